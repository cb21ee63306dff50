//! The paper's Safe-Haven Reservation Invariant, checked from the routes alone.

use std::collections::BTreeMap;

use crate::dispatch::Engine;
use crate::layout::{NodeId, Place};
use crate::routing::{Clearance, Tick};

/// Panics with the clause that does not hold.
pub fn assert_invariant(engine: &Engine) {
    let state = &engine.state;
    let graph = state.graph();
    let mut stays: BTreeMap<NodeId, Vec<(Tick, Tick, u32)>> = BTreeMap::new();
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

        for (index, visit) in visits.iter().enumerate() {
            let foreign = state.fleet().any(|other| other != id && state.haven(other) == visit.node);
            assert!(
                !foreign || index == 0 || flags.untangling,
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
            let start = index.checked_sub(1).map_or(Tick::ZERO, |before| visits[before].grant_due() + 1);
            let end = next.map_or(Tick::NEVER, |next| next.arrive - 1);
            stays.entry(visit.node).or_default().push((start, end, id.0));
            let lane = next.map(|next| (Place::lane(visit.node, next.node), visit.grant_due()));
            for (place, from) in lane.into_iter().chain([(Place::Node(visit.node), start - 1)]) {
                graph
                    .traffic_zones()
                    .taken_up(place, state.layout().vehicles.size(state.robot(id).vehicle))
                    .for_each(|zone| zones.entry(zone).or_default().push((from, end + 1, id)));
            }
        }
    }
    let gap = u32::from(state.options().clearance == Clearance::One);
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
