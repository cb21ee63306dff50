//! Seeded runs repeat exactly. `cargo test traces -- --nocapture` prints a digest of each kind of run,
//! so a change that should not alter behaviour can be checked by comparing those before and after.

use std::hash::Hash;
use std::sync::Arc;

use fastrand::Rng;
use rayon::prelude::*;

use super::fault_simulation::{simulate, world};
use crate::dispatch::{Engine, Options, Policy, TaskSpec};
use crate::layout::testing::{builtin_site, massless_site};
use crate::routing::Clearance;

const SEEDS: u64 = 100;
const REPEATED_SEEDS: u64 = 10;

/// Half of the floors have exclusions. With delays, a tenth of all moves come a tick late.
fn lockstep(policy: Policy, has_delays: bool, seed: u64) -> u32 {
    let (rng, mut digest) = (&mut Rng::with_seed(seed), crc32fast::Hasher::new());
    let site = if seed == 2 { builtin_site("well-formed", 30, seed) } else { massless_site(seed, rng) };
    let clearance = if has_delays { Clearance::One } else { Clearance::Zero };
    let (mut engine, nodes) =
        (Engine::new(&site, Options { clearance, ..Options::lockstep(policy) }), site.task_nodes());
    let mut late = Vec::new();
    for tick in 0..100 {
        let [pickup, delivery] = [(); 2].map(|()| nodes[rng.usize(..nodes.len())]);
        engine.submit(vec![Arc::new(TaskSpec::transport(&tick.to_string(), pickup, delivery))]).unwrap();
        engine.step(&late).unwrap().hash(&mut digest);
        let delayed = engine.robot_ids().filter(|_| has_delays && rng.u8(..10) == 0);
        late = delayed.map(|robot| (robot, engine.robot_node(robot))).collect();
    }
    engine.effort().expanded.hash(&mut digest);
    digest.finalize()
}

fn print_digest(kind: &str, seeds: u64, run: impl Fn(u64) -> u32 + Sync) {
    let digests: Vec<_> = (0..seeds).into_par_iter().map(&run).collect();
    assert!((0..REPEATED_SEEDS).step_by(3).all(|seed| run(seed) == digests[seed as usize]), "{kind}");
    println!("{:08x} {kind}", digests.into_iter().fold(0, u32::wrapping_add));
}

#[test]
fn seeded_runs_repeat_exactly() {
    for policy in Policy::ALL {
        print_digest(policy.name(), SEEDS / 5, |seed| lockstep(policy, false, seed));
        print_digest(&format!("{}, with delays", policy.name()), SEEDS / 5, |seed| lockstep(policy, true, seed));
    }
    print_digest("realtime, with faults and operations", SEEDS, |seed| simulate(world(seed)).digest.finalize());
}
