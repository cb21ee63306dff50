//! What the engine asks of the outside world.

use std::collections::{BTreeMap, BTreeSet};

use crate::dispatch::model::record::{Facts, Name, TaskRecord};
use crate::dispatch::model::{Command, DeviceCommand, StreamId, Task};
use crate::layout::RobotId;
use crate::routing::Tick;

/// A task as it stood after one change. Sequence numbers start at 1 and have no gaps.
#[derive(Debug, Clone)]
pub struct TaskEvent {
    pub sequence: u64,
    pub task: Task,
}

/// A command to send.
#[derive(Debug, Clone)]
pub struct OutgoingCommand {
    pub robot: Name,
    pub stream: StreamId,
    pub command: Command,
    /// The number of the robot's own report that led straight to this command, or 0.
    pub answers_report: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AlertKind {
    Silent,
    Stalled,
    Fault,
    Displaced,
    NeedsOperator,
    HandlingFailed,
    Stranded,
    BatteryLow,
    SlowType,
    Device,
    Charger,
    Recovered,
}

#[derive(Debug, Clone)]
pub struct Alert {
    pub tick: Tick,
    pub kind: AlertKind,
    /// `None` if it is about a vehicle type or a device.
    pub robot: Option<RobotId>,
    pub message: String,
}

#[derive(Debug, Default)]
pub struct Effects {
    pub events: Vec<TaskEvent>,
    /// By task id, the places in `events` of those that finished a task.
    pub finished: BTreeMap<Name, usize>,
    /// Events of tasks that do not fit the layout, and so exist only as records.
    pub dropped_tasks: Vec<(u64, TaskRecord)>,
    pub commands: Vec<OutgoingCommand>,
    pub device_commands: Vec<DeviceCommand>,
    pub alerts: Vec<Alert>,
    /// Alerts about robots that may not be in the fleet.
    pub notices: Vec<String>,
    pub changed_robots: BTreeSet<RobotId>,
    /// Those of `changed_robots` whose route has other nodes.
    pub rerouted: BTreeSet<RobotId>,
    /// `changed_robots` and `rerouted` are the whole fleet: any other robot is gone.
    pub whole_fleet: bool,
    /// The fleet's pause, its recall or the closures have changed.
    pub controls_changed: bool,
    /// A device has a new order, or a charger has failed or recovered. That is stored with the controls.
    pub building_unstored: bool,
    /// The status of a device or a charger has changed.
    pub building_changed: bool,
}

/// Effects that nobody may see until their facts are durable.
#[derive(Debug)]
#[must_use]
pub struct Unstored {
    facts: Facts,
    effects: Effects,
}

impl Unstored {
    pub fn new(facts: Facts, effects: Effects) -> Self {
        Self { facts, effects }
    }

    /// Gives up the effects only if `store` succeeds. If it fails, the engine is ahead of its
    /// storage and must be rebuilt from there.
    pub fn store_with<E>(self, store: impl FnOnce(Facts) -> Result<(), E>) -> Result<Effects, E> {
        store(self.facts).map(|()| self.effects)
    }
}
