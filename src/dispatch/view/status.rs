//! A robot's state as operators see it.

use std::sync::Arc;

use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RobotState {
    Offline,
    Idle,
    Busy,
    Retreating,
    Blocked,
    Silent,
    Stalled,
    Faulted,
    Displaced,
    NeedsUnloading,
    Paused,
    Draining,
    Drained,
    Charging,
    Stranded,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RobotStatus {
    pub name: Arc<str>,
    pub haven: NodeId,
    pub node: NodeId,
    pub state: RobotState,
    pub connected: bool,
    pub capabilities: Vec<Arc<str>>,
    pub battery: Option<u8>,
    /// What is wrong, and what to do about it.
    pub detail: Option<String>,
    pub task: Option<Arc<str>>,
    /// Every node that it may occupy.
    pub held: Vec<NodeId>,
    pub waits_for: Option<Arc<str>>,
    pub must_move: Vec<Arc<str>>,
}

pub fn robot_status(floor: &FleetState, id: RobotId) -> RobotStatus {
    let (robot, (state, detail)) = (floor.robot(id), robot_state(floor, id));
    RobotStatus {
        name: robot.name.clone(),
        haven: robot.haven,
        node: robot.node,
        state,
        connected: floor.is_connected(id),
        detail,
        task: floor.task_of(id).map(|task| task.spec.id.clone()),
        held: floor.held_nodes(id),
        capabilities: robot.capabilities.clone(),
        battery: robot.battery,
        waits_for: floor.waits_for(id).map(|other| floor.robot(other).name.clone()),
        must_move: robot.must_move.iter().map(|&other| floor.robot(other).name.clone()).collect(),
    }
}

fn robot_state(floor: &FleetState, id: RobotId) -> (RobotState, Option<String>) {
    let robot = floor.robot(id);
    let parked_with_load =
        robot.route_outdated && !robot.untangling && floor.is_committed(id) && !floor.stops_ahead(id).is_empty();
    if robot.trouble.silent {
        (RobotState::Silent, Some("it has stopped reporting; what it holds stays held".into()))
    } else if robot.trouble.lost {
        let own_words = robot.trouble.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        let remedy = "find it, and have it report its node; what it holds stays held";
        (RobotState::Faulted, Some(format!("it does not know where it is{own_words}: {remedy}")))
    } else if let Some(fault) = &robot.trouble.fault {
        (RobotState::Faulted, Some(fault.to_string()))
    } else if robot.trouble.stalled {
        (RobotState::Stalled, Some("it does not finish its command; what it holds stays held".into()))
    } else if robot.cut_off {
        (RobotState::Displaced, Some("a closure or a stopped robot is in the way to its Haven".into()))
    } else if floor.is_adrift(id) {
        (RobotState::Displaced, (!robot.must_move.is_empty()).then(|| floor.operator_advice(id)))
    } else if robot.duty.paused {
        (RobotState::Paused, None)
    } else if let Some(closure) = robot.stranded.then(|| floor.closure_ahead(id)).flatten() {
        (RobotState::Stranded, Some(format!("{closure} is closed, and no other way leads to its Haven")))
    } else if !floor.is_connected(id) {
        (RobotState::Offline, None)
    } else if robot.load_stuck {
        (
            RobotState::NeedsUnloading,
            Some("it carries the load of a failed task: unload it, then resume it as unloaded".into()),
        )
    } else if floor.halted[id.index()] {
        (RobotState::Blocked, Some("another robot claims to be where it is".into()))
    } else if floor.is_blocked(id) {
        (RobotState::Blocked, Some("no way to its Haven is open".into()))
    } else if parked_with_load {
        (RobotState::Blocked, Some("no way to its next stop is open; it waits in its Haven".into()))
    } else if robot.duty.draining {
        (if floor.route(id).visits.len() > 1 { RobotState::Draining } else { RobotState::Drained }, None)
    } else if robot.task.is_some() {
        (RobotState::Busy, None)
    } else if robot.duty.charging {
        (RobotState::Charging, None)
    } else if floor.route(id).visits.len() > 1 {
        (RobotState::Retreating, None)
    } else {
        (RobotState::Idle, None)
    }
}
