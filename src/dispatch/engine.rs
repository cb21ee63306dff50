//! The engine's face: its inputs, its effects, and the phases of a tick.

use std::sync::Arc;

use super::policy::Planner;
use super::recovery::Recovery;
use super::state::FleetState;
use super::{
    Effects, Forecast, Mode, Options, Refusal, Report, RobotStatus, StreamId, Task, TaskKey, TaskSpec, Unstored,
};
use crate::layout::{Layout, NodeId, RobotId, Site, Support};
use crate::routing::{Effort, Route, Tick};

#[derive(Debug)]
pub struct Engine {
    pub(super) floor: FleetState,
    recovery: Recovery,
    planner: Planner,
    phase: Phase,
}

/// What remains of the current tick's planning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Recover,
    Dispatch,
    Done,
}

impl Engine {
    /// Every robot starts idle in its Haven.
    pub fn new(site: &Site, options: Options) -> Self {
        Self::around(FleetState::new(site, options))
    }

    pub(super) fn around(floor: FleetState) -> Self {
        Self { planner: Planner::new(&floor), recovery: Recovery::default(), phase: Phase::Done, floor }
    }

    /// Starts a tick. Its planning is done by calls to [`Self::work`].
    pub fn begin_tick(&mut self, now: Tick) {
        let floor = &mut self.floor;
        floor.now = now;
        floor.tasks.wake(&floor.clock());
        for robot in floor.robot_ids() {
            floor.watch_over(robot);
            if floor.robot(robot).untangling {
                floor.review_untangling(robot);
            }
        }
        floor.retry_obstructed_lanes();
        let restrictions_changed = floor.restrictions_changed;
        if restrictions_changed || floor.is_due_retiming() {
            floor.retime();
        }
        floor.grants_due = true;
        self.recovery.begin_tick(floor, restrictions_changed);
        self.phase = Phase::Recover;
    }

    /// Does one short piece of the tick's planning, and returns whether more may be left.
    /// Any input may come between two pieces, so reports need not wait for a long tick.
    pub fn work(&mut self) -> bool {
        if self.phase != Phase::Done && self.floor.restrictions_changed {
            self.floor.retime();
        }
        match self.phase {
            Phase::Recover if !self.recovery.work(&mut self.floor) => {
                self.phase = if self.floor.paused { Phase::Done } else { Phase::Dispatch };
                if self.phase == Phase::Dispatch {
                    self.planner.begin_tick(&mut self.floor);
                }
            }
            Phase::Dispatch if !self.planner.work(&mut self.floor) => self.phase = Phase::Done,
            _ => {}
        }
        self.phase != Phase::Done
    }

    /// Accepts all of the tasks or none. Their ids must differ from those of open tasks.
    pub fn submit(&mut self, specs: Vec<Arc<TaskSpec>>) -> Result<(), Refusal> {
        self.floor.submit(specs)
    }

    pub fn cancel(&mut self, task: TaskKey, put_down_at: Option<NodeId>) -> Result<(), Refusal> {
        self.floor.cancel(task, put_down_at)
    }

    /// The wall-clock time, for time stamps and for tasks that name one.
    pub fn set_time(&mut self, unix_ms: u64) {
        self.floor.unix_ms = Some(unix_ms);
    }

    /// What the planner has worked out depends on the Havens.
    pub(super) fn restart_planner(&mut self) {
        (self.planner, self.phase) = (Planner::new(&self.floor), Phase::Done);
    }

    pub fn forecast(&self) -> Forecast {
        Forecast::new(&self.floor, self.planner.pencilled_in(self.floor.now))
    }

    pub fn route(&self, robot: RobotId) -> &Route {
        self.floor.route(robot)
    }

    /// Returns whether the report has led straight to a new command for its robot. One from a robot
    /// that is not in the fleet is ignored.
    pub fn report(&mut self, report: &Report) -> bool {
        let Some(robot) = self.find_robot(&report.robot) else { return false };
        let issued_before = self.floor.robot(robot).ledger.issued.max(report.completed);
        self.floor.report(robot, report);
        self.floor.robot(robot).ledger.issued > issued_before
    }

    /// The stream has ended. Its robots get no further command until they report again.
    pub fn disconnect(&mut self, stream: StreamId) {
        for robot in self.floor.robot_ids() {
            if self.floor.robot(robot).link.stream == Some(stream) {
                self.floor.robot_mut(robot).link.stream = None;
            }
        }
    }

    /// Takes the effects gathered so far, for a caller that stores nothing.
    pub fn take_effects(&mut self) -> Effects {
        self.grant_what_is_due();
        std::mem::take(&mut self.floor.effects)
    }

    pub(super) fn grant_what_is_due(&mut self) {
        let floor = &mut self.floor;
        if std::mem::take(&mut floor.grants_due) && floor.options.mode == Mode::Realtime {
            floor.robot_ids().for_each(|robot| floor.grant(robot));
        }
    }

    /// Takes the effects gathered so far, with the facts that must be stored first.
    pub fn take_unstored(&mut self) -> Unstored {
        let effects = self.take_effects();
        Unstored { facts: self.floor.facts(&effects), effects }
    }

    pub fn now(&self) -> Tick {
        self.floor.now
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.floor.layout
    }

    /// The robots of the fleet.
    pub fn robot_ids(&self) -> impl Iterator<Item = RobotId> {
        self.floor.fleet()
    }

    /// Whether every robot is in its Haven for good.
    pub fn is_parked(&self) -> bool {
        self.robot_ids().all(|robot| self.floor.route(robot).visits.len() == 1)
    }

    pub fn robot_name(&self, robot: RobotId) -> &Arc<str> {
        &self.floor.robot(robot).name
    }

    pub fn robot_status(&self, robot: RobotId) -> RobotStatus {
        self.floor.status(robot)
    }

    pub fn robot_node(&self, robot: RobotId) -> NodeId {
        self.floor.robot(robot).node
    }

    pub fn find_robot(&self, name: &str) -> Option<RobotId> {
        self.floor.robots_by_name.get(name).copied()
    }

    pub fn support(&self) -> &Arc<Support> {
        &self.floor.support
    }

    pub fn check_stop(&self, node: NodeId) -> Result<(), Refusal> {
        self.floor.check_stop(node)
    }

    pub fn open_task(&self, id: &str) -> Option<&Task> {
        self.floor.tasks.find(id)
    }

    pub fn open_task_count(&self) -> usize {
        self.floor.tasks.len()
    }

    pub fn pending_task_count(&self) -> usize {
        self.floor.tasks.pending_count() + self.floor.tasks.scheduled_count()
    }

    /// The most ticks that a pending task has waited since it could start.
    pub fn longest_wait(&self) -> i64 {
        self.floor.tasks.longest_wait(&self.floor.clock())
    }

    /// The key of the task submitted last.
    pub fn last_task(&self) -> TaskKey {
        self.floor.last_task
    }

    /// The sequence number of the last change to a task.
    pub fn last_event(&self) -> u64 {
        self.floor.last_event
    }

    pub fn effort(&self) -> Effort {
        self.floor.search.effort
    }
}
