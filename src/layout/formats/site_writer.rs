//! Writing a site model as a site file: YAML, with one line for each thing.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde_json::Value;

use super::site::VERSION;
use crate::layout::model::ModelLane;
use crate::layout::vehicles::Access;
use crate::layout::{
    Cause, Door, FileVehicle, Imported, Layout, Lift, NodeId, Place, RobotSpec, SiteModel, Station, VehicleType, Zone,
};

/// Stations and types are those of `layout`, which was built from the same file as `model`.
pub fn write_site(model: &SiteModel, layout: &Layout, robots: &[RobotSpec]) -> String {
    let mut out = format!("haven_site: {VERSION}\n");
    if model.is_grid {
        out.push_str("grid: true\n");
    }
    let advice = model.size_needs.iter().filter_map(|need| need.advice(model.robot_size.unwrap_or(0.0)));
    out.extend(advice.map(|advice| format!("# {advice}\n")));
    let measures = [
        ("robot_size", model.robot_size),
        ("robot_speed", model.robot_speed),
        ("robot_acceleration", model.robot_acceleration),
        ("robot_turn_rate", model.robot_turn_rate),
        ("cell_size", model.cell_size.filter(|_| model.is_grid)),
    ];
    out.extend(measures.into_iter().filter_map(|(key, value)| Some(format!("{key}: {}\n", value?))));
    let writer = Writer { model, layout };
    out.extend(writer.imported(robots));
    let lanes: BTreeSet<_> = model
        .lanes
        .iter()
        .filter(|_| !model.builder.zones.is_empty())
        .map(|lane| Place::lane(lane.from, lane.to))
        .collect();
    section(&mut out, "vehicle_types", model.vehicle_types.iter().map(vehicle_type));
    section(&mut out, "robots", robots.iter().map(|robot| writer.robot(robot)));
    let vehicles = model.file_fleet.iter().filter(|_| robots.is_empty());
    section(&mut out, "vehicles", vehicles.map(|vehicle| writer.vehicle(vehicle)));
    section(&mut out, "havens", writer.each_once(&model.haven_candidates));
    section(&mut out, "stations", layout.stations.iter().map(|station| writer.station(station)));
    section(&mut out, "endpoints", writer.each_once(&model.endpoints));
    // Without the key, the stations would become endpoints.
    if model.endpoints.is_empty() && !layout.stations.is_empty() {
        out.push_str("\nendpoints: []\n");
    }
    section(&mut out, "blocks", model.builder.zones.iter().filter_map(|zone| writer.block(zone, &lanes)));
    section(&mut out, "chargers", writer.each_once(&model.chargers));
    section(&mut out, "no_waiting", writer.each_once(&model.no_waiting));
    section(&mut out, "doors", model.doors.iter().map(|door| writer.door(door)));
    section(&mut out, "lifts", model.lifts.iter().map(|lift| writer.lift(lift)));
    section(&mut out, "nodes", layout.graph.nodes().map(|node| writer.node(node)));
    section(&mut out, "lanes", writer.lanes());
    out
}

fn section(out: &mut String, key: &str, entries: impl Iterator<Item = String>) {
    for (number, entry) in entries.enumerate() {
        if number == 0 {
            out.push_str(&format!("\n{key}:\n"));
        }
        out.extend(["  - ", &entry, "\n"]);
    }
}

/// Quoted, unless every YAML reader takes it for text.
fn text(name: &str) -> String {
    const WORDS: [&str; 10] = ["null", "none", "nan", "true", "false", "yes", "no", "on", "off", "y"];
    let is_plain = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_-.".contains(letter))
        && !WORDS.iter().any(|word| word.eq_ignore_ascii_case(name));
    if is_plain { name.into() } else { Value::from(name).to_string() }
}

fn list(entries: impl Iterator<Item = String>) -> String {
    format!("[{}]", entries.collect::<Vec<_>>().join(", "))
}

/// Those that are set, each after a comma.
fn numbers<const N: usize>(entries: [(&str, Option<f64>); N]) -> String {
    entries.into_iter().filter_map(|(key, number)| Some(format!(", {key}: {}", number?))).collect()
}

