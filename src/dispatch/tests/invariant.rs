//! The paper's Safe-Haven Reservation Invariant, checked from the routes alone.

use std::collections::BTreeMap;

use super::picture::trace;
use crate::dispatch::{Engine, Parking};
use crate::layout::{NodeId, Place};
use crate::routing::{Clearance, Tick};

/// Panics with the clause that does not hold.
pub fn assert_invariant(engine: &Engine) {
    trace(engine);
    let state = &engine.state;
    let graph = state.graph();
    let mut stays: BTreeMap<NodeId, Vec<(Tick, Tick, u32)>> = BTreeMap::new();
    let gap = u32::from(state.options().clearance == Clearance::One);
    let mut moves = BTreeMap::new();
    let mut zones: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for id in state.fleet().filter(|&id| !state.is_displaced(id)) {
        let (flags, route) = (state.route_flags(id), state.route(id));
        let visits = &route.visits;
        let last = visits.last().unwrap();
        assert_eq!(visits[0].node, state.node(id), "a route starts at its robot");
        assert_eq!(
            (last.node, last.depart),
            (state.haven(id), Tick::NEVER),
            "clauses 1, 2 and 5: a route ends in its Haven"
        );

        let planned: Vec<_> = visits.iter().flat_map(|visit| vec![visit.node; visit.stops.into()]).collect();
        let wanted: Vec<_> = state.stops_ahead(id).iter().map(|stop| stop.node).collect();
        let waits_for_a_way = flags.outdated && planned.is_empty();
        assert!(planned == wanted || waits_for_a_way, "clause 1: {planned:?} are not the stops {wanted:?}");

        // From when the robot needs all of its way up to the next node where it may wait.
        let mut entered = Tick::ZERO;
        for (index, visit) in visits.iter().enumerate() {
            let foreign = state.fleet().any(|other| other != id && state.haven(other) == visit.node);
            assert!(
                !foreign || index == 0 || flags.untangling || state.options().parking == Parking::Flexible,
                "clause 4: {} enters another robot's Haven",
                state.robot(id).name
            );
            let next = visits.get(index + 1);
            if let Some(next) = next {
                let ticks = graph.lane_ticks(visit.node, next.node).expect("a route follows lanes");
                let takes_its_time = match state.has_motion(id) {
                    true => visit.depart < next.arrive,
                    false => visit.depart + ticks == next.arrive || index < route.granted,
                };
                assert!(takes_its_time, "a move takes its lane's time");
                assert!(index <= route.granted || visit.arrive + visit.dwell <= visit.depart, "dwell is reserved");
                moves.insert((visit.node, next.node, next.arrive), id);
            }
            if visit.in_transit {
                assert!(graph.forbids_waiting(visit.node) && visit.stops == 0, "a transit has no stop");
                assert!(index != route.granted && next.is_some(), "a transit is granted as one");
                let drives_on = index < route.granted || state.has_motion(id) || visit.depart == visit.arrive;
                assert!(drives_on, "no wait is planned in a transit");
            }
            let start = match index.checked_sub(1).map(|before| &visits[before]) {
                None => Tick::ZERO,
                Some(before) if !before.in_transit => entered + 1,
                Some(_) if index <= route.granted => Tick::ZERO,
                Some(_) => entered + gap,
            };
            let end = next.map_or(Tick::NEVER, |next| next.arrive - 1);
            stays.entry(visit.node).or_default().push((start, end, id.0));
            let on_the_node = (Place::Node(visit.node), entered);
            entered = if visit.in_transit { entered } else { visit.grant_due() };
            let lane = next.map(|next| (Place::lane(visit.node, next.node), entered));
            for (place, from) in lane.into_iter().chain([on_the_node]) {
                graph
                    .traffic_zones()
                    .taken_up(place, state.layout().vehicles.size(state.robot(id).vehicle))
                    .for_each(|zone| zones.entry(zone).or_default().push((from, end + 1, id)));
            }
        }
    }
    for (node, stays) in &mut stays {
        stays.sort();
        for pair in stays.windows(2) {
            assert!(pair[0].1 + gap < pair[1].0, "clause 3: {pair:?} meet at {}", graph.name(*node));
        }
        let table: Vec<_> = state.schedule().table().holds(*node).iter().map(|hold| (hold.end, hold.robot.0)).collect();
        assert_eq!(
            table,
            stays.iter().map(|stay| (stay.1, stay.2)).collect::<Vec<_>>(),
            "the table mirrors the routes"
        );
    }
    for (zone, stays) in &zones {
        for (first, second) in stays.iter().flat_map(|first| stays.iter().map(move |second| (first, second))) {
            let apart = first.2 == second.2 || first.1 <= second.0 || second.1 <= first.0;
            assert!(apart, "clause 3: {first:?} and {second:?} meet in {zone:?}");
        }
    }
    for &(from, to, tick) in moves.keys() {
        assert!(!moves.contains_key(&(to, from, tick)), "clause 3: a swap at tick {tick}");
    }
}

/// Holds until a fault, a closure or a displaced robot cuts a transit short.
pub fn assert_nobody_plans_to_wait(engine: &Engine) {
    let layout = engine.layout();
    for robot in engine.robot_ids() {
        let mut stays = engine.route(robot).visits.iter().filter(|visit| !visit.in_transit);
        let stay = stays.find(|visit| !layout.allows_stopping(visit.node));
        assert_eq!(stay, None, "{} may have to wait where that is forbidden", engine.robot_name(robot));
    }
}
