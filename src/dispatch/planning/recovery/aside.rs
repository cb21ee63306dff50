//! Where a robot waits while a closure or a stopped robot cuts it off from its Haven.
//!
//! Its route leads to a node that no other robot needs, waits there until [`Tick::someday`], and
//! then goes home behind everyone else. So the plan stays complete. As soon as a way home opens, the
//! robot gets a new route; failing that, the wait ends once nothing blocks the floor.

use std::collections::{BTreeMap, BTreeSet};

use super::homeward::delivers_soon;
use crate::dispatch::model::Stop;
use crate::dispatch::state::{FleetState, RouteChange};
use crate::layout::{Direction, Graph, NodeId, Place, Profile, RobotId};
use crate::routing::{Query, Restrictions, Sequencer, Tick, Wayfinder};
use crate::tuning::recovery::{
    DETOUR_COST, ENDPOINT_COST, MOST_WAITING_PLACE_WORK, NEEDED_COST, SHUTTING_IN_COST, TASKS_CONSIDERED,
};

/// That of the graph itself.
const EVERY_LANE: Profile = Profile(0);

/// Returns whether the robot has a new route. It serves its remaining stops first if it can.
pub fn step_aside(change: &mut RouteChange, robot: RobotId, finder: &mut Wayfinder) -> bool {
    let stops = change.stops_ahead(robot).to_vec();
    let serves_stops = delivers_soon(change, &change.route(robot).visits);
    let present = change.is_blocked(robot).then(|| change.stuck_nodes(robot).last()).flatten();
    if serves_stops {
        return wait_after(change, robot, &stops, present, finder);
    }
    (!stops.is_empty() && wait_after(change, robot, &stops, None, finder))
        || wait_after(change, robot, &[], present, finder)
}

/// `present` is where its route leaves it after these stops now. It stays there unless another place is better.
fn wait_after(
    change: &mut RouteChange,
    robot: RobotId,
    stops: &[Stop],
    present: Option<NodeId>,
    finder: &mut Wayfinder,
) -> bool {
    let start = stops.last().map_or(change.anchor(robot), |stop| stop.node);
    let is_loaded = change.is_loaded_after(robot, stops, stops.len());
    let survey = Survey::of(change, robot, is_loaded);
    let Some(place) = survey.best_place(start, present, finder).filter(|&place| Some(place) != present) else {
        return false;
    };
    let mut way_home = way_home_once_clear(change, robot, is_loaded, place, finder);
    // Where it has none with its load, it waits until an operator has taken that off.
    if way_home.is_none() && change.has_stuck_load(robot) {
        way_home = way_home_once_clear(change, robot, false, place, finder);
    }
    let Some(way_home) = way_home else { return false };
    let legs = change.legs_ending_at(robot, stops, place);
    let query = Query { greedy: true, ..change.query(robot, &legs) };
    let Some(mut tail) = change.search(&query) else { return false };
    if let Some(last) = tail.last_mut() {
        last.stay_until = change.now().someday();
    }
    // Its own old route must not count among those that it waits for.
    change.withdraw(robot);
    let mut sequencer = Sequencer::new(change.graph(), change.schedule().table(), Tick::NEVER - 1);
    sequencer.add_way(&mut tail, &way_home[1..], change.now());
    change.set_route(robot, tail);
    true
}

/// It passes no other Haven, but may pass whatever is closed or stopped.
fn way_home_once_clear(
    state: &FleetState,
    robot: RobotId,
    is_loaded: bool,
    from: NodeId,
    finder: &mut Wayfinder,
) -> Option<Vec<NodeId>> {
    let mut restrictions = Restrictions::new(state.graph());
    state.fleet().for_each(|owner| restrictions.keep_for(Place::Node(state.haven(owner)), owner));
    let (is_open, haven) = (|from, to| restrictions.allows_move(robot, from, to), state.haven(robot));
    finder.find(state.own_graph(state.profile(robot, is_loaded)), from, Direction::Forward, is_open, |node, _| {
        node == haven
    })
}

