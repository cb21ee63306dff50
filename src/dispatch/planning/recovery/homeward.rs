//! The plain remedies: a new route through the robot's task, or one straight home.

use crate::dispatch::state::FleetState;
use crate::layout::{Direction, NodeId, Place, RobotId, Sweep};
use crate::routing::{Query, Tick, Visit};

/// More robots than this rarely get untangled by trying orders.
const LARGEST_GROUP: usize = 8;
const ORDERS_TRIED: usize = 6;

/// It has a route, which is blocked or out of date, and could set out on another.
pub fn needs_a_new_route(floor: &FleetState, robot: RobotId) -> bool {
    let can_start = !floor.halted[robot.index()] && floor.route(robot).ready(floor.now) <= floor.now.foreseeable();
    let is_outdated = floor.robot(robot).route_outdated && !floor.robot(robot).untangling;
    can_start && !floor.is_adrift(robot) && (is_outdated || floor.is_blocked(robot))
}

/// Tries for a route through the rest of the robot's task and home, all in the foreseeable future.
pub fn resume_task(floor: &mut FleetState, robot: RobotId) -> bool {
    let stops = floor.stops_ahead(robot).to_vec();
    // Away from home the robot may itself be among the obstacles, and only a search can tell.
    let at_home = floor.robot(robot).node == floor.robot(robot).haven;
    if stops.is_empty() || (at_home && !floor.has_a_way(robot, &stops)) {
        return false;
    }
    floor.plan_through(robot, &stops).map(|tail| floor.commit(robot, tail)).is_some()
}

/// Routes the robot to its Haven, where it is in nobody's way, together with the blocked robots
/// that stand between. A load stays aboard; a task not yet picked up goes back to the queue.
pub fn send_home(floor: &mut FleetState, robot: RobotId, sweep: &mut Sweep) -> bool {
    let Some(way) = way_home(floor, robot, sweep) else { return false };
    let zones = floor.layout.graph.zones();
    let in_the_way = |other: RobotId| {
        let movable = other != robot && floor.is_blocked(other) && needs_a_new_route(floor, other);
        movable
            && floor
                .stuck_nodes(other)
                .any(|node| way.iter().any(|&on| zones.clash(Place::Node(node), Place::Node(on))))
    };
    let mut group = vec![robot];
    let others: Vec<_> = floor.robot_ids().filter(|&other| in_the_way(other)).take(LARGEST_GROUP - 1).collect();
    let mut outcome = floor.replan_together(&group, |floor, robot| floor.plan_through(robot, &[]));
    if outcome.is_err() && !others.is_empty() {
        group.extend(others);
        for _ in 0..ORDERS_TRIED {
            outcome = floor.replan_together(&group, |floor, robot| floor.plan_through(robot, &[]));
            match outcome {
                Ok(_) | Err(0) => break,
                Err(failed) => group[..=failed].rotate_right(1),
            }
        }
    }
    for &member in group.iter().filter(|_| outcome.is_ok()) {
        floor.give_back_task(member, |name| format!("the way of robot {name} is blocked"));
        floor.mark_rerouted(member);
        floor.restrictions_changed |= member != robot;
        floor.robot_mut(member).route_outdated = !floor.stops_ahead(member).is_empty();
    }
    outcome.is_ok()
}

/// The shortest way home around barred nodes and halted robots, through robots that could move.
fn way_home(floor: &FleetState, robot: RobotId, sweep: &mut Sweep) -> Option<Vec<NodeId>> {
    let (start, haven) = (floor.route(robot).anchor()?.node, floor.robot(robot).haven);
    let passable = |node| {
        let halted = floor.occupants_around(node).iter().any(|other| floor.halted[other.index()]);
        floor.access.allows(robot, node) && !halted
    };
    let graph = floor.open_graph();
    sweep.run_while(graph, &[haven], Direction::Backward, passable, |node, _| node != start);
    sweep.trace_back(graph, start, Direction::Backward, passable).filter(|_| start == haven || passable(haven))
}

/// Whether these visits have stops, and serve them all in the foreseeable future.
pub fn delivers_soon(floor: &FleetState, visits: &[Visit]) -> bool {
    visits.iter().rfind(|visit| visit.stops > 0).is_some_and(|last| last.arrive <= floor.now.foreseeable())
}

/// A robot that cannot get home for now may still be able to deliver first.
pub fn deliver_before_waiting(floor: &mut FleetState, robot: RobotId) -> bool {
    let stops = floor.stops_ahead(robot).to_vec();
    if stops.is_empty() || delivers_soon(floor, &floor.route(robot).visits) {
        return false;
    }
    let legs = floor.legs(robot, &stops);
    let query = Query { deadline: Tick::NEVER, ..floor.query(robot, &legs) };
    let Some(tail) = floor.run_search(&query).filter(|tail| delivers_soon(floor, tail)) else { return false };
    floor.commit(robot, tail);
    true
}
