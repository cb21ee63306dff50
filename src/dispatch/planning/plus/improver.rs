//! Neighbourhood search on routes: take a robot that is later than it need be and the few that are
//! in its way, route them anew with it first, and keep the result if deliveries come sooner in all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use super::agenda::Agenda;
use super::crossings::Crossings;
use super::lateness::{delay, delivery, is_on_its_way, weight};
use super::router::Router;
use super::trade::trade;
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;
use crate::routing::{Hold, Tick};

/// How often a robot that would lose time has its own blockers make way instead.
const PASS_ON_PERCENT: u8 = 70;
const LARGEST_GROUP: usize = 8;
const TRADES_TRIED: usize = 2;
/// After this many failures a robot rests between attempts, a tick longer each time.
const TRIES_IN_A_ROW: u32 = 4;
const LONGEST_REST: u32 = 8;
/// How often one assignment's delivery may be put back for the sake of others. This keeps it finite.
const MOST_SETBACKS: u32 = 32;

#[derive(Debug, Clone, Copy, Default)]
struct History {
    /// Attempts in a row that gained nothing.
    failures: u32,
    setbacks: u32,
    rest_until: Tick,
}

#[derive(Debug)]
pub struct RouteImprover {
    histories: Vec<History>,
    /// The robots to try in this tick, the most promising first.
    candidates: BinaryHeap<(i64, Reverse<RobotId>)>,
    rng: Rng,
    crossings: Crossings,
}

impl RouteImprover {
    pub fn new() -> Self {
        Self {
            histories: Vec::new(),
            candidates: BinaryHeap::new(),
            rng: Rng::with_seed(0),
            crossings: Crossings::default(),
        }
    }

    pub fn note_assignment(&mut self, robot: RobotId) {
        self.histories.resize(self.histories.len().max(robot.index() + 1), History::default());
        self.histories[robot.index()] = History::default();
    }

    pub fn begin(&mut self, floor: &FleetState, agenda: &Agenda) {
        self.histories.resize(floor.robots.len(), History::default());
        self.candidates.clear();
        floor.robot_ids().for_each(|robot| self.consider(floor, agenda, robot));
    }

    fn consider(&mut self, floor: &FleetState, agenda: &Agenda, robot: RobotId) {
        let history = self.histories[robot.index()];
        if history.rest_until <= floor.now {
            let promise = i64::from(delay(floor, robot)) * weight(floor, agenda, robot) * 16
                / i64::from(1 + history.failures.min(1_000)).pow(2);
            self.candidates.extend((promise > 0).then_some((promise, Reverse(robot))));
        }
    }

    /// Makes one attempt. Returns false when no robot is worth one.
    pub fn work(&mut self, floor: &mut FleetState, agenda: &mut Agenda, router: &mut Router) -> bool {
        let Some((_, Reverse(robot))) = self.candidates.pop() else { return false };
        if delay(floor, robot) == 0 {
            return true;
        }
        if (0..TRADES_TRIED).any(|_| trade(floor, agenda, robot, &mut self.rng)) {
            router.note_route(floor, robot);
            self.note_assignment(robot);
            self.consider(floor, agenda, robot);
            return true;
        }
        let mut attempt = Attempt { members: Vec::new(), slack: -1, through: self.rng.bool() };
        let gained = self.replan(floor, agenda, router, &mut attempt, robot);
        for member in attempt.members.iter().filter(|_| gained) {
            self.histories[member.robot.index()].setbacks += u32::from(delivery(floor, member.robot) > member.old);
        }
        router.finish(floor, gained);
        let history = &mut self.histories[robot.index()];
        history.failures = if gained { history.failures.min(1) } else { history.failures + 1 };
        history.rest_until = floor.now + history.failures.saturating_sub(TRIES_IN_A_ROW).min(LONGEST_REST);
        self.consider(floor, agenda, robot);
        true
    }

