//! The guarantee in random buildings, in lockstep mode, judged by the moves that the engine answers with.

use std::sync::Arc;

use fastrand::Rng;

use super::invariant::{assert_invariant, assert_nobody_plans_to_wait};
use crate::dispatch::{Engine, Instruction, Options, Policy, TaskSpec, TaskState};
use crate::layout::testing::building_site;
use crate::layout::{DeviceState, NodeId, Place, RobotId, Site};
use crate::routing::{Clearance, Tick};
use crate::testing::run_some_fault_seeds;

const RELEASE_TICKS: u64 = 12;
const LATE_TICKS: u64 = 120;

/// The lane of each robot's open move.
fn lanes(engine: &Engine) -> Vec<Option<(NodeId, NodeId)>> {
    let lane = |robot| match engine.state.ledger(robot).unfinished.first()?.instruction {
        Instruction::Move { from, to } => Some((from, to)),
        Instruction::Handle { .. } => None,
    };
    engine.robot_ids().map(lane).collect()
}

fn assert_apart(site: &Site, engine: &Engine, at: &[NodeId], next: &[NodeId]) {
    let (zones, lanes) = (site.layout.graph.traffic_zones(), lanes(engine));
    let size = |robot: usize| site.layout.vehicles.size(site.robots[robot].vehicle);
    let ahead = |robot: usize| lanes[robot].into_iter().flat_map(|(a, b)| [Place::lane(a, b), Place::Node(b)]);
    let zones_of = |robot: usize| -> Vec<_> {
        ahead(robot).chain([Place::Node(at[robot])]).flat_map(|place| zones.taken_up(place, size(robot))).collect()
    };
    for (a, b) in (0..at.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
        assert!(next[a] != next[b] && (next[a], next[b]) != (at[b], at[a]), "robots {a} and {b} collide");
        assert!(lanes[a].is_none_or(|(from, to)| lanes[b] != Some((to, from))), "robots {a} and {b} meet on a lane");
        assert!(!zones_of(a).iter().any(|zone| zones_of(b).contains(zone)), "robots {a} and {b} share a zone");
    }
}

/// Only a lift, or a door beyond one, holds a robot on a node without waiting.
fn assert_nobody_waits(site: &Site, engine: &Engine, at: &[NodeId], has_ridden: &mut [bool]) {
    let layout = &site.layout;
    for (robot, lane) in lanes(engine).into_iter().enumerate() {
        let (is_marked, id) = (layout.graph.forbids_waiting(at[robot]), RobotId(robot as u32));
        has_ridden[robot] = is_marked && (has_ridden[robot] || layout.is_cabin(at[robot]));
        let is_excused = has_ridden[robot] && engine.robot_status(id).waits_for_device.is_some();
        let may_wait = !is_marked || layout.allows_stopping(at[robot]) || is_excused;
        assert!(lane.is_some() || may_wait, "robot {robot} waits on {}", layout.graph.name(at[robot]));
    }
}

/// `seen` has each device's last state, and since when.
fn assert_devices_keep_time(site: &Site, engine: &Engine, seen: &mut [Option<(DeviceState, Tick)>]) {
    let (devices, statuses) = (&site.layout.devices, engine.device_statuses());
    for (status, seen) in statuses.iter().zip(seen) {
        let state = status.state.unwrap();
        let (before, since) = *seen.get_or_insert((state, engine.now()));
        if state != before {
            let least = devices.get(status.device).ticks_between(before, state);
            assert!(engine.now().since(since) >= least, "{} is faster than the layout says", status.name);
            *seen = Some((state, engine.now()));
        }
    }
    for need in lanes(engine).into_iter().flatten().flat_map(|(from, to)| devices.needs(from, to)) {
        let status = &statuses[need.device.index()];
        assert_eq!([status.state, status.wanted], [Some(need.state); 2], "a robot passes {}", status.name);
    }
}

/// Returns the tasks delivered, the rides and the moves that came late.
fn run(site: &Site, options: Options, has_delays: bool, rng: &mut Rng) -> [usize; 3] {
    let (mut engine, nodes) = (Engine::new(site, options), site.task_nodes());
    let mut at: Vec<_> = site.robots.iter().map(|robot| robot.haven).collect();
    let (mut has_ridden, mut seen) = (vec![false; at.len()], vec![None; site.layout.devices.ids().count()]);
    let (mut delivered, mut rides, mut late) = (0, 0, 0);
    for tick in 0..10_000 {
        if tick < RELEASE_TICKS {
            let [pickup, delivery] = [(); 2].map(|()| nodes[rng.usize(..nodes.len())]);
            let mut spec = TaskSpec::transport(&tick.to_string(), pickup, delivery);
            spec.stops.iter_mut().for_each(|stop| stop.dwell = rng.u32(..6).saturating_sub(3));
            engine.submit(vec![Arc::new(spec)]).unwrap();
        }
        let mut next = engine.step(&Vec::from_iter(engine.robot_ids().zip(at.clone()))).unwrap();
        assert_invariant(&engine);
        assert_nobody_plans_to_wait(&engine);
        assert_apart(site, &engine, &at, &next);
        assert_nobody_waits(site, &engine, &at, &mut has_ridden);
        assert_devices_keep_time(site, &engine, &mut seen);
        if has_delays && tick < LATE_TICKS {
            late += hold_some_back(&at, &mut next, rng);
        }
        rides +=
            at.iter().zip(&next).filter(|&(&from, &to)| from != to && site.layout.devices.is_ride(from, to)).count();
        at = next;
        let events = engine.take_effects().events;
        delivered += events.iter().filter(|event| event.task.progress.state == TaskState::Delivered).count();
        if delivered as u64 == RELEASE_TICKS && engine.is_parked() {
            return [delivered, rides, late];
        }
    }
    panic!("{} tasks were never delivered, or a robot never got home", engine.open_task_count());
}

/// A robot that follows a late one is late too. Returns how many are.
fn hold_some_back(at: &[NodeId], next: &mut [NodeId], rng: &mut Rng) -> usize {
    let mut late: Vec<_> = (0..at.len()).filter(|&robot| next[robot] != at[robot] && rng.u8(..5) == 0).collect();
    let mut count = 0;
    while let Some(robot) = late.pop() {
        next[robot] = at[robot];
        late.extend((0..at.len()).filter(|&other| other != robot && next[other] == at[robot]));
        count += 1;
    }
    count
}

#[test]
fn in_a_building_the_invariant_holds_and_every_task_is_delivered() {
    run_some_fault_seeds(120, ["tasks delivered", "rides", "late moves"], |seed| {
        let rng = &mut Rng::with_seed(seed);
        let site = building_site(seed, rng);
        let clearance = if rng.bool() { Clearance::Zero } else { Clearance::One };
        let options = Options { clearance, ..Options::lockstep(Policy::ALL[rng.usize(..Policy::ALL.len())]) };
        run(&site, options, rng.bool(), rng)
    });
}
