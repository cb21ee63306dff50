//! `haven study`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;

use super::output::{print_note, print_result, progress_bar};
use super::settings::ScaleFlags;
use super::sources::Sources;
use crate::dispatch::DEFAULT_EFFORT;
use crate::sim::study::{Design, Overrides, Preset, Study};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// quick takes up to a minute; full is the paper's whole sweep and takes hours
    #[arg(long, value_parser = ["quick", "full"], default_value = "quick")]
    preset: String,
    /// Compare the methods on this layout instead of the paper's four
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    scale: ScaleFlags,
    /// Fleet sizes, such as 10,20,40
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    robots: Vec<usize>,
    /// Tasks per tick, such as 0.5,1
    #[arg(long, visible_alias = "rate", value_name = "R,…", value_delimiter = ',')]
    rates: Vec<f64>,
    /// Runs per cell [default: 5 for quick, 100 for full]
    #[arg(long, value_name = "N")]
    seeds: Option<u64>,
    /// Runs per cell for sharp-plus, which takes the longest [default: 1 for quick, 100 for full]
    #[arg(long, value_name = "N")]
    plus_seeds: Option<u64>,
    /// How hard sharp-plus works on each tick
    #[arg(long, value_name = "N", default_value_t = DEFAULT_EFFORT)]
    effort: u32,
    /// Where to write runs.csv and report.html. Runs already there are not made again
    /// [default: haven-study, or with --layout haven-study/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Discard the runs already there
    #[arg(long)]
    fresh: bool,
}

pub fn run(Args { preset, layout, scale, robots, rates, seeds, plus_seeds, effort, out, fresh }: Args) -> Result<()> {
    let preset = if preset == "full" { Preset::Full } else { Preset::Quick };
    let own_layout = layout.is_some();
    let scale = Sources::default().load(&scale)?.fleet()?.scale;
    let design = Design::new(preset, Overrides { layout, scale, robots, rates, seeds, plus_seeds, effort })?;
    let mut default_out = PathBuf::from("haven-study");
    if own_layout {
        default_out.push(&design.layouts[0].name);
    }
    let out = out.unwrap_or(default_out);
    let mut study = Study::open(design, &out, fresh)?;
    let (done, total) = study.progress();
    print_note(format_args!(
        "{total} runs, of which {done} are done. If interrupted, the same command goes on from there."
    ));
    let bar = progress_bar("runs");
    let count = AtomicUsize::new(done);
    bar.set_length(total as u64);
    let outcome = study.run(|| {
        let done = count.fetch_add(1, Ordering::Relaxed) + 1;
        bar.set_position(done as u64);
        if bar.is_hidden() && done.is_multiple_of(total.div_ceil(10)) {
            print_note(format_args!("{done} of {total} runs done"));
        }
    });
    bar.finish_and_clear();
    outcome?;
    print_result(study.report(&out)?)?;
    print_note(format_args!(
        "\nThe report is {}; every run is in {}.",
        out.join("report.html").display(),
        out.join("runs.csv").display()
    ));
    Ok(())
}
