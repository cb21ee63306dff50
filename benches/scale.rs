//! How time and memory grow with the fleet: `cargo bench --bench scale [-- ROBOTS…]`.

mod support;

use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, ensure};
use haven_dispatch::Summary;

/// Robots, rows and columns of shelves, double columns of Havens, and tasks per tick. The floor grows
/// with the fleet, and the rate keeps it about equally loaded.
const SITES: [(usize, usize, usize, usize, f64); 3] =
    [(100, 11, 6, 1, 2.5), (1_000, 35, 20, 3, 8.0), (5_000, 78, 45, 7, 18.0)];

fn main() -> Result<()> {
    let chosen: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let directory = tempfile::tempdir()?;
    println!("| Robots | Rate | Policy | Service time | Mean ms | p99 ms | Peak MiB |\n|---|---|---|---|---|---|---|");
    for (robots, rows, columns, havens, rate) in
        SITES.into_iter().filter(|site| chosen.is_empty() || chosen.contains(&site.0))
    {
        let layout = support::warehouse(directory.path(), rows, columns, havens)?;
        for policy in ["sharp", "sharp-plus"] {
            // A process for each run, so that each has a peak of its own.
            let mut command = Command::new(env!("CARGO_BIN_EXE_haven"));
            command
                .args(format!("simulate --json --robots {robots} --rate {rate} --policy {policy} --layout").split(' '));
            let mut process = command.arg(&layout).stdout(Stdio::piped()).spawn()?;
            let mut peak = 0;
            while process.try_wait()?.is_none() {
                peak = peak.max(support::peak_mib(process.id()));
                std::thread::sleep(Duration::from_millis(20));
            }
            let output = process.wait_with_output()?;
            ensure!(output.status.success(), "the run failed");
            let Summary { service_time_mean, plan_ms, .. } = serde_json::from_slice(&output.stdout)?;
            println!(
                "| {robots} | {rate} | `{policy}` | {service_time_mean:.1} | {:.1} | {:.1} | {peak} |",
                plan_ms.mean, plan_ms.p99
            );
        }
    }
    Ok(())
}
