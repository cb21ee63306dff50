//! Submitting and cancelling tasks, so that any call can be repeated safely.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use ring::rand::{SecureRandom, SystemRandom};

use super::error::{ErrorKind, ServiceError, in_field, invalid, no_robot, no_task, shutting_down};
use super::handle::Runtime;
use super::stored_engine::StoredEngine;
use crate::dispatch::record::TaskRecord;
use crate::dispatch::{Action, Mode, Refusal, TaskSpec, TaskState};
use crate::layout::NodeId;
use crate::layout::formats::text::quoted;
use crate::server::telemetry::audit::{Actor, AuditEntry};

impl Runtime {
    /// Waits for its turn while robots drive. `bytes` is the size of the request.
    pub async fn submit_tasks(
        &self,
        by: Actor,
        specs: Vec<TaskSpec>,
        bytes: usize,
    ) -> Result<Vec<TaskRecord>, ServiceError> {
        let _waiting = self.pacer.join_queue(specs.len(), bytes)?;
        let turn = self.pacer.wait_for_turn(specs.len(), self.driving_robots()).await?;
        let submit = move |stored: &mut StoredEngine| {
            let tasks = stored.submit(specs)?;
            let entry = tasks.first().filter(|_| by.is_operator).map(|first| AuditEntry {
                task: Some(first.spec.id.clone()),
                ..AuditEntry::new(by, format!("submitted a batch of {}", tasks.len()))
            });
            Ok((tasks, entry))
        };
        // In a task of its own, so that a client which gives up does not free its room early.
        let runtime = self.clone();
        let submission = tokio::spawn(async move {
            let outcome = runtime.change(submit).await;
            turn.end();
            outcome
        });
        submission.await.map_err(|_| shutting_down())?
    }

    pub async fn cancel_task(
        &self,
        by: Actor,
        id: String,
        put_down_at: Option<NodeId>,
    ) -> Result<TaskRecord, ServiceError> {
        let cancel = move |stored: &mut StoredEngine| {
            let task = stored.cancel(&id, put_down_at)?;
            let entry = AuditEntry {
                by,
                what: "cancelled a task".into(),
                robot: task.robot.clone(),
                task: Some(task.spec.id.clone()),
            };
            Ok((task, Some(entry)))
        };
        self.change(cancel).await
    }

    /// The whole fleet, if any of it is attached.
    fn driving_robots(&self) -> usize {
        let is_realtime = self.settings.options.mode == Mode::Realtime;
        let view = self.published.view();
        if is_realtime && view.robots.values().any(|robot| robot.connected) { view.robots.len() } else { 0 }
    }
}

impl StoredEngine {
    /// The task with this id if it is open, or finished but not yet stored.
    fn recent_task(&self, id: &str) -> Option<TaskRecord> {
        let engine = &self.engine;
        engine.open_task(id).or_else(|| engine.just_finished(id)).map(|task| engine.task_record(task))
    }

