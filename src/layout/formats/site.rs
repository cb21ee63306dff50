//! Our own site file, which docs/layouts.md describes. Unlike the other readers, this one refuses a key that it does not know.

use std::collections::HashSet;
use std::sync::Arc;

use super::ParseError;
use super::document::Item;
use super::model_building::curve_points;
use super::text::quoted;
use crate::layout::file_fleet::MAX_FILE_VEHICLES;
use crate::layout::lane_rules::{Permit, Types};
use crate::layout::model::{Course, MAX_LANE_TICKS, RobotType};
use crate::layout::{Cause, FileVehicle, NodeId, Place, RobotSpec, SiteModel, Station, VehicleType, Zone};

pub const VERSION: usize = 1;
const KEYS: [&str; 21] = [
    "haven_site",
    "grid",
    "robot_size",
    "robot_speed",
    "robot_acceleration",
    "robot_turn_rate",
    "cell_size",
    "nodes",
    "lanes",
    "stations",
    "endpoints",
    "havens",
    "blocks",
    "doors",
    "lifts",
    "chargers",
    "no_waiting",
    "imported",
    "vehicle_types",
    "robots",
    "vehicles",
];

pub fn read(root: Item) -> Result<SiteModel, ParseError> {
    if let Some(version) = root.get("haven_site").filter(|version| version.whole_number(VERSION) != Ok(VERSION)) {
        return Err(version.error(format!("this release reads site files of version {VERSION} only")));
    }
    root.allow_only_keys(&KEYS)?;
    let mut model = SiteModel {
        robot_size: root.measure_at("robot_size", 1.0)?,
        robot_speed: above_zero(root, "robot_speed")?,
        robot_acceleration: strictly_above_zero(root, "robot_acceleration")?,
        robot_turn_rate: strictly_above_zero(root, "robot_turn_rate")?,
        cell_size: strictly_above_zero(root, "cell_size")?,
        is_grid: root.flag("grid")?,
        ..SiteModel::default()
    };
    if root.children().any(|entry| entry.key().eq_ignore_ascii_case("robot_size") && entry.is_blank()) {
        model.warnings.push("`robot_size` has no value, so it is 0 unless the settings give one".into());
    }
    for vehicle in root.all("vehicle_types") {
        read_vehicle_type(&mut model, vehicle)?;
    }
    for node in root.all("nodes") {
        node.allow_only_keys(&["id", "x", "y", "level"])?;
        let level = node.get("level").map_or(Ok(""), Item::name)?;
        if model.level_names.first().is_some_and(|first| first.is_empty() != level.is_empty()) {
            return Err(node.error("give every node a `level`, or none"));
        }
        model.add_node(node, node.require("id")?.name()?, node.point(["x", "y"])?, level)?;
    }
    for station in root.all("stations") {
        read_station(&mut model, station)?;
    }
    for lane in root.all("lanes") {
        read_lane(&mut model, lane)?;
    }
    let mut known_lanes = KnownLanes::default();
    read_blocks(&mut model, root, &mut known_lanes)?;
    super::site_building::read(&mut model, root, &mut known_lanes)?;
    read_robots(&mut model, root)?;
    read_vehicles(&mut model, root)?;
    model.haven_candidates = nodes(&model, root, "havens")?;
    model.endpoints = nodes(&model, root, "endpoints")?;
    if root.get("endpoints").is_none() {
        let parking: HashSet<_> = model.haven_candidates.iter().collect();
        model.endpoints = model
            .stations
            .iter()
            .flat_map(|station| &station.nodes)
            .filter(|node| !parking.contains(node))
            .copied()
            .collect();
    }
    if model.haven_candidates.is_empty() {
        model.haven_candidates = model.robots.iter().map(|robot| robot.haven).collect();
    }
    Ok(model)
}

pub fn nodes(model: &SiteModel, item: Item, key: &str) -> Result<Vec<NodeId>, ParseError> {
    item.all(key).map(|id| model.node(id)).collect()
}

fn ends(model: &SiteModel, pair: Item) -> Result<[NodeId; 2], ParseError> {
    let [from, to] = pair.pair()?;
    Ok([model.node(from)?, model.node(to)?])
}

fn above_zero(item: Item, key: &str) -> Result<Option<f64>, ParseError> {
    match item.number_at(key)? {
        Some(..=0.0) => Err(item.require(key)?.error(format!("`{key}` must be above 0"))),
        number => Ok(number),
    }
}

/// This refuses `NaN` and `None`, which files in service may have for the other keys to mean "not set".
pub fn strictly_above_zero(item: Item, key: &str) -> Result<Option<f64>, ParseError> {
    item.get(key).map(Item::number).transpose()?;
    above_zero(item, key)
}

fn read_vehicle_type(model: &mut SiteModel, item: Item) -> Result<(), ParseError> {
    let name = item.allow_only_keys(&VehicleType::KEYS)?.require("name")?;
    let mut vehicle = VehicleType::named(name.text()?, &model.vehicle_types).map_err(|cause| name.error(cause))?;
    for key in VehicleType::KEYS.into_iter().filter(|key| !["name", "vda5050"].contains(key)) {
        if let Some(value) = item.get(key) {
            vehicle.set(key, value.text()?).map_err(|cause| value.error(cause))?;
        }
    }
    if let Some(table) = item.get_even_if_empty("vda5050") {
        vehicle.set_vda5050(&table.written())?;
    }
    model.vehicle_types.push(vehicle);
    Ok(())
}

