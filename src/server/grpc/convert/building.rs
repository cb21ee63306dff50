//! Doors, lifts and chargers as protobuf messages.

use super::fleet::lane;
use super::text;
use crate::dispatch::{ChargerStatus, DeviceCommand, DeviceCondition, DeviceStatus};
use crate::layout::{Device, DeviceState, Graph, Layout};
use crate::proto;
use crate::server::runtime::shortened;

pub fn door(layout: &Layout, door: &Device) -> proto::Door {
    proto::Door {
        name: door.name.to_string(),
        lanes: door.lanes.iter().map(|&ends| lane(&layout.graph, ends)).collect(),
        door_ticks: door.door_ticks,
    }
}

pub fn lift(layout: &Layout, lift: &Device) -> proto::Lift {
    proto::Lift {
        name: lift.name.to_string(),
        nodes: lift.cabins.iter().map(|&cabin| layout.graph.name(cabin).to_string()).collect(),
        levels: lift.cabins.iter().map(|&cabin| layout.projection.level_name(cabin).into()).collect(),
        door_ticks: lift.door_ticks,
        travel_ticks: lift.travel_ticks,
    }
}

fn state(layout: &Layout, state: DeviceState) -> proto::DeviceState {
    let level = state.cabin.map_or("", |cabin| layout.projection.level_name(cabin));
    proto::DeviceState { open: state.is_open, level: level.into() }
}

pub fn device_command(layout: &Layout, command: &DeviceCommand) -> proto::OperateResponse {
    let proto::DeviceState { open, level } = state(layout, command.state);
    let device_id = layout.devices.get(command.device).name.to_string();
    proto::OperateResponse { device_id, sequence: command.sequence, open, level }
}

pub fn device(layout: &Layout, status: &DeviceStatus) -> proto::Device {
    let is_lift = layout.devices.get(status.device).is_lift();
    let condition = match status.condition {
        DeviceCondition::Offline => proto::DeviceCondition::Offline,
        DeviceCondition::Ready => proto::DeviceCondition::Ready,
        DeviceCondition::Moving => proto::DeviceCondition::Moving,
        DeviceCondition::Silent => proto::DeviceCondition::Silent,
        DeviceCondition::Faulted => proto::DeviceCondition::Faulted,
        DeviceCondition::Stalled => proto::DeviceCondition::Stalled,
    };
    proto::Device {
        id: status.name.to_string(),
        kind: if is_lift { proto::DeviceKind::Lift } else { proto::DeviceKind::Door }.into(),
        condition: condition.into(),
        connected: status.connected,
        state: status.state.map(|reported| state(layout, reported)),
        wanted: status.wanted.map(|wanted| state(layout, wanted)),
        robot_id: text(&status.robot),
        detail: shortened(status.detail.as_deref().unwrap_or_default()),
    }
}

pub fn charger(graph: &Graph, status: &ChargerStatus) -> proto::Charger {
    proto::Charger {
        node: graph.name(status.node).to_string(),
        robot_id: text(&status.robot),
        occupied: status.is_occupied,
        failed: status.has_failed,
    }
}
