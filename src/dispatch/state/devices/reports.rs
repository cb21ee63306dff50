//! What a device's report means, and what its silence does.

use super::Device;
use crate::dispatch::model::{Alert, AlertKind, DeviceReport, Mode, StreamId};
use crate::dispatch::state::FleetState;
use crate::layout::DeviceId;
use crate::layout::formats::text::counted;
use crate::routing::Tick;

/// A controller cannot make the service count on from more than this, so that room always remains.
pub(super) const HIGHEST_SEQUENCE: u64 = 1 << 62;

impl FleetState {
    pub fn report_device(&mut self, report: &DeviceReport) {
        let (id, now) = (report.device, self.now);
        let Some(known) = self.devices.0.get(id.index()) else { return };
        let changes_stream = known.stream != Some(report.stream);
        let is_superseded = changes_stream && known.stream.is_some() && !report.attaches;
        if is_superseded || report.completed > HIGHEST_SEQUENCE.max(known.issued) {
            return;
        }
        // The controller counts from an earlier installation, and would ignore lower numbers.
        let is_ahead = report.completed > known.issued;
        let was_broken = known.is_broken();
        if let Some(fault) = report.fault.as_ref().filter(|&fault| known.fault.as_ref() != Some(fault)) {
            self.alert_of_device(id, &format!("reports a fault: {fault}"));
        }
        self.change_device(id, |device| {
            device.stream = Some(report.stream);
            device.heard_at = now;
            device.is_silent = false;
            device.fault = report.fault.clone();
            device.reported = Some(report.state);
            device.completed = report.completed;
            if is_ahead {
                device.issued = report.completed + u64::from(device.order.is_some());
            }
            note_progress(device, now, was_broken);
        });
        self.effects.building_unstored |= is_ahead;
        if changes_stream || is_ahead {
            self.devices.0[id.index()].is_due_sending = true;
            self.grants_due = true;
        }
        if was_broken && !self.device(id).is_broken() {
            let message = format!("{} works again, and its lanes are open", self.layout.devices.get(id).describe());
            self.effects.alerts.push(Alert { tick: now, kind: AlertKind::Recovered, robot: None, message });
        }
    }

    pub(in crate::dispatch::state) fn disconnect_devices(&mut self, stream: StreamId) {
        for id in self.layout.devices.ids() {
            if self.device(id).stream == Some(stream) {
                self.change_device(id, |device| device.stream = None);
            }
        }
    }

    /// Repeats overdue commands, and flags devices that are silent or stuck.
    pub(in crate::dispatch::state) fn watch_over_devices(&mut self) {
        if self.options.mode == Mode::Lockstep {
            return;
        }
        for id in self.layout.devices.ids() {
            let (device, options) = (self.device(id), &self.options);
            let (quiet, overdue) = (self.now.since(device.heard_at), self.now.since(device.due()));
            // People hold a lift up for longer than a door.
            let is_lift = self.layout.devices.get(id).is_lift();
            let patience = if is_lift { options.handling_timeout_ticks } else { options.move_timeout_ticks };
            // A door that people keep open is no fault while no robot needs it.
            let is_awaited = device.user.is_some() && device.order.is_some_and(|order| !order.is_fulfilled);
            if quiet > options.silence_ticks && !device.is_silent {
                self.alert_of_device(id, &format!("has not reported for {}", counted(quiet, "tick")));
                self.change_device(id, |device| device.is_silent = true);
            } else if is_awaited && overdue > patience && !device.is_broken() && device.stream.is_some() {
                self.alert_of_device(id, &format!("is {} overdue with its command", counted(overdue, "tick")));
                self.change_device(id, |device| device.is_stalled = true);
            }
            let device = &mut self.devices.0[id.index()];
            device.is_due_sending |= self.now.since(device.sent_at) >= self.options.resend_ticks;
        }
    }

    fn alert_of_device(&mut self, device: DeviceId, what: &str) {
        let device = self.layout.devices.get(device).describe();
        let message = format!("{device} {what}; its lanes are closed until it works again");
        self.effects.alerts.push(Alert { tick: self.now, kind: AlertKind::Device, robot: None, message });
    }
}

fn note_progress(device: &mut Device, now: Tick, was_broken: bool) {
    let (has_obeyed, is_sound) = (device.has_obeyed(), device.fault.is_none());
    let Some(order) = device.order.as_mut() else { return };
    device.is_stalled &= !has_obeyed;
    if order.is_fulfilled && device.completed < device.issued {
        // The controller has restarted, and has the order to carry out anew.
        (order.is_fulfilled, order.issued_at) = (false, now);
    }
    if order.is_fulfilled {
        return;
    }
    order.is_fulfilled = has_obeyed;
    if was_broken && is_sound && !device.is_stalled {
        // The time of its trouble does not count against it.
        order.issued_at = now;
    } else if has_obeyed && !was_broken && device.user.is_some() {
        // It falls slowly, since to ask too early costs less than to ask too late.
        device.lag = now.since(order.issued_at + order.ticks).max(device.lag * 3 / 4);
    }
}
