//! A task: what was asked, and how far it has come.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::dispatch::model::{Clock, Moment};
use crate::layout::{ActionParameters, Call, NodeId, RobotId};
use crate::routing::Tick;

/// The longest stay at one stop: seven hours at the default tick.
pub const MAX_DWELL: u32 = 100_000;

pub const MAX_PRIORITY: i32 = 100;

/// The most tasks that one can wait for.
pub const MAX_AFTER: usize = 32;

/// Waiting this long is worth one level of priority, so that low priorities do not starve.
pub const TICKS_PER_LEVEL: i64 = 600;

/// Rises in order of submission, which is also the fixed order that breaks ties.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct TaskKey(pub u64);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Pickup,
    Deliver,
    /// The robot only goes there. It is served on arrival, and the dwell follows.
    Visit,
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
    #[serde(rename = "terms", default, skip_serializing_if = "TaskConstraints::are_plain")]
    pub constraints: TaskConstraints,
}

/// When a task is to be done, and by whom.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct TaskConstraints {
    pub priority: i32,
    pub deadline: Option<Moment>,
    pub earliest_start: Option<Moment>,
    pub robot: Option<Arc<str>>,
    pub capabilities: Vec<Arc<str>>,
    pub labels: BTreeMap<String, String>,
    /// By a stop's place, the parameters of its `pick` or `drop` that go before those of the vehicle's type.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub stop_parameters: BTreeMap<usize, ActionParameters>,
    /// By a stop's place, the station of which any dock serves. The stop's node is the dock that is chosen for now.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub stations: BTreeMap<usize, Arc<str>>,
    /// The tasks that must be delivered before it starts.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub after: Vec<Arc<str>>,
}

impl TaskConstraints {
    fn are_plain(&self) -> bool {
        *self == Self::default()
    }

    pub fn affect_order(&self) -> bool {
        self.priority != 0 || self.deadline.is_some()
    }

    pub fn limit_robots(&self) -> bool {
        self.robot.is_some() || !self.capabilities.is_empty()
    }

    pub fn admit(&self, robot: &str, capabilities: &[Arc<str>]) -> bool {
        self.robot.as_deref().is_none_or(|named| named == robot)
            && self.capabilities.iter().all(|needed| capabilities.contains(needed))
    }
}

impl<N> TaskSpec<N> {
    /// A pickup and a delivery that take no time.
    pub fn transport(id: &str, pickup: N, delivery: N) -> Self {
        let stop = |node, action| Stop { node, action, dwell: 0 };
        Self {
            id: id.into(),
            stops: vec![stop(pickup, Action::Pickup), stop(delivery, Action::Deliver)],
            constraints: TaskConstraints::default(),
        }
    }

    /// Whether the two are equal but for the docks that are chosen.
    pub fn asks_the_same(&self, other: &Self) -> bool
    where
        N: PartialEq,
    {
        let is_same = |(place, (own, other)): (usize, (&Stop<N>, &Stop<N>))| {
            (own.action, own.dwell) == (other.action, other.dwell)
                && (own.node == other.node || self.constraints.stations.contains_key(&place))
        };
        (&self.id, &self.constraints, self.stops.len()) == (&other.id, &other.constraints, other.stops.len())
            && self.stops.iter().zip(&other.stops).enumerate().all(is_same)
    }

    /// The robot that it merely sends to one node.
    pub fn sends(&self) -> Option<&Arc<str>> {
        self.constraints.robot.as_ref().filter(|_| matches!(self.stops[..], [Stop { action: Action::Visit, .. }]))
    }

