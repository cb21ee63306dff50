//! All that a robot is to do, as one value. A transport that sends whole orders goes by this, and not by single commands.

use std::sync::Arc;

use crate::dispatch::model::{Command, Instruction, StreamId, is_loaded_after};
use crate::dispatch::state::FleetState;
use crate::layout::{ActionParameters, NodeId, RobotId, VehicleId};

#[derive(Debug, Clone, PartialEq)]
pub struct Itinerary {
    pub robot: Arc<str>,
    pub serial: Arc<str>,
    pub vehicle: VehicleId,
    /// The stream that drives it.
    pub stream: Option<StreamId>,
    /// The last node that it is known to have reached.
    pub node: NodeId,
    pub is_lost: bool,
    /// The highest sequence numbers that it has finished, and that have been used.
    pub completed: u64,
    pub issued: u64,
    /// Its open moves, or one pickup or delivery. Their numbers have no gaps.
    pub commands: Vec<Command>,
    /// How many of those may be sent to a vehicle that does not have them yet.
    pub sendable: usize,
    /// Set with a pickup or delivery.
    pub handling: Option<Handling>,
    /// Its route beyond those moves, up to its next stop. This may still change.
    pub ahead: Vec<NodeId>,
    pub is_paused: bool,
    pub is_fleet_paused: bool,
    /// It stands where it is to charge, and has no command.
    pub is_due_charging: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Handling {
    /// Those that the task gives for this stop.
    pub parameters: ActionParameters,
    /// Whether a load is aboard before the stop, and after it.
    pub is_loaded: [bool; 2],
}

/// `None` unless the robot is in the fleet and speaks VDA 5050.
pub fn itinerary(state: &FleetState, robot: RobotId) -> Option<Itinerary> {
    let horizon = state.vehicle(robot).vda5050.as_ref().filter(|_| !state.standing(robot).removed)?.horizon;
    let (own, ledger, route, duty) = (state.robot(robot), state.ledger(robot), state.route(robot), state.duty(robot));
    let moves = route.visits.get(state.open_moves(robot)..).unwrap_or_default().windows(2);
    Some(Itinerary {
        robot: own.name.clone(),
        serial: own.serial.clone().unwrap_or_else(|| own.name.clone()),
        vehicle: own.vehicle,
        stream: state.stream(robot),
        node: ledger.node,
        is_lost: state.standing(robot).trouble.lost,
        completed: ledger.completed,
        issued: ledger.issued,
        commands: ledger.unfinished.clone(),
        sendable: state.sendable(&ledger.unfinished),
        handling: handling(state, robot),
        ahead: moves.take_while(|pair| pair[0].stops == 0).take(horizon).map(|pair| pair[1].node).collect(),
        is_paused: duty.paused,
        is_fleet_paused: state.is_paused(),
        is_due_charging: ledger.unfinished.is_empty() && is_due_charging(state, robot),
    })
}

fn is_due_charging(state: &FleetState, robot: RobotId) -> bool {
    let (visits, haven) = (&*state.route(robot).visits, state.haven(robot));
    match visits {
        [_] if state.layout().is_charger(haven) => {
            state.duty(robot).charging
                || state.robot(robot).battery.is_some_and(|level| level < state.options().battery_charged)
        }
        [_] => state.duty(robot).charging && state.chargers_for(robot).next().is_none(),
        [here, ..] => state.is_on_its_charger(robot) && here.stay_until > state.now(),
        [] => false,
    }
}

fn handling(state: &FleetState, robot: RobotId) -> Option<Handling> {
    let Instruction::Handle { place, .. } = state.ledger(robot).unfinished.first()?.instruction else { return None };
    let task = state.task_of(robot)?;
    // A cancelled task's load is put down at a stop that the task never had.
    let is_put_down = task.cut_short.is_some() && place + 1 == task.stops().len();
    let parameters = task.spec.constraints.stop_parameters.get(&place).filter(|_| !is_put_down);
    Some(Handling {
        parameters: parameters.cloned().unwrap_or_default(),
        is_loaded: [place, place + 1].map(|served| is_loaded_after(task.stops(), served)),
    })
}
