//! The engine's decisions as they are stored. Nodes and robots go by name, so that the records
//! outlive changes to the layout file. Their JSON form is part of the storage format.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::dispatch::model::{Command, Duty, Progress, TaskKey, TaskSpec, Trouble};
use crate::layout::Heading;
use crate::routing::Tick;

pub type Name = Arc<str>;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskRecord {
    pub key: TaskKey,
    pub spec: TaskSpec<Name>,
    pub robot: Option<Name>,
    pub progress: Progress,
    /// For a task cancelled with a load: how many of its stops stand, and where the load goes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub put_down: Option<(usize, Name)>,
}

/// What holds for the whole floor.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FleetControls {
    /// The fleet that the settings named: each robot, its Haven and its capabilities. While they
    /// name the same, the stored fleet stands, with all changes made at run time.
    pub configured: Vec<(Name, Name, Vec<Name>)>,
    /// The type that they gave each robot, unless that was the default one.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub configured_types: BTreeMap<Name, Name>,
    /// The serial number that they gave each robot, if any.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub configured_serials: BTreeMap<Name, Name>,
    pub paused: bool,
    pub closed_nodes: Vec<Name>,
    pub closed_lanes: Vec<(Name, Name)>,
    /// Set in a backup, since the robots will have driven on by the time that it is used.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub outdated: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub recalled: bool,
    /// Those that have had a command.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub devices: Vec<DeviceRecord>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub failed_chargers: Vec<Name>,
}

/// The last command that a door or lift was given.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeviceRecord {
    pub name: Name,
    pub sequence: u64,
    pub open: bool,
    /// For a lift, its node on the level that it was sent to.
    pub cabin: Option<Name>,
}

/// What shared chargers add to a robot.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct ChargingRecord {
    /// The charger at which it has its turn.
    pub charger: Option<Name>,
    /// The percentage that it must reach for a task, if that is why it charges.
    pub needed: Option<u8>,
    /// The percentage points that it has lately used, and in how many ticks of work.
    pub drain: (u32, u32),
}

impl ChargingRecord {
    fn is_blank(&self) -> bool {
        *self == Self::default()
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RobotRecord {
    pub name: Name,
    /// Its place in the fleet, which breaks ties.
    pub place: u32,
    pub haven: Name,
    pub node: Name,
    pub ledger: LedgerRecord,
    pub trouble: Trouble,
    pub duty: Duty,
    pub capabilities: Vec<Name>,
    /// `None` for the default type.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vehicle_type: Option<Name>,
    /// In VDA 5050, if it is not the name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub serial: Option<Name>,
    pub battery: Option<u8>,
    #[serde(default, skip_serializing_if = "ChargingRecord::is_blank")]
    pub charging: ChargingRecord,
    pub ever_connected: bool,
    pub load_stuck: bool,
    pub route_outdated: bool,
    pub timing: Timing,
}

/// The commands that a robot was given, and what is known of their outcome.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LedgerRecord {
    pub issued: u64,
    pub completed: u64,
    pub unfinished: Vec<Command<Name>>,
    pub abandoned: Vec<Command<Name>>,
    pub suspected: Vec<Name>,
    pub suspected_until: u64,
}

/// A route's times. They change far more often than its nodes, so they are stored apart from
/// them, and only where the robot does more than pass through.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// How many nodes, from the end of the stored route, are still ahead or underfoot.
    pub visits_left: usize,
    pub granted: usize,
    pub moving_since: Tick,
    pub busy_until: Tick,
    pub pauses: Vec<Pause>,
    /// The ticks of each move, where a vehicle type or a cell size sets them. Otherwise it takes its lane's unscaled ticks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub move_ticks: Vec<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub heading: Option<Heading>,
    /// The indices of the visits that are in transit.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub in_transit: Vec<usize>,
}

/// A visit's index, arrival, departure (none at the end), stops, dwell and deliberate wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pause(pub usize, pub Tick, pub Option<Tick>, pub u8, pub u32, pub Tick);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteRecord {
    pub robot: Name,
    pub nodes: Vec<Name>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub now: Tick,
    pub last_task: u64,
    pub last_event: u64,
    pub retired_sequence: u64,
}

/// What has changed, to be stored in one transaction.
#[derive(Debug, Clone, Default)]
pub struct Facts {
    pub counters: Counters,
    /// Each is also the new state of its task.
    pub events: Vec<(u64, TaskRecord)>,
    pub robots: Vec<RobotRecord>,
    pub routes: Vec<RouteRecord>,
    pub controls: Option<FleetControls>,
    /// `robots` and `routes` replace all that were stored before.
    pub whole_fleet: bool,
}

/// Everything that a restart needs.
#[derive(Debug, Clone, Default)]
pub struct Saved {
    pub counters: Counters,
    /// `None` if nothing has been stored yet.
    pub controls: Option<FleetControls>,
    pub open_tasks: Vec<TaskRecord>,
    pub robots: Vec<RobotRecord>,
    pub routes: Vec<RouteRecord>,
}

impl Facts {
    /// Whether only the time has moved on.
    pub fn is_empty(&self) -> bool {
        self.events.is_empty() && self.robots.is_empty() && self.controls.is_none()
    }
}
