//! The VDMA Layout Interchange Format (LIF) 1.0. Metres, and metres per second.

use std::collections::{BTreeMap, BTreeSet};

use super::ParseError;
use super::document::{Item, Kind};
use super::model_building::{curve_points, speaks_of_charging, speaks_of_parking};
use crate::layout::lane_rules::{Permit, Types};
use crate::layout::model::Course;
use crate::layout::{Imported, NodeId, SiteModel, geometry};

/// The keys that limit how a vehicle drives or stands, each with any value that means no limit.
const LIMITS: [(&str, Option<&str>); 10] = [
    ("theta", None),
    ("vehicleOrientation", None),
    ("rotationAllowed", Some("true")),
    ("rotationAtStartNodeAllowed", Some("BOTH")),
    ("rotationAtEndNodeAllowed", Some("BOTH")),
    ("maxRotationSpeed", None),
    ("minHeight", None),
    ("maxHeight", None),
    ("reentryAllowed", Some("true")),
    ("stationHeight", Some("0")),
];

#[derive(Default)]
struct Reader<'a> {
    model: SiteModel,
    vehicle_types: BTreeSet<&'a str>,
    /// The types that may use each node, unless it lists none.
    node_types: BTreeMap<NodeId, BTreeSet<&'a str>>,
    actions: BTreeSet<&'a str>,
    /// Per key, the nodes, edges or stations that it limits.
    limited: BTreeMap<&'static str, BTreeSet<&'a str>>,
    /// The nodes and edges that list no vehicle type.
    untyped: Vec<&'a str>,
    without_speed: BTreeSet<&'a str>,
    unsound_curves: Vec<&'a str>,
    parking_by_words: Vec<&'a str>,
    unplaced_stations: Vec<&'a str>,
}

pub fn read(root: Item) -> Result<SiteModel, ParseError> {
    root.ignore_keys(&["metaInformation", "$schema"]);
    let mut reader = Reader::default();
    let mut map_levels = BTreeMap::new();
    for layout in root.all("layouts") {
        let level = layout.text_at("layoutLevelId");
        map_levels.extend(layout.all("nodes").filter_map(|node| node.text_at("mapId").zip(level)));
    }
    for layout in root.all("layouts") {
        layout.ignore_keys(&["layoutId", "layoutName", "layoutVersion", "layoutDescription"]);
        let level = layout.text_at("layoutLevelId");
        let first_map = layout.all("nodes").find_map(|node| node.text_at("mapId"));
        for node in layout.all("nodes") {
            let map = node.text_at("mapId").or(first_map).unwrap_or("");
            reader.node(node, level.or(map_levels.get(map).copied()).unwrap_or(map))?;
        }
    }
    // An edge may end in another layout.
    for layout in root.all("layouts") {
        for edge in layout.all("edges") {
            reader.edge(edge)?;
        }
        for station in layout.all("stations") {
            reader.station(station)?;
        }
    }
    let mut model = reader.model;
    model.imported = Imported::ALL;
    model.lane_rules.are_imported = true;
    model.lane_rules.listed_types = reader.vehicle_types.iter().map(|&name| name.into()).collect();
    // A file that names no type at all means none of this.
    if !reader.vehicle_types.is_empty() {
        model.warn("robots also use these nodes and edges, which list no vehicle type", reader.untyped);
    }
    model.warn("a maxSpeed of 0 counts as no limit, so robots use these edges", reader.without_speed);
    for (key, owners) in reader.limited {
        model.warn(&format!("{key} is neither planned for nor commanded, at"), owners);
    }
    model.warn(
        "only a robot whose `type` is one of these keeps to that type's nodes and edges; any other may use every edge \
         that its load allows",
        reader.vehicle_types,
    );
    model.warn("actions on nodes and edges are not commanded", reader.actions);
    model.warn(
        "trajectories that are malformed are taken along their control points, or as straight",
        reader.unsound_curves,
    );
    model.warn("by their names or descriptions, these stations are taken for parking", reader.parking_by_words);
    model.warn("stations without an interaction node are left out", reader.unplaced_stations);
    Ok(model)
}

