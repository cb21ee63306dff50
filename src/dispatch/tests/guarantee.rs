//! The paper's claims, on random Haven-Reachable trees, mazes and one-way graphs.

use std::sync::Arc;

use fastrand::Rng;
use proptest::prelude::*;

use super::invariant::assert_invariant;
use crate::dispatch::planning::sharp::{is_candidate, plan_full_path};
use crate::dispatch::state::{FleetState, PlanningView};
use crate::dispatch::{Engine, Options, Policy, TaskSpec, TaskState};
use crate::layout::testing::{builtin_site, random_site, site, with_vehicles};
use crate::layout::{Direction, Site, Sweep};
use crate::routing::Clearance;
use crate::testing::{parking_for, seeded};

const RELEASE_TICKS: u64 = 25;

fn random_tasks(site: &Site, rng: &mut Rng, tick: u64) -> Vec<Arc<TaskSpec>> {
    let nodes = site.task_nodes();
    let count = if tick < RELEASE_TICKS { rng.usize(..3) } else { 0 };
    let task = |number| {
        let mut spec = TaskSpec::transport(
            &format!("{tick}-{number}"),
            nodes[rng.usize(..nodes.len())],
            nodes[rng.usize(..nodes.len())],
        );
        spec.stops.iter_mut().for_each(|stop| stop.dwell = rng.u32(..6).saturating_sub(3));
        Arc::new(spec)
    };
    (0..count).map(task).collect()
}

fn random_options(policy: Policy, rng: &mut Rng) -> Options {
    Options { clearance: if rng.bool() { Clearance::Zero } else { Clearance::One }, ..Options::lockstep(policy) }
}

fn is_quiescent(state: &FleetState) -> bool {
    state.tasks().len() == 0 && state.robot_ids().all(|robot| state.route(robot).visits.len() == 1)
}

/// Algorithm 1 as printed: every round validates every candidate's nearest task.
fn literal_round(state: &mut PlanningView, overwrite: bool) {
    let layout = state.layout().clone();
    let horizon = state.support().horizon(&layout.graph);
    let mut candidates: Vec<_> = state.robot_ids().filter(|&robot| is_candidate(state, robot, overwrite)).collect();
    while state.tasks().pending_count() > 0 {
        let mut best: Option<(u32, _, _, _)> = None;
        for &robot in &candidates {
            let mut sweep = Sweep::default();
            let ticks =
                sweep.run(&layout.graph, &[state.route(robot).anchor().unwrap().node], Direction::Forward, |_| true);
            let task = state.tasks().pending().min_by_key(|task| ticks[task.first_node().index()]).unwrap().clone();
            let distance = ticks[task.first_node().index()];
            if let Some(tail) = plan_full_path(state, robot, &task.spec.stops, horizon)
                && best.as_ref().is_none_or(|(shortest, ..)| distance < *shortest)
            {
                best = Some((distance, robot, task.key, tail));
            }
        }
        let Some((_, robot, task, tail)) = best else { return };
        state.commit_route(robot, tail);
        state.assign(task, robot);
        candidates.retain(|&other| other != robot);
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_invariant_holds_at_every_tick_and_every_task_is_delivered(seed: u64) {
        for policy in Policy::ALL {
            let rng = &mut Rng::with_seed(seed);
            let site = random_site(rng);
            let site = if seed.is_multiple_of(2) { with_vehicles(&site, rng) } else { site };
            let mut engine = Engine::new(&site, Options { parking: parking_for(seed), ..random_options(policy, rng) });
            let (mut submitted, mut delivered) = (0, 0);
            for tick in 0.. {
                let tasks = random_tasks(&site, rng, tick);
                submitted += tasks.len();
                engine.submit(tasks).unwrap();
                engine.step(&[]).unwrap();
                assert_invariant(&engine);
                // A vehicle that moves otherwise when loaded may not be able to drive its old route empty.
                let is_alike = |robot| engine.state.profile(robot, true) == engine.state.profile(robot, false);
                prop_assert!(engine.robot_ids().all(|robot| !engine.state.route_flags(robot).outdated || !is_alike(robot)));
                let events = engine.take_effects().events;
                delivered += events.iter().filter(|event| event.task.progress.state == TaskState::Delivered).count();
                if tick > RELEASE_TICKS && is_quiescent(&engine.state) {
                    break;
                }
                prop_assert!(tick < 10_000, "{} does not finish", policy.name());
            }
            prop_assert_eq!(delivered, submitted);
        }
    }

    #[test]
    fn the_lazy_order_commits_what_the_literal_algorithm_commits(seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let site = if seed % 16 == 0 { builtin_site("tree", 8, seed) } else { random_site(rng) };
        let overwrite = rng.u8(..4) > 0;
        let options = random_options(if overwrite { Policy::Sharp } else { Policy::SharpNoOverwrite }, rng);
        let (mut lazy, mut literal) = (Engine::new(&site, options.clone()), Engine::new(&site, options));
        for tick in 0..200 {
            let tasks = random_tasks(&site, rng, tick);
            lazy.submit(tasks.clone()).unwrap();
            literal.submit(tasks).unwrap();
            let moves = lazy.step(&[]).unwrap();
            literal.state.take_positions(&[]).unwrap();
            literal_round(&mut literal.state.planning_view(), overwrite);
            prop_assert_eq!(literal.state.make_moves(), moves);
            for robot in lazy.robot_ids() {
                prop_assert_eq!(lazy.state.route(robot), literal.state.route(robot));
                prop_assert_eq!(lazy.state.task_key(robot), literal.state.task_key(robot));
            }
        }
    }
}

/// Proposition 1: Haven-Reachable, though every way from one end to the other passes an endpoint.
#[test]
fn the_example_of_proposition_1_runs() {
    for policy in Policy::ALL {
        let site = site(&["reeer"]);
        let ends = &site.layout.endpoints;
        let mut engine = Engine::new(&site, Options::lockstep(policy));
        let tasks = [(0, 2), (2, 0), (1, 0), (1, 2)];
        let spec =
            |&(from, to): &(usize, usize)| Arc::new(TaskSpec::transport(&format!("{from}{to}"), ends[from], ends[to]));
        engine.submit(tasks.iter().map(spec).collect()).unwrap();
        for _ in 0..200 {
            engine.step(&[]).unwrap();
            assert_invariant(&engine);
        }
        assert!(is_quiescent(&engine.state), "{}", policy.name());
    }
}