    fn replan(
        &mut self,
        floor: &mut FleetState,
        agenda: &Agenda,
        router: &mut Router,
        attempt: &mut Attempt,
        first: RobotId,
    ) -> bool {
        attempt.enlist(floor, agenda, router, first);
        let mut next = 0;
        while let Some(&Member { robot, earliest, weight, .. }) = attempt.members.get(next) {
            if !self.route_member(floor, agenda, router, attempt, next) {
                return false;
            }
            attempt.slack -= weight * i64::from(delivery(floor, robot).since(earliest));
            if attempt.slack < 0 {
                return false;
            }
            next += 1;
        }
        true
    }

    /// Among the routes as they are if it can, else with its blockers added to the group.
    fn route_member(
        &mut self,
        floor: &mut FleetState,
        agenda: &Agenda,
        router: &mut Router,
        attempt: &mut Attempt,
        place: usize,
    ) -> bool {
        let Member { robot, old, earliest, weight } = attempt.members[place];
        let (history, through) = (self.histories[robot.index()], attempt.through);
        let affordable = earliest + (attempt.slack / weight).min(1 << 20) as u32;
        let deadline = if history.setbacks >= MOST_SETBACKS { affordable.min(old) } else { affordable };
        let route = |floor: &mut FleetState, router: &mut Router, deadline| match through {
            true => router.route_through(floor, agenda, robot, deadline),
            false => router.route_around(floor, agenda, robot, deadline),
        };
        let (has_room, mark) = (attempt.members.len() < LARGEST_GROUP, router.mark());
        if place > 0 || history.failures == 0 {
            let passes_on = has_room && self.rng.u8(..100) < PASS_ON_PERCENT;
            if route(floor, router, if passes_on { deadline.min(old) } else { deadline }) {
                return true;
            }
        }
        router.undo_to(floor, mark);
        if !has_room {
            return false;
        }
        for blocker in self.blockers(floor, attempt, robot, old.since(earliest) + u32::from(place > 0)) {
            if attempt.members.len() < LARGEST_GROUP && attempt.members.iter().all(|member| member.robot != blocker) {
                attempt.enlist(floor, agenda, router, blocker);
            }
        }
        route(floor, router, deadline)
    }

    /// The robots in the way of a route that is less than `late` ticks late, the nearest first.
    fn blockers(&mut self, floor: &mut FleetState, attempt: &Attempt, robot: RobotId, late: u32) -> Vec<RobotId> {
        let stops = floor.stops_ahead(robot).to_vec();
        let legs: Vec<_> = stops.iter().map(|stop| floor.leg_to_stop(stop)).collect();
        let mut query = floor.query(robot, &legs);
        // Setting out later meets other robots.
        query.ready = query.ready + if self.rng.bool() { self.rng.u32(..late.max(1)) } else { 0 };
        let could_yield = |hold: &Hold| {
            // Retreats that give way anyway need no place in the group.
            let counts =
                is_on_its_way(floor, hold.robot) && !(attempt.through && hold.start > delivery(floor, hold.robot));
            counts && attempt.members.iter().all(|member| member.robot != hold.robot)
        };
        let mut blockers = self.crossings.fewest(floor, &query, could_yield, &mut self.rng).unwrap_or_default();
        blockers.reverse();
        floor.other_work += std::mem::take(&mut self.crossings.work);
        blockers
    }
}

#[derive(Debug, Clone, Copy)]
struct Member {
    robot: RobotId,
    /// When it was to deliver, and when it could on an empty floor.
    old: Tick,
    earliest: Tick,
    weight: i64,
}

struct Attempt {
    members: Vec<Member>,
    /// What the members may still lose and yet come out ahead, counting those not yet routed as on time.
    slack: i64,
    /// Whether retreats give way.
    through: bool,
}

impl Attempt {
    fn enlist(&mut self, floor: &mut FleetState, agenda: &Agenda, router: &mut Router, robot: RobotId) {
        let (old, delay, weight) = (delivery(floor, robot), delay(floor, robot), weight(floor, agenda, robot));
        self.members.push(Member { robot, old, earliest: old - delay, weight });
        self.slack += weight * i64::from(delay);
        router.detach(floor, robot);
    }
}
