//! The reserved routes, and what is known about each beyond its visits.

mod change;
mod progress;
mod timing;

use super::put_entry;
use crate::dispatch::model::AlertKind;
use crate::dispatch::state::FleetState;
use crate::layout::{Graph, NodeId, Place, RobotId, Sweep};
use crate::routing::{Clearance, Route, Schedule, Tick, Visit};

pub use change::{RouteChange, Savepoint};

#[derive(Debug, Clone, Copy, Default)]
pub struct RouteFlags {
    /// The route is safe, but does not match the robot's task.
    pub outdated: bool,
    /// It was planned together with others, and has yet to pass another robot's Haven.
    pub untangling: bool,
    /// Closures leave the robot no way to its Haven.
    pub stranded: bool,
    /// The robot is displaced, and has no route only because of a closure or a stopped robot.
    pub cut_off: bool,
    /// While it is cut off, the robot on its way home, as of the last try.
    pub cut_off_by: Option<RobotId>,
}

#[derive(Debug)]
pub(super) struct Routes {
    schedule: Schedule,
    flags: Vec<RouteFlags>,
    /// Some robot is off its planned times. Order alone keeps that safe, so it waits for the next tick.
    times_stale: bool,
    retimed_at: Tick,
}

impl Routes {
    pub fn new(graph: &Graph, clearance: Clearance) -> Self {
        let schedule = Schedule::new(graph, 0, clearance);
        Self { schedule, flags: Vec::new(), times_stale: false, retimed_at: Tick::ZERO }
    }

    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }
}

impl FleetState {
    pub fn schedule(&self) -> &Schedule {
        &self.routes.schedule
    }

    pub fn route(&self, robot: RobotId) -> &Route {
        self.routes.schedule.route(robot)
    }

    pub fn route_flags(&self, robot: RobotId) -> &RouteFlags {
        &self.routes.flags[robot.index()]
    }

    /// Its route depends on a halted robot or a barred place.
    pub fn is_blocked(&self, robot: RobotId) -> bool {
        self.route(robot).end() > self.now.foreseeable()
    }

    /// Where its route leaves it for the foreseeable future: one node, or all that it holds if it stopped between nodes.
    pub fn stuck_nodes(&self, robot: RobotId) -> impl Iterator<Item = NodeId> {
        let route = self.route(robot);
        let last = route.visits.iter().rposition(|visit| visit.arrive <= self.now.foreseeable()).unwrap_or(0);
        route.visits.iter().take(last.max(route.granted) + 1).skip(last).map(|visit| visit.node)
    }

    /// Every node that the robot may be on without a further command.
    pub fn held_nodes(&self, robot: RobotId) -> Vec<NodeId> {
        let mut held: Vec<_> = self.route(robot).held().iter().map(|visit| visit.node).collect();
        for &node in [self.node(robot)].iter().chain(&self.standing(robot).suspected) {
            if !held.contains(&node) {
                held.push(node);
            }
        }
        held
    }

    /// Whether the robot, wherever it may be without a further command, leaves no room for another on `node`.
    pub fn takes_up(&self, robot: RobotId, node: NodeId) -> bool {
        let places = self.graph().places_among(&self.held_nodes(robot));
        places.into_iter().any(|place| self.graph().zones().clash(place, Place::Node(node)))
    }

    /// The robots with a route that are on `node` or in one of its zones, or have been granted a move there.
    pub fn occupants_around(&self, node: NodeId) -> Vec<RobotId> {
        let table = self.schedule().table();
        let first_in_line = table.holds(node).first().map(|hold| hold.robot);
        let occupant = first_in_line.filter(|&robot| self.route(robot).held().iter().any(|visit| visit.node == node));
        let first_in_zones = table.claims().on(Place::Node(node)).filter_map(|claims| Some(claims.first()?.robot));
        occupant.into_iter().chain(first_in_zones.filter(|&robot| self.takes_up(robot, node))).collect()
    }

    /// For a robot that joins the fleet or leaves it. With `None` it has no route.
    pub(super) fn start_route_afresh(&mut self, robot: RobotId, haven: Option<NodeId>) {
        if robot.index() == self.routes.flags.len() {
            self.routes.schedule.add_robot();
        }
        put_entry(&mut self.routes.flags, robot, RouteFlags::default());
        self.routes.schedule.set_size(robot, self.layout.vehicles.size(self.robot(robot).vehicle));
        let visits = Vec::from_iter(haven.map(|haven| Visit::at(haven, self.now)));
        self.routes.schedule.reset(robot, Route { visits: visits.into(), ..Route::default() });
        self.mark_rerouted(robot);
    }

    pub(super) fn restore_route(&mut self, robot: RobotId, route: Route, is_outdated: bool) {
        self.routes.schedule.reset(robot, route);
        self.routes.flags[robot.index()].outdated = is_outdated;
    }

    /// For a robot that has turned up off its route.
    pub(super) fn drop_route(&mut self, robot: RobotId) {
        self.routes.schedule.reset(robot, Route::default());
        self.routes.flags[robot.index()].outdated = true;
        self.set_cut_off(robot, false);
        self.mark_rerouted(robot);
    }

    /// The route stays reserved, but serves no stop until the robot has a new one.
    pub(super) fn outdate_route(&mut self, robot: RobotId) {
        self.routes.schedule.clear_stops(robot);
        self.routes.flags[robot.index()].outdated = true;
        self.mark_changed(robot);
    }

    pub(super) fn mark_rerouted(&mut self, robot: RobotId) {
        self.mark_changed(robot);
        self.effects.rerouted.insert(robot);
        self.grants_due = true;
    }

    pub(super) fn set_cut_off(&mut self, robot: RobotId, is_cut_off: bool) {
        self.routes.flags[robot.index()].cut_off = is_cut_off;
    }

    /// Notes whether the robot's route still leads where no search may go.
    pub(super) fn review_untangling(&mut self, robot: RobotId) {
        let mut moves = self.route(robot).visits.windows(2);
        let is_off_limits = moves.any(|pair| !self.passable().allows_move(robot, pair[0].node, pair[1].node));
        self.routes.flags[robot.index()].untangling = is_off_limits;
    }

    /// Notes what keeps the robot from its Haven, for operators to see.
    pub(super) fn review_way_home(&mut self, robot: RobotId, sweep: &mut Sweep) {
        self.review_stranding(robot, sweep);
        if self.route_flags(robot).cut_off {
            self.routes.flags[robot.index()].cut_off_by = self.first_obstacle_to(robot, [self.haven(robot)]);
        }
    }

    /// Raises an alert if closures have stranded the robot, or no longer do.
    pub(super) fn review_stranding(&mut self, robot: RobotId, sweep: &mut Sweep) {
        let cause = self.closure_ahead(robot).filter(|_| !self.has_open_way_home(robot, sweep));
        let was_stranded = std::mem::replace(&mut self.routes.flags[robot.index()].stranded, cause.is_some());
        match cause {
            Some(cause) if !was_stranded => {
                self.alert(robot, AlertKind::Stranded, format_args!("is stranded: {cause} is closed"))
            }
            None if was_stranded => self.alert(robot, AlertKind::Recovered, "is no longer stranded"),
            _ => {}
        }
    }
}
