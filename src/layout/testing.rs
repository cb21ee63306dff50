//! Layouts for tests: small drawn ones, and seeded random ones that are Haven-Reachable.

use std::sync::Arc;

use fastrand::Rng;

use super::formats::parse_model;
use super::model::Course;
pub use super::random_buildings::random_building;
pub use super::tangled_buildings::building_site;
use super::vehicles::Access;
use super::{
    Call, Cause, DEFAULT_TICK, Graph, GraphBuilder, Heading, Lane, Layout, NodeId, Place, RobotSpec, Scale, Site,
    SiteModel, Track, VehicleId, VehicleType, Vehicles, Zone, Zones, draw_havens,
};

/// In metres. Some zones do not apply to a robot of this size.
const SMALL: f64 = 0.4;
/// How many rules are tried on a site. Those that would break it are left out.
const RULES_TRIED: usize = 12;

/// A layout from a file's text.
pub fn layout(text: &str) -> Layout {
    parse_model(text.as_bytes()).unwrap().build(&Scale::default()).unwrap()
}

/// The same with these types, which differ only in their names.
pub fn ruled_layout(text: &str, types: &[&str]) -> Result<Layout, String> {
    let mut model = parse_model(text.as_bytes()).map_err(|error| error.to_string())?;
    model.vehicle_types =
        types.iter().map(|&name| VehicleType { name: name.into(), ..VehicleType::default() }).collect();
    model.build(&Scale::default())
}

/// A layout from Kiva grid rows.
pub fn grid(rows: &[&str]) -> Layout {
    grid_model(rows).build(&Scale::default()).unwrap()
}

pub fn grid_model(rows: &[&str]) -> SiteModel {
    let count = |cell| rows.concat().matches(cell).count();
    let header = format!("{},{}\n{}\n{}\n0\n", rows.len(), rows[0].len(), count('e'), count('r'));
    parse_model((header + &rows.join("\n")).as_bytes()).unwrap()
}

/// A site from Kiva grid rows, with a robot on each `r`.
pub fn site(rows: &[&str]) -> Site {
    let layout = grid(rows);
    let havens = layout.haven_candidates.clone();
    Site::with_havens(Arc::new(layout), &havens).unwrap()
}

pub fn builtin_site(name: &str, robots: usize, seed: u64) -> Site {
    let layout = super::builtin::layout(name).unwrap();
    let havens = draw_havens(&layout, robots, seed).unwrap();
    Site::with_havens(Arc::new(layout), &havens).unwrap()
}

/// The site for one seed of a fault simulation: mostly a random one, and now and then a built-in one.
/// Every third has a mixed fleet.
pub fn fault_site(seed: u64, rng: &mut Rng) -> Site {
    let site = massless_site(seed, rng);
    if seed % 3 == 2 { with_vehicles(&site, rng) } else { site }
}

/// A small grid with some shelves, and a robot for every fifth to eighth cell. Half of them have the Havens on the floor.
pub fn crowded_site(rng: &mut Rng) -> Site {
    let (width, height, has_pockets) = (rng.usize(7..11), rng.usize(6..9), rng.bool());
    let cell = |x: usize, y: usize| match [x % (width + 1), y % (height + 1)] {
        [0, 0] => '@',
        [0, _] | [_, 0] => {
            if has_pockets && (x + y).is_multiple_of(2) {
                'r'
            } else {
                '@'
            }
        }
        _ if x % 3 != 1 && y.is_multiple_of(3) && x < width && y < height => '@',
        _ => '.',
    };
    let rows: Vec<String> = (0..height + 2).map(|y| (0..width + 2).map(|x| cell(x, y)).collect()).collect();
    let layout = grid(&Vec::from_iter(rows.iter().map(String::as_str)));
    let robots = layout.graph.node_count() / rng.usize(if has_pockets { 6..9 } else { 5..9 });
    let havens = super::Placement::Quiet.havens(&layout, robots, rng.u64(..)).unwrap();
    Site::with_havens(Arc::new(layout), &havens).unwrap()
}

