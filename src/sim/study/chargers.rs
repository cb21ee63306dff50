//! Where a study puts shared chargers.

use crate::layout::{Direction, NodeId, Site, Sweep, UNREACHABLE};

/// So many task nodes stand for all.
const SAMPLE: usize = 64;

/// Up to `count` places: those of `own` that the fleet can share, and then others.
///
/// Each other one shortens the mean way from a task to a charger most. It is a dead end without tasks while there is
/// one, then any node without tasks, and then any.
pub fn place(site: &Site, own: &[NodeId], count: usize) -> Vec<NodeId> {
    let graph = &site.layout.graph;
    let is_usable = |&node: &NodeId| site.layout.takes_tasks(&site.support, node) && !graph.forbids_waiting(node);
    let mut placed: Vec<_> = own.iter().copied().filter(is_usable).take(count).collect();
    let mut task_nodes = site.task_nodes();
    task_nodes.sort_unstable();
    let mut sweep = Sweep::default();
    let ticks_from =
        |&node: &NodeId| sweep.run(graph, &[node], Direction::Forward, |node| site.support.contains(node)).to_vec();
    let ways: Vec<_> = task_nodes.iter().step_by(task_nodes.len().div_ceil(SAMPLE).max(1)).map(ticks_from).collect();
    while placed.len() < count {
        let nearest = |ticks: &Vec<u32>| placed.iter().map(|node| ticks[node.index()]).min().unwrap_or(UNREACHABLE);
        let nearest: Vec<_> = ways.iter().map(nearest).collect();
        let rank = |node: &NodeId| {
            let ticks = ways.iter().zip(&nearest).map(|(ticks, &nearest)| u64::from(ticks[node.index()].min(nearest)));
            (task_nodes.binary_search(node).is_ok(), graph.neighbours(*node).len() > 1, ticks.sum::<u64>())
        };
        let free = site.support.nodes().iter().copied().filter(|node| is_usable(node) && !placed.contains(node));
        let Some(best) = free.min_by_key(rank) else { break };
        placed.push(best);
    }
    placed
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::layout::testing::layout;

    #[test]
    fn the_sites_own_come_first_and_then_dead_ends_near_the_tasks() {
        let text = "endpoints: [a, b]
nodes: [{id: h, x: 0, y: 2}, {id: a, x: 0, y: 0}, {id: m, x: 4, y: 0}, {id: b, x: 8, y: 0}, {id: far, x: 4, y: 9},
        {id: near, x: 4, y: -1}]
lanes: [{between: [h, a]}, {between: [a, m]}, {between: [m, b]}, {between: [m, far]}, {between: [m, near]}]";
        let site = Site::with_havens(Arc::new(layout(text)), &[NodeId(0)]).unwrap();
        let names = |own: &[u32], count| {
            let own: Vec<_> = own.iter().copied().map(NodeId).collect();
            let placed = place(&site, &own, count).into_iter().map(|node| site.layout.graph.name(node).to_string());
            placed.collect::<Vec<_>>().join(" ")
        };
        assert_eq!([names(&[], 9), names(&[0, 3, 2], 1), names(&[3], 2)], ["near far m b a", "b", "b near"]);
    }
}
