//! A robot's state as operators see it.

use std::sync::Arc;

use crate::dispatch::model::Duty;
use crate::dispatch::state::FleetState;
use crate::layout::{Heading, NodeId, RobotId};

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
    Recalled,
}

#[derive(Debug, Clone, PartialEq)]
pub struct RobotStatus {
    pub name: Arc<str>,
    pub haven: NodeId,
    pub node: NodeId,
    pub state: RobotState,
    pub connected: bool,
    pub capabilities: Vec<Arc<str>>,
    pub battery: Option<u8>,
    pub vehicle_type: Arc<str>,
    /// In VDA 5050, if that is not its name.
    pub serial: Option<Arc<str>>,
    pub heading: Option<Heading>,
    /// In metres.
    pub size: Option<f64>,
    /// What is wrong, and what to do about it.
    pub detail: Option<String>,
    pub task: Option<Arc<str>>,
    /// Every node that it may occupy.
    pub held: Vec<NodeId>,
    pub waits_for: Option<Arc<str>>,
    pub waits_for_device: Option<Arc<str>>,
    pub must_move: Vec<Arc<str>>,
    /// The charger at which it has its turn.
    pub charger: Option<NodeId>,
    pub waits_for_charger: bool,
    pub is_loaded: bool,
}

pub fn robot_status(state: &FleetState, robot: RobotId) -> RobotStatus {
    let name = |robot: RobotId| state.robot(robot).name.clone();
    let (summary, detail) =
        problem(state, robot).unwrap_or_else(|| (activity(state, robot), wait_for_a_charger(state, robot)));
    let waits_for_charger = summary == RobotState::Charging && detail.is_some();
    RobotStatus {
        name: name(robot),
        haven: state.haven(robot),
        node: state.node(robot),
        state: summary,
        connected: state.is_connected(robot),
        detail,
        task: state.task_of(robot).map(|task| task.spec.id.clone()),
        held: state.held_nodes(robot),
        capabilities: state.robot(robot).capabilities.clone(),
        battery: state.robot(robot).battery,
        vehicle_type: state.vehicle(robot).name.clone(),
        serial: state.robot(robot).serial.clone(),
        heading: state.heading(robot),
        size: state.vehicle(robot).size,
        waits_for: state.waits_for(robot).map(name),
        waits_for_device: state.waits_for_device(robot).map(|device| state.layout().devices.get(device).name.clone()),
        charger: state.charger_of(robot),
        waits_for_charger,
        is_loaded: state.has_stuck_load(robot) || state.task_of(robot).is_some_and(|task| task.is_loaded()),
        must_move: state.standing(robot).must_move.iter().copied().map(name).collect(),
    }
}

/// The gravest thing that keeps the robot from its work, with what to do about it.
fn problem(state: &FleetState, robot: RobotId) -> Option<(RobotState, Option<String>)> {
    let (trouble, flags) = (&state.standing(robot).trouble, state.route_flags(robot));
    let has_stops_left = state.is_committed(robot) && !state.stops_ahead(robot).is_empty();
    let (summary, detail) = if trouble.silent {
        (RobotState::Silent, "it has stopped reporting; what it holds stays held".into())
    } else if trouble.lost {
        let own_words = trouble.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        let remedy = "find it, and have it report its node; what it holds stays held";
        (RobotState::Faulted, format!("it does not know where it is{own_words}: {remedy}"))
    } else if let Some(fault) = &trouble.fault {
        (RobotState::Faulted, fault.to_string())
    } else if trouble.stalled {
        (RobotState::Stalled, "it does not finish its command; what it holds stays held".into())
    } else if flags.cut_off {
        (RobotState::Displaced, "a closure or a stopped robot is in the way to its Haven".into())
    } else if state.is_displaced(robot) {
        return Some((RobotState::Displaced, state.operator_advice(robot)));
    } else if state.standing(robot).paused {
        return Some((RobotState::Paused, None));
    } else if let Some(closure) = flags.stranded.then(|| state.closure_ahead(robot)).flatten() {
        (RobotState::Stranded, format!("{closure} is closed, and no other way leads to its Haven"))
    } else if !state.is_connected(robot) {
        return Some((RobotState::Offline, None));
    } else if state.has_stuck_load(robot) {
        (
            RobotState::NeedsUnloading,
            "it carries the load of a failed task: unload it, then resume it as unloaded".into(),
        )
    } else if state.is_halted(robot) {
        (RobotState::Blocked, "another robot claims to be where it is".into())
    } else if let Some((from, to)) = state.is_blocked(robot).then(|| state.barred_lane_ahead(robot)).flatten() {
        let (from, to) = (state.node_name(from), state.node_name(to));
        (
            RobotState::Blocked,
            format!("its type or load bars it from the lane from {from} to {to}, and no other way is open"),
        )
    } else if state.is_blocked(robot) {
        (RobotState::Blocked, "no way to its Haven is open".into())
    } else if flags.outdated && !flags.untangling && has_stops_left {
        (RobotState::Blocked, "no way to its next stop is open; it waits in its Haven".into())
    } else {
        return None;
    };
    Some((summary, Some(detail)))
}

fn activity(state: &FleetState, robot: RobotId) -> RobotState {
    let is_under_way = state.route(robot).visits.len() > 1;
    match state.duty(robot) {
        _ if state.is_recalled() => RobotState::Recalled,
        _ if state.charger_of(robot).is_some() => RobotState::Charging,
        Duty { draining: true, .. } if is_under_way => RobotState::Draining,
        Duty { draining: true, .. } => RobotState::Drained,
        _ if state.task_key(robot).is_some() => RobotState::Busy,
        Duty { charging: true, .. } => RobotState::Charging,
        _ if is_under_way => RobotState::Retreating,
        _ => RobotState::Idle,
    }
}

fn wait_for_a_charger(state: &FleetState, robot: RobotId) -> Option<String> {
    let has_no_turn = activity(state, robot) == RobotState::Charging && state.charger_of(robot).is_none();
    let mut chargers = state.chargers_for(robot).peekable();
    (has_no_turn && chargers.peek().is_some()).then(|| {
        match chargers.all(|charger| state.passes_over(robot, charger)) {
            true => "every charger that it can use has failed; each is tried again now and then".into(),
            false => "it waits for its turn at a charger".into(),
        }
    })
}
