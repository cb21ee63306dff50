//! A simulated vehicle with its place in the fleet, its connection and its load.

use std::ops::{Deref, DerefMut};

use super::broker::{Broker, Connection};
use crate::dispatch::record::Name;
use crate::layout::{Layout, NodeId, Place, RobotSpec, Vda5050};
use crate::mqtt::{Address, Topic};
use crate::sim::vda5050::{Settings, Start, Vehicle};

/// The master allows for a rounding of a millimetre.
const TOLERANCE_MARGIN: f64 = 0.002;

/// What a vehicle makes of a lift's travel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InLifts {
    NoticesNothing,
    /// It finds itself on each level that the lift stops at or passes.
    SwitchesMap,
    LosesItsBearings,
}

pub struct Agv {
    pub spec: RobotSpec,
    vehicle: Vehicle,
    pub connection: Option<Connection>,
    /// It does not connect before this time.
    pub offline_until: f64,
    /// Whether it says that it is online, and gives its factsheet, on each new connection.
    pub greets: bool,
    pub is_on_floor: bool,
    /// It has been carried to this node, and the service may not know yet.
    pub carried_to: Option<NodeId>,
    /// The task whose load is aboard.
    pub load: Option<Name>,
    /// It has forgotten how far it had come with its order, and has not been seen to work on another.
    pub has_forgotten: bool,
    pub in_lifts: InLifts,
    /// The cabin that it is in, by its orders.
    pub cabin: Option<NodeId>,
}

fn map_of<'a>(dialect: &'a Vda5050, layout: &'a Layout, node: NodeId) -> &'a str {
    let level = Some(layout.projection.level_name(node)).filter(|level| !level.is_empty());
    dialect.map_id.as_deref().or(level).unwrap_or("map")
}

impl Agv {
    /// In its Haven, and as its type says, but for what `change` does.
    pub fn new(spec: &RobotSpec, layout: &Layout, change: impl FnOnce(&mut Settings, &mut Start)) -> Self {
        let vehicle = layout.vehicles.get(spec.vehicle).clone();
        let dialect = vehicle.vda5050.clone().unwrap();
        let address = Address {
            prefix: dialect.topic_prefix.clone(),
            manufacturer: dialect.manufacturer.clone(),
            serial: spec.serial.clone().unwrap_or(spec.name.clone()),
        };
        let mut settings = Settings::new(address, dialect.version, vehicle);
        settings.tolerance = dialect.position_tolerance + TOLERANCE_MARGIN;
        let map = map_of(&dialect, layout, spec.haven);
        let mut start = Start::on(layout.graph.name(spec.haven), layout.place_in_metres(spec.haven), map);
        change(&mut settings, &mut start);
        Self {
            spec: spec.clone(),
            vehicle: Vehicle::new(settings, start, 0.0),
            connection: None,
            offline_until: 0.0,
            greets: true,
            is_on_floor: true,
            carried_to: None,
            load: None,
            has_forgotten: false,
            in_lifts: InLifts::NoticesNothing,
            cabin: None,
        }
    }

    pub fn topic(&self, topic: Topic) -> String {
        self.settings.address.topic(topic)
    }

    /// The nodes that it truly takes up.
    pub fn nodes(&self, layout: &Layout, now: f64) -> Vec<NodeId> {
        let place = self.place(now);
        place.nodes().iter().filter(|_| self.is_on_floor).filter_map(|name| layout.graph.find(name)).collect()
    }

    /// The same, with the lane between them.
    pub fn places(&self, layout: &Layout, now: f64) -> Vec<Place> {
        match self.nodes(layout, now)[..] {
            [from, to] => vec![Place::Node(from), Place::Node(to), Place::lane(from, to)],
            ref nodes => nodes.iter().copied().map(Place::Node).collect(),
        }
    }

    pub fn connect_if_due(&mut self, broker: &mut Broker, now: f64) {
        self.connection.take_if(|connection| !broker.is_open(*connection));
        if self.connection.is_none() && self.is_on_floor && now >= self.offline_until && !broker.is_down {
            let (filters, will) = (self.subscriptions().into(), self.will());
            self.connection = broker.connect(&self.settings.address.path(), filters, Some(will));
            self.take_messages();
            if self.greets {
                self.vehicle.connect(now);
            }
        }
    }

    /// It drives on.
    pub fn disconnect_until(&mut self, time: f64, broker: &mut Broker) {
        self.connection.take().into_iter().for_each(|connection| broker.cut(connection));
        self.offline_until = self.offline_until.max(time);
    }

    /// It stops dead, and is back after `seconds`.
    pub fn reboot(&mut self, seconds: f64, broker: &mut Broker, now: f64) {
        self.disconnect_until(now + seconds, broker);
        self.restart(now);
        (self.greets, self.has_forgotten) = (true, true);
    }

    pub fn map_for(&self, node: NodeId, layout: &Layout) -> String {
        map_of(self.settings.vehicle.vda5050.as_ref().unwrap(), layout, node).into()
    }

    /// By hand, which clears its order. It is told its map, and its node if its position does not tell that.
    pub fn put_on(&mut self, node: NodeId, layout: &Layout, now: f64) {
        let (name, point, map) = (layout.graph.name(node), layout.place_in_metres(node), self.map_for(node, layout));
        let level = layout.projection.level_name(node);
        let knows_node = self.settings.quirks.omits_position || (!level.is_empty() && map != level);
        self.put_down(Start { knows_node, ..Start::on(name, point, &map) }, now);
        self.cabin = None;
    }

    /// It is in a lift, which is at this cabin or between two.
    pub fn ride_along(&mut self, cabin: Option<NodeId>, layout: &Layout, now: f64) {
        match (self.in_lifts, cabin) {
            _ if self.nodes_ahead().count() > 0 => {}
            (InLifts::LosesItsBearings, None) if self.is_localized() => self.lose_its_bearings(now),
            (InLifts::SwitchesMap, Some(cabin)) => {
                let (map, point) = (self.map_for(cabin, layout), layout.place_in_metres(cabin));
                let [x, y] = self.pose(now).point;
                if self.map_id() != map || (x - point[0]).hypot(y - point[1]) > self.settings.tolerance {
                    self.set_map(&map, point, now);
                }
            }
            _ => {}
        }
    }
}

impl Deref for Agv {
    type Target = Vehicle;

    fn deref(&self) -> &Vehicle {
        &self.vehicle
    }
}

impl DerefMut for Agv {
    fn deref_mut(&mut self) -> &mut Vehicle {
        &mut self.vehicle
    }
}
