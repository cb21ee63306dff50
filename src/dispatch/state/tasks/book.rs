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
    /// Those that wait for others, by the id of each of these.
    followers: BTreeSet<(Arc<str>, TaskKey)>,
    following_count: usize,
    /// The pending tasks that merely send a robot to a node, by its name.
    errands: BTreeSet<(Arc<str>, TaskKey)>,
    /// How many open tasks have a priority or a deadline.
    with_order: usize,
    /// How many name a robot or capabilities.
    with_robot_limits: usize,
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
            followers: BTreeSet::new(),
            following_count: 0,
            errands: BTreeSet::new(),
            with_order: 0,
            with_robot_limits: 0,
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

    /// How many wait for other tasks.
    pub fn following_count(&self) -> usize {
        self.following_count
    }

    pub fn followers_of(&self, id: &Arc<str>) -> impl Iterator<Item = &Task> {
        self.listed_under(&self.followers, id)
    }

    /// The pending tasks that merely send this robot to a node, oldest first.
    pub fn errands_of(&self, robot: &Arc<str>) -> impl Iterator<Item = &Task> {
        self.listed_under(&self.errands, robot)
    }

    fn listed_under<'a>(
        &'a self,
        index: &'a BTreeSet<(Arc<str>, TaskKey)>,
        name: &Arc<str>,
    ) -> impl Iterator<Item = &'a Task> + use<'a> {
        index
            .range((name.clone(), TaskKey(0))..=(name.clone(), TaskKey(u64::MAX)))
            .filter_map(|(_, key)| self.get(*key))
    }

    pub fn any_affects_order(&self) -> bool {
        self.with_order > 0
    }

    pub fn any_limits_robots(&self) -> bool {
        self.with_robot_limits > 0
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
        self.unlist(key);
        for id in &task.progress.waits_for {
            self.followers.insert((id.clone(), key));
        }
        match constraints.earliest_start.filter(|&start| clock.ticks_until(start) > 0) {
            _ if task.progress.state != TaskState::Pending => {}
            _ if !task.progress.waits_for.is_empty() => self.following_count += 1,
            Some(start) => self.scheduled.extend([(start, key)]),
            None => {
                let rank = task.rank(clock);
                self.pending.insert(key, rank);
                self.pending_by_rank.insert((rank, key));
                self.pending_by_node.insert((node, key));
                self.pending_counts[node.index()] += 1;
                self.errands.extend(task.spec.sends().map(|robot| (robot.clone(), key)));
            }
        }
        let (id, affects_order) = (task.spec.id.clone(), usize::from(constraints.affect_order()));
        let limits_robots = usize::from(constraints.limit_robots());
        if task.progress.state.is_finished() {
            self.keys.remove(&id);
            if self.open.remove(&key).is_some() {
                self.with_order -= affects_order;
                self.with_robot_limits -= limits_robots;
            }
        } else if self.open.insert(key, task).is_none() {
            self.keys.insert(id, key);
            self.with_order += affects_order;
            self.with_robot_limits += limits_robots;
        }
    }

    /// Takes the task, as it is before a change, out of the lists of those that wait.
    fn unlist(&mut self, key: TaskKey) {
        let Some(task) = self.open.get(&key).filter(|task| task.progress.state == TaskState::Pending) else { return };
        if let Some(rank) = self.pending.remove(&key) {
            self.pending_by_rank.remove(&(rank, key));
            self.pending_by_node.remove(&(task.first_node(), key));
            self.pending_counts[task.first_node().index()] -= 1;
        }
        if let Some(start) = task.spec.constraints.earliest_start {
            self.scheduled.remove(&(start, key));
        }
        if let Some(robot) = task.spec.sends() {
            self.errands.remove(&(robot.clone(), key));
        }
        self.following_count -= usize::from(!task.progress.waits_for.is_empty());
        for id in &task.progress.waits_for {
            self.followers.remove(&(id.clone(), key));
        }
    }
}