/// What the choice of a place goes by.
struct Survey<'a> {
    state: &'a FleetState,
    robot: RobotId,
    /// On its way to the place.
    is_loaded: bool,
    /// With the places of the other robots that are stuck kept for those.
    restrictions: Restrictions,
    stuck: BTreeSet<NodeId>,
    /// What it costs to stand on, or too close to, each of the nodes where there is work.
    work_nodes: BTreeMap<NodeId, u32>,
    /// Those of the other robots that may not use every lane, loaded or not.
    narrow_profiles: Vec<Profile>,
}

impl<'a> Survey<'a> {
    fn of(state: &'a FleetState, robot: RobotId, is_loaded: bool) -> Self {
        let (mut restrictions, mut stuck) = (state.restrictions().clone(), BTreeSet::new());
        for other in state.fleet().filter(|&other| other != robot && state.is_blocked(other)) {
            for node in state.stuck_nodes(other) {
                restrictions.keep_for(Place::Node(node), other);
                stuck.insert(node);
            }
        }
        let mut work_nodes: BTreeMap<_, _> =
            state.layout().endpoints.iter().map(|&node| (node, ENDPOINT_COST)).collect();
        work_nodes.extend(state.layout().chargers.iter().map(|&node| (node, SHUTTING_IN_COST)));
        let assigned = state.fleet().filter(|&other| other != robot).filter_map(|other| state.task_of(other));
        let tasks: Vec<_> = assigned.chain(state.tasks().pending()).take(TASKS_CONSIDERED).collect();
        for (urgency, task) in (0..).zip(tasks.into_iter().rev()) {
            work_nodes.extend(task.stops_left().iter().map(|stop| (stop.node, NEEDED_COST * (1 + urgency))));
        }
        let mut narrow_profiles = Vec::new();
        for other in state.fleet().filter(|&other| other != robot) {
            for profile in [false, true].map(|is_loaded| state.profile(other, is_loaded)) {
                if state.layout().vehicles.own_graph(profile).is_some() && !narrow_profiles.contains(&profile) {
                    narrow_profiles.push(profile);
                }
            }
        }
        Self { state, robot, is_loaded, restrictions, stuck, work_nodes, narrow_profiles }
    }

    fn graph(&self) -> &Graph {
        self.state.open_graph()
    }

    fn best_place(&self, start: NodeId, present: Option<NodeId>, finder: &mut Wayfinder) -> Option<NodeId> {
        let mut checker = Wayfinder::default();
        let mut best = present.and_then(|node| Some((self.cost(node, u32::MAX, &mut checker)?, node)));
        let (layout, profile) = (self.state.layout(), self.state.profile(self.robot, self.is_loaded));
        let is_open = |from, to| {
            self.restrictions.allows_move(self.robot, from, to)
                && layout.vehicles.may_use(profile, &layout.graph, from, to)
        };
        let is_search_over = |node, moves| {
            let worth_driving = best.map_or(u32::MAX, |(cost, _)| cost).saturating_sub(moves);
            if let Some(cost) = self.cost(node, worth_driving, &mut checker) {
                best = Some((moves + cost, node));
            }
            worth_driving == 0 || checker.work > MOST_WAITING_PLACE_WORK
        };
        finder.find(self.graph(), start, Direction::Forward, is_open, is_search_over);
        finder.work += checker.work + (self.state.robot_count() + self.work_nodes.len()) as u64;
        best.map(|(_, node)| node)
    }

