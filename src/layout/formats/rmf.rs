//! Open-RMF navigation graphs. Metres, and metres per second.

use std::collections::{BTreeMap, BTreeSet};

use super::ParseError;
use super::devices::{Lifts, MAX_DOORS};
use super::document::{Item, Kind};
use super::text::check_name;
use crate::layout::model::Course;
use crate::layout::{Cause, Door, FileVehicle, Imported, MAX_NODES, NodeId, Place, SiteModel, Zone};

/// Rules for a vertex or lane. Their warnings name the places.
const RESTRICTIONS: [(&str, &str); 2] = [
    ("orientation_constraint", "the way that a robot faces (orientation_constraint) is not commanded on"),
    ("merge_radius", "merge_radius is not used: a robot must be on a vertex when it reports it"),
];

#[derive(Default)]
struct Reader<'a> {
    model: SiteModel,
    mutex_groups: BTreeMap<&'a str, Vec<Place>>,
    lifts: Lifts,
    vehicles: Vec<FileVehicle>,
    /// Each with the first lane that names it, and the ends of all of them.
    doors: BTreeMap<&'a str, (Item<'a>, BTreeSet<[NodeId; 2]>)>,
    doors_of_lifts: BTreeSet<&'a str>,
    docks: BTreeSet<&'a str>,
    restricted: [BTreeSet<String>; RESTRICTIONS.len()],
    repeated_names: BTreeSet<&'a str>,
}

pub fn read(root: Item) -> Result<SiteModel, ParseError> {
    // The lists of doors and lifts give only their shapes. Lanes and vertices say where robots meet them.
    root.ignore_keys(&["building_name", "doors", "lifts"]);
    let mut reader = Reader::default();
    for level in root.require("levels")?.children() {
        let vertices =
            level.all("vertices").enumerate().map(|(number, vertex)| reader.vertex(vertex, level.key(), number));
        let nodes: Vec<_> = vertices.collect::<Result<_, _>>()?;
        for lane in level.all("lanes") {
            reader.lane(lane, &nodes)?;
        }
    }
    reader.add_doors();
    let mut model = reader.model;
    let block = |(name, places): (&str, _)| Zone { cause: Cause::Block(name.into()), places };
    model.builder.zones.extend(reader.mutex_groups.into_iter().map(block));
    model.imported = Imported::ALL;
    model.is_no_waiting_imported = true;
    model.set_file_fleet(reader.vehicles);
    model.reconcile_imported_chargers();
    model.warn("as in RMF, a door on a lane into or out of a lift is left to the lift", reader.doors_of_lifts);
    model.warn("docking is not commanded", reader.docks);
    for ((_, words), places) in RESTRICTIONS.iter().zip(reader.restricted) {
        model.warn(words, places);
    }
    model.warn("names that several vertices have stand for the first", reader.repeated_names);
    Ok(model)
}

/// Two numbers, and parameters. Where there are none, the entry itself stands in: a list has no keys.
fn parts<'a>(entry: Item<'a>, expected: &str) -> Result<[Item<'a>; 3], ParseError> {
    match entry.children().take(4).collect::<Vec<_>>()[..] {
        [first, second] if entry.kind() == Kind::List => Ok([first, second, entry]),
        [first, second, parameters] if matches!(parameters.kind(), Kind::Map | Kind::Null) => {
            Ok([first, second, parameters])
        }
        _ => Err(entry
            .error(format!("expected {expected}. For a building map, give the navigation graph that RMF makes of it"))),
    }
}

fn is_set(parameters: Item, key: &str) -> bool {
    parameters.get(key).is_some_and(|value| !value.is_blank()) && parameters.flag(key) != Ok(false)
}

fn filled_text<'a>(parameters: Item<'a>, key: &str) -> Option<&'a str> {
    parameters.get(key).filter(|value| !value.is_blank())?.text().ok()
}

