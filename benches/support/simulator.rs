//! `haven simulate`, for the benchmarks that measure it.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use haven_dispatch::Summary;

/// Returns the figures, and the peak memory in MiB. Each run is a process, so that it has a peak of its own.
pub fn run(binary: &Path, layout: &Path, flags: &str) -> Result<(Summary, u64)> {
    let mut command = Command::new(binary);
    command.args(["simulate", "--json", "--layout"]).arg(layout).args(flags.split(' '));
    let mut process = command.stdout(Stdio::piped()).spawn()?;
    let mut peak = 0;
    while process.try_wait()?.is_none() {
        peak = peak.max(crate::support::peak_mib(process.id()));
        std::thread::sleep(Duration::from_millis(20));
    }
    let output = process.wait_with_output()?;
    ensure!(output.status.success(), "the simulation failed");
    Ok((serde_json::from_slice(&output.stdout)?, peak))
}