    /// `None` if a robot that waits there cuts the floor in two, or if it costs `limit` or more.
    fn cost(&self, node: NodeId, limit: u32, checker: &mut Wayfinder) -> Option<u32> {
        checker.work += 1;
        let mut later = self.state.schedule().table().robots_after(node, self.state.now().foreseeable());
        if !self.restrictions.is_public(node)
            || self.state.layout().is_cabin(node)
            || self.graph().forbids_waiting(node)
            || !self.state.can_leave(self.robot, node, self.is_loaded)
            || later.any(|other| other != self.robot)
        {
            return None;
        }
        let taken: BTreeSet<_> = self.graph().zones().around(Place::Node(node)).chain([Place::Node(node)]).collect();
        let at_work = taken.iter().filter_map(|place| self.work_nodes.get(&place.as_node()?)).max();
        let cost = Some(at_work.copied().unwrap_or(0)).filter(|&cost| cost < limit)?;
        let borders = |profile| [Direction::Backward, Direction::Forward].map(|way| self.border(profile, &taken, way));
        let [entries, exits] = borders(EVERY_LANE);
        let mut shut_in = u32::from(entries.iter().any(|entry| self.stuck.contains(entry)));
        let mut detour = self.way_round(EVERY_LANE, &taken, [entries, exits], checker)?;
        // To be in one type's only way is a last resort, but still better than to be in everyone's.
        for &profile in &self.narrow_profiles {
            match self.way_round(profile, &taken, borders(profile), checker) {
                Some(moves) => detour = detour.max(moves),
                None => shut_in += 1,
            }
        }
        Some(cost + DETOUR_COST * detour + SHUTTING_IN_COST * shut_in).filter(|&cost| cost < limit)
    }

    /// The nodes from which others can enter the taken places, or going forward, to which they can leave them.
    fn border(&self, profile: Profile, taken: &BTreeSet<Place>, direction: Direction) -> BTreeSet<NodeId> {
        let graph = self.state.open_graph_for(profile);
        let may_use = |from, to| self.state.layout().vehicles.may_use(profile, self.state.graph(), from, to);
        let mut border = BTreeSet::new();
        for &place in taken {
            match place {
                Place::Node(node) => border.extend(graph.lanes(node, direction).iter().map(|lane| lane.node)),
                Place::Lane(a, b) if may_use(a, b) || may_use(b, a) => border.extend(place.ends()),
                Place::Lane(..) => {}
            }
        }
        let is_own = |node| !self.restrictions.is_public(node) && self.restrictions.allows(self.robot, node);
        let is_closed = |node| self.state.closures().shut_nodes().contains(&node);
        border.retain(|&node| !taken.contains(&Place::Node(node)) && !is_own(node) && !is_closed(node));
        border
    }

    /// The most moves between one public node of the border and the rest of it, around the taken places.
    fn way_round(
        &self,
        profile: Profile,
        taken: &BTreeSet<Place>,
        [mut entries, mut exits]: [BTreeSet<NodeId>; 2],
        checker: &mut Wayfinder,
    ) -> Option<u32> {
        entries.retain(|node| !self.stuck.contains(node));
        exits.retain(|node| !self.stuck.contains(node));
        let Some(&hub) = exits.union(&entries).find(|&&node| self.restrictions.is_public(node)) else {
            return (entries.is_empty() && exits.is_empty()).then_some(0);
        };
        let mut longest = 0;
        for (direction, ends) in [(Direction::Forward, exits), (Direction::Backward, entries)] {
            // A way may end in a Haven on the border, but not lead on from there.
            let is_open = |from, to| {
                let (near, far) = if direction == Direction::Forward { (from, to) } else { (to, from) };
                let is_taken = taken.contains(&Place::Node(far)) || taken.contains(&Place::lane(from, to));
                !is_taken
                    && self.restrictions.is_public(near)
                    && (self.restrictions.is_public(far) || ends.contains(&far))
            };
            let mut missing = ends.len();
            let has_all = |node, moves| {
                missing -= usize::from(ends.contains(&node));
                longest = longest.max(moves);
                missing == 0
            };
            checker.find(self.state.open_graph_for(profile), hub, direction, is_open, has_all)?;
        }
        Some(longest)
    }
}
