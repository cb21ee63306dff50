//! `haven replay`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::output::print_note;
use super::service_config::address;
use crate::server::Replay;
use crate::sim::files;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A file that `haven simulate --trace` has written
    trace: PathBuf,
    /// Where to serve the floor view; port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:0")]
    http_listen: String,
}

#[derive(Deserialize)]
#[expect(dead_code, reason = "the page reads them; here they need only exist")]
struct Trace {
    robots: IgnoredAny,
    tasks: IgnoredAny,
    floor: IgnoredAny,
}

pub async fn run(args: Args) -> Result<()> {
    let stop = super::stop_signal()?;
    let trace = files::read(&args.trace)?;
    serde_json::from_slice::<Trace>(&trace).with_context(|| format!("{} is not a trace", args.trace.display()))?;
    let replay = Replay::listen(address("--http-listen", &args.http_listen)?)?;
    print_note(format_args!("Open http://{}/ to watch it. Ctrl-C ends this.", replay.address));
    tokio::select! {
        () = replay.show(trace) => {}
        () = stop => {}
    }
    Ok(())
}
