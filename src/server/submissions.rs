//! Submitting and cancelling tasks, so that any call can be repeated safely.

use std::collections::HashMap;
use std::sync::Arc;

use tonic::{Code, Status};

use super::desk::Desk;
use super::errors::{in_field, invalid, no_robot, no_task};
use crate::dispatch::record::TaskRecord;
use crate::dispatch::{Action, TaskSpec, TaskState};
use crate::layout::NodeId;
use crate::layout::formats::text::quoted;

impl Desk {
    /// The task with this id: open, finished but not yet stored, or stored.
    fn find_task(&mut self, id: &str) -> Result<Option<TaskRecord>, Status> {
        let engine = &self.engine;
        match engine.open_task(id).or_else(|| engine.just_finished(id)) {
            Some(task) => Ok(Some(engine.task_record(task))),
            None if self.wipe => Ok(None),
            None => Ok(self.store.find(id)?),
        }
    }

    pub fn submit(&mut self, mut specs: Vec<TaskSpec>) -> Result<Vec<TaskRecord>, Status> {
        self.name_unnamed(&mut specs)?;
        let (mut fresh, mut first_use) = (Vec::new(), HashMap::new());
        for (place, spec) in specs.iter().enumerate() {
            let first = *first_use.entry(&spec.id).or_insert(place);
            let same_content = match self.find_task(&spec.id)? {
                Some(known) => known.spec == self.engine.spec_record(spec),
                None if first < place => specs[first] == *spec,
                None => {
                    self.check_against_fleet(place, spec)?;
                    fresh.push(Arc::new(spec.clone()));
                    true
                }
            };
            if !same_content {
                let cause = format_args!("a task {} with other content exists", quoted(&spec.id));
                return Err(in_field(Code::AlreadyExists, &format!("tasks[{place}].id"), cause));
            }
        }
        self.engine.submit(fresh)?;
        specs.iter().map(|spec| self.find_task(&spec.id)?.ok_or_else(|| no_task(&spec.id))).collect()
    }

    fn check_against_fleet(&self, place: usize, spec: &TaskSpec) -> Result<(), Status> {
        let is_transport = spec.stops.iter().map(|stop| stop.action).eq([Action::Pickup, Action::Deliver]);
        for (index, stop) in spec.stops.iter().enumerate() {
            let name =
                || if is_transport { ["pickup", "delivery"][index].into() } else { format!("stops[{index}].node") };
            self.engine
                .check_stop(stop.node)
                .map_err(|refusal| invalid(&format!("tasks[{place}].{}", name()), refusal))?;
        }
        match &spec.terms.robot {
            Some(robot) if self.engine.find_robot(robot).is_none() => {
                Err(no_robot(Code::InvalidArgument, &format!("tasks[{place}].robot_id"), robot))
            }
            _ => Ok(()),
        }
    }

    /// Ids come from the task counter, so that a lockstep episode repeats exactly.
    fn name_unnamed(&mut self, specs: &mut [TaskSpec]) -> Result<(), Status> {
        let chosen: std::collections::HashSet<_> = specs.iter().map(|spec| spec.id.clone()).collect();
        let first = self.engine.last_task().0 + 1;
        for (number, spec) in (first..).zip(specs).filter(|(_, spec)| spec.id.is_empty()) {
            let mut id = format!("task-{number}");
            for attempt in 2.. {
                if !chosen.contains(&*id) && self.find_task(&id)?.is_none() {
                    break;
                }
                id = format!("task-{number}.{attempt}");
            }
            spec.id = id.into();
        }
        Ok(())
    }

    pub fn cancel(&mut self, id: &str, put_down_at: Option<NodeId>) -> Result<TaskRecord, Status> {
        let task = self.find_task(id)?.ok_or_else(|| no_task(id))?;
        match task.progress.state {
            TaskState::Cancelled => return Ok(task),
            state if state.is_finished() => {
                return Err(Status::failed_precondition(format!("task {} is already {}", quoted(id), state.name())));
            }
            _ => {
                put_down_at
                    .map_or(Ok(()), |node| self.engine.check_stop(node))
                    .map_err(|refusal| invalid("put_down_at", refusal))?;
                self.engine.cancel(task.key, put_down_at)?;
                self.all_stale |= task.robot.is_some();
            }
        }
        self.find_task(id)?.ok_or_else(|| no_task(id))
    }
}
