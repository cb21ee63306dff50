//! Changing several routes as one: either all of them end in their Havens again, or none has changed.
//!
//! A route is *firm* up to its last stop. The rest, its retreat, is rarely driven, so a robot with a
//! task may take its place, provided that another retreat is found.

use super::agenda::Agenda;
use super::idle::IdlePositioning;
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;
use crate::routing::{Leg, Query, Surroundings, Tail, Tick};

/// Displacing more retreats than this at once seldom succeeds.
const MOST_DISPLACED: usize = 8;

#[derive(Debug, Default)]
pub struct Router {
    /// Per robot, the end of its firm part. Only a guide: every result is checked against the table.
    firm_until: Vec<Tick>,
    /// The tails that the change under way has replaced.
    undo: Vec<(RobotId, Tail)>,
    pub idle: IdlePositioning,
}

impl Router {
    pub fn begin_tick(&mut self, floor: &FleetState) {
        self.firm_until.resize(floor.robots.len(), Tick::NEVER);
        self.idle.begin_tick(floor);
        floor.robot_ids().for_each(|robot| self.note_route(floor, robot));
    }

    pub fn note_route(&mut self, floor: &FleetState, robot: RobotId) {
        let route = floor.route(robot);
        self.firm_until[robot.index()] = match route.last_stop() {
            _ if !is_movable(floor, robot) => Tick::NEVER,
            Some((_, done)) => done,
            None => route.ready(floor.now),
        };
    }

    /// Keeps the change under way if `succeeded`, else undoes it.
    pub fn finish(&mut self, floor: &mut FleetState, succeeded: bool) -> bool {
        if succeeded {
            self.undo.drain(..).for_each(|(robot, _)| floor.mark_rerouted(robot));
        }
        self.undo_to(floor, 0);
        succeeded
    }

    /// A point in the change under way, for [`Self::undo_to`].
    pub fn mark(&self) -> usize {
        self.undo.len()
    }

    pub fn undo_to(&mut self, floor: &mut FleetState, mark: usize) {
        let mut undone = self.undo.split_off(mark);
        // Each robot goes straight back to the first of its tails.
        undone.sort_by_key(|(robot, _)| *robot);
        undone.dedup_by_key(|(robot, _)| *robot);
        for (robot, old) in undone {
            floor.schedule.attach(robot, old);
            self.note_route(floor, robot);
        }
    }

    fn attach(&mut self, floor: &mut FleetState, robot: RobotId, tail: Tail) {
        let old = floor.schedule.attach(robot, tail);
        self.remember(floor, robot, old);
    }

    pub fn detach(&mut self, floor: &mut FleetState, robot: RobotId) {
        let old = floor.schedule.detach(robot, floor.now);
        self.remember(floor, robot, old);
    }

    fn remember(&mut self, floor: &FleetState, robot: RobotId, old: Tail) {
        self.undo.push((robot, old));
        self.note_route(floor, robot);
    }

    /// Routes the robot through its stops by `deadline`, around all other routes.
    pub fn route_around(&mut self, floor: &mut FleetState, agenda: &Agenda, robot: RobotId, deadline: Tick) -> bool {
        let legs = legs(floor, agenda, robot);
        let found = floor.run_search(&Query { timed_deadline: deadline, greedy: true, ..floor.query(robot, &legs) });
        found.map(|tail| self.attach(floor, robot, tail)).is_some()
    }

    /// Routes the robot through its stops by `deadline`, and finds new retreats for those in its way.
    pub fn route_through(&mut self, floor: &mut FleetState, agenda: &Agenda, robot: RobotId, deadline: Tick) -> bool {
        let legs = legs(floor, agenda, robot);
        let query = Query { timed_deadline: deadline, greedy: true, ..floor.query(robot, &legs) };
        let (graph, table, access) = (&floor.layout.graph, floor.schedule.table(), &floor.access);
        let Some(tail) = floor
            .search
            .run(Surroundings { graph, table, restrictions: access, firm_until: Some(&self.firm_until) }, &query)
        else {
            return false;
        };
        self.attach(floor, robot, tail);
        if floor.schedule.conflicts(robot).is_empty() {
            return true;
        }
        self.cut_retreat(floor, robot);
        let mut displaced = floor.schedule.conflicts(robot);
        if displaced.len() > MOST_DISPLACED || !displaced.iter().all(|&other| is_movable(floor, other)) {
            return false;
        }
        // A robot that waits for its turn in this change has no retreat yet, and must not get one.
        let detached =
            |other: &RobotId| floor.route(*other).visits.last().is_some_and(|last| last.depart != Tick::NEVER);
        if displaced.iter().any(detached) {
            return false;
        }
        displaced.iter().for_each(|&other| self.cut_retreat(floor, other));
        displaced.push(robot);
        floor.schedule.conflicts(robot).is_empty()
            && displaced.into_iter().all(|other| self.add_retreat(floor, agenda, other))
    }

    /// Gives a robot without a task its way home, by way of a wait if it is due one.
    pub fn route_home(&mut self, floor: &mut FleetState, agenda: &Agenda, robot: RobotId) -> bool {
        self.cut_retreat(floor, robot);
        self.add_retreat(floor, agenda, robot)
    }

    fn cut_retreat(&mut self, floor: &mut FleetState, robot: RobotId) {
        let firm = floor.route(robot).firm_tail(floor.now);
        self.attach(floor, robot, firm);
    }

    fn add_retreat(&mut self, floor: &mut FleetState, agenda: &Agenda, robot: RobotId) -> bool {
        let route = floor.route(robot);
        let mut tail = route.visits[route.granted..].to_vec();
        let Some(joint) = tail.pop() else { return false };
        let wait = self.idle.leg(robot, joint.node, joint.depart).filter(|_| floor.robot(robot).task.is_none());
        let mut legs: Vec<Leg> = wait.into_iter().chain(next_pickup(floor, agenda, robot)).collect();
        legs.push(floor.leg_to(floor.robot(robot).haven));
        let query = Query {
            greedy: true,
            start: joint.node,
            ready: joint.depart,
            timed_legs: usize::from(legs.len() > 1),
            ..floor.query(robot, &legs)
        };
        let Some(mut retreat) = floor.run_search(&query) else { return false };
        retreat[0].continue_from(&joint);
        tail.append(&mut retreat);
        self.attach(floor, robot, tail);
        true
    }
}

/// Whether the robot can be counted on to follow a new route.
pub fn is_movable(floor: &FleetState, robot: RobotId) -> bool {
    floor.is_running(robot) && floor.is_connected(robot)
}

/// The retreat sets out towards the robot's likely next task, so that its first moves are not wasted.
fn next_pickup(floor: &FleetState, agenda: &Agenda, robot: RobotId) -> Option<Leg> {
    let task = floor.robot(robot).task.filter(|_| !floor.obstacles.any())?;
    let next = agenda.queue(robot).items.iter().find(|item| item.key != task)?;
    Some(Leg { goal: next.pickup, row: next.to_pickup.clone(), is_stop: false, dwell: 0 })
}

fn legs(floor: &mut FleetState, agenda: &Agenda, robot: RobotId) -> Vec<Leg> {
    let stops = floor.stops_ahead(robot).to_vec();
    let mut legs = floor.legs(robot, &stops);
    legs.splice(stops.len()..stops.len(), next_pickup(floor, agenda, robot));
    legs
}
