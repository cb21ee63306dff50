//! Seeded random buildings that no architect would draw: any of the random floors, with parts of a building anywhere.

use std::sync::Arc;

use fastrand::Rng;

use super::testing::{add_zones, random_building, random_floor, with_vehicles_in};
use super::{
    DEFAULT_TICK, Door, Graph, GraphBuilder, Layout, Lift, Names, NodeId, Site, SiteModel, Station, draw_havens,
};

/// All of a building but its graph.
#[derive(Default)]
struct Parts {
    doors: Vec<Door>,
    lifts: Vec<Lift>,
    chargers: Vec<NodeId>,
    stations: Vec<Station>,
    is_no_waiting_imported: bool,
}

/// The building for one seed. Every fifth could stand on a real floor. A third of the others have a mixed fleet.
pub fn building_site(seed: u64, rng: &mut Rng) -> Site {
    if seed.is_multiple_of(5) {
        return random_building(rng);
    }
    let (graph, parts) = tangled_building(rng);
    let (layout, haven_seed) = (parts.around(graph), rng.u64(..));
    let havens = (1..=rng.usize(2..8)).rev().find_map(|count| draw_havens(&layout, count, haven_seed).ok());
    let site = havens.map(|havens| Site::with_havens(Arc::new(layout), &havens).unwrap());
    match site.filter(|site| !site.task_nodes().is_empty()) {
        Some(site) if seed % 3 == 2 => with_vehicles_in(&site, rng, |graph| parts.around(graph)),
        Some(site) => site,
        None => building_site(seed, rng),
    }
}

fn tangled_building(rng: &mut Rng) -> (Graph, Parts) {
    let (mut builder, mut parts) = (GraphBuilder::default(), Parts::default());
    let floors: Vec<_> = (0..[1, 1, 2, 2, 3][rng.usize(..5)]).map(|_| add_floor(&mut builder, rng)).collect();
    for number in 0..if floors.len() > 1 { rng.usize(1..=2) } else { 0 } {
        // The second lift may leave a level out.
        let served = &floors[rng.usize(..=number * (floors.len() - 2))..];
        parts.lifts.push(add_lift(&mut builder, number, served, rng));
    }
    let without_rides = builder.clone().build();
    for number in 0..rng.usize(..4) {
        let way = stroll(&without_rides, rng.usize(2..4), rng);
        let lanes = way.windows(2).map(|pair| [pair[0], pair[1]]).collect();
        parts.doors.push(Door { name: format!("door{number}").into(), lanes, door_time: Some(seconds(rng)) });
    }
    let mut nodes = floors.concat();
    for _ in 0..rng.usize(..=nodes.len() / 6) {
        for node in stroll(&without_rides, rng.usize(1..4), rng) {
            builder.forbid_waiting(node);
            nodes.retain(|&other| other != node);
        }
    }
    parts.is_no_waiting_imported = rng.u8(..6) == 0;
    let count = rng.usize(..4);
    parts.chargers = rng.choose_multiple(nodes.iter().copied(), count);
    parts.chargers.sort_unstable();
    for name in ["in", "out"].into_iter().filter(|_| !nodes.is_empty()) {
        parts.stations.push(Station { name: name.into(), nodes: rng.choose_multiple(nodes.iter().copied(), 3) });
    }
    if rng.bool() {
        add_zones(&mut builder, rng);
    }
    (parts.with_rides(builder), parts)
}

fn add_node(builder: &mut GraphBuilder) -> NodeId {
    let number = builder.positions().len();
    builder.add_node(&format!("n{number}"), [number as f64, 0.0])
}

fn add_floor(builder: &mut GraphBuilder, rng: &mut Rng) -> Vec<NodeId> {
    let floor = random_floor(rng).build();
    let nodes: Vec<_> = floor.nodes().map(|_| add_node(builder)).collect();
    for from in floor.nodes() {
        for lane in floor.lanes_from(from) {
            builder.add_lane(nodes[from.index()], nodes[lane.node.index()], lane.ticks);
        }
    }
    nodes
}

/// A cabin has one doorway, or two. Those may be one for in and one for out.
fn add_lift(builder: &mut GraphBuilder, number: usize, floors: &[Vec<NodeId>], rng: &mut Rng) -> Lift {
    let mut nodes = Vec::new();
    for floor in floors {
        let (cabin, landings) = (add_node(builder), rng.choose_multiple(floor.iter().copied(), 2));
        match rng.u8(..6) {
            0 => landings.iter().for_each(|&landing| builder.add_two_way_lane(landing, cabin, 1)),
            1 => {
                builder.add_lane(landings[0], cabin, 1);
                builder.add_lane(cabin, landings[1], 1);
            }
            _ => builder.add_two_way_lane(landings[0], cabin, rng.u32(1..=2)),
        }
        nodes.push(cabin);
    }
    Lift { name: format!("lift{number}").into(), nodes, door_time: Some(seconds(rng)), travel_time: Some(seconds(rng)) }
}

/// Up to `count` nodes along lanes.
fn stroll(graph: &Graph, count: usize, rng: &mut Rng) -> Vec<NodeId> {
    let start = NodeId(rng.u32(..graph.node_count() as u32));
    std::iter::successors(Some(start), |&node| Some(rng.choice(graph.lanes_from(node))?.node)).take(count).collect()
}

/// One to four ticks.
fn seconds(rng: &mut Rng) -> f64 {
    DEFAULT_TICK.as_secs_f64() * f64::from(rng.u8(1..=4))
}

impl Parts {
    fn model(&self, builder: GraphBuilder) -> SiteModel {
        SiteModel { builder, doors: self.doors.clone(), lifts: self.lifts.clone(), ..SiteModel::default() }
    }

    fn with_rides(&self, builder: GraphBuilder) -> Graph {
        let mut model = self.model(builder);
        model.install_devices(DEFAULT_TICK).unwrap();
        let zones = model.lift_zones();
        model.builder.zones.extend(zones);
        for ride in &model.lanes {
            model.builder.add_two_way_lane(ride.from, ride.to, ride.course.as_ref().unwrap().ticks.unwrap());
        }
        model.builder.build()
    }

    fn around(&self, graph: Graph) -> Layout {
        let mut nodes = GraphBuilder::default();
        graph.nodes().for_each(|_| _ = add_node(&mut nodes));
        let mut devices = self.model(nodes).install_devices(DEFAULT_TICK).unwrap();
        devices.find_needs(&graph, &self.doors);
        let cabins = self.lifts.iter().flat_map(|lift| lift.nodes.iter().map(|&cabin| (cabin, lift.name.clone())));
        let mut station_names = Names::default();
        for (place, station) in self.stations.iter().enumerate() {
            station_names.add(station.name.clone(), place);
        }
        Layout {
            devices,
            cabins: cabins.collect(),
            chargers: self.chargers.clone(),
            stations: self.stations.clone(),
            station_names,
            is_no_waiting_imported: self.is_no_waiting_imported,
            ..Layout::bare(graph)
        }
    }
}
