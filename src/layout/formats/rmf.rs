//! Open-RMF navigation graphs. Metres, and metres per second.

use std::collections::{BTreeMap, BTreeSet};

use super::ParseError;
use super::document::{Item, Kind};
use crate::layout::model::Course;
use crate::layout::{Cause, MAX_NODES, NodeId, Place, SiteModel, Zone};

/// Parameters that are named in a warning, with its words.
const UNSUPPORTED: [(&str, &str); 4] = [
    ("door_name", "doors are not operated, and their lanes count as open"),
    ("lift", "lifts are not used"),
    ("dock_name", "docking is not commanded"),
    ("spawn_robot_name", "robots are not taken from the file"),
];

/// Rules for a vertex or lane. Their warnings name the places.
const RESTRICTIONS: [(&str, &str); 3] = [
    ("is_passthrough_point", "robots may have to wait on pass-through points too (is_passthrough_point)"),
    ("orientation_constraint", "the way that a robot faces (orientation_constraint) is not commanded on"),
    ("merge_radius", "merge_radius is not used: a robot must be on a vertex when it reports it"),
];

#[derive(Default)]
struct Reader<'a> {
    model: SiteModel,
    mutex_groups: BTreeMap<&'a str, Vec<Place>>,
    unsupported: [BTreeSet<&'a str>; UNSUPPORTED.len()],
    restricted: [BTreeSet<String>; RESTRICTIONS.len()],
    repeated_names: BTreeSet<&'a str>,
}

pub fn read(root: Item) -> Result<SiteModel, ParseError> {
    root.ignore_keys(&["building_name"]);
    let mut reader = Reader::default();
    for level in root.require("levels")?.children() {
        let vertices =
            level.all("vertices").enumerate().map(|(number, vertex)| reader.vertex(vertex, level.key(), number));
        let nodes: Vec<_> = vertices.collect::<Result<_, _>>()?;
        for lane in level.all("lanes") {
            reader.lane(lane, &nodes)?;
        }
    }
    for (key, names) in ["doors", "lifts"].into_iter().zip(&mut reader.unsupported) {
        names.extend(root.get(key).into_iter().flat_map(Item::children).map(Item::key));
        root.ignore_keys(&[key]);
    }
    let mut model = reader.model;
    let block = |(name, places): (&str, _)| Zone { cause: Cause::Block(name.into()), places };
    model.builder.zones.extend(reader.mutex_groups.into_iter().map(block));
    model.keep_work_on_one_level();
    for ((_, words), names) in UNSUPPORTED.iter().zip(reader.unsupported) {
        model.warn(words, names);
    }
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
        // RMF itself goes by `lift`. Its map editor writes `lift_cabin`.
        let [lift, cabin] = ["lift", "lift_cabin"].map(|key| parameters.get(key).filter(|name| !name.is_blank()));
        if let Some(lift) = lift.or(cabin).and_then(|name| name.text().ok()) {
            self.model.cabins.insert(node, lift.into());
        }
        // A robot may wait on any node.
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
        self.note(parameters, Place::lane(from, to))
    }

    fn note(&mut self, parameters: Item<'a>, place: Place) -> Result<(), ParseError> {
        for ((key, _), names) in UNSUPPORTED.iter().zip(&mut self.unsupported) {
            if let Some(name) = parameters.text_at(key) {
                names.insert(name);
            }
        }
        for ((key, _), places) in RESTRICTIONS.iter().zip(&mut self.restricted) {
            if parameters.get(key).is_some_and(|value| !value.is_blank()) && parameters.flag(key) != Ok(false) {
                places.insert(self.model.describe(place));
            }
        }
        if let Some(group) = parameters.get("mutex") {
            self.mutex_groups.entry(group.name()?).or_default().push(place);
        }
        Ok(())
    }
}