pub fn massless_site(seed: u64, rng: &mut Rng) -> Site {
    match seed % 10 {
        0 => builtin_site("tree", 8, seed),
        1 => builtin_site("narrow-bi-dead", 10, seed),
        _ => random_site(rng),
    }
}

/// The same floor and Havens, with a mix of up to four types of robot. The default one has no mass.
/// On every other site some lanes have rules, though one robot at least can still do every task.
pub fn with_vehicles(site: &Site, rng: &mut Rng) -> Site {
    with_vehicles_in(site, rng, Layout::bare)
}

/// The same for a layout that has more than its graph.
pub(super) fn with_vehicles_in(site: &Site, rng: &mut Rng, layout_around: impl Fn(Graph) -> Layout) -> Site {
    let mut maybe = |values: [f64; 2]| [None, Some(values[0]), Some(values[1])][rng.usize(..3)];
    let vehicle = |number| VehicleType {
        vda5050: None,
        name: format!("type{number}").into(),
        speed: maybe([2.0, 8.0]),
        loaded_speed: maybe([1.5, 3.0]),
        acceleration: maybe([3.0, 12.0]),
        turn_rate: maybe([180.0, 720.0]),
        handling_time: maybe([0.25, 0.75]),
        size: maybe([SMALL, 2.0 * SMALL]),
    };
    let named: Vec<_> = (1..=3).map(vehicle).collect();
    let default = VehicleType { name: "default".into(), ..VehicleType::default() };
    let typed = |spec: &RobotSpec| RobotSpec { vehicle: VehicleId(rng.u8(..4)), ..spec.clone() };
    let robots: Vec<_> = site.robots.iter().map(typed).collect();
    let old = &site.layout;
    // A lift takes one robot of any size.
    let by_size = |zone: &Zone| {
        (zone.clone(), [(); 2].map(|()| if rng.bool() && matches!(zone.cause, Cause::TooClose) { SMALL } else { 0.0 }))
    };
    let sized_zones: Vec<_> = old.graph.zones().all().iter().map(by_size).collect();
    let with_access = |access: &[Access]| {
        let zones = Zones::by_size(old.graph.node_count(), sized_zones.clone());
        let graph = old.graph.with_lanes(|_, _| true).with_traffic_zones(Some(zones));
        let lanes = graph.nodes().flat_map(|from| graph.lanes_from(from).iter().map(move |lane| (from, lane)));
        let tracks = lanes.map(|(from, lane)| track(&graph, from, lane)).collect();
        let vehicles = Vehicles::new(default.clone(), named.clone(), &graph, tracks, DEFAULT_TICK).unwrap();
        let vehicles = vehicles.with_access(&graph, access);
        let layout = Layout { vehicles, endpoints: old.endpoints.clone(), ..layout_around(graph) };
        Site::new(Arc::new(layout), robots.clone()).ok().filter(has_an_all_rounder)
    };
    let mut access = vec![Access::everyone(4); old.graph.lane_count()];
    let mut mixed = with_access(&access).unwrap();
    for _ in 0..if rng.bool() { RULES_TRIED } else { 0 } {
        let stricter = with_another_rule(&old.graph, access.clone(), rng);
        if let Some(site) = with_access(&stricter) {
            mixed = site;
            access = stricter;
        }
    }
    mixed
}

fn has_an_all_rounder(site: &Site) -> bool {
    let calls = site.support.nodes().iter().flat_map(|&node| Call::transport(node, node));
    site.can_serve(calls)
}

