//! The real binary driving VDA 5050 vehicles through Mosquitto in real time, and then the same bodies over gRPC:
//! `cargo bench --bench vda5050 -- --help`.

#[path = "../tests/haven/mosquitto.rs"]
mod mosquitto;
#[path = "support/service.rs"]
mod service;
mod support;

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Parser;
use fastrand::Rng;
use haven_dispatch::client::{Client, SimulatedFleet};
use mosquitto::Mosquitto;
use service::{Service, Stations, scratch};
use tokio::time::sleep;

/// Open at the start, for each robot. One more is submitted for each delivery.
const BACKLOG: usize = 2;
const TOP_UP_INTERVAL: Duration = Duration::from_secs(1);

#[derive(Parser)]
struct Args {
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u16).range(1..))]
    robots: u16,
    /// How long each run is measured
    #[arg(long, default_value_t = 120)]
    seconds: u32,
    /// How many seconds it runs before that
    #[arg(long, default_value_t = 60)]
    warm_up: u32,
    #[arg(long, default_value = "2.1.0")]
    version: String,
    /// In metres
    #[arg(long, default_value_t = 0.0)]
    early_reports: f64,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// About as roomy as the floors of the scale benchmark, so that the transport is measured and not a jam. For 500
/// robots it is 101 × 151 cells.
fn floor(directory: &Path, robots: usize) -> Result<PathBuf> {
    let shelf_rows = (1.25 * robots as f64).sqrt().ceil() as usize;
    let haven_columns = robots.div_ceil(2 * (4 * shelf_rows - 1));
    Ok(support::warehouse(directory, shelf_rows, (shelf_rows / 2).max(1), haven_columns)?)
}

/// Only a named fleet can have a type, so the service is first asked which Havens it would draw.
async fn write_settings(directory: &Path, layout: &Path, args: &Args) -> Result<PathBuf> {
    let mut text = format!(
        "cell_size = 1.0\n\
         [[vehicle_types]]\nname = 'agv'\nspeed = 1.5\nacceleration = 1.0\nturn_rate = 90.0\nhandling_time = 2.0\n\
         [vehicle_types.vda5050]\nversion = '{}'\nmanufacturer = 'bench'\nmap_id = 'hall'\n",
        args.version
    );
    let service = Service::start(directory, layout, args.robots.into(), "127.0.0.1:0")?;
    for robot in Client::connect(&service.address).await?.robots().await? {
        text += &format!("[[fleet]]\nid = '{}'\nhaven = '{}'\ntype = 'agv'\n", robot.id, robot.haven);
    }
    let file = directory.join("haven.toml");
    std::fs::write(&file, text)?;
    Ok(file)
}

/// Over MQTT if a broker's URL is given. Returns the deliveries.
async fn run(layout: &Path, settings: &Path, broker: Option<&str>, args: &Args) -> Result<u64> {
    let (directory, settings) = (scratch()?, settings.to_string_lossy());
    let mut flags = vec!["--listen", "127.0.0.1:0", "--config", &settings];
    flags.extend(broker.into_iter().flat_map(|url| ["--mqtt-url", url]));
    let service = Service::serve(directory.path(), layout, &flags)?;
    let client = Client::connect(&service.address).await?;
    let mut fleet = SimulatedFleet::new(&client).robots_per_stream(1).early_reports(args.early_reports);
    if let Some(url) = broker {
        fleet = fleet.mqtt_url(url)?;
    }
    let fleet = fleet.start().await?;

    let (stations, mut rng, mut submitted) = (Stations::of(&client).await?, Rng::with_seed(0), 0);
    let mut keep_busy = async |seconds: u32| {
        let mut end = std::pin::pin!(sleep(Duration::from_secs(seconds.into())));
        loop {
            let due = BACKLOG * usize::from(args.robots) + fleet.tally().deliveries as usize - submitted;
            if due > 0 {
                submitted += client.submit(stations.tasks(due, &mut rng)).await?.len();
            }
            tokio::select! {
                () = &mut end => return anyhow::Ok(fleet.tally()),
                () = sleep(TOP_UP_INTERVAL) => {}
            }
        }
    };
    let before = keep_busy(args.warm_up).await?;
    fleet.forget_latencies();
    let tally = keep_busy(args.seconds).await?;

    let deliveries = tally.deliveries - before.deliveries;
    println!(
        "{} p50 {:.2} ms, p99 {:.2} ms, max {:.1} ms; {deliveries} deliveries and {} moves in {} s; \
         {} rejections; peak memory of the service {} MiB",
        if broker.is_some() { "MQTT: state to order update" } else { "gRPC: report to command" },
        tally.latency_p50_ms,
        tally.latency_p99_ms,
        tally.latency_max_ms,
        tally.moves - before.moves,
        args.seconds,
        tally.rejections,
        support::peak_mib(service.process.id()),
    );
    ensure!(tally.collisions + tally.repeated_deliveries + tally.disconnections == 0, "{tally:?}");
    ensure!(tally.latency_max_ms > 0.0, "no answer was timed: {tally:?}");
    Ok(deliveries)
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let (args, directory) = (Args::parse(), scratch()?);
    let layout = floor(directory.path(), args.robots.into())?;
    let settings = write_settings(directory.path(), &layout, &args).await?;
    println!("{} vehicles of version {}, which report {} m early", args.robots, args.version, args.early_reports);
    let broker = Mosquitto::open();
    let over_mqtt = run(&layout, &settings, Some(&broker.url()), &args).await?;
    drop(broker);
    let over_grpc = run(&layout, &settings, None, &args).await?;
    println!("MQTT delivers {:.1}% of what gRPC does", 100.0 * over_mqtt as f64 / over_grpc as f64);
    Ok(())
}
