//! `haven demo`: the real service, with simulated robots and orders as its gRPC clients.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use indicatif::ProgressFinish;
use serde::Serialize;
use tokio::sync::Semaphore;
use tokio::time::MissedTickBehavior;
use tonic::Code;

use super::batteries::BatteryFlags;
use super::output::{print_note, print_result, progress_bar};
use super::settings::{RobotFlags, Settings, VehicleFlags, check_tick};
use super::sources::SourcesOnRequest;
use super::status::states_in_words;
use crate::client::{Client, RunningFleet, SimulatedDevices, SimulatedFleet};
use crate::layout::formats::text::counted;
use crate::layout::{Imported, Site, SiteModel, most_havens};
use crate::proto::{TaskSpec, TaskState};
use crate::server::auth::Access;
use crate::server::{Config, Server};
use crate::sim::battery::BatteryRating;
use crate::sim::files;
use crate::sim::fleet::Fleet;
use crate::sim::workload::Workload;
use crate::store::Storage;

/// More than the fleet can take on, so that its aisles are crowded.
const OPEN_ORDERS_PER_ROBOT: usize = 2;
const ROBOTS_PER_ORDER_AND_TICK: usize = 20;
const DEFAULT_LAYOUT: &str = "tree";
const DEFAULT_ORDERS: u64 = 150;
/// Days of work for a demo that is left running.
const MAX_ORDERS: u64 = 10_000_000;
const FAST_TICK: Duration = Duration::from_millis(15);
const WATCHABLE_TICK: Duration = Duration::from_millis(120);
const MAX_DEFAULT_ROBOTS: usize = 20;
const NODES_PER_ROBOT: usize = 8;
/// Short enough for the charging to be watched.
const BATTERIES: BatteryRating =
    BatteryRating { run_time: Duration::from_secs(30 * 60), charge_time: None, start_percent: None };
const REDRAW: Duration = Duration::from_millis(100);

const ROBOTS_HELP: &str = "The size of the fleet, or `file` for the layout's own vehicles \
                           [default: the robots that the settings or a site file name, else up to 20]";

#[derive(Debug, clap::Args)]
#[command(mut_arg("robots", |robots| robots.help(ROBOTS_HELP)))]
pub struct Args {
    #[command(flatten)]
    floor: FloorFlags,
    /// End after this many orders [default: on a terminal or with --http-listen, never; else 150]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    tasks: Option<u64>,
    /// How long a tick takes here; on the floor it is 250ms, or the `tick` of --config
    /// [default: 120ms, or 15ms for a demo that ends]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    tick: Option<Duration>,
    /// Where to serve gRPC; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
    /// Where to serve the floor view [default: 127.0.0.1, on a free port]
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<String>,
    /// Listen beyond loopback, where anyone can command the fleet
    #[arg(long)]
    allow_unauthenticated: bool,
    #[command(flatten)]
    sources: SourcesOnRequest,
    #[command(flatten)]
    batteries: BatteryFlags,
}

#[derive(Debug, clap::Args, Serialize)]
struct FloorFlags {
    /// A layout file, or a built-in layout: well-formed, narrow-bi, narrow-bi-dead, tree, building [default: tree]
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    robots: RobotFlags,
    #[command(flatten)]
    #[serde(flatten)]
    vehicle: VehicleFlags,
}

/// What the demo does, once the defaults are settled.
struct Scenario {
    site: Site,
    /// `None` goes on until it is interrupted.
    orders: Option<u64>,
    tick: Duration,
    seed: u64,
    /// In the floor's time.
    batteries: Option<BatteryRating>,
}

