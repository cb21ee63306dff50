//! How the vehicles of a type are spoken to, if they are driven over MQTT. docs/vda5050.md says what each key does.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::ActionParameters;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    V2_0,
    V2_1,
    V3_0,
}

impl Version {
    pub const ALL: [Version; 3] = [Version::V2_0, Version::V2_1, Version::V3_0];

    pub fn name(self) -> &'static str {
        match self {
            Version::V2_0 => "2.0.0",
            Version::V2_1 => "2.1.0",
            Version::V3_0 => "3.0.0",
        }
    }

    pub fn topic_prefix(self) -> &'static str {
        if self == Version::V3_0 { "vda5050/v3" } else { "uagv/v2" }
    }
}

/// The key under which a message lists its instant actions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InstantActionsKey {
    Actions,
    /// Version 1.1's, which many later vehicles have kept.
    InstantActions,
    Both,
}

/// What an order may do without, for vehicles that refuse it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum OptionalField {
    NodePosition,
    AllowedDeviation,
    MaxSpeed,
    Length,
    Trajectory,
    EdgeDescription,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Vda5050 {
    pub version: Version,
    /// As headers give it, with its patch number.
    pub full_version: Arc<str>,
    pub manufacturer: Arc<str>,
    /// The levels before the manufacturer.
    pub topic_prefix: Arc<str>,
    /// `None` for each node's level.
    pub map_id: Option<Arc<str>>,
    pub pick: ActionParameters,
    pub drop: ActionParameters,
    pub instant_actions_key: InstantActionsKey,
    pub omit: BTreeSet<OptionalField>,
    /// The most nodes that an order shows beyond its base.
    pub horizon: usize,
    /// The most moves that are released and unfinished. `None` leaves it to the type's physics.
    pub window: Option<usize>,
    /// In metres: how near to a node a vehicle must be to count as on it.
    pub position_tolerance: f64,
    /// Whether a vehicle is told to charge when that is due.
    pub start_charging: bool,
    /// Whether a vehicle is told its new place after a ride in a lift.
    pub init_position: bool,
}

impl Vda5050 {
    /// With every other key at its default.
    pub fn new(version: Version, manufacturer: &str) -> Self {
        let is_oldest = version == Version::V2_0;
        Self {
            version,
            full_version: version.name().into(),
            manufacturer: manufacturer.into(),
            topic_prefix: version.topic_prefix().into(),
            map_id: None,
            pick: ActionParameters::new(),
            drop: ActionParameters::new(),
            instant_actions_key: if is_oldest { InstantActionsKey::Both } else { InstantActionsKey::Actions },
            omit: BTreeSet::new(),
            horizon: 32,
            window: None,
            position_tolerance: 0.1,
            start_charging: true,
            init_position: true,
        }
    }
}
