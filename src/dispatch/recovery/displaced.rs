//! A robot that has turned up off its route, taken alone.

use super::aside::step_aside;
use super::homeward::{resume_task, send_home};
use crate::dispatch::AlertKind;
use crate::dispatch::floor::Floor;
use crate::layout::{RobotId, Sweep};
use crate::routing::{Route, Wayfinder};

/// It has no route, and could set out on one.
pub fn needs_a_route(floor: &Floor, robot: RobotId) -> bool {
    floor.is_adrift(robot) && !floor.halted[robot.index()] && !floor.robot(robot).is_handling()
}

/// The other robots that may be on its node or too close to it.
fn rivals(floor: &Floor, robot: RobotId) -> impl Iterator<Item = RobotId> {
    let node = floor.robot(robot).node;
    let standing = floor.robot_ids().filter(move |&other| other != robot && floor.stands_at(other, node));
    floor.occupants_around(node).into_iter().chain(standing)
}

pub fn has_room(floor: &Floor, robot: RobotId) -> bool {
    rivals(floor, robot).next().is_none()
}

/// Finds the robot a route from where it says it is, with all other routes as they are.
/// The caller must have the times shifted before anything is granted.
pub fn place(floor: &mut Floor, robot: RobotId, sweep: &mut Sweep, finder: &mut Wayfinder) -> bool {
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
        ask_operator(floor, robot);
    }
    floor.give_back_task(robot, |name| format!("robot {name} is displaced and has no safe route"));
    false
}

pub fn note_placed(floor: &mut Floor, robot: RobotId) {
    floor.robot_mut(robot).must_move.clear();
    floor.robot_mut(robot).cut_off = false;
    floor.alert(robot, AlertKind::Recovered, "has a route again");
}

/// Putting a robot in its own Haven always gives it a route, once that Haven is empty.
pub fn ask_operator(floor: &mut Floor, robot: RobotId) {
    let mut must_move = vec![robot];
    let mut next = 0;
    while let Some(haven) = must_move.get(next).map(|&moved| floor.robot(moved).haven) {
        let squatters = floor.fleet().filter(|&other| floor.takes_up(other, haven) && !must_move.contains(&other));
        must_move.extend(squatters.collect::<Vec<_>>());
        next += 1;
    }
    if floor.robot(robot).must_move != must_move {
        floor.robot_mut(robot).must_move = must_move;
        floor.alert(robot, AlertKind::NeedsOperator, floor.operator_advice(robot));
    }
}
