//! Doors and lifts, and what each move needs of them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use super::formats::text::quoted;
use super::model::{Course, MAX_LANE_TICKS};
use super::{Cause, Graph, NodeId, Place, SiteModel, Zone};

/// In seconds, where the file gives no time.
const DEFAULT_DOOR_TIME: f64 = 2.0;
const DEFAULT_TRAVEL_TIME: f64 = 5.0;

/// A door as a file describes it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Door {
    pub name: Arc<str>,
    /// Each counts both ways.
    pub lanes: Vec<[NodeId; 2]>,
    /// The seconds that it takes to open or shut.
    pub door_time: Option<f64>,
}

/// A lift as a file describes it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Lift {
    pub name: Arc<str>,
    /// The cabin's node on each level, in the order in which it passes them.
    pub nodes: Vec<NodeId>,
    pub door_time: Option<f64>,
    /// The seconds from one of its levels to the next.
    pub travel_time: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct DeviceId(pub u32);

impl DeviceId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A state that a device can be in.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DeviceState {
    pub is_open: bool,
    /// Where a lift's cabin is. `None` for a door, and for a lift that is on none of its levels.
    pub cabin: Option<NodeId>,
}

/// A door or lift that is operated.
#[derive(Debug)]
pub struct Device {
    pub name: Arc<str>,
    /// Empty for a door.
    pub cabins: Vec<NodeId>,
    /// Those that need it, each in one direction.
    pub lanes: Vec<(NodeId, NodeId)>,
    /// To open or shut.
    pub door_ticks: u32,
    /// From one of its levels to the next.
    pub travel_ticks: u32,
}

impl Device {
    pub fn is_lift(&self) -> bool {
        !self.cabins.is_empty()
    }

    /// As in "door east".
    pub fn describe(&self) -> String {
        format!("{} {}", if self.is_lift() { "lift" } else { "door" }, self.name)
    }

    /// No change of state is allowed longer.
    pub fn longest_ticks(&self) -> u32 {
        self.travel_ticks * self.cabins.len() as u32 + self.door_ticks * (1 + u32::from(self.is_lift()))
    }

    /// What the layout allows for a change of state. A lift that is on no known level counts as far away.
    pub fn ticks_between(&self, from: DeviceState, to: DeviceState) -> u32 {
        if from.cabin == to.cabin {
            return if from.is_open == to.is_open { 0 } else { self.door_ticks };
        }
        let place = |state: DeviceState| self.cabins.iter().position(|&cabin| Some(cabin) == state.cabin);
        let levels = place(from).zip(place(to)).map_or(self.cabins.len(), |(from, to)| from.abs_diff(to));
        self.travel_ticks * levels as u32 + self.door_ticks * (u32::from(from.is_open) + u32::from(to.is_open))
    }
}

/// The state that a move needs a device to be in, from its grant to its report.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DeviceNeed {
    pub device: DeviceId,
    pub state: DeviceState,
}

/// Empty unless devices are operated.
#[derive(Debug, Default)]
pub struct Devices {
    all: Vec<Device>,
    by_name: BTreeMap<Arc<str>, DeviceId>,
    needs: BTreeMap<(NodeId, NodeId), Vec<DeviceNeed>>,
    lifts_by_cabin: BTreeMap<NodeId, DeviceId>,
    doors_around: BTreeMap<NodeId, Vec<DeviceId>>,
}

impl Devices {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    pub fn ids(&self) -> impl Iterator<Item = DeviceId> + use<> {
        (0..self.all.len() as u32).map(DeviceId)
    }

    pub fn get(&self, device: DeviceId) -> &Device {
        &self.all[device.index()]
    }

    pub fn find(&self, name: &str) -> Option<DeviceId> {
        self.by_name.get(name).copied()
    }

    #[inline]
    pub fn needs(&self, from: NodeId, to: NodeId) -> &[DeviceNeed] {
        self.needs.get(&(from, to)).map_or(&[], Vec::as_slice)
    }

    pub fn lift_at(&self, node: NodeId) -> Option<DeviceId> {
        self.lifts_by_cabin.get(&node).copied()
    }

    /// The doors of which two or more lanes meet at the node.
    pub fn doors_around(&self, node: NodeId) -> &[DeviceId] {
        self.doors_around.get(&node).map_or(&[], Vec::as_slice)
    }

    /// Whether the move is from a lift's cabin to that cabin on another level. The robot has nothing to drive.
    pub fn is_ride(&self, from: NodeId, to: NodeId) -> bool {
        self.lift_at(from).is_some_and(|lift| self.lift_at(to) == Some(lift))
    }

