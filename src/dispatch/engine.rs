//! The engine's face: its inputs, its effects, and the phases of a tick.

use std::sync::Arc;

use crate::dispatch::model::record::{Name, Saved, TaskRecord};
use crate::dispatch::model::{
    AlertKind, DeviceReport, Duty, Effects, Options, OutgoingCommand, Refusal, Report, RestoreError, StepError,
    StreamId, Task, TaskEvent, TaskKey, TaskSpec, TaskState, Unstored,
};
use crate::dispatch::planning::{ChargerRota, Planner, Recovery};
use crate::dispatch::state::{Closures, FleetState};
use crate::dispatch::view::{
    ChargerStatus, DeviceStatus, Forecast, Itinerary, RobotStatus, charger_statuses, device_status, itinerary,
    robot_status,
};
use crate::layout::{Layout, NodeId, RobotId, RobotSpec, Site, Support};
use crate::routing::{Effort, Route, Tick};

/// The dispatcher of one floor.
///
/// In realtime, its owner makes these calls, in this order, again and again:
///
/// 1. When a tick is due, [`Self::begin_tick`].
/// 2. [`Self::work`], for as long as it can spare, until that returns false. Other calls may come in between.
/// 3. Any inputs: [`Self::report`], [`Self::report_device`], [`Self::submit`], [`Self::cancel`] and the operator's requests.
/// 4. [`Self::take_unstored`]. It stores the facts, and only then sends the commands and answers the callers.
///    If storing fails, it drops the engine and makes another with [`Self::restore`].
///
/// In lockstep mode, [`Self::step`] takes the place of the first two and of the reports.
#[derive(Debug)]
pub struct Engine {
    pub(super) state: FleetState,
    recovery: Recovery,
    rota: ChargerRota,
    planner: Planner,
    phase: Phase,
}

/// What remains of the current tick's planning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Phase {
    Recover,
    Charge,
    Dispatch,
    Done,
}

// Starting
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

    fn around(state: FleetState) -> Self {
        Self {
            planner: Planner::new(&state),
            recovery: Recovery::default(),
            rota: ChargerRota::default(),
            phase: Phase::Done,
            state,
        }
    }
}

// Time and planning
impl Engine {
    /// The wall-clock time, for time stamps and for tasks that name one.
    pub fn set_time(&mut self, unix_ms: u64) {
        self.state.set_time(unix_ms);
    }

    /// Starts a tick. Its planning is done by calls to [`Self::work`].
    pub fn begin_tick(&mut self, now: Tick) {
        let restrictions_changed = self.state.begin_tick(now);
        self.recovery.begin_tick(&self.state, restrictions_changed);
        self.phase = Phase::Recover;
    }

    /// Does one short piece of the tick's planning, and returns whether more may be left.
    /// Any input may come between two pieces, so reports need not wait for a long tick.
    pub fn work(&mut self) -> bool {
        if self.phase == Phase::Done {
            return false;
        }
        self.state.follow_restrictions();
        let view = &mut self.state.planning_view();
        self.phase = match self.phase {
            Phase::Recover if self.recovery.work(view) => Phase::Recover,
            Phase::Recover if !view.is_paused() => {
                self.rota.begin_tick(view);
                Phase::Charge
            }
            Phase::Charge if self.rota.work(view) => Phase::Charge,
            Phase::Charge => {
                self.planner.begin_tick(view);
                Phase::Dispatch
            }
            Phase::Dispatch if self.planner.work(view) => Phase::Dispatch,
            _ => Phase::Done,
        };
        self.phase != Phase::Done
    }

    /// Plans the current tick and returns each robot's node at the next, which becomes the current one.
    /// A robot left out of `positions` is where the last step sent it.
    pub fn step(&mut self, positions: &[(RobotId, NodeId)]) -> Result<Vec<NodeId>, StepError> {
        self.state.take_positions(positions)?;
        self.begin_tick(self.now());
        while self.work() {}
        Ok(self.state.make_moves())
    }
}

// What robots and warehouse systems say
impl Engine {
    /// Returns whether the report has led straight to a new command for its robot. One from a robot
    /// that is not in the fleet is ignored.
    pub fn report(&mut self, report: &Report) -> bool {
        self.find_robot(&report.robot).is_some_and(|robot| self.state.report(robot, report))
    }

