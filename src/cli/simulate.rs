//! `haven simulate`.

use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use super::batteries::BatteryFlags;
use super::output::{print_result, progress_bar};
use super::settings::EngineFlags;
use super::sources::Sources;
use crate::dispatch::MAX_WINDOW;
use crate::layout::formats::text::counted;
use crate::sim::Simulation;
use crate::sim::workload::PAPER_RELEASE_TICKS;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("workload").required(true).multiple(true).args(["tasks", "rate", "backlog"]))]
pub struct Args {
    #[command(flatten)]
    engine: EngineFlags,
    /// A Kiva .task file, or a CSV with the header id,release,pickup,delivery
    #[arg(long, value_name = "FILE")]
    tasks: Option<PathBuf>,
    /// The column of that CSV which has the ids of the tasks to follow, between spaces
    #[arg(long, value_name = "NAME", requires = "tasks", conflicts_with = "rate")]
    after_column: Option<String>,
    /// Draw this many tasks per tick, as the paper does
    #[arg(long, value_name = "R", allow_negative_numbers = true, conflicts_with_all = ["tasks", "backlog"])]
    rate: Option<f64>,
    /// For how many ticks drawn tasks are released
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value_t = PAPER_RELEASE_TICKS, conflicts_with_all = ["tasks", "backlog"])]
    release_ticks: u64,
    /// Keep this many tasks open: drawn ones, or those of --tasks in the file's order
    #[arg(long, value_name = "K", allow_negative_numbers = true, requires = "ticks")]
    backlog: Option<u64>,
    /// For how many ticks the backlog is kept
    #[arg(long, value_name = "N", allow_negative_numbers = true, requires = "backlog", conflicts_with = "rate")]
    ticks: Option<u64>,
    /// The ticks that each pickup and delivery of a drawn task takes
    #[arg(long, value_name = "TICKS", allow_negative_numbers = true, default_value_t = 0, conflicts_with = "tasks")]
    dwell: u32,
    /// How many moves a vehicle with mass asks for at a time
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value_t = MAX_WINDOW)]
    window: u32,
    /// Make vehicles with mass this many times as fast as the planner is told
    #[arg(long, value_name = "FACTOR", allow_negative_numbers = true, default_value_t = 1.0)]
    pace: f64,
    /// The chance that a move stalls
    #[arg(long, value_name = "P", allow_negative_numbers = true, default_value_t = 0.0)]
    delay_probability: f64,
    /// A stall lasts from 1 to this many ticks
    #[arg(long, value_name = "N", allow_negative_numbers = true, default_value_t = 4)]
    delay_max: u32,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
    /// Write every robot's path and every task's times to this file
    #[arg(long, value_name = "OUT")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    sources: Sources,
    #[command(flatten)]
    batteries: BatteryFlags,
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args.engine)?;
    let mut simulation = match &args.tasks {
        Some(tasks) => Simulation::of_tasks(settings.layout()?, tasks),
        None => {
            Simulation::at_rate(settings.layout()?, args.rate.unwrap_or_default()).release_ticks(args.release_ticks)
        }
    };
    simulation = simulation.fleet(settings.fleet()?).policy(&settings.policy).parking(settings.parking);
    simulation = simulation.dwell(args.dwell).window(args.window).pace(args.pace);
    if let Some(name) = &args.after_column {
        simulation = simulation.after_column(name);
    }
    if let Some(clearance) = settings.clearance {
        simulation = simulation.clearance(clearance);
    }
    if let Some((open_tasks, ticks)) = args.backlog.zip(args.ticks) {
        simulation = simulation.backlog(open_tasks, ticks);
    }
    simulation = simulation.effort(settings.effort).delays(args.delay_probability, args.delay_max);
    if let Some(rating) = args.batteries.rating()? {
        simulation = simulation.battery_rating(rating, settings.charging_rules()?);
    }
    if let Some(file) = args.trace {
        simulation = simulation.trace(file);
    }
    let bar = progress_bar(if args.backlog.is_some() { "ticks" } else { "tasks" });
    let summary = simulation.run_with_progress(&|done, total| {
        bar.update(|state| state.set_len(total));
        bar.set_position(done);
    });
    bar.finish_and_clear();
    let summary = summary?;
    let printed = if args.json { print_result(serde_json::to_string(&summary)?) } else { print_result(&summary) };
    if let Some(why) = summary.stopped.filter(|_| summary.batteries.is_some_and(|all| all.flat.is_some())) {
        bail!(why);
    }
    let undelivered = summary.tasks - summary.delivered;
    let verb = if undelivered == 1 { "was" } else { "were" };
    ensure!(undelivered == 0 || args.backlog.is_some(), "{} {verb} not delivered", counted(undelivered, "task"));
    printed
}
