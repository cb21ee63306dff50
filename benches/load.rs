//! The real binary under load over loopback, with storage on: `cargo bench --bench load`.

#[path = "support/service.rs"]
mod service;
mod support;

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fastrand::Rng;
use haven_dispatch::client::{Client, RunningFleet, SimulatedFleet};
use service::{Service, Stations, scratch};
use tokio::time::sleep;

const ROBOTS: usize = 1_000;
const WARM_UP: Duration = Duration::from_secs(20);
const MEASURED: Duration = Duration::from_secs(30);
const FLOODING: Duration = Duration::from_secs(15);
const STALLED_WATCHERS: usize = 16;

/// Clients submit as fast as they are answered, each on its own connection.
async fn submit_flat_out(address: String, clients: u64, batch: usize) -> Result<String> {
    let stations = Stations::of(&Client::connect(&address).await?).await?;
    let (started, mut submitters) = (Instant::now(), tokio::task::JoinSet::new());
    for seed in 0..clients {
        let (client, stations, mut rng) = (Client::connect(&address).await?, stations.clone(), Rng::with_seed(seed));
        submitters.spawn(async move {
            let mut count = 0;
            while started.elapsed() < FLOODING {
                count += client.submit(stations.tasks(batch, &mut rng)).await?.len();
            }
            anyhow::Ok(count)
        });
    }
    let count: usize = submitters.join_all().await.into_iter().sum::<Result<_>>()?;
    Ok(format!(
        "{clients} clients store {:.0} tasks/s in batches of {batch}",
        count as f64 / started.elapsed().as_secs_f64()
    ))
}

/// On a thread of its own, so that the robots' clock does not count the submitters' work.
async fn flood(service: &Service, clients: u64, batch: usize) -> Result<String> {
    let work = submit_flat_out(service.address.clone(), clients, batch);
    let runtime = || tokio::runtime::Builder::new_current_thread().enable_all().build();
    tokio::task::spawn_blocking(move || runtime()?.block_on(work)).await?
}

async fn measure(fleet: &RunningFleet, meanwhile: impl Future<Output = Result<String>>) -> Result<()> {
    fleet.forget_latencies();
    let (moves, started) = (fleet.tally().moves, Instant::now());
    let (name, tally) = (meanwhile.await?, fleet.tally());
    println!(
        "while {name}: {:.0} moves/s; report to command p50 {:.2} ms, p99 {:.2} ms, max {:.1} ms",
        (tally.moves - moves) as f64 / started.elapsed().as_secs_f64(),
        tally.latency_p50_ms,
        tally.latency_p99_ms,
        tally.latency_max_ms,
    );
    ensure!(tally.collisions + tally.repeated_deliveries + tally.disconnections == 0, "{tally:?}");
    Ok(())
}

async fn wait(name: &str) -> Result<String> {
    sleep(MEASURED).await;
    Ok(name.into())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let (idle, busy) = (scratch()?, scratch()?);
    let layout = support::warehouse(busy.path(), 35, 20, 3)?;
    println!("without robots, {}", flood(&Service::start(idle.path(), &layout, ROBOTS, "127.0.0.1:0")?, 64, 1).await?);

    let service = Service::start(busy.path(), &layout, ROBOTS, "127.0.0.1:0")?;
    let client = Client::connect(&service.address).await?;
    let fleet = SimulatedFleet::new(&client).robots_per_stream(1).start().await?;
    client.submit(Stations::of(&client).await?.tasks(5 * ROBOTS, &mut Rng::with_seed(0))).await?;
    sleep(WARM_UP).await;
    measure(&fleet, wait("only robots drive")).await?;

    let mut unread = Vec::new();
    for _ in 0..STALLED_WATCHERS {
        let watcher = Client::connect(&service.address).await?;
        unread.push((watcher.watch_fleet().await?, watcher.watch_tasks(0).await?));
    }
    // Until their buffers are full they are not stalled.
    sleep(WARM_UP).await;
    measure(&fleet, wait("watchers read nothing")).await?;
    measure(&fleet, flood(&service, 64, 1)).await?;
    measure(&fleet, flood(&service, 4, 1_000)).await?;
    // A control, to tell the floods' cost from that of the long queue which they leave.
    measure(&fleet, wait("only robots drive again")).await?;
    println!("peak memory of the service: {} MiB", support::peak_mib(service.process.id()));
    Ok(())
}