    pub fn report_device(&mut self, report: &DeviceReport) {
        self.state.report_device(report);
    }

    /// The stream has ended. Its robots and devices get no further command until they report again.
    pub fn disconnect(&mut self, stream: StreamId) {
        self.state.disconnect(stream);
    }

    /// The same for one robot of a stream that goes on.
    pub fn detach(&mut self, robot: RobotId, stream: StreamId) {
        self.state.detach(robot, stream);
    }

    /// Raises an alert for what a transport has noticed. `what` follows the robot's name.
    pub fn tell_operator(&mut self, robot: RobotId, what: &str) {
        self.state.alert(robot, AlertKind::NeedsOperator, what);
    }

    pub fn note_battery(&mut self, robot: RobotId, percent: u8) {
        self.state.note_battery(robot, percent);
    }

    /// Accepts all of the tasks or none. Their ids must differ from those of open tasks.
    pub fn submit(&mut self, specs: Vec<Arc<TaskSpec>>) -> Result<(), Refusal> {
        self.submit_after(specs, &[])
    }

    /// The same. Tasks that are to follow one of `undelivered`, which have failed or been cancelled, fail at once. Any other
    /// task that they are to follow counts as delivered, unless it is open or one of them.
    pub fn submit_after(
        &mut self,
        specs: Vec<Arc<TaskSpec>>,
        undelivered: &[(Arc<str>, TaskState)],
    ) -> Result<(), Refusal> {
        self.state.submit(specs, undelivered)
    }

    pub fn cancel(&mut self, task: TaskKey, put_down_at: Option<NodeId>) -> Result<(), Refusal> {
        self.state.cancel(task, put_down_at)
    }
}

// What operators ask. Each request takes effect whole or is refused.
impl Engine {
    pub fn add_robot(&mut self, spec: RobotSpec) -> Result<RobotId, Refusal> {
        let robot = self.state.add_robot(spec)?;
        self.restart_planner();
        Ok(robot)
    }

    pub fn move_haven(&mut self, robot: RobotId, haven: NodeId) -> Result<(), Refusal> {
        self.state.move_haven(robot, haven)?;
        self.restart_planner();
        Ok(())
    }

    pub fn remove_robot(&mut self, robot: RobotId) -> Result<(), Refusal> {
        self.state.remove_robot(robot)?;
        self.restart_planner();
        Ok(())
    }

    /// What the planner has worked out depends on the Havens.
    fn restart_planner(&mut self) {
        self.planner = Planner::new(&self.state);
        self.phase = Phase::Done;
    }

    /// It finishes the commands that it has, and others are routed around it.
    pub fn pause(&mut self, robot: RobotId) {
        self.state.change_duty(robot, |duty| duty.paused = true);
    }

    pub fn drain(&mut self, robot: RobotId) {
        self.state.change_duty(robot, |duty| duty.draining = true);
    }

    /// Ends a pause or a drain. With `unloaded`, the operator vouches that no stuck load is aboard.
    pub fn resume(&mut self, robot: RobotId, unloaded: bool) {
        if unloaded {
            self.state.set_stuck_load(robot, false);
        }
        self.state.change_duty(robot, |duty| *duty = Duty { paused: false, draining: false, ..*duty });
    }

    pub fn set_paused(&mut self, paused: bool) {
        self.state.set_paused(paused);
    }

    /// While it lasts, every robot goes to its Haven and stays there. A pause goes before it.
    pub fn set_recalled(&mut self, is_recalled: bool) {
        self.state.set_recalled(is_recalled);
    }

    pub fn set_closed(&mut self, nodes: &[NodeId], lanes: &[(NodeId, NodeId)], closed: bool) -> Result<(), Refusal> {
        self.state.set_closed(nodes, lanes, closed)
    }
}

// Effects
impl Engine {
    /// Takes the effects gathered so far, with the facts that must be stored first.
    pub fn take_unstored(&mut self) -> Unstored {
        let effects = self.take_effects();
        Unstored::new(self.state.facts(&effects), effects)
    }

    /// Takes the effects gathered so far, for a caller that stores nothing.
    pub fn take_effects(&mut self) -> Effects {
        self.state.take_effects()
    }

    /// Whether a command that has just been taken is a delivery that leaves some of the load aboard.
    pub fn keeps_load(&self, sent: &OutgoingCommand) -> bool {
        self.state.keeps_load(sent)
    }

