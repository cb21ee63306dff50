//! Havens on the nodes that the shortest ways between task nodes use least. Stored sites depend on which they are.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{DrawError, Rules, Selection, WORK_LIMIT, candidates, draw_havens};
use crate::layout::{Direction, Graph, Lane, Layout, NodeId, Sweep, UNREACHABLE};

/// The traffic is worked out for this many goals, or for fewer, so that their sweeps visit no more than this many nodes.
const MOST_GOALS: usize = 256;
const MOST_SWEPT_NODES: usize = 30_000_000;
/// The most nodes looked at for a way round a new Haven.
const WAY_ROUND_NODES: usize = 200;
/// Advice is given if the Havens have this share of the traffic, and quiet ones would have less than half as much.
const NOTABLE_SHARE: f64 = 0.02;

/// It takes an endpoint only where no other node is left. The seed decides between equally quiet nodes.
pub(super) fn quiet_havens(layout: &Layout, count: usize, seed: u64) -> Result<Vec<NodeId>, DrawError> {
    let (traffic, endpoints) = (traffic(layout), BTreeSet::from_iter(&layout.endpoints));
    let mut order = candidates(layout);
    Rng::with_seed(seed).shuffle(&mut order);
    let rank = |node: &NodeId| (layout.is_charger(*node), endpoints.contains(node), traffic[node.index()].to_bits());
    order.sort_by_key(rank);
    let spare = order.partition_point(|node| !layout.is_charger(*node) && !endpoints.contains(node));
    let mut selection = Selection::new(layout, Rules::Advised, count, WORK_LIMIT);
    selection.take_from(&likely_to_fit(layout, &order[..spare]), None);
    selection.take_from(&order, None);
    match selection.finish() {
        havens if havens.len() == count => Ok(havens),
        // A floor that is packed so full has no quiet choice.
        _ => draw_havens(layout, count, seed),
    }
}

/// What `--placement quiet` would gain over these Havens, if that is much.
pub fn quiet_advice(layout: &Layout, havens: &[NodeId], seed: u64) -> Option<String> {
    let traffic = traffic(layout);
    let share = |havens: &[NodeId]| {
        havens.iter().map(|haven| traffic[haven.index()]).sum::<f64>() / traffic.iter().sum::<f64>()
    };
    let present = Some(share(havens)).filter(|&share| share >= NOTABLE_SHARE)?;
    let quiet = Some(share(&quiet_havens(layout, havens.len(), seed).ok()?)).filter(|&quiet| quiet < present / 2.0)?;
    Some(format!(
        "These Havens lie on nodes that would carry {:.0}% of the traffic. With --placement quiet it is {:.1}%.",
        100.0 * present,
        100.0 * quiet
    ))
}

/// Per node, how many ways between task nodes pass it. Where several are equally short, each counts in part.
fn traffic(layout: &Layout) -> Vec<f64> {
    let graph = &layout.graph;
    let task_nodes = if layout.endpoints.len() < 2 { graph.nodes().collect() } else { layout.endpoints.clone() };
    let goals = MOST_GOALS.min(MOST_SWEPT_NODES / graph.node_count().max(1)).max(1);
    let (mut traffic, mut sweep) = (vec![0.0; graph.node_count()], Sweep::default());
    for &goal in task_nodes.iter().step_by(task_nodes.len().div_ceil(goals).max(1)) {
        let mut nearest_first = Vec::new();
        let ticks = sweep.run_while(
            graph,
            &[goal],
            Direction::Backward,
            |_| true,
            |node, _| {
                nearest_first.push(node);
                true
            },
        );
        let mut ways = vec![0.0; graph.node_count()];
        task_nodes.iter().for_each(|node| ways[node.index()] = 1.0);
        for &node in nearest_first.iter().rev() {
            let is_nearer = |lane: &&Lane| {
                ticks[lane.node.index()] != UNREACHABLE
                    && ticks[lane.node.index()].saturating_add(lane.ticks) == ticks[node.index()]
            };
            let onward = graph.lanes_from(node).iter().filter(is_nearer);
            let part = ways[node.index()] / onward.clone().count().max(1) as f64;
            onward.for_each(|lane| ways[lane.node.index()] += part);
            traffic[node.index()] += ways[node.index()];
        }
    }
    traffic
}

/// Those of `order` that shut nothing in nearby, if all before them are Havens. Quiet nodes lie together, so without this
/// most of them would each cost a check of the whole floor.
fn likely_to_fit(layout: &Layout, order: &[NodeId]) -> Vec<NodeId> {
    let graph = &layout.graph;
    let mut is_haven = vec![false; graph.node_count()];
    let mut fits = |&node: &NodeId| {
        is_haven[node.index()] = true;
        let is_free = |other: NodeId| !is_haven[other.index()];
        let (free, havens): (Vec<_>, Vec<_>) = graph.neighbours(node).into_iter().partition(|&other| is_free(other));
        let keeps_a_way = |&haven: &NodeId| graph.neighbours(haven).into_iter().any(is_free);
        let fits = havens.iter().all(keeps_a_way) && are_joined_nearby(graph, &free, is_free);
        is_haven[node.index()] = fits;
        fits
    };
    order.iter().copied().filter(|node| Rules::Advised.may_use(layout, *node) && fits(node)).collect()
}

fn are_joined_nearby(graph: &Graph, nodes: &[NodeId], is_free: impl Fn(NodeId) -> bool) -> bool {
    let (mut reached, mut next) = (Vec::from_iter(nodes.first().copied()), 0);
    while let Some(&node) = reached.get(next).filter(|_| reached.len() < WAY_ROUND_NODES) {
        if nodes.iter().all(|node| reached.contains(node)) {
            return true;
        }
        for lane in graph.lanes_from(node) {
            if is_free(lane.node) && !reached.contains(&lane.node) {
                reached.push(lane.node);
            }
        }
        next += 1;
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Support;
    use crate::layout::testing::grid;

    const HALL: &[&str] =
        &["...........", "...........", "e.e.e.e.e.e", ".@@@.@.@@@.", "e.e.e.e.e.e", "...........", "..........."];

    #[test]
    fn quiet_havens_keep_off_the_ways_between_endpoints() {
        let layout = grid(HALL);
        let havens = quiet_havens(&layout, 20, 0).unwrap();
        assert!(havens.iter().all(|&haven| !(2.0..=4.0).contains(&layout.graph.position(haven)[1])));
        assert!(Support::check(&layout, &havens).is_ok());
        assert_eq!(quiet_advice(&layout, &havens, 0), None);
        let advice = quiet_advice(&layout, &draw_havens(&layout, 20, 0).unwrap(), 0).unwrap();
        assert!(advice.ends_with("With --placement quiet it is 0.0%."), "{advice}");
    }

    #[test]
    fn any_fleet_that_can_be_drawn_can_be_placed_quietly() {
        let layout = grid(HALL);
        for count in (1..45).filter(|&count| draw_havens(&layout, count, 1).is_ok()) {
            let havens = quiet_havens(&layout, count, 1).unwrap();
            assert!(havens.len() == count && Support::check(&layout, &havens).is_ok());
        }
    }
}
