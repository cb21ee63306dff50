//! New routes for robots whose own is missing, blocked or out of date.
//!
//! A route is only ever replaced by a complete one, so whatever is tried here, the plan stays
//! safe, and a robot for which nothing is found still gets home once the obstacle is gone.

use super::AlertKind;
use super::floor::Floor;
use crate::layout::{Direction, NodeId, Place, RobotId, Sweep};
use crate::routing::{Query, Route, Tick, Visit};

/// Ticks between attempts for a robot whose last one failed, while nothing else changes.
const RETRY_TICKS: u32 = 8;
/// More robots than this rarely get untangled by trying orders.
const LARGEST_GROUP: usize = 8;
const ORDERS_TRIED: usize = 6;
/// Expansions per tick, about 20 ms: a large breakdown is worked off over several ticks.
const EXPANSIONS_PER_TICK: u64 = 200_000;

#[derive(Debug, Default)]
pub struct Recovery {
    /// This tick's patients, the next one last.
    queue: Vec<RobotId>,
    retry_at: Vec<Tick>,
    budget_end: u64,
    sweep: Sweep,
}

impl Recovery {
    pub fn begin_tick(&mut self, floor: &Floor, disturbed: bool) {
        self.retry_at.resize(floor.robots.len(), Tick::ZERO);
        if disturbed {
            self.retry_at.iter_mut().for_each(|tick| *tick = floor.now.min(*tick));
        }
        self.queue.clear();
        self.queue.extend(
            floor.robot_ids().filter(|&robot| needs_help(floor, robot) && self.retry_at[robot.index()] <= floor.now),
        );
        // Robots without a route first, then whoever has waited longest.
        self.queue
            .sort_by_key(|&robot| std::cmp::Reverse((!floor.is_adrift(robot), self.retry_at[robot.index()], robot)));
        self.budget_end = floor.search.effort.expanded + EXPANSIONS_PER_TICK;
    }

    /// Treats one robot. Returns false when there is no more to do in this tick.
    pub fn work(&mut self, floor: &mut Floor) -> bool {
        let Some(robot) = self.queue.pop().filter(|_| floor.search.effort.expanded < self.budget_end) else {
            self.queue.clear();
            return false;
        };
        if !needs_help(floor, robot) {
            return true;
        }
        let was_obstacle = floor.is_adrift(robot) || floor.is_blocked(robot);
        let helped = if floor.is_adrift(robot) { self.place(floor, robot) } else { self.reroute(floor, robot) };
        self.retry_at[robot.index()] = floor.now + if helped { 1 } else { RETRY_TICKS };
        floor.disturbed |= helped && was_obstacle;
        floor.review_stranding(robot, &mut self.sweep);
        true
    }

    /// Finds a displaced robot a route from where it says it is.
    fn place(&mut self, floor: &mut Floor, robot: RobotId) -> bool {
        let node = floor.robot(robot).node;
        let shares_node = |other| other != robot && floor.stands_at(other, node);
        if floor.occupants_around(node).is_empty() && !floor.robot_ids().any(shares_node) {
            floor.place_at(robot, node, floor.now);
            // The node is no longer barred, but the times must not follow until the robot has a route.
            floor.review_restrictions();
            if resume_task(floor, robot) || self.send_home(floor, robot) {
                floor.robot_mut(robot).must_move.clear();
                floor.alert(robot, AlertKind::Recovered, "has a route again");
                return true;
            }
            floor.schedule.reset(robot, Route::default());
            floor.review_restrictions();
            floor.disturbed = false;
        }
        floor.give_back_task(robot, |name| format!("robot {name} is displaced and has no safe route"));
        ask_operator(floor, robot);
        false
    }

    fn reroute(&mut self, floor: &mut Floor, robot: RobotId) -> bool {
        if resume_task(floor, robot) {
            return true;
        }
        if !floor.is_blocked(robot) && floor.is_committed(robot) {
            // It is going home with its load, or waits there, until a way opens.
            return false;
        }
        if self.send_home(floor, robot) {
            return true;
        }
        floor.give_back_task(robot, |name| format!("the way of robot {name} is blocked"));
        deliver_before_waiting(floor, robot)
    }

