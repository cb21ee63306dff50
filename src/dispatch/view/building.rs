//! Doors, lifts and chargers as operators see them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::dispatch::model::DeviceCondition;
use crate::dispatch::state::FleetState;
use crate::layout::{DeviceId, DeviceState, NodeId};

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DeviceStatus {
    pub device: DeviceId,
    pub name: Arc<str>,
    pub condition: DeviceCondition,
    pub connected: bool,
    /// As it last reported.
    pub state: Option<DeviceState>,
    pub wanted: Option<DeviceState>,
    /// For whom it is held or moved.
    pub robot: Option<Arc<str>>,
    /// What is wrong.
    pub detail: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ChargerStatus {
    pub node: NodeId,
    /// Whose turn it is, or whose Haven.
    pub robot: Option<Arc<str>>,
    /// That robot stands on it.
    pub is_occupied: bool,
    pub has_failed: bool,
}

pub fn device_status(state: &FleetState, device: DeviceId) -> DeviceStatus {
    let (condition, [reported, wanted]) = (state.device_condition(device), state.device_states(device));
    let detail = match condition {
        DeviceCondition::Silent => Some("its controller does not report, so its lanes are closed".into()),
        DeviceCondition::Faulted => state.device_fault(device).map(|fault| fault.to_string()),
        DeviceCondition::Stalled => Some("it does not carry out its command, so its lanes are closed".into()),
        DeviceCondition::Offline | DeviceCondition::Ready | DeviceCondition::Moving => None,
    };
    DeviceStatus {
        device,
        name: state.layout().devices.get(device).name.clone(),
        condition,
        connected: state.is_device_connected(device),
        state: reported,
        wanted,
        robot: state.device_user(device).map(|robot| state.robot(robot).name.clone()),
        detail,
    }
}

pub fn charger_statuses(state: &FleetState) -> Vec<ChargerStatus> {
    let layout = state.layout();
    let owners = state.fleet().filter(|&robot| layout.is_charger(state.haven(robot)));
    let owners: BTreeMap<_, _> = owners.map(|robot| (state.haven(robot), robot)).collect();
    let status = |&node: &NodeId| {
        let robot = state.charger_user(node).or(owners.get(&node).copied());
        ChargerStatus {
            node,
            robot: robot.map(|robot| state.robot(robot).name.clone()),
            is_occupied: robot.is_some_and(|robot| state.node(robot) == node),
            has_failed: state.failed_chargers().any(|failed| failed == node),
        }
    };
    layout.chargers.iter().map(status).collect()
}
