//! The real binary under load over loopback, with storage on: `cargo bench --bench load`.

mod support;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use haven_dispatch::client::{Client, RunningFleet, SimulatedFleet};
use haven_dispatch::proto::TaskSpec;

const ROBOTS: usize = 1_000;
const WARM_UP: Duration = Duration::from_secs(20);
const MEASURED: Duration = Duration::from_secs(40);
const SUBMITTERS: u64 = 64;
const SUBMITTING: Duration = Duration::from_secs(10);

struct Service {
    process: Child,
    address: String,
    _directory: tempfile::TempDir,
}

impl Service {
    fn start() -> Result<Self> {
        // Not the system's temporary directory, which is often in memory.
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
        let mut command = Command::new(env!("CARGO_BIN_EXE_haven"));
        command.args(["serve", "--listen", "127.0.0.1:0", "--robots", &ROBOTS.to_string(), "--layout"]);
        command.arg(support::warehouse(directory.path(), 35, 20, 3)?).current_dir(directory.path());
        let mut process = command.stderr(Stdio::piped()).spawn()?;
        let mut log = BufReader::new(process.stderr.take().context("no log")?).lines().map_while(Result::ok);
        let address = log.find_map(|line| Some(line.split_once("gRPC on ")?.1.split(' ').next()?.to_owned()));
        std::thread::spawn(move || log.for_each(|line| eprintln!("{line}")));
        Ok(Self { process, address: address.context("the service did not start")?, _directory: directory })
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

fn random_task(stations: &[String], rng: &mut Rng) -> TaskSpec {
    TaskSpec::new("", &stations[rng.usize(..stations.len())], &stations[rng.usize(..stations.len())])
}

fn print_driving(name: &str, fleet: &RunningFleet, moves_before: u64, time: Duration) -> Result<()> {
    let tally = fleet.tally();
    println!(
        "{name}: {:.0} moves/s; report to command p50 {:.2} ms, p99 {:.2} ms, max {:.1} ms",
        (tally.moves - moves_before) as f64 / time.as_secs_f64(),
        tally.latency_p50_ms,
        tally.latency_p99_ms,
        tally.latency_max_ms,
    );
    ensure!(tally.collisions + tally.repeated_deliveries + tally.disconnections == 0, "{tally:?}");
    Ok(())
}

/// One task per call, each client on its own connection.
async fn submit_flat_out(address: &str, stations: &[String]) -> Result<()> {
    let (started, mut submitters) = (Instant::now(), tokio::task::JoinSet::new());
    for seed in 0..SUBMITTERS {
        let (client, stations, mut rng) = (Client::connect(address).await?, stations.to_vec(), Rng::with_seed(seed));
        submitters.spawn(async move {
            let mut count = 0;
            while started.elapsed() < SUBMITTING {
                count += client.submit(vec![random_task(&stations, &mut rng)]).await?.len();
            }
            anyhow::Ok(count)
        });
    }
    let count: usize = submitters.join_all().await.into_iter().sum::<Result<_>>()?;
    println!("{SUBMITTERS} clients: {:.0} durable submissions/s", count as f64 / started.elapsed().as_secs_f64());
    Ok(())
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let service = Service::start()?;
    let client = Client::connect(&service.address).await?;
    let stations: Vec<_> =
        client.layout().await?.nodes.into_iter().filter(|node| node.endpoint.is_some()).map(|node| node.id).collect();
    submit_flat_out(&Service::start()?.address, &stations).await?;

    let fleet = SimulatedFleet::new(&client).robots_per_stream(1).start().await?;
    let mut rng = Rng::with_seed(0);
    client.submit((0..3 * ROBOTS).map(|_| random_task(&stations, &mut rng)).collect()).await?;
    tokio::time::sleep(WARM_UP).await;

    fleet.forget_latencies();
    let moves = fleet.tally().moves;
    tokio::time::sleep(MEASURED).await;
    print_driving("1,000 robots driving", &fleet, moves, MEASURED)?;

    fleet.forget_latencies();
    let moves = fleet.tally().moves;
    print!("while they drive, ");
    submit_flat_out(&service.address, &stations).await?;
    print_driving("the same during those submissions", &fleet, moves, SUBMITTING)?;
    println!("peak memory of the service: {} MiB", support::peak_mib(service.process.id()));
    Ok(())
}
