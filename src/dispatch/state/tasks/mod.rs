//! The open tasks, and which robot has which.

mod book;
mod docks;
mod flow;
mod order;

use self::book::TaskBook;
use super::put_entry;
use crate::dispatch::model::record::{Counters, TaskRecord};
use crate::dispatch::model::{Stop, Task, TaskKey};
use crate::dispatch::state::FleetState;
use crate::layout::{Graph, RobotId};

#[derive(Debug, Clone, Copy, Default)]
struct Assignment {
    task: Option<TaskKey>,
    /// The robot carries the load of a failed task, and gets no work until an operator says it is empty.
    has_stuck_load: bool,
}

#[derive(Debug)]
pub(super) struct Tasks {
    book: TaskBook,
    /// Per robot.
    assignments: Vec<Assignment>,
    last_task: TaskKey,
    last_event: u64,
}

impl Tasks {
    pub fn new(graph: &Graph) -> Self {
        Self { book: TaskBook::new(graph.node_count()), assignments: Vec::new(), last_task: TaskKey(0), last_event: 0 }
    }
}

impl FleetState {
    pub fn tasks(&self) -> &TaskBook {
        &self.tasks.book
    }

    /// The key of the task submitted last.
    pub fn last_task(&self) -> TaskKey {
        self.tasks.last_task
    }

    /// The sequence number of the last change to a task.
    pub fn last_event(&self) -> u64 {
        self.tasks.last_event
    }

    pub fn task_key(&self, robot: RobotId) -> Option<TaskKey> {
        self.tasks.assignments[robot.index()].task
    }

    pub fn task_of(&self, robot: RobotId) -> Option<&Task> {
        self.tasks().get(self.task_key(robot)?)
    }

    /// The stops of the robot's task that have not been commanded yet. None while a recall or a charge comes first.
    pub fn stops_ahead(&self, robot: RobotId) -> &[Stop] {
        let task = self.task_of(robot).filter(|_| !self.is_recalled() && self.charger_of(robot).is_none());
        let stops = task.map_or(&[][..], |task| task.stops_left());
        stops.get(usize::from(self.is_handling(robot))..).unwrap_or_default()
    }

    /// Its task can no longer go to another robot: the first stop is done or has been commanded.
    pub fn is_committed(&self, robot: RobotId) -> bool {
        self.is_handling(robot) || self.task_of(robot).is_some_and(|task| task.progress.stops_done > 0)
    }

    pub fn has_stuck_load(&self, robot: RobotId) -> bool {
        self.tasks.assignments[robot.index()].has_stuck_load
    }

    pub fn set_stuck_load(&mut self, robot: RobotId, has_stuck_load: bool) {
        let is_unloaded = self.has_stuck_load(robot) && !has_stuck_load;
        self.assignment_mut(robot).has_stuck_load = has_stuck_load;
        if is_unloaded && self.barred_lane_ahead(robot).is_some() {
            self.outdate_route(robot);
        }
    }

    /// For a robot that joins the fleet.
    pub(super) fn start_without_task(&mut self, robot: RobotId) {
        put_entry(&mut self.tasks.assignments, robot, Assignment::default());
    }

    /// Lets the tasks whose earliest start has come be assigned.
    pub(super) fn wake_tasks(&mut self) {
        self.tasks.book.wake(&self.clock());
    }

    pub(super) fn restore_task_counters(&mut self, counters: &Counters) {
        self.tasks.last_task = TaskKey(counters.last_task);
        self.tasks.last_event = counters.last_event;
    }

    /// Takes in a stored task, with an event if it differs from what is stored.
    pub(super) fn restore_task(&mut self, task: Task, has_changed: bool) {
        if let Some(robot) = task.robot {
            self.assignment_mut(robot).task = Some(task.key);
        }
        if has_changed { self.publish(task) } else { self.tasks.book.put(task, &self.clock()) }
    }

    /// The last event of a task that does not fit the layout, and so exists only as a record.
    pub(super) fn publish_record(&mut self, record: TaskRecord) {
        self.tasks.last_event += 1;
        self.effects.dropped_tasks.push((self.tasks.last_event, record));
    }

    fn assignment_mut(&mut self, robot: RobotId) -> &mut Assignment {
        self.mark_changed(robot);
        &mut self.tasks.assignments[robot.index()]
    }
}
