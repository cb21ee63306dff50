//! Giving times to moves whose order is already decided.

use std::collections::{BTreeMap, BTreeSet};

use super::{Table, Tail, Tick, Visit};
use crate::layout::{Graph, NodeId, Place, ZoneId};

/// Adds moves to the ends of tails. Each comes as early as it can while it stays behind the table's
/// reservations, and behind the moves added before it, on every node and in every zone that it needs.
/// So moves that are safe one after another stay safe, and those far apart run at the same time.
#[derive(Debug)]
pub struct Sequencer<'a> {
    graph: &'a Graph,
    table: &'a Table,
    /// Reservations that end after this are to come behind the new moves, or to be withdrawn.
    horizon: Tick,
    /// From when a robot may set out for a node or into a zone that the added moves have used.
    nodes_clear: BTreeMap<NodeId, Tick>,
    zones_clear: BTreeMap<ZoneId, Tick>,
}

impl<'a> Sequencer<'a> {
    pub fn new(graph: &'a Graph, table: &'a Table, horizon: Tick) -> Self {
        Self { graph, table, horizon, nodes_clear: BTreeMap::new(), zones_clear: BTreeMap::new() }
    }

    /// Adds the moves from the tail's last node through `way`, no sooner than `ready`.
    pub fn add_way(&mut self, tail: &mut Tail, way: &[NodeId], ready: Tick) {
        for transit in way.split_inclusive(|&node| !self.graph.forbids_waiting(node)) {
            let Some(start) = tail.last().map(|last| last.node) else { return };
            let nodes = [&[start], transit].concat();
            let all_clear = nodes.windows(2).map(|pair| self.way_clear(pair[0], pair[1])).max().unwrap_or_default();
            // A robot that turns back in a transit cannot hold its nodes from the start for both stays.
            let is_simple = BTreeSet::from_iter(&nodes).len() == nodes.len();
            for (place, &to) in transit.iter().enumerate() {
                self.add_move(tail, to, ready, all_clear);
                if let [.., passed, _] = &mut tail[..] {
                    passed.in_transit = is_simple && place > 0;
                }
            }
        }
    }

    fn way_clear(&self, from: NodeId, to: NodeId) -> Tick {
        self.node_clear(to).max(self.zones_clear(Place::lane(from, to))).max(self.zones_clear(Place::Node(to)))
    }

    fn add_move(&mut self, tail: &mut Tail, to: NodeId, ready: Tick, all_clear: Tick) {
        let Some(here) = tail.last_mut() else { return };
        let (lane, way_clear) = (Place::lane(here.node, to), all_clear.max(self.way_clear(here.node, to)));
        here.depart = (here.arrive.max(ready) + here.dwell).max(here.stay_until).max(way_clear);
        // These are the graph's times. A vehicle's own come with the next shift of the times.
        here.lead = 0;
        let arrive = here.depart + self.graph.lane_ticks(here.node, to).unwrap_or(1);

        self.nodes_clear.insert(here.node, arrive);
        for &zone in [lane, Place::Node(here.node)].into_iter().flat_map(|left| self.graph.zones().of(left)) {
            let clear = self.zones_clear.entry(zone).or_default();
            *clear = arrive.max(*clear);
        }
        tail.push(Visit::at(to, arrive));
    }

    fn node_clear(&self, node: NodeId) -> Tick {
        let holds = self.table.holds(node);
        let earlier = &holds[..holds.partition_point(|hold| hold.end <= self.horizon)];
        let reserved = earlier.last().map(|hold| hold.end + 1);
        reserved.max(self.nodes_clear.get(&node).copied()).unwrap_or_default()
    }

    fn zones_clear(&self, place: Place) -> Tick {
        let reserved = self.table.claims().on(place).filter_map(|claims| {
            let earlier = &claims[..claims.partition_point(|claim| claim.leave <= self.horizon)];
            earlier.last().map(|claim| claim.leave)
        });
        let added = self.graph.zones().of(place).iter().filter_map(|zone| self.zones_clear.get(zone).copied());
        reserved.chain(added).max().unwrap_or_default()
    }
}
