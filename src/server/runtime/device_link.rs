//! Links to the controllers of doors and lifts. They open, attach and close as those of robots do.

use super::checks;
use super::error::{ErrorKind, ServiceError, in_field, invalid};
use super::handle::Runtime;
use super::link::{Link, LinkEvent};
use super::link_registry::{DeviceCommands, Outlet};
use crate::dispatch::{DeviceReport, Mode};
use crate::layout::formats::text::{listed, quoted};
use crate::layout::{Device, DeviceState, Layout, NodeId};

/// What a controller says of one door or lift, not yet checked.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct DeviceNews {
    pub device: String,
    /// The sequence number of the last command that it has finished.
    pub completed: u64,
    pub is_open: bool,
    /// Empty between levels. A door's is ignored.
    pub level: String,
    pub fault: Option<String>,
}

impl Runtime {
    /// Its reports go to [`Link::report_device`].
    pub async fn open_device_link(&self) -> Result<(Link, DeviceCommands), ServiceError> {
        self.require(Mode::Realtime)?;
        if self.settings.site.layout.devices.is_empty() {
            return Err(ServiceError::failed_precondition(
                "this call needs a service started with --operate-devices, on a layout with doors or lifts",
            ));
        }
        self.open(Outlet::Devices, None).await
    }
}

impl Link {
    /// Waits while the loop's queue is full. A malformed report is refused and changes nothing.
    pub async fn report_device(&self, news: DeviceNews) -> Result<(), ServiceError> {
        let layout = &self.runtime.settings.site.layout;
        let device = layout.devices.find(&news.device).ok_or_else(|| {
            let cause = format_args!("the layout has no door or lift {}", quoted(&news.device));
            in_field(ErrorKind::NotFound, "device_id", cause)
        })?;
        let cabin = cabin_on(layout, layout.devices.get(device), &news.level)?;
        let report = DeviceReport {
            device,
            stream: self.id(),
            // The loop sets this when the report's turn comes.
            attaches: false,
            completed: checks::sequence(news.completed)?,
            state: DeviceState { is_open: news.is_open, cabin },
            fault: news.fault.as_deref().map(checks::fault),
        };
        self.send(LinkEvent::DeviceReport(report)).await
    }
}

fn cabin_on(layout: &Layout, device: &Device, level: &str) -> Result<Option<NodeId>, ServiceError> {
    let level_of = |cabin: &NodeId| layout.projection.level_name(*cabin);
    let cabin = device.cabins.iter().find(|cabin| level_of(cabin) == level);
    if cabin.is_some() || level.is_empty() || !device.is_lift() {
        return Ok(cabin.copied());
    }
    let (lift, known) = (device.describe(), listed(device.cabins.iter().map(level_of)).unwrap_or_default());
    let cause =
        format!("{lift} has no level {}, only {known}; report any other place as an empty level", quoted(level));
    Err(invalid("level", cause))
}
