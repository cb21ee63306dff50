//! What the unit tests of every layer share.

#[path = "../tests/haven/mosquitto.rs"]
pub mod mosquitto;

use std::panic::{AssertUnwindSafe, catch_unwind};

use proptest::test_runner::{Config, RngSeed};
use rayon::prelude::*;

use crate::dispatch::Parking;

/// The same cases on every run. Each case is itself a seed, which shrinking would not simplify.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), max_shrink_iters: 0, failure_persistence: None, ..Config::default() }
}

/// Two seeds in seven, so that it meets every kind of site.
pub fn parking_for(seed: u64) -> Parking {
    if seed % 7 >= 5 { Parking::Flexible } else { Parking::Exclusive }
}

pub fn panic_message<T>(run: impl FnOnce() -> T) -> Result<T, String> {
    catch_unwind(AssertUnwindSafe(run)).map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast_ref::<&str>().unwrap_or(&"").to_string(),
    })
}

/// Runs `HAVEN_FAULT_SEEDS` seeds from `HAVEN_FAULT_FIRST_SEED` on, and prints the sums of what they count.
/// Each count must be above 0 in a run of several seeds, or the simulation has stopped testing that.
pub fn run_fault_seeds<const N: usize>(counted: [&str; N], simulate: impl Fn(u64) -> [usize; N] + Sync) {
    run_some_fault_seeds(300, counted, simulate);
}

/// The same, with another number of seeds where that is not set.
pub fn run_some_fault_seeds<const N: usize>(
    usual: u64,
    counted: [&str; N],
    simulate: impl Fn(u64) -> [usize; N] + Sync,
) {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let first = setting("HAVEN_FAULT_FIRST_SEED").unwrap_or(0);
    let seeds = first..first + setting("HAVEN_FAULT_SEEDS").unwrap_or(usual);
    let results: Vec<_> =
        seeds.into_par_iter().map(|seed| panic_message(|| simulate(seed)).map_err(|why| (seed, why))).collect();
    let first_line = |(seed, why): &(u64, String)| format!("{seed}: {}", why.lines().next().unwrap_or_default());
    let failed: Vec<_> = results.iter().filter_map(|result| result.as_ref().err().map(first_line)).collect();
    assert!(failed.is_empty(), "seeds that failed:\n{}", failed.join("\n"));
    for (column, what) in counted.into_iter().enumerate() {
        let sum: usize = results.iter().flatten().map(|counts| counts[column]).sum();
        println!("{} seeds: {sum} {what}", results.len());
        assert!(sum > 0 || results.len() < 100, "no {what}");
    }
}
