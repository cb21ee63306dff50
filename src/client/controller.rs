//! One simulated robot, which keeps the rules of docs/controllers.md.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

use super::floor::PhysicalFloor;
use crate::proto::drive_response::Command;
use crate::proto::{DriveRequest, DriveResponse};

/// Each move is up to this much faster or slower, since real robots do not march in step.
const UNEVENNESS: f64 = 0.2;

pub struct Controller {
    /// The robot's state, as its next report will give it.
    state: DriveRequest,
    reported_at: Instant,
    newest_sequence: u64,
    queue: VecDeque<(u64, Command)>,
    /// When the first command in the queue ends, if it has begun.
    pub busy_until: Option<Instant>,
    move_time: Duration,
    rng: fastrand::Rng,
}

impl Controller {
    pub fn new(robot_id: String, node: String, move_time: Duration, window: u32) -> Self {
        let rng = fastrand::Rng::with_seed(crc32fast::hash(robot_id.as_bytes()).into());
        let state = DriveRequest { robot_id, node, window, ..DriveRequest::default() };
        Self {
            state,
            reported_at: Instant::now(),
            newest_sequence: 0,
            queue: VecDeque::new(),
            busy_until: None,
            move_time,
            rng,
        }
    }

    pub fn report(&mut self) -> DriveRequest {
        self.state.report_number += 1;
        self.reported_at = Instant::now();
        self.state.clone()
    }

    pub fn quiet_for(&self) -> Duration {
        self.reported_at.elapsed()
    }

    pub fn receive(&mut self, response: DriveResponse, floor: &mut PhysicalFloor) {
        if response.answers_report == self.state.report_number {
            floor.record_latency(self.quiet_for());
        }
        if let Some(command) = response.command.filter(|_| response.sequence > self.newest_sequence) {
            self.newest_sequence = response.sequence;
            self.queue.push_back((response.sequence, command));
        }
    }

    /// Ends and begins commands as time allows. Returns whether one has ended.
    pub fn work(&mut self, now: Instant, floor: &mut PhysicalFloor) -> bool {
        let completed = self.state.completed_sequence;
        while let Some((sequence, command)) = self.queue.pop_front() {
            let end = self.busy_until.take().unwrap_or_else(|| now + self.begin(&command, floor));
            if end > now {
                self.busy_until = Some(end);
                self.queue.push_front((sequence, command));
                break;
            }
            self.finish(sequence, command, floor);
        }
        self.state.completed_sequence != completed
    }

    fn begin(&mut self, command: &Command, floor: &mut PhysicalFloor) -> Duration {
        match command {
            Command::Move(lane) if lane.from_node == self.state.node => {
                floor.enter(&lane.to_node);
                floor.tally.moves += 1;
                (self.move_time * lane.ticks.max(1)).mul_f64(1.0 + UNEVENNESS * (2.0 * self.rng.f64() - 1.0))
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
