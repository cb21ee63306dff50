//! The doors and lifts of a run in lockstep. The engine plays them itself there, so this replays its commands on
//! controllers of its own, and holds the robots' moves against those. Their clock counts ticks.

use super::device::DeviceController;
use crate::layout::{DeviceId, DeviceState, Devices, NodeId};

pub struct DeviceChecker<'a> {
    devices: &'a Devices,
    replays: Vec<Replay>,
}

struct Replay {
    controller: DeviceController,
    wanted: Option<DeviceState>,
    commands: u64,
    /// Its true state, and the tick since which it has had that.
    held: (DeviceState, u64),
    /// The last robot that has been in the lift, and when it was clear of the doorway again.
    passenger: Option<(usize, u64)>,
}

impl Replay {
    fn advance(&mut self, tick: u64) {
        self.controller.advance(tick as f64);
        if self.controller.state() != self.held.0 {
            self.held = (self.controller.state(), tick);
        }
    }
}

impl<'a> DeviceChecker<'a> {
    pub fn new(devices: &'a Devices) -> Self {
        let replay = |device| {
            let controller = DeviceController::of(devices.get(device), 1.0);
            Replay { held: (controller.state(), 0), controller, wanted: None, commands: 0, passenger: None }
        };
        Self { devices, replays: devices.ids().map(replay).collect() }
    }

    /// The device is wanted in this state from this tick on.
    pub fn command(&mut self, device: DeviceId, state: DeviceState, tick: u64) {
        let replay = &mut self.replays[device.index()];
        if replay.wanted.replace(state) != Some(state) {
            replay.commands += 1;
            replay.controller.command(replay.commands, state, tick as f64);
            replay.advance(tick);
        }
    }

    pub fn advance(&mut self, tick: u64) {
        self.replays.iter_mut().for_each(|replay| replay.advance(tick));
    }

    /// For a move that lasts from one tick to the other. What is wrong is in words that follow the move.
    pub fn check(&mut self, robot: usize, [from, to]: [NodeId; 2], [began, ended]: [u64; 2]) -> Result<(), String> {
        // All but the last tick of a ride are the lift's.
        let needed_from = if self.devices.is_ride(from, to) { ended - 1 } else { began };
        for need in self.devices.needs(from, to) {
            let (state, since) = self.replays[need.device.index()].held;
            if state != need.state || since > needed_from {
                return Err(format!("where {} is not open all the while", self.devices.get(need.device).describe()));
            }
        }
        for (cabin, clear) in [(from, ended), (to, u64::MAX)] {
            let Some(lift) = self.devices.lift_at(cabin) else { continue };
            let last = self.replays[lift.index()].passenger.replace((robot, clear));
            if last.is_some_and(|(other, clear)| other != robot && clear > began) {
                return Err(format!("while another robot has {}", self.devices.get(lift).describe()));
            }
        }
        Ok(())
    }
}
