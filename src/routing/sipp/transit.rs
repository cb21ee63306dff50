//! The search's way through nodes that forbid waiting.
//!
//! A *transit* leads from a node where the robot may wait, through such nodes, to the next where it may. All of its places
//! are reserved from its first grant, so it is one step of the search: only its start can be put off.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::{FOREVER, IN_TRANSIT, NONE, Search, State};
use crate::layout::{Graph, NodeId, Place, Row};
use crate::routing::gait::{Gait, Stance};
use crate::routing::openings::Openings;
use crate::routing::{Hold, Leg, Query, Surroundings, Tick};

/// Whether the robot must drive on from `node`. It may stop for its own goal.
#[inline]
pub(super) fn leads_through(graph: &Graph, leg: &Leg, node: NodeId) -> bool {
    graph.forbids_waiting(node) && node != leg.goal
}

/// A node of a transit that starts as early as it can. Times are relative to the search's origin.
#[derive(Debug, Clone, Copy)]
struct Hop {
    node: NodeId,
    stance: Stance,
    arrive: u32,
    /// That of the transit's first move.
    grant: u32,
    /// Its place among the hops; `None` for the node where the transit starts.
    before: Option<usize>,
}

/// Other robots' reservations, as a transit meets them.
#[derive(Clone, Copy)]
struct Traffic<'a> {
    around: Surroundings<'a>,
    openings: Openings<'a>,
}

impl Traffic<'_> {
    /// Of those around `place` that last beyond `time`, the first: by when the robot must have left, and when it is over.
    fn next(&self, place: Place, time: u32) -> Option<(u32, u32)> {
        let Openings { robot, ready: origin, firm_until, .. } = self.openings;
        let gap = self.around.table.clearance().ticks();
        let span = |hold: &Hold| {
            let firm = firm_until.map_or(Tick::NEVER, |firm_until| firm_until[hold.robot.index()]);
            let over = (hold.end.min(firm) + 1).since(origin);
            (hold.robot != robot && hold.start <= firm && over > time).then(|| ((hold.start - gap).since(origin), over))
        };
        let hold = place.as_node().and_then(|node| self.around.table.holds(node).iter().find_map(span));
        hold.into_iter().chain(self.openings.next_claim(place, time)).min()
    }

    fn has_stuck_robot(&self, node: NodeId, time: u32) -> bool {
        let foreseeable = self.openings.ready.foreseeable().since(self.openings.ready);
        self.next(Place::Node(node), time).is_some_and(|(begins, over)| begins <= time && over > foreseeable)
    }
}

impl Search {
    /// Reaches the end of each transit from `from`, whose `parent` is the state that is being expanded.
    #[inline(never)]
    pub(super) fn expand_transits(
        &mut self,
        around: Surroundings,
        query: &Query,
        gait: impl Gait,
        from: State,
        finish: u32,
    ) {
        let openings = Openings {
            claims: around.table.claims(),
            robot: query.robot,
            ready: self.origin,
            firm_until: around.firm_until,
        };
        let (traffic, leg) = (Traffic { around, openings }, &query.legs[from.leg as usize]);
        let hops = fastest_hops(traffic, leg, gait, from);
        self.effort.expanded += hops.len() as u64 / 2;
        for end in hops[1..].iter().filter(|hop| !leads_through(around.graph, leg, hop.node)) {
            let mut way: Vec<_> = std::iter::successors(Some(*end), |hop| Some(hops[hop.before?])).collect();
            way.reverse();
            let to_goal = gait.to_goal(leg, end.stance, leg.row.from(end.node));
            let useful = self.goal_limit(query, from.leg).checked_sub(end.arrive + to_goal);
            // The robot holds its first node until just before it arrives at the next.
            let possible = (from.safe_until + 1).checked_sub(way[1].arrive);
            let Some((useful, possible)) = useful.zip(possible) else { continue };
            for (delay, safe_until) in starts(traffic, &way, useful.min(possible)) {
                let mut state = from;
                for hop in &way[1..] {
                    state = State { node: hop.node, stance: hop.stance, arrive: hop.arrive + delay, ..state };
                    if hop.node != end.node {
                        self.states.push(State { safe_until: IN_TRANSIT, sibling: NONE, ..state });
                        state.parent = self.states.len() as u32 - 1;
                    }
                }
                self.reach(query, gait, State { safe_until, ..state }, finish, 0);
            }
        }
    }
}

/// The start, then the fastest way to each node of a transit from there, whatever the traffic.
fn fastest_hops(traffic: Traffic, leg: &Leg, gait: impl Gait, from: State) -> Vec<Hop> {
    let (Surroundings { graph, restrictions, .. }, robot) = (traffic.around, traffic.openings.robot);
    let mut found = vec![Hop { node: from.node, stance: from.stance, arrive: from.arrive, grant: 0, before: None }];
    let (mut open, mut done, mut hops) = (BinaryHeap::from([Reverse((0, 0))]), BTreeSet::new(), Vec::<Hop>::new());
    while let Some(Reverse((_, number))) = open.pop() {
        let hop = found[number];
        if !done.insert((hop.node, hop.stance)) {
            continue;
        }
        hops.push(hop);
        let is_start = hop.before.is_none();
        if !is_start && !leads_through(graph, leg, hop.node) {
            continue;
        }
        for (lane_number, lane) in (graph.first_lane(hop.node)..).zip(graph.lanes_from(hop.node)) {
            let is_onward = leads_through(graph, leg, lane.node);
            let mut behind = std::iter::successors(Some(&hop), |hop| hops.get(hop.before?));
            if (is_start && !is_onward)
                || leg.row.from(lane.node) == Row::NO_WAY
                || !restrictions.allows_move(robot, hop.node, lane.node)
                || behind.any(|earlier| earlier.node == lane.node)
                || (is_onward && traffic.has_stuck_robot(lane.node, hop.arrive))
            {
                continue;
            }
            for step in gait.steps(leg, hop.stance, hop.arrive, lane_number, lane) {
                let Some(arrive) = step.first_grant.checked_add(step.ticks).filter(|&arrive| arrive < FOREVER) else {
                    continue;
                };
                let grant = if is_start { step.first_grant } else { hop.grant };
                open.push(Reverse((arrive, found.len())));
                found.push(Hop { node: lane.node, stance: step.stance, arrive, grant, before: Some(hops.len() - 1) });
            }
        }
    }
    hops
}

/// For each safe interval at the end of the way that it can be driven to, the least delay, and the interval's last tick.
fn starts(traffic: Traffic, way: &[Hop], longest_delay: u32) -> Vec<(u32, u32)> {
    let (end, mut starts, mut delay) = (way[way.len() - 1], Vec::new(), 0);
    let lanes = way.windows(2).map(|pair| (Place::lane(pair[0].node, pair[1].node), pair[1].arrive));
    let nodes = way[1..].windows(2).map(|pair| (Place::Node(pair[0].node), pair[1].arrive));
    let needed_until = lanes.chain(nodes);
    while delay <= longest_delay {
        let grant = end.grant + delay;
        let clash =
            |(place, left): (Place, u32)| traffic.next(place, grant).filter(|&(begins, _)| begins < left + delay);
        if let Some((_, over)) = needed_until.clone().find_map(clash) {
            delay = over - end.grant;
            continue;
        }
        let Some((begins, over)) = traffic.next(Place::Node(end.node), grant) else {
            starts.push((delay, FOREVER));
            break;
        };
        if end.arrive + delay < begins {
            starts.push((delay, (begins - 1).min(FOREVER - 1)));
        }
        delay = over - end.grant;
    }
    starts
}
