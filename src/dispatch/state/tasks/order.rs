//! Tasks that wait for other tasks.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::dispatch::model::{Refusal, Task, TaskSpec, TaskState};
use crate::dispatch::state::FleetState;
use crate::layout::formats::text::quoted;

/// How many tasks of a cycle its refusal names.
const NAMED_IN_CYCLE: usize = 8;

/// Only new tasks can form one, since no open task waits for a later one.
pub(super) fn refuse_cycles(specs: &[Arc<TaskSpec>]) -> Result<(), Refusal> {
    let waiting: BTreeMap<_, _> = specs
        .iter()
        .filter(|spec| !spec.constraints.after.is_empty())
        .map(|spec| (&spec.id, &spec.constraints.after))
        .collect();
    let mut cleared = BTreeSet::new();
    for &first in waiting.keys() {
        // Depth first: each task on the way, with how many of its predecessors have been followed.
        let (mut way, mut on_the_way) = (vec![(first, 0)], BTreeSet::from([first]));
        while let Some((id, followed)) = way.last_mut() {
            let Some(next) = waiting.get(*id).and_then(|after| after.get(*followed)).filter(|_| !cleared.contains(*id))
            else {
                cleared.insert(*id);
                on_the_way.remove(*id);
                way.pop();
                continue;
            };
            *followed += 1;
            if !on_the_way.insert(next) {
                let cycle: Vec<_> = way.iter().map(|(id, _)| *id).skip_while(|id| *id != next).collect();
                let mut names: Vec<_> = cycle.iter().take(NAMED_IN_CYCLE).map(|id| quoted(id)).collect();
                names.extend((cycle.len() > NAMED_IN_CYCLE).then(|| format!("{} more", cycle.len() - NAMED_IN_CYCLE)));
                names.push(quoted(next));
                return Err(Refusal::Cycle { task: next.clone(), chain: names.join(" after ") });
            }
            way.push((next, 0));
        }
    }
    Ok(())
}

impl FleetState {
    /// Tells the tasks that wait for this one how it has ended. Those that fail for it pass that on.
    pub(in crate::dispatch::state) fn release_followers(&mut self, id: Arc<str>, state: TaskState) {
        let mut ended = vec![(id, state)];
        while let Some((id, state)) = ended.pop() {
            for mut task in self.tasks().followers_of(&id).cloned().collect::<Vec<Task>>() {
                task.progress.waits_for.retain(|awaited| *awaited != id);
                if state != TaskState::Delivered {
                    let outcome = if state == TaskState::Cancelled { "was cancelled" } else { "has failed" };
                    task.progress.state = TaskState::Failed;
                    task.progress.reason = Some(format!("it was to follow task {id}, which {outcome}").into());
                    ended.push((task.spec.id.clone(), TaskState::Failed));
                }
                self.publish_alone(task);
            }
        }
    }
}
