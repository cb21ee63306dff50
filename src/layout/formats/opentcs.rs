//! openTCS plant models. Millimetres, and millimetres per second.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::ParseError;
use super::document::Item;
use super::model_building::{curve_points, speaks_of_charging, speaks_of_parking};
use super::text::quoted;
use crate::layout::lane_rules::{Permit, Types};
use crate::layout::model::Course;
use crate::layout::names::plain_spelling;
use crate::layout::{Cause, Imported, Names, NodeId, Place, SiteModel, Zone, geometry};

pub(super) const PER_METRE: f64 = 1_000.0;
/// Points further apart in height than this are on different floors.
const STOREY: f64 = 2.0;
/// A point that is drawn within this many metres of its position is drawn where it is.
const DRAWING_TOLERANCE: f64 = 0.5;
/// A location stands for all of its points, so a small file could name very many.
const MAX_BLOCK_MEMBERS: usize = 1_000_000;
/// A path's properties for driving it forward and in reverse. The name of a routing group follows.
const ROUTING_COSTS: [&str; 2] = ["tcs:routingCostForward", "tcs:routingCostReverse"];
const SINGLE_VEHICLE: &str = "SINGLE_VEHICLE_ONLY";

#[derive(Default)]
struct Reader<'a> {
    model: SiteModel,
    /// What the name of a point, path or location stands for in a block.
    members: HashMap<&'a str, Vec<Place>>,
    /// The names that several of them have. The last one counts.
    shared_names: BTreeSet<&'a str>,
    /// Metres per unit of the drawing.
    drawing_scale: [f64; 2],
    /// The points that the drawing shows elsewhere, so that it says nothing about their paths.
    drawn_elsewhere: BTreeSet<NodeId>,
}

pub fn read(plant: Item) -> Result<SiteModel, ParseError> {
    let scale = |axis| {
        Ok(plant.get("visualLayout").map_or(Ok(None), |drawing| drawing.measure_at(axis, PER_METRE))?.unwrap_or(0.05))
    };
    let drawing_scale = [scale("scaleX")?, -scale("scaleY")?];
    plant.ignore_keys(&["version", "name", "visualLayout"]);
    let mut reader = Reader { drawing_scale, ..Reader::default() };
    reader.points(plant)?;
    reader.paths(plant)?;
    reader.locations(plant)?;
    reader.blocks(plant)?;
    super::opentcs_vehicles::read(plant, &mut reader.model)?;
    let mut properties = BTreeSet::new();
    for owner in ["point", "path", "location", "block", "vehicle"].into_iter().flat_map(|kind| plant.all(kind)) {
        let bars_a_group = |property| ROUTING_COSTS.iter().any(|cost| barred_group(property, cost).is_some());
        let others = owner.all("property").filter(|&property| owner.key() != "path" || !bars_a_group(property));
        let names = others.filter_map(|property| property.text_at("name"));
        properties.extend(names.filter(|name| !super::opentcs_vehicles::PROPERTIES.contains(name)));
        owner.ignore_keys(&["property"]);
    }
    plant.ignore_keys(&["property"]);
    reader.model.warn("properties are not honoured", properties);
    reader.model.imported = Imported { reach: false, ..Imported::ALL };
    reader.model.lane_rules.are_imported = true;
    let groups = reader.model.lane_rules.listed_types.clone();
    reader
        .model
        .warn("only a robot whose `type` is one of these routing groups keeps off the paths barred to it", groups);
    Ok(reader.model)
}

/// The routing group to which this property gives an infinite cost.
fn barred_group<'a>(property: Item<'a>, cost: &str) -> Option<&'a str> {
    let group = property.text_at("name")?.strip_prefix(cost).filter(|group| !group.is_empty())?;
    (property.text_at("value")?.trim().parse() == Ok(f64::INFINITY)).then_some(group)
}

/// In metres. The attributes changed their names with version 6 of the format.
fn coordinate(item: Item, names: [&str; 2]) -> Result<Option<f64>, ParseError> {
    Ok(item.number_at(names[0])?.or(item.number_at(names[1])?).map(|millimetres| millimetres / PER_METRE))
}

fn position(item: Item) -> Result<Option<[f64; 2]>, ParseError> {
    let (x, y) = (coordinate(item, ["positionX", "xPosition"])?, coordinate(item, ["positionY", "yPosition"])?);
    Ok(x.zip(y).map(<[f64; 2]>::from))
}

impl<'a> Reader<'a> {
    fn add_member(&mut self, name: &'a str, places: Vec<Place>) {
        if self.members.insert(name, places).is_some() {
            self.shared_names.insert(name);
        }
    }

