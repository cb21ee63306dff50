//! A simulated VDA 5050 vehicle on a real broker.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::convert::Infallible;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use anyhow::Result;
use tokio::time::{Instant, sleep, sleep_until};

use super::chassis::Physics;
use super::floor::{PhysicalFloor, SharedFloor};
use crate::layout::Version;
use crate::layout::formats::text::quoted;
use crate::mqtt::{Address, Backoff, Broker, Connection};
use crate::proto::{GetLayoutResponse, Robot};
use crate::sim::battery::BatteryRating;
use crate::sim::vda5050::{Handling, Place, Point, Settings, Start, Vehicle};

/// Of how many states a vehicle remembers when it published them.
const STATES_TIMED: usize = 64;
/// For the whole fleet. Later ones are only counted.
const REJECTIONS_LOGGED: u64 = 100;

/// What the vehicles of one fleet are built from.
pub struct Yard<'a> {
    layout: &'a GetLayoutResponse,
    points: Arc<BTreeMap<String, Point>>,
    levels: HashMap<&'a str, &'a str>,
    physics: Arc<Physics>,
    floor: SharedFloor,
    early_reports: f64,
    /// The date at the bodies' time 0.
    epoch: SystemTime,
}

impl<'a> Yard<'a> {
    /// `physics` must be new.
    pub fn new(layout: &'a GetLayoutResponse, physics: Arc<Physics>, floor: SharedFloor, early_reports: f64) -> Self {
        let epoch = SystemTime::now();
        let nodes = layout.nodes.iter();
        let points =
            nodes.clone().map(|node| (node.id.clone(), [node.x, node.y].map(|at| at * layout.metres_per_unit)));
        let levels = nodes.map(|node| (node.id.as_str(), node.level.as_str())).collect();
        Self { layout, points: Arc::new(points.collect()), levels, physics, floor, early_reports, epoch }
    }

    /// Puts it on the floor, where the service last saw it. `battery` is in real time, and replaces its usual one.
    pub fn vehicle(&self, robot: &Robot, battery: Option<BatteryRating>) -> Result<MqttVehicle, String> {
        let unknown = |what: &str| format!("the {what} of robot {} is unknown here", quoted(&robot.id));
        let own_type = self.layout.vehicle_types.iter().find(|vehicle| vehicle.name == robot.vehicle_type);
        let keys = own_type.and_then(|vehicle| vehicle.vda5050.as_ref()).ok_or_else(|| unknown("type"))?;
        let is_meant = |version: &Version| keys.version.split('.').take(2).eq(version.name().split('.').take(2));
        let version = Version::ALL.into_iter().find(is_meant).ok_or_else(|| unknown("version of VDA 5050"))?;
        let address = Address {
            prefix: keys.topic_prefix.as_str().into(),
            manufacturer: keys.manufacturer.as_str().into(),
            serial: if robot.serial.is_empty() { &robot.id } else { &robot.serial }.as_str().into(),
        };
        let mut settings = Settings {
            full_version: keys.version.as_str().into(),
            pace: self.physics.pace(),
            tolerance: keys.position_tolerance,
            early_reports: self.early_reports,
            taught_nodes: self.points.clone(),
            epoch: self.epoch,
            clock_rate: self.physics.clock_rate(),
            ..Settings::new(address, version, self.physics.type_of(robot))
        };
        settings.state_interval *= settings.clock_rate;
        settings.quirks.reads_only_old_key = keys.only_old_instant_actions_key;
        let battery = battery.map(|rating| rating.stretched(settings.clock_rate)).or(settings.battery);
        // It charges only when it is told to.
        settings.battery = battery.filter(|_| keys.start_charging);
        let point = *self.points.get(&robot.node).ok_or_else(|| unknown("node"))?;
        let level = self.levels.get(robot.node.as_str()).copied().unwrap_or_default();
        let map_id = if keys.map_id.is_empty() { level } else { &keys.map_id };
        let start = Start { heading: self.physics.first_heading(robot), ..Start::on(&robot.node, point, map_id) };
        self.floor.lock().enter(&robot.node);
        Ok(MqttVehicle {
            vehicle: Vehicle::new(settings, start, 0.0),
            physics: self.physics.clone(),
            floor: self.floor.clone(),
            trail: Trail { place: Place::On(robot.node.as_str().into()), last_drop: None },
            state_times: VecDeque::new(),
            is_flat: false,
        })
    }
}

pub struct MqttVehicle {
    vehicle: Vehicle,
    physics: Arc<Physics>,
    floor: SharedFloor,
    trail: Trail,
    /// When each of its latest states was published, by `headerId`.
    state_times: VecDeque<(u32, Instant)>,
    is_flat: bool,
}

impl MqttVehicle {
    pub async fn run(mut self, broker: Broker) {
        let client_id = format!("haven-simulated-{}", self.vehicle.settings.address.path());
        let subscriptions = self.vehicle.subscriptions();
        let mut backoff = Backoff::default();
        loop {
            let (began, will) = (Instant::now(), self.vehicle.will());
            let error = match self.drive_during(Connection::open(&broker, &client_id, &subscriptions, Some(will))).await
            {
                Ok(connection) => {
                    self.floor.lock().misses_broker = false;
                    let Err(error) = self.converse(connection).await;
                    self.floor.lock().tally.disconnections += 1;
                    error
                }
                Err(error) => error,
            };
            if !std::mem::replace(&mut self.floor.lock().misses_broker, true) {
                tracing::warn!("the simulated vehicles have no connection to {broker}, and keep trying: {error:#}");
            }
            self.drive_during(sleep(backoff.pause_after(began.elapsed()))).await;
        }
    }