/// Bars a lane, one way or both, to some types: loaded, unloaded or either.
fn with_another_rule(graph: &Graph, mut access: Vec<Access>, rng: &mut Rng) -> Vec<Access> {
    let from = NodeId(rng.u32(..graph.node_count() as u32));
    let Some(to) = rng.choice(graph.lanes_from(from)).map(|lane| lane.node) else { return access };
    let barred = rng.u64(1..16);
    let [unloaded, loaded] = [[0, barred], [0, barred], [barred, barred], [barred, 0]][rng.usize(..4)];
    let back = graph.lane_number(to, from).filter(|_| rng.bool());
    for lane in graph.lane_number(from, to).into_iter().chain(back) {
        access[lane].unloaded &= !unloaded;
        access[lane].loaded &= !loaded;
    }
    access
}

/// It draws nothing if there is only the default type, so that runs without types stay as they are.
pub fn any_vehicle(layout: &Layout, rng: &mut Rng) -> VehicleId {
    match layout.vehicles.ids().count() {
        1 => VehicleId::default(),
        count => VehicleId(rng.u8(..count as u8)),
    }
}

/// A metre long. Random floors have all nodes in a row, so their lanes get made-up headings, among them smooth loops.
fn track(graph: &Graph, from: NodeId, lane: &Lane) -> Track {
    let shape = [graph.position(from), graph.position(lane.node)];
    let track = Track::along(&shape, 1.0, Some(4.0 / f64::from(lane.ticks)).filter(|_| !graph.has_unit_lanes()));
    match from.0.abs_diff(lane.node.0) {
        _ if graph.name(from).contains(',') => track,
        _ if graph.lane_ticks(lane.node, from).is_none() => {
            Track { start: Heading::default(), end: Heading::default(), ..track }
        }
        gap => {
            let heading = Heading::from_degrees(track.start.degrees() + 90.0 * f64::from(gap / 2 % 2));
            Track { start: heading, end: heading, ..track }
        }
    }
}

/// A tree, a maze with loops, or a one-way graph with slow lanes, holding up to seven robots.
/// Half of them have zones.
pub fn random_site(rng: &mut Rng) -> Site {
    let mut builder = random_floor(rng);
    if rng.bool() {
        add_zones(&mut builder, rng);
    }
    let layout = Layout::bare(builder.build());
    let wanted = rng.usize(2..8);
    let seed = rng.u64(..);
    match (1..=wanted).rev().find_map(|count| draw_havens(&layout, count, seed).ok()) {
        Some(havens) => Site::with_havens(Arc::new(layout), &havens).unwrap(),
        None => random_site(rng),
    }
}

pub(super) fn random_floor(rng: &mut Rng) -> GraphBuilder {
    let mut builder = GraphBuilder::default();
    match rng.u8(..3) {
        0 => tree(&mut builder, rng),
        1 => maze(&mut builder, rng),
        _ => one_way(&mut builder, rng),
    }
    builder
}

/// A small maze whose nodes and lanes lie where they could on a real floor, 1.5 m apart. Some lanes are curved, slow or
/// one-way, and some cross.
pub fn planar_model(rng: &mut Rng) -> SiteModel {
    let (width, height, mut model) = (rng.usize(3..5), rng.usize(2..5), SiteModel::default());
    let place = |cell: usize| [cell % width, cell / width].map(|step| 1.5 * step as f64);
    let nodes: Vec<_> =
        (0..width * height).map(|cell| model.builder.add_node(&format!("n{cell}"), place(cell))).collect();
    for cell in 1..nodes.len() {
        let (left, above) = ((cell % width > 0).then(|| cell - 1), cell.checked_sub(width));
        let mut walls: Vec<_> = left.into_iter().chain(above).collect();
        rng.shuffle(&mut walls);
        for (opening, &other) in walls.iter().enumerate().take(rng.usize(1..=2)) {
            let bulge = [0, 1].map(|axis| (place(cell)[axis] + place(other)[axis]) / 2.0 + 0.3);
            let via = Vec::from_iter((rng.u8(..6) == 0).then_some(bulge));
            let course = Course { via, speed: (rng.u8(..8) == 0).then_some(1.5), ..Course::default() };
            model.add_lane(nodes[cell], nodes[other], opening == 0 || rng.bool(), course);
        }
        if let Some((left, above)) = left.zip(above).filter(|_| rng.u8(..8) == 0) {
            model.add_lane(nodes[left], nodes[above], true, Course::default());
            model.add_lane(nodes[cell], nodes[above - 1], true, Course::default());
        }
    }
    model
}

