//! `haven simulate`.

use std::path::PathBuf;

use anyhow::{Result, ensure};

use super::output::{print_result, progress_bar};
use super::settings::EngineFlags;
use super::sources::Sources;
use crate::sim::Simulation;
use crate::sim::workload::PAPER_RELEASE_TICKS;

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("workload").required(true).args(["tasks", "rate"]))]
pub struct Args {
    #[command(flatten)]
    engine: EngineFlags,
    /// A Kiva .task file, or a CSV with the header id,release,pickup,delivery
    #[arg(long, value_name = "FILE")]
    tasks: Option<PathBuf>,
    /// Draw this many tasks per tick, as the paper does
    #[arg(long, value_name = "R")]
    rate: Option<f64>,
    /// For how many ticks drawn tasks are released
    #[arg(long, value_name = "N", default_value_t = PAPER_RELEASE_TICKS, conflicts_with = "tasks")]
    release_ticks: u64,
    /// The chance that a move stalls
    #[arg(long, value_name = "P", default_value_t = 0.0)]
    delay_probability: f64,
    /// A stall lasts from 1 to this many ticks
    #[arg(long, value_name = "N", default_value_t = 4)]
    delay_max: u32,
    /// Print the figures as one JSON object
    #[arg(long)]
    json: bool,
    /// Write every robot's path and every task's times to this file
    #[arg(long, value_name = "OUT")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    sources: Sources,
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args.engine)?;
    let mut simulation = match &args.tasks {
        Some(tasks) => Simulation::of_tasks(settings.layout()?, tasks),
        None => {
            Simulation::at_rate(settings.layout()?, args.rate.unwrap_or_default()).release_ticks(args.release_ticks)
        }
    };
    simulation =
        simulation.fleet(settings.fleet()?).policy(&settings.policy).clearance(settings.clearance.unwrap_or(0));
    simulation = simulation.effort(settings.effort).delays(args.delay_probability, args.delay_max);
    if let Some(file) = args.trace {
        simulation = simulation.trace(file);
    }
    let bar = progress_bar("tasks");
    let summary = simulation.run_with_progress(&|delivered, total| {
        bar.update(|state| state.set_len(total));
        bar.set_position(delivered);
    });
    bar.finish_and_clear();
    let summary = summary?;
    let printed = if args.json { print_result(serde_json::to_string(&summary)?) } else { print_result(&summary) };
    ensure!(summary.delivered == summary.tasks, "{} tasks were not delivered", summary.tasks - summary.delivered);
    printed
}
