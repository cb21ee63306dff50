//! What an openTCS model says about its vehicles, and about the space that they need and have.

use std::collections::{BTreeSet, HashMap};

use super::ParseError;
use super::document::Item;
use super::opentcs::PER_METRE;
use crate::layout::model::SizeNeed;
use crate::layout::{FileVehicle, NodeId, Place, SiteModel, geometry};

const ASSIGNED_PARKING: &str = "tcs:assignedParkingPosition";
const PREFERRED_PARKING: &str = "tcs:preferredParkingPosition";
/// Of a point. The lowest number is used first.
const PARKING_PRIORITY: &str = "tcs:parkingPositionPriority";
const ROUTING_GROUP: &str = "tcs:routingGroup";
/// Those that the model's own fleet honours.
pub const PROPERTIES: [&str; 4] = [ASSIGNED_PARKING, PREFERRED_PARKING, PARKING_PRIORITY, ROUTING_GROUP];

/// The default type is taken to be as large and as slow as the worst of the vehicles.
pub fn read(plant: Item, model: &mut SiteModel) -> Result<(), ParseError> {
    let mut fleet = Vec::new();
    let mut unknown_points = Vec::new();
    let mut forward_only = Vec::new();
    let mut reader = Reader::default();
    let mut largest = Extent::default();
    let mut turning_radius = 0.0;
    for vehicle in plant.all("vehicle") {
        let body = vehicle.get("boundingBox").unwrap_or(vehicle);
        let sides = body.measure_at("length", PER_METRE)?.into_iter().chain(body.measure_at("width", PER_METRE)?);
        model.robot_size = sides.chain(model.robot_size).reduce(f64::max);
        let speed = vehicle.measure_at("maxVelocity", PER_METRE)?;
        model.robot_speed = speed.into_iter().chain(model.robot_speed).reduce(f64::min);
        let extent = reader.extent(body);
        largest = largest.with(extent);
        turning_radius = extent.turning_radius().max(turning_radius);
        let name = vehicle.text_at("name");
        let cannot_reverse = vehicle.number_at("maxReverseVelocity") == Ok(Some(0.0));
        if let Some(name) = name {
            let parking = property(vehicle, ASSIGNED_PARKING).or_else(|| property(vehicle, PREFERRED_PARKING));
            let haven = parking.and_then(|point| model.node(point).ok());
            unknown_points.extend((parking.is_some() && haven.is_none()).then_some(name));
            fleet.push(FileVehicle {
                name: name.into(),
                type_name: property(vehicle, ROUTING_GROUP).and_then(|group| group.text().ok()).map(Into::into),
                speed,
                size: Some(SizeNeed::new(2.0 * extent.turning_radius(), "").metres).filter(|&size| size > 0.0),
                haven,
            });
            if cannot_reverse {
                forward_only.push(name);
            }
        }
    }
    plant.ignore_keys(&["vehicle"]);
    for vehicle in &mut fleet {
        vehicle.speed = vehicle.speed.filter(|&speed| Some(speed) != model.robot_speed);
        vehicle.size = vehicle.size.filter(|&size| Some(size) < model.robot_size);
    }
    park_by_priority(plant, model, &mut fleet)?;
    let names: Vec<_> = fleet.iter().map(|vehicle| vehicle.name.clone()).collect();
    model.set_file_fleet(fleet);
    model.warn("the parking positions of these vehicles are no points of the model", unknown_points);
    let mut too_tight = Vec::new();
    for point in plant.all("point") {
        let Some(limit) = point.get("maxVehicleBoundingBox") else { continue };
        let limit = reader.extent(limit);
        if limit.with(largest) != limit
            && let Some(name) = point.text_at("name")
        {
            too_tight.push(name);
        }
    }
    let envelope_radius = reader.envelope_radius(plant, model)?;
    for (radius, cause) in [
        (turning_radius, "what the vehicles sweep when they turn, with any reference offset,"),
        (envelope_radius, "the vehicle envelopes of points and paths"),
    ] {
        model.size_needs.push(SizeNeed::new(2.0 * radius, cause));
    }
    model.warn(
        "of vehicles, only the size and speed are used, and with --robots file the name, routing group and parking \
         position, but no other settings",
        names,
    );
    model.warn("these vehicles cannot reverse, but are sent along every path that allows it", forward_only);
    model.warn("robots also use these points, though a vehicle exceeds their maxVehicleBoundingBox", too_tight);
    model.warn("these sizes are not numbers and count as 0, so check robot_size", reader.unreadable);
    Ok(())
}

