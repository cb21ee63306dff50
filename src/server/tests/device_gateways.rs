//! The streams of doors and lifts to the instances of the service.

use std::collections::BTreeMap;

use tokio::sync::mpsc::error::TryRecvError;

use super::warehouse::Warehouse;
use crate::dispatch::StreamId;
use crate::dispatch::tests::bodies::chance;
use crate::layout::DeviceId;
use crate::server::runtime::DeviceNews;

pub struct DeviceGateway {
    devices: Vec<DeviceId>,
    pub link: Option<DeviceConnection>,
}

pub struct DeviceConnection {
    pub instance: usize,
    stream: StreamId,
    /// What each device last said on it.
    said: BTreeMap<DeviceId, DeviceNews>,
}

impl DeviceGateway {
    pub fn new(devices: &[DeviceId]) -> Self {
        Self { devices: devices.into(), link: None }
    }
}

impl Warehouse {
    pub fn hang_up_devices(&mut self, gateway: usize) {
        if let Some(link) = self.device_gateways[gateway].link.take()
            && let Some(instance) = &mut self.instances[link.instance]
        {
            instance.break_stream(link.stream, self.rng.bool());
        }
    }

    /// One beat of every gateway.
    pub(super) fn operate_devices(&mut self, is_heartbeat_due: bool) {
        for gateway in 0..self.device_gateways.len() {
            self.connect_devices(gateway);
            self.read_device_commands(gateway);
            self.report_devices(gateway, is_heartbeat_due);
        }
    }

    fn connect_devices(&mut self, gateway: usize) {
        if self.device_gateways[gateway].link.as_ref().map(|link| link.instance).is_some_and(|at| self.finds_frozen(at))
        {
            self.hang_up_devices(gateway);
        }
        let number = self.rng.usize(..self.instances.len());
        if let (link @ None, Some(instance)) = (&mut self.device_gateways[gateway].link, &mut self.instances[number])
            && !instance.is_frozen
        {
            let stream = instance.open_device_stream();
            *link = Some(DeviceConnection { instance: number, stream, said: BTreeMap::new() });
        }
    }

    fn read_device_commands(&mut self, gateway: usize) {
        while let Some(link) = &self.device_gateways[gateway].link
            && !chance(&mut self.rng, self.lag / 2.0)
        {
            let Some(instance) = &mut self.instances[link.instance] else { return };
            let command = match instance.next_device_command(link.stream) {
                Ok(command) => command,
                Err(TryRecvError::Empty) => return,
                Err(TryRecvError::Disconnected) => return self.hang_up_devices(gateway),
            };
            let name = &self.config.site.layout.devices.get(command.device).name;
            assert!(link.said.contains_key(&command.device), "a command for {name} on another's stream");
            let issued = self.database.lock().disk.device_sequence(name);
            assert!(command.sequence <= issued, "a command for {name} that is not stored");
            let device = &mut self.building.devices[command.device.index()];
            if !device.is_mute {
                device.controller.command(command.sequence, command.state, self.building.now);
                device.promise = self.devices_report_early.then_some((command.sequence, command.state));
            }
        }
    }

    fn report_devices(&mut self, gateway: usize, is_heartbeat_due: bool) {
        let DeviceGateway { devices, link: Some(link) } = &mut self.device_gateways[gateway] else { return };
        let Some(instance) = &mut self.instances[link.instance] else { return };
        for &device in devices.iter().filter(|device| !self.building.devices[device.index()].is_mute) {
            let news = self.building.news(&self.config.site.layout, device);
            if link.said.insert(device, news.clone()).as_ref() != Some(&news) || is_heartbeat_due {
                instance.report_device(link.stream, news);
            }
        }
    }
}
