//! The API's messages as JSON, as the command line prints them and the floor view gets them.

use serde_json::{Value, json};

use crate::proto::{Alert, GetRobotResponse, Moment, Robot, RouteStep, Stop, Task, Ways};

/// `TASK_STATE_PICKED_UP` as `picked_up`.
pub fn enum_word(proto_name: &str) -> String {
    proto_name.splitn(3, '_').last().unwrap_or_default().to_lowercase()
}

pub fn task(task: &Task) -> Value {
    let spec = task.spec.clone().unwrap_or_default();
    let moment = |moment: Option<Moment>| moment.map(|moment| json!({"tick": moment.tick, "unix_ms": moment.unix_ms}));
    let stop =
        |stop: &Stop| json!({"node": stop.node, "action": enum_word(stop.action().as_str_name()), "dwell": stop.dwell});
    json!({
        "id": spec.id,
        "pickup": spec.pickup,
        "delivery": spec.delivery,
        "pickup_dwell": spec.pickup_dwell,
        "delivery_dwell": spec.delivery_dwell,
        "stops": spec.stops.iter().map(stop).collect::<Vec<_>>(),
        "priority": spec.priority,
        "deadline": moment(spec.deadline),
        "earliest_start": moment(spec.earliest_start),
        "labels": spec.labels,
        "required_robot_id": spec.robot_id,
        "capabilities": spec.capabilities,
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
    })
}

pub fn robot(robot: &Robot) -> Value {
    json!({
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
    })
}

pub fn robot_with_route(answer: &GetRobotResponse) -> Value {
    let step = |step: &RouteStep| json!({"node": step.node, "arrival_tick": step.arrival_tick, "granted": step.granted, "is_stop": step.is_stop});
    let mut object = robot(&answer.robot.clone().unwrap_or_default());
    object["route"] = answer.route.iter().map(step).collect();
    object
}

pub fn alert(alert: &Alert) -> Value {
    json!({"tick": alert.tick, "kind": enum_word(alert.kind().as_str_name()), "robot_id": alert.robot_id, "message": alert.message})
}

pub fn ways(ways: &Ways) -> Value {
    json!({"nodes": ways.nodes, "lanes": ways.lanes.iter().map(|lane| [&lane.from_node, &lane.to_node]).collect::<Vec<_>>()})
}
