//! Where a robot with nothing to do waits for a while: where it shortens the way to the kind of
//! pickups that have come lately, and where traffic can get around it.

use std::collections::VecDeque;

use super::agenda::{Agenda, Item, TICK};
use super::intake::capacity;
use super::keep_least;
use crate::dispatch::model::{Action, Stop};
use crate::dispatch::state::{FleetState, Searcher};
use crate::layout::{Direction, NodeId, RobotId, Row, Sweep, VehicleId};
use crate::routing::{Leg, Tick};
use crate::tuning::planner::{
    HALVING_TICKS, IDLE_DETOUR_FACTOR, IDLE_REVIEW_TICKS, LONGEST_IDLE_TICKS, MOST_RECENT_PICKUPS, NEAR_PICKUPS,
    NEAR_ROBOTS, RECENT_PICKUPS_PER_ROBOT, RECENT_TICKS, RUSH_PERCENT, RUSH_TASKS, STEADY_TASKS,
};

#[derive(Debug, Clone)]
struct Place {
    node: NodeId,
    row: Row,
}

#[derive(Debug, Clone, Default)]
struct Wait {
    /// When the robot last had a task.
    idle_since: Option<Tick>,
    spot: Option<Place>,
    review_at: Tick,
}

#[derive(Debug, Default)]
pub struct IdlePositioning {
    demand: VecDeque<Place>,
    /// When each recent task came, and its length in ticks.
    recent: VecDeque<(Tick, i64)>,
    waits: Vec<Wait>,
    /// Per node, once known: whether traffic can get around a robot that stands there.
    out_of_the_way: Vec<Option<bool>>,
    sweep: Sweep,
}

impl IdlePositioning {
    pub fn note_demand(&mut self, state: &FleetState, item: &Item) {
        // In a mixed fleet, one type's distances stand for all in choosing a place.
        let trip = item.trips.of(VehicleId::default());
        self.demand.push_front(Place { node: item.pickup, row: trip.to_pickup.clone() });
        self.demand.truncate(
            (RECENT_PICKUPS_PER_ROBOT * state.robot_count()).min(capacity(state) / 2).min(MOST_RECENT_PICKUPS),
        );
        self.recent.push_back((state.now(), trip.length / TICK));
    }

    pub fn begin_tick(&mut self, state: &FleetState) {
        self.recent.retain(|(came, _)| *came + RECENT_TICKS >= state.now());
        let (work, fleet_time) = (
            self.recent.iter().map(|(_, ticks)| ticks).sum::<i64>(),
            i64::from(RECENT_TICKS) * state.robot_count() as i64,
        );
        let rush = self.recent.len() >= RUSH_TASKS && 100 * work >= RUSH_PERCENT * fleet_time;
        self.waits.resize(state.robot_count(), Wait::default());
        for (wait, robot) in self.waits.iter_mut().zip(state.robot_ids()) {
            if state.task_key(robot).is_some() {
                *wait = Wait { idle_since: Some(state.now()), ..Wait::default() };
            } else if rush && state.node(robot) == state.haven(robot) {
                wait.idle_since = Some(state.now());
            }
        }
    }

    /// Since when a robot that has just become free, or whose wait must be renewed, is due a review.
    pub fn due_since(&self, robot: RobotId, now: Tick) -> Option<Tick> {
        let wait = &self.waits[robot.index()];
        (wait.idle_since.is_some() && wait.review_at <= now).then_some(wait.review_at)
    }

    pub fn has_spot(&self, robot: RobotId) -> bool {
        self.waits[robot.index()].spot.is_some()
    }

    /// Decides where the robot waits next, or that it goes home.
    pub fn review(&mut self, state: &FleetState, agenda: &Agenda, robot: RobotId) {
        let steady = self.recent.len() >= STEADY_TASKS && !state.has_obstacles();
        let idle_since =
            self.waits[robot.index()].idle_since.filter(|&since| steady && state.now() <= since + LONGEST_IDLE_TICKS);
        let spot = idle_since.and_then(|_| self.best_spot(state, agenda, robot));
        let review_at = state.now() + IDLE_REVIEW_TICKS;
        self.waits[robot.index()] = Wait { idle_since: idle_since.filter(|_| spot.is_some()), spot, review_at };
    }

