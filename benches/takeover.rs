//! How long a floor stands when its leader or its database fails: `.ci/with-postgres cargo bench --bench takeover`.

#[path = "support/service.rs"]
mod service;
mod support;

use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use haven_dispatch::client::{Client, RunningFleet, SimulatedFleet};
use service::{Service, Stations, scratch};
use tokio::time::sleep;

const ROUNDS: usize = 5;
const WATCHED: Duration = Duration::from_secs(9);

fn shell(script: &str) -> Result<()> {
    ensure!(Command::new("sh").args(["-c", script]).status()?.success(), "{script} has failed");
    Ok(())
}

/// The longest time in which no robot sets out.
async fn longest_standstill(fleet: &RunningFleet) -> f64 {
    let (started, mut longest) = (Instant::now(), Duration::ZERO);
    let (mut moves, mut since) = (fleet.tally().moves, started);
    while started.elapsed() < WATCHED || since.elapsed() > Duration::from_secs(1) {
        sleep(Duration::from_millis(10)).await;
        longest = longest.max(since.elapsed());
        if fleet.tally().moves > moves {
            (moves, since) = (fleet.tally().moves, Instant::now());
        }
    }
    longest.as_secs_f64()
}

async fn measure(layout: &Path, robots: usize) -> Result<()> {
    let (directory, mut rng) = (scratch()?, Rng::with_seed(0));
    let start = |address: &str| Service::start(directory.path(), layout, robots, address);
    // Not 127.0.0.1, whose ports the robots' connections would take between two processes.
    let mut instances = [start("127.0.0.77:0")?, start("127.0.0.77:0")?];
    let client = Client::connect(&format!("{},{}", instances[0].address, instances[1].address)).await?;
    let (fleet, stations) =
        (SimulatedFleet::new(&client).robots_per_stream(1).start().await?, Stations::of(&client).await?);
    client.submit(stations.tasks(3 * robots, &mut rng)).await?;
    for signal in [Some("KILL"), Some("STOP"), Some("TERM"), None] {
        let mut times = Vec::new();
        for _ in 0..ROUNDS {
            let missing = (3 * robots).saturating_sub(client.status().await?.open_tasks as usize);
            client.submit(stations.tasks(missing.max(1), &mut rng)).await?;
            sleep(Duration::from_millis(rng.u64(2_000..3_000))).await;
            let first_leads = Client::connect(&instances[0].address).await?.status().await.is_ok();
            let leader = &mut instances[usize::from(!first_leads)];
            let restart = "$TEST_DATABASE_CONTROL stop && $TEST_DATABASE_CONTROL start".into();
            let script = signal.map_or(restart, |signal| format!("kill -{signal} {}", leader.process.id()));
            let failing = tokio::task::spawn_blocking(move || shell(&script));
            times.push(longest_standstill(&fleet).await);
            failing.await??;
            match signal {
                Some("STOP") => shell(&format!("kill -CONT {}", leader.process.id()))?,
                Some(_) => *leader = start(&leader.address)?,
                None => {}
            }
        }
        times.sort_by(f64::total_cmp);
        let (what, median, longest) = (signal.unwrap_or("database crash"), times[ROUNDS / 2], times[ROUNDS - 1]);
        println!("{robots} robots, {what}: they stand for {median:.1} s (median), {longest:.1} s at most");
    }
    let (tally, memory) = (fleet.tally(), support::peak_mib(instances[0].process.id()));
    println!("{} deliveries, {} collisions; one instance peaks at {memory} MiB", tally.deliveries, tally.collisions);
    ensure!(tally.collisions + tally.repeated_deliveries == 0, "{tally:?}");
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    std::env::var("TEST_DATABASE_URL").context("run this through .ci/with-postgres")?;
    measure(Path::new("tree"), 20).await?;
    let directory = scratch()?;
    measure(&support::warehouse(directory.path(), 35, 20, 3)?, 1_000).await
}