    /// Notes which of the graph's lanes need which device.
    pub(super) fn find_needs(&mut self, graph: &Graph, doors: &[Door]) {
        let mut needs = Vec::new();
        for (device, door) in self.ids().zip(doors) {
            let places: BTreeSet<_> = door.lanes.iter().map(|&[a, b]| Place::lane(a, b)).collect();
            let mut ends: Vec<_> = places.into_iter().flat_map(Place::ends).collect();
            ends.sort_unstable();
            for shared in ends.chunk_by(PartialEq::eq).filter(|ends| ends.len() > 1) {
                self.doors_around.entry(shared[0]).or_default().push(device);
            }
            let both_ways = door.lanes.iter().flat_map(|&[a, b]| [(a, b), (b, a)]);
            let state = DeviceState { is_open: true, cabin: None };
            let lanes = both_ways.filter(|&(from, to)| graph.lane_ticks(from, to).is_some());
            needs.extend(lanes.map(|lane| (lane, DeviceNeed { device, state })));
        }
        for (&cabin, &device) in &self.lifts_by_cabin {
            let need = DeviceNeed { device, state: DeviceState { is_open: true, cabin: Some(cabin) } };
            for other in graph.neighbours(cabin) {
                let way_in = graph.lane_ticks(other, cabin).map(|_| (other, cabin));
                let way_out = graph.lane_ticks(cabin, other).filter(|_| !self.is_ride(cabin, other));
                needs.extend(way_in.into_iter().chain(way_out.map(|_| (cabin, other))).map(|lane| (lane, need)));
            }
        }
        for (lane, need) in needs {
            let known = self.needs.entry(lane).or_default();
            if !known.contains(&need) {
                known.push(need);
                self.all[need.device.index()].lanes.push(lane);
            }
        }
    }
}

impl SiteModel {
    /// The doors, then the lifts. Each lift gets a lane between every two of its levels, and takes one robot at a time.
    pub(super) fn install_devices(&mut self, tick: Duration) -> Result<Devices, String> {
        let mut devices = Devices::default();
        let doors = self.doors.iter().map(|door| (&door.name, &[][..], door.door_time, None));
        let lifts = self.lifts.iter().map(|lift| (&lift.name, &lift.nodes[..], lift.door_time, lift.travel_time));
        for (id, (name, cabins, door_time, travel_time)) in (0..).map(DeviceId).zip(doors.chain(lifts)) {
            let ticks = |seconds: f64| (seconds / tick.as_secs_f64()).ceil().max(1.0);
            let door_ticks = ticks(door_time.unwrap_or(DEFAULT_DOOR_TIME));
            let travel_ticks = ticks(travel_time.unwrap_or(DEFAULT_TRAVEL_TIME));
            if 2.0 * door_ticks + travel_ticks * cabins.len() as f64 >= f64::from(MAX_LANE_TICKS) {
                let name = quoted(name);
                return Err(format!("{name} takes more than the limit of {MAX_LANE_TICKS} ticks: check its times"));
            }
            if devices.by_name.insert(name.clone(), id).is_some() {
                return Err(format!(
                    "two doors or lifts are named {}, so a controller cannot tell them apart",
                    quoted(name)
                ));
            }
            devices.lifts_by_cabin.extend(cabins.iter().map(|&cabin| (cabin, id)));
            devices.all.push(Device {
                name: name.clone(),
                cabins: cabins.to_vec(),
                lanes: Vec::new(),
                door_ticks: door_ticks as u32,
                travel_ticks: travel_ticks as u32,
            });
        }
        // A lane that the file draws between two levels of a lift would let a robot arrive before the lift does.
        self.retain_lanes(|lane| !devices.is_ride(lane.from, lane.to));
        devices.all.iter().filter(|device| device.is_lift()).for_each(|lift| self.add_rides(lift));
        Ok(devices)
    }

    fn add_rides(&mut self, lift: &Device) {
        let open_at = |cabin| DeviceState { is_open: true, cabin: Some(cabin) };
        for (place, &from) in lift.cabins.iter().enumerate() {
            self.builder.forbid_waiting(from);
            for &to in &lift.cabins[place + 1..] {
                // The last tick is the robot's, to report its new level.
                let ticks = Some(lift.ticks_between(open_at(from), open_at(to)) + 1);
                self.add_lane(from, to, true, Course { ticks, ..Course::default() });
            }
        }
    }

    /// For each lift, the zone that keeps it to one robot.
    pub(super) fn lift_zones(&self) -> Vec<Zone> {
        let places = |lift: &Lift| lift.nodes.iter().copied().map(Place::Node).collect();
        self.lifts.iter().map(|lift| Zone { cause: Cause::Block(lift.name.clone()), places: places(lift) }).collect()
    }
}
