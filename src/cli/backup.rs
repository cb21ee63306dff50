//! `haven backup`.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::output::print_result;
use super::sources::Sources;
use crate::store;

#[derive(Debug, clap::Args, Serialize)]
pub struct Args {
    /// A new directory. To restore, serve a copy of it with --data-dir
    #[arg(value_name = "TARGET")]
    #[serde(skip)]
    target: PathBuf,
    /// The directory that holds the state [default: haven-data]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    #[command(flatten)]
    #[serde(skip)]
    sources: Sources,
}

pub fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args)?;
    let is_elsewhere = settings.database_url.is_some() && settings.data_dir.is_none();
    ensure!(!is_elsewhere, "this site is in PostgreSQL: back that up with its own tools, such as pg_dump");
    let source = settings.data_dir();
    let target = args.target.display();
    let open_tasks = store::back_up(&source, &args.target)
        .with_context(|| format!("cannot back up {} to {target}", source.display()))?;
    print_result(format_args!("{target} is a checked backup; open tasks: {open_tasks}"))
}
