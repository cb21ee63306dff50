//! `haven convert`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::output::{print_note, print_result};
use super::settings::FleetFlags;
use super::sources::Sources;
use crate::layout::formats::text::counted;
use crate::layout::formats::{parse_model, write_site};
use crate::sim::files::{self, MAX_FILE_BYTES};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A layout file in any format, or a built-in layout
    #[arg(value_name = "FILE")]
    layout: PathBuf,
    /// Where to write the site file [default: standard output]
    #[arg(long, short, visible_alias = "output", value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace that file if it exists
    #[arg(long, requires = "out")]
    force: bool,
    #[command(flatten)]
    fleet: FleetFlags,
    #[command(flatten)]
    sources: Sources,
}

pub fn run(args: Args) -> Result<()> {
    let fleet = args.sources.load(&args.fleet)?.fleet()?;
    let mut model = files::model(&args.layout)?;
    model.adopt(&fleet.scale);
    if fleet.scale.takes_file_fleet {
        model.define_file_types();
    }
    model.define_listed_types();
    let layout = files::build(model.clone(), &fleet.scale, &args.layout)?;
    let robots = match fleet.robots.is_some() || !fleet.named.is_empty() {
        true => fleet.robot_specs(&layout).with_context(|| args.layout.display().to_string())?,
        false => layout.robots.clone(),
    };
    // What was asked for holds in the site file without a flag.
    model.imported.chargers &= !fleet.scale.shares_chargers && !fleet.scale.takes_file_fleet;
    files::warn_about(&layout, robots.iter().map(|robot| robot.haven), &args.layout);
    let text = write_site(&model, &layout, &robots);
    ensure!(
        text.len() as u64 <= MAX_FILE_BYTES,
        "the site file would be larger than the limit of {} MiB",
        MAX_FILE_BYTES >> 20
    );
    parse_model(text.as_bytes()).context("the site file could not be read back")?;
    let Some(out) = &args.out else { return print_result(text.trim_end()) };
    ensure!(args.force || !out.is_file(), "{} exists: give --force to replace it", out.display());
    std::fs::write(out, text).with_context(|| format!("cannot write {}", out.display()))?;
    print_note(format_args!("Wrote {}, with {}.", out.display(), counted(layout.graph.node_count(), "node")));
    Ok(())
}
