//! A Haven's shadow: the places that share a zone with it. Its owner may stay for ever, so they are its alone.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::{Direction, Graph, NodeId, Place, UNREACHABLE};

/// Two Havens bar a place to everyone, so more need not be known.
const HAVENS_KEPT: usize = 2;

#[derive(Debug)]
pub struct Shadows(BTreeMap<Place, Vec<NodeId>>);

impl Shadows {
    pub fn cast(graph: &Graph, havens: &[NodeId]) -> Self {
        let note = |casters: &mut Vec<NodeId>, haven| {
            if casters.len() < HAVENS_KEPT && !casters.contains(&haven) {
                casters.push(haven);
            }
        };
        let mut by_zone: BTreeMap<_, Vec<NodeId>> = BTreeMap::new();
        for &haven in havens {
            for zone in graph.zones().of(Place::Node(haven)).iter() {
                note(by_zone.entry(zone).or_default(), haven);
            }
        }
        let mut shadows: BTreeMap<Place, Vec<NodeId>> = BTreeMap::new();
        for (zone, haven) in by_zone.iter().flat_map(|(zone, havens)| havens.iter().map(move |&haven| (zone, haven))) {
            let others = graph.zones().all()[zone.index()].places.iter().filter(|&&place| place != Place::Node(haven));
            for &place in others {
                note(shadows.entry(place).or_default(), haven);
            }
        }
        Self(shadows)
    }

    /// Havens in whose shadow the place lies.
    pub fn over(&self, place: Place) -> &[NodeId] {
        self.0.get(&place).map_or(&[], Vec::as_slice)
    }

    /// The graph without the lanes in shadow, if there are any.
    pub fn public_graph(&self, graph: &Graph) -> Option<Graph> {
        let any = self.0.keys().any(|place| place.as_node().is_none());
        any.then(|| graph.with_lanes(|from, to| self.over(Place::lane(from, to)).is_empty()))
    }

    /// Ticks from a Haven to the nearest `goal` node (from it, going backward), through the
    /// Haven's own shadow but nobody else's, and through no other Haven.
    pub fn owners_way(
        &self,
        graph: &Graph,
        haven: NodeId,
        direction: Direction,
        is_haven: &[bool],
        goal: &[bool],
    ) -> u32 {
        let is_open = |place| self.over(place).iter().all(|&caster| caster == haven);
        let mut open = BinaryHeap::from([Reverse((0u32, haven))]);
        let mut done = BTreeSet::new();
        while let Some(Reverse((ticks, node))) = open.pop() {
            if goal[node.index()] {
                return ticks;
            }
            if done.insert(node) {
                let lanes = graph.lanes(node, direction).iter().filter(|lane| {
                    !is_haven[lane.node.index()]
                        && is_open(Place::Node(lane.node))
                        && is_open(Place::lane(node, lane.node))
                });
                open.extend(lanes.map(|lane| Reverse((ticks.saturating_add(lane.ticks), lane.node))));
            }
        }
        UNREACHABLE
    }
}
