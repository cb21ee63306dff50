//! Every change of a task's state. Each one updates task and robot together and emits one event.

use std::sync::Arc;

use crate::dispatch::model::{
    Action, AlertKind, Instruction, Progress, Refusal, Task, TaskEvent, TaskKey, TaskSpec, TaskState,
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
        let owner = self.robots.iter().find(|robot| robot.haven == node && !robot.removed);
        let why = Support::why_unusable(owner.map(|robot| &*robot.name));
        Err(Refusal::UnusableNode { node: self.node_name(node).into(), why })
    }

    /// Accepts all of the tasks or none. Their ids must be new.
    pub fn submit(&mut self, specs: Vec<Arc<TaskSpec>>) -> Result<(), Refusal> {
        specs.iter().flat_map(|spec| &spec.stops).try_for_each(|stop| self.check_stop(stop.node))?;
        let (open, limit) = (self.tasks.len(), self.options.max_open_tasks);
        if specs.len() > limit.saturating_sub(open) {
            return Err(Refusal::QueueFull { open, limit });
        }
        for spec in specs {
            self.last_task.0 += 1;
            let progress = Progress { released: self.now, submitted_ms: self.unix_ms, ..Progress::default() };
            self.publish(Task { key: self.last_task, spec, robot: None, progress, cut_short: None, original: None });
        }
        Ok(())
    }

    /// The caller commits a route through the task's stops.
    pub fn assign(&mut self, key: TaskKey, robot: RobotId) {
        self.robot_mut(robot).task = Some(key);
        let unix_ms = self.unix_ms;
        self.change_task(key, |task| {
            task.robot = Some(robot);
            task.progress.state = TaskState::Assigned;
            (task.progress.reason, task.progress.assigned_ms) = (None, unix_ms);
        });
    }

    /// Gives each robot the task listed with it, or none. A task that changes robots does so in one
    /// event, and is never seen without one. The caller finds the robots new routes.
    pub fn reassign(&mut self, moves: &[(RobotId, Option<TaskKey>)]) {
        let moves: Vec<_> = moves.iter().filter(|(robot, task)| self.robot(*robot).task != *task).collect();
        for &&(robot, _) in &moves {
            if moves.iter().all(|(_, task)| *task != self.robot(robot).task) {
                self.give_back_task(robot, |name| format!("robot {name} has better work"));
            }
            self.outdate_route(robot);
            self.robot_mut(robot).task = None;
        }
        for &(robot, task) in moves {
            task.into_iter().for_each(|task| self.assign(task, robot));
        }
    }

    /// Returns the robot's task to the queue, unless the robot may have picked it up.
    pub fn give_back_task(&mut self, robot: RobotId, reason: impl FnOnce(&str) -> String) {
        if self.robot(robot).task.is_some() && !self.is_committed(robot) {
            self.end_assignment(robot, TaskState::Pending, Some(reason(&self.robot(robot).name)));
        }
    }

    /// With a load aboard, the task ends once the load is put down at `put_down_at`.
    pub fn cancel(&mut self, key: TaskKey, put_down_at: Option<NodeId>) -> Result<(), Refusal> {
        put_down_at.map_or(Ok(()), |node| self.check_stop(node))?;
        let Some((task, robot)) = self.tasks.get(key).and_then(|task| Some((task, task.robot?))) else {
            self.change_task(key, |task| (task.progress.state, task.progress.reason) = (TaskState::Cancelled, None));
            return Ok(());
        };
        let (name, handling) = (&self.robot(robot).name, self.robot(robot).is_handling());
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
                let reason = format!("cancelled: the load is to be put down at {}", self.node_name(node));
                self.change_task(key, |task| {
                    task.cut_after(task.progress.stops_done + usize::from(handling), node);
                    task.progress.reason = Some(reason.into());
                });
                self.outdate_route(robot);
            }
        }
        if may_be_staying {
            self.schedule.end_stop(robot);
            self.times_stale = true;
        }
        Ok(())
    }

    /// The robot has served the next stop of its task.
    pub fn stop_served(&mut self, robot: RobotId) {
        let Some(key) = self.robot(robot).task else { return };
        let (now, unix_ms) = (self.now, self.unix_ms);
        self.change_task(key, |task| {
            let (action, is_last) = (task.stops_left()[0].action, task.stops_left().len() == 1);
            let (progress, cancelled) = (&mut task.progress, task.cut_short.is_some());
            if action == Action::Pickup && progress.picked_up.is_none() {
                (progress.state, progress.picked_up, progress.picked_up_ms) = (TaskState::PickedUp, Some(now), unix_ms);
            }
            (progress.stops_done, progress.failures) = (progress.stops_done + 1, 0);
            progress.reason = progress.reason.take().filter(|_| cancelled);
            if is_last && cancelled {
                progress.state = TaskState::Cancelled;
            } else if is_last {
                (progress.state, progress.delivered) = (TaskState::Delivered, Some(now));
            }
        });
        if self.tasks.get(key).is_none() {
            let robot = self.robot_mut(robot);
            // Its retreat may lead past a next task that it will not get.
            (robot.task, robot.route_outdated) = (None, robot.route_outdated || !robot.takes_work());
        }
    }

    /// The robot could not serve the stop. A first pickup goes back to the queue, and a later stop
    /// is tried again by the same robot, until the attempts are used up and the task fails.
    pub fn stop_failed(&mut self, robot: RobotId, instruction: Instruction) {
        let Some(mut task) = self.task_of(robot).cloned() else { return };
        let Instruction::Handle { stop, .. } = &instruction else { return };
        task.progress.failures += 1;
        let (attempt, attempts) = (task.progress.failures, self.options.handling_attempts);
        let verb = if stop.action == Action::Pickup { "pickup" } else { "delivery" };
        let what = format!("failed the {verb} at {} (attempt {attempt} of {attempts})", self.node_name(stop.node));
        self.alert(robot, AlertKind::HandlingFailed, format_args!("{what} of task {}", task.spec.id));
        let reason = format!("robot {} {what}", self.robot(robot).name);
        let loaded = task.is_loaded();
        if task.cut_short.is_some() && !loaded {
            return self.end_assignment(robot, TaskState::Cancelled, None);
        }
        if task.progress.stops_done > 0 && attempt < attempts {
            task.progress.reason = Some(reason.into());
            self.publish(task);
            if self.robot(robot).node == stop.node && !self.is_adrift(robot) && self.may_act(robot) {
                let dwell = stop.dwell;
                self.issue(robot, instruction, dwell);
            } else {
                self.outdate_route(robot);
            }
            return;
        }
        self.tasks.put(task, &self.clock());
        self.end_assignment(
            robot,
            if attempt < attempts { TaskState::Pending } else { TaskState::Failed },
            Some(reason),
        );
        if loaded {
            self.robot_mut(robot).load_stuck = true;
            self.alert(
                robot,
                AlertKind::NeedsOperator,
                "still carries the load: unload it, then resume it as unloaded",
            );
        }
    }

    /// Parts the robot from its task. Its route stays reserved until a better one is found.
    pub fn end_assignment(&mut self, robot: RobotId, state: TaskState, reason: Option<String>) {
        let Some(key) = self.robot_mut(robot).task.take() else { return };
        self.outdate_route(robot);
        self.change_task(key, |task| {
            task.robot = task.robot.filter(|_| state != TaskState::Pending);
            task.progress.assigned_ms = task.robot.and(task.progress.assigned_ms);
            (task.progress.state, task.progress.reason) = (state, reason.map(Arc::from));
        });
    }

    /// The route stays reserved, but serves no stop until the robot has a new one.
    pub fn outdate_route(&mut self, robot: RobotId) {
        self.schedule.clear_stops(robot);
        self.robot_mut(robot).route_outdated = true;
    }

    fn change_task(&mut self, key: TaskKey, change: impl FnOnce(&mut Task)) {
        if let Some(mut task) = self.tasks.get(key).cloned() {
            change(&mut task);
            self.publish(task);
        }
    }

    pub fn publish(&mut self, mut task: Task) {
        self.last_event += 1;
        if task.progress.state.is_finished() {
            task.progress.finished_ms = self.unix_ms;
            self.effects.finished.insert(task.spec.id.clone(), self.effects.events.len());
        }
        self.effects.events.push(TaskEvent { sequence: self.last_event, task: task.clone() });
        self.tasks.put(task, &self.clock());
    }
}
