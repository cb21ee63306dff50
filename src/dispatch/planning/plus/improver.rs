//! Neighbourhood search on routes: take a robot that is later than it need be and the few that are
//! in its way, route them anew with it first, and keep the result if deliveries come sooner in all.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;

use super::agenda::Agenda;
use super::crossings::{Crossings, crossed_by, fastest_route};
use super::lateness::{delay, delivery, is_on_its_way, weight};
use super::router::Router;
use super::trade::trade;
use crate::dispatch::state::{FleetState, PlanningView, RouteChange};
use crate::layout::RobotId;
use crate::routing::{Hold, Tick};
use crate::tuning::planner::{
    LARGEST_IMPROVED_GROUP, LONGEST_REST_TICKS, MOST_SETBACKS, PASS_ON_PERCENT, TRADES_TRIED, TRIES_IN_A_ROW,
};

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

    pub fn begin(&mut self, state: &FleetState, agenda: &Agenda) {
        self.histories.resize(state.robot_count(), History::default());
        self.candidates.clear();
        state.robot_ids().for_each(|robot| self.consider(state, agenda, robot));
    }

    fn consider(&mut self, state: &FleetState, agenda: &Agenda, robot: RobotId) {
        let history = self.histories[robot.index()];
        if history.rest_until <= state.now() {
            let promise = i64::from(delay(state, robot)) * weight(state, agenda, robot) * 16
                / i64::from(1 + history.failures.min(1_000)).pow(2);
            self.candidates.extend((promise > 0).then_some((promise, Reverse(robot))));
        }
    }

    /// Makes one attempt. Returns false when no robot is worth one.
    pub fn work(&mut self, state: &mut PlanningView, agenda: &mut Agenda, router: &mut Router) -> bool {
        let Some((_, Reverse(robot))) = self.candidates.pop() else { return false };
        if delay(state, robot) == 0 {
            return true;
        }
        if (0..TRADES_TRIED).any(|_| trade(state, agenda, robot, &mut self.rng)) {
            router.note_route(state, robot);
            self.note_assignment(robot);
            self.consider(state, agenda, robot);
            return true;
        }
        let displaces_retreats = self.rng.bool();
        let mut attempt = Attempt {
            change: state.change_routes(),
            agenda,
            router,
            members: Vec::new(),
            slack: -1,
            displaces_retreats,
        };
        let has_gained = self.route_group(&mut attempt, robot);
        if has_gained {
            for member in
                attempt.members.iter().filter(|member| delivery(&attempt.change, member.robot) > member.old_delivery)
            {
                self.histories[member.robot.index()].setbacks += 1;
            }
        }
        attempt.finish(has_gained);
        let history = &mut self.histories[robot.index()];
        history.failures = if has_gained { history.failures.min(1) } else { history.failures + 1 };
        history.rest_until = state.now() + history.failures.saturating_sub(TRIES_IN_A_ROW).min(LONGEST_REST_TICKS);
        self.consider(state, agenda, robot);
        true
    }

    /// Routes `first`, then each robot that had to make way. Returns whether they deliver sooner in all.
    fn route_group(&mut self, attempt: &mut Attempt, first: RobotId) -> bool {
        attempt.enlist(first);
        // Routing one member may add others to the end of the list.
        let mut place = 0;
        while place < attempt.members.len() {
            if !self.route_member(attempt, place) || !attempt.can_afford(place) {
                return false;
            }
            place += 1;
        }
        true
    }

    /// Among the routes as they are if it can, else with its blockers added to the group.
    fn route_member(&mut self, attempt: &mut Attempt, place: usize) -> bool {
        let Member { robot, old_delivery, earliest_delivery, weight } = attempt.members[place];
        let (history, is_first) = (self.histories[robot.index()], place == 0);
        let affordable = earliest_delivery + (attempt.slack / weight).min(1 << 20) as u32;
        let deadline = if history.setbacks >= MOST_SETBACKS { affordable.min(old_delivery) } else { affordable };
        let has_room = attempt.members.len() < LARGEST_IMPROVED_GROUP;
        // The late robot has tried this before if it has failed before.
        if !is_first || history.failures == 0 {
            let passes_loss_on = has_room && self.rng.u8(..100) < PASS_ON_PERCENT;
            let savepoint = attempt.change.savepoint();
            if attempt.route(robot, if passes_loss_on { deadline.min(old_delivery) } else { deadline }) {
                return true;
            }
            attempt.router.undo_to(&mut attempt.change, savepoint);
        }
        if !has_room {
            return false;
        }
        let lateness = old_delivery.since(earliest_delivery) + u32::from(!is_first);
        for blocker in self.blockers(attempt, robot, lateness) {
            if attempt.members.len() < LARGEST_IMPROVED_GROUP && !attempt.has_member(blocker) {
                attempt.enlist(blocker);
            }
        }
        attempt.route(robot, deadline)
    }

    /// The robots in the way of a route that is less than `lateness` ticks late, the nearest first.
    fn blockers(&mut self, attempt: &mut Attempt, robot: RobotId, lateness: u32) -> Vec<RobotId> {
        let stops = attempt.change.stops_ahead(robot).to_vec();
        let legs = attempt.change.legs_to_stops(robot, &stops);
        let mut query = attempt.change.query(robot, &legs);
        // Setting out later meets other robots.
        if self.rng.bool() {
            query.ready = query.ready + self.rng.u32(..lateness.max(1));
        }
        let fastest = attempt.change.has_motion(robot).then(|| fastest_route(&mut attempt.change, &query));
        let state: &FleetState = &attempt.change;
        let could_yield = |hold: &Hold| {
            // Retreats that give way anyway need no place in the group.
            let gives_way = || attempt.displaces_retreats && hold.start > delivery(state, hold.robot);
            is_on_its_way(state, hold.robot) && !gives_way() && !attempt.has_member(hold.robot)
        };
        if let Some(tail) = fastest {
            return crossed_by(state, &tail.unwrap_or_default(), could_yield);
        }
        let mut blockers = self.crossings.fewest(state, &query, could_yield, &mut self.rng).unwrap_or_default();
        blockers.reverse();
        attempt.change.count_work(std::mem::take(&mut self.crossings.work));
        blockers
    }
}

