//! The open tasks, indexed for planning. Finished tasks leave the engine.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use crate::dispatch::model::{Clock, Moment, Task, TaskKey, TaskState};
use crate::layout::NodeId;

#[derive(Debug)]
pub struct TaskBook {
    open: BTreeMap<TaskKey, Task>,
    /// Only looked up, never walked, so its order cannot matter.
    keys: HashMap<Arc<str>, TaskKey>,
    /// The pending tasks that may start, with their ranks.
    pending: BTreeMap<TaskKey, i64>,
    pending_by_rank: BTreeSet<(i64, TaskKey)>,
    /// Those that may not yet.
    scheduled: BTreeSet<(Moment, TaskKey)>,
    /// How many open tasks have a priority or a deadline.
    with_order: usize,
    pending_by_node: BTreeSet<(NodeId, TaskKey)>,
    /// Per node, how many pending tasks start there: spares most lookups in `pending_by_node`.
    pending_counts: Vec<u32>,
}

impl TaskBook {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            open: BTreeMap::new(),
            keys: HashMap::new(),
            pending: BTreeMap::new(),
            pending_by_rank: BTreeSet::new(),
            scheduled: BTreeSet::new(),
            with_order: 0,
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
        self.pending.contains_key(&key)
    }

    pub fn pending_count(&self) -> usize {
        self.pending.len()
    }

    pub fn longest_wait(&self, clock: &Clock) -> i64 {
        /// Only tasks with an earliest start can have waited less than later ones, so the oldest few tell.
        const COMPARED: usize = 256;
        self.pending.keys().take(COMPARED).filter_map(|&key| Some(self.get(key)?.waited(clock))).max().unwrap_or(0)
    }

    pub fn scheduled_count(&self) -> usize {
        self.scheduled.len()
    }

    pub fn any_affects_order(&self) -> bool {
        self.with_order > 0
    }

    pub fn all(&self) -> impl Iterator<Item = &Task> {
        self.open.values()
    }

    /// By rank, which without priorities and deadlines is oldest first.
    pub fn pending(&self) -> impl Iterator<Item = &Task> {
        self.pending_keys().filter_map(|key| self.open.get(&key))
    }

    pub fn pending_keys(&self) -> impl Iterator<Item = TaskKey> {
        self.pending_by_rank.iter().map(|(_, key)| *key)
    }

    /// The pending tasks whose first stop is `node`, oldest first.
    pub fn pending_at(&self, node: NodeId) -> impl Iterator<Item = &Task> {
        let any = self.pending_counts[node.index()] > 0;
        let keys = any.then(|| self.pending_by_node.range((node, TaskKey(0))..=(node, TaskKey(u64::MAX))));
        keys.into_iter().flatten().filter_map(|(_, key)| self.open.get(key))
    }

    /// Lets the scheduled tasks whose time has come start.
    pub(super) fn wake(&mut self, clock: &Clock) {
        for kind in [Moment::Tick(0), Moment::UnixMs(0)] {
            let due =
                self.scheduled.range((kind, TaskKey(0))..).take_while(|(start, _)| clock.ticks_until(*start) <= 0);
            for task in due.filter_map(|(_, key)| self.open.get(key).cloned()).collect::<Vec<_>>() {
                self.put(task, clock);
            }
        }
    }

    /// Adds a task, replaces it, or drops it if it is finished.
    pub(super) fn put(&mut self, task: Task, clock: &Clock) {
        let (key, node, constraints) = (task.key, task.first_node(), &task.spec.constraints);
        if let Some(rank) = self.pending.remove(&key) {
            self.pending_by_rank.remove(&(rank, key));
            self.pending_by_node.remove(&(node, key));
            self.pending_counts[node.index()] -= 1;
        }
        if let Some(start) = constraints.earliest_start {
            self.scheduled.remove(&(start, key));
        }
        match constraints.earliest_start.filter(|&start| clock.ticks_until(start) > 0) {
            _ if task.progress.state != TaskState::Pending => {}
            Some(start) => self.scheduled.extend([(start, key)]),
            None => {
                let rank = task.rank(clock);
                self.pending.insert(key, rank);
                self.pending_by_rank.insert((rank, key));
                self.pending_by_node.insert((node, key));
                self.pending_counts[node.index()] += 1;
            }
        }
        let (id, affects_order) = (task.spec.id.clone(), usize::from(constraints.affect_order()));
        if task.progress.state.is_finished() {
            self.keys.remove(&id);
            self.with_order -= self.open.remove(&key).map_or(0, |_| affects_order);
        } else if self.open.insert(key, task).is_none() {
            self.keys.insert(id, key);
            self.with_order += affects_order;
        }
    }
}