    /// Routes the robot to its Haven, where it is in nobody's way, together with the blocked robots
    /// that stand between. A load stays aboard; a task not yet picked up goes back to the queue.
    fn send_home(&mut self, floor: &mut Floor, robot: RobotId) -> bool {
        let Some(way) = self.way_home(floor, robot) else { return false };
        let zones = floor.layout.graph.zones();
        let in_the_way = |other: RobotId| {
            let movable = other != robot && floor.is_blocked(other) && needs_help(floor, other);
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
            floor.robot_mut(member).route_outdated = !floor.stops_ahead(member).is_empty();
        }
        outcome.is_ok()
    }

    /// The shortest way home around barred nodes and halted robots, through robots that could move.
    fn way_home(&mut self, floor: &Floor, robot: RobotId) -> Option<Vec<NodeId>> {
        let (start, haven) = (floor.route(robot).anchor()?.node, floor.robot(robot).haven);
        let passable = |node| {
            let halted = floor.occupants_around(node).iter().any(|other| floor.halted[other.index()]);
            floor.access.allows(robot, node) && !halted
        };
        let graph = floor.open_graph();
        self.sweep.run_while(graph, &[haven], Direction::Backward, passable, |node, _| node != start);
        self.sweep.trace_back(graph, start, Direction::Backward, passable).filter(|_| start == haven || passable(haven))
    }
}

fn needs_help(floor: &Floor, robot: RobotId) -> bool {
    if floor.halted[robot.index()] {
        false
    } else if floor.is_adrift(robot) {
        !floor.robot(robot).is_handling()
    } else {
        let can_start = floor.route(robot).ready(floor.now) <= floor.now.foreseeable();
        can_start && (floor.robot(robot).route_outdated || floor.is_blocked(robot))
    }
}

/// Tries for a route through the rest of the robot's task and home, all in the foreseeable future.
fn resume_task(floor: &mut Floor, robot: RobotId) -> bool {
    let stops = floor.stops_ahead(robot).to_vec();
    // Away from home the robot may itself be among the obstacles, and only a search can tell.
    let at_home = floor.robot(robot).node == floor.robot(robot).haven;
    if stops.is_empty() || (at_home && !floor.has_a_way(robot, &stops)) {
        return false;
    }
    floor.plan_through(robot, &stops).map(|tail| floor.commit(robot, tail)).is_some()
}

/// A robot that cannot get home for now may still be able to deliver first.
fn deliver_before_waiting(floor: &mut Floor, robot: RobotId) -> bool {
    let stops = floor.stops_ahead(robot).to_vec();
    let horizon = floor.now.foreseeable();
    let delivers_soon =
        |visits: &[Visit]| visits.iter().rfind(|visit| visit.stops > 0).is_some_and(|last| last.arrive <= horizon);
    if stops.is_empty() || delivers_soon(&floor.route(robot).visits) {
        return false;
    }
    let legs = floor.legs(robot, &stops);
    let query = Query { deadline: Tick::NEVER, ..floor.query(robot, &legs) };
    floor.run_search(&query).filter(|tail| delivers_soon(tail)).map(|tail| floor.commit(robot, tail)).is_some()
}

/// Putting a robot in its own Haven always gives it a route, once that Haven is empty.
fn ask_operator(floor: &mut Floor, robot: RobotId) {
    let mut must_move = vec![robot];
    let mut next = 0;
    while let Some(haven) = must_move.get(next).map(|&moved| floor.robot(moved).haven) {
        let squatters = floor.robot_ids().filter(|&other| floor.stands_at(other, haven) && !must_move.contains(&other));
        must_move.extend(squatters.collect::<Vec<_>>());
        next += 1;
    }
    if floor.robot(robot).must_move != must_move {
        floor.robot_mut(robot).must_move = must_move;
        floor.alert(robot, AlertKind::NeedsOperator, floor.operator_advice(robot));
    }
}
