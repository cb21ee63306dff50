//! What stands in the way for the foreseeable future, and which tasks can be done in spite of it.
//!
//! A search that must fail visits every state, so hopeless ones are ruled out here first.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::dispatch::model::Stop;
use crate::dispatch::state::FleetState;
use crate::layout::{Direction, Graph, NodeId, Place, Regions, RobotId, Sweep, UNREACHABLE};
use crate::routing::Restrictions;
use crate::tuning::engine::REGIONS_CACHED;

#[derive(Debug, Default)]
pub struct Obstacles {
    /// Sorted. Havens are not listed: Haven-Reachability has dealt with them.
    nodes: Vec<NodeId>,
    /// Sorted. The lanes that share a zone with a stuck robot.
    lanes: Vec<Place>,
    /// The graph without its closed lanes, if there are any.
    open_graph: Option<Arc<Graph>>,
    /// Worked out when first asked for, which may be on any thread.
    map: Mutex<Option<DetourMap>>,
}

#[derive(Debug)]
struct DetourMap {
    /// The open graph without the lanes beside stuck robots, if there are any.
    graph: Option<Graph>,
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
        Self {
            nodes: self.nodes.clone(),
            lanes: self.lanes.clone(),
            open_graph: self.open_graph.clone(),
            map: Mutex::default(),
        }
    }

    /// Whether a robot can get from `start` through all `stops` to `haven`.
    pub fn leave_a_way(
        &self,
        graph: &Graph,
        restrictions: &Restrictions,
        start: NodeId,
        stops: &[Stop],
        haven: NodeId,
    ) -> bool {
        let Some(first) = stops.first().filter(|_| self.any()) else { return true };
        let graph = self.open_graph.as_deref().unwrap_or(graph);
        let is_clear = |node: NodeId| self.nodes.binary_search(&node).is_err();
        let open = |node: NodeId| restrictions.is_public(node) && is_clear(node);
        let mut map = self.map.lock().unwrap_or_else(PoisonError::into_inner);
        let map = map.get_or_insert_with(|| {
            let is_free = |from, to| self.lanes.binary_search(&Place::lane(from, to)).is_err();
            let narrowed = (!self.lanes.is_empty()).then(|| graph.with_lanes(is_free));
            let regions = Regions::find(narrowed.as_ref().unwrap_or(graph), open);
            DetourMap { graph: narrowed, regions, links: BTreeMap::new() }
        });
        let graph = map.graph.as_ref().unwrap_or(graph);
        // The way to a Haven may lead through its shadow.
        let passable = |node| open(node) || (restrictions.is_in_a_zone(node) && is_clear(node));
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
                sweep.run(graph, &[first.node], direction, passable).iter().map(|&ticks| ticks != UNREACHABLE).collect()
            })
        });
        to_region[start.index()] && from_region[haven.index()]
    }
}

impl FleetState {
    pub fn obstacles(&self) -> &Obstacles {
        &self.blockages.obstacles
    }

    pub fn has_obstacles(&self) -> bool {
        self.obstacles().any()
    }

    /// Whether obstacles leave the robot a way through `stops` and home.
    pub fn has_a_way(&self, robot: RobotId, stops: &[Stop]) -> bool {
        self.obstacles().leave_a_way(self.graph(), self.restrictions(), self.anchor(robot), stops, self.haven(robot))
    }

    /// The detours that have been worked out go round the old Havens.
    pub(in crate::dispatch::state) fn note_new_havens(&mut self) {
        self.blockages.obstacles = Obstacles::default();
        self.survey_obstacles();
    }

    /// Lists the nodes on which a robot is stuck, or will get stuck, and those kept for a displaced one.
    pub(super) fn survey_obstacles(&mut self) {
        self.blockages.closures.refresh_open_graph(&self.layout.graph);
        let (graph, mut places) = (self.graph(), Vec::new());
        for robot in self.fleet() {
            let mut taken = self.standing(robot).suspected.clone();
            if self.is_displaced(robot) {
                taken.push(self.node(robot));
            } else if self.is_blocked(robot) {
                taken.extend(self.stuck_nodes(robot));
            }
            places.extend(graph.places_among(&taken).into_iter().flat_map(|place| graph.zones().around(place)));
            places.extend(taken.into_iter().map(Place::Node));
        }
        places.extend(self.closures().nodes().iter().copied().map(Place::Node));
        places.sort_unstable();
        places.dedup();
        let nodes: Vec<_> = places.iter().map_while(|place| place.as_node()).collect();
        let lanes = places.split_off(nodes.len());
        let (open_graph, known) = (self.closures().open_graph.clone(), self.obstacles());
        let is_same_graph = open_graph.as_ref().map(Arc::as_ptr) == known.open_graph.as_ref().map(Arc::as_ptr);
        if nodes != known.nodes || lanes != known.lanes || !is_same_graph {
            self.blockages.obstacles = Obstacles { nodes, lanes, open_graph, map: Mutex::default() };
        }
    }
}