fn vehicle_type(vehicle: &VehicleType) -> String {
    let measures: String = vehicle.measures().map(|(key, value)| format!(", {key}: {value}")).collect();
    let vda5050 = vehicle.vda5050.as_ref().map(|own| format!(", vda5050: {}", table(own.stated_keys())));
    format!("{{name: {}{measures}{}}}", text(&vehicle.name), vda5050.unwrap_or_default())
}

fn table<'a>(entries: impl Iterator<Item = (&'a str, Value)>) -> String {
    let entries: Vec<_> = entries.map(|(key, value)| format!("{}: {}", text(key), typed(&value))).collect();
    format!("{{{}}}", entries.join(", "))
}

/// So that it is read back with its type.
fn typed(value: &Value) -> String {
    match value {
        Value::String(word) => text(word),
        Value::Array(items) => list(items.iter().map(typed)),
        Value::Object(members) => table(members.iter().map(|(key, value)| (key.as_str(), value.clone()))),
        _ => value.to_string(),
    }
}

/// The keys that say who may use a lane. If its types differ in the loads allowed, it takes a line for each kind.
fn rules(access: Access, types: &[Arc<str>]) -> Vec<String> {
    let Access { unloaded, loaded } = access;
    let kinds =
        [(unloaded & loaded, ""), (unloaded & !loaded, ", loaded: false"), (loaded & !unloaded, ", unloaded: false")];
    let mut rules = Vec::new();
    for (admitted, load) in kinds.into_iter().filter(|(admitted, _)| *admitted != 0) {
        if admitted == Access::everyone(types.len()).loaded {
            rules.push(load.into());
        } else {
            let names = types.iter().enumerate().filter(|(number, _)| (admitted >> number) & 1 == 1);
            rules.push(format!(", types: {}{load}", list(names.map(|(_, name)| text(name)))));
        }
    }
    if rules.is_empty() {
        rules.push(", types: []".into());
    }
    rules
}

struct Writer<'a> {
    model: &'a SiteModel,
    layout: &'a Layout,
}