pub async fn run(args: Args) -> Result<()> {
    let stop = super::stop_signal()?;
    let is_watched = io::stderr().is_terminal() || args.http_listen.is_some();
    let orders = args.tasks.or((!is_watched).then_some(DEFAULT_ORDERS));
    let tick = args.tick.unwrap_or(if orders.is_some() { FAST_TICK } else { WATCHABLE_TICK });
    check_tick(tick)?;
    let given = args.sources.load(&args.floor, &[])?;
    let layout = given.layout.as_deref().unwrap_or(Path::new(DEFAULT_LAYOUT));
    let mut fleet = given.fleet()?;
    let model = files::model(layout)?;
    // Another program's file runs as it does elsewhere, unless flags ask for more.
    let is_own = model.imported == Imported::default();
    fleet.scale.operates_devices |= is_own && !(model.doors.is_empty() && model.chargers.is_empty());
    let site = site(model, layout, fleet)?;
    let batteries = args.batteries.rating()?.or((!site.layout.chargers.is_empty()).then_some(BATTERIES));
    let scenario = Scenario { site, orders, tick, seed: given.seed, batteries };
    let (battery_low, battery_charged) = (given.battery_low, given.battery_charged);
    let listen = args.listen;
    let http_listen = args.http_listen.or(Some("127.0.0.1:0".into()));
    // The file may be that of a real service, whose addresses, storage and secrets are not for a demo.
    let settings = Settings {
        policy: given.policy.clone(),
        parking: given.parking,
        effort: given.effort,
        battery_low,
        battery_charged,
        listen,
        http_listen,
        tick,
        allow_unauthenticated: args.allow_unauthenticated,
        ..Settings::default()
    };
    let config = settings.server_config(scenario.site.clone())?;
    // Its own robots have no token.
    let server =
        Server::start(Config { storage: Storage::Memory, access: Access { tokens: None, ..config.access }, ..config })?;
    print_note(format_args!(
        "Serving the layout {} on {}, with {}.",
        layout.display(),
        server.address,
        counted(scenario.site.robots.len(), "robot")
    ));
    if let Some(address) = server.http_address {
        print_note(format_args!("Watch the floor at http://{address}/"));
    }
    print_note(format_args!(
        "In another terminal, try: haven robot list --server {}\nCtrl-C ends the demo.",
        server.address
    ));
    let client = Client::connect(&server.address.to_string()).await?;
    let mut outcome = Ok(());
    server.run_until(async { outcome = play(&client, &scenario, stop).await }).await?;
    outcome
}

fn site(model: SiteModel, file: &Path, fleet: Fleet) -> Result<Site> {
    let layout = files::build(model, &fleet.scale, file)?;
    let that_fit =
        || most_havens(&layout).len().min(layout.graph.node_count() / NODES_PER_ROBOT).clamp(1, MAX_DEFAULT_ROBOTS);
    let robots = fleet.robots.or_else(|| (fleet.named.is_empty() && layout.robots.is_empty()).then(that_fit));
    files::place(layout, &Fleet { robots, ..fleet }, file)
}

async fn play(client: &Client, scenario: &Scenario, stop: impl Future<Output = ()>) -> Result<()> {
    let layout = &scenario.site.layout;
    let devices = if layout.devices.is_empty() { None } else { Some(SimulatedDevices::new(client).start().await?) };
    let batteries = scenario.batteries.map(|rating| rating.stretched(scenario.tick.div_duration_f64(layout.tick)));
    let fleet = SimulatedFleet::new(client).robots_per_stream(1).battery_rating(batteries).start().await?;
    let started = Instant::now();
    let open_slots = Semaphore::new(OPEN_ORDERS_PER_ROBOT * scenario.site.robots.len());
    let mut counts = OrderCounts::default();
    tokio::select! {
        outcome = async { tokio::try_join!(place_orders(client, scenario, &open_slots), show_progress(client, &fleet, scenario, &open_slots, &mut counts)) } => drop(outcome?),
        () = stop => {}
    }
    let tally = fleet.tally();
    let status = client.status().await?;
    let mean = counts.service_ticks as f64 / counts.delivered.max(1) as f64;
    print_result(format_args!(
        "delivered     {} of {} in {:.1} s ({}), by policy {}\n\
         service time  {mean:.1} ticks on average, {} at most\n\
         robots        {}, {}\n\
         latency       {:.2} ms from report to command (median), {:.2} ms at p99",
        counts.delivered,
        counted(scenario.orders.unwrap_or(counts.submitted), "order"),
        started.elapsed().as_secs_f64(),
        counted(status.tick, "tick"),
        status.policy,
        counts.longest,
        counted(tally.moves, "move"),
        counted(tally.collisions, "collision"),
        tally.latency_p50_ms,
        tally.latency_p99_ms,
    ))?;
    if let Some(devices) = devices {
        print_result(format_args!("doors, lifts  {} carried out", counted(devices.completed_commands(), "command")))?;
    }
    if batteries.is_some() {
        let lowest = client.robots().await?.iter().filter_map(|robot| robot.battery_percent).min().unwrap_or(100);
        print_result(format_args!("batteries     {} ran flat; the emptiest now has {lowest}%", tally.flat_batteries))?;
    }
    ensure!(tally.flat_batteries == 0, "a battery ran flat");
    ensure!(
        tally.collisions == 0 && tally.repeated_deliveries == 0,
        "the robots saw a fault in the service: {tally:?}"
    );
    Ok(())
}