    /// The changes to tasks since effects were last taken.
    pub fn unstored_events(&self) -> &[TaskEvent] {
        &self.state.effects().events
    }

    /// A task that has finished since effects were last taken.
    pub fn just_finished(&self, id: &str) -> Option<&Task> {
        let effects = self.state.effects();
        effects.finished.get(id).map(|&event| &effects.events[event].task)
    }
}

// Questions
impl Engine {
    pub fn now(&self) -> Tick {
        self.state.now()
    }

    pub fn layout(&self) -> &Arc<Layout> {
        self.state.layout()
    }

    pub fn support(&self) -> &Arc<Support> {
        self.state.support()
    }

    pub fn is_paused(&self) -> bool {
        self.state.is_paused()
    }

    pub fn is_recalled(&self) -> bool {
        self.state.is_recalled()
    }

    pub fn device_statuses(&self) -> Vec<DeviceStatus> {
        self.layout().devices.ids().map(|device| device_status(&self.state, device)).collect()
    }

    pub fn charger_statuses(&self) -> Vec<ChargerStatus> {
        charger_statuses(&self.state)
    }

    pub fn closures(&self) -> &Closures {
        self.state.closures()
    }

    /// The robots of the fleet.
    pub fn robot_ids(&self) -> impl Iterator<Item = RobotId> {
        self.state.fleet()
    }

    pub fn find_robot(&self, name: &str) -> Option<RobotId> {
        self.state.find_robot(name)
    }

    pub fn robot_name(&self, robot: RobotId) -> &Arc<str> {
        &self.state.robot(robot).name
    }

    pub fn robot_node(&self, robot: RobotId) -> NodeId {
        self.state.node(robot)
    }

    pub fn robot_status(&self, robot: RobotId) -> RobotStatus {
        robot_status(&self.state, robot)
    }

    pub fn speaks_vda5050(&self, robot: RobotId) -> bool {
        self.state.vehicle(robot).vda5050.is_some()
    }

    /// `None` unless the robot is in the fleet and speaks VDA 5050.
    pub fn itinerary(&self, robot: RobotId) -> Option<Itinerary> {
        itinerary(&self.state, robot)
    }

    pub fn route(&self, robot: RobotId) -> &Route {
        self.state.route(robot)
    }

    /// Whether every robot is in its Haven for good.
    pub fn is_parked(&self) -> bool {
        self.robot_ids().all(|robot| self.route(robot).visits.len() == 1)
    }

    /// Whether [`Self::step`] would take these positions.
    pub fn check_positions(&self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        self.state.check_positions(positions)
    }

    /// Whether a new task may have a stop there.
    pub fn check_stop(&self, node: NodeId) -> Result<(), Refusal> {
        self.state.check_stop(node)
    }

    pub fn open_task(&self, id: &str) -> Option<&Task> {
        self.state.tasks().find(id)
    }

    pub fn open_task_count(&self) -> usize {
        self.state.tasks().len()
    }

    pub fn pending_task_count(&self) -> usize {
        self.state.tasks().pending_count() + self.state.tasks().scheduled_count() + self.following_task_count()
    }

    /// The pending tasks that wait for other tasks.
    pub fn following_task_count(&self) -> usize {
        self.state.tasks().following_count()
    }

    /// The most ticks that a pending task has waited since it could start.
    pub fn longest_wait(&self) -> i64 {
        self.state.tasks().longest_wait(&self.state.clock())
    }

    /// For each vehicle type, the real time of its latest moves over the model's. 0 until it has been measured.
    pub fn time_ratios(&self) -> Vec<(Arc<str>, f64)> {
        self.state.time_ratios()
    }

    pub fn forecast(&self) -> Forecast {
        Forecast::new(&self.state, self.planner.pencilled_in(self.now()))
    }

    pub fn task_record(&self, task: &Task) -> TaskRecord {
        self.state.task_record(task)
    }

    pub fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        self.state.spec_record(spec)
    }

    /// The key of the task submitted last.
    pub fn last_task(&self) -> TaskKey {
        self.state.last_task()
    }

    /// The sequence number of the last change to a task.
    pub fn last_event(&self) -> u64 {
        self.state.last_event()
    }

    pub fn effort(&self) -> Effort {
        self.state.effort()
    }
}