#[derive(Debug, Clone, Copy)]
struct Member {
    robot: RobotId,
    old_delivery: Tick,
    /// On an empty floor.
    earliest_delivery: Tick,
    weight: i64,
}

/// One try at routing a group anew.
struct Attempt<'a> {
    change: RouteChange<'a>,
    agenda: &'a Agenda,
    router: &'a mut Router,
    members: Vec<Member>,
    /// What the members may still lose and yet come out ahead, counting those not yet routed as on time.
    slack: i64,
    displaces_retreats: bool,
}

impl Attempt<'_> {
    fn has_member(&self, robot: RobotId) -> bool {
        self.members.iter().any(|member| member.robot == robot)
    }

    /// Withdraws the robot's route, whose delay the group may then spend.
    fn enlist(&mut self, robot: RobotId) {
        let old_delivery = delivery(&self.change, robot);
        let delay = delay(&self.change, robot);
        let weight = weight(&self.change, self.agenda, robot);
        self.members.push(Member { robot, old_delivery, earliest_delivery: old_delivery - delay, weight });
        self.slack += weight * i64::from(delay);
        self.router.withdraw(&mut self.change, robot);
    }

    fn route(&mut self, robot: RobotId, deadline: Tick) -> bool {
        match self.displaces_retreats {
            true => self.router.route_through(&mut self.change, self.agenda, robot, deadline),
            false => self.router.route_around(&mut self.change, self.agenda, robot, deadline),
        }
    }

    /// Takes the delay of a member's new route from the slack, and returns whether any is left.
    fn can_afford(&mut self, place: usize) -> bool {
        let Member { robot, earliest_delivery, weight, .. } = self.members[place];
        self.slack -= weight * i64::from(delivery(&self.change, robot).since(earliest_delivery));
        self.slack >= 0
    }

    fn finish(self, has_gained: bool) {
        self.router.finish(self.change, has_gained);
    }
}
