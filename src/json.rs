//! The API's messages as JSON, as the command line prints them and the floor view gets them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::proto::parameter_value::Kind;
use crate::proto::{
    Alert, Charger, Device, DeviceState, GetRobotResponse, Moment, Robot, RouteStep, Stop, Task, UnknownVehicle,
    Vda5050Vehicle, VehiclePosition, Ways,
};
use crate::proto::{ParameterList, ParameterValue};

/// 2^53. From here on, protobuf's numbers skip whole ones.
pub const EXACT_BELOW: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

type Parameters = BTreeMap<String, ParameterValue>;

/// `TASK_STATE_PICKED_UP` as `picked_up`.
pub fn enum_word(proto_name: &str) -> String {
    proto_name.splitn(3, '_').last().unwrap_or_default().to_lowercase()
}

pub fn task(task: &Task) -> Value {
    let spec = task.spec.clone().unwrap_or_default();
    let moment = |moment: Option<Moment>| moment.map(|moment| json!({"tick": moment.tick, "unix_ms": moment.unix_ms}));
    let stop = |stop: &Stop| {
        let mut object =
            json!({"node": stop.node, "action": enum_word(stop.action().as_str_name()), "dwell": stop.dwell});
        if !stop.station.is_empty() {
            object["station"] = json!(stop.station);
        }
        add_parameters(&mut object, "parameters", &stop.parameters);
        object
    };
    let mut object = json!({
        "id": spec.id,
        "pickup": spec.pickup,
        "delivery": spec.delivery,
        "pickup_station": spec.pickup_station,
        "delivery_station": spec.delivery_station,
        "pickup_dwell": spec.pickup_dwell,
        "delivery_dwell": spec.delivery_dwell,
        "stops": spec.stops.iter().map(stop).collect::<Vec<_>>(),
        "priority": spec.priority,
        "deadline": moment(spec.deadline),
        "earliest_start": moment(spec.earliest_start),
        "labels": spec.labels,
        "required_robot_id": spec.robot_id,
        "capabilities": spec.capabilities,
        "after": spec.after,
        "waits_for": task.waits_for,
        "stop_nodes": task.stop_nodes,
        "state": enum_word(task.state().as_str_name()),
        "robot_id": task.robot_id,
        "stops_done": task.stops_done,
        "released_tick": task.released_tick,
        "picked_up_tick": task.picked_up_tick,
        "delivered_tick": task.delivered_tick,
        "submitted_unix_ms": task.submitted_unix_ms,
        "assigned_unix_ms": task.assigned_unix_ms,
        "picked_up_unix_ms": task.picked_up_unix_ms,
        "finished_unix_ms": task.finished_unix_ms,
        "expected_pickup": moment(task.expected_pickup),
        "expected_delivery": moment(task.expected_delivery),
        "late": task.late,
        "put_down_at": task.put_down_at,
        "pending_reason": (task.pending_reason != 0).then(|| enum_word(task.pending_reason().as_str_name())),
        "reason": task.reason,
    });
    add_parameters(&mut object, "pickup_parameters", &spec.pickup_parameters);
    add_parameters(&mut object, "delivery_parameters", &spec.delivery_parameters);
    object
}

fn add_parameters(object: &mut Value, key: &str, given: &Parameters) {
    if !given.is_empty() {
        object[key] = json!(parameters(given));
    }
}

pub fn parameters(given: &Parameters) -> BTreeMap<String, Value> {
    given.iter().map(|(key, value)| (key.clone(), parameter(value))).collect()
}

/// Protobuf has one kind of number. A whole one becomes an integer, since a vehicle may refuse `3.0` for a count.
fn parameter(value: &ParameterValue) -> Value {
    match &value.kind {
        None => Value::Null,
        Some(Kind::NumberValue(number)) if number.fract() == 0.0 && number.abs() < EXACT_BELOW => json!(*number as i64),
        Some(Kind::NumberValue(number)) => json!(number),
        Some(Kind::StringValue(text)) => json!(text),
        Some(Kind::BoolValue(flag)) => json!(flag),
        Some(Kind::ListValue(list)) => list.values.iter().map(parameter).collect(),
    }
}

