//! Doors, lifts and chargers as protobuf messages.

use super::fleet::lane;
use crate::layout::{Device, Layout};
use crate::proto;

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