impl<'a> Reader<'a> {
    /// A named vertex is a station, unless it is a charger. The others get ids such as `L1:7`.
    fn vertex(&mut self, entry: Item<'a>, level: &str, number: usize) -> Result<NodeId, ParseError> {
        let [x, y, parameters] = parts(entry, "a vertex as [x, y, {parameters}]")?;
        let name = parameters.get("name").map(Item::name).transpose()?;
        let unused_name = name.filter(|name| self.model.builder.names().find_exact(name).is_none());
        if let Some(name) = name
            && unused_name.is_none()
        {
            self.repeated_names.insert(name);
        }
        let id = unused_name.map_or_else(|| format!("{level}:{number}"), String::from);
        let node = self.model.add_node(entry, &id, [x.number()?, y.number()?], level)?;
        let is_charger = parameters.flag("is_charger")?;
        let is_parking_spot = parameters.flag("is_parking_spot")?;
        if let Some(name) = unused_name.filter(|_| !is_charger) {
            self.model.add_station(&[name], &[node], false);
        }
        if is_charger || is_parking_spot {
            self.model.haven_candidates.push(node);
        }
        self.model.chargers.extend(is_charger.then_some(node));
        if is_set(parameters, "is_passthrough_point") {
            self.model.no_waiting.push(node);
        }
        // RMF itself goes by `lift`. Its map editor writes `lift_cabin`.
        let [lift, cabin] = ["lift", "lift_cabin"].map(|key| parameters.get(key).filter(|name| !name.is_blank()));
        if let Some(lift) = lift.or(cabin).and_then(|name| name.text().ok()) {
            let lift = self.lifts.named(&mut self.model, entry, lift);
            self.lifts.add_cabin(&mut self.model, entry, lift, node)?;
        }
        if let Some(name) = filled_text(parameters, "spawn_robot_name") {
            let type_name = filled_text(parameters, "spawn_robot_type").map(Into::into);
            self.vehicles.push(FileVehicle {
                name: name.into(),
                type_name,
                haven: Some(node),
                ..FileVehicle::default()
            });
        }
        // A robot may wait on any node that is not a pass-through point.
        parameters.ignore_keys(&["is_holding_point", "spawn_robot_type"]);
        self.note(parameters, Place::Node(node))?;
        Ok(node)
    }

    fn lane(&mut self, entry: Item<'a>, nodes: &[NodeId]) -> Result<(), ParseError> {
        let [from, to, parameters] = parts(entry, "a lane as [from, to, {parameters}]")?;
        let node = |end: Item| {
            let number = end.whole_number(MAX_NODES)?;
            let missing =
                || end.error(format!("there is no vertex {number}: the level has {}, numbered from 0", nodes.len()));
            nodes.get(number).copied().ok_or_else(missing)
        };
        let from = node(from)?;
        let to = node(to)?;
        let speed = parameters.measure_at("speed_limit", 1.0)?;
        self.model.add_lane(from, to, parameters.flag("is_bidirectional")?, Course { speed, ..Course::default() });
        if let Some(door) = filled_text(parameters, "door_name") {
            if [from, to].iter().any(|end| self.model.cabins.contains_key(end)) {
                self.doors_of_lifts.insert(door);
            } else {
                self.doors.entry(door).or_insert((entry, BTreeSet::new())).1.insert(Place::lane(from, to).ends());
            }
        }
        self.note(parameters, Place::lane(from, to))
    }

    /// RMF lets a door have the name of a lift, and our controllers could not tell them apart.
    fn add_doors(&mut self) {
        let mut renamed = Vec::new();
        for (&given, (at, lanes)) in &self.doors {
            let mut name = given.to_owned();
            while self.lifts.contains(&name) || (name != given && self.doors.contains_key(&*name)) {
                name += " door";
            }
            renamed.extend((name != given).then(|| name.clone()));
            if let Err(cause) = check_name(&name) {
                self.model.bar_devices(at.error(format!("\"door_name\": {cause}")));
            } else if self.model.doors.len() == MAX_DOORS {
                self.model.bar_devices(at.error(format!("a layout has at most {MAX_DOORS} doors")));
            } else {
                self.model.doors.push(Door {
                    name: name.into(),
                    lanes: lanes.iter().copied().collect(),
                    door_time: None,
                });
            }
        }
        self.model.warn("doors that have the name of a lift go by these names", renamed);
    }

    fn note(&mut self, parameters: Item<'a>, place: Place) -> Result<(), ParseError> {
        self.docks.extend(filled_text(parameters, "dock_name"));
        for ((key, _), places) in RESTRICTIONS.iter().zip(&mut self.restricted) {
            if is_set(parameters, key) {
                places.insert(self.model.describe(place));
            }
        }
        if let Some(group) = parameters.get("mutex") {
            self.mutex_groups.entry(group.name()?).or_default().push(place);
        }
        Ok(())
    }
}