    /// The tasks that have these ids, with one question to the store.
    fn find_tasks<'a>(
        &mut self,
        ids: impl IntoIterator<Item = &'a str>,
    ) -> Result<HashMap<Arc<str>, TaskRecord>, ServiceError> {
        let mut found = Vec::new();
        let mut others = Vec::new();
        for id in ids {
            match self.recent_task(id) {
                Some(task) => found.push(task),
                None => others.push(id),
            }
        }
        if !others.is_empty() && !self.wipe {
            found.extend(self.store.find(&others)?);
        }
        Ok(found.into_iter().map(|task| (task.spec.id.clone(), task)).collect())
    }

    fn submit(&mut self, mut specs: Vec<TaskSpec>) -> Result<Vec<TaskRecord>, ServiceError> {
        let known = self.find_tasks(specs.iter().map(|spec| &*spec.id).filter(|id| !id.is_empty()))?;
        self.name_unnamed(&mut specs)?;
        let mut fresh = Vec::new();
        let mut first_use = HashMap::new();
        for (place, spec) in specs.iter().enumerate() {
            let first = *first_use.entry(&spec.id).or_insert(place);
            let same_content = match known.get(&spec.id) {
                Some(known) => known.spec.asks_the_same(&self.engine.spec_record(spec)),
                None if first < place => specs[first] == *spec,
                None => {
                    fresh.push((place, Arc::new(self.fit_to_fleet(place, spec)?)));
                    true
                }
            };
            if !same_content {
                let cause = format_args!("a task {} with other content exists", quoted(&spec.id));
                return Err(in_field(ErrorKind::AlreadyExists, &format!("tasks[{place}].id"), cause));
            }
        }
        let undelivered = self.check_predecessors(&fresh)?;
        let fresh = fresh.into_iter().map(|(_, spec)| spec).collect();
        self.engine.submit_after(fresh, &undelivered).map_err(|refusal| match &refusal {
            Refusal::Cycle { task, .. } => invalid(&format!("tasks[{}].after", first_use[task]), &refusal),
            _ => refusal.into(),
        })?;
        let stored = |spec: &TaskSpec| known.get(&spec.id).cloned().or_else(|| self.recent_task(&spec.id));
        specs.iter().map(|spec| stored(spec).ok_or_else(|| no_task(&spec.id))).collect()
    }

    /// The same task with a usable dock for each of its stations, if the fleet can take it.
    fn fit_to_fleet(&self, place: usize, spec: &TaskSpec) -> Result<TaskSpec, ServiceError> {
        let is_transport = spec.stops.iter().map(|stop| stop.action).eq([Action::Pickup, Action::Deliver]);
        let mut fitted = spec.clone();
        for (index, stop) in fitted.stops.iter_mut().enumerate() {
            let station = spec.constraints.stations.get(&index).and_then(|name| self.engine.layout().station(name));
            let mut docks = station.into_iter().flat_map(|station| station.nodes.iter().copied());
            stop.node = docks.find(|&dock| self.engine.check_stop(dock).is_ok()).unwrap_or(stop.node);
            let Err(refusal) = self.engine.check_stop(stop.node) else { continue };
            let name = match (is_transport, station) {
                (true, None) => ["pickup", "delivery"][index].into(),
                (true, Some(_)) => ["pickup_station", "delivery_station"][index].into(),
                (false, None) => format!("stops[{index}].node"),
                (false, Some(_)) => format!("stops[{index}].station"),
            };
            let preface = station.map(|station| format!("no node of station {} takes tasks: ", quoted(&station.name)));
            return Err(invalid(&format!("tasks[{place}].{name}"), preface.unwrap_or_default() + &refusal.to_string()));
        }
        match &spec.constraints.robot {
            Some(robot) if self.engine.find_robot(robot).is_none() => {
                Err(no_robot(ErrorKind::InvalidArgument, &format!("tasks[{place}].robot_id"), robot))
            }
            _ => Ok(fitted),
        }
    }

    /// Refuses an unknown id in an `after`. Returns those there that have failed or been cancelled.
    fn check_predecessors(
        &mut self,
        fresh: &[(usize, Arc<TaskSpec>)],
    ) -> Result<Vec<(Arc<str>, TaskState)>, ServiceError> {
        let mut sought: BTreeSet<&str> =
            fresh.iter().flat_map(|(_, spec)| &spec.constraints.after).map(|id| &**id).collect();
        for (_, spec) in fresh {
            sought.remove(&*spec.id);
        }
        let found = self.find_tasks(sought.iter().copied())?;
        for (place, spec) in fresh {
            let mut after = spec.constraints.after.iter().enumerate();
            if let Some((index, id)) = after.find(|&(_, id)| sought.contains(&**id) && !found.contains_key(id)) {
                let cause = format_args!("there is no task {}, or it is no longer kept", quoted(id));
                return Err(invalid(&format!("tasks[{place}].after[{index}]"), cause));
            }
        }
        let states = sought.into_iter().filter_map(|id| Some((Arc::from(id), found.get(id)?.progress.state)));
        Ok(states.filter(|(_, state)| matches!(state, TaskState::Failed | TaskState::Cancelled)).collect())
    }

    /// In lockstep mode ids come from the task counter alone, so that an episode repeats exactly.
    /// Real controllers remember the stops that they have served, and a restore or an emptied store
    /// sets the counter back. So in realtime each id has a random part too.
    fn name_unnamed(&mut self, specs: &mut [TaskSpec]) -> Result<(), ServiceError> {
        if specs.iter().all(|spec| !spec.id.is_empty()) {
            return Ok(());
        }
        let random_part = if self.settings.options.mode == Mode::Realtime { random_part()? } else { String::new() };
        let chosen: HashSet<_> = specs.iter().map(|spec| spec.id.clone()).collect();
        let first = self.engine.last_task().0 + 1;
        let mut unnamed: Vec<_> = (first..).zip(specs).filter(|(_, spec)| spec.id.is_empty()).collect();
        for attempt in 1.. {
            let suffix = if attempt == 1 { String::new() } else { format!(".{attempt}") };
            for (number, spec) in &mut unnamed {
                spec.id = format!("task-{number}{random_part}{suffix}").into();
            }
            let taken = self.find_tasks(unnamed.iter().map(|(_, spec)| &*spec.id))?;
            unnamed.retain(|(_, spec)| chosen.contains(&spec.id) || taken.contains_key(&spec.id));
            if unnamed.is_empty() {
                break;
            }
        }
        Ok(())
    }

    fn cancel(&mut self, id: &str, put_down_at: Option<NodeId>) -> Result<TaskRecord, ServiceError> {
        let task = self.find_tasks([id])?.remove(id).ok_or_else(|| no_task(id))?;
        match task.progress.state {
            TaskState::Cancelled => return Ok(task),
            state if state.is_finished() => {
                return Err(ServiceError::failed_precondition(format!(
                    "task {} is already {}",
                    quoted(id),
                    state.name()
                )));
            }
            _ => {
                if let Some(node) = put_down_at {
                    self.engine.check_stop(node).map_err(|refusal| invalid("put_down_at", refusal))?;
                }
                self.engine.cancel(task.key, put_down_at)?;
                self.is_view_stale |= task.robot.is_some();
            }
        }
        self.recent_task(id).ok_or_else(|| no_task(id))
    }
}

/// From the operating system, since a generator's state would come back with a snapshot of the machine.
fn random_part() -> Result<String, ServiceError> {
    let mut bytes = [0; 4];
    SystemRandom::new().fill(&mut bytes).map_err(|_| ServiceError::internal("the system gives no random numbers"))?;
    Ok(format!("-{:08x}", u32::from_be_bytes(bytes)))
}
