//! A broker and its vehicles as protobuf messages. Whatever a vehicle has written is made printable here.

use crate::proto;
use crate::server::limits::{MAX_TEXT_BYTES, MAX_UNKNOWN_VEHICLES, MAX_VEHICLE_WARNINGS, MAX_VEHICLE_WORD_BYTES};
use crate::server::runtime::commissioning::{BrokerView, Presence, Stranger, Whereabouts};
use crate::server::runtime::printable_within;

pub fn broker(view: &BrokerView) -> proto::Broker {
    proto::Broker { url: view.url.clone(), connected: view.outage.is_none() }
}

/// `None` unless that robot is driven through the broker.
pub fn vehicle(broker: &BrokerView, robot: &str) -> Option<proto::Vda5050Vehicle> {
    let view = broker.vehicles.get(robot)?;
    let position = |&Whereabouts { point: [x, y], degrees, ref map }: &Whereabouts| proto::VehiclePosition {
        x,
        y,
        heading: degrees,
        map_id: word(map),
    };
    Some(proto::Vda5050Vehicle {
        topic: sentence(&view.topic),
        connection: connection(view.presence).into(),
        mode: word(&view.mode),
        position: view.position.as_ref().map(position),
        order_id: word(&view.order_id),
        charging: view.is_charging,
        loads: view.loads.map(|count| count as u32),
        last_error: sentence(view.last_error.as_deref().unwrap_or_default()),
        warnings: view.warnings.iter().take(MAX_VEHICLE_WARNINGS).map(|warning| sentence(warning)).collect(),
        last_state_unix_ms: view.last_state_unix_ms,
    })
}

/// First come those that resemble a robot, since they are the likely typos.
pub fn unknown_vehicles(broker: &BrokerView) -> Vec<proto::UnknownVehicle> {
    let mut strangers: Vec<_> = broker.strangers.iter().collect();
    strangers.sort_by_key(|stranger| stranger.resembles.is_none());
    let unknown = |stranger: &Stranger| proto::UnknownVehicle {
        topic_prefix: word(&stranger.prefix),
        manufacturer: word(&stranger.manufacturer),
        serial: word(&stranger.serial),
        connection: connection(stranger.presence).into(),
        heard_unix_ms: stranger.heard_unix_ms,
        resembles: super::text(&stranger.resembles),
    };
    strangers.into_iter().take(MAX_UNKNOWN_VEHICLES).map(unknown).collect()
}

fn connection(presence: Presence) -> proto::VehicleConnection {
    match presence {
        Presence::Unknown => proto::VehicleConnection::Unheard,
        Presence::Online => proto::VehicleConnection::Online,
        Presence::Offline => proto::VehicleConnection::Offline,
        Presence::Broken => proto::VehicleConnection::Broken,
        Presence::Hibernating => proto::VehicleConnection::Hibernating,
    }
}

fn word(text: &str) -> String {
    printable_within(text, MAX_VEHICLE_WORD_BYTES)
}

fn sentence(text: &str) -> String {
    printable_within(text, MAX_TEXT_BYTES)
}