impl<'a> Reader<'a> {
    fn node(&mut self, item: Item<'a>, level: &str) -> Result<(), ParseError> {
        let id = item.require("nodeId")?.name()?;
        let position = item.require("nodePosition")?.point(["x", "y"])?;
        // Layouts that meet may each list the node where they do.
        let model = &self.model;
        let is_same = |&node: &NodeId| {
            model.builder.positions()[node.index()] == position
                && *model.level_names[usize::from(model.level(node))] == *level
        };
        let repeated = model.builder.names().find_exact(id).filter(is_same);
        let node = repeated.map_or_else(|| self.model.add_node(item, id, position, level), Ok)?;
        let mut words: Vec<_> =
            ["nodeName", "nodeDescription"].into_iter().filter_map(|key| item.text_at(key)).collect();
        for properties in item.all("vehicleTypeNodeProperties") {
            words.extend(self.note_unsupported(properties, id));
            self.note_load_limit(properties, id);
            if let Some(name) = properties.text_at("vehicleTypeId") {
                self.node_types.entry(node).or_default().insert(name);
            }
        }
        if item.all("vehicleTypeNodeProperties").next().is_none() {
            self.untyped.push(id);
        }
        self.model.chargers.extend(words.iter().any(|words| speaks_of_charging(words)).then_some(node));
        if words.into_iter().any(speaks_of_parking) {
            self.model.haven_candidates.push(node);
        }
        Ok(())
    }