    /// The way to the robot's spot, and a wait there that lasts until after the next review.
    pub fn leg(&self, state: &mut Searcher, robot: RobotId, from: NodeId, ready: Tick) -> Option<Leg> {
        let wait = &self.waits[robot.index()];
        let spot = wait.spot.clone()?;
        let leg = match state.layout().vehicles.any_has_motion() {
            true => state.leg_to(robot, state.is_loaded(robot), spot.node),
            false => Leg::to(spot.node, spot.row),
        };
        Some(Leg { dwell: (wait.review_at + 1).since(ready + leg.row.from(from)), ..leg })
    }

    fn best_spot(&mut self, state: &FleetState, agenda: &Agenda, robot: RobotId) -> Option<Place> {
        let here = state.route(robot).anchor()?.node;
        let mut near: Vec<_> = self.demand.iter().map(|place| place.row.from(here)).zip(0..).collect();
        keep_least(&mut near, NEAR_PICKUPS);
        let near: Vec<Place> = near.into_iter().map(|(_, index)| self.demand[index].clone()).collect();
        let centre = &near.first()?.row;
        // Where and how soon each other robot will be waiting for work.
        let rival = |other: RobotId| {
            let (queue, spot) = (agenda.queue(other), &self.waits[other.index()].spot);
            let free = queue.slots.last().filter(|_| queue.open && other != robot)?;
            let (node, ticks) = spot.as_ref().map_or((free.node, (free.time / TICK) as u32), |spot| (spot.node, 0));
            Some((centre.from(node).saturating_add(ticks), node, ticks))
        };
        let mut rivals: Vec<_> = state.robot_ids().filter_map(rival).collect();
        keep_least(&mut rivals, NEAR_ROBOTS);
        let served_in = |place: &Place| {
            rivals
                .iter()
                .map(|&(_, node, ticks)| place.row.from(node).saturating_add(ticks))
                .fold(Row::NO_WAY, u32::min)
        };
        let without: Vec<u32> = near.iter().map(served_in).collect();
        let worth = |spot: &Place| {
            let saved: u32 =
                near.iter().zip(&without).map(|(place, ticks)| ticks.saturating_sub(place.row.from(spot.node))).sum();
            i64::from(saved) * 100 / (i64::from(spot.row.from(here)) + HALVING_TICKS)
        };
        let usable: Vec<_> = near
            .iter()
            .filter(|spot| state.can_serve(robot, &[Stop { node: spot.node, action: Action::Visit, dwell: 0 }]))
            .filter(|spot| !state.graph().forbids_waiting(spot.node) && !state.layout().is_charger(spot.node))
            .filter(|spot| state.restrictions().is_public(spot.node) && self.is_out_of_the_way(state, spot.node))
            .collect();
        let (worth, best) = usable.into_iter().map(|spot| (worth(spot), spot)).rev().max_by_key(|(worth, _)| *worth)?;
        (worth > 0).then(|| best.clone())
    }

    fn is_out_of_the_way(&mut self, state: &FleetState, node: NodeId) -> bool {
        let graph = state.graph();
        self.out_of_the_way.resize(graph.node_count(), None);
        *self.out_of_the_way[node.index()].get_or_insert_with(|| {
            let exits = graph.lanes_from(node);
            let slowest_exit = exits.iter().map(|lane| lane.ticks).max().unwrap_or(0);
            graph.lanes(node, Direction::Backward).iter().all(|entry| {
                let limit = IDLE_DETOUR_FACTOR * (entry.ticks + slowest_exit);
                let passable = |other| other != node && state.support().contains(other);
                let around =
                    self.sweep.run_while(graph, &[entry.node], Direction::Forward, passable, |_, ticks| ticks < limit);
                let mut onward = exits.iter().filter(|exit| state.support().contains(exit.node));
                !state.support().contains(entry.node) || onward.all(|exit| around[exit.node.index()] <= limit)
            })
        })
    }
}
