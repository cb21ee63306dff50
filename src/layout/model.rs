//! A floor as a file describes it, in metres, and its conversion to a layout in ticks.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::formats::ParseError;
use super::formats::text::{listed, quoted};
use super::geometry::{self, MAX_ZONES, Piece};
use super::lane_rules::LaneRules;
use super::lane_times::Yardstick;
use super::scale::{Scale, SpeedShare};
use super::vehicles::{DEFAULT_VEHICLE_NAME, MAX_VEHICLE_TYPES};
use super::{
    Devices, Door, FileVehicle, GraphBuilder, Layout, Lift, Names, NodeId, Place, Projection, RobotSpec, VehicleType,
    Vehicles, Zone,
};

pub const DEFAULT_TICK: Duration = Duration::from_millis(250);
/// In metres per second, where neither the file nor the settings give a speed.
pub const DEFAULT_SPEED: f64 = 1.0;
/// Seven hours at the default tick.
pub const MAX_LANE_TICKS: u32 = 100_000;

#[derive(Debug, Clone, Default)]
pub struct SiteModel {
    /// The nodes and the blocks.
    pub builder: GraphBuilder,
    pub level_names: Vec<Arc<str>>,
    /// Per node, an index into those names. Empty if there are none.
    pub levels: Vec<u16>,
    pub lanes: Vec<ModelLane>,
    pub lane_rules: LaneRules,
    pub stations: Vec<Station>,
    pub endpoints: Vec<NodeId>,
    pub haven_candidates: Vec<NodeId>,
    pub robots: Vec<RobotSpec>,
    pub file_fleet: Vec<FileVehicle>,
    /// They are looked up when the layout is built, since the settings may define them.
    pub robot_types: Vec<RobotType>,
    /// For each robot of a site file, the line that gives its serial number, or would.
    pub serial_lines: Vec<usize>,
    /// The nodes inside a lift, each with its lift's name.
    pub cabins: BTreeMap<NodeId, Arc<str>>,
    pub doors: Vec<Door>,
    /// Each of their nodes is among the `cabins`.
    pub lifts: Vec<Lift>,
    /// Why the doors and lifts cannot be operated, if so.
    pub device_fault: Option<ParseError>,
    pub imported: Imported,
    pub chargers: Vec<NodeId>,
    pub no_waiting: Vec<NodeId>,
    /// See [`Layout::is_no_waiting_imported`].
    pub is_no_waiting_imported: bool,
    pub robot_size: Option<f64>,
    pub size_needs: Vec<SizeNeed>,
    pub robot_speed: Option<f64>,
    pub robot_acceleration: Option<f64>,
    pub robot_turn_rate: Option<f64>,
    pub cell_size: Option<f64>,
    /// The named ones. The first has the [`super::VehicleId`] 1, since 0 is the default type.
    pub vehicle_types: Vec<VehicleType>,
    /// Its unit is the cell, y runs downward, and a lane takes one tick unless it says otherwise.
    pub is_grid: bool,
    /// See [`Layout::grid_width`].
    pub grid_width: Option<u64>,
    pub speed_shares: Vec<SpeedShare>,
    pub warnings: Vec<String>,
}

/// What is from another program's file, which was not written with our rules in mind.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Imported {
    /// They are shared only on request, since the robots of a site in service charge in their Havens.
    pub chargers: bool,
    /// The candidates are not meant to be taken all at once. If they cannot be, another fleet is run.
    pub havens: bool,
    /// The file describes a whole building, and what robots cannot reach of it is left out.
    pub reach: bool,
}

impl Imported {
    pub const ALL: Self = Self { chargers: true, havens: true, reach: true };
    /// In a site file. The last is for [`SiteModel::is_no_waiting_imported`].
    pub const WORDS: [&str; 4] = ["chargers", "havens", "reach", "no_waiting"];
}

/// The `type` that the file gives one of its robots.
#[derive(Debug, Clone)]
pub struct RobotType {
    /// Its place in [`SiteModel::robots`].
    pub robot: usize,
    pub name: Arc<str>,
    pub line: usize,
}

