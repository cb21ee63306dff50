//! Havens for a file's own vehicles, as near to what the file says as works. Stored sites depend on the outcome.

use std::collections::{BTreeSet, VecDeque};

use super::typed::narrowest_first;
use super::{Rules, Selection, WORK_LIMIT, sort_best_first};
use crate::layout::{Graph, Layout, NodeId, VehicleId};

/// How many nodes are searched for a way round a Haven, before a check of the whole floor has to decide.
const NEARBY_NODES: usize = 400;

/// For each vehicle a Haven that works, if one is found: the one that it wishes for, else a candidate, else another node.
pub fn place_near_wishes(layout: &Layout, wishes: &[(VehicleId, Option<NodeId>)]) -> Vec<Option<NodeId>> {
    let types = narrowest_first(layout, &Vec::from_iter(wishes.iter().map(|wish| wish.0)));
    let mut selection = Selection::new(layout, Rules::Advised, 0, WORK_LIMIT / 4);
    for &(vehicle, count) in &types {
        let mut seen = BTreeSet::new();
        let of_type = wishes.iter().filter(|wish| wish.0 == vehicle).filter_map(|wish| wish.1);
        let wished: Vec<_> = of_type.filter(|&haven| seen.insert(haven)).collect();
        selection.take_sparing(vehicle, count, &selection.harmless_first(&wished, count), None);
    }
    let mut candidates = layout.haven_candidates.clone();
    sort_best_first(layout, &mut candidates);
    selection.fill(&types, &candidates);
    if selection.havens.len() < wishes.len() {
        let mut others: Vec<_> = layout.graph.nodes().collect();
        sort_best_first(layout, &mut others);
        selection.fill(&types, &selection.harmless_first(&others, wishes.len() - selection.havens.len()));
    }
    selection.hand_out(wishes)
}

impl Selection<'_> {
    /// First takes those that cost no other node, and from which the vehicle's type can work.
    fn fill(&mut self, types: &[(VehicleId, usize)], order: &[NodeId]) {
        for is_choosy in [true, false] {
            self.work_left = WORK_LIMIT / 4;
            self.heeds_imported_rules = is_choosy;
            for &(vehicle, count) in types {
                // Where there are endpoints, they say which nodes matter.
                let is_sparing = is_choosy && self.layout.endpoints.is_empty();
                let support = is_sparing.then(|| self.rules.support(self.layout, &self.havens)).flatten();
                let whole = support.map(|support| support.nodes().len() + self.havens.len());
                self.take_sparing(vehicle, count, order, whole);
            }
        }
    }

    /// Moves up to `count` nodes to the front that a look around them shows to cut nothing off. They then pass in one
    /// check of the floor, where thousands of agents would otherwise need thousands.
    fn harmless_first(&self, order: &[NodeId], count: usize) -> Vec<NodeId> {
        let mut taken = BTreeSet::from_iter(self.havens.iter().copied());
        let most = taken.len() + count;
        let (harmless, doubtful): (Vec<_>, Vec<_>) = order.iter().partition(|&&node| {
            taken.len() < most && is_harmless(&self.layout.graph, &taken, node) && taken.insert(node)
        });
        [harmless, doubtful].concat()
    }
}

/// Whether, with a Haven on `node`, it and the Havens beside it have a free neighbour, and its own stay joined nearby.
fn is_harmless(graph: &Graph, havens: &BTreeSet<NodeId>, node: NodeId) -> bool {
    let is_free = |other: &NodeId| *other != node && !havens.contains(other);
    let free_beside = |of: NodeId| graph.lanes_from(of).iter().map(|lane| lane.node).filter(is_free);
    let (mut unreached, parked): (Vec<_>, Vec<_>) = graph.neighbours(node).into_iter().partition(is_free);
    let Some(start) = unreached.pop() else { return false };
    let mut seen = BTreeSet::from([start]);
    let mut frontier = VecDeque::from([start]);
    while let Some(at) = frontier.pop_front().filter(|_| !unreached.is_empty() && seen.len() < NEARBY_NODES) {
        frontier.extend(free_beside(at).filter(|&next| seen.insert(next)));
        unreached.retain(|other| !seen.contains(other));
    }
    unreached.is_empty() && parked.into_iter().all(|haven| free_beside(haven).next().is_some())
}
