//! The plain remedies: a new route through the robot's task, or one straight home.

use crate::dispatch::state::{FleetState, RouteChange};
use crate::layout::{Direction, NodeId, Place, RobotId, Sweep};
use crate::routing::{Query, Tick, Visit};
use crate::tuning::recovery::{LARGEST_HOMEWARD_GROUP, ORDERS_TRIED};

/// It has a route, which is blocked or out of date, and could set out on another.
pub fn needs_a_new_route(state: &FleetState, robot: RobotId) -> bool {
    let can_start = !state.is_halted(robot) && state.route(robot).ready(state.now()) <= state.now().foreseeable();
    let is_outdated = state.route_flags(robot).outdated && !state.route_flags(robot).untangling;
    can_start && !state.is_displaced(robot) && (is_outdated || state.is_blocked(robot))
}

/// Tries for a route through the rest of the robot's task and home, all in the foreseeable future.
pub fn resume_task(change: &mut RouteChange, robot: RobotId) -> bool {
    let stops = change.stops_ahead(robot).to_vec();
    // Away from home the robot may itself be among the obstacles, and only a search can tell.
    let is_at_home = change.node(robot) == change.haven(robot);
    if stops.is_empty() || (is_at_home && !change.has_a_way(robot, &stops)) {
        return false;
    }
    let Some(tail) = change.plan_through(robot, &stops) else { return false };
    change.set_route(robot, tail);
    true
}

/// Routes the robot to its Haven, where it is in nobody's way, together with the blocked robots
/// that stand between. A load stays aboard; a task not yet picked up goes back to the queue.
pub fn send_home(change: &mut RouteChange, robot: RobotId, sweep: &mut Sweep) -> bool {
    let Some(way) = way_home(change, robot, sweep) else { return false };
    let zones = change.graph().zones();
    let is_on_the_way = |node| way.iter().any(|&on| zones.clash(Place::Node(node), Place::Node(on)));
    let could_make_way = |other: RobotId| {
        let is_movable = other != robot && change.is_blocked(other) && needs_a_new_route(change, other);
        is_movable && change.stuck_nodes(other).any(is_on_the_way)
    };
    let others = change.robot_ids().filter(|&other| could_make_way(other)).take(LARGEST_HOMEWARD_GROUP - 1);
    let mut group: Vec<_> = [robot].into_iter().chain(others).collect();
    if send_home_in_order(change, &[robot]).is_ok() {
        return true;
    }
    if group.len() == 1 {
        return false;
    }
    for _ in 0..ORDERS_TRIED {
        match send_home_in_order(change, &group) {
            Ok(()) => return true,
            Err(0) => break,
            // The robot that found no route goes first next time.
            Err(failed) => group[..=failed].rotate_right(1),
        }
    }
    false
}

/// Fails, with all routes as they were, with the place in the group of a robot that found no route.
fn send_home_in_order(change: &mut RouteChange, group: &[RobotId]) -> Result<(), usize> {
    let savepoint = change.savepoint();
    group.iter().for_each(|&robot| change.withdraw(robot));
    for (place, &robot) in group.iter().enumerate() {
        let Some(tail) = change.plan_through(robot, &[]) else {
            change.undo_to(savepoint);
            return Err(place);
        };
        change.set_route(robot, tail);
    }
    Ok(())
}

/// The shortest way home around barred nodes and halted robots, through robots that could move.
fn way_home(state: &FleetState, robot: RobotId, sweep: &mut Sweep) -> Option<Vec<NodeId>> {
    let (start, haven) = (state.route(robot).anchor()?.node, state.haven(robot));
    let passable = |node| {
        let halted = state.occupants_around(node).iter().any(|&other| state.is_halted(other));
        state.passable().allows(robot, node) && !halted
    };
    let graph = state.open_graph_of(robot);
    sweep.run_while(graph, &[haven], Direction::Backward, passable, |node, _| node != start);
    sweep.trace_back(graph, start, Direction::Backward, passable).filter(|_| start == haven || passable(haven))
}

/// Whether these visits have stops, and serve them all in the foreseeable future.
pub fn delivers_soon(state: &FleetState, visits: &[Visit]) -> bool {
    visits.iter().rfind(|visit| visit.stops > 0).is_some_and(|last| last.arrive <= state.now().foreseeable())
}

/// A robot that cannot get home for now may still be able to deliver first.
pub fn deliver_before_waiting(change: &mut RouteChange, robot: RobotId) -> bool {
    let stops = change.stops_ahead(robot).to_vec();
    if stops.is_empty() || delivers_soon(change, &change.route(robot).visits) {
        return false;
    }
    let legs = change.legs(robot, &stops);
    let query = Query { deadline: Tick::NEVER, ..change.query(robot, &legs) };
    let Some(tail) = change.search(&query).filter(|tail| delivers_soon(change, tail)) else { return false };
    change.set_route(robot, tail);
    true
}
