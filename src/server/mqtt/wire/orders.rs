//! What is sent to a vehicle: orders and instant actions.

use std::sync::Arc;
use std::time::SystemTime;

use serde::Serialize;

use crate::layout::{ActionParameters, InstantActionsKey, OptionalField, Vda5050, Version};

#[derive(Debug, Clone, Default)]
pub struct Order {
    pub id: String,
    pub update: u32,
    pub first_sequence_id: u32,
    /// How many of the nodes are released.
    pub base: usize,
    pub nodes: Vec<Node>,
    /// One fewer than there are nodes.
    pub edges: Vec<Edge>,
    /// The `headerId` of the state that has allowed its last released edge, if one has.
    pub answers_state: Option<u64>,
}

#[derive(Debug, Clone)]
pub struct Node {
    pub id: Arc<str>,
    pub point: [f64; 2],
    pub map: Arc<str>,
    /// In metres.
    pub deviation: f64,
    pub action: Option<Action>,
}

#[derive(Debug, Clone, Default)]
pub struct Edge {
    /// Both ends included. Empty for a ride in a lift.
    pub course: Vec<[f64; 2]>,
    pub length: Option<f64>,
    pub speed_limit: Option<f64>,
}

#[derive(Debug, Clone)]
pub struct Action {
    pub kind: &'static str,
    pub id: String,
    pub parameters: ActionParameters,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InstantAction {
    StateRequest,
    FactsheetRequest,
    CancelOrder,
    StartPause,
    StopPause,
    StartCharging,
    StopCharging,
    ClearInstantActions,
}

impl InstantAction {
    pub const ALL: [Self; 8] = [
        Self::StateRequest,
        Self::FactsheetRequest,
        Self::CancelOrder,
        Self::StartPause,
        Self::StopPause,
        Self::StartCharging,
        Self::StopCharging,
        Self::ClearInstantActions,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::StateRequest => "stateRequest",
            Self::FactsheetRequest => "factsheetRequest",
            Self::CancelOrder => "cancelOrder",
            Self::StartPause => "startPause",
            Self::StopPause => "stopPause",
            Self::StartCharging => "startCharging",
            Self::StopCharging => "stopCharging",
            Self::ClearInstantActions => "clearInstantActions",
        }
    }

    /// Stands for it in an `actionId`. A state need not give an action's type.
    pub(super) fn letter(self) -> char {
        char::from(b'a' + self as u8)
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Header<'a> {
    header_id: u32,
    timestamp: String,
    version: &'a str,
    manufacturer: &'a str,
    serial_number: &'a str,
}

impl<'a> Header<'a> {
    pub fn new(header_id: u32, settings: &'a Vda5050, serial_number: &'a str) -> Self {
        let timestamp = humantime::format_rfc3339_millis(SystemTime::now().max(SystemTime::UNIX_EPOCH)).to_string();
        Self {
            header_id,
            timestamp,
            version: &settings.full_version,
            manufacturer: &settings.manufacturer,
            serial_number,
        }
    }
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct OrderJson<'a> {
    #[serde(flatten)]
    header: Header<'a>,
    order_id: &'a str,
    order_update_id: u32,
    nodes: Vec<NodeJson<'a>>,
    edges: Vec<EdgeJson<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct NodeJson<'a> {
    node_id: &'a str,
    sequence_id: u32,
    released: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    node_position: Option<PositionJson<'a>>,
    actions: Vec<ActionJson<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PositionJson<'a> {
    x: f64,
    y: f64,
    map_id: &'a str,
    #[serde(rename = "allowedDeviationXY", skip_serializing_if = "Option::is_none")]
    deviation: Option<DeviationJson>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum DeviationJson {
    Radius(f64),
    Ellipse { a: f64, b: f64, theta: f64 },
}

/// Of each pair of fields, the second is version 3.0's.
#[derive(Serialize, Default)]
#[serde(rename_all = "camelCase")]
struct EdgeJson<'a> {
    edge_id: String,
    sequence_id: u32,
    released: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    start_node_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    end_node_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    edge_description: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    edge_descriptor: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_speed: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    maximum_speed: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    length: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trajectory: Option<TrajectoryJson>,
    actions: [(); 0],
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct TrajectoryJson {
    degree: u32,
    knot_vector: Vec<f64>,
    control_points: Vec<PointJson>,
}

#[derive(Serialize)]
struct PointJson {
    x: f64,
    y: f64,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct ActionJson<'a> {
    action_type: &'a str,
    action_id: &'a str,
    blocking_type: &'a str,
    action_parameters: Vec<ParameterJson<'a>>,
}

#[derive(Serialize)]
struct ParameterJson<'a> {
    key: &'a str,
    value: &'a serde_json::Value,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct InstantActionsJson<'a> {
    #[serde(flatten)]
    header: Header<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    actions: Option<[ActionJson<'a>; 1]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    instant_actions: Option<[ActionJson<'a>; 1]>,
}

impl Order {
    pub fn encode(&self, header: Header, settings: &Vda5050) -> Vec<u8> {
        let order = OrderJson {
            header,
            order_id: &self.id,
            order_update_id: self.update,
            nodes: (0..self.nodes.len()).map(|place| self.node_json(place, settings)).collect(),
            edges: (0..self.edges.len()).map(|place| self.edge_json(place, settings)).collect(),
        };
        serde_json::to_vec(&order).unwrap_or_default()
    }