    pub fn try_map_nodes<M, E>(&self, mut convert: impl FnMut(&N) -> Result<M, E>) -> Result<TaskSpec<M>, E> {
        let stop = |stop: &Stop<N>| Ok(Stop { node: convert(&stop.node)?, action: stop.action, dwell: stop.dwell });
        Ok(TaskSpec {
            id: self.id.clone(),
            stops: self.stops.iter().map(stop).collect::<Result<_, E>>()?,
            constraints: self.constraints.clone(),
        })
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaskState {
    #[default]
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
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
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
    /// Wall-clock times, in milliseconds since 1970.
    pub submitted_ms: Option<u64>,
    pub assigned_ms: Option<u64>,
    pub picked_up_ms: Option<u64>,
    pub finished_ms: Option<u64>,
    /// Those of [`TaskConstraints::after`] that are still open.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits_for: Vec<Arc<str>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Task {
    pub key: TaskKey,
    pub spec: Arc<TaskSpec>,
    pub robot: Option<RobotId>,
    pub progress: Progress,
    /// Set when it is cancelled with a load aboard: the stops so far, then where to put the load.
    pub cut_short: Option<Arc<[Stop]>>,
    /// The spec as it was submitted, if the layout has since lost the node of a stop that is behind it.
    pub original: Option<Arc<TaskSpec<Arc<str>>>>,
}

impl Task {
    pub fn first_node(&self) -> NodeId {
        self.spec.stops[0].node
    }

    pub fn stops(&self) -> &[Stop] {
        self.cut_short.as_deref().unwrap_or(&self.spec.stops)
    }

    pub fn stops_left(&self) -> &[Stop] {
        &self.stops()[self.progress.stops_done..]
    }

    /// Ends the task, after `kept` of its stops, with a delivery at `node`.
    pub fn cut_after(&mut self, kept: usize, node: NodeId) {
        let put_down = Stop { node, action: Action::Deliver, dwell: 0 };
        self.cut_short = Some(self.spec.stops.iter().take(kept).copied().chain([put_down]).collect());
    }

    /// Whether a load may be aboard.
    pub fn is_loaded(&self) -> bool {
        is_loaded_after(self.stops(), self.progress.stops_done)
    }

    /// Its priority, raised by waiting and by a deadline that draws near.
    pub fn level(&self, clock: &Clock) -> i64 {
        let constraints = &self.spec.constraints;
        let ticks_left = constraints.deadline.map_or(i64::MAX, |deadline| clock.ticks_until(deadline));
        let pressure = i64::from(ticks_left <= TICKS_PER_LEVEL) + i64::from(ticks_left <= TICKS_PER_LEVEL / 4);
        i64::from(constraints.priority) + pressure + self.waited(clock) / TICKS_PER_LEVEL
    }

    /// Its place in the queue, the lowest first. Unlike the level, this order does not change with time.
    pub fn rank(&self, clock: &Clock) -> i64 {
        let constraints = &self.spec.constraints;
        let pressing_from =
            constraints.deadline.map_or(0, |deadline| clock.ticks_until(deadline) - 2 * TICKS_PER_LEVEL);
        clock.now.0 as i64 + pressing_from.min(-self.waited(clock)) - i64::from(constraints.priority) * TICKS_PER_LEVEL
    }

    pub fn waited(&self, clock: &Clock) -> i64 {
        let since_start = self.spec.constraints.earliest_start.map_or(i64::MAX, |start| -clock.ticks_until(start));
        since_start.clamp(0, clock.now.since(self.progress.released).into())
    }
}

/// Whether a load may be aboard after the first `served` of a task's stops. One pickup may be shared out over several
/// deliveries, and the reverse.
pub fn is_loaded_after(stops: &[Stop], served: usize) -> bool {
    let (behind, ahead) = stops.split_at(served.min(stops.len()));
    let done = |action| behind.iter().filter(|stop| stop.action == action).count();
    match ahead.iter().map(|stop| stop.action).find(|&action| action != Action::Visit) {
        Some(Action::Pickup) => done(Action::Pickup) > done(Action::Deliver),
        next => next.is_some(),
    }
}

/// A task's stops after the first `served`, each with the load on the way there and on the way from there.
pub fn calls(stops: &[Stop], served: usize) -> impl Iterator<Item = Call> + Clone {
    (served..stops.len()).map(|place| Call {
        node: stops[place].node,
        arrives_loaded: Some(place > 0 && is_loaded_after(stops, place)),
        leaves_loaded: is_loaded_after(stops, place + 1),
    })
}

/// When the first pickup and the last stop should be over.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Expected {
    pub pickup: Option<Tick>,
    pub delivery: Option<Tick>,
}
