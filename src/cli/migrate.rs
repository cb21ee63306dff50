//! `haven migrate`.

use anyhow::{Context, Result};

use super::output::print_result;
use super::settings::StorageFlags;
use super::sources::Sources;
use crate::layout::formats::text::counted;
use crate::store;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    storage: StorageFlags,
    #[command(flatten)]
    sources: Sources,
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args.storage)?;
    let source = settings.data_dir();
    let database = settings.database()?.context("give --database-url and --site")?;
    let [tasks, events] = store::migrate(&source, &database)
        .with_context(|| format!("cannot move {} to {database}", source.display()))?;
    print_result(format_args!(
        "moved the fleet, {} and {} to {database}",
        counted(tasks, "task"),
        counted(events, "event")
    ))
}