fn property<'a>(owner: Item<'a>, name: &str) -> Option<Item<'a>> {
    owner.all("property").find(|property| property.text_at("name") == Some(name))?.get("value")
}

/// Gives the park positions that have a priority to the vehicles that name none.
fn park_by_priority(plant: Item, model: &SiteModel, fleet: &mut [FileVehicle]) -> Result<(), ParseError> {
    let taken: BTreeSet<_> = fleet.iter().filter_map(|vehicle| vehicle.haven).collect();
    let mut ranked: Vec<(f64, NodeId)> = Vec::new();
    for point in plant.all("point").filter(|point| point.text_at("type") == Some("PARK_POSITION")) {
        let node = model.node(point.require("name")?)?;
        let priority = property(point, PARKING_PRIORITY).and_then(|value| value.number().ok());
        ranked.extend(priority.filter(|_| !taken.contains(&node)).map(|priority| (priority, node)));
    }
    ranked.sort_by(|first, second| first.0.total_cmp(&second.0));
    for (vehicle, (_, node)) in fleet.iter_mut().filter(|vehicle| vehicle.haven.is_none()).zip(ranked) {
        vehicle.haven = Some(node);
    }
    Ok(())
}

/// How far a bounding box reaches from the point that the vehicle stands on: ahead, behind, left, right and up.
/// In the file's millimetres, so that equal boxes compare equal.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct Extent([f64; 5]);

impl Extent {
    /// The smallest that holds both.
    fn with(self, other: Self) -> Self {
        Self(std::array::from_fn(|side| self.0[side].max(other.0[side])))
    }

    /// In metres, to the furthest corner.
    fn turning_radius(self) -> f64 {
        let [ahead, behind, left, right, _] = self.0;
        ahead.max(behind).hypot(left.max(right)) / PER_METRE
    }
}

#[derive(Default)]
struct Reader<'a> {
    unreadable: BTreeSet<&'a str>,
}

impl<'a> Reader<'a> {
    /// These values only feed warnings, so a bad one does not stop the model from loading.
    fn millimetres(&mut self, item: Item, key: &'a str) -> f64 {
        let number = item.number_at(key);
        if number.is_err() {
            self.unreadable.insert(key);
        }
        number.ok().flatten().unwrap_or(0.0)
    }

    /// The offset leads from the middle of the box to the point.
    fn extent(&mut self, body: Item) -> Extent {
        let keys = ["length", "width", "height", "referenceOffsetX", "referenceOffsetY"];
        let [length, width, height, x, y] = keys.map(|key| self.millimetres(body, key));
        Extent([length / 2.0 - x, length / 2.0 + x, width / 2.0 - y, width / 2.0 + y, height])
    }

    /// The furthest, in metres, that a corner of an envelope lies from its point or path.
    fn envelope_radius(&mut self, plant: Item, model: &SiteModel) -> Result<f64, ParseError> {
        let lanes: HashMap<_, _> =
            model.lanes.iter().map(|lane| (Place::lane(lane.from, lane.to).ends(), lane)).collect();
        let mut radius = 0.0;
        for point in plant.all("point") {
            let at = model.builder.positions()[model.node(point.require("name")?)?.index()];
            radius = self.furthest_corner(point, &[at, at]).max(radius);
        }
        for path in plant.all("path") {
            let (from, to) =
                (model.node(path.require("sourcePoint")?)?, model.node(path.require("destinationPoint")?)?);
            let lane = lanes.get(&Place::lane(from, to).ends());
            if let Some(lane) = lane.filter(|_| path.get("vehicleEnvelope").is_some()) {
                radius = self.furthest_corner(path, &thinned(&model.shape(lane))).max(radius);
            }
            path.ignore_keys(&["vehicleEnvelope"]);
        }
        Ok(radius)
    }

    fn furthest_corner(&mut self, owner: Item, shape: &[[f64; 2]]) -> f64 {
        let corners = owner.all("vehicleEnvelope").flat_map(|envelope| envelope.all("vertex"));
        let corners = corners.map(|corner| ["x", "y"].map(|axis| self.millimetres(corner, axis) / PER_METRE));
        let furthest = corners.map(|corner| geometry::distance(shape, corner)).fold(0.0, f64::max);
        owner.ignore_keys(&["vehicleEnvelope"]);
        furthest
    }
}

/// Few enough points of a line that the work stays in proportion to the file's size.
fn thinned(line: &[[f64; 2]]) -> Vec<[f64; 2]> {
    const POINTS: usize = 64;
    line.iter().step_by(line.len().div_ceil(POINTS)).chain(line.last()).copied().collect()
}
