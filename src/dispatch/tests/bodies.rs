//! The world's robots, with controllers that follow the controller guide.

use std::collections::VecDeque;

use super::world::{BEATS, World};
use crate::dispatch::record::Name;
use crate::dispatch::{Action, Command, Instruction, Report, StreamId};
use crate::layout::{NodeId, Place};

#[derive(Debug, Default)]
pub struct Body {
    pub node: Option<NodeId>,
    /// The command under way and the beats that it still takes.
    pub doing: Option<(Command, u32)>,
    pub queue: VecDeque<Command>,
    pub load: Option<Name>,
    pub completed: u64,
    pub failed: u64,
    pub reports: u64,
    pub stream: Option<StreamId>,
    pub attached: bool,
    /// Neither moves nor speaks.
    pub dead: bool,
    /// Speaks, but does nothing.
    pub frozen: bool,
    pub fault: Option<Name>,
    /// Stands still, and reports no node.
    pub lost: bool,
    /// Fails this many pickups and deliveries in a row.
    pub fumbles: u32,
    /// Stays away until told otherwise.
    pub switched_off: bool,
    pub commands_received: u32,
    pub battery: Option<u8>,
    pub window: usize,
}

impl Body {
    pub fn repair(&mut self) {
        self.dead = false;
        self.frozen = false;
        self.lost = false;
        self.fault = None;
    }
}

impl World {
    /// One beat of a controller that follows the controller guide.
    pub fn live(&mut self, robot: usize, heartbeat: bool) {
        let body = &mut self.bodies[robot];
        if body.dead || body.switched_off {
            return;
        }
        let mut speaks = heartbeat || body.stream.is_none();
        if !body.frozen && !body.lost && body.fault.is_none() {
            if body.doing.is_none() {
                speaks |= self.start(robot);
            }
            speaks |= self.proceed(robot);
        }
        if speaks {
            let report = self.compose(robot);
            // A stream's first message cannot be lost or overtaken without the stream failing.
            if report.attaches {
                self.engine.report(&report);
                self.flush();
            } else {
                self.reports.push(report);
            }
        }
    }

    /// Returns whether a command was closed without being carried out.
    fn start(&mut self, robot: usize) -> bool {
        let Some(command) = self.bodies[robot].queue.pop_front() else { return false };
        let here = self.bodies[robot].node;
        let ticks = match command.instruction {
            Instruction::Move { from, to } if here != Some(from) || self.pallets.contains(&Place::lane(from, to)) => {
                self.bodies[robot].completed = command.sequence;
                return true;
            }
            Instruction::Move { from, to } => {
                let in_the_way =
                    |other| self.occupies(other, Place::Node(to)) || self.occupies(other, Place::lane(from, to));
                let other = (0..self.bodies.len()).find(|&other| other != robot && in_the_way(other));
                assert_eq!(other, None, "collision: robot {robot} drives into another at {to:?}");
                self.site.layout.graph.lane_ticks(from, to).expect("a move follows a lane")
            }
            Instruction::Handle { stop, .. } => stop.dwell,
        };
        let extra = if self.chance(self.weather.dawdle) { self.rng.u32(..8 * BEATS) } else { 0 };
        let haste = if self.weather.dawdle > 0.0 { self.rng.u32(..BEATS) } else { 0 };
        self.bodies[robot].doing = Some((command, (ticks * BEATS + extra).saturating_sub(haste + 1)));
        false
    }

    /// Returns whether the command under way has ended.
    fn proceed(&mut self, robot: usize) -> bool {
        let unlucky = self.chance(self.weather.fumble);
        let body = &mut self.bodies[robot];
        let Some((command, beats)) = body.doing.take() else { return false };
        if beats > 0 {
            body.doing = Some((command, beats - 1));
            return false;
        }
        body.completed = command.sequence;
        let (task, stop) = match command.instruction {
            Instruction::Move { to, .. } => {
                body.node = Some(to);
                return true;
            }
            Instruction::Handle { task, stop, .. } => (task, stop),
        };
        // After a restart the controller may be told again what it has already done.
        if (stop.action == Action::Pickup) == (body.load.as_ref() == Some(&task)) {
            return true;
        }
        if unlucky || body.fumbles > 0 || body.node != Some(stop.node) {
            (body.failed, body.fumbles) = (command.sequence, body.fumbles.saturating_sub(1));
        } else if stop.action == Action::Pickup {
            assert_eq!(self.loads.remove(&task), Some(stop.node), "the load of {task} is picked up where it lies");
            assert_eq!(body.load.replace(task), None, "a robot carries one load");
        } else {
            body.load = None;
            self.loads.insert(task.clone(), stop.node);
            *self.deliveries.entry(task).or_default() += 1;
        }
        true
    }

    pub fn compose(&mut self, robot: usize) -> Report {
        let name = self.site.berths[robot].robot.clone();
        let body = &mut self.bodies[robot];
        if body.stream.is_none() {
            self.streams += 1;
            (body.stream, body.attached) = (Some(StreamId(self.streams)), false);
        }
        body.reports += 1;
        Report {
            robot: name,
            stream: body.stream.unwrap(),
            attaches: !std::mem::replace(&mut body.attached, true),
            restarted: false,
            number: body.reports,
            node: body.node.filter(|_| !body.lost),
            completed: body.completed,
            failed: body.failed,
            fault: body.fault.clone(),
            battery: body.battery,
            window: body.window,
        }
    }
}