    fn sequence_id(&self, place: usize) -> u32 {
        self.first_sequence_id.saturating_add(2 * place as u32)
    }

    fn node_json(&self, place: usize, settings: &Vda5050) -> NodeJson<'_> {
        let Node { id, point: [x, y], map, deviation, action } = &self.nodes[place];
        let deviation = match settings.version {
            Version::V3_0 => DeviationJson::Ellipse { a: *deviation, b: *deviation, theta: 0.0 },
            Version::V2_0 | Version::V2_1 => DeviationJson::Radius(*deviation),
        };
        let deviation = sent(settings, OptionalField::AllowedDeviation, Some(deviation));
        let position = PositionJson { x: *x, y: *y, map_id: map, deviation };
        NodeJson {
            node_id: id,
            sequence_id: self.sequence_id(place),
            released: place < self.base,
            node_position: sent(settings, OptionalField::NodePosition, Some(position)),
            actions: action.iter().map(Action::json).collect(),
        }
    }

    fn edge_json(&self, place: usize, settings: &Vda5050) -> EdgeJson<'_> {
        let (edge, from, to) = (&self.edges[place], &*self.nodes[place].id, &*self.nodes[place + 1].id);
        let note = self.answers_state.filter(|_| place + 2 == self.base).map(|state| format!("answers state {state}"));
        let note = sent(settings, OptionalField::EdgeDescription, note);
        let speed_limit = sent(settings, OptionalField::MaxSpeed, edge.speed_limit);
        let shared = EdgeJson {
            edge_id: format!("{from}--{to}"),
            sequence_id: self.sequence_id(place).saturating_add(1),
            released: place + 1 < self.base,
            length: sent(settings, OptionalField::Length, edge.length),
            trajectory: sent(settings, OptionalField::Trajectory, trajectory(&edge.course)),
            ..EdgeJson::default()
        };
        match settings.version {
            Version::V3_0 => EdgeJson { edge_descriptor: note, maximum_speed: speed_limit, ..shared },
            Version::V2_0 | Version::V2_1 => EdgeJson {
                start_node_id: Some(from),
                end_node_id: Some(to),
                edge_description: note,
                max_speed: speed_limit,
                ..shared
            },
        }
    }
}

impl Action {
    fn json(&self) -> ActionJson<'_> {
        let parameters = self.parameters.iter().map(|(key, value)| ParameterJson { key, value });
        ActionJson {
            action_type: self.kind,
            action_id: &self.id,
            blocking_type: "HARD",
            action_parameters: parameters.collect(),
        }
    }
}

fn sent<T>(settings: &Vda5050, field: OptionalField, value: Option<T>) -> Option<T> {
    value.filter(|_| !settings.omit.contains(&field))
}

/// A curve of degree 1 through the very points from which the lane's exclusions were worked out. `None` if straight.
fn trajectory(course: &[[f64; 2]]) -> Option<TrajectoryJson> {
    let spans = course.len().checked_sub(1).filter(|&spans| spans > 1)?;
    let inner_knots = (0..=spans).map(|point| point as f64 / spans as f64);
    Some(TrajectoryJson {
        degree: 1,
        knot_vector: [0.0].into_iter().chain(inner_knots).chain([1.0]).collect(),
        control_points: course.iter().map(|&[x, y]| PointJson { x, y }).collect(),
    })
}

impl InstantAction {
    /// Each has a message to itself, since a vehicle may refuse a whole message for one action that it does not know.
    pub fn encode(self, id: &str, header: Header, settings: &Vda5050) -> Vec<u8> {
        let json = || {
            [ActionJson {
                action_type: self.name(),
                action_id: id,
                blocking_type: "NONE",
                action_parameters: Vec::new(),
            }]
        };
        let unless = |key| (settings.instant_actions_key != key).then(json);
        let (actions, instant_actions) =
            (unless(InstantActionsKey::InstantActions), unless(InstantActionsKey::Actions));
        serde_json::to_vec(&InstantActionsJson { header, actions, instant_actions }).unwrap_or_default()
    }
}