#[derive(Default)]
struct OrderCounts {
    submitted: u64,
    delivered: u64,
    service_ticks: u64,
    longest: u64,
}

async fn place_orders(client: &Client, scenario: &Scenario, open_slots: &Semaphore) -> Result<()> {
    let mut pace = tokio::time::interval(scenario.tick);
    let site = &scenario.site;
    pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let per_tick = site.robots.len().div_ceil(ROBOTS_PER_ORDER_AND_TICK);
    for order in Workload::drawn(site, 1.0, scenario.orders.unwrap_or(MAX_ORDERS), scenario.seed)?.orders {
        open_slots.acquire().await?.forget();
        if order.place % per_tick == 0 {
            pace.tick().await;
        }
        let [pickup, delivery] = [0, 1].map(|stop| &**site.layout.graph.name(order.spec.stops[stop].node));
        match client.submit(vec![TaskSpec::new(format!("order-{}", order.place + 1), pickup, delivery)]).await {
            // An operator has put a Haven there.
            Err(refusal) if scenario.orders.is_none() && refusal.grpc_code() == Code::InvalidArgument as i32 => {
                open_slots.add_permits(1)
            }
            outcome => drop(outcome?),
        }
    }
    Ok(())
}

/// Shows progress until every order has finished.
async fn show_progress(
    client: &Client,
    fleet: &RunningFleet,
    scenario: &Scenario,
    open_slots: &Semaphore,
    counts: &mut OrderCounts,
) -> Result<()> {
    let bar = progress_bar("orders").with_finish(ProgressFinish::AndClear);
    let mut redraw = tokio::time::interval(REDRAW);
    let mut changes = client.watch_tasks(0).await?;
    let orders = scenario.orders.unwrap_or(MAX_ORDERS);
    while bar.position() < orders {
        tokio::select! {
            change = changes.next() => {
                let task = change?.context("the service has stopped")?.task.unwrap_or_default();
                let Some(number) = task.id().strip_prefix("order-").and_then(|number| number.parse().ok()) else { continue };
                counts.submitted = counts.submitted.max(number);
                bar.set_length(scenario.orders.unwrap_or(counts.submitted));
                if !task.is_finished() {
                    continue;
                }
                bar.inc(1);
                open_slots.add_permits(1);
                if task.state() == TaskState::Delivered {
                    let ticks = task.delivered_tick() - task.released_tick;
                    counts.delivered += 1;
                    counts.service_ticks += ticks;
                    counts.longest = counts.longest.max(ticks);
                }
                if bar.is_hidden() && bar.position().is_multiple_of(orders.div_ceil(10)) {
                    let (orders, moves) = (counted(orders, "order"), counted(fleet.tally().moves, "move"));
                    print_note(format_args!("{} of {orders} done, {moves}", bar.position()));
                }
            }
            _ = redraw.tick(), if !bar.is_hidden() => bar.set_message(format!("robots: {}", states_in_words(&client.robots().await?))),
        }
    }
    Ok(())
}
