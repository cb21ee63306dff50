//! Route searches. They use buffers and a cache of distances, and change nothing else.

use std::ops::Deref;

use crate::dispatch::model::{Options, Policy, Stop};
use crate::dispatch::state::FleetState;
use crate::layout::{Distances, Graph, NodeId, RobotId, Row, Site};
use crate::routing::{Effort, Leg, Query, Schedule, Search, Surroundings, Tail, Tick};
use crate::tuning::engine::SWEPT_NODES_PER_EXPANSION;

#[derive(Debug)]
pub(super) struct Searches {
    search: Search,
    distances: Distances,
    /// Planning that is neither a search nor a row of distances, in expansions that take about as long.
    other_work: u64,
}

impl Searches {
    pub fn new(site: &Site, options: &Options) -> Self {
        let search = Search::new(site.layout.graph.node_count());
        Self { search, distances: distances_for(site, options), other_work: 0 }
    }

    pub fn follow_havens(&mut self, site: &Site, options: &Options) {
        self.distances = distances_for(site, options);
    }
}

/// The paper measures distances through other robots' Havens; going around them is more exact.
fn distances_for(site: &Site, options: &Options) -> Distances {
    let avoided = if options.policy == Policy::SharpPlus { site.bypassed_havens() } else { Vec::new() };
    Distances::new(&site.layout.graph, &avoided, options.distance_cache_bytes)
}

impl FleetState {
    pub fn effort(&self) -> Effort {
        self.searches.search.effort
    }

    /// All planning so far, in expansions or work that takes about as long.
    pub fn work_done(&self) -> u64 {
        let Searches { search, distances, other_work } = &self.searches;
        search.effort.expanded
            + other_work
            + self.schedule().holds_made
            + distances.nodes_swept() / SWEPT_NODES_PER_EXPANSION
    }

    pub fn cached_distances_to(&self, goal: NodeId) -> Option<&Row> {
        self.searches.distances.cached(goal)
    }

    /// The end of the robot's granted moves, from which it can be routed anew.
    pub fn anchor(&self, robot: RobotId) -> NodeId {
        self.route(robot).anchor().map_or(self.node(robot), |anchor| anchor.node)
    }

    /// A search from the robot's anchor to its Haven, which makes the last stop as early as it can be.
    pub fn query<'a>(&self, robot: RobotId, legs: &'a [Leg]) -> Query<'a> {
        let timed_legs = legs.iter().rposition(|leg| leg.is_stop).map_or(legs.len(), |last| last + 1);
        let earliest = Query::new(robot, self.anchor(robot), self.route(robot).ready(self.now), legs);
        Query { timed_legs, deadline: self.now.foreseeable(), ..earliest }
    }
}

/// Reads as the state, and can search in it.
#[derive(Debug)]
pub struct Searcher<'a> {
    pub(super) state: &'a mut FleetState,
}

impl Searcher<'_> {
    pub fn distances_to(&mut self, goal: NodeId) -> Row {
        self.state.searches.distances.to(&self.state.layout.graph, goal)
    }

    pub fn leg_to(&mut self, goal: NodeId) -> Leg {
        Leg { goal, row: self.distances_to(goal), is_stop: false, dwell: 0 }
    }

    pub fn leg_to_stop(&mut self, stop: &Stop) -> Leg {
        Leg { is_stop: true, dwell: stop.dwell, ..self.leg_to(stop.node) }
    }

    /// A leg to each stop, then one to the robot's Haven.
    pub fn legs(&mut self, robot: RobotId, stops: &[Stop]) -> Vec<Leg> {
        let mut legs = Vec::with_capacity(stops.len() + 2);
        legs.extend(stops.iter().map(|stop| self.leg_to_stop(stop)));
        legs.push(self.leg_to(self.haven(robot)));
        legs
    }

    pub fn search(&mut self, query: &Query) -> Option<Tail> {
        self.search_among(query, None)
    }

    /// With `firm_until`, it overlooks each robot's reservations after the tick given for it.
    pub fn search_among(&mut self, query: &Query, firm_until: Option<&[Tick]>) -> Option<Tail> {
        let FleetState { layout, routes, blockages, searches, .. } = &mut *self.state;
        let (table, restrictions) = (routes.schedule().table(), blockages.for_planning());
        searches.search.run(Surroundings { graph: &layout.graph, table, restrictions, firm_until }, query)
    }

    /// One search through all stops to the Haven. On an unobstructed floor it cannot fail for a
    /// robot that holds a route, since the robot can go home and wait until the floor is clear.
    pub fn plan_through(&mut self, robot: RobotId, stops: &[Stop]) -> Option<Tail> {
        let legs = self.legs(robot, stops);
        self.search(&self.query(robot, &legs))
    }

    /// Adds to [`FleetState::work_done`].
    pub fn count_work(&mut self, expansions: u64) {
        self.state.searches.other_work += expansions;
    }

    /// The ranks by which searches choose between equally good lanes, with what they may be learnt from.
    pub fn lane_ranks(&mut self) -> (&mut Vec<u8>, &Graph, &Schedule) {
        let FleetState { layout, routes, searches, .. } = &mut *self.state;
        (&mut searches.search.lane_ranks, &layout.graph, routes.schedule())
    }
}

impl Deref for Searcher<'_> {
    type Target = FleetState;

    fn deref(&self) -> &FleetState {
        self.state
    }
}
