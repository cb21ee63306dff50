//! What a vehicle is built as.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use super::Point;
use crate::layout::{Heading, VehicleType, Version};
use crate::mqtt::Address;
use crate::sim::battery::BatteryRating;

const USUAL_BATTERY: BatteryRating = BatteryRating {
    run_time: Duration::from_secs(6 * 3_600),
    charge_time: Some(Duration::from_secs(200)),
    start_percent: None,
};

/// Most may be changed while it runs, through [`super::Vehicle::settings`]. Its body keeps the type, pace and battery.
#[derive(Debug, Clone)]
pub struct Settings {
    pub address: Address,
    pub version: Version,
    /// With its patch number. A message with any other is refused.
    pub full_version: Arc<str>,
    pub vehicle: VehicleType,
    /// Its true speed, acceleration and rates of turning and handling, over those of its type.
    pub pace: f64,
    /// In metres: how near to a node it must be to be on it.
    pub tolerance: f64,
    /// It reports a node as traversed this many metres before it, but not before it is on the lane to it.
    pub early_reports: f64,
    /// The longest time between two states.
    pub state_interval: f64,
    pub visualization_interval: Option<f64>,
    /// Without one, it is always full.
    pub battery: Option<BatteryRating>,
    /// How long it takes to find its place on a new map.
    pub locating_time: f64,
    /// Where the nodes are, for orders that do not say.
    pub taught_nodes: Arc<BTreeMap<String, Point>>,
    /// For timestamps: the date at its time 0, and how many of its seconds pass in a real one.
    pub epoch: SystemTime,
    pub clock_rate: f64,
    pub limits: Limits,
    pub quirks: Quirks,
}

impl Settings {
    pub fn new(address: Address, version: Version, vehicle: VehicleType) -> Self {
        Self {
            address,
            version,
            full_version: version.name().into(),
            vehicle,
            pace: 1.0,
            tolerance: 0.1,
            early_reports: 0.0,
            state_interval: 30.0,
            visualization_interval: None,
            battery: Some(USUAL_BATTERY),
            locating_time: 0.0,
            taught_nodes: Arc::default(),
            epoch: SystemTime::UNIX_EPOCH,
            clock_rate: 1.0,
            limits: Limits::default(),
            quirks: Quirks::default(),
        }
    }

    /// The action that sets its position.
    pub(super) fn init_position(&self) -> &'static str {
        self.word("initPosition", "initializePosition")
    }

    pub(super) fn is_v3(&self) -> bool {
        self.version == Version::V3_0
    }

    /// The word for its version.
    pub(super) fn word(&self, in_v2: &'static str, in_v3: &'static str) -> &'static str {
        if self.is_v3() { in_v3 } else { in_v2 }
    }
}

/// What its factsheet states. It refuses an order that goes beyond any of them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Limits {
    pub message_bytes: Option<usize>,
    pub order_nodes: Option<usize>,
    pub order_edges: Option<usize>,
    /// `state.nodeStates`: the nodes of its base that it has yet to traverse.
    pub base_nodes: Option<usize>,
    pub control_points: Option<usize>,
}

/// Ways in which real vehicles differ. By default it has none of them.
#[derive(Debug, Clone, Copy, Default)]
pub struct Quirks {
    /// After a `cancelOrder` it drives on along its base for this many seconds, which may be infinite.
    pub cancel_delay: f64,
    /// After a `cancelOrder` it drives on to a node.
    pub cancels_only_on_nodes: bool,
    /// A `cancelOrder` waits for a pick or drop that has begun.
    pub finishes_actions: bool,
    /// Otherwise it stands after a failed action, until it has accepted an order or an update.
    pub drives_on_after_failure: bool,
    pub refuses_orders_while_charging: bool,
    /// It finds instant actions only under version 1.1's key, `instantActions`.
    pub reads_only_old_key: bool,
    pub ignores_state_requests: bool,
    /// It answers them, but lists no action state.
    pub hides_state_requests: bool,
    /// As a line-guided vehicle does.
    pub omits_position: bool,
    pub omits_loads: bool,
    /// Nulls, unknown fields, and times without a zone.
    pub writes_sloppy_json: bool,
    /// The first state of a new order still has the old order's `lastNodeSequenceId`.
    pub has_stale_sequence_id: bool,
    /// It runs the actions of an update's first node once more.
    pub repeats_stitching_actions: bool,
    /// Only setting its position changes its map. Otherwise it takes the map of each node that it reaches.
    pub keeps_its_map: bool,
    /// Setting its position sets `lastNodeSequenceId` to 0.
    pub resets_sequence_id: bool,
}

/// Where a vehicle is switched on.
#[derive(Debug, Clone)]
pub struct Start {
    /// The node that it truly stands on.
    pub node: Option<Arc<str>>,
    /// Whether that is its `lastNodeId`, which is otherwise empty until its first order.
    pub knows_node: bool,
    pub point: Point,
    pub heading: Heading,
    /// If it is empty, any will do for its first order.
    pub map_id: String,
}

impl Start {
    pub fn on(node: &str, point: Point, map_id: &str) -> Self {
        Self { node: Some(node.into()), knows_node: true, point, heading: Heading::default(), map_id: map_id.into() }
    }
}
