//! A robot that has turned up off its route, taken alone.

use std::collections::{BTreeMap, BTreeSet};

use super::aside::step_aside;
use super::homeward::{resume_task, send_home};
use crate::dispatch::model::AlertKind;
use crate::dispatch::state::FleetState;
use crate::layout::{Place, RobotId, Sweep};
use crate::routing::{Route, Wayfinder};

/// In one robot's advice. The rest of a longer chain is in the advice of those named.
const MOST_NAMED: usize = 32;

/// It has no route, and could set out on one.
pub fn needs_a_route(floor: &FleetState, robot: RobotId) -> bool {
    floor.is_adrift(robot) && !floor.halted[robot.index()] && !floor.robot(robot).is_handling()
}

/// The other robots that may be on its node or too close to it.
fn rivals(floor: &FleetState, robot: RobotId) -> impl Iterator<Item = RobotId> {
    let node = floor.robot(robot).node;
    let standing = floor.robot_ids().filter(move |&other| other != robot && floor.stands_at(other, node));
    floor.occupants_around(node).into_iter().chain(standing)
}

pub fn has_room(floor: &FleetState, robot: RobotId) -> bool {
    rivals(floor, robot).next().is_none()
}

/// Finds the robot a route from where it says it is, with all other routes as they are.
/// The caller must have the times shifted before anything is granted.
pub fn place(floor: &mut FleetState, robot: RobotId, sweep: &mut Sweep, finder: &mut Wayfinder) -> bool {
    if has_room(floor, robot) {
        floor.place_at(robot, floor.robot(robot).node, floor.now);
        floor.review_restrictions();
        if resume_task(floor, robot)
            || send_home(floor, robot, sweep)
            || (floor.robot(robot).cut_off && step_aside(floor, robot, finder))
        {
            note_placed(floor, robot);
            return true;
        }
        floor.schedule.reset(robot, Route::default());
        floor.review_restrictions();
    } else if !rivals(floor, robot).all(|other| floor.is_unheard_of(other)) {
        ask_operator(floor, &[robot]);
    }
    floor.give_back_task(robot, |name| format!("robot {name} is displaced and has no safe route"));
    false
}

pub fn note_placed(floor: &mut FleetState, robot: RobotId) {
    if !std::mem::take(&mut floor.robot_mut(robot).must_move).is_empty() {
        floor.review_restrictions();
    }
    floor.robot_mut(robot).cut_off = false;
    floor.alert(robot, AlertKind::Recovered, "has a route again");
}

/// Names whom to carry so that each of these robots can be put in its Haven, which always gives it
/// a route: the robot itself, those that stand in its Haven, those in theirs, and so on.
pub fn ask_operator(floor: &mut FleetState, robots: &[RobotId]) {
    let (squatters, mut any_changed) = (squatters(floor), false);
    for &robot in robots {
        let mut must_move = vec![robot];
        let mut next = 0;
        while let Some(owner) = must_move.get(next).filter(|_| must_move.len() < MOST_NAMED) {
            let in_its_haven = squatters.get(owner).into_iter().flatten();
            must_move.extend(Vec::from_iter(in_its_haven.filter(|other| !must_move.contains(other))));
            next += 1;
        }
        if floor.robot(robot).must_move != must_move {
            floor.robot_mut(robot).must_move = must_move;
            floor.alert(robot, AlertKind::NeedsOperator, floor.operator_advice(robot));
            any_changed = true;
        }
    }
    if any_changed {
        floor.review_restrictions();
    }
}

/// By owner, the robots that are in its Haven or too close to it, or have been sent there.
fn squatters(floor: &FleetState) -> BTreeMap<RobotId, BTreeSet<RobotId>> {
    let graph = &floor.layout.graph;
    let owners: BTreeMap<_, _> = floor.fleet().map(|robot| (Place::Node(floor.robot(robot).haven), robot)).collect();
    let mut squatters: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for robot in floor.fleet() {
        let held = graph.places_among(&floor.held_nodes(robot));
        for place in held.into_iter().flat_map(|place| graph.zones().around(place).chain([place])) {
            if let Some(&owner) = owners.get(&place) {
                squatters.entry(owner).or_default().insert(robot);
            }
        }
    }
    squatters
}