#[derive(Debug, Clone)]
pub struct ModelLane {
    pub from: NodeId,
    pub to: NodeId,
    pub two_way: bool,
    /// Boxed, since a grid has millions of lanes without one.
    pub course: Option<Box<Course>>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Course {
    pub length: Option<f64>,
    pub speed: Option<f64>,
    /// Stands in for both of the above.
    pub ticks: Option<u32>,
    /// Points on a lane that is not straight, between its ends.
    pub via: Vec<[f64; 2]>,
}

/// A named place of work. Its name stands for the first of its nodes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Station {
    pub name: Arc<str>,
    pub nodes: Vec<NodeId>,
}

/// A `robot_size` that the file calls for. It is advised and not applied, since more exclusions
/// could refuse the Havens and the stored routes of a site in service.
#[derive(Debug, Clone, Copy)]
pub struct SizeNeed {
    pub metres: f64,
    /// To follow "to cover".
    pub cause: &'static str,
}

impl SizeNeed {
    /// Rounds up to the centimetre, but not for a float's own error.
    pub fn new(metres: f64, cause: &'static str) -> Self {
        Self { metres: (metres * 100.0 - 1e-6).ceil() / 100.0, cause }
    }

    /// `None` if `robot_size` is enough.
    pub fn advice(&self, robot_size: f64) -> Option<String> {
        let Self { metres, cause } = self;
        (*metres > robot_size)
            .then(|| format!("robot_size is {robot_size}; to cover {cause} set it to {metres} or more"))
    }
}

impl SiteModel {
    pub fn add_lane(&mut self, from: NodeId, to: NodeId, two_way: bool, course: Course) {
        let course = (course != Course::default()).then(|| Box::new(course));
        self.lanes.push(ModelLane { from, to, two_way, course });
    }

    /// Adds a warning that names `things`, unless there are none.
    pub fn warn<T: AsRef<str>>(&mut self, what: &str, things: impl IntoIterator<Item = T>) {
        if let Some(things) = listed(things) {
            self.warnings.push(format!("{what}: {things}"));
        }
    }

    pub fn warn_of_nodes(&mut self, what: &str, nodes: impl IntoIterator<Item = NodeId>) {
        let names: Vec<_> = nodes.into_iter().map(|node| self.builder.name(node).clone()).collect();
        self.warn(what, names);
    }

    pub fn level(&self, node: NodeId) -> u16 {
        self.levels.get(node.index()).copied().unwrap_or(0)
    }

