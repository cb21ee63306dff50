//! What a vehicle says of itself. Any version's names are taken, and a field that is null counts as left out.

use std::fmt;
use std::time::SystemTime;

use serde::{Deserialize, Deserializer};

use super::{Ids, InstantAction};
use crate::server::runtime::commissioning::Presence;

/// In metres. No floor is larger, and distances within it stay finite.
const FARTHEST: f64 = 1e9;
/// The types of error with which an order is refused: those before version 3.0, then its own.
const REFUSALS: [&str; 16] = [
    "validationError",
    "orderError",
    "orderUpdateError",
    "noRouteError",
    "VALIDATION_FAILURE",
    "UNSUPPORTED_PARAMETER",
    "INVALID_ORDER_ACTION",
    "OUTDATED_ORDER_UPDATE",
    "SAME_ORDER_UPDATE_ID",
    "ORDER_UPDATE_FOLLOWING_CANCEL",
    "OTHER_ORDER_ACTIVE",
    "START_NODE_OUT_OF_RANGE",
    "NO_ROUTE_TO_TARGET",
    "MOBILE_ROBOT_NOT_AVAILABLE",
    "UNKNOWN_MAP_ID",
    "INSUFFICIENT_MEMORY",
];

fn or_default<'de, D: Deserializer<'de>, T: Deserialize<'de> + Default>(reader: D) -> Result<T, D::Error> {
    Ok(Option::deserialize(reader)?.unwrap_or_default())
}

/// Its zone is left out: a time is only ever compared with others of its vehicle. One that cannot be read counts as left out.
fn lenient_time<'de, D: Deserializer<'de>>(reader: D) -> Result<Option<SystemTime>, D::Error> {
    let value = serde_json::Value::deserialize(reader)?;
    let Some(text) = value.as_str().filter(|text| text.is_ascii()) else { return Ok(None) };
    let zone = text.rfind(['+', '-']).filter(|&place| place > "2000-01-01".len());
    Ok(humantime::parse_rfc3339_weak(&text[..zone.unwrap_or(text.len())]).ok())
}

