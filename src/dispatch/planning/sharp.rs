//! SHARP: Algorithms 1 and 2 of Hirayama, Yoshida, Sakaji and Noda, *Fixed-Haven Reservation for
//! Online Multi-Agent Pickup and Delivery in Dense Warehouses*.
//!
//! Algorithm 1 validates every free robot's nearest task and commits the valid pair with the
//! shortest way to its pickup. Trying the pairs in that order and stopping at the first valid one
//! commits the same pair. Ties go to the earlier robot and the earlier task.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::dispatch::model::{Stop, Task, TaskKey};
use crate::dispatch::state::FleetState;
use crate::layout::{Direction, RobotId, Sweep};
use crate::routing::{Query, Tail};

const URGENT_TASKS_COMPARED: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Proposal {
    distance: u32,
    robot: RobotId,
    /// `None` until the robot has looked; `distance` is then a lower bound.
    task: Option<TaskKey>,
}

#[derive(Debug)]
pub struct Sharp {
    /// Whether a retreating robot may take a task.
    overwrite: bool,
    horizon: u32,
    untried: BinaryHeap<Reverse<Proposal>>,
    /// Invalid under the present reservations; a commit may make them valid.
    rejected: Vec<Proposal>,
    sweep: Sweep,
}

impl Sharp {
    pub fn new(floor: &FleetState, overwrite: bool) -> Self {
        let horizon = floor.support.horizon(&floor.layout.graph);
        Self { overwrite, horizon, untried: BinaryHeap::new(), rejected: Vec::new(), sweep: Sweep::default() }
    }

    pub fn begin_tick(&mut self, floor: &FleetState) {
        self.untried.clear();
        self.rejected.clear();
        if floor.tasks.pending_count() > 0 {
            let free = floor.robot_ids().filter(|&robot| is_candidate(floor, robot, self.overwrite));
            self.untried.extend(free.map(|robot| Reverse(Proposal { distance: 0, robot, task: None })));
        }
    }

    pub fn work(&mut self, floor: &mut FleetState) -> bool {
        let Some(Reverse(proposal)) = self.untried.pop().filter(|_| floor.tasks.pending_count() > 0) else {
            return false;
        };
        let robot = proposal.robot;
        if !is_candidate(floor, robot, self.overwrite) {
            return true;
        }
        let Some(task) = proposal.task.filter(|&key| floor.tasks.is_pending(key)).and_then(|key| floor.tasks.get(key))
        else {
            // Its next nearest task is no nearer, so the order of the pairs still holds.
            let nearest = self.nearest_task(floor, robot);
            self.untried
                .extend(nearest.map(|(distance, task)| Reverse(Proposal { distance, robot, task: Some(task) })));
            return true;
        };
        let (key, spec) = (task.key, task.spec.clone());
        // The horizon is only long enough for shortest paths, not for detours around a breakdown.
        let tail = match floor.obstacles.any() {
            true => floor.plan_through(robot, &spec.stops),
            false => plan_full_path(floor, robot, &spec.stops, self.horizon),
        };
        match tail {
            Some(tail) => {
                floor.commit(robot, tail);
                floor.assign(key, robot);
                self.untried.extend(self.rejected.drain(..).map(Reverse));
            }
            None => self.rejected.push(proposal),
        }
        true
    }

    fn nearest_task(&mut self, floor: &mut FleetState, robot: RobotId) -> Option<(u32, TaskKey)> {
        let (start, haven) = (floor.route(robot).anchor()?.node, floor.robot(robot).haven);
        let clock = floor.clock();
        let FleetState { layout, tasks, obstacles, access, distances, robots, .. } = floor;
        let (graph, robot) = (&layout.graph, &robots[robot.index()]);
        let mut possible = |task: &&Task| {
            task.spec.constraints.admit(&robot.name, &robot.capabilities)
                && obstacles.leave_a_way(graph, access, start, &task.spec.stops, haven)
        };
        // The paper knows no priorities. With them, the nearest of the most urgent tasks is taken.
        if tasks.any_affects_order() {
            let front: Vec<_> = tasks.pending().filter(possible).take(URGENT_TASKS_COMPARED).collect();
            let highest = front.iter().map(|task| task.level(&clock)).max()?;
            let urgent = front.into_iter().filter(|task| task.level(&clock) == highest);
            return urgent.map(|task| (distances.to(graph, task.first_node()).from(start), task.key)).min();
        }
        // With few tasks, look each one up. With many, one is near, so search outward.
        if tasks.pending_count().pow(2) <= graph.node_count() / 4 {
            let ranked = |task: &Task| (distances.to(graph, task.first_node()).from(start), task.key);
            return tasks.pending().filter(possible).map(ranked).min();
        }
        let mut nearest: Option<(u32, TaskKey)> = None;
        self.sweep.run_while(
            graph,
            &[start],
            Direction::Forward,
            |_| true,
            |node, distance| {
                let found = tasks.pending_at(node).find(&mut possible).map(|task| (distance, task.key));
                nearest = nearest.into_iter().chain(found).min();
                nearest.is_none_or(|(best, _)| distance <= best)
            },
        );
        nearest
    }
}

pub fn is_candidate(floor: &FleetState, robot: RobotId, overwrite: bool) -> bool {
    let idle = floor.route(robot).visits.len() == 1;
    floor.robot(robot).task.is_none() && (overwrite || idle) && floor.is_available(robot)
}

/// Algorithm 2: one search per segment, each within the horizon, with no backtracking.
pub fn plan_full_path(floor: &mut FleetState, robot: RobotId, stops: &[Stop], horizon: u32) -> Option<Tail> {
    let legs = floor.legs(robot, stops);
    let mut query = floor.query(robot, &legs);
    let mut tail = Tail::new();
    for (index, leg) in legs.iter().enumerate() {
        let deadline = query.ready + horizon + leg.dwell;
        query = Query { legs: &legs[index..=index], timed_legs: 1, parks: index + 1 == legs.len(), deadline, ..query };
        let mut segment = floor.run_search(&query)?;
        if let Some(joint) = tail.pop() {
            segment[0].continue_from(&joint);
        }
        tail.append(&mut segment);
        let end = tail.last()?;
        (query.start, query.ready) = (end.node, end.arrive + end.dwell);
    }
    Some(tail)
}
