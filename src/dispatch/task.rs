//! A task: what was asked, and how far it has come.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

/// The longest stay at one stop: seven hours at the default tick.
pub const MAX_DWELL: u32 = 100_000;

pub const MAX_ID_BYTES: usize = 256;

/// Rises in order of submission, which is also the fixed order that breaks ties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TaskKey(pub u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Pickup,
    Deliver,
}

/// `N` names a node: by number in the engine, by id in storage.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stop<N = NodeId> {
    pub node: N,
    pub action: Action,
    pub dwell: u32,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskSpec<N = NodeId> {
    pub id: Arc<str>,
    /// Never empty.
    pub stops: Vec<Stop<N>>,
}

impl<N> TaskSpec<N> {
    /// A pickup and a delivery that take no time.
    pub fn transport(id: &str, pickup: N, delivery: N) -> Self {
        let stop = |node, action| Stop { node, action, dwell: 0 };
        Self { id: id.into(), stops: vec![stop(pickup, Action::Pickup), stop(delivery, Action::Deliver)] }
    }

    pub fn try_map_nodes<M, E>(&self, mut convert: impl FnMut(&N) -> Result<M, E>) -> Result<TaskSpec<M>, E> {
        let stop = |stop: &Stop<N>| Ok(Stop { node: convert(&stop.node)?, action: stop.action, dwell: stop.dwell });
        Ok(TaskSpec { id: self.id.clone(), stops: self.stops.iter().map(stop).collect::<Result<_, E>>()? })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaskState {
    Pending,
    Assigned,
    PickedUp,
    Delivered,
    Cancelled,
    Failed,
}

impl TaskState {
    pub fn is_finished(self) -> bool {
        matches!(self, TaskState::Delivered | TaskState::Cancelled | TaskState::Failed)
    }

    pub fn name(self) -> &'static str {
        match self {
            TaskState::Pending => "pending",
            TaskState::Assigned => "assigned",
            TaskState::PickedUp => "picked_up",
            TaskState::Delivered => "delivered",
            TaskState::Cancelled => "cancelled",
            TaskState::Failed => "failed",
        }
    }
}

/// What has happened to a task. None of it depends on the layout.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Progress {
    pub state: TaskState,
    pub released: Tick,
    pub picked_up: Option<Tick>,
    pub delivered: Option<Tick>,
    pub stops_done: usize,
    /// Failed attempts at the next stop.
    pub failures: u32,
    /// Why the task is in this state, where that is not obvious.
    pub reason: Option<Arc<str>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Task {
    pub key: TaskKey,
    pub spec: Arc<TaskSpec>,
    pub robot: Option<RobotId>,
    pub progress: Progress,
}

impl Task {
    pub fn first_node(&self) -> NodeId {
        self.spec.stops[0].node
    }

    pub fn stops_left(&self) -> &[Stop] {
        &self.spec.stops[self.progress.stops_done..]
    }
}
