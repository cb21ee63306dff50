//! The body of a simulated robot, on a site that has vehicles with mass.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::building::Building;
use crate::layout::{Heading, Track, VehicleType};
use crate::proto::drive_response::Command;
use crate::proto::{self, GetLayoutResponse, Robot};
use crate::sim::body::{Body, Event, Step};

/// A timer further off than this is set again when it rings.
const LONGEST_WAIT: Duration = Duration::from_secs(3_600);
/// Keeps a rounded timer from ringing just before its time.
const TIMER_MARGIN: Duration = Duration::from_micros(1);

/// What the bodies of one fleet share.
#[derive(Debug)]
pub struct Physics {
    types: HashMap<String, VehicleType>,
    /// By the node that they leave, the lanes' far ends and tracks.
    lanes: HashMap<String, Vec<(String, Track)>>,
    /// By node, how a robot faces that has driven in.
    parked: HashMap<String, Heading>,
    pace: f64,
    /// The bodies' seconds that a tick stands for, and the time that it takes here.
    tick_seconds: f64,
    tick: Duration,
    epoch: Instant,
}

impl Physics {
    pub fn new(layout: &GetLayoutResponse, tick: Duration, pace: f64) -> Self {
        let mut physics = Self {
            types: layout.vehicle_types.iter().map(|vehicle| (vehicle.name.clone(), vehicle_type(vehicle))).collect(),
            lanes: HashMap::new(),
            parked: HashMap::new(),
            pace,
            tick_seconds: layout.tick_seconds,
            tick: tick.max(TIMER_MARGIN),
            epoch: Instant::now(),
        };
        for lane in &layout.lanes {
            let Some(track) = lane.track.map(track) else { continue };
            physics.parked.entry(lane.to_node.clone()).or_insert(track.end);
            physics.lanes.entry(lane.from_node.clone()).or_default().push((lane.to_node.clone(), track));
        }
        physics
    }

    fn track(&self, lane: &proto::Move) -> Option<Track> {
        self.lanes.get(&lane.from_node)?.iter().find(|(to, _)| *to == lane.to_node).map(|(_, track)| *track)
    }

    pub fn pace(&self) -> f64 {
        self.pace
    }

    pub fn type_of(&self, robot: &Robot) -> VehicleType {
        self.types.get(&robot.vehicle_type).cloned().unwrap_or_default()
    }

    pub fn first_heading(&self, robot: &Robot) -> Heading {
        robot.heading.map(Heading::from_degrees).or_else(|| self.parked.get(&robot.node).copied()).unwrap_or_default()
    }

    /// How many of the bodies' seconds pass in a real one.
    pub fn clock_rate(&self) -> f64 {
        self.tick_seconds / self.tick.as_secs_f64()
    }

    pub fn seconds_at(&self, time: Instant) -> f64 {
        (time - self.epoch).div_duration_f64(self.tick) * self.tick_seconds
    }

    pub fn instant_at(&self, seconds: f64) -> Instant {
        let elapsed = Duration::try_from_secs_f64(seconds / self.tick_seconds * self.tick.as_secs_f64());
        self.epoch + elapsed.unwrap_or(Duration::MAX).min(self.epoch.elapsed() + LONGEST_WAIT) + TIMER_MARGIN
    }
}

pub struct Chassis {
    physics: Arc<Physics>,
    body: Body,
    /// How many unfinished commands the body has, and where they end.
    taken: usize,
    last_node: String,
}

impl Chassis {
    pub fn new(physics: Arc<Physics>, robot: &Robot) -> Self {
        let body = Body::new(physics.type_of(robot), physics.pace, physics.first_heading(robot));
        Self { physics, body, taken: 0, last_node: robot.node.clone() }
    }

    pub fn heading(&self) -> f64 {
        self.body.heading().degrees()
    }

    /// How many unfinished commands it has taken.
    pub fn taken(&self) -> usize {
        self.taken
    }

    /// Takes the next command, unless that starts somewhere else than the last one ends.
    pub fn take(&mut self, command: &Command, building: &Building, now: Instant) -> bool {
        let step = match command {
            Command::Move(lane) if lane.from_node == self.last_node => {
                self.last_node.clone_from(&lane.to_node);
                // The service may have restarted with more lanes.
                let ahead = self.body.heading();
                let unknown = Track { length: 1.0, speed_limit: None, start: ahead, end: ahead, offset: 0.0 };
                if building.is_ride(lane) {
                    Step::Ride
                } else {
                    Step::Drive(self.physics.track(lane).unwrap_or(unknown))
                }
            }
            Command::Pickup(handling) | Command::Deliver(handling) if handling.node == self.last_node => Step::Handle {
                dwell: f64::from(handling.dwell_ticks) * self.physics.tick_seconds,
                leaves_loaded: matches!(command, Command::Pickup(_)) || handling.keeps_load,
            },
            _ => return false,
        };
        self.body.push(step, self.physics.seconds_at(now));
        self.taken += 1;
        true
    }

    /// The next event of its first command, if that has come by `now`.
    pub fn advance(&mut self, now: Instant) -> Option<Event> {
        let event = self.body.advance(self.physics.seconds_at(now))?;
        self.taken -= usize::from(event == Event::Finished);
        Some(event)
    }

    pub fn next_change(&self) -> Option<Instant> {
        self.body.next_change().map(|seconds| self.physics.instant_at(seconds))
    }
}

fn vehicle_type(vehicle: &proto::VehicleType) -> VehicleType {
    let proto::VehicleType { speed, loaded_speed, acceleration, turn_rate, size, handling_time, .. } = *vehicle;
    let name = vehicle.name.as_str().into();
    VehicleType { name, speed, loaded_speed, acceleration, turn_rate, size, handling_time, vda5050: None }
}

fn track(track: proto::Track) -> Track {
    let metres = |micrometres: u64| micrometres.max(1) as f64 / 1e6;
    let heading = |millidegrees: u32| Heading::from_degrees(f64::from(millidegrees) / 1e3);
    Track {
        length: metres(track.micrometres),
        speed_limit: track.limit_micrometres_per_second.map(metres),
        start: heading(track.start_millidegrees),
        end: heading(track.end_millidegrees),
        offset: 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_to_its_loaded_speed_until_the_last_delivery() {
        let tug = proto::VehicleType { speed: Some(1.0), loaded_speed: Some(0.25), ..Default::default() };
        let layout = GetLayoutResponse { vehicle_types: vec![tug], tick_seconds: 1.0, ..Default::default() };
        let physics = Arc::new(Physics::new(&layout, Duration::from_secs(1), 1.0));
        // A lane that it does not know counts as 1 m.
        let moves_after_two_seconds = |keeps_load| {
            let mut chassis = Chassis::new(physics.clone(), &Robot::default());
            let delivery = Command::Deliver(proto::Handling { keeps_load, ..Default::default() });
            for command in [Command::Pickup(Default::default()), delivery, Command::Move(Default::default())] {
                assert!(chassis.take(&command, &Building::default(), physics.epoch));
            }
            while chassis.advance(physics.epoch + Duration::from_secs(2)).is_some() {}
            chassis.taken() > 0
        };
        assert_eq!([true, false].map(moves_after_two_seconds), [true, false]);
    }
}
