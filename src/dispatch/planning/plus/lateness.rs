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
    if !is_on_its_way(state, robot) {
        return 0;
    }
    earliest_delivery(state, robot).map_or(0, |earliest| delivery(state, robot).since(earliest))
}

fn earliest_delivery(state: &FleetState, robot: RobotId) -> Option<Tick> {
    let (query, stops) = (state.query(robot, &[]), state.stops_ahead(robot));
    let (mut node, mut time) = (query.start, query.ready);
    for (served, stop) in stops.iter().enumerate() {
        let profile = state.profile_after(robot, stops, served);
        time = time
            + state.cached_distances_to(profile, stop.node)?.from(node)
            + state.dwell(state.robot(robot).vehicle, stop);
        node = stop.node;
    }
    // Distances are from a standstill.
    let head_start = query.approach.rolling_since.and_then(|_| state.motion(robot, state.is_loaded(robot)));
    Some(time - head_start.map_or(0, |motion| motion.longest_ramp()))
}

/// A tick of the robot's time delays its task and all that are pencilled in behind it.
pub fn weight(state: &FleetState, agenda: &Agenda, robot: RobotId) -> i64 {
    (agenda.queue(robot).slots[0].weight_after + if state.is_committed(robot) { WEIGHT } else { 0 }).max(WEIGHT)
}