/// Vendors give numbers where the specification wants text.
fn lenient_text<'de, D: Deserializer<'de>>(reader: D) -> Result<String, D::Error> {
    Ok(match serde_json::Value::deserialize(reader)? {
        serde_json::Value::String(text) => text,
        serde_json::Value::Null => String::new(),
        other => other.to_string(),
    })
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct State {
    #[serde(deserialize_with = "or_default")]
    pub header_id: u64,
    #[serde(deserialize_with = "lenient_time")]
    pub timestamp: Option<SystemTime>,
    #[serde(deserialize_with = "lenient_text")]
    serial_number: String,
    #[serde(deserialize_with = "lenient_text")]
    pub order_id: String,
    #[serde(deserialize_with = "or_default")]
    pub order_update_id: u32,
    #[serde(deserialize_with = "lenient_text")]
    pub last_node_id: String,
    #[serde(deserialize_with = "or_default")]
    pub last_node_sequence_id: u32,
    #[serde(deserialize_with = "or_default")]
    pub node_states: Vec<NodeState>,
    #[serde(rename = "agvPosition", alias = "mobileRobotPosition")]
    position: Option<PositionJson>,
    pub distance_since_last_node: Option<f64>,
    velocity: Option<Velocity>,
    pub loads: Option<Vec<serde::de::IgnoredAny>>,
    #[serde(deserialize_with = "or_default")]
    pub driving: bool,
    #[serde(deserialize_with = "or_default")]
    pub paused: bool,
    #[serde(deserialize_with = "or_default")]
    pub action_states: Vec<ActionState>,
    #[serde(deserialize_with = "or_default")]
    pub instant_action_states: Vec<ActionState>,
    #[serde(rename = "batteryState", alias = "powerSupply", deserialize_with = "or_default")]
    pub battery: Battery,
    #[serde(deserialize_with = "or_default")]
    pub operating_mode: String,
    #[serde(deserialize_with = "or_default")]
    pub errors: Vec<VehicleError>,
    #[serde(deserialize_with = "or_default")]
    pub safety_state: Safety,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct NodeState {
    #[serde(deserialize_with = "lenient_text")]
    pub node_id: String,
    #[serde(deserialize_with = "or_default")]
    pub sequence_id: u32,
    #[serde(deserialize_with = "or_default")]
    pub released: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct PositionJson {
    x: Option<f64>,
    y: Option<f64>,
    theta: Option<f64>,
    #[serde(deserialize_with = "lenient_text")]
    map_id: String,
    #[serde(rename = "positionInitialized", alias = "localized")]
    is_localized: Option<bool>,
}

/// That of a vehicle that knows where it is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Position<'a> {
    pub point: [f64; 2],
    pub degrees: Option<f64>,
    /// Empty if it names none.
    pub map: &'a str,
}

#[derive(Debug, Clone, Default, Deserialize)]
struct Velocity {
    vx: Option<f64>,
    vy: Option<f64>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default)]
pub struct Battery {
    #[serde(rename = "batteryCharge", alias = "stateOfCharge")]
    pub percent: Option<f64>,
    #[serde(deserialize_with = "or_default")]
    pub charging: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Safety {
    #[serde(rename = "eStop", alias = "activeEmergencyStop", deserialize_with = "lenient_text")]
    emergency_stop: String,
    #[serde(deserialize_with = "or_default")]
    pub field_violation: bool,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ActionState {
    #[serde(deserialize_with = "lenient_text")]
    pub action_id: String,
    #[serde(deserialize_with = "lenient_text")]
    action_type: String,
    #[serde(deserialize_with = "or_default")]
    pub action_status: ActionStatus,
    #[serde(rename = "resultDescription", alias = "actionResult", deserialize_with = "lenient_text")]
    pub result: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum ActionStatus {
    Finished,
    Failed,
    #[default]
    #[serde(other)]
    Open,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct VehicleError {
    #[serde(deserialize_with = "lenient_text")]
    error_type: String,
    #[serde(deserialize_with = "lenient_text")]
    error_level: String,
    #[serde(deserialize_with = "lenient_text")]
    error_description: String,
    #[serde(deserialize_with = "lenient_text")]
    error_hint: String,
    #[serde(deserialize_with = "or_default")]
    error_references: Vec<Reference>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Reference {
    #[serde(deserialize_with = "lenient_text")]
    reference_key: String,
    #[serde(deserialize_with = "lenient_text")]
    reference_value: String,
}

impl State {
    /// Fails with the cause. `serial` is that of its topic.
    pub fn read(payload: &[u8], serial: &str) -> Result<Self, String> {
        let state: Self = read_object(payload)?;
        if state.operating_mode.is_empty() {
            return Err("it has no `operatingMode`".into());
        }
        check_sender(&state.serial_number, serial, state.position.as_ref())?;
        if state.operating_mode.eq_ignore_ascii_case("STARTUP") {
            // All else that it says may be invalid.
            let Self { header_id, timestamp, operating_mode, errors, .. } = state;
            return Ok(Self { header_id, timestamp, operating_mode, errors, ..Self::default() });
        }
        Ok(state)
    }

    pub fn position(&self) -> Option<Position<'_>> {
        self.position.as_ref()?.known()
    }

    /// In radians, and even while it does not know where it is. `None` if it gives no position at all.
    pub fn theta(&self) -> Option<f64> {
        let position = self.position.as_ref().filter(|_| self.position().is_some() || self.is_delocalized())?;
        Some(position.theta.unwrap_or(0.0))
    }

    pub fn take_position_of(&mut self, visualization: &Visualization) {
        self.position.clone_from(&visualization.position);
    }

    /// It has the means to tell its position, and says that it does not know it.
    pub fn is_delocalized(&self) -> bool {
        self.position.as_ref().is_some_and(|position| position.is_localized == Some(false))
    }

    pub fn speed(&self) -> Option<f64> {
        self.velocity.as_ref().map(|Velocity { vx, vy }| vx.unwrap_or(0.0).hypot(vy.unwrap_or(0.0)))
    }

    pub fn has_load(&self) -> Option<bool> {
        self.loads.as_ref().map(|loads| !loads.is_empty())
    }

    /// Whether it takes commands from a master control.
    pub fn is_automatic(&self) -> bool {
        ["AUTOMATIC", "SEMIAUTOMATIC"].iter().any(|mode| self.operating_mode.eq_ignore_ascii_case(mode))
    }

    /// How the emergency stop is acknowledged, if one is active.
    pub fn emergency_stop(&self) -> Option<&str> {
        let kind = &*self.safety_state.emergency_stop;
        (!["", "NONE", "false"].iter().any(|none| kind.eq_ignore_ascii_case(none))).then_some(kind)
    }

    pub fn actions(&self) -> impl DoubleEndedIterator<Item = &ActionState> {
        self.action_states.iter().chain(&self.instant_action_states)
    }

    pub fn action(&self, id: &str) -> Option<&ActionState> {
        self.actions().find(|action| action.action_id == id)
    }

    pub fn is_running(&self, kind: InstantAction) -> bool {
        self.actions().any(|action| action.action_status == ActionStatus::Open && action.instant() == Some(kind))
    }

    /// Its `lastNodeSequenceId`, unless that is left over from its order before, as it may be just after a new one.
    pub fn sequence_id_passed(&self) -> Option<u32> {
        let passed = self.last_node_sequence_id;
        (passed.is_multiple_of(2) && self.node_states.iter().all(|node| node.sequence_id > passed)).then_some(passed)
    }

    /// Something keeps it from driving, whatever its order.
    pub fn is_held_up(&self) -> bool {
        let is_stopped = self.paused || self.safety_state.field_violation || self.emergency_stop().is_some();
        is_stopped || !self.is_automatic() || self.errors.iter().any(VehicleError::is_grave)
    }

    pub fn has_base_left(&self) -> bool {
        self.node_states.iter().any(|node| node.released)
    }

    /// It stands, and nothing of an order is left. Some vehicles show charging or a pause as an action that never ends.
    pub fn is_idle(&self) -> bool {
        let is_busy = |action: &ActionState| action.action_status == ActionStatus::Open && action.instant().is_none();
        !self.driving && self.node_states.is_empty() && !self.action_states.iter().any(is_busy)
    }
}

impl ActionState {
    pub fn instant(&self) -> Option<InstantAction> {
        let by_type = || InstantAction::ALL.into_iter().find(|action| action.name() == self.action_type);
        Ids::kind_of_instant(&self.action_id).or_else(by_type)
    }
}

impl PositionJson {
    fn known(&self) -> Option<Position<'_>> {
        let position =
            Position { point: [self.x?, self.y?], degrees: self.theta.map(f64::to_degrees), map: &self.map_id };
        (self.is_localized != Some(false)).then_some(position)
    }
}

impl VehicleError {
    pub fn reference(&self, key: &str) -> Option<&str> {
        self.error_references.iter().find(|it| it.reference_key == key).map(|it| &*it.reference_value)
    }

    pub fn is_refusal(&self) -> bool {
        REFUSALS.contains(&&*self.error_type)
    }

    /// It needs attention, although the vehicle drives on.
    pub fn is_urgent(&self) -> bool {
        self.error_level.eq_ignore_ascii_case("URGENT")
    }

    /// Whether it keeps the vehicle from driving. A refusal does not: only the next order ends that.
    pub fn is_grave(&self) -> bool {
        let is_at = |level| self.error_level.eq_ignore_ascii_case(level);
        is_at("FATAL") || (is_at("CRITICAL") && !self.is_refusal())
    }
}

impl fmt::Display for VehicleError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} {}", self.error_level, self.error_type)?;
        if !self.error_description.is_empty() {
            write!(out, ": {}", self.error_description)?;
        }
        if self.error_hint.is_empty() { Ok(()) } else { write!(out, " ({})", self.error_hint) }
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Visualization {
    #[serde(deserialize_with = "lenient_time")]
    timestamp: Option<SystemTime>,
    #[serde(deserialize_with = "lenient_text")]
    serial_number: String,
    #[serde(rename = "agvPosition", alias = "mobileRobotPosition")]
    position: Option<PositionJson>,
}

impl Visualization {
    pub fn read(payload: &[u8], serial: &str) -> Result<Self, String> {
        let message: Self = read_object(payload)?;
        check_sender(&message.serial_number, serial, message.position.as_ref())?;
        Ok(message)
    }

    /// Unless it is older than this state, or may be.
    pub fn position_after(&self, state: &State) -> Option<Position<'_>> {
        self.position
            .as_ref()
            .filter(|_| self.timestamp.zip(state.timestamp).is_some_and(|(own, its)| own >= its))?
            .known()
    }
}

/// From a `connection` message.
pub fn read_presence(payload: &[u8]) -> Result<Presence, String> {
    #[derive(Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Connection {
        connection_state: String,
    }
    match &*read_object::<Connection>(payload)?.connection_state {
        "ONLINE" => Ok(Presence::Online),
        "OFFLINE" => Ok(Presence::Offline),
        "CONNECTIONBROKEN" | "CONNECTION_BROKEN" => Ok(Presence::Broken),
        "HIBERNATING" => Ok(Presence::Hibernating),
        other => Err(format!("its `connectionState` {other:?} is unknown")),
    }
}

/// serde would take an array for a struct.
pub(super) fn read_object<T: serde::de::DeserializeOwned>(payload: &[u8]) -> Result<T, String> {
    let text = payload.strip_prefix("\u{feff}".as_bytes()).unwrap_or(payload).trim_ascii();
    match text.first() {
        Some(b'{') => serde_json::from_slice(text).map_err(|error| error.to_string()),
        _ => Err("it is not a JSON object".into()),
    }
}

fn check_sender(claimed: &str, serial: &str, position: Option<&PositionJson>) -> Result<(), String> {
    if !claimed.is_empty() && claimed != serial {
        return Err(format!("its `serialNumber` {claimed:?} is not that of its topic"));
    }
    let numbers = position.into_iter().flat_map(|position| [position.x, position.y, position.theta]).flatten();
    numbers
        .into_iter()
        .all(|number| number.abs() <= FARTHEST)
        .then_some(())
        .ok_or("its position is out of range".into())
}