    fn points(&mut self, plant: Item<'a>) -> Result<(), ParseError> {
        let mut points = Vec::new();
        for point in plant.all("point") {
            let drawn = point.get("pointLayout").map_or(Ok(None), position)?;
            points.push((
                point,
                position(point)?,
                drawn,
                coordinate(point, ["positionZ", "zPosition"])?.unwrap_or(0.0),
            ));
        }
        // Many models are only drawn, and leave every real position at zero.
        let only_drawn = points.len() > 1 && points.iter().all(|point| point.1 == points[0].1 && point.2.is_some());
        if only_drawn {
            self.model.warnings.push("the points have no real positions, so those of the drawing are used".into());
        }
        let mut heights: Vec<_> = points.iter().map(|point| point.3).collect();
        heights.sort_by(f64::total_cmp);
        let floors: Vec<_> = heights.chunk_by(|low, high| high - low < STOREY).map(|floor| floor[0]).collect();
        let mut no_halt = Vec::new();
        let mut oriented = Vec::new();
        for (point, real, drawn, height) in points {
            point.ignore_keys(&["pointLayout", "outgoingPath"]);
            let name = point.require("name")?.name()?;
            let kind = point.text_at("type");
            let position = if only_drawn { drawn } else { real };
            let position =
                position.ok_or_else(|| point.error(format!("the point {} has no position", quoted(name))))?;
            let floor = floors[floors.partition_point(|&floor| floor <= height) - 1];
            let level = if floors.len() > 1 { format!("{floor} m") } else { String::new() };
            let node = self.model.add_node(point, name, position, &level)?;
            self.add_member(name, vec![Place::Node(node)]);
            if drawn.is_some_and(|drawn| geometry::length(&[drawn, position]) > DRAWING_TOLERANCE) {
                self.drawn_elsewhere.insert(node);
            }
            if kind == Some("PARK_POSITION") {
                self.model.haven_candidates.push(node);
            }
            if kind == Some("REPORT_POSITION") {
                no_halt.push(name);
            }
            if point.get("vehicleOrientationAngle").is_some_and(|angle| !angle.is_blank()) {
                oriented.push(name);
            }
        }
        self.model.warn("robots may have to wait on report points too", no_halt);
        self.model
            .warn("the orientation that these points ask for (vehicleOrientationAngle) is not commanded", oriented);
        if floors.len() > 1 {
            let levels = self.model.level_names.clone();
            self.model.warn(
                "by their heights the points lie on levels, and nothing on one excludes anything on another",
                levels,
            );
        }
        Ok(())
    }

    fn paths(&mut self, plant: Item<'a>) -> Result<(), ParseError> {
        let mut locked = Vec::new();
        let mut straightened = Vec::new();
        let mut peripherals = BTreeSet::new();
        for path in plant.all("path") {
            let (from, to) =
                (self.model.node(path.require("sourcePoint")?)?, self.model.node(path.require("destinationPoint")?)?);
            let name = path.text_at("name").unwrap_or("a path without a name");
            self.add_member(name, vec![Place::lane(from, to)]);
            peripherals
                .extend(path.all("peripheralOperation").filter_map(|operation| operation.text_at("locationName")));
            // The editor gives a new path a length of one millimetre.
            let length = path.measure_at("length", PER_METRE)?.filter(|&length| length > 1.0 / PER_METRE);
            let forward = path.measure_at("maxVelocity", PER_METRE)?;
            let backward = path.measure_at("maxReverseVelocity", PER_METRE)?;
            let via = self.curve(path, [from, to])?;
            if via.is_none() {
                straightened.push(name);
            }
            path.ignore_keys(&["pathLayout", "peripheralOperation"]);
            let goes_forward = forward.is_some() || path.get("maxVelocity").is_none();
            if path.flag("locked")? || (!goes_forward && backward.is_none()) {
                locked.push(name);
                continue;
            }
            let course = Course { length, speed: forward, ticks: None, via: via.unwrap_or_default() };
            let [there, back] = ROUTING_COSTS.map(|cost| self.permit(path, cost));
            let is_two_way = backward.is_some() && backward == forward && there == back;
            if backward.is_some() && !is_two_way {
                let via = course.via.iter().rev().copied().collect();
                self.model.add_lane(to, from, false, Course { speed: backward, via, ..course.clone() });
                self.model.restrict_last_lane(vec![back]);
            }
            if goes_forward {
                self.model.add_lane(from, to, is_two_way, course);
                self.model.restrict_last_lane(vec![there]);
            }
        }
        self.model.warn("paths that are locked or allow no speed are left out", locked);
        self.model.warn(
            "paths whose drawn curve cannot be placed count as straight, so check where they cross",
            straightened,
        );
        self.model.warn("doors, lifts and other peripherals on paths are not operated", peripherals);
        Ok(())
    }

    fn permit(&mut self, path: Item, cost: &str) -> Permit {
        let barred: BTreeSet<_> = path.all("property").filter_map(|property| barred_group(property, cost)).collect();
        let barred: Vec<Arc<str>> = barred.into_iter().map(Arc::from).collect();
        self.model.lane_rules.listed_types.extend(barred.iter().cloned());
        Permit { types: Types::AllBut(barred), ..Permit::EVERYONE }
    }

