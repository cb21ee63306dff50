//! What the unit tests of every layer share.

use proptest::test_runner::{Config, RngSeed};

/// The same cases on every run. Each case is itself a seed, which shrinking would not simplify.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), max_shrink_iters: 0, failure_persistence: None, ..Config::default() }
}
