//! What stands in the way for the foreseeable future, and which tasks can be done in spite of it.
//!
//! A search that must fail visits every state, so hopeless ones are ruled out here first.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::dispatch::model::Stop;
use crate::dispatch::state::FleetState;
use crate::layout::{Direction, Graph, Layout, NodeId, Place, Profile, Regions, RobotId, Sweep, UNREACHABLE};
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
    /// By profile. Worked out when first asked for, which may be on any thread.
    maps: Mutex<BTreeMap<usize, DetourMap>>,
}

#[derive(Debug)]
struct DetourMap {
    /// The open graph without the lanes beside stuck robots and those barred to its profile, if there are any.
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
            maps: Mutex::default(),
        }
    }

    /// Whether a robot can get from `start` through all `stops` to `haven`. `profile_after` says how it drives once it
    /// has served so many of them.
    pub fn leave_a_way(
        &self,
        layout: &Layout,
        restrictions: &Restrictions,
        [start, haven]: [NodeId; 2],
        stops: &[Stop],
        profile_after: impl Fn(usize) -> Profile,
    ) -> bool {
        let Some((first, last)) = stops.first().zip(stops.last()).filter(|_| self.any()) else { return true };
        let mut maps = self.maps.lock().unwrap_or_else(PoisonError::into_inner);
        // The first profile may use every lane.
        let map = maps.entry(0).or_insert_with(|| self.map(layout, restrictions, Profile(0)));
        if stops.iter().any(|stop| map.regions.of(stop.node) != map.regions.of(first.node)) {
            return false;
        }
        let links = self.links(map, layout, restrictions, first.node);
        if !links.is_some_and(|[from_region, to_region]| to_region[start.index()] && from_region[haven.index()]) {
            return false;
        }
        if !layout.vehicles.have_rules() {
            return true;
        }
        (0..=stops.len()).all(|served| {
            let profile = profile_after(served);
            if layout.vehicles.own_graph(profile).is_none() {
                return true;
            }
            let map = maps.entry(profile.0).or_insert_with(|| self.map(layout, restrictions, profile));
            let stop = stops.get(served).unwrap_or(last);
            let Some([from_stop, to_stop]) = self.links(map, layout, restrictions, stop.node) else { return false };
            match served {
                0 => to_stop[start.index()],
                _ if served == stops.len() => from_stop[haven.index()],
                _ => to_stop[stops[served - 1].node.index()],
            }
        })
    }

    fn is_clear(&self, node: NodeId) -> bool {
        self.nodes.binary_search(&node).is_err()
    }

    fn map(&self, layout: &Layout, restrictions: &Restrictions, profile: Profile) -> DetourMap {
        let graph = self.open_graph.as_deref().unwrap_or(&layout.graph);
        let is_free = |from, to| {
            self.lanes.binary_search(&Place::lane(from, to)).is_err()
                && layout.vehicles.may_use(profile, &layout.graph, from, to)
        };
        let is_narrower = !self.lanes.is_empty() || layout.vehicles.own_graph(profile).is_some();
        let narrowed = is_narrower.then(|| graph.with_lanes(is_free));
        let open = |node| restrictions.is_public(node) && self.is_clear(node);
        let regions = Regions::find(narrowed.as_ref().unwrap_or(graph), open);
        DetourMap { graph: narrowed, regions, links: BTreeMap::new() }
    }

    /// Those of the node's region. `None` if the node is not open.
    fn links<'a>(
        &self,
        map: &'a mut DetourMap,
        layout: &Layout,
        restrictions: &Restrictions,
        node: NodeId,
    ) -> Option<&'a [Vec<bool>; 2]> {
        let region = map.regions.of(node)?;
        let graph = map.graph.as_ref().or(self.open_graph.as_deref()).unwrap_or(&layout.graph);
        // The way to a Haven may lead through its shadow.
        let passable = |node| (restrictions.is_public(node) || restrictions.is_in_a_zone(node)) && self.is_clear(node);
        if map.links.len() >= REGIONS_CACHED && !map.links.contains_key(&region) {
            map.links.pop_last();
        }
        Some(map.links.entry(region).or_insert_with(|| {
            let mut sweep = Sweep::default();
            [Direction::Forward, Direction::Backward].map(|direction| {
                sweep.run(graph, &[node], direction, passable).iter().map(|&ticks| ticks != UNREACHABLE).collect()
            })
        }))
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
        let ends = [self.anchor(robot), self.haven(robot)];
        let profile_after = |served| self.profile_after(robot, stops, served);
        self.obstacles().leave_a_way(&self.layout, self.restrictions(), ends, stops, profile_after)
    }

    /// The detours that have been worked out go round the old Havens.
    pub(in crate::dispatch::state) fn note_new_havens(&mut self) {
        self.blockages.obstacles = Obstacles::default();
        self.survey_obstacles();
    }

    /// Lists the nodes on which a robot is stuck, or will get stuck, and those kept for a displaced one.
    pub(super) fn survey_obstacles(&mut self) {
        self.blockages.closures.refresh_open_graph(&self.layout);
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
        places.extend(self.closures().shut_nodes().iter().copied().map(Place::Node));
        places.sort_unstable();
        places.dedup();
        let nodes: Vec<_> = places.iter().map_while(|place| place.as_node()).collect();
        let lanes = places.split_off(nodes.len());
        let (open_graph, known) = (self.closures().open_graph.clone(), self.obstacles());
        let is_same_graph = open_graph.as_ref().map(Arc::as_ptr) == known.open_graph.as_ref().map(Arc::as_ptr);
        if nodes != known.nodes || lanes != known.lanes || !is_same_graph {
            self.blockages.obstacles = Obstacles { nodes, lanes, open_graph, maps: Mutex::default() };
        }
    }
}