    pub fn build(mut self, scale: &Scale) -> Result<Layout, String> {
        self.adopt(scale);
        let (size, speed) = (self.robot_size, self.robot_speed);
        if size.is_some_and(|size| !size.is_finite() || size < 0.0) {
            return Err("robot_size must be a number of metres, 0 or more".into());
        }
        if speed.is_some_and(|speed| !speed.is_finite() || speed <= 0.0) || scale.tick.is_zero() {
            return Err("robot_speed and tick must be above 0".into());
        }
        let default = VehicleType {
            name: DEFAULT_VEHICLE_NAME.into(),
            speed,
            acceleration: above_zero(self.robot_acceleration, "robot_acceleration")?,
            turn_rate: above_zero(self.robot_turn_rate, "robot_turn_rate")?,
            size: size.filter(|&size| size > 0.0),
            ..VehicleType::default()
        };
        let file_fleet =
            (scale.takes_file_fleet && self.robots.is_empty()).then(|| self.take_file_fleet()).transpose()?;
        let types = std::mem::take(&mut self.vehicle_types);
        let needs_tracks = Vehicles::need_tracks(&default, &types);
        let yardstick = Yardstick { tick: scale.tick, speed, cell_size: self.metres_per_cell(needs_tracks)? };
        let largest = types.iter().filter_map(|vehicle| vehicle.size).fold(size.unwrap_or(0.0), f64::max);
        let unit = yardstick.cell_size.unwrap_or(1.0);
        let sizes = types.iter().chain([&default]).filter_map(|vehicle| vehicle.size);
        if scale.operates_devices {
            self.device_fault.take().map_or(Ok(()), |fault| Err(fault.to_string()))?;
            self.haven_candidates.retain(|node| !self.cabins.contains_key(node));
            self.builder.zones.extend(self.lift_zones());
        }
        let traffic_zones = self.zones_by_size(sizes, unit)?;
        let size = largest / unit;
        let zones = self.find_zones(size)?;
        self.builder.zones.extend(zones);
        self.warn_of_size(size);
        types.iter().for_each(|vehicle| self.warn_of_vda5050(&vehicle.clone().or(&default), unit));
        let projection = Projection::of(&self);
        // After the geometry: a ride crosses nothing.
        let mut devices = if scale.operates_devices { self.install_devices(scale.tick)? } else { Devices::default() };
        self.no_waiting.iter().for_each(|&node| self.builder.forbid_waiting(node));
        if self.imported.reach {
            self.keep_work_within_reach(scale);
        }
        if self.imported.chargers && !scale.shares_chargers && !scale.takes_file_fleet {
            self.chargers.clear();
        }
        let work_level = self.work_level();
        let measured = self.lanes.iter().take_while(|_| yardstick.cell_size.is_some());
        let measured_lanes =
            measured.filter(|lane| lane.course.is_some()).map(|lane| Place::lane(lane.from, lane.to)).collect();
        let names: Vec<_> = [&default].into_iter().chain(&types).map(|vehicle| vehicle.name.clone()).collect();
        let access = self.lane_access(&names[..names.len().min(1 + MAX_VEHICLE_TYPES)])?;
        let has_imported_rules = self.lane_rules.are_imported;
        let tracks = self.add_lanes_to_graph(&yardstick, needs_tracks)?;
        self.name_stations();
        self.warn_of_look_alikes();
        self.warn_of_building(scale.operates_devices);
        for nodes in [&mut self.endpoints, &mut self.haven_candidates] {
            let mut seen = vec![false; self.builder.positions().len()];
            nodes.retain(|node| !std::mem::replace(&mut seen[node.index()], true));
        }
        let serial_lines = std::mem::take(&mut self.serial_lines);
        let (doors, mut chargers) = (std::mem::take(&mut self.doors), std::mem::take(&mut self.chargers));
        chargers.sort_unstable();
        chargers.dedup();
        let (is_no_waiting_imported, grid_width) = (self.is_no_waiting_imported, self.grid_width);
        let mut station_names = Names::default();
        for (place, station) in self.stations.iter().enumerate() {
            station_names.add(station.name.clone(), place);
        }
        let Self { builder, endpoints, haven_candidates, stations, mut robots, robot_types, cabins, warnings, .. } =
            self;
        let graph = builder.build().with_traffic_zones(traffic_zones);
        devices.find_needs(&graph, &doors);
        let vehicles = Vehicles::new(default, types, &graph, tracks, scale.tick)?.with_access(&graph, &access);
        for RobotType { robot, name, line } in robot_types {
            let robot = &mut robots[robot];
            let at_fault = |cause| format!("line {line}: the `type` of robot {}: {cause}", quoted(&robot.name));
            robot.vehicle = vehicles.require(&name).map_err(at_fault)?;
        }
        vehicles.check_serials(&robots).map_err(|fault| match serial_lines.get(fault.robot) {
            Some(line) => format!("line {line}: {}", fault.cause),
            None => fault.cause,
        })?;
        let mut layout = Layout {
            vehicles,
            grid_width,
            cell_size: yardstick.cell_size,
            measured_lanes,
            has_imported_rules,
            endpoints,
            haven_candidates,
            stations,
            robots,
            station_names,
            cabins,
            devices,
            chargers,
            is_no_waiting_imported,
            projection,
            work_level,
            tick: scale.tick,
            warnings,
            ..Layout::bare(graph)
        };
        file_fleet.map(|vehicles| layout.place_file_fleet(vehicles)).transpose()?;
        Ok(layout)
    }

