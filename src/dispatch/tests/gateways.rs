//! What passes between the world's engine and its doors, lifts and batteries.

use super::world::World;
use crate::dispatch::{Command, DeviceCommand, DeviceReport, DeviceStatus, Instruction, StreamId};
use crate::layout::{DeviceId, DeviceState};

impl World {
    pub fn device(&self, name: &str) -> DeviceId {
        self.site.layout.devices.find(name).unwrap()
    }

    pub fn device_status(&self, device: DeviceId) -> DeviceStatus {
        self.engine.device_statuses().swap_remove(device.index())
    }

    /// Its controller opens a new stream. The engine may not notice that the old one is gone.
    pub fn reconnect_device(&mut self, device: DeviceId) {
        if let Some(stream) = self.building.fitting(device).stream.take()
            && self.rng.bool()
        {
            self.device_reports.retain(|report| report.stream != stream);
            self.engine.disconnect(stream);
        }
    }

    /// Its controller forgets its command and its numbers.
    pub fn restart_device(&mut self, device: DeviceId) {
        let now = self.building.now;
        self.building.fitting(device).controller.restart(now);
        self.reconnect_device(device);
    }

    /// A person puts it in this state, and the engine hears of that at once. Does nothing if a robot has been commanded
    /// through it, or if it cannot report: no dispatcher could prevent that harm.
    pub fn move_by_hand(&mut self, device: DeviceId, state: DeviceState) -> bool {
        self.flush();
        let (lanes, state_of_fleet) = (&self.site.layout.devices.get(device).lanes, &self.engine.state);
        let is_through_it = |command: &Command| matches!(command.instruction, Instruction::Move { from, to } if lanes.contains(&(from, to)));
        let is_in_use = self
            .engine
            .robot_ids()
            .map(|robot| state_of_fleet.ledger(robot))
            .any(|ledger| ledger.unfinished.iter().chain(&ledger.abandoned).any(is_through_it));
        let fitting = self.building.fitting(device);
        if is_in_use || fitting.is_silent || fitting.stream.is_none() {
            return false;
        }
        fitting.controller.place(state);
        self.device_reports.retain(|report| report.device != device);
        let report = self.compose_for(device);
        self.engine.report_device(&report);
        self.flush();
        true
    }

    fn compose_for(&mut self, device: DeviceId) -> DeviceReport {
        self.streams += 1;
        let fitting = self.building.fitting(device);
        fitting.report(device, fitting.stream.unwrap_or(StreamId(self.streams)))
    }

    /// One beat of the doors, lifts and batteries.
    pub(super) fn run_building(&mut self, heartbeat: bool) {
        self.building.advance();
        self.deliver_device_commands();
        for device in self.site.layout.devices.ids() {
            let fitting = self.building.fitting(device);
            if !fitting.is_silent && (heartbeat || fitting.has_news()) {
                let report = self.compose_for(device);
                if report.attaches {
                    self.engine.report_device(&report);
                    self.flush();
                } else {
                    self.device_reports.push(report);
                }
            }
        }
        self.deliver_device_reports();
        for robot in self
            .hall
            .on_floor()
            .into_iter()
            .filter(|robot| self.building.batteries.contains_key(robot))
            .collect::<Vec<_>>()
        {
            let (id, state) = (self.id(robot), &self.engine.state);
            let own = state.chargers_for(id).next().is_none().then(|| state.haven(id));
            let charges_at = |node| self.site.layout.is_charger(node) || Some(node) == own;
            self.building.power(robot, &mut self.hall.bodies[robot], charges_at);
        }
    }

    pub(super) fn send_to_device(&mut self, command: DeviceCommand) {
        if self.believes_devices {
            let DeviceCommand { device, stream, sequence: completed, state } = command;
            self.engine.report_device(&DeviceReport { device, stream, attaches: false, completed, state, fault: None });
        }
        self.device_commands.push(command);
    }

    pub(super) fn deliver_device_commands(&mut self) {
        let sent = std::mem::take(&mut self.device_commands);
        let (arriving, later) = self.transmit(sent);
        self.device_commands = later;
        for DeviceCommand { device, stream, sequence, state } in arriving {
            let fitting = &mut self.building.fittings[device.index()];
            if fitting.stream == Some(stream) && !fitting.is_silent {
                fitting.commands_received += 1;
                fitting.controller.command(sequence, state, self.building.now);
            }
        }
    }

    /// They may be lost, repeated or late, but those of one stream keep their order.
    fn deliver_device_reports(&mut self) {
        let crashes = self.crashes;
        for report in std::mem::take(&mut self.device_reports) {
            let is_behind_another = self.device_reports.iter().any(|earlier| earlier.stream == report.stream);
            if self.crashes != crashes || self.chance(self.weather.lose) {
                continue;
            } else if is_behind_another || self.chance(self.weather.hold_back / 2.0) {
                self.device_reports.push(report);
                continue;
            }
            self.engine.report_device(&report);
            if self.chance(self.weather.repeat) {
                self.device_reports.push(report);
            }
            self.flush();
        }
    }
}