/// A node for each of `count` robots, no two of which exclude each other. `None` if the draw leaves too few.
pub fn scatter(layout: &Layout, count: usize, rng: &mut Rng) -> Option<Vec<NodeId>> {
    let mut nodes = Vec::from_iter(layout.graph.nodes());
    let mut drawn = Vec::new();
    rng.shuffle(&mut nodes);
    for node in nodes {
        let clashes = |&other: &NodeId| layout.graph.zones().clash(Place::Node(node), Place::Node(other));
        if drawn.len() < count && !drawn.iter().any(clashes) {
            drawn.push(node);
        }
    }
    (drawn.len() == count).then_some(drawn)
}

/// Zones of any nodes and lanes, near or far. Neighbours in number are often joined by a lane.
pub(super) fn add_zones(builder: &mut GraphBuilder, rng: &mut Rng) {
    let nodes = builder.positions().len() as u32;
    for _ in 0..rng.u32(1..=nodes / 2) {
        let size = rng.usize(2..5);
        let place = |_| match (rng.u32(1..nodes), rng.u8(..3)) {
            (node, 0) => Place::Node(NodeId(node)),
            (node, _) => Place::lane(NodeId(node - 1), NodeId(node)),
        };
        builder.zones.push(Zone { cause: Cause::TooClose, places: (0..size).map(place).collect() });
    }
}

fn add_nodes(builder: &mut GraphBuilder, count: usize) -> Vec<NodeId> {
    (0..count).map(|number| builder.add_node(&format!("n{number}"), [number as f64, 0.0])).collect()
}

fn tree(builder: &mut GraphBuilder, rng: &mut Rng) {
    let nodes = add_nodes(builder, rng.usize(8..36));
    let slowest = rng.u32(1..=2);
    for child in 1..nodes.len() {
        // Recent parents make long single lanes.
        let parent = rng.usize(child.saturating_sub(4)..child);
        builder.add_two_way_lane(nodes[parent], nodes[child], rng.u32(1..=slowest));
    }
}

fn maze(builder: &mut GraphBuilder, rng: &mut Rng) {
    let (width, height) = (rng.usize(3..7), rng.usize(3..7));
    let nodes = add_nodes(builder, width * height);
    for cell in 1..nodes.len() {
        let mut walls = Vec::new();
        if cell % width > 0 {
            walls.push(cell - 1);
        }
        if cell >= width {
            walls.push(cell - width);
        }
        rng.shuffle(&mut walls);
        let openings = if rng.u8(..3) == 0 { 2 } else { 1 };
        for &other in walls.iter().take(openings) {
            builder.add_two_way_lane(nodes[cell], nodes[other], 1);
        }
    }
}

fn one_way(builder: &mut GraphBuilder, rng: &mut Rng) {
    let ring = rng.usize(4..14);
    let nodes = add_nodes(builder, ring + 2 * rng.usize(2..7));
    let slowest = rng.u32(1..=3);
    for at in 0..ring {
        builder.add_lane(nodes[at], nodes[(at + 1) % ring], rng.u32(1..=slowest));
        if rng.u8(..4) == 0 {
            builder.add_lane(nodes[at], nodes[rng.usize(..ring)], rng.u32(1..=slowest));
        }
    }
    for spur in nodes[ring..].chunks(2) {
        builder.add_lane(nodes[rng.usize(..ring)], spur[0], rng.u32(1..=slowest));
        builder.add_lane(spur[0], spur[1], 1);
        builder.add_lane(spur[1], nodes[rng.usize(..ring)], rng.u32(1..=slowest));
    }
}
