//! The states, visualizations and connection messages that a vehicle publishes.

use std::collections::BTreeMap;
use std::f64::consts::{PI, TAU};
use std::time::{Duration, SystemTime};

use serde::Serialize;
use serde_json::{Value, json};

use super::order::ActionState;
use super::vehicle::{Mode, Vehicle};
use crate::mqtt::{Message, Topic};

/// Keeps time passing whatever an interval is set to.
const SHORTEST_INTERVAL: f64 = 1e-3;
/// The last second of the year 9999, after which no timestamp can be written.
const LATEST_TIME: Duration = Duration::from_secs(253_402_300_799);

#[derive(Debug, Default)]
pub struct Outbox {
    pub messages: Vec<Message>,
    /// Whether a state is owed.
    pub has_news: bool,
    /// What the next state gives as its `lastNodeSequenceId`.
    pub stale_sequence_id: Option<u32>,
    next_ids: BTreeMap<Topic, u32>,
    was_driving: bool,
    last_state: f64,
    last_visualization: f64,
}

impl Outbox {
    pub fn new(now: f64) -> Self {
        Self { last_state: now, last_visualization: now, ..Self::default() }
    }

    pub fn next_id(&self, topic: Topic) -> u32 {
        self.next_ids.get(&topic).copied().unwrap_or(0)
    }
}

/// A struct that is written in camel case, and whose fields after the semicolon are left out when they are `None`.
macro_rules! written {
    ($name:ident $(<$life:lifetime>)? { $($field:ident: $kind:ty),*; $($optional:ident: $optional_kind:ty),* $(,)? }) => {
        #[derive(Debug, Serialize)]
        #[serde(rename_all = "camelCase")]
        pub struct $name $(<$life>)? {
            $(pub $field: $kind,)*
            $(#[serde(skip_serializing_if = "Option::is_none")] pub $optional: Option<$optional_kind>,)*
        }
    };
}

written!(State<'a> {
    order_id: &'a str, order_update_id: u32, last_node_id: &'a str, last_node_sequence_id: u32,
    node_states: Vec<NodeState<'a>>, edge_states: Vec<EdgeState<'a>>, driving: bool, paused: bool,
    operating_mode: &'a str, action_states: Vec<&'a ActionState>, errors: Vec<Value>, safety_state: Safety<'a>;
    instant_action_states: &'a [ActionState], agv_position: Position<'a>, mobile_robot_position: Position<'a>,
    velocity: Velocity, loads: &'a [Load], battery_state: Battery, power_supply: Battery,
});
written!(NodeState<'a> { node_id: &'a str, sequence_id: u32, released: bool; });
written!(EdgeState<'a> { edge_id: &'a str, sequence_id: u32, released: bool; });
written!(Position<'a> { x: f64, y: f64, theta: f64, map_id: &'a str; position_initialized: bool, localized: bool });
written!(Velocity { vx: f64; });
written!(Load { ; load_id: String, load_type: String });
written!(Battery { charging: bool; battery_charge: f64, state_of_charge: f64 });
written!(Safety<'a> { field_violation: bool; e_stop: &'a str, active_emergency_stop: &'a str });
written!(Visualization<'a> {
    velocity: Velocity;
    agv_position: Position<'a>, mobile_robot_position: Position<'a>, reference_state_header_id: u32,
});

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct WithHeader<'a, T> {
    header_id: u32,
    timestamp: String,
    version: &'a str,
    manufacturer: &'a str,
    serial_number: &'a str,
    #[serde(flatten)]
    content: T,
}

impl Vehicle {
    pub(super) fn state_time(&self) -> f64 {
        self.outbox.last_state + self.settings.state_interval.max(SHORTEST_INTERVAL)
    }

    pub(super) fn visualization_time(&self) -> Option<f64> {
        Some(self.outbox.last_visualization + self.settings.visualization_interval?.max(SHORTEST_INTERVAL))
    }

    pub(super) fn send_what_is_due(&mut self) {
        let is_driving = self.wheels.is_driving();
        if self.outbox.has_news || is_driving != self.outbox.was_driving || self.state_time() <= self.now {
            self.send(Topic::State, self.write(Topic::State, self.state()));
            let outbox = &mut self.outbox;
            (outbox.has_news, outbox.was_driving, outbox.last_state) = (false, is_driving, self.now);
            outbox.stale_sequence_id = None;
        }
        if self.visualization_time().is_some_and(|time| time <= self.now) {
            let (agv_position, mobile_robot_position) = self.by_version(self.position());
            let visualization = Visualization {
                velocity: Velocity { vx: self.pose(self.now).speed },
                agv_position,
                mobile_robot_position,
                reference_state_header_id: self.by_version(self.next_state_id().saturating_sub(1)).1,
            };
            self.send(Topic::Visualization, self.write(Topic::Visualization, visualization));
            self.outbox.last_visualization = self.now;
        }
    }

    pub(super) fn connection_message(&mut self, state: &str) -> Message {
        self.numbered(Topic::Connection, self.write(Topic::Connection, json!({"connectionState": state})))
    }

    pub(super) fn send(&mut self, topic: Topic, payload: Vec<u8>) {
        let message = self.numbered(topic, payload);
        self.outbox.messages.push(message);
    }

    /// Uses up the `headerId` that [`Self::write`] has given it.
    fn numbered(&mut self, topic: Topic, payload: Vec<u8>) -> Message {
        self.outbox.next_ids.insert(topic, self.outbox.next_id(topic).wrapping_add(1));
        let is_retained = matches!(topic, Topic::Connection | Topic::Factsheet);
        Message { is_retained, ..Message::new(self.settings.address.topic(topic), payload) }
    }

