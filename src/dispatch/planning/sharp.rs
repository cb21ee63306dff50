//! SHARP: Algorithms 1 and 2 of Hirayama, Yoshida, Sakaji and Noda, *Fixed-Haven Reservation for
//! Online Multi-Agent Pickup and Delivery in Dense Warehouses*.
//!
//! Algorithm 1 validates every free robot's nearest task and commits the valid pair with the
//! shortest way to its pickup. Trying the pairs in that order and stopping at the first valid one
//! commits the same pair. Ties go to the earlier robot and the earlier task.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::dispatch::model::{Stop, Task, TaskKey};
use crate::dispatch::state::{FleetState, PlanningView, Searcher};
use crate::layout::{Direction, RobotId, Sweep};
use crate::routing::{Query, Tail};
use crate::tuning::engine::URGENT_TASKS_COMPARED;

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
    pub fn new(state: &FleetState, overwrite: bool) -> Self {
        let horizon = state.support().horizon(state.graph());
        Self { overwrite, horizon, untried: BinaryHeap::new(), rejected: Vec::new(), sweep: Sweep::default() }
    }

    pub fn begin_tick(&mut self, state: &FleetState) {
        self.untried.clear();
        self.rejected.clear();
        if state.tasks().pending_count() > 0 {
            let free = state.robot_ids().filter(|&robot| is_candidate(state, robot, self.overwrite));
            self.untried.extend(free.map(|robot| Reverse(Proposal { distance: 0, robot, task: None })));
        }
    }

    pub fn work(&mut self, state: &mut PlanningView) -> bool {
        let Some(Reverse(proposal)) = self.untried.pop().filter(|_| state.tasks().pending_count() > 0) else {
            return false;
        };
        let robot = proposal.robot;
        if !is_candidate(state, robot, self.overwrite) {
            return true;
        }
        let Some(task) =
            proposal.task.filter(|&key| state.tasks().is_pending(key)).and_then(|key| state.tasks().get(key))
        else {
            // Its next nearest task is no nearer, so the order of the pairs still holds.
            let nearest = self.nearest_task(state, robot);
            self.untried
                .extend(nearest.map(|(distance, task)| Reverse(Proposal { distance, robot, task: Some(task) })));
            return true;
        };
        let key = task.key;
        let stops = state.docked_stops(robot, key);
        if !state.check_range(robot, key, &stops) {
            return true;
        }
        // The horizon is only long enough for shortest paths, not for turning, or for getting past a breakdown or a charging robot.
        let tail = match state.has_obstacles() || state.has_motion(robot) || state.is_any_charger_in_use() {
            true => state.plan_through(robot, &stops),
            false => plan_full_path(state, robot, &stops, self.horizon),
        };
        match tail {
            Some(tail) => {
                state.set_docks(key, &stops);
                state.commit_route(robot, tail);
                state.assign(key, robot);
                self.untried.extend(self.rejected.drain(..).map(Reverse));
            }
            None => self.rejected.push(proposal),
        }
        true
    }

    fn nearest_task(&mut self, state: &mut Searcher, robot: RobotId) -> Option<(u32, TaskKey)> {
        let (start, tasks, clock) = (state.route(robot).anchor()?.node, state.tasks(), state.clock());
        let is_possible = |task: &&Task| state.can_do(robot, task);
        let pickup = |task: &Task| (task.first_node(), task.key);
        let pickups: Vec<_> = if tasks.any_affects_order() {
            // The paper knows no priorities. With them, the nearest of the most urgent tasks is taken.
            let front: Vec<_> = tasks.pending().filter(is_possible).take(URGENT_TASKS_COMPARED).collect();
            let highest = front.iter().map(|task| task.level(&clock)).max()?;
            front.into_iter().filter(|task| task.level(&clock) == highest).map(pickup).collect()
        } else if tasks.pending_count().pow(2) <= state.graph().node_count() / 4 {
            tasks.pending().filter(is_possible).map(pickup).collect()
        } else {
            // With so many tasks one is near, so searching outward beats looking each one up.
            let mut nearest: Option<(u32, TaskKey)> = None;
            let note_tasks = |node, distance| {
                let found = tasks.pending_at(node).find(is_possible).map(|task| (distance, task.key));
                nearest = nearest.into_iter().chain(found).min();
                nearest.is_none_or(|(best, _)| distance <= best)
            };
            let graph = state.own_graph(state.profile(robot, false));
            self.sweep.run_while(graph, &[start], Direction::Forward, |_| true, note_tasks);
            return nearest;
        };
        let profile = state.profile(robot, false);
        pickups.into_iter().map(|(node, task)| (state.distances_to(profile, node).from(start), task)).min()
    }
}

pub fn is_candidate(state: &FleetState, robot: RobotId, overwrite: bool) -> bool {
    let idle = state.route(robot).visits.len() == 1;
    state.task_key(robot).is_none() && (overwrite || idle) && state.is_available(robot)
}

/// Algorithm 2: one search per segment, each within the horizon, with no backtracking.
pub fn plan_full_path(state: &mut Searcher, robot: RobotId, stops: &[Stop], horizon: u32) -> Option<Tail> {
    let legs = state.legs(robot, stops);
    let mut query = state.query(robot, &legs);
    let mut tail = Tail::new();
    for (index, leg) in legs.iter().enumerate() {
        let deadline = query.ready + horizon + leg.dwell;
        query = Query { legs: &legs[index..=index], timed_legs: 1, parks: index + 1 == legs.len(), deadline, ..query };
        let mut segment = state.search(&query)?;
        if let Some(joint) = tail.pop() {
            segment[0].continue_from(&joint);
        }
        tail.append(&mut segment);
        let end = tail.last()?;
        query.start = end.node;
        query.ready = end.arrive + end.dwell;
    }
    Some(tail)
}
