//! `haven study`.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Result, ensure};
use serde::Serialize;

use super::batteries::BatteryFlags;
use super::output::{print_note, print_result, progress_bar};
use super::settings::ScaleFlags;
use super::sizing::size_fleet;
use super::sources::SourcesOnRequest;
use crate::layout::formats::text::counted;
use crate::sim::study::sizing::Question;
use crate::sim::study::{Design, Overrides, Preset, Study};
use crate::sim::world::Conditions;

/// For a study that the paper's experiments have no place for, if no layout is given.
const FALLBACK_LAYOUT: &str = "well-formed";
const SIZING_SEEDS: u64 = 3;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// quick takes up to a minute; full is the paper's whole sweep and takes hours
    #[arg(long, value_parser = ["quick", "full"], default_value = "quick")]
    preset: String,
    #[command(flatten)]
    settings: SettingFlags,
    /// Instead, find the smallest fleet that sustains this many tasks per hour and, with batteries, its chargers
    #[arg(long, value_name = "N", conflicts_with_all = ["preset", "rates", "plus_seeds", "out", "fresh"], allow_negative_numbers = true)]
    tasks_per_hour: Option<f64>,
    /// The length of each run for that [default: 40 mean trips, or 3 run times of a battery]
    #[arg(long, value_name = "N", requires = "tasks_per_hour", allow_negative_numbers = true)]
    ticks: Option<u64>,
    /// The fleet's vehicle types; tug,tug,cart is two tugs to each cart [default: in the proportions of the robots that
    /// the settings or a site file name]
    #[arg(long = "type", value_name = "NAME,…", value_delimiter = ',')]
    types: Vec<String>,
    /// The ticks that each pickup and delivery takes
    #[arg(long, value_name = "TICKS", default_value_t = 0, allow_negative_numbers = true)]
    dwell: u32,
    /// Fleet sizes, such as 10,20,40
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    robots: Vec<usize>,
    /// Tasks per tick, such as 0.5,1
    #[arg(long, visible_alias = "rate", value_name = "R,…", value_delimiter = ',')]
    rates: Vec<f64>,
    /// Runs per cell [default: 5 for quick, 100 for full, 3 with --tasks-per-hour]
    #[arg(long, value_name = "N")]
    seeds: Option<u64>,
    /// Runs per cell for sharp-plus, which takes the longest [default: 1 for quick, 100 for full]
    #[arg(long, value_name = "N")]
    plus_seeds: Option<u64>,
    /// Where to write runs.csv and report.html. Runs already there are not made again
    /// [default: haven-study, or with --layout haven-study/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Discard the runs already there
    #[arg(long)]
    fresh: bool,
    #[command(flatten)]
    sources: SourcesOnRequest,
    #[command(flatten)]
    batteries: BatteryFlags,
}

#[derive(Debug, clap::Args, Serialize)]
struct SettingFlags {
    /// Compare the methods on this layout instead of the paper's four
    #[arg(long, value_name = "FILE")]
    layout: Option<PathBuf>,
    #[command(flatten)]
    #[serde(flatten)]
    scale: ScaleFlags,
    /// Ticks that a node stays empty between two robots [default: 1 with --tasks-per-hour or vehicles with mass, else 0]
    #[arg(long, value_name = "0|1")]
    clearance: Option<u32>,
    /// How hard sharp-plus works on each tick [default: 10]
    #[arg(long, value_name = "N")]
    effort: Option<u32>,
    /// Where the Havens are put: anywhere, or where traffic is least [default: random]
    #[arg(long, value_name = "random|quiet")]
    placement: Option<String>,
    /// With flexible, routes may cross a Haven while its owner is away [default: exclusive]
    #[arg(long, value_name = "exclusive|flexible")]
    parking: Option<String>,
}

pub fn run(args: Args) -> Result<()> {
    let Args { robots, rates, seeds, plus_seeds, dwell, ticks, types, .. } = args;
    let settings = args.sources.load(&args.settings, &ScaleFlags::SETTINGS)?;
    let fleet = settings.fleet()?;
    let batteries = args.batteries.rating()?;
    ensure!(batteries.is_none() || args.tasks_per_hour.is_some(), "a study of batteries needs --tasks-per-hour");
    let charging = settings.charging_rules()?;
    let (mut layout, effort, clearance, scale) = (settings.layout, settings.effort, settings.clearance, &fleet.scale);
    let conditions = Conditions {
        parking: settings.parking,
        effort,
        clearance,
        tick: scale.tick,
        batteries,
        charging,
        ..Conditions::default()
    };
    let has_vehicles = scale.robot_acceleration.or(scale.robot_turn_rate).or(scale.cell_size).is_some()
        || !scale.vehicle_types.is_empty()
        || !types.is_empty();
    if layout.is_none() && (has_vehicles || dwell > 0 || clearance == Some(1) || args.tasks_per_hour.is_some()) {
        print_note(format_args!("This study is on the layout {FALLBACK_LAYOUT}. Give --layout for another."));
        layout = Some(FALLBACK_LAYOUT.into());
    }
    if let Some((tasks_per_hour, layout)) = args.tasks_per_hour.zip(layout.clone()) {
        return size_fleet(Question {
            tasks_per_hour,
            layout,
            fleet,
            types,
            fleets: robots,
            seeds: seeds.unwrap_or(SIZING_SEEDS),
            ticks,
            dwell,
            conditions: Conditions {
                method: settings.policy.parse().map_err(anyhow::Error::msg)?,
                clearance: clearance.or(Some(1)),
                ..conditions
            },
        });
    }
    let preset = if args.preset == "full" { Preset::Full } else { Preset::Quick };
    compare(
        preset,
        Overrides { layout, fleet, types, robots, rates, seeds, plus_seeds, dwell, conditions },
        args.out,
        args.fresh,
    )
}

fn compare(preset: Preset, chosen: Overrides, out: Option<PathBuf>, fresh: bool) -> Result<()> {
    let own_layout = chosen.layout.is_some();
    let design = Design::new(preset, chosen)?;
    let mut default_out = PathBuf::from("haven-study");
    if own_layout {
        default_out.push(&design.layouts[0].name);
    }
    if let Some(&largest) = design.fleets.last().filter(|_| !design.mix.is_plain()) {
        let types = design.mix.in_words(&design.layouts[0].layout, largest);
        print_note(format_args!("The largest fleet is {types}, and the others are in proportion."));
    }
    let out = out.unwrap_or(default_out);
    let mut study = Study::open(design, &out, fresh)?;
    let (done, total) = study.progress();
    print_note(format_args!(
        "{}, of which {done} {} done. If interrupted, the same command goes on from there.",
        counted(total, "run"),
        if done == 1 { "is" } else { "are" }
    ));
    let bar = progress_bar("runs");
    let count = AtomicUsize::new(done);
    bar.set_length(total as u64);
    let outcome = study.run(|| {
        let done = count.fetch_add(1, Ordering::Relaxed) + 1;
        bar.set_position(done as u64);
        if bar.is_hidden() && done.is_multiple_of(total.div_ceil(10)) {
            print_note(format_args!("{done} of {} done", counted(total, "run")));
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
