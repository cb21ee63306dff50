//! How time and memory grow with the fleet: `cargo bench --bench scale [-- ROBOTS…]`.

#[path = "support/simulator.rs"]
mod simulator;
mod support;

use std::path::Path;

use anyhow::Result;
use haven_dispatch::Summary;

/// Robots, rows and columns of shelves, double columns of Havens, and tasks per tick. The floor grows
/// with the fleet, and the rate keeps it about equally loaded.
const SITES: [(usize, usize, usize, usize, f64); 3] =
    [(100, 11, 6, 1, 2.5), (1_000, 35, 20, 3, 8.0), (5_000, 78, 45, 7, 18.0)];
/// The fleet that is also run at clearance 1, which realtime mode uses.
const REALTIME_ROBOTS: usize = 1_000;
/// About four times the tasks per tick that this fleet delivers.
const BACKLOG_RATE: f64 = 24.0;

fn main() -> Result<()> {
    let chosen: Vec<usize> = std::env::args().filter_map(|argument| argument.parse().ok()).collect();
    let directory = tempfile::tempdir()?;
    println!("| Robots | Rate | Policy | Clearance | Service time | Mean ms | p99 ms | Peak MiB |");
    println!("|---|---|---|---|---|---|---|---|");
    for (robots, rows, columns, havens, rate) in
        SITES.into_iter().filter(|site| chosen.is_empty() || chosen.contains(&site.0))
    {
        let layout = support::warehouse(directory.path(), rows, columns, havens)?;
        for policy in ["sharp", "sharp-plus"] {
            measure(&layout, robots, rate, policy, 0)?;
        }
        if robots == REALTIME_ROBOTS {
            for rate in [rate, BACKLOG_RATE] {
                measure(&layout, robots, rate, "sharp-plus", 1)?;
            }
        }
    }
    Ok(())
}

/// Prints one row.
fn measure(layout: &Path, robots: usize, rate: f64, policy: &str, clearance: u32) -> Result<()> {
    let flags = format!("--robots {robots} --rate {rate} --policy {policy} --clearance {clearance}");
    let binary = Path::new(env!("CARGO_BIN_EXE_haven"));
    let (Summary { service_time_mean, plan_ms, .. }, peak) = simulator::run(binary, layout, &flags)?;
    println!(
        "| {robots} | {rate} | `{policy}` | {clearance} | {service_time_mean:.1} | {:.1} | {:.1} | {peak} |",
        plan_ms.mean, plan_ms.p99
    );
    Ok(())
}
