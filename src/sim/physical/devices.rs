//! The doors and lifts among the bodies. Each takes the layout's times, and reports every change at once.

use anyhow::Result;

use super::PhysicalWorld;
use crate::dispatch::{DeviceCommand, DeviceReport, StreamId};
use crate::layout::DeviceId;
use crate::sim::device::DeviceController;

const STREAM: StreamId = StreamId(2);

impl PhysicalWorld<'_> {
    pub(super) fn attach_devices(&mut self) -> Result<()> {
        self.site.layout.devices.ids().try_for_each(|device| self.report_device(device, true, 0.0))
    }

    pub(super) fn command_device(&mut self, command: &DeviceCommand, now: f64) -> Result<()> {
        self.change_device(command.device, now, |device| device.command(command.sequence, command.state, now))
    }

    pub(super) fn change_device(
        &mut self,
        device: DeviceId,
        now: f64,
        change: impl FnOnce(&mut DeviceController),
    ) -> Result<()> {
        let controller = &mut self.devices[device.index()];
        let (before, alarm) = ((controller.state(), controller.completed()), controller.next_change());
        change(controller);
        let has_changed = before != (controller.state(), controller.completed());
        if let Some(time) = controller.next_change().filter(|&time| Some(time) != alarm) {
            self.set_alarm_at(time, super::Actor::Device(device));
        }
        if has_changed { self.report_device(device, false, now) } else { Ok(()) }
    }

    fn report_device(&mut self, device: DeviceId, attaches: bool, now: f64) -> Result<()> {
        let controller = &self.devices[device.index()];
        let (state, completed, fault) = (controller.state(), controller.completed(), controller.fault().cloned());
        self.checker.see_device(device, state, now)?;
        self.engine.report_device(&DeviceReport { device, stream: STREAM, attaches, completed, state, fault });
        Ok(())
    }
}
