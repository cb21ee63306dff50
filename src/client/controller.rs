//! One simulated robot, which keeps the rules of docs/controllers.md.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use super::building::Building;
use super::chassis::Chassis;
use super::floor::PhysicalFloor;
use crate::proto::drive_response::Command;
use crate::proto::{DriveRequest, DriveResponse, Robot};
use crate::sim::battery::{Battery, Draw};
use crate::sim::body::Event;

/// Each move of a robot without mass is up to this much faster or slower, since real robots do not march in step.
const UNEVENNESS: f64 = 0.2;

pub struct Controller {
    /// The robot's state, as its next report will give it.
    state: DriveRequest,
    reported_at: Instant,
    newest_sequence: u64,
    queue: VecDeque<(u64, Command)>,
    /// For a vehicle with mass. Without it, each command takes a multiple of `move_time`.
    chassis: Option<Chassis>,
    /// When the first command in the queue then ends, if it has begun.
    busy_until: Option<Instant>,
    move_time: Duration,
    rng: fastrand::Rng,
    building: Arc<Building>,
    haven: String,
    /// With the time up to which it has been used.
    battery: Option<(Battery, Instant)>,
}

impl Controller {
    pub fn new(
        robot: &Robot,
        building: Arc<Building>,
        chassis: Option<Chassis>,
        battery: Option<Battery>,
        move_time: Duration,
        window: u32,
    ) -> Self {
        let rng = fastrand::Rng::with_seed(crc32fast::hash(robot.id.as_bytes()).into());
        let state =
            DriveRequest { robot_id: robot.id.clone(), node: robot.node.clone(), window, ..DriveRequest::default() };
        Self {
            state,
            reported_at: Instant::now(),
            newest_sequence: 0,
            queue: VecDeque::new(),
            chassis,
            busy_until: None,
            move_time,
            rng,
            building,
            haven: robot.haven.clone(),
            battery: battery.map(|battery| (battery, Instant::now())),
        }
    }

    pub fn report(&mut self, floor: &mut PhysicalFloor) -> DriveRequest {
        self.use_battery(floor);
        self.state.report_number += 1;
        self.state.heading = self.chassis.as_ref().map(Chassis::heading);
        self.reported_at = Instant::now();
        self.state.clone()
    }

    /// Must be called before the robot begins or ends its commands. With a flat battery it still finishes those it has.
    fn use_battery(&mut self, floor: &mut PhysicalFloor) {
        let Some((battery, since)) = &mut self.battery else { return };
        let draw = match self.queue.is_empty() {
            false => Draw::Working,
            true if self.building.charges_at(&self.state.node, &self.haven) => Draw::Charging,
            true => Draw::Standing,
        };
        let (was_flat, now) = (battery.is_flat(), Instant::now());
        battery.spend(draw, (now - std::mem::replace(since, now)).as_secs_f64());
        floor.tally.flat_batteries += u64::from(battery.is_flat() && !was_flat);
        self.state.battery_percent = Some(battery.percent().into());
        self.state.fault = if battery.is_flat() { "its battery is flat".into() } else { String::new() };
    }

    pub fn quiet_for(&self) -> Duration {
        self.reported_at.elapsed()
    }

    pub fn receive(&mut self, response: DriveResponse, floor: &mut PhysicalFloor) {
        self.use_battery(floor);
        if response.answers_report == self.state.report_number {
            floor.record_latency(self.quiet_for());
        }
        if let Some(command) = response.command.filter(|_| response.sequence > self.newest_sequence) {
            self.newest_sequence = response.sequence;
            self.queue.push_back((response.sequence, command));
        }
    }

    /// When [`Self::work`] must next be called.
    pub fn next_change(&self) -> Option<Instant> {
        self.chassis.as_ref().map_or(self.busy_until, Chassis::next_change)
    }

    /// Ends and begins commands as time allows. Returns whether one has ended.
    pub fn work(&mut self, now: Instant, floor: &mut PhysicalFloor) -> bool {
        self.use_battery(floor);
        let completed = self.state.completed_sequence;
        match self.chassis.take() {
            Some(mut chassis) => {
                self.move_body(&mut chassis, now, floor);
                self.chassis = Some(chassis);
            }
            None => self.move_by_the_clock(now, floor),
        }
        self.state.completed_sequence != completed
    }

    fn move_body(&mut self, chassis: &mut Chassis, now: Instant, floor: &mut PhysicalFloor) {
        loop {
            // The body catches up first, so that no command counts from before it came.
            match chassis.advance(now) {
                Some(Event::SetOut) => {
                    if let Some((_, Command::Move(lane))) = self.queue.front() {
                        floor.set_out(&lane.to_node);
                    }
                }
                Some(Event::Finished) => self.finish_first(floor),
                None => match self.queue.get(chassis.taken()) {
                    Some((_, command)) if chassis.take(command, &self.building, now) => {}
                    // It is for somewhere else, and ends without a move.
                    Some(_) if chassis.taken() == 0 => self.finish_first(floor),
                    _ => return,
                },
            }
        }
    }

    fn finish_first(&mut self, floor: &mut PhysicalFloor) {
        if let Some((sequence, command)) = self.queue.pop_front() {
            self.finish(sequence, command, floor);
        }
    }

    fn move_by_the_clock(&mut self, now: Instant, floor: &mut PhysicalFloor) {
        while let Some((sequence, command)) = self.queue.pop_front() {
            let end = self.busy_until.take().unwrap_or_else(|| now + self.begin(&command, floor));
            if end > now {
                self.busy_until = Some(end);
                self.queue.push_front((sequence, command));
                break;
            }
            self.finish(sequence, command, floor);
        }
    }

    fn begin(&mut self, command: &Command, floor: &mut PhysicalFloor) -> Duration {
        match command {
            Command::Move(lane) if lane.from_node == self.state.node => {
                floor.set_out(&lane.to_node);
                let ticks = if self.building.is_ride(lane) { 0 } else { lane.ticks.max(1) };
                (self.move_time * ticks).mul_f64(1.0 + UNEVENNESS * (2.0 * self.rng.f64() - 1.0))
            }
            Command::Move(_) => Duration::ZERO,
            Command::Pickup(handling) | Command::Deliver(handling) => self.move_time * handling.dwell_ticks,
        }
    }

    fn finish(&mut self, sequence: u64, command: Command, floor: &mut PhysicalFloor) {
        let state = &mut self.state;
        state.completed_sequence = sequence;
        match command {
            Command::Move(lane) if lane.from_node == state.node => {
                floor.leave(&std::mem::replace(&mut state.node, lane.to_node))
            }
            Command::Pickup(handling) | Command::Deliver(handling) if handling.node != state.node => {
                state.failed_sequence = sequence
            }
            Command::Deliver(handling) => floor.put_down(&handling.task_id, handling.stop_index),
            Command::Move(_) | Command::Pickup(_) => {}
        }
    }
}
