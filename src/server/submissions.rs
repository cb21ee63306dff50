//! Submitting and cancelling tasks, so that any call can be repeated safely.

use std::collections::HashMap;
use std::sync::Arc;

use tonic::{Code, Status};

use super::desk::Desk;
use super::errors::{find_node, in_field, invalid, no_task};
use super::limits::MAX_BATCH;
use crate::dispatch::record::TaskRecord;
use crate::dispatch::{MAX_DWELL, MAX_ID_BYTES, TaskSpec, TaskState};
use crate::layout::Graph;
use crate::layout::formats::text::quoted;
use crate::proto;

/// Checks all that can be checked away from the engine's thread.
pub fn parse(graph: &Graph, specs: &[proto::TaskSpec]) -> Result<Vec<TaskSpec>, Status> {
    if specs.len() > MAX_BATCH {
        return Err(invalid("tasks", format_args!("a batch holds at most {MAX_BATCH} tasks, not {}", specs.len())));
    }
    specs
        .iter()
        .enumerate()
        .map(|(place, spec)| parse_one(graph, spec, &|name| format!("tasks[{place}].{name}")))
        .collect()
}

fn parse_one(graph: &Graph, spec: &proto::TaskSpec, field: &dyn Fn(&str) -> String) -> Result<TaskSpec, Status> {
    if spec.id.len() > MAX_ID_BYTES || spec.id.contains(char::is_control) {
        return Err(invalid(
            &field("id"),
            format_args!("an id has at most {MAX_ID_BYTES} bytes and no control character"),
        ));
    }
    let pickup = find_node(graph, &spec.pickup, || field("pickup"))?;
    let mut parsed = TaskSpec::transport(&spec.id, pickup, find_node(graph, &spec.delivery, || field("delivery"))?);
    for (stop, (dwell, name)) in
        parsed.stops.iter_mut().zip([(spec.pickup_dwell, "pickup_dwell"), (spec.delivery_dwell, "delivery_dwell")])
    {
        if dwell > MAX_DWELL {
            return Err(invalid(&field(name), format_args!("a dwell is at most {MAX_DWELL} ticks, not {dwell}")));
        }
        stop.dwell = dwell;
    }
    Ok(parsed)
}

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
                    self.check_stops(place, spec)?;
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

    fn check_stops(&self, place: usize, spec: &TaskSpec) -> Result<(), Status> {
        for (stop, name) in spec.stops.iter().zip(["pickup", "delivery"]) {
            self.engine.check_stop(stop.node).map_err(|refusal| invalid(&format!("tasks[{place}].{name}"), refusal))?;
        }
        Ok(())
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

    pub fn cancel(&mut self, id: &str) -> Result<TaskRecord, Status> {
        let task = self.find_task(id)?.ok_or_else(|| no_task(id))?;
        match task.progress.state {
            TaskState::Cancelled => return Ok(task),
            state if state.is_finished() => {
                return Err(Status::failed_precondition(format!("task {} is already {}", quoted(id), state.name())));
            }
            _ => self.engine.cancel(task.key)?,
        }
        self.find_task(id)?.ok_or_else(|| no_task(id))
    }
}
