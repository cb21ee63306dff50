//! `haven demo`: the real service, with simulated robots and orders as its gRPC clients.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::output::{note, progress_bar, say};
use super::settings::Settings;
use super::status::states_in_words;
use crate::client::{Client, RunningFleet, SimulatedFleet};
use crate::layout::{Scale, Site, most_havens};
use crate::proto::{TaskSpec, TaskState};
use crate::server::{Config, Server};
use crate::sim::files;
use crate::sim::fleet::Fleet;
use crate::sim::workload::Workload;

/// Orders per tick: more than a fleet can do in the tree, so that its aisles are crowded.
const ORDER_RATE: f64 = 1.0;
const MOST_ROBOTS_UNASKED: usize = 20;
const NODES_PER_ROBOT: usize = 8;
const REDRAW: Duration = Duration::from_millis(100);

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A layout file, or a built-in layout: well-formed, narrow-bi, narrow-bi-dead, tree
    #[arg(long, value_name = "FILE", default_value = "tree")]
    layout: PathBuf,
    /// The size of the fleet [default: a site file's robots, else up to 20]
    #[arg(long, value_name = "N")]
    robots: Option<usize>,
    /// How many orders to submit
    #[arg(long, value_name = "N", default_value_t = 150, value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    tasks: u64,
    /// How long a tick takes here; it stands for 250ms on the floor
    #[arg(long, value_name = "TIME", default_value = "15ms", value_parser = humantime::parse_duration)]
    tick: Duration,
    /// Seed for the Havens and the orders
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Where to serve gRPC; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,
}

pub async fn run(args: Args) -> Result<()> {
    let (site, listen) = (site(&args)?, args.listen.clone());
    let settings = Settings { listen, tick: args.tick, ..Settings::default() };
    let config = Config { data_dir: None, ..settings.server_config(site.clone())? };
    let server = Server::start(config)?;
    note(format_args!(
        "Serving the layout {} on {}, with {} robots and {} orders.",
        args.layout.display(),
        server.address,
        site.berths.len(),
        args.tasks
    ));
    note(format_args!("In another terminal, try: haven robot list --server {}", server.address));
    let client = Client::connect(&server.address.to_string()).await?;
    let mut outcome = Ok(());
    server.run_until(async { outcome = show(&client, &site, &args).await }).await?;
    outcome
}

fn site(args: &Args) -> Result<Site> {
    let layout = files::layout(&args.layout, &Scale::default())?;
    let that_fit =
        || most_havens(&layout).len().min(layout.graph.node_count() / NODES_PER_ROBOT).clamp(1, MOST_ROBOTS_UNASKED);
    let robots = args.robots.or_else(|| layout.robots.is_empty().then(that_fit));
    files::place(layout, &Fleet { robots, seed: args.seed, ..Fleet::default() }, &args.layout)
}

async fn show(client: &Client, site: &Site, args: &Args) -> Result<()> {
    let (fleet, started) = (SimulatedFleet::new(client).robots_per_stream(1).start().await?, Instant::now());
    let (_, service_times) = tokio::try_join!(place_orders(client, site, args), follow(client, &fleet, args.tasks))?;
    let (tally, status) = (fleet.tally(), client.status().await?);
    let mean = service_times.iter().sum::<u64>() as f64 / service_times.len().max(1) as f64;
    say(format_args!(
        "delivered     {} of {} orders in {:.1} s ({} ticks), by policy {}\n\
         service time  {mean:.1} ticks on average, {} at most\n\
         robots        {} moves, {} collisions\n\
         latency       {:.2} ms from report to command (median), {:.2} ms at p99",
        service_times.len(),
        args.tasks,
        started.elapsed().as_secs_f64(),
        status.tick,
        status.policy,
        service_times.iter().max().unwrap_or(&0),
        tally.moves,
        tally.collisions,
        tally.latency_p50_ms,
        tally.latency_p99_ms,
    ))?;
    ensure!(
        tally.collisions == 0 && tally.repeated_deliveries == 0,
        "the robots saw a fault in the service: {tally:?}"
    );
    Ok(())
}

async fn place_orders(client: &Client, site: &Site, args: &Args) -> Result<()> {
    let mut pace = tokio::time::interval(args.tick);
    for order in Workload::drawn(site, ORDER_RATE, args.tasks, args.seed)?.orders {
        pace.tick().await;
        let [pickup, delivery] = [0, 1].map(|stop| &**site.layout.graph.name(order.spec.stops[stop].node));
        client.submit(vec![TaskSpec::new(format!("order-{}", order.place + 1), pickup, delivery)]).await?;
    }
    Ok(())
}

/// Shows progress until every order has finished, and returns the service times of those delivered.
async fn follow(client: &Client, fleet: &RunningFleet, orders: u64) -> Result<Vec<u64>> {
    let (bar, mut redraw) = (progress_bar("orders"), tokio::time::interval(REDRAW));
    bar.set_length(orders);
    let (mut changes, mut service_times) = (client.watch_tasks(0).await?, Vec::new());
    while bar.position() < orders {
        tokio::select! {
            change = changes.next() => {
                let task = change?.context("the service has stopped")?.task.unwrap_or_default();
                if !task.is_finished() || !task.id().starts_with("order-") {
                    continue;
                }
                bar.inc(1);
                if task.state() == TaskState::Delivered {
                    service_times.push(task.delivered_tick() - task.released_tick);
                }
                if bar.is_hidden() && bar.position().is_multiple_of(orders.div_ceil(10)) {
                    note(format_args!("{} of {orders} orders done, {} moves", bar.position(), fleet.tally().moves));
                }
            }
            _ = redraw.tick() => bar.set_message(format!("robots: {}", states_in_words(&client.robots().await?))),
        }
    }
    bar.finish_and_clear();
    Ok(service_times)
}
