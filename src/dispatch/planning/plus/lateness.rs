//! How late a robot is, and what that costs.

use super::agenda::{Agenda, WEIGHT};
use super::router::is_movable;
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;
use crate::routing::Tick;

/// It has stops ahead and a route through them that could be changed.
pub fn is_on_its_way(state: &FleetState, robot: RobotId) -> bool {
    !state.route_flags(robot).outdated && state.route(robot).last_stop().is_some() && is_movable(state, robot)
}

/// When the robot finishes its last stop.
pub fn delivery(state: &FleetState, robot: RobotId) -> Tick {
    state.route(robot).last_stop().map_or(Tick::ZERO, |(_, done)| done)
}

/// Ticks by which the robot delivers later than it would on an empty floor. Every robot is asked on
/// every tick, so one whose distances have left the cache counts as on time.
pub fn delay(state: &FleetState, robot: RobotId) -> u32 {
    let query = state.query(robot, &[]);
    let earliest = || {
        state.stops_ahead(robot).iter().try_fold((query.start, query.ready), |(node, time), stop| {
            Some((stop.node, time + state.cached_distances_to(stop.node)?.from(node) + stop.dwell))
        })
    };
    is_on_its_way(state, robot).then(earliest).flatten().map_or(0, |(_, time)| delivery(state, robot).since(time))
}

/// A tick of the robot's time delays its task and all that are pencilled in behind it.
pub fn weight(state: &FleetState, agenda: &Agenda, robot: RobotId) -> i64 {
    (agenda.queue(robot).slots[0].weight_after + if state.is_committed(robot) { WEIGHT } else { 0 }).max(WEIGHT)
}
