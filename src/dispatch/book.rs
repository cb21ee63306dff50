//! The open tasks, indexed for planning. Finished tasks leave the engine.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use super::{Task, TaskKey, TaskState};
use crate::layout::NodeId;

#[derive(Debug)]
pub struct TaskBook {
    open: BTreeMap<TaskKey, Task>,
    /// Only looked up, never walked, so its order cannot matter.
    keys: HashMap<Arc<str>, TaskKey>,
    pending: BTreeSet<TaskKey>,
    pending_by_node: BTreeSet<(NodeId, TaskKey)>,
    /// Per node, how many pending tasks start there: spares most lookups in `pending_by_node`.
    pending_counts: Vec<u32>,
}

impl TaskBook {
    pub fn new(nodes: usize) -> Self {
        Self {
            open: BTreeMap::new(),
            keys: HashMap::new(),
            pending: BTreeSet::new(),
            pending_by_node: BTreeSet::new(),
            pending_counts: vec![0; nodes],
        }
    }

    pub fn len(&self) -> usize {
        self.open.len()
    }

    pub fn get(&self, key: TaskKey) -> Option<&Task> {
        self.open.get(&key)
    }

    pub fn find(&self, id: &str) -> Option<&Task> {
        self.get(*self.keys.get(id)?)
    }

    pub fn is_pending(&self, key: TaskKey) -> bool {
        self.pending.contains(&key)
    }

    pub fn pending_count(&self) -> usize {
        self.pending.len()
    }

    /// Oldest first.
    pub fn pending(&self) -> impl Iterator<Item = &Task> {
        self.pending.iter().filter_map(|key| self.open.get(key))
    }

    /// Oldest first.
    pub fn pending_keys(&self) -> impl Iterator<Item = TaskKey> {
        self.pending.iter().copied()
    }

    /// The pending tasks whose first stop is `node`, oldest first.
    pub fn pending_at(&self, node: NodeId) -> impl Iterator<Item = &Task> {
        let any = self.pending_counts[node.index()] > 0;
        let keys = any.then(|| self.pending_by_node.range((node, TaskKey(0))..=(node, TaskKey(u64::MAX))));
        keys.into_iter().flatten().filter_map(|(_, key)| self.open.get(key))
    }

    /// Adds a task, replaces it, or drops it if it is finished.
    pub fn put(&mut self, task: Task) {
        let (key, node) = (task.key, task.first_node());
        if task.progress.state == TaskState::Pending {
            if self.pending.insert(key) {
                self.pending_by_node.insert((node, key));
                self.pending_counts[node.index()] += 1;
            }
        } else if self.pending.remove(&key) {
            self.pending_by_node.remove(&(node, key));
            self.pending_counts[node.index()] -= 1;
        }
        if task.progress.state.is_finished() {
            self.keys.remove(&task.spec.id);
            self.open.remove(&key);
        } else {
            let id = task.spec.id.clone();
            if self.open.insert(key, task).is_none() {
                self.keys.insert(id, key);
            }
        }
    }
}
