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
use crate::dispatch::state::FleetState;
use crate::layout::{RobotId, Sweep};
use crate::routing::{Tick, Wayfinder};

/// Ticks between attempts for a robot whose last one failed, while nothing else changes.
const RETRY_TICKS: u32 = 8;
/// Expansions per tick, about 20 ms: a large breakdown is worked off over several ticks.
const EXPANSIONS_PER_TICK: u64 = 200_000;
/// Displaced robots are placed in runs of this much work, since the times are shifted after each run.
const EXPANSIONS_PER_RUN: u64 = 20_000;
const NODES_PER_EXPANSION: u64 = 8;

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
    pub fn begin_tick(&mut self, floor: &FleetState, restrictions_changed: bool) {
        self.histories.resize(floor.robots.len(), History::default());
        for (robot, history) in floor.robot_ids().zip(&mut self.histories) {
            history.needs_others &= floor.is_adrift(robot);
            if restrictions_changed {
                history.retry_at = history.retry_at.min(floor.now);
            }
        }
        self.displaced = self.due(floor, |robot| needs_a_route(floor, robot));
        self.misrouted = self.due(floor, |robot| needs_a_new_route(floor, robot));
        self.budget_end = self.work_done(floor) + EXPANSIONS_PER_TICK;
        self.joint.begin_tick();
    }

    /// Whoever has waited longest is last.
    fn due(&self, floor: &FleetState, needs_help: impl Fn(RobotId) -> bool) -> Vec<RobotId> {
        let retry_at = |robot: RobotId| self.histories[robot.index()].retry_at;
        let mut due: Vec<_> =
            floor.robot_ids().filter(|&robot| retry_at(robot) <= floor.now && needs_help(robot)).collect();
        due.sort_by_key(|&robot| Reverse((retry_at(robot), robot)));
        due
    }

    fn work_done(&self, floor: &FleetState) -> u64 {
        floor.search.effort.expanded + self.other_work + self.finder.work / NODES_PER_EXPANSION
    }

    /// Does one short piece of work. Returns false when there is no more to do in this tick.
    pub fn work(&mut self, floor: &mut FleetState) -> bool {
        if self.work_done(floor) >= self.budget_end {
            self.displaced.clear();
            self.misrouted.clear();
        }
        if !self.displaced.is_empty() {
            self.place_some(floor);
        } else if !self.joint.work(floor) {
            let Some(robot) = self.misrouted.pop() else { return false };
            self.reroute(floor, robot);
        }
        true
    }

    fn place_some(&mut self, floor: &mut FleetState) {
        let run_end = self.work_done(floor) + EXPANSIONS_PER_RUN;
        let (mut any_changed, mut any_failed) = (false, false);
        while self.work_done(floor) < run_end
            && let Some(robot) = self.displaced.pop()
        {
            if needs_a_route(floor, robot) && !self.joint.is_planning_for(robot) {
                let advice = floor.robot(robot).must_move.clone();
                let placed = place(floor, robot, &mut self.sweep, &mut self.finder);
                self.note_attempt(floor, robot, placed);
                self.histories[robot.index()].needs_others = !placed;
                self.other_work += floor.robots.len() as u64;
                any_changed |= placed || advice != floor.robot(robot).must_move;
                any_failed |= !placed;
            }
        }
        // A failed attempt bars again what it had opened, which changes nothing.
        floor.restrictions_changed = any_changed;
        // A route that is found alone is the faster one, so each robot gets that chance first.
        if any_failed && self.displaced.iter().all(|robot| self.histories[robot.index()].needs_others) {
            if any_changed {
                floor.retime();
            }
            self.joint.begin(floor);
        }
    }

    fn reroute(&mut self, floor: &mut FleetState, robot: RobotId) {
        if needs_a_new_route(floor, robot) {
            let was_blocked = floor.is_blocked(robot);
            let rerouted = self.find_new_route(floor, robot);
            floor.restrictions_changed |= rerouted && was_blocked;
            self.note_attempt(floor, robot, rerouted);
            if !rerouted && is_tangled(floor, robot) {
                self.other_work += floor.robots.len() as u64;
                self.joint.begin(floor);
            }
        }
    }

    fn find_new_route(&mut self, floor: &mut FleetState, robot: RobotId) -> bool {
        if resume_task(floor, robot) {
            return true;
        }
        if !floor.is_blocked(robot) && floor.is_committed(robot) {
            // It is going home with its load, or waits there, until a way opens.
            return false;
        }
        if send_home(floor, robot, &mut self.sweep) {
            return true;
        }
        floor.give_back_task(robot, |name| format!("the way of robot {name} is blocked"));
        (floor.is_blocked(robot) && step_aside(floor, robot, &mut self.finder)) || deliver_before_waiting(floor, robot)
    }

    fn note_attempt(&mut self, floor: &mut FleetState, robot: RobotId, helped: bool) {
        self.histories[robot.index()].retry_at = floor.now + if helped { 1 } else { RETRY_TICKS };
        floor.review_stranding(robot, &mut self.sweep);
        if floor.robot(robot).cut_off {
            floor.robots[robot.index()].cut_off_by = floor.first_obstacle_to(robot, [floor.robot(robot).haven]);
            self.other_work += floor.layout.graph.node_count() as u64 / NODES_PER_EXPANSION;
        }
    }
}
