//! What stands in the way for the foreseeable future, and which tasks can be done in spite of it.
//!
//! A search that must fail visits every state, so hopeless ones are ruled out here first.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Stop;
use super::floor::Floor;
use crate::layout::{Direction, Graph, NodeId, Regions, RobotId, Sweep, UNREACHABLE};
use crate::routing::Access;

/// Each cached region costs a byte per node.
const REGIONS_CACHED: usize = 16;

#[derive(Debug, Default)]
pub struct Obstacles {
    /// Sorted. Havens are not listed: Haven-Reachability has dealt with them.
    nodes: Vec<NodeId>,
    /// The graph without its closed lanes, if there are any.
    open_graph: Option<Arc<Graph>>,
    /// Worked out when first asked for.
    map: Option<DetourMap>,
}

#[derive(Debug)]
struct DetourMap {
    regions: Regions,
    /// Per region and node: whether the node can be reached from the region, and the reverse.
    links: BTreeMap<usize, [Vec<bool>; 2]>,
}

impl Obstacles {
    pub fn any(&self) -> bool {
        !self.nodes.is_empty() || self.open_graph.is_some()
    }

    /// A copy that is cheap to make, and works its detours out again when asked.
    pub fn bare(&self) -> Self {
        Self { nodes: self.nodes.clone(), open_graph: self.open_graph.clone(), map: None }
    }

    /// Whether a robot can get from `start` through all `stops` to `haven`.
    pub fn leave_a_way(
        &mut self,
        graph: &Graph,
        access: &Access,
        start: NodeId,
        stops: &[Stop],
        haven: NodeId,
    ) -> bool {
        let Some(first) = stops.first().filter(|_| self.any()) else { return true };
        let graph = self.open_graph.as_deref().unwrap_or(graph);
        let open = |node: NodeId| access.is_public(node) && self.nodes.binary_search(&node).is_err();
        let map =
            self.map.get_or_insert_with(|| DetourMap { regions: Regions::find(graph, open), links: BTreeMap::new() });
        let Some(region) = map.regions.of(first.node) else { return false };
        if stops.iter().any(|stop| map.regions.of(stop.node) != Some(region)) {
            return false;
        }
        if map.links.len() >= REGIONS_CACHED && !map.links.contains_key(&region) {
            map.links.pop_last();
        }
        let [from_region, to_region] = map.links.entry(region).or_insert_with(|| {
            let mut sweep = Sweep::default();
            [Direction::Forward, Direction::Backward].map(|direction| {
                sweep.run(graph, &[first.node], direction, open).iter().map(|&ticks| ticks != UNREACHABLE).collect()
            })
        });
        to_region[start.index()] && from_region[haven.index()]
    }
}

impl Floor {
    /// Lists the nodes on which a robot is stuck, or will get stuck, and those kept for a lost one.
    pub fn survey_obstacles(&mut self) {
        let mut nodes: Vec<_> = self.closures.nodes.iter().copied().collect();
        for id in self.fleet() {
            let robot = self.robot(id);
            nodes.extend(&robot.ledger.suspected);
            if self.is_adrift(id) {
                nodes.push(robot.node);
            } else if self.is_blocked(id) {
                nodes.extend(self.stuck_nodes(id));
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        let open_graph = self.closures.open_graph.clone();
        if nodes != self.obstacles.nodes
            || open_graph.as_ref().map(Arc::as_ptr) != self.obstacles.open_graph.as_ref().map(Arc::as_ptr)
        {
            self.obstacles = Obstacles { nodes, open_graph, map: None };
        }
    }

    /// Where a blocked robot waits: one node, or all that it holds if it stopped between nodes.
    pub fn stuck_nodes(&self, robot: RobotId) -> impl Iterator<Item = NodeId> {
        let route = self.route(robot);
        let last = route.visits.iter().rposition(|visit| visit.arrive <= self.now.foreseeable()).unwrap_or(0);
        route.visits.iter().take(last.max(route.granted) + 1).skip(last).map(|visit| visit.node)
    }
}