impl Writer<'_> {
    fn id(&self, node: NodeId) -> String {
        text(self.layout.graph.name(node))
    }

    fn ids(&self, nodes: &[NodeId]) -> String {
        list(nodes.iter().map(|&node| self.id(node)))
    }

    fn node(&self, node: NodeId) -> String {
        let [x, y] = self.layout.graph.position(node);
        let level = self.layout.projection.level_name(node);
        let level = match self.model.level_names.len() {
            ..=1 => String::new(),
            _ => format!(", level: {}", text(if level.is_empty() { "unnamed" } else { level })),
        };
        format!("{{id: {}, x: {x}, y: {y}{level}}}", self.id(node))
    }

    /// Two straight lanes that differ only in their direction become one line.
    fn lanes(&self) -> impl Iterator<Item = String> {
        let vehicles = &self.layout.vehicles;
        let types: Vec<_> = vehicles.ids().map(|vehicle| vehicles.get(vehicle).name.clone()).collect();
        let lines = move || {
            let types = types.clone();
            self.model.lanes.iter().enumerate().flat_map(move |(number, lane)| {
                let rules = rules(self.model.lane_rules.access(number, &types), &types);
                rules.into_iter().map(move |rule| (lane, self.course(lane) + &rule))
            })
        };
        let is_candidate = |lane: &ModelLane| !lane.two_way && !lane.is_curved() && lane.from != lane.to;
        let one_way: BTreeSet<_> =
            lines().filter(|(lane, _)| is_candidate(lane)).map(|(lane, keys)| (lane.from, lane.to, keys)).collect();
        lines().filter_map(move |(lane, keys)| {
            let is_paired = is_candidate(lane) && one_way.contains(&(lane.to, lane.from, keys.clone()));
            let ends = match lane.two_way || is_paired {
                true => format!("between: {}", self.ids(&[lane.from, lane.to])),
                false => format!("from: {}, to: {}", self.id(lane.from), self.id(lane.to)),
            };
            (!is_paired || lane.from < lane.to).then(|| format!("{{{ends}{keys}}}"))
        })
    }

    fn course(&self, lane: &ModelLane) -> String {
        let Some(course) = &lane.course else { return String::new() };
        let ticks = course.ticks.map(f64::from);
        let via = list(course.via.iter().map(|[x, y]| format!("[{x}, {y}]")));
        let via = if lane.is_curved() { format!(", via: {via}") } else { String::new() };
        numbers([("length", course.length), ("speed", course.speed), ("ticks", ticks)]) + &via
    }

    fn station(&self, station: &Station) -> String {
        format!("{{name: {}, nodes: {}}}", text(&station.name), self.ids(&station.nodes))
    }

    fn each_once(&self, nodes: &[NodeId]) -> impl Iterator<Item = String> {
        let mut seen = BTreeSet::new();
        nodes.iter().filter(move |&&node| seen.insert(node)).map(|&node| self.id(node))
    }

    /// The line of that key, with the words that make a difference.
    fn imported(&self, robots: &[RobotSpec]) -> Option<String> {
        let model = self.model;
        let marks = [
            model.imported.chargers && !model.chargers.is_empty(),
            model.imported.havens && robots.is_empty(),
            model.imported.reach,
            model.is_no_waiting_imported && !model.no_waiting.is_empty(),
        ];
        let words = Imported::WORDS.into_iter().zip(marks).filter(|(_, is_set)| *is_set);
        marks.contains(&true).then(|| format!("imported: {}\n", list(words.map(|(word, _)| word.into()))))
    }

    fn door(&self, door: &Door) -> String {
        let lanes = list(door.lanes.iter().map(|ends| self.ids(ends)));
        format!("{{name: {}, lanes: {lanes}{}}}", text(&door.name), numbers([("door_time", door.door_time)]))
    }

    fn lift(&self, lift: &Lift) -> String {
        let times = numbers([("door_time", lift.door_time), ("travel_time", lift.travel_time)]);
        format!("{{name: {}, nodes: {}{times}}}", text(&lift.name), self.ids(&lift.nodes))
    }

    /// A block may name a lane that was locked, and so is not among `lanes`.
    fn block(&self, zone: &Zone, lanes: &BTreeSet<Place>) -> Option<String> {
        let Cause::Block(name) = &zone.cause else { return None };
        let places = BTreeSet::from_iter(&zone.places);
        let nodes: Vec<_> = places.iter().filter_map(|place| place.as_node()).collect();
        let lanes = places.iter().filter(|place| lanes.contains(place)).map(|lane| self.ids(&lane.ends()));
        Some(format!("{{name: {}, nodes: {}, lanes: {}}}", text(name), self.ids(&nodes), list(lanes)))
    }

    fn vehicle(&self, vehicle: &FileVehicle) -> String {
        let names =
            [("haven", vehicle.haven.map(|node| self.id(node))), ("type", vehicle.type_name.as_deref().map(text))];
        let names: String = names.into_iter().filter_map(|(key, name)| Some(format!(", {key}: {}", name?))).collect();
        format!("{{id: {}{names}{}}}", text(&vehicle.name), numbers([("speed", vehicle.speed), ("size", vehicle.size)]))
    }

    fn robot(&self, robot: &RobotSpec) -> String {
        let capabilities = match &robot.capabilities[..] {
            [] => String::new(),
            names => format!(", capabilities: {}", list(names.iter().map(|name| text(name)))),
        };
        let vehicle = self.layout.vehicles.stated_name(robot.vehicle);
        let vehicle = vehicle.map_or(String::new(), |name| format!(", type: {}", text(name)));
        let serial = robot.serial.as_ref().map_or(String::new(), |serial| format!(", serial: {}", text(serial)));
        format!("{{id: {}, haven: {}{vehicle}{serial}{capabilities}}}", text(&robot.name), self.id(robot.haven))
    }
}