    /// For a grid whose lanes take their time from a speed. Vehicles need one, so for them it is 1 unless set.
    fn metres_per_cell(&mut self, has_vehicles: bool) -> Result<Option<f64>, String> {
        let given = above_zero(self.cell_size, "cell_size")?;
        if given.is_some() && !self.is_grid {
            self.warnings.push("cell_size has no effect, since this layout is not a grid".into());
        }
        Ok(given.or(has_vehicles.then_some(1.0)).filter(|_| self.is_grid))
    }

    /// From its start to its end.
    pub fn shape(&self, lane: &ModelLane) -> Vec<[f64; 2]> {
        let [from, to] = [lane.from, lane.to].map(|node| self.builder.positions()[node.index()]);
        let via = lane.course.iter().flat_map(|course| course.via.iter().copied());
        [from].into_iter().chain(via).chain([to]).collect()
    }

    pub(super) fn find_zones(&self, robot_size: f64) -> Result<Vec<Zone>, String> {
        if robot_size <= 1.0 && self.is_lattice() {
            return Ok(Vec::new());
        }
        let positions = self.builder.positions();
        let piece = |place: Place, ends| Piece { place, levels: place.ends().map(|node| self.level(node)), ends };
        let straight = |place: Place| piece(place, place.ends().map(|node| positions[node.index()]));
        // A robot that ignores a lane's curve drives straight, so both ways count.
        let mut places: Vec<_> = self.lanes.iter().map(|lane| Place::lane(lane.from, lane.to)).collect();
        places.sort_unstable();
        places.dedup();
        let nodes = (0..positions.len() as u32).map(|node| Place::Node(NodeId(node)));
        let mut pieces: Vec<_> = nodes.chain(places).map(straight).collect();
        for lane in self.lanes.iter().filter(|lane| lane.is_curved()) {
            let place = Place::lane(lane.from, lane.to);
            pieces.extend(self.shape(lane).windows(2).map(|ends| piece(place, [ends[0], ends[1]])));
        }
        geometry::find_zones(&pieces, robot_size).ok_or(format!(
            "too many nodes and lanes overlap (the limit is {MAX_ZONES} pairs): check the coordinates and robot_size"
        ))
    }

    /// Whether the nodes are distinct cells and the lanes join neighbours, so that nothing is nearer than 1.
    fn is_lattice(&self) -> bool {
        let positions = self.builder.positions();
        let is_step = |lane: &ModelLane| {
            let ([x, y], [to_x, to_y]) = (positions[lane.from.index()], positions[lane.to.index()]);
            (x - to_x).abs() + (y - to_y).abs() == 1.0 && !lane.is_curved()
        };
        if !positions.as_flattened().iter().all(|at| at.fract() == 0.0) || !self.lanes.iter().all(is_step) {
            return false;
        }
        let mut cells: Vec<_> = positions.iter().map(|&[x, y]| (y as i64, x as i64)).collect();
        cells.sort_unstable();
        cells.windows(2).all(|pair| pair[0] != pair[1])
    }

    /// A name that could mean two nodes means only the one whose id it is, or none.
    fn name_stations(&mut self) {
        let mut stations = std::mem::take(&mut self.stations);
        let mut meanings: Vec<_> = stations.iter().map(|station| (station.name.clone(), station.nodes[0])).collect();
        meanings.sort_unstable();
        meanings.dedup();
        let mut unclear = Vec::new();
        for same_name in meanings.chunk_by(|first, second| first.0 == second.0) {
            let (name, node) = same_name[0].clone();
            if same_name.len() > 1 || self.builder.add_alias(name.clone(), node) != node {
                unclear.push(name);
            }
        }
        stations.retain(|station| unclear.binary_search(&station.name).is_err());
        self.warn("station names that are also those of other nodes or stations cannot be used", unclear);
        self.stations = stations;
    }
}

fn above_zero(value: Option<f64>, key: &str) -> Result<Option<f64>, String> {
    match value {
        Some(value) if !value.is_finite() || value <= 0.0 => {
            Err(format!("{key} must be a number above 0, not {value}"))
        }
        _ => Ok(value),
    }
}

impl ModelLane {
    pub fn is_curved(&self) -> bool {
        self.course.as_ref().is_some_and(|course| !course.via.is_empty())
    }
}
