//! Orders and instant actions as they are written. A null is refused, as is a field that the vehicle cannot act on.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::Point;
use super::errors::{Cause, Refusal, require};
use super::settings::Settings;
use crate::layout::Version;

/// A field that may be missing, but not null.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(field: D) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}

/// A struct in which every field after the semicolon is optional.
macro_rules! message {
    ($name:ident { $($field:ident: $kind:ty),*; $($optional:ident $(as $key:literal)?: $optional_kind:ty),* $(,)? }) => {
        #[derive(Debug, Clone, PartialEq, Deserialize)]
        #[serde(rename_all = "camelCase", deny_unknown_fields)]
        pub struct $name {
            $(pub $field: $kind,)*
            $(#[serde(default, deserialize_with = "given" $(, rename = $key)?)] pub $optional: Option<$optional_kind>,)*
        }
    };
}

message!(Order {
    header_id: u32, timestamp: String, version: String, manufacturer: String, serial_number: String,
    order_id: String, order_update_id: u32, nodes: Vec<Node>, edges: Vec<Edge>;
    order_description: String,
});
message!(Node {
    node_id: Arc<str>, sequence_id: u32, released: bool, actions: Vec<Action>;
    node_position: Position, node_description: String, node_descriptor: String,
});
message!(Position {
    x: f64, y: f64, map_id: String;
    deviation as "allowedDeviationXY": Deviation, misspelt_deviation as "allowedDeviationXy": f64,
    map_description: String,
});
message!(Edge {
    edge_id: String, sequence_id: u32, released: bool, actions: Vec<Action>;
    start_node_id: String, end_node_id: String, max_speed: f64, maximum_speed: f64, length: f64,
    trajectory: Trajectory, edge_description: String, edge_descriptor: String,
});
message!(Trajectory { control_points: Vec<ControlPoint>; degree: u32, knot_vector: Vec<f64> });
message!(ControlPoint { x: f64, y: f64; weight: f64 });
message!(Action {
    action_type: String, action_id: String, blocking_type: String;
    action_parameters: Vec<Parameter>, action_description: String, action_descriptor: String, retriable: bool,
});
message!(Parameter { key: String, value: Value; });
message!(InstantActions {
    header_id: u32, timestamp: String, version: String, manufacturer: String, serial_number: String;
    actions: Vec<Action>, instant_actions: Vec<Action>,
});

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
#[serde(untagged)]
pub enum Deviation {
    Radius(f64),
    Ellipse { a: f64, b: f64, theta: f64 },
}

fn parse<T: DeserializeOwned>(payload: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(payload).map_err(|error| {
        let text = error.to_string();
        (if text.starts_with("unknown field") { Cause::UnsupportedField } else { Cause::Malformed }, text)
    })
}

fn well_formed(holds: bool, otherwise: &str) -> Result<(), Refusal> {
    require(holds, Cause::Malformed, otherwise)
}

fn check_header([timestamp, version, manufacturer, serial]: [&str; 4], own: &Settings) -> Result<(), Refusal> {
    well_formed(humantime::parse_rfc3339(timestamp).is_ok(), "the timestamp is not ISO 8601 in UTC")?;
    well_formed(version == &*own.full_version, "the version is not this vehicle's")?;
    let is_addressed = manufacturer == &*own.address.manufacturer && serial == &*own.address.serial;
    well_formed(is_addressed, "the manufacturer or serial number is not this vehicle's")
}

/// Takes whether it has any field that only version 2 knows, and any that only version 3 knows.
fn check_dialect(has_v2: bool, has_v3: bool, what: &str, own: &Settings) -> Result<(), Refusal> {
    if if own.is_v3() { has_v2 } else { has_v3 } {
        return Err((Cause::UnsupportedField, format!("{what} has a field of another version")));
    }
    Ok(())
}

impl Order {
    /// Checks all that does not depend on what the vehicle is doing.
    pub fn read(payload: &[u8], own: &Settings) -> Result<Self, Refusal> {
        let within = |limit: Option<usize>, count: usize| limit.is_none_or(|limit| count <= limit);
        require(within(own.limits.message_bytes, payload.len()), Cause::TooLarge, "the message is too long")?;
        let order: Self = parse(payload)?;
        let Self { nodes, edges, .. } = &order;
        check_header([&order.timestamp, &order.version, &order.manufacturer, &order.serial_number], own)?;
        check_dialect(false, order.order_description.is_some(), "the order", own)?;
        well_formed(!order.order_id.is_empty(), "the orderId is empty")?;
        well_formed(nodes.len() == edges.len() + 1, "there must be one node more than there are edges")?;
        well_formed(nodes[0].released, "the first node is not released")?;
        well_formed(nodes[0].sequence_id.is_multiple_of(2), "a node's sequenceId is odd")?;
        well_formed(order.order_update_id > 0 || nodes[0].sequence_id == 0, "an order starts with sequenceId 0")?;
        nodes.iter().try_for_each(|node| node.check(own))?;
        edges.iter().zip(nodes.windows(2)).try_for_each(|(edge, ends)| edge.check(&ends[0], &ends[1], own))?;
        let mut action_ids = BTreeSet::new();
        let mut actions = nodes.iter().flat_map(|node| &node.actions);
        well_formed(actions.all(|action| action_ids.insert(&action.action_id)), "two actions have one actionId")?;

        require(within(own.limits.order_nodes, nodes.len()), Cause::TooLarge, "there are too many nodes")?;
        require(within(own.limits.order_edges, edges.len()), Cause::TooLarge, "there are too many edges")?;
        let mut curves = edges.iter().flat_map(|edge| &edge.trajectory);
        let curves_fit = curves.all(|curve| within(own.limits.control_points, curve.control_points.len()));
        require(curves_fit, Cause::TooLarge, "a trajectory has too many control points")?;
        Ok(order)
    }

    /// Those that can be made out, even if it is malformed.
    pub fn references(payload: &[u8]) -> Vec<(&'static str, String)> {
        let order: Value = serde_json::from_slice(payload).unwrap_or_default();
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        ["orderId", "orderUpdateId"].into_iter().filter_map(|key| Some((key, text(order.get(key)?)))).collect()
    }
}

impl Node {
    fn check(&self, own: &Settings) -> Result<(), Refusal> {
        well_formed(!self.node_id.is_empty(), "a nodeId is empty")?;
        check_dialect(self.node_description.is_some(), self.node_descriptor.is_some(), "a node", own)?;
        if let Some(position) = &self.node_position {
            // The schema of version 2.0 was first published with that spelling.
            let is_spelt_right = position.misspelt_deviation.is_none() || own.version == Version::V2_0;
            require(is_spelt_right, Cause::UnsupportedField, "`allowedDeviationXy` is misspelt")?;
            check_dialect(position.map_description.is_some(), false, "a node's position", own)?;
            let is_valid = position.deviation.is_none_or(|deviation| match deviation {
                Deviation::Radius(radius) => !own.is_v3() && radius >= 0.0,
                Deviation::Ellipse { a, b, .. } => own.is_v3() && a >= 0.0 && b >= 0.0,
            });
            well_formed(is_valid, "`allowedDeviationXY` is negative, or has another version's form")?;
        }
        for action in &self.actions {
            action.check(own)?;
            let is_possible = match action.action_type.as_str() {
                "pick" | "drop" => action.blocking_type == "HARD",
                kind if kind == own.init_position() => action.new_position().is_some(),
                other => ["startCharging", "stopCharging"].contains(&other),
            };
            require(
                is_possible,
                Cause::UnsupportedAction,
                "a node has an unknown or incomplete action, or handling that is not HARD",
            )?;
        }
        Ok(())
    }
}

impl Edge {
    pub fn speed_limit(&self) -> Option<f64> {
        self.max_speed.or(self.maximum_speed)
    }

    pub fn description(&self) -> Option<&str> {
        self.edge_description.as_deref().or(self.edge_descriptor.as_deref())
    }

    fn check(&self, from: &Node, to: &Node, own: &Settings) -> Result<(), Refusal> {
        let ends = [self.start_node_id.as_deref(), self.end_node_id.as_deref()];
        let has_v2 = ends != [None; 2] || self.max_speed.is_some() || self.edge_description.is_some();
        check_dialect(has_v2, self.maximum_speed.is_some() || self.edge_descriptor.is_some(), "an edge", own)?;
        let joins_them = own.is_v3() || ends == [Some(&*from.node_id), Some(&*to.node_id)];
        well_formed(joins_them, "an edge does not name the nodes at its ends")?;
        let follows = |first: u32, second: u32| first.checked_add(1) == Some(second);
        let is_in_sequence = follows(from.sequence_id, self.sequence_id) && follows(self.sequence_id, to.sequence_id);
        well_formed(is_in_sequence, "the sequenceIds are not continuous")?;
        let is_released_in_turn = self.released == to.released && (from.released || !self.released);
        well_formed(is_released_in_turn, "the base does not run unbroken from node to node")?;
        well_formed(self.speed_limit().is_none_or(|speed| speed > 0.0), "an edge's speed is not above 0")?;
        well_formed(self.length.is_none_or(|length| length >= 0.0), "an edge's length is negative")?;
        require(self.actions.is_empty(), Cause::UnsupportedAction, "an edge has an action")?;
        self.trajectory.iter().try_for_each(|trajectory| trajectory.check(own))
    }
}

impl Trajectory {
    fn check(&self, own: &Settings) -> Result<(), Refusal> {
        let is_complete = own.is_v3() || (self.degree.is_some() && self.knot_vector.is_some());
        well_formed(is_complete, "a trajectory lacks its degree or its knots")?;
        require(self.degree.unwrap_or(1) == 1, Cause::UnsupportedField, "a trajectory's degree is not 1")?;
        let points = self.control_points.len();
        let are_weighted = self.control_points.iter().all(|point| point.weight.is_none_or(|weight| weight > 0.0));
        well_formed(points >= 2 && are_weighted, "a trajectory needs two control points, with weights above 0")?;
        let knots_fit = self.knot_vector.as_ref().is_none_or(|knots| {
            let is_clamped = knots.starts_with(&[0.0; 2]) && knots.ends_with(&[1.0; 2]);
            knots.len() == points + 2 && is_clamped && knots.is_sorted()
        });
        well_formed(knots_fit, "a trajectory's knots do not fit its control points")
    }
}

pub struct NewPosition<'a> {
    pub point: Point,
    pub theta: f64,
    pub map_id: &'a str,
    pub last_node_id: &'a str,
}