    pub(super) fn write(&self, topic: Topic, content: impl Serialize) -> Vec<u8> {
        let settings = &self.settings;
        let start = settings.epoch.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let elapsed = Duration::try_from_secs_f64(self.now / settings.clock_rate).unwrap_or_default();
        let time = SystemTime::UNIX_EPOCH + start.saturating_add(elapsed).min(LATEST_TIME);
        let message = WithHeader {
            header_id: self.outbox.next_id(topic),
            timestamp: humantime::format_rfc3339_millis(time).to_string(),
            version: &settings.full_version,
            manufacturer: &settings.address.manufacturer,
            serial_number: &settings.address.serial,
            content,
        };
        let is_sloppy = settings.quirks.writes_sloppy_json;
        if is_sloppy { serde_json::to_vec(&sloppy(json!(message))) } else { serde_json::to_vec(&message) }
            .unwrap_or_default()
    }

    /// As the value of version 2's field, or of version 3's.
    fn by_version<T>(&self, value: T) -> (Option<T>, Option<T>) {
        if self.settings.is_v3() { (None, Some(value)) } else { (Some(value), None) }
    }

    fn position(&self) -> Position<'_> {
        let pose = self.pose(self.now);
        let ([x, y], turn) = (pose.point, pose.heading.degrees().to_radians());
        let (position_initialized, localized) = self.by_version(self.is_localized);
        let theta = if turn > PI { turn - TAU } else { turn };
        Position { x, y, theta, map_id: &self.map_id, position_initialized, localized }
    }

    fn state(&self) -> State<'_> {
        let (order, settings) = (&self.order, &self.settings);
        let (agv_position, mobile_robot_position) =
            if settings.quirks.omits_position { (None, None) } else { self.by_version(self.position()) };
        let (battery_charge, state_of_charge) = self.by_version(self.charge());
        let (battery_state, power_supply) =
            self.by_version(Battery { charging: self.is_charging, battery_charge, state_of_charge });
        let (e_stop, active_emergency_stop) =
            self.by_version(if self.switches.is_emergency_stopped { "MANUAL" } else { "NONE" });
        let (among_the_others, instant_action_states) = self.by_version(&self.instant_actions[..]);
        let errors = self.errors.0.iter().map(|error| {
            let reference = |(key, value): &(&str, String)| json!({"referenceKey": key, "referenceValue": value});
            json!({
                "errorType": error.error_type,
                "errorLevel": error.level.word(settings),
                "errorDescription": error.description,
                "errorReferences": error.references.iter().map(reference).collect::<Vec<_>>(),
            })
        });
        let (node_states, edge_states) = (order.listed_legs())
            .map(|leg| {
                let (sequence_id, released) = (leg.node.sequence_id, leg.node.released);
                let edge = EdgeState { edge_id: &leg.edge_id, sequence_id: sequence_id - 1, released };
                (NodeState { node_id: &leg.node.node_id, sequence_id, released }, edge)
            })
            .unzip();
        State {
            order_id: &order.id,
            order_update_id: order.update_id,
            last_node_id: &order.last_node_id,
            last_node_sequence_id: self.outbox.stale_sequence_id.unwrap_or(order.last_sequence_id),
            node_states,
            edge_states,
            driving: self.wheels.is_driving(),
            paused: self.is_paused(),
            operating_mode: match self.mode {
                Mode::Automatic => "AUTOMATIC",
                Mode::Semiautomatic => "SEMIAUTOMATIC",
                Mode::Intervened => "INTERVENED",
                Mode::Manual => "MANUAL",
                Mode::Service => "SERVICE",
                Mode::TeachIn => settings.word("TEACHIN", "TEACH_IN"),
                Mode::Startup => "STARTUP",
            },
            action_states: order.actions.iter().chain(among_the_others.unwrap_or_default()).collect(),
            errors: errors.collect(),
            safety_state: Safety { field_violation: false, e_stop, active_emergency_stop },
            instant_action_states,
            agv_position,
            mobile_robot_position,
            velocity: (!settings.quirks.omits_position).then(|| Velocity { vx: self.pose(self.now).speed }),
            loads: (!settings.quirks.omits_loads).then_some(&self.loads[..]),
            battery_state,
            power_supply,
        }
    }
}

/// With a time without its zone, an unknown field in every object, and nulls for optional fields that it leaves out.
fn sloppy(mut message: Value) -> Value {
    const NULLS: [(&str, &[&str]); 7] = [
        ("orderId", &["zoneSetId", "newBaseRequest", "distanceSinceLastNode", "information", "loads", "velocity"]),
        ("nodeId", &["nodePosition", "nodeDescription"]),
        ("edgeId", &["trajectory", "edgeDescription"]),
        ("actionId", &["resultDescription", "actionDescription"]),
        ("errorType", &["errorHint"]),
        ("mapId", &["localizationScore", "deviationRange"]),
        ("charging", &["batteryVoltage", "batteryHealth"]),
    ];
    match &mut message {
        Value::Array(items) => items.iter_mut().for_each(|item| *item = sloppy(item.take())),
        Value::Object(fields) => {
            fields.values_mut().for_each(|field| *field = sloppy(field.take()));
            if let Some(Value::String(time)) = fields.get_mut("timestamp") {
                time.pop();
            }
            let missing = NULLS.iter().find(|(key, _)| fields.contains_key(*key)).map_or(&[][..], |(_, keys)| keys);
            for &key in missing {
                fields.entry(key).or_insert(Value::Null);
            }
            fields.insert("vendorData".into(), json!({"revision": [1, null]}));
        }
        _ => {}
    }
    message
}
