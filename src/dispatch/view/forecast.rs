//! When open tasks should be done, and why pending ones wait. It is a snapshot, so it can be asked
//! about any of a million tasks away from the engine.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::dispatch::model::record::TaskRecord;
use crate::dispatch::model::{
    Action, Clock, DockChoices, Expected, Moment, Stop, TaskKey, TaskState, calls, is_loaded_after,
};
use crate::dispatch::state::{FleetState, Obstacles};
use crate::layout::{Layout, RobotId, RobotSpec, Support};
use crate::routing::Restrictions;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hindrance {
    NotYetDue,
    NoCapableRobot,
    /// There are robots that its constraints admit, but the lanes' rules let none of them do it.
    NoLanes,
    /// It waits for other tasks.
    AfterTasks,
    FleetPaused,
    Recalled,
    /// No robot that could do it would get to a charger afterwards, even on a full battery.
    OutOfRange,
    CutOff,
    NoRobotAvailable,
    Queued,
}

#[derive(Debug)]
pub struct Forecast {
    pub clock: Clock,
    expected: BTreeMap<TaskKey, Expected>,
    layout: Arc<Layout>,
    support: Arc<Support>,
    paused: bool,
    recalled: bool,
    out_of_range: BTreeSet<(TaskKey, Arc<str>)>,
    /// Each robot, and whether it takes work.
    fleet: Vec<(RobotSpec, bool)>,
    detours: Option<(Obstacles, Restrictions)>,
}

impl Forecast {
    /// `pencilled_in` holds the planner's guesses for pending tasks.
    pub fn new(state: &FleetState, pencilled_in: Vec<(TaskKey, Expected)>) -> Self {
        let assigned = state.fleet().filter_map(|robot| Some((state.task_key(robot)?, expected_of(state, robot))));
        Self {
            expected: pencilled_in
                .into_iter()
                .chain(assigned)
                .filter(|_| !state.is_paused() && !state.is_recalled())
                .collect(),
            fleet: state.fleet().map(|robot| (state.robot_spec(robot), state.is_available(robot))).collect(),
            detours: state.has_obstacles().then(|| (state.obstacles().bare(), state.restrictions().clone())),
            clock: state.clock(),
            layout: state.layout().clone(),
            support: state.support().clone(),
            paused: state.is_paused(),
            recalled: state.is_recalled(),
            out_of_range: state
                .tasks_out_of_range()
                .iter()
                .map(|&(task, robot)| (task, state.robot(robot).name.clone()))
                .collect(),
        }
    }

    pub fn expected(&self, task: &TaskRecord) -> Expected {
        let expected =
            self.expected.get(&task.key).filter(|_| !task.progress.state.is_finished()).copied().unwrap_or_default();
        let picks_up =
            task.progress.picked_up.is_none() && task.spec.stops.iter().any(|stop| stop.action == Action::Pickup);
        Expected { pickup: expected.pickup.filter(|_| picks_up), ..expected }
    }

    /// Whether it was delivered after its deadline, or is expected to be.
    pub fn is_late(&self, task: &TaskRecord) -> bool {
        let (Some(deadline), progress) = (task.spec.constraints.deadline, &task.progress) else { return false };
        match (progress.delivered, deadline) {
            (Some(delivered), Moment::Tick(deadline)) => delivered.0 > deadline,
            (Some(_), Moment::UnixMs(deadline)) => progress.finished_ms > Some(deadline),
            _ if progress.state.is_finished() => false,
            _ => {
                self.clock.ticks_until(deadline)
                    < self.expected(task).delivery.map_or(0, |tick| tick.since(self.clock.now).into())
            }
        }
    }

    pub fn hindrance(&self, task: &TaskRecord) -> Option<Hindrance> {
        if task.progress.state != TaskState::Pending {
            return None;
        }
        let (constraints, ranges) = (&task.spec.constraints, self.support.ranges());
        let needs_nodes = ranges.any() || self.detours.is_some();
        let spec = needs_nodes.then(|| task.spec.try_map_nodes(|name| self.layout.graph.find(name).ok_or(())).ok());
        let spec = spec.flatten();
        let choices = spec.as_ref().map(|spec| DockChoices::of(&self.layout, &self.support, spec, 0));
        let any_docks = |fits: &dyn Fn(&[Stop]) -> bool| Some(choices.as_ref()?.any_fits(&spec.as_ref()?.stops, fits));
        let admitted = || {
            self.fleet.iter().filter(|(robot_spec, _)| constraints.admit(&robot_spec.name, &robot_spec.capabilities))
        };
        let capable = || {
            admitted()
                .filter(|(robot, _)| any_docks(&|stops| ranges.cover(robot.haven, calls(stops, 0))).unwrap_or(true))
        };
        let has_a_way = |robot: &RobotSpec| any_docks(&|stops| self.has_a_way(robot, stops)).unwrap_or(false);
        Some(match task.progress.state {
            _ if admitted().next().is_none() => Hindrance::NoCapableRobot,
            _ if capable().next().is_none() => Hindrance::NoLanes,
            _ if !task.progress.waits_for.is_empty() => Hindrance::AfterTasks,
            _ if constraints.earliest_start.is_some_and(|start| self.clock.ticks_until(start) > 0) => {
                Hindrance::NotYetDue
            }
            _ if self.paused => Hindrance::FleetPaused,
            _ if self.recalled => Hindrance::Recalled,
            _ if self.detours.is_some() && !capable().any(|(robot, _)| has_a_way(robot)) => Hindrance::CutOff,
            _ if capable().all(|(robot, _)| self.out_of_range.contains(&(task.key, robot.name.clone()))) => {
                Hindrance::OutOfRange
            }
            _ if !capable().any(|(_, available)| *available) => Hindrance::NoRobotAvailable,
            _ => Hindrance::Queued,
        })
    }

    fn has_a_way(&self, robot: &RobotSpec, stops: &[Stop]) -> bool {
        let Some((obstacles, restrictions)) = &self.detours else { return true };
        let profile_after =
            |served| self.layout.vehicles.profile(robot.vehicle, served > 0 && is_loaded_after(stops, served));
        obstacles.leave_a_way(&self.layout, restrictions, [robot.haven; 2], stops, profile_after)
    }
}

fn expected_of(state: &FleetState, robot: RobotId) -> Expected {
    let route = state.route(robot);
    let under_way = state.is_handling(robot).then_some(route.busy_until);
    let ahead = route.visits.iter().take(route.visits.last_stop().map_or(0, |last| last + 1));
    let ends = under_way
        .into_iter()
        .chain(ahead.flat_map(|visit| std::iter::repeat_n(visit.arrive + visit.dwell, visit.stops.into())));
    let (stops, mut expected) = (state.task_of(robot).map_or(&[][..], |task| task.stops_left()), Expected::default());
    for (place, (stop, end)) in stops.iter().zip(ends).enumerate() {
        let end = Some(end.max(state.now())).filter(|&end| end <= state.now().foreseeable());
        expected.pickup = expected.pickup.or(end.filter(|_| stop.action == Action::Pickup));
        expected.delivery = end.filter(|_| place + 1 == stops.len());
    }
    expected
}