    /// The course that the drawing gives a path, between its ends. `None` if it has one that cannot be used.
    fn curve(&self, path: Item, ends: [NodeId; 2]) -> Result<Option<Vec<[f64; 2]>>, ParseError> {
        let Some(drawing) = path.get("pathLayout") else { return Ok(Some(Vec::new())) };
        let scale = self.drawing_scale;
        let inner = curve_points(drawing, "controlPoint", |point| {
            point.point(["x", "y"]).map(|[x, y]| [x * scale[0], y * scale[1]])
        })?;
        let (degree, knots): (_, &[f64]) = match (drawing.text_at("connectionType").unwrap_or("DIRECT"), inner.len()) {
            ("DIRECT", _) => return Ok(Some(Vec::new())),
            _ if ends.iter().any(|end| self.drawn_elsewhere.contains(end)) => return Ok(None),
            ("POLYPATH", _) => return Ok(Some(inner)),
            ("BEZIER", 1) => (2, &[0.0, 0.0, 0.0, 1.0, 1.0, 1.0]),
            ("BEZIER", 2) => (3, &[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]),
            ("BEZIER_3", 5) => (3, &[0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 2.0, 2.0, 2.0, 2.0]),
            _ => return Ok(None),
        };
        let [start, end] = ends.map(|end| self.model.builder.positions()[end.index()]);
        let controls: Vec<_> = [start].into_iter().chain(inner).chain([end]).map(|[x, y]| [x, y, 1.0]).collect();
        Ok(geometry::sample_curve(degree, knots, &controls)
            .and_then(|points| Some(points.get(1..points.len() - 1)?.to_vec())))
    }

    fn locations(&mut self, plant: Item<'a>) -> Result<(), ParseError> {
        let types_that = |speaks_of: fn(&str) -> bool| -> BTreeSet<_> {
            let allows = |kind: &Item| {
                kind.all("allowedOperation").filter_map(|operation| operation.text_at("name")).any(speaks_of)
            };
            plant.all("locationType").filter(allows).filter_map(|kind| kind.text_at("name")).collect()
        };
        let (for_parking, for_charging) = (types_that(speaks_of_parking), types_that(speaks_of_charging));
        plant.ignore_keys(&["locationType"]);
        let plain_for_parking: BTreeSet<_> = for_parking.iter().map(|kind| plain_spelling(kind)).collect();
        let mut unlinked = Vec::new();
        let mut locked = Vec::new();
        let mut misspelt = Vec::new();
        for location in plant.all("location") {
            let name = location.require("name")?.name()?;
            let nodes: Vec<_> =
                location.all("link").map(|link| self.model.node(link.require("point")?)).collect::<Result<_, _>>()?;
            self.add_member(name, nodes.iter().copied().map(Place::Node).collect());
            location.ignore_keys(&[
                "locationLayout",
                "positionX",
                "positionY",
                "positionZ",
                "xPosition",
                "yPosition",
                "zPosition",
            ]);
            let kind = location.text_at("type");
            let is_for_parking = kind.is_some_and(|kind| for_parking.contains(kind));
            // To match it would add a robot to the default fleet of a site that may be in service.
            if !is_for_parking && kind.is_some_and(|kind| plain_for_parking.contains(&plain_spelling(kind))) {
                misspelt.push(name);
            }
            if nodes.is_empty() {
                unlinked.push(name);
            }
            if location.flag("locked")? {
                locked.push(name);
                continue;
            }
            self.model.add_station(&[name], &nodes, is_for_parking);
            if kind.is_some_and(|kind| for_charging.contains(kind)) {
                self.model.chargers.extend(nodes);
            }
        }
        self.model.warn("locations without a link to a point are left out", unlinked);
        self.model.warn("locked locations are left out", locked);
        self.model
            .warn("these locations count as chargers only if you spell their type exactly as it is defined", misspelt);
        Ok(())
    }

    fn blocks(&mut self, plant: Item<'a>) -> Result<(), ParseError> {
        let mut others = Vec::new();
        let mut members = 0;
        let mut unclear = BTreeSet::new();
        let mut spellings = Names::default();
        for &name in self.members.keys() {
            spellings.add(name.into(), name);
        }
        for block in plant.all("block") {
            block.ignore_keys(&["blockLayout"]);
            let name = block.require("name")?.name()?;
            let mut places = BTreeSet::new();
            for member in block.all("member") {
                let member = member.require("name")?;
                let name = member.text()?;
                let unknown =
                    || member.error(format!("the block's member {} is no point, path or location", quoted(name)));
                let name = spellings.find(name).ok_or_else(unknown)?;
                let named = &self.members[name];
                if self.shared_names.contains(name) {
                    unclear.insert(name);
                }
                members += named.len();
                if members > MAX_BLOCK_MEMBERS {
                    return Err(
                        member.error(format!("the blocks have more than the limit of {MAX_BLOCK_MEMBERS} members"))
                    );
                }
                places.extend(named);
            }
            match block.text_at("type").unwrap_or(SINGLE_VEHICLE) {
                SINGLE_VEHICLE => self
                    .model
                    .builder
                    .zones
                    .push(Zone { cause: Cause::Block(name.into()), places: Vec::from_iter(places) }),
                _ => others.push(name),
            }
        }
        self.model.warn("same-direction blocks are not honoured, though robots never meet head on", others);
        self.model.warn("a block holds only the last of the points, paths and locations that share the name", unclear);
        Ok(())
    }
}
