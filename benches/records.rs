//! Service times on Ma et al.'s Kiva instances, beside the best published ones:
//! `cargo bench --bench records -- DIRECTORY [EFFORT]`, where the directory holds `small/` and `large/`.

use std::path::Path;

use anyhow::{Context, Result};
use haven_dispatch::Simulation;

/// Robots, tasks per tick, and the lowest mean service time in Tables II and III of Xu, Li, Koenig
/// and Ma 2022 (arXiv 2208.01223).
const SMALL: [(u32, u32, f64); 6] =
    [(30, 1, 25.59), (30, 2, 74.30), (30, 10, 144.11), (50, 1, 23.01), (50, 2, 28.30), (50, 10, 88.75)];
const LARGE: [(u32, f64); 5] = [(100, 300.90), (200, 176.13), (300, 137.97), (400, 123.32), (500, 113.78)];

fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1).filter(|argument| argument != "--bench");
    let Some(directory) = arguments.next() else {
        eprintln!("skipped: run `cargo bench --bench records -- DIRECTORY [EFFORT]` with a directory of Kiva files");
        return Ok(());
    };
    let effort =
        arguments.next().map(|effort| effort.parse()).transpose().context("the effort must be a whole number")?;
    let small = SMALL.map(|(robots, rate, record)| {
        (
            format!("small | {robots} | {rate}"),
            format!("small/kiva-{robots}-500-5.map"),
            format!("small/kiva-{rate}.task"),
            record,
        )
    });
    let large = LARGE.map(|(robots, record)| {
        (
            format!("large | {robots} | 50"),
            format!("large/kiva-{robots}-1000-50.map"),
            "large/kiva-1000-50.task".into(),
            record,
        )
    });
    println!(
        "| Map | Robots | Rate | Record | `sharp-plus` | Against record | Longest | ms per tick | `sharp` | Longest \
         | `sharp-plus` at clearance 1 | Against record |"
    );
    println!("|---|---|---|---|---|---|---|---|---|---|---|---|");
    for (cell, map, tasks, record) in small.into_iter().chain(large) {
        let mut simulation = Simulation::of_tasks(Path::new(&directory).join(map), Path::new(&directory).join(tasks));
        if let Some(effort) = effort {
            simulation = simulation.effort(effort);
        }
        let sharp = simulation.clone().policy("sharp").run()?;
        let plus = simulation.run()?;
        // The records are at clearance 0, which realtime mode refuses.
        let realtime = simulation.clearance(1).run()?;
        let percent_over_record = |service_time: f64| 100.0 * (service_time / record - 1.0);
        println!(
            "| {cell} | {record:.2} | {:.2} | {:+.1}% | {} | {:.2} | {:.2} | {} | {:.2} | {:+.1}% |",
            plus.service_time_mean,
            percent_over_record(plus.service_time_mean),
            plus.service_time_max,
            plus.plan_ms.mean,
            sharp.service_time_mean,
            sharp.service_time_max,
            realtime.service_time_mean,
            percent_over_record(realtime.service_time_mean),
        );
    }
    Ok(())
}
