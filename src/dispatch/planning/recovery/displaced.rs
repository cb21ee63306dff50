//! A robot that has turned up off its route, taken alone.

use std::collections::{BTreeMap, BTreeSet};

use super::aside::step_aside;
use super::homeward::{resume_task, send_home};
use crate::dispatch::state::{FleetState, PlanningView};
use crate::layout::{Place, RobotId, Sweep};
use crate::routing::Wayfinder;
use crate::tuning::recovery::MOST_NAMED;

/// It has no route, and could set out on one.
pub fn needs_a_route(state: &FleetState, robot: RobotId) -> bool {
    state.is_displaced(robot) && !state.is_halted(robot) && !state.is_handling(robot)
}

/// The other robots that may be on its node or too close to it.
fn rivals(state: &FleetState, robot: RobotId) -> impl Iterator<Item = RobotId> {
    let node = state.node(robot);
    let is_too_close = move |other| state.graph().zones().clash(Place::Node(state.node(other)), Place::Node(node));
    let standing = state.fleet().filter(move |&other| other != robot && is_too_close(other));
    state.occupants_around(node).into_iter().chain(standing)
}

pub fn has_room(state: &FleetState, robot: RobotId) -> bool {
    rivals(state, robot).next().is_none()
}

/// Finds the robot a route from where it says it is, with all other routes as they are.
pub fn place(state: &mut PlanningView, robot: RobotId, sweep: &mut Sweep, finder: &mut Wayfinder) -> bool {
    if has_room(state, robot) {
        let mut change = state.change_routes();
        change.place(&[robot]);
        if resume_task(&mut change, robot)
            || send_home(&mut change, robot, sweep)
            || (change.route_flags(robot).cut_off && step_aside(&mut change, robot, finder))
        {
            change.commit();
            return true;
        }
    } else if !rivals(state, robot).all(|other| state.is_unheard_of(other)) {
        ask_operator(state, &[robot]);
    }
    state.give_back_task(robot, |name| format!("robot {name} is displaced and has no safe route"));
    false
}

/// Names whom to carry so that each of these robots can be put in its Haven, which always gives it
/// a route: the robot itself, those that stand in its Haven, those in theirs, and so on.
pub fn ask_operator(state: &mut PlanningView, robots: &[RobotId]) {
    let squatters = squatters(state);
    let chain = |robot: RobotId| {
        let (mut must_move, mut next) = (vec![robot], 0);
        while let Some(owner) = must_move.get(next).filter(|_| must_move.len() < MOST_NAMED) {
            let in_its_haven = squatters.get(owner).into_iter().flatten();
            must_move.extend(Vec::from_iter(in_its_haven.filter(|other| !must_move.contains(other))));
            next += 1;
        }
        must_move
    };
    state.set_must_move(robots.iter().map(|&robot| (robot, chain(robot))).collect());
}

/// By owner, the robots that are in its Haven or too close to it, or have been sent there.
fn squatters(state: &FleetState) -> BTreeMap<RobotId, BTreeSet<RobotId>> {
    let graph = state.graph();
    let owners: BTreeMap<_, _> = state.fleet().map(|robot| (Place::Node(state.haven(robot)), robot)).collect();
    let mut squatters: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for robot in state.fleet() {
        let held = graph.places_among(&state.held_nodes(robot));
        for place in held.into_iter().flat_map(|place| graph.zones().around(place).chain([place])) {
            if let Some(&owner) = owners.get(&place) {
                squatters.entry(owner).or_default().insert(robot);
            }
        }
    }
    squatters
}