impl Action {
    pub fn parameters(&self) -> &[Parameter] {
        self.action_parameters.as_deref().unwrap_or_default()
    }

    pub fn parameter(&self, key: &str) -> Option<&str> {
        self.value(key)?.as_str()
    }

    fn value(&self, key: &str) -> Option<&Value> {
        self.parameters().iter().find(|parameter| parameter.key == key).map(|parameter| &parameter.value)
    }

    /// If it has all the parameters of the action that sets a position.
    pub fn new_position(&self) -> Option<NewPosition<'_>> {
        let number = |key| self.value(key)?.as_f64();
        Some(NewPosition {
            point: [number("x")?, number("y")?],
            theta: number("theta")?,
            map_id: self.parameter("mapId")?,
            last_node_id: self.parameter("lastNodeId")?,
        })
    }

    fn check(&self, own: &Settings) -> Result<(), Refusal> {
        let has_v3 = self.action_descriptor.is_some() || self.retriable.is_some();
        check_dialect(self.action_description.is_some(), has_v3, "an action", own)?;
        require(self.retriable != Some(true), Cause::UnsupportedField, "an action is retriable")?;
        let is_known = ["NONE", "SOFT", "HARD", own.word("HARD", "SINGLE")].contains(&self.blocking_type.as_str());
        well_formed(is_known && !self.action_id.is_empty(), "an action has an unknown blockingType, or no id")?;
        well_formed(self.parameters().iter().all(|parameter| !parameter.value.is_null()), "a parameter is null")
    }
}

impl InstantActions {
    pub fn read(payload: &[u8], own: &Settings) -> Result<Vec<Action>, Refusal> {
        let message: Self = parse(payload).map_err(|(_, text)| (Cause::Malformed, text))?;
        check_header([&message.timestamp, &message.version, &message.manufacturer, &message.serial_number], own)?;
        let actions = if own.quirks.reads_only_old_key { message.instant_actions } else { message.actions };
        let actions = actions.ok_or((Cause::Malformed, "the list of actions is missing".to_owned()))?;
        for action in &actions {
            action.check(own)?;
            well_formed(
                !own.is_v3() || action.blocking_type == "NONE",
                "an instant action's blockingType is not NONE",
            )?;
        }
        Ok(actions)
    }
}