fn read_station(model: &mut SiteModel, item: Item) -> Result<(), ParseError> {
    let name = item.allow_only_keys(&["name", "nodes"])?.require("name")?.name()?;
    let nodes = nodes(model, item, "nodes")?;
    let first = *nodes.first().ok_or_else(|| item.error(format!("the station {} has no `nodes`", quoted(name))))?;
    if model.builder.add_alias(name.into(), first) != first {
        return Err(item.error(format!("{} is already the name of another node or station", quoted(name))));
    }
    model.stations.push(Station { name: name.into(), nodes });
    Ok(())
}

fn read_lane(model: &mut SiteModel, item: Item) -> Result<(), ParseError> {
    item.allow_only_keys(&["between", "from", "to", "length", "speed", "ticks", "via", "types", "loaded", "unloaded"])?;
    let ([from, to], two_way) = match (item.get("between"), item.get("from"), item.get("to")) {
        (Some(pair), None, None) => (ends(model, pair)?, true),
        (None, Some(from), Some(to)) => ([model.node(from)?, model.node(to)?], false),
        _ => return Err(item.error("a lane has either `between: [a, b]`, or `from` and `to`")),
    };
    above_zero(item, "ticks")?;
    let ticks = item.get("ticks").map(|ticks| ticks.whole_number(MAX_LANE_TICKS as usize)).transpose()?;
    let via = curve_points(item, "via", |point| point.pair().and_then(|[x, y]| Ok([x.number()?, y.number()?])))?;
    let length = above_zero(item, "length")?;
    let speed = above_zero(item, "speed")?;
    model.add_lane(from, to, two_way, Course { length, speed, ticks: ticks.map(|ticks| ticks as u32), via });
    let permit = read_permit(model, item)?;
    model.restrict_last_lane(vec![permit]);
    Ok(())
}

fn read_permit(model: &mut SiteModel, lane: Item) -> Result<Permit, ParseError> {
    let allows = |key| lane.get(key).map_or(Ok(true), |_| lane.flag(key));
    let mut permit = Permit { unloaded: allows("unloaded")?, loaded: allows("loaded")?, ..Permit::EVERYONE };
    if lane.get("types").is_some() {
        permit.types = Types::Only(lane.names("types")?);
    }
    for name in lane.all("types") {
        model.lane_rules.required_types.entry(name.name()?.into()).or_insert(name.line());
    }
    Ok(permit)
}

/// The ends of the model's lanes. They are collected when first needed, since a grid has millions.
#[derive(Default)]
pub struct KnownLanes(Option<HashSet<[NodeId; 2]>>);

impl KnownLanes {
    /// The ends of the lane that a pair of ids names, in either direction.
    pub fn require(&mut self, model: &SiteModel, pair: Item) -> Result<[NodeId; 2], ParseError> {
        let all = || model.lanes.iter().map(|lane| Place::lane(lane.from, lane.to).ends()).collect();
        let [from, to] = ends(model, pair)?;
        if self.0.get_or_insert_with(all).contains(&Place::lane(from, to).ends()) {
            return Ok([from, to]);
        }
        Err(pair.error(format!("no lane joins {} and {}", model.builder.name(from), model.builder.name(to))))
    }
}

fn read_blocks(model: &mut SiteModel, root: Item, known_lanes: &mut KnownLanes) -> Result<(), ParseError> {
    for block in root.all("blocks") {
        let name = block.allow_only_keys(&["name", "nodes", "lanes"])?.require("name")?.name()?;
        let mut places: Vec<_> = nodes(model, block, "nodes")?.into_iter().map(Place::Node).collect();
        for pair in block.all("lanes") {
            let [from, to] = known_lanes.require(model, pair)?;
            places.push(Place::lane(from, to));
        }
        model.builder.zones.push(Zone { cause: Cause::Block(name.into()), places });
    }
    Ok(())
}

fn read_robots(model: &mut SiteModel, root: Item) -> Result<(), ParseError> {
    let mut ids = HashSet::new();
    for robot in root.all("robots") {
        let id = robot.allow_only_keys(&["id", "haven", "capabilities", "type", "serial"])?.require("id")?.name()?;
        if !ids.insert(id) {
            return Err(robot.error(format!("there is already a robot {}", quoted(id))));
        }
        let haven = model.node(robot.require("haven")?)?;
        if let Some(name) = robot.get("type") {
            model.robot_types.push(RobotType {
                robot: model.robots.len(),
                name: name.name()?.into(),
                line: name.line(),
            });
        }
        let serial = robot.get_even_if_empty("serial");
        model.serial_lines.push(serial.unwrap_or(robot).line());
        model.robots.push(RobotSpec {
            capabilities: robot.names("capabilities")?,
            serial: serial.map(Item::text).transpose()?.map(Arc::from),
            ..RobotSpec::plain(id.into(), haven)
        });
    }
    Ok(())
}

fn read_vehicles(model: &mut SiteModel, root: Item) -> Result<(), ParseError> {
    let mut ids = HashSet::new();
    for item in root.all("vehicles") {
        let id = item.allow_only_keys(&["id", "haven", "type", "speed", "size"])?.require("id")?.name()?;
        if !model.robots.is_empty() {
            return Err(item.error("give `robots` or `vehicles`, not both"));
        }
        if !ids.insert(id) {
            return Err(item.error(format!("there is already a vehicle {}", quoted(id))));
        }
        if ids.len() > MAX_FILE_VEHICLES {
            return Err(item.error(format!("a file has at most {MAX_FILE_VEHICLES} `vehicles`")));
        }
        model.file_fleet.push(FileVehicle {
            name: id.into(),
            type_name: item.get("type").map(Item::name).transpose()?.map(Arc::from),
            speed: strictly_above_zero(item, "speed")?,
            size: strictly_above_zero(item, "size")?,
            haven: item.get("haven").map(|haven| model.node(haven)).transpose()?,
        });
    }
    Ok(())
}
