//! Every change of a task's state. Each one updates task and robot together and emits one event.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::order::refuse_cycles;
use crate::dispatch::model::{
    Action, AlertKind, Failure, Progress, Refusal, Stop, Task, TaskEvent, TaskKey, TaskSpec, TaskState,
};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId, Support};

impl FleetState {
    pub fn check_stop(&self, node: NodeId) -> Result<(), Refusal> {
        self.check_outside_lifts(node)?;
        self.check_in_support(node)
    }

    pub fn check_outside_lifts(&self, node: NodeId) -> Result<(), Refusal> {
        match self.layout.why_no_stop(node) {
            Some(why) => Err(Refusal::UnusableNode { node: self.node_name(node).into(), why }),
            None => Ok(()),
        }
    }

    /// All that a stored task needs: one that was accepted for a lift cabin is still carried out.
    pub fn check_in_support(&self, node: NodeId) -> Result<(), Refusal> {
        if self.support.contains(node) {
            return Ok(());
        }
        let owner = self.fleet().find(|&robot| self.haven(robot) == node);
        let why = Support::why_unusable(owner.map(|robot| &*self.robot(robot).name));
        Err(Refusal::UnusableNode { node: self.node_name(node).into(), why })
    }

    /// Accepts all of the tasks or none. Their ids must be new. A task that they are to follow counts as delivered,
    /// unless it is open, one of them, or among `undelivered`.
    pub fn submit(&mut self, specs: Vec<Arc<TaskSpec>>, undelivered: &[(Arc<str>, TaskState)]) -> Result<(), Refusal> {
        specs.iter().flat_map(|spec| &spec.stops).try_for_each(|stop| self.check_stop(stop.node))?;
        let (open, limit) = (self.tasks().len(), self.options.max_open_tasks);
        if specs.len() > limit.saturating_sub(open) {
            return Err(Refusal::QueueFull { open, limit });
        }
        refuse_cycles(&specs)?;
        let any_follows = specs.iter().any(|spec| !spec.constraints.after.is_empty());
        let ids = specs.iter().map(|spec| &spec.id).chain(undelivered.iter().map(|(id, _)| id));
        let awaited: BTreeSet<_> = ids.filter(|_| any_follows).cloned().collect();
        for spec in specs {
            self.tasks.last_task.0 += 1;
            let is_awaited = |id: &&Arc<str>| awaited.contains(*id) || self.tasks().find(id).is_some();
            let waits_for =
                Vec::from_iter(BTreeSet::from_iter(spec.constraints.after.iter().filter(is_awaited).cloned()));
            let progress =
                Progress { released: self.now, submitted_ms: self.unix_ms, waits_for, ..Progress::default() };
            self.publish(Task {
                key: self.tasks.last_task,
                spec,
                robot: None,
                progress,
                cut_short: None,
                original: None,
            });
        }
        undelivered.iter().for_each(|(id, state)| self.release_followers(id.clone(), *state));
        Ok(())
    }

    /// The caller commits a route through the task's stops.
    pub(in crate::dispatch::state) fn assign(&mut self, key: TaskKey, robot: RobotId) {
        self.assignment_mut(robot).task = Some(key);
        let unix_ms = self.unix_ms;
        self.change_task(key, |task| {
            task.robot = Some(robot);
            task.progress.state = TaskState::Assigned;
            task.progress.reason = None;
            task.progress.assigned_ms = unix_ms;
        });
    }

    /// Gives each robot the task listed with it, or none. A task that changes robots does so in one
    /// event, and is never seen without one. The caller finds the robots new routes.
    pub(in crate::dispatch::state) fn reassign(&mut self, moves: &[(RobotId, Option<TaskKey>)]) {
        let moves: Vec<_> = moves.iter().filter(|(robot, task)| self.task_key(*robot) != *task).collect();
        for &&(robot, _) in &moves {
            if moves.iter().all(|(_, task)| *task != self.task_key(robot)) {
                self.give_back_task(robot, |name| format!("robot {name} has better work"));
            }
            self.outdate_route(robot);
            self.assignment_mut(robot).task = None;
        }
        for &(robot, task) in moves {
            if let Some(task) = task {
                self.assign(task, robot);
            }
        }
    }

    /// Returns the robot's task to the queue, unless the robot may have picked it up.
    pub(in crate::dispatch::state) fn give_back_task(&mut self, robot: RobotId, reason: impl FnOnce(&str) -> String) {
        if self.task_key(robot).is_some() && !self.is_committed(robot) {
            self.end_assignment(robot, TaskState::Pending, Some(reason(&self.robot(robot).name)));
        }
    }

    /// With a load aboard, the task ends once the load is put down at `put_down_at`.
    pub fn cancel(&mut self, key: TaskKey, put_down_at: Option<NodeId>) -> Result<(), Refusal> {
        put_down_at.map_or(Ok(()), |node| self.check_stop(node))?;
        let Some((task, robot)) = self.tasks().get(key).and_then(|task| Some((task, task.robot?))) else {
            self.change_task(key, |task| {
                task.progress.state = TaskState::Cancelled;
                task.progress.reason = None;
            });
            return Ok(());
        };
        let (name, handling) = (&self.robot(robot).name, self.is_handling(robot));
        let promised = task.cut_short.as_ref().and_then(|stops| stops.last()).map(|stop| stop.node);
        // The stay at a visit belongs to this task only once the task has begun.
        let may_be_staying = !handling && task.progress.stops_done > 0;
        match put_down_at {
            _ if !handling && !task.is_loaded() => self.end_assignment(robot, TaskState::Cancelled, None),
            _ if promised.is_some() && put_down_at.is_none_or(|node| Some(node) == promised) => return Ok(()),
            _ if handling && task.stops_left()[0].action == Action::Deliver => {
                return Err(Refusal::NotNow(format!("robot {name} is putting the load down at this moment")));
            }
            None => {
                let cause =
                    format!("robot {name} has picked the load up, or has been told to: name a node to put it down at");
                return Err(Refusal::NotNow(cause));
            }
            Some(node) => {
                self.check_put_down(robot, node)?;
                let reason = format!("cancelled: the load is to be put down at {}", self.node_name(node));
                self.change_task(key, |task| {
                    task.cut_after(task.progress.stops_done + usize::from(handling), node);
                    task.progress.reason = Some(reason.into());
                });
                self.outdate_route(robot);
            }
        }
        if may_be_staying {
            self.end_stop(robot, false);
        }
        Ok(())
    }

