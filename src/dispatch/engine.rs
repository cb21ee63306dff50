//! The engine's face: its inputs, its effects, and the phases of a tick.

use std::sync::Arc;

use crate::dispatch::model::record::{Name, Saved, TaskRecord};
use crate::dispatch::model::{
    Effects, Mode, Options, Refusal, Report, RestoreError, StepError, StreamId, Task, TaskEvent, TaskKey, TaskSpec,
    Unstored,
};
use crate::dispatch::planning::{Planner, Recovery};
use crate::dispatch::state::{Closures, FleetState};
use crate::dispatch::view::robot_status;
use crate::dispatch::view::{Forecast, RobotStatus};
use crate::layout::{Layout, NodeId, RobotId, RobotSpec, Site, Support};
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

    /// Carries on from `saved`, which must fit the site exactly wherever it refers to it.
    pub fn restore(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        FleetState::restore(site, options, saved).map(Self::around)
    }

    /// Takes the tasks over from `saved`, and drops its routes.
    pub fn adopt(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        FleetState::adopt(site, options, saved).map(Self::around)
    }

    fn around(floor: FleetState) -> Self {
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

    /// Plans the current tick and returns each robot's node at the next, which becomes the current one.
    /// A robot left out of `positions` is where the last step sent it.
    pub fn step(&mut self, positions: &[(RobotId, NodeId)]) -> Result<Vec<NodeId>, StepError> {
        self.floor.take_positions(positions)?;
        self.begin_tick(self.floor.now);
        while self.work() {}
        Ok(self.floor.make_moves())
    }

    pub fn check_positions(&self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        self.floor.check_positions(positions)
    }

    /// Accepts all of the tasks or none. Their ids must differ from those of open tasks.
    pub fn submit(&mut self, specs: Vec<Arc<TaskSpec>>) -> Result<(), Refusal> {
        self.floor.submit(specs)
    }

    pub fn cancel(&mut self, task: TaskKey, put_down_at: Option<NodeId>) -> Result<(), Refusal> {
        self.floor.cancel(task, put_down_at)
    }

    pub fn add_robot(&mut self, robot_spec: RobotSpec) -> Result<RobotId, Refusal> {
        let robot = self.floor.add_robot(robot_spec)?;
        self.restart_planner();
        Ok(robot)
    }

    pub fn move_haven(&mut self, robot: RobotId, haven: NodeId) -> Result<(), Refusal> {
        self.floor.move_haven(robot, haven)?;
        self.restart_planner();
        Ok(())
    }

    pub fn remove_robot(&mut self, robot: RobotId) -> Result<(), Refusal> {
        self.floor.remove_robot(robot)?;
        self.restart_planner();
        Ok(())
    }

    /// It finishes the commands that it has, and others are routed around it.
    pub fn pause(&mut self, robot: RobotId) {
        self.floor.change_duty(robot, |duty| duty.paused = true);
    }

    pub fn drain(&mut self, robot: RobotId) {
        self.floor.change_duty(robot, |duty| duty.draining = true);
    }

    /// Ends a pause or a drain. With `unloaded`, the operator vouches that no stuck load is aboard.
    pub fn resume(&mut self, robot: RobotId, unloaded: bool) {
        self.floor.robot_mut(robot).load_stuck &= !unloaded;
        self.floor.change_duty(robot, |duty| (duty.paused, duty.draining) = (false, false));
    }

    pub fn set_paused(&mut self, paused: bool) {
        let floor = &mut self.floor;
        (floor.paused, floor.effects.controls_changed) = (paused, true);
        floor.review_restrictions();
    }

    pub fn is_paused(&self) -> bool {
        self.floor.paused
    }

    pub fn set_closed(&mut self, nodes: &[NodeId], lanes: &[(NodeId, NodeId)], closed: bool) -> Result<(), Refusal> {
        self.floor.set_closed(nodes, lanes, closed)
    }

    pub fn closures(&self) -> &Closures {
        &self.floor.closures
    }

    pub fn note_battery(&mut self, robot: RobotId, percent: u8) {
        self.floor.note_battery(robot, percent);
    }

    /// The wall-clock time, for time stamps and for tasks that name one.
    pub fn set_time(&mut self, unix_ms: u64) {
        self.floor.unix_ms = Some(unix_ms);
    }

    /// What the planner has worked out depends on the Havens.
    fn restart_planner(&mut self) {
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
        Unstored::new(self.floor.facts(&effects), effects)
    }

    pub fn task_record(&self, task: &Task) -> TaskRecord {
        self.floor.task_record(task)
    }

    pub fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        self.floor.spec_record(spec)
    }

    /// The changes to tasks since effects were last taken.
    pub fn unstored_events(&self) -> &[TaskEvent] {
        &self.floor.effects.events
    }

    /// A task that has finished since effects were last taken.
    pub fn just_finished(&self, id: &str) -> Option<&Task> {
        let effects = &self.floor.effects;
        effects.finished.get(id).map(|&event| &effects.events[event].task)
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
        robot_status(&self.floor, robot)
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