/// The way back.
pub fn to_parameters<'a>(given: impl IntoIterator<Item = (&'a String, &'a Value)>) -> Parameters {
    given.into_iter().map(|(key, value)| (key.clone(), to_parameter(value))).collect()
}

fn to_parameter(value: &Value) -> ParameterValue {
    let kind = match value {
        Value::Null | Value::Object(_) => None,
        Value::Bool(flag) => Some(Kind::BoolValue(*flag)),
        Value::Number(number) => number.as_f64().map(Kind::NumberValue),
        Value::String(text) => Some(Kind::StringValue(text.clone())),
        Value::Array(items) => {
            Some(Kind::ListValue(ParameterList { values: items.iter().map(to_parameter).collect() }))
        }
    };
    ParameterValue { kind }
}

pub fn robot(robot: &Robot) -> Value {
    let mut object = json!({
        "id": robot.id,
        "haven": robot.haven,
        "node": robot.node,
        "state": enum_word(robot.state().as_str_name()),
        "detail": robot.detail,
        "connected": robot.connected,
        "task_id": robot.task_id,
        "held_nodes": robot.held_nodes,
        "waits_for": robot.waits_for,
        "capabilities": robot.capabilities,
        "battery_percent": robot.battery_percent,
        "must_move": robot.must_move,
        "type": robot.vehicle_type,
        "heading": robot.heading,
        "size": robot.size,
        "charger": robot.charger,
        "waits_for_device": robot.waits_for_device,
        "loaded": robot.loaded,
    });
    if let Some(own) = &robot.vda5050 {
        object["vda5050"] = vehicle(own);
    }
    object
}

fn vehicle(vehicle: &Vda5050Vehicle) -> Value {
    let position = |at: &VehiclePosition| json!({"x": at.x, "y": at.y, "heading": at.heading, "map_id": at.map_id});
    json!({
        "topic": vehicle.topic,
        "connection": enum_word(vehicle.connection().as_str_name()),
        "mode": vehicle.mode,
        "position": vehicle.position.as_ref().map(position),
        "order_id": vehicle.order_id,
        "charging": vehicle.charging,
        "loads": vehicle.loads,
        "last_error": vehicle.last_error,
        "warnings": vehicle.warnings,
        "last_state_unix_ms": vehicle.last_state_unix_ms,
    })
}

pub fn unknown_vehicle(vehicle: &UnknownVehicle) -> Value {
    json!({
        "topic_prefix": vehicle.topic_prefix,
        "manufacturer": vehicle.manufacturer,
        "serial": vehicle.serial,
        "connection": enum_word(vehicle.connection().as_str_name()),
        "heard_unix_ms": vehicle.heard_unix_ms,
        "resembles": vehicle.resembles,
    })
}

pub fn robot_with_route(answer: &GetRobotResponse) -> Value {
    let step = |step: &RouteStep| json!({"node": step.node, "arrival_tick": step.arrival_tick, "granted": step.granted, "is_stop": step.is_stop});
    let mut object = robot(&answer.robot.clone().unwrap_or_default());
    object["route"] = answer.route.iter().map(step).collect();
    object
}

pub fn device(device: &Device) -> Value {
    let state = |state: &DeviceState| json!({"open": state.open, "level": state.level});
    json!({
        "id": device.id,
        "kind": enum_word(device.kind().as_str_name()),
        "condition": enum_word(device.condition().as_str_name()),
        "connected": device.connected,
        "state": device.state.as_ref().map(state),
        "wanted": device.wanted.as_ref().map(state),
        "robot_id": device.robot_id,
        "detail": device.detail,
    })
}

pub fn charger(charger: &Charger) -> Value {
    json!({"node": charger.node, "robot_id": charger.robot_id, "occupied": charger.occupied, "failed": charger.failed})
}

pub fn alert(alert: &Alert) -> Value {
    json!({"tick": alert.tick, "kind": enum_word(alert.kind().as_str_name()), "robot_id": alert.robot_id, "message": alert.message})
}

pub fn ways(ways: &Ways) -> Value {
    json!({"nodes": ways.nodes, "lanes": ways.lanes.iter().map(|lane| [&lane.from_node, &lane.to_node]).collect::<Vec<_>>()})
}