    /// Without a connection it goes on to the end of its base, and what it says is lost.
    async fn drive_during<T>(&mut self, wait: impl Future<Output = T>) -> T {
        let mut wait = pin!(wait);
        loop {
            let outcome = tokio::select! {
                outcome = &mut wait => Some(outcome),
                () = sleep_until(self.alarm()) => None,
            };
            self.catch_up();
            self.vehicle.take_messages();
            if let Some(outcome) = outcome {
                return outcome;
            }
        }
    }

    async fn converse(&mut self, mut connection: Connection) -> Result<Infallible> {
        let mut first_unsent = self.vehicle.next_state_id();
        let now = self.catch_up();
        self.vehicle.connect(now);
        loop {
            let sent_at = Instant::now();
            self.vehicle.take_messages().into_iter().try_for_each(|message| connection.publish(message))?;
            self.state_times.extend((first_unsent..self.vehicle.next_state_id()).map(|id| (id, sent_at)));
            self.state_times.drain(..self.state_times.len().saturating_sub(STATES_TIMED));
            first_unsent = self.vehicle.next_state_id();
            tokio::select! {
                message = connection.next() => {
                    let now = self.catch_up();
                    self.vehicle.receive(&message?, now);
                    self.tell_the_floor(now);
                }
                () = sleep_until(self.alarm()) => drop(self.catch_up()),
            }
        }
    }

    fn alarm(&self) -> Instant {
        self.physics.instant_at(self.vehicle.next_change())
    }

    /// One change at a time, so that the floor sees every node that it passes. Returns its time.
    fn catch_up(&mut self) -> f64 {
        let now = self.physics.seconds_at(Instant::now());
        loop {
            let time = self.vehicle.next_change().min(now);
            self.vehicle.advance(time);
            self.tell_the_floor(time);
            if time == now {
                return now;
            }
        }
    }

    fn tell_the_floor(&mut self, now: f64) {
        let (record, mut floor) = (std::mem::take(&mut self.vehicle.record), self.floor.lock());
        self.trail.move_to(self.vehicle.place(now), &mut floor);
        let was_flat = std::mem::replace(&mut self.is_flat, self.vehicle.charge() == 0.0);
        floor.tally.flat_batteries += u64::from(self.is_flat && !was_flat);
        for handling in record.handlings {
            self.trail.handle(handling, &mut floor);
        }
        for latency in record.answered_states.into_iter().filter_map(|id| self.time_since_state(id)) {
            floor.record_latency(latency);
        }
        for error in record.rejections {
            floor.tally.rejections += 1;
            if floor.tally.rejections <= REJECTIONS_LOGGED {
                let (serial, references) = (quoted(&self.vehicle.settings.address.serial), error.references);
                tracing::warn!("vehicle {serial} refuses {references:?}: {}: {}", error.error_type, error.description);
            }
        }
    }

    /// For one that is too old to be remembered, the time since the oldest that is.
    fn time_since_state(&self, id: u32) -> Option<Duration> {
        self.state_times.iter().find(|(known, _)| *known >= id).map(|(_, time)| time.elapsed())
    }
}

/// What the floor knows of one body.
struct Trail {
    place: Place,
    /// Unless it has picked since.
    last_drop: Option<Handling>,
}

impl Trail {
    fn move_to(&mut self, place: Place, floor: &mut PhysicalFloor) {
        let (old, new) = (self.place.nodes(), place.nodes());
        old.iter().filter(|node| !new.contains(node)).for_each(|node| floor.leave(node));
        new.iter().filter(|node| !old.contains(node)).for_each(|node| floor.set_out(node));
        self.place = place;
    }

    /// A vehicle does not know its tasks. A drop is a repeat if it has an earlier one's id, or if it follows one on the
    /// same node with nothing left aboard.
    fn handle(&mut self, handling: Handling, floor: &mut PhysicalFloor) {
        let earlier =
            self.last_drop.take().filter(|last| last.node_id == handling.node_id && handling.loads_before == 0);
        if !handling.is_pick {
            let delivery = earlier.unwrap_or(handling);
            floor.put_down(&delivery.action_id, 0);
            self.last_drop = Some(delivery);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_body_takes_up_both_ends_of_its_lane() {
        let mut floor = PhysicalFloor::default();
        let mut trails = ["a", "b"].map(|node| {
            floor.enter(node);
            Trail { place: Place::On(node.into()), last_drop: None }
        });
        let mut collisions_after = |body: usize, ends: [&str; 2]| {
            trails[body].move_to(Place::Between(ends.map(Arc::from)), &mut floor);
            floor.tally.collisions
        };
        let counts = [(1, ["b", "c"]), (1, ["c", "d"]), (0, ["a", "b"]), (0, ["b", "c"])];
        assert_eq!(counts.map(|(body, ends)| collisions_after(body, ends)), [0, 0, 0, 1]);
    }

    #[test]
    fn a_second_drop_is_counted_whatever_its_id() {
        let (mut floor, mut trail) = (PhysicalFloor::default(), Trail { place: Place::Astray, last_drop: None });
        let mut repeats_after = |(id, node, loads_before): (&str, &str, usize)| {
            let (action_id, node_id, parameters) = (id.into(), node.into(), Default::default());
            trail.handle(Handling { is_pick: false, action_id, node_id, parameters, loads_before }, &mut floor);
            floor.tally.repeated_deliveries
        };
        let drops = [("1", "a", 2), ("2", "a", 1), ("3", "b", 0), ("4", "b", 0), ("1", "c", 1)];
        assert_eq!(drops.map(&mut repeats_after), [0, 0, 0, 1, 2]);
    }
}
