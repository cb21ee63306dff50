//! The pages of `FleetService`'s long answers.

use tonic::Status;

use super::convert;
use super::page::Page;
use crate::dispatch::RobotStatus;
use crate::layout::{self, Graph, Heading, Layout, NodeId, Support};
use crate::proto::*;
use crate::server::runtime::commissioning::BrokerView;

/// Enough for the largest fleet, and with the checksum few enough for a JavaScript number.
const POSITION_BITS: u32 = 20;

pub fn layout(layout: &Layout, support: &Support, request: GetLayoutRequest) -> Result<GetLayoutResponse, Status> {
    let graph = &layout.graph;
    let name = |node: NodeId| graph.name(node).to_string();
    let mut page = Page::new(request.page_size, request.page_token);

    let mut endpoints = vec![None; graph.node_count()];
    for (number, node) in (0..).zip(&layout.endpoints) {
        endpoints[node.index()] = Some(number);
    }
    let nodes = page.fill(graph.nodes(), |node| convert::node(layout, support, node, endpoints[node.index()]));

    let lanes = graph.nodes().flat_map(|from| graph.lanes_from(from).iter().map(move |lane| (from, lane)));
    let lanes = page.fill(lanes.enumerate(), |(number, (from, lane))| Lane {
        from_node: name(from),
        to_node: name(lane.node),
        ticks: lane.ticks,
        track: layout.vehicles.track(number).map(track),
    });

    // Each node of a station is an entry, since one station may have more of them than fit on a page.
    let members =
        layout.stations.iter().flat_map(|station| (0..station.nodes.len()).map(move |place| (station, place)));
    let members = page.fill(members, |(station, place)| Station {
        name: station.name.to_string(),
        nodes: vec![name(station.nodes[place])],
        continued: place > 0,
    });
    let mut stations = Vec::new();
    Station::append_all(&mut stations, members);

    let devices = || layout.devices.ids().map(|device| layout.devices.get(device));
    let doors = page.fill(devices().filter(|device| !device.is_lift()), |door| convert::door(layout, door));
    let lifts = page.fill(devices().filter(|device| device.is_lift()), |lift| convert::lift(layout, lift));

    let next_page_token = page.next_token()?;
    let mut response =
        GetLayoutResponse { nodes, lanes, stations, doors, lifts, next_page_token, ..GetLayoutResponse::default() };
    let vehicles = &layout.vehicles;
    let any_speaks_vda5050 = vehicles.ids().any(|vehicle| vehicles.get(vehicle).vda5050.is_some());
    if request.page_token == 0 && (vehicles.any_has_physics() || any_speaks_vda5050) {
        response.has_mass = vehicles.any_has_physics();
        response.metres_per_unit = layout.cell_size.unwrap_or(1.0);
        response.vehicle_types = vehicles.ids().map(|vehicle| vehicle_type(vehicles.get(vehicle))).collect();
        response.tick_seconds = layout.tick.as_secs_f64();
    }
    Ok(response)
}

fn vehicle_type(vehicle: &layout::VehicleType) -> VehicleType {
    let layout::VehicleType { speed, loaded_speed, acceleration, turn_rate, size, handling_time, .. } = *vehicle;
    let (name, vda5050) = (vehicle.name.to_string(), vehicle.vda5050.as_deref().map(vda5050_settings));
    VehicleType { name, speed, loaded_speed, acceleration, turn_rate, size, handling_time, vda5050 }
}

fn vda5050_settings(keys: &layout::Vda5050) -> Vda5050Settings {
    Vda5050Settings {
        version: keys.full_version.to_string(),
        manufacturer: keys.manufacturer.to_string(),
        topic_prefix: keys.topic_prefix.to_string(),
        map_id: keys.map_id.as_deref().unwrap_or_default().into(),
        position_tolerance: keys.position_tolerance,
        start_charging: keys.start_charging,
        only_old_instant_actions_key: keys.instant_actions_key == layout::InstantActionsKey::InstantActions,
    }
}

fn track(track: &layout::Track) -> Track {
    let millionths = |value: f64| (value * 1e6).round() as u64;
    let millidegrees = |heading: Heading| (heading.degrees() * 1e3).round() as u32;
    Track {
        micrometres: millionths(track.length),
        limit_micrometres_per_second: track.speed_limit.map(millionths),
        start_millidegrees: millidegrees(track.start),
        end_millidegrees: millidegrees(track.end),
    }
}

/// A removal shifts the robots after it, so a token holds a checksum of the ids before its position too.
pub fn robots(
    graph: &Graph,
    all: &[RobotStatus],
    broker: Option<&BrokerView>,
    request: ListRobotsRequest,
) -> Result<ListRobotsResponse, Status> {
    let token_at = |position: u64| {
        let mut checksum = crc32fast::Hasher::new();
        for robot in all.iter().take(position as usize) {
            checksum.update(robot.name.as_bytes());
            checksum.update(b"\n");
        }
        (u64::from(checksum.finalize()) << POSITION_BITS) + position
    };
    let start = request.page_token % (1 << POSITION_BITS);
    if start as usize > all.len() || token_at(start) != request.page_token {
        return Err(Status::aborted("page_token: the fleet has changed since it was given out; list from the start"));
    }
    let mut page = Page::new(request.page_size, start);
    let robots = page.fill(all, |robot| convert::robot_with_vehicle(graph, robot, broker));
    Ok(ListRobotsResponse { robots, next_page_token: token_at(page.next_token()?), unknown_vehicles: Vec::new() })
}

pub fn ways(page: &mut Page, ways: &Ways) -> Ways {
    Ways { nodes: page.fill(&ways.nodes, String::clone), lanes: page.fill(&ways.lanes, Lane::clone) }
}

/// One update of `WatchFleet` as messages that each fit.
pub fn split(update: &WatchFleetResponse) -> Result<Vec<WatchFleetResponse>, Status> {
    let mut parts = Vec::new();
    let mut token = 0;
    loop {
        let mut page = Page::new(u32::MAX, token);
        parts.push(WatchFleetResponse {
            tick: update.tick,
            paused: update.paused,
            robots: page.fill(&update.robots, Robot::clone),
            removed_robot_ids: page.fill(&update.removed_robot_ids, String::clone),
            alerts: page.fill(&update.alerts, Alert::clone),
            closed: update.closed.as_ref().map(|closed| ways(&mut page, closed)),
            recalled: update.recalled,
            devices: page.fill(&update.devices, Device::clone),
            chargers: page.fill(&update.chargers, Charger::clone),
            continues: page.is_full(),
        });
        token = page.next_token()?;
        if token == 0 {
            return Ok(parts);
        }
    }
}