    /// The robot has served the next stop of its task.
    pub(in crate::dispatch::state) fn stop_served(&mut self, robot: RobotId) {
        let Some(key) = self.task_key(robot) else { return };
        let (now, unix_ms) = (self.now, self.unix_ms);
        self.change_task(key, |task| {
            let (action, is_last) = (task.stops_left()[0].action, task.stops_left().len() == 1);
            let is_cancelled = task.cut_short.is_some();
            let progress = &mut task.progress;
            if action == Action::Pickup && progress.picked_up.is_none() {
                progress.state = TaskState::PickedUp;
                progress.picked_up = Some(now);
                progress.picked_up_ms = unix_ms;
            }
            progress.stops_done += 1;
            progress.failures = 0;
            if !is_cancelled {
                progress.reason = None;
            }
            if is_last && is_cancelled {
                progress.state = TaskState::Cancelled;
            } else if is_last {
                progress.state = TaskState::Delivered;
                progress.delivered = Some(now);
            }
        });
        if self.tasks().get(key).is_none() {
            self.assignment_mut(robot).task = None;
            // Its retreat may lead past a next task that it will not get.
            if !self.takes_work(robot) {
                self.outdate_route(robot);
            }
        }
    }

    /// The robot could not serve the stop. A first pickup goes back to the queue, until the attempts
    /// are used up and the task fails. Returns whether this robot is to try again, as it is for a later stop.
    pub(in crate::dispatch::state) fn stop_failed(&mut self, robot: RobotId, stop: Stop, failure: &Failure) -> bool {
        let Some(mut task) = self.task_of(robot).cloned() else { return false };
        task.progress.failures += 1;
        let (attempt, attempts) = (task.progress.failures, self.options.handling_attempts);
        let verb = if stop.action == Action::Pickup { "pickup" } else { "delivery" };
        let (node, may_retry) = (self.node_name(stop.node), attempt < attempts && !failure.is_uncertain);
        let what = match failure.is_uncertain {
            false => format!("failed the {verb} at {node} (attempt {attempt} of {attempts})"),
            true => format!("may or may not have made the {verb} at {node}"),
        };
        let cause = failure.cause.as_ref().map_or(String::new(), |cause| format!(": {cause}"));
        self.alert(robot, AlertKind::HandlingFailed, format_args!("{what} of task {}{cause}", task.spec.id));
        let reason = format!("robot {} {what}{cause}", self.robot(robot).name);
        let is_loaded = task.is_loaded() || failure.is_uncertain;
        if task.cut_short.is_some() && !is_loaded {
            self.end_assignment(robot, TaskState::Cancelled, None);
            return false;
        }
        if task.progress.stops_done > 0 && may_retry {
            task.progress.reason = Some(reason.into());
            self.publish(task);
            return true;
        }
        self.tasks.book.put(task, &self.clock());
        let state = if may_retry { TaskState::Pending } else { TaskState::Failed };
        self.end_assignment(robot, state, Some(reason));
        if is_loaded {
            self.set_stuck_load(robot, true);
            let carries = if failure.is_uncertain { "may carry" } else { "still carries" };
            let what = format_args!("{carries} the load: unload it, then resume it as unloaded");
            self.alert(robot, AlertKind::NeedsOperator, what);
        }
        false
    }

    /// Parts the robot from its task. Its route stays reserved until a better one is found.
    pub(in crate::dispatch::state) fn end_assignment(
        &mut self,
        robot: RobotId,
        state: TaskState,
        reason: Option<String>,
    ) {
        let Some(key) = self.assignment_mut(robot).task.take() else { return };
        self.end_turn(robot);
        self.outdate_route(robot);
        self.change_task(key, |task| {
            task.robot = task.robot.filter(|_| state != TaskState::Pending);
            task.progress.assigned_ms = task.robot.and(task.progress.assigned_ms);
            task.progress.state = state;
            task.progress.reason = reason.map(Arc::from);
        });
    }

    fn change_task(&mut self, key: TaskKey, change: impl FnOnce(&mut Task)) {
        if let Some(mut task) = self.tasks().get(key).cloned() {
            change(&mut task);
            self.publish(task);
        }
    }

    pub(super) fn publish(&mut self, task: Task) {
        let ending = task.progress.state.is_finished().then(|| (task.spec.id.clone(), task.progress.state));
        self.publish_alone(task);
        if let Some((id, state)) = ending {
            self.release_followers(id, state);
        }
    }

    /// The tasks that wait for it are left to the caller.
    pub(super) fn publish_alone(&mut self, mut task: Task) {
        self.tasks.last_event += 1;
        if task.progress.state.is_finished() {
            task.progress.waits_for.clear();
            task.progress.finished_ms = self.unix_ms;
            self.effects.finished.insert(task.spec.id.clone(), self.effects.events.len());
        }
        self.effects.events.push(TaskEvent { sequence: self.tasks.last_event, task: task.clone() });
        self.tasks.book.put(task, &self.clock());
    }
}
