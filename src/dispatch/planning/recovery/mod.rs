//! New routes for robots whose own is missing, blocked or out of date.
//!
//! A route is only ever replaced by a complete one, so whatever is tried here, the plan stays
//! safe, and a robot for which nothing is found still gets home once the obstacle is gone.

mod aside;
mod displaced;
mod homeward;
mod puzzle;
mod together;

use std::cmp::Reverse;

use self::aside::step_aside;
use self::displaced::{needs_a_route, place};
use self::homeward::{deliver_before_waiting, needs_a_new_route, resume_task, send_home};
use self::together::{JointPlanner, is_tangled};
use crate::dispatch::state::{FleetState, PlanningView, RouteChange};
use crate::layout::{RobotId, Sweep};
use crate::routing::{Tick, Wayfinder};
use crate::tuning::recovery::{EXPANSIONS_PER_RUN, EXPANSIONS_PER_TICK, NODES_PER_EXPANSION, RETRY_TICKS};

#[derive(Debug, Clone, Copy, Default)]
struct History {
    retry_at: Tick,
    /// It is displaced, and no route was found for it alone.
    needs_others: bool,
}

#[derive(Debug, Default)]
pub struct Recovery {
    /// The robots to treat in this tick: those without a route, and those with one. The next is last.
    displaced: Vec<RobotId>,
    misrouted: Vec<RobotId>,
    histories: Vec<History>,
    joint: JointPlanner,
    /// Work beside searches, in expansions that take about as long.
    other_work: u64,
    budget_end: u64,
    sweep: Sweep,
    finder: Wayfinder,
}

impl Recovery {
    pub fn begin_tick(&mut self, state: &FleetState, restrictions_changed: bool) {
        self.histories.resize(state.robot_count(), History::default());
        for (robot, history) in state.robot_ids().zip(&mut self.histories) {
            history.needs_others &= state.is_displaced(robot);
            if restrictions_changed {
                history.retry_at = history.retry_at.min(state.now());
            }
        }
        self.displaced = self.due(state, |robot| needs_a_route(state, robot));
        self.misrouted = self.due(state, |robot| needs_a_new_route(state, robot));
        self.budget_end = self.work_done(state) + EXPANSIONS_PER_TICK;
        self.joint.begin_tick();
    }

    /// Whoever has waited longest is last.
    fn due(&self, state: &FleetState, needs_help: impl Fn(RobotId) -> bool) -> Vec<RobotId> {
        let retry_at = |robot: RobotId| self.histories[robot.index()].retry_at;
        let mut due: Vec<_> =
            state.robot_ids().filter(|&robot| retry_at(robot) <= state.now() && needs_help(robot)).collect();
        due.sort_by_key(|&robot| Reverse((retry_at(robot), robot)));
        due
    }

    fn work_done(&self, state: &FleetState) -> u64 {
        state.effort().expanded + self.other_work + self.finder.work / NODES_PER_EXPANSION
    }

    /// Does one short piece of work. Returns false when there is no more to do in this tick.
    pub fn work(&mut self, state: &mut PlanningView) -> bool {
        if self.work_done(state) >= self.budget_end {
            self.displaced.clear();
            self.misrouted.clear();
        }
        if !self.displaced.is_empty() {
            self.place_some(state);
        } else if !self.joint.work(state) {
            let Some(robot) = self.misrouted.pop() else { return false };
            self.reroute(state, robot);
        }
        true
    }

    fn place_some(&mut self, state: &mut PlanningView) {
        let run_end = self.work_done(state) + EXPANSIONS_PER_RUN;
        let mut any_failed = false;
        while self.work_done(state) < run_end
            && let Some(robot) = self.displaced.pop()
        {
            if needs_a_route(state, robot) && !self.joint.is_planning_for(robot) {
                let is_placed = place(state, robot, &mut self.sweep, &mut self.finder);
                self.note_attempt(state, robot, is_placed);
                self.histories[robot.index()].needs_others = !is_placed;
                self.other_work += state.robot_count() as u64;
                any_failed |= !is_placed;
            }
        }
        // A route that is found alone is the faster one, so each robot gets that chance first.
        if any_failed && self.displaced.iter().all(|robot| self.histories[robot.index()].needs_others) {
            state.follow_restrictions();
            self.joint.begin(state);
        }
    }

    fn reroute(&mut self, state: &mut PlanningView, robot: RobotId) {
        if needs_a_new_route(state, robot) {
            let is_rerouted = self.find_new_route(state, robot);
            self.note_attempt(state, robot, is_rerouted);
            if !is_rerouted && is_tangled(state, robot) {
                self.other_work += state.robot_count() as u64;
                self.joint.begin(state);
            }
        }
    }

    fn find_new_route(&mut self, state: &mut PlanningView, robot: RobotId) -> bool {
        if let Some(task) = state.task_key(robot).filter(|_| !state.stops_ahead(robot).is_empty()) {
            let stops = state.docked_stops(robot, task);
            state.set_docks(task, &stops);
        }
        if try_change(state, |change| resume_task(change, robot)) {
            return true;
        }
        if !state.is_blocked(robot) && state.is_committed(robot) && !state.is_recalled() {
            // It is going home with its load, or waits there, until a way opens.
            return false;
        }
        if try_change(state, |change| send_home(change, robot, &mut self.sweep)) {
            return true;
        }
        state.give_back_task(robot, |name| format!("the way of robot {name} is blocked"));
        try_change(state, |change| {
            (change.is_blocked(robot) && step_aside(change, robot, &mut self.finder))
                || deliver_before_waiting(change, robot)
        })
    }

    fn note_attempt(&mut self, state: &mut PlanningView, robot: RobotId, has_helped: bool) {
        self.histories[robot.index()].retry_at = state.now() + if has_helped { 1 } else { RETRY_TICKS };
        state.review_way_home(robot, &mut self.sweep);
        if state.route_flags(robot).cut_off {
            self.other_work += state.graph().node_count() as u64 / NODES_PER_EXPANSION;
        }
    }
}

/// Commits what `attempt` has changed if it succeeds.
fn try_change(state: &mut PlanningView, attempt: impl FnOnce(&mut RouteChange) -> bool) -> bool {
    let mut change = state.change_routes();
    let has_succeeded = attempt(&mut change);
    if has_succeeded {
        change.commit();
    }
    has_succeeded
}