    /// Returns the types of the actions.
    fn note_unsupported(&mut self, properties: Item<'a>, owner: &'a str) -> Vec<&'a str> {
        self.note_limits(properties, owner);
        if let Some(vehicle_type) = properties.text_at("vehicleTypeId") {
            self.vehicle_types.insert(vehicle_type);
        }
        let actions: Vec<_> = properties.all("actions").filter_map(|action| action.text_at("actionType")).collect();
        properties.ignore_keys(&["actions"]);
        self.actions.extend(&actions);
        actions
    }

    fn note_limits(&mut self, item: Item<'a>, owner: &'a str) {
        for (key, no_limit) in LIMITS {
            let Some(value) = item.get(key).filter(|value| !value.is_blank()) else { continue };
            let is_free = value.text().ok().zip(no_limit).is_some_and(|(text, free)| text.eq_ignore_ascii_case(free));
            if !is_free {
                self.limited.entry(key).or_default().insert(owner);
            }
        }
        // The type only says what the orientation is relative to.
        item.ignore_keys(&["orientationType"]);
    }

    /// For a node or a station. Only an edge's restriction is kept.
    fn note_load_limit(&mut self, item: Item<'a>, owner: &'a str) {
        if self.loads_allowed(item, owner) != [true; 2] {
            self.limited.entry("loadRestriction").or_default().insert(owner);
        }
    }

    /// Whether a vehicle may come unloaded, and loaded. What cannot be read bars nothing, and gives a warning.
    fn loads_allowed(&mut self, item: Item<'a>, owner: &'a str) -> [bool; 2] {
        item.ignore_keys(&["loadRestriction"]);
        let Some(loads) = item.get("loadRestriction").filter(|loads| !loads.is_blank()) else { return [true; 2] };
        let stated = ["unloaded", "loaded"].map(|state| loads.get(state).and_then(|_| loads.flag(state).ok()));
        if stated.contains(&None) {
            self.limited.entry("a loadRestriction that is neither true nor false").or_default().insert(owner);
        }
        let [unloaded, loaded] = stated.map(|allowed| allowed.unwrap_or(true));
        if loaded && loads.all("loadSetNames").next().is_some() {
            self.limited.entry("loadSetNames").or_default().insert(owner);
        }
        [unloaded, loaded]
    }

    /// A robot of a type that the file does not know could be any of them, so it keeps the load restrictions of all.
    fn permits(&mut self, edge: Item<'a>, id: &'a str, to: NodeId) -> Vec<Permit> {
        let mut unlisted = Permit { types: Types::Unlisted, ..Permit::EVERYONE };
        let mut by_type = Vec::new();
        for properties in edge.all("vehicleTypeEdgeProperties") {
            let [unloaded, loaded] = self.loads_allowed(properties, id);
            unlisted.unloaded &= unloaded;
            unlisted.loaded &= loaded;
            by_type.extend(properties.text_at("vehicleTypeId").map(|name| (name, unloaded, loaded)));
        }
        let at_end = self.node_types.get(&to);
        if by_type.is_empty() {
            let types = at_end
                .map_or(Permit::EVERYONE.types, |names| Types::Only(names.iter().map(|&name| name.into()).collect()));
            return vec![Permit { types, ..unlisted }, unlisted];
        }
        by_type.retain(|(name, ..)| at_end.is_none_or(|names| names.contains(name)));
        let permit =
            |(name, unloaded, loaded): (&str, _, _)| Permit { types: Types::Only(vec![name.into()]), unloaded, loaded };
        by_type.into_iter().map(permit).chain([unlisted]).collect()
    }

    /// With several vehicle types, the slowest counts, and so does the course of each.
    fn edge(&mut self, item: Item<'a>) -> Result<(), ParseError> {
        item.ignore_keys(&["edgeId", "edgeName", "edgeDescription"]);
        let (from, to) = (self.model.node(item.require("startNodeId")?)?, self.model.node(item.require("endNodeId")?)?);
        let mut speed: Option<f64> = None;
        let mut courses = Vec::new();
        let id = item.text_at("edgeId").unwrap_or("an edge without an id");
        if item.all("vehicleTypeEdgeProperties").next().is_none() {
            self.untyped.push(id);
        }
        for properties in item.all("vehicleTypeEdgeProperties") {
            self.note_unsupported(properties, id);
            if properties.number_at("maxSpeed")? == Some(0.0) {
                self.without_speed.insert(id);
            }
            if let Some(limit) = properties.measure_at("maxSpeed", 1.0)? {
                speed = Some(speed.map_or(limit, |slowest| slowest.min(limit)));
            }
            match properties.get("trajectory") {
                Some(trajectory) if trajectory.kind() == Kind::Map => courses.push(self.course(trajectory, id)?),
                Some(other) if !other.is_blank() => self.unsound_curves.push(id),
                _ => {}
            }
        }
        let permits = self.permits(item, id, to);
        courses.dedup();
        if courses.is_empty() {
            courses.push(Vec::new());
        }
        for mut via in courses {
            via.retain(|at| [from, to].iter().all(|end| self.model.builder.positions()[end.index()] != *at));
            self.model.add_lane(from, to, false, Course { speed, via, ..Course::default() });
            self.model.restrict_last_lane(permits.clone());
        }
        Ok(())
    }

    fn course(&mut self, trajectory: Item<'a>, edge: &'a str) -> Result<Vec<[f64; 2]>, ParseError> {
        let controls = curve_points(trajectory, "controlPoints", |point| {
            let [x, y] = point.point(["x", "y"])?;
            Ok([x, y, point.number_at("weight")?.unwrap_or(1.0)])
        })?;
        let knots = curve_points(trajectory, "knotVector", Item::number)?;
        let degree = trajectory.number_at("degree")?.unwrap_or(1.0) as usize;
        Ok(geometry::sample_curve(degree, &knots, &controls).unwrap_or_else(|| {
            if !controls.is_empty() {
                self.unsound_curves.push(edge);
            }
            controls.iter().map(|&[x, y, _]| [x, y]).collect()
        }))
    }

    fn station(&mut self, item: Item<'a>) -> Result<(), ParseError> {
        item.ignore_keys(&["stationPosition"]);
        let id = item.require("stationId")?.name()?;
        self.note_limits(item, id);
        self.note_load_limit(item, id);
        let name = item.get("stationName").filter(|name| !name.is_blank()).map(Item::name).transpose()?;
        let names: Vec<_> = [id].into_iter().chain(name.filter(|&name| name != id)).collect();
        let nodes: Vec<_> = item.all("interactionNodeIds").map(|id| self.model.node(id)).collect::<Result<_, _>>()?;
        if nodes.is_empty() {
            self.unplaced_stations.push(id);
        }
        // LIF has no mark for parking. Some files add a type, and the others say it in words.
        let description = item.text_at("stationDescription");
        let says = |speaks_of: fn(&str) -> bool| match item.text_at("stationType") {
            Some(kind) => speaks_of(kind),
            None => names.iter().copied().chain(description).any(speaks_of),
        };
        if says(speaks_of_charging) {
            self.model.chargers.extend(&nodes);
        }
        let is_for_parking = says(speaks_of_parking);
        if is_for_parking && item.get("stationType").is_none() {
            self.parking_by_words.push(id);
        }
        self.model.add_station(&names, &nodes, is_for_parking);
        Ok(())
    }
}
