//! What passes between the engine and the controller of a door or lift.

use std::sync::Arc;

use crate::dispatch::model::StreamId;
use crate::layout::{DeviceId, DeviceState};

/// The reports of one stream must come in their order.
#[derive(Debug, Clone)]
pub struct DeviceReport {
    pub device: DeviceId,
    pub stream: StreamId,
    /// The device's first report on this stream.
    pub attaches: bool,
    /// The last command that it has carried out.
    pub completed: u64,
    pub state: DeviceState,
    pub fault: Option<Arc<str>>,
}

/// The state that a device is to reach and keep.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DeviceCommand {
    pub device: DeviceId,
    pub stream: StreamId,
    pub sequence: u64,
    pub state: DeviceState,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DeviceCondition {
    /// No controller is attached, but it has not been silent for long.
    Offline,
    Ready,
    Moving,
    Silent,
    Faulted,
    /// It reports, but does not reach the state that a robot needs.
    Stalled,
}
