//! Doors and lifts: what each has been told, and what it has reported. Only this folder commands one.
//!
//! A move can count on a device once that has carried out its latest command and reports the state commanded. It then
//! gets no other command until the robot has reported the move.

mod control;
mod reports;
mod wishes;

use std::sync::Arc;

use crate::dispatch::model::record::DeviceRecord;
use crate::dispatch::model::{Command, DeviceCondition, Instruction, Mode, StreamId};
use crate::dispatch::state::FleetState;
use crate::layout::{DeviceId, DeviceState, Layout, RobotId};
use crate::routing::Tick;

/// The last command that a device was given.
#[derive(Debug, Clone, Copy)]
struct Order {
    state: DeviceState,
    issued_at: Tick,
    /// The ticks that the layout allows for it.
    ticks: u32,
    /// The device has been in that state since. People may have moved it afterwards.
    is_fulfilled: bool,
}

#[derive(Debug, Clone, Default)]
struct Device {
    /// The highest sequence number used, and the one that it last reported carried out.
    issued: u64,
    completed: u64,
    order: Option<Order>,
    /// For whom it is wanted in that state.
    user: Option<RobotId>,
    reported: Option<DeviceState>,
    /// By how many ticks it has lately been slower than the layout says.
    lag: u32,
    stream: Option<StreamId>,
    heard_at: Tick,
    sent_at: Tick,
    /// Its order is to be sent, as soon as no robot is in doubt in its doorway.
    is_due_sending: bool,
    is_silent: bool,
    is_stalled: bool,
    fault: Option<Arc<str>>,
}

impl Device {
    fn is_broken(&self) -> bool {
        self.is_silent || self.is_stalled || self.fault.is_some()
    }

    fn has_obeyed(&self) -> bool {
        self.completed == self.issued && self.order.is_some_and(|order| Some(order.state) == self.reported)
    }

    /// When it should have carried out its order.
    fn due(&self) -> Tick {
        self.order.map_or(Tick::ZERO, |order| order.issued_at + order.ticks + self.lag)
    }
}

#[derive(Debug)]
pub(super) struct Devices(Vec<Device>);

impl Devices {
    pub fn new(layout: &Layout) -> Self {
        Self(layout.devices.ids().map(|_| Device::default()).collect())
    }
}

impl FleetState {
    fn device(&self, device: DeviceId) -> &Device {
        &self.devices.0[device.index()]
    }

    /// Every change goes through here, so that what blocks a move always follows it.
    fn change_device(&mut self, id: DeviceId, change: impl FnOnce(&mut Device)) {
        let shown = |state: &Self| (state.device_condition(id), state.device_states(id), state.device_user(id));
        let (before, fault_before) = (shown(self), self.device(id).fault.clone());
        change(&mut self.devices.0[id.index()]);
        self.effects.building_changed |= shown(self) != before || self.device(id).fault != fault_before;
        let device = self.device(id);
        let is_held = self.is_device_connected(id) && device.has_obeyed() && !device.is_broken();
        let (held, is_broken) = (device.reported.filter(|_| is_held), device.is_broken());
        if self.set_held_state(id, held) {
            self.note_passers_affected(id);
        }
        self.set_device_broken(id, is_broken);
    }

    /// Whether a robot's open commands may be sent has changed, which its transport must hear of.
    fn note_passers_affected(&mut self, device: DeviceId) {
        let needs_it = |command: &Command| match command.instruction {
            Instruction::Move { from, to } => {
                self.layout.devices.needs(from, to).iter().any(|need| need.device == device)
            }
            Instruction::Handle { .. } => false,
        };
        let passers: Vec<_> =
            self.fleet().filter(|&robot| self.ledger(robot).unfinished.iter().any(needs_it)).collect();
        self.effects.changed_robots.extend(passers);
    }

    pub fn is_device_connected(&self, device: DeviceId) -> bool {
        self.options.mode == Mode::Lockstep || self.device(device).stream.is_some()
    }

    pub fn device_condition(&self, id: DeviceId) -> DeviceCondition {
        let device = self.device(id);
        match device {
            Device { is_silent: true, .. } => DeviceCondition::Silent,
            Device { fault: Some(_), .. } => DeviceCondition::Faulted,
            Device { is_stalled: true, .. } => DeviceCondition::Stalled,
            _ if !self.is_device_connected(id) => DeviceCondition::Offline,
            // It has done as told, and people have moved it before its report.
            Device { user: None, completed, issued, .. } if completed == issued => DeviceCondition::Ready,
            Device { order: Some(Order { is_fulfilled: false, .. }), .. } => DeviceCondition::Moving,
            _ => DeviceCondition::Ready,
        }
    }

    /// As it last reported, and as it was last told to be.
    pub fn device_states(&self, device: DeviceId) -> [Option<DeviceState>; 2] {
        [self.device(device).reported, self.device(device).order.map(|order| order.state)]
    }

    pub fn device_fault(&self, device: DeviceId) -> Option<&Arc<str>> {
        self.device(device).fault.as_ref()
    }

    /// The robot that it is held or moved for.
    pub fn device_user(&self, device: DeviceId) -> Option<RobotId> {
        self.device(device).user
    }

    /// The earliest tick at which a device that is not ready can be.
    pub(super) fn device_due(&self, device: DeviceId) -> Tick {
        self.device(device).due().max(self.now + 1)
    }

    pub(super) fn device_records(&self) -> Vec<DeviceRecord> {
        let record = |id: DeviceId| {
            let DeviceState { is_open, cabin } = self.device(id).order?.state;
            Some(DeviceRecord {
                name: self.layout.devices.get(id).name.clone(),
                sequence: self.device(id).issued,
                open: is_open,
                cabin: cabin.map(|cabin| self.graph().name(cabin).clone()),
            })
        };
        self.layout.devices.ids().filter_map(record).collect()
    }

    /// Each gets the usual time to report. Orders from a backup, and those that the layout no longer fits, are not repeated.
    pub(super) fn restore_devices(&mut self, records: &[DeviceRecord], is_outdated: bool) {
        let (layout, now) = (self.layout.clone(), self.now);
        layout.devices.ids().for_each(|id| self.change_device(id, |device| device.heard_at = now));
        for record in records {
            let Some(id) = layout.devices.find(&record.name) else { continue };
            let (cabin, cabins) =
                (record.cabin.as_ref().and_then(|name| layout.graph.find(name)), &layout.devices.get(id).cabins);
            let fits = cabin.map_or(cabins.is_empty(), |cabin| cabins.contains(&cabin));
            let state = DeviceState { is_open: record.open, cabin };
            let ticks = layout.devices.get(id).ticks_between(DeviceState::default(), state);
            let order = Order { state, issued_at: now, ticks, is_fulfilled: false };
            self.change_device(id, |device| {
                device.issued = record.sequence.min(reports::HIGHEST_SEQUENCE);
                device.order = Some(order).filter(|_| fits && !is_outdated);
            });
        }
    }
}
