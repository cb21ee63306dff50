//! The state that all parts of the engine share, and the questions that they ask of it.

mod book;
mod closures;
mod execution;
mod holdups;
mod obstacles;
mod obstructions;
mod operations;
mod persist;
mod robot;
mod route_search;
mod task_flow;

use std::collections::BTreeMap;
use std::sync::Arc;

use self::book::TaskBook;
use self::robot::Robot;
use crate::dispatch::model::{Alert, AlertKind, Clock, Effects, Mode, Options, Policy, Task, TaskKey};
use crate::layout::{Distances, Layout, NodeId, Place, RobotId, RobotSpec, Site, Support};
use crate::routing::{Restrictions, Route, Schedule, Search, Tail, Tick, Visit};

pub use self::closures::Closures;
pub use self::obstacles::Obstacles;

/// Shifting this many visits takes about 3 ms. A plan bears a tick of lateness for each such share,
/// and lesser errors for `LONGEST_DRIFT` times as many ticks.
const VISITS_PER_TICK_OF_SLACK: usize = 15_000;
const LONGEST_DRIFT: u32 = 12;

#[derive(Debug)]
pub struct FleetState {
    pub layout: Arc<Layout>,
    pub support: Arc<Support>,
    pub options: Options,
    pub now: Tick,
    pub unix_ms: Option<u64>,
    /// The fleet that the settings name. Operators may have changed it since.
    pub configured: Vec<RobotSpec>,
    pub paused: bool,
    pub closures: Closures,
    /// Rises whenever what is barred or halted may have changed.
    pub reviews: u64,
    pub robots: Vec<Robot>,
    pub robots_by_name: BTreeMap<Arc<str>, RobotId>,
    pub tasks: TaskBook,
    pub schedule: Schedule,
    /// Where routes may be planned.
    pub access: Restrictions,
    /// Where moves may be granted: the same, but with the Havens open. Only routes that untangle
    /// displaced robots enter another's Haven, and the order on its node keeps that safe.
    pub bars: Restrictions,
    pub obstacles: Obstacles,
    pub search: Search,
    pub distances: Distances,
    /// Planning that is neither a search nor a row, in expansions that take about as long.
    pub other_work: u64,
    pub effects: Effects,
    pub last_task: TaskKey,
    pub last_event: u64,
    /// The highest command number of any robot that has left. One that joins counts on from there.
    pub retired_sequence: u64,
    /// Per robot, whether it is assumed not to move for now.
    pub halted: Vec<bool>,
    /// Some robot is off its planned times. Order alone keeps that safe, so it waits for the next tick.
    pub times_stale: bool,
    retimed: Tick,
    /// What is halted or barred has changed. The times must follow before the next search.
    pub restrictions_changed: bool,
    /// Routes have changed, so any robot may have become first in line.
    pub grants_due: bool,
}

impl FleetState {
    /// Every robot idle in its Haven.
    pub fn new(site: &Site, options: Options) -> Self {
        let graph = &site.layout.graph;
        let nodes = graph.node_count();
        let mut floor = Self {
            layout: site.layout.clone(),
            support: site.support.clone(),
            now: Tick::ZERO,
            unix_ms: None,
            configured: site.robots.clone(),
            paused: false,
            closures: Closures::default(),
            reviews: 0,
            robots: site.robots.iter().map(Robot::parked).collect(),
            robots_by_name: site
                .robots
                .iter()
                .map(|robot_spec| robot_spec.name.clone())
                .zip((0..).map(RobotId))
                .collect(),
            tasks: TaskBook::new(nodes),
            schedule: Schedule::new(graph, site.robots.len(), options.clearance),
            access: Restrictions::new(graph),
            bars: Restrictions::new(graph),
            obstacles: Obstacles::default(),
            search: Search::new(nodes),
            distances: distances_for(site, &options),
            effects: Effects { whole_fleet: true, ..Effects::default() },
            other_work: 0,
            last_task: TaskKey(0),
            last_event: 0,
            retired_sequence: 0,
            halted: vec![false; site.robots.len()],
            times_stale: false,
            retimed: Tick::ZERO,
            restrictions_changed: false,
            grants_due: false,
            options,
        };
        for robot in floor.robot_ids() {
            floor.place_at(robot, floor.robot(robot).haven, Tick::NEVER);
        }
        floor.review_restrictions();
        floor.restrictions_changed = false;
        floor
    }

    pub fn clock(&self) -> Clock {
        Clock { now: self.now, unix_ms: self.unix_ms, tick_ms: self.options.tick_ms }
    }

    /// The robots that have not been removed.
    pub fn fleet(&self) -> impl Iterator<Item = RobotId> {
        self.robot_ids().filter(|&robot| !self.robot(robot).removed)
    }

    /// With those of removed robots, which have no route and count as halted.
    pub fn robot_ids(&self) -> impl Iterator<Item = RobotId> + use<> {
        (0..self.robots.len() as u32).map(RobotId)
    }

    pub fn robot(&self, robot: RobotId) -> &Robot {
        &self.robots[robot.index()]
    }

    /// For changes that must be stored.
    pub fn robot_mut(&mut self, robot: RobotId) -> &mut Robot {
        self.effects.changed_robots.insert(robot);
        &mut self.robots[robot.index()]
    }

    pub fn route(&self, robot: RobotId) -> &Route {
        self.schedule.route(robot)
    }

    pub fn task_of(&self, robot: RobotId) -> Option<&Task> {
        self.tasks.get(self.robot(robot).task?)
    }

    pub fn node_name(&self, node: NodeId) -> &str {
        self.layout.graph.name(node)
    }

    pub fn is_connected(&self, robot: RobotId) -> bool {
        self.options.mode == Mode::Lockstep || self.robot(robot).link.stream.is_some()
    }

    /// It turned up somewhere unexpected and has no route yet.
    pub fn is_adrift(&self, robot: RobotId) -> bool {
        self.route(robot).visits.is_empty() && !self.robot(robot).removed
    }

    /// Its route depends on a halted robot or a barred node.
    pub fn is_blocked(&self, robot: RobotId) -> bool {
        self.route(robot).end() > self.now.foreseeable()
    }

    /// It has no route, and has not said where it is since.
    pub fn is_unheard_of(&self, robot: RobotId) -> bool {
        self.is_adrift(robot) && (self.robot(robot).trouble.silent || self.robot(robot).trouble.lost)
    }

    /// It has a route that it can be expected to drive, and that a search could replace.
    pub fn is_running(&self, robot: RobotId) -> bool {
        !self.halted[robot.index()]
            && !self.is_adrift(robot)
            && !self.is_blocked(robot)
            && !self.robot(robot).untangling
    }

    /// It may be given a task, once it has none.
    pub fn is_available(&self, robot: RobotId) -> bool {
        self.is_connected(robot) && self.is_running(robot) && self.robot(robot).takes_work()
    }

    /// Its task can no longer go to another robot: the first stop is done or has been commanded.
    pub fn is_committed(&self, robot: RobotId) -> bool {
        self.robot(robot).is_handling() || self.task_of(robot).is_some_and(|task| task.progress.stops_done > 0)
    }

    /// Gives the robot a route of one visit.
    pub fn place_at(&mut self, robot: RobotId, node: NodeId, until: Tick) {
        let visits = vec![Visit { depart: until, ..Visit::at(node, self.now) }];
        self.schedule.reset(robot, Route { visits: visits.into(), ..Route::default() });
        self.mark_rerouted(robot);
    }

    pub fn commit(&mut self, robot: RobotId, tail: Tail) {
        self.schedule.attach(robot, tail);
        self.mark_rerouted(robot);
        self.robots[robot.index()].route_outdated = false;
    }

    pub fn mark_rerouted(&mut self, robot: RobotId) {
        self.effects.changed_robots.insert(robot);
        self.effects.rerouted.insert(robot);
        self.grants_due = true;
    }

    pub fn alert(&mut self, robot: RobotId, kind: AlertKind, what: impl std::fmt::Display) {
        let message = format!("robot {} {what}", self.robot(robot).name);
        self.effects.alerts.push(Alert { tick: self.now, kind, robot, message });
    }

    /// Works out again which nodes are barred and which robots are halted.
    pub fn review_restrictions(&mut self) {
        let mut kept = Vec::new();
        for (id, robot) in self.robot_ids().zip(&self.robots) {
            self.halted[id.index()] = robot.trouble.any() || robot.duty.paused || robot.removed;
            kept.extend(self.layout.graph.places_among(&robot.ledger.suspected).into_iter().map(|place| (place, id)));
        }
        for id in self.robot_ids() {
            let (robot, is_adrift) = (self.robot(id), self.is_adrift(id));
            // An operator may carry a stopped robot, or one that must move, to its Haven at any time.
            if !robot.removed && (is_adrift || robot.trouble.any() || robot.duty.paused) {
                kept.push((Place::Node(robot.haven), id));
            }
            kept.extend(robot.must_move.iter().map(|&named| (Place::Node(self.robot(named).haven), named)));
            if is_adrift {
                kept.push((Place::Node(robot.node), id));
                // One of two robots that claim a node is not where it thinks, so neither moves.
                for other in self.occupants_around(robot.node) {
                    self.halted[other.index()] = true;
                }
            }
        }
        for access in [&mut self.access, &mut self.bars] {
            access.clear();
            kept.iter().for_each(|&(place, id)| access.keep_for(place, id));
            self.closures.nodes.iter().for_each(|&node| access.close(node));
            self.closures.shut_lanes().for_each(|(from, to)| access.close_lane(from, to));
        }
        for (id, robot) in self.robot_ids().zip(&self.robots).filter(|(_, robot)| !robot.removed) {
            self.access.keep_for(Place::Node(robot.haven), id);
        }
        self.reviews += 1;
        self.restrictions_changed = true;
        self.grants_due = true;
    }

    /// The robot that stands on `node` or has been granted a move there.
    pub fn occupant(&self, node: NodeId) -> Option<RobotId> {
        let first = self.schedule.table().holds(node).first()?.robot;
        self.route(first).held().iter().any(|visit| visit.node == node).then_some(first)
    }

    /// The same, with the robots that are in one of its zones or have been granted a move into it.
    pub fn occupants_around(&self, node: NodeId) -> Vec<RobotId> {
        let claimants = self.schedule.table().claims().on(Place::Node(node)).filter_map(|claims| claims.first());
        let inside = claimants.map(|claim| claim.robot).filter(|&robot| self.takes_up(robot, node));
        self.occupant(node).into_iter().chain(inside).collect()
    }

    /// Whether the robot, wherever it may be without a further command, leaves no room for another on `node`.
    pub fn takes_up(&self, robot: RobotId, node: NodeId) -> bool {
        let graph = &self.layout.graph;
        graph
            .places_among(&self.held_nodes(robot))
            .into_iter()
            .any(|place| graph.zones().clash(place, Place::Node(node)))
    }

    /// Whether the robot was last seen on `node`, or too close to it for another.
    pub fn stands_at(&self, robot: RobotId, node: NodeId) -> bool {
        let robot = self.robot(robot);
        !robot.removed && self.layout.graph.zones().clash(Place::Node(robot.node), Place::Node(node))
    }

    /// Whether the times are off by enough to shift them. In realtime no report is answered meanwhile,
    /// so the larger the plan, the more error it bears. Safety rests on its order, not its times.
    pub fn is_due_retiming(&self) -> bool {
        let routes = || self.robot_ids().map(|robot| self.route(robot));
        let visits = || routes().map(|route| route.visits.len()).sum::<usize>();
        let slack = if self.options.mode == Mode::Lockstep { 0 } else { (visits() / VISITS_PER_TICK_OF_SLACK) as u32 };
        let since = self.now.since(self.retimed);
        match since >= LONGEST_DRIFT * slack {
            true => self.times_stale || self.obstacles.any() || routes().any(|route| route.is_late(self.now)),
            false => {
                since > slack
                    && routes().any(|route| route.visits.get(1).is_some_and(|next| next.arrive + slack < self.now))
            }
        }
    }

    /// Shifts the planned times to the truth.
    pub fn retime(&mut self) {
        self.end_waits_aside();
        let changed = self.schedule.retime(&self.layout.graph, &self.bars, &self.halted, self.now);
        self.effects.changed_robots.extend(changed);
        (self.times_stale, self.restrictions_changed, self.retimed) = (false, false, self.now);
        self.survey_obstacles();
    }

    /// Once nothing blocks the floor, robots that have stepped aside can all drive on, in their order.
    fn end_waits_aside(&mut self) {
        let waiting: Vec<_> = self.fleet().filter(|&robot| self.is_blocked(robot)).collect();
        let is_obstacle = |id: RobotId| {
            let is_stopped_outside = self.halted[id.index()] && self.route(id).visits.len() > 1;
            is_stopped_outside || self.is_adrift(id) || !self.robot(id).ledger.suspected.is_empty()
        };
        let is_anything_shut = !self.closures.nodes.is_empty() || self.closures.shut_lanes().next().is_some();
        if waiting.is_empty() || is_anything_shut || self.fleet().any(is_obstacle) {
            return;
        }
        for robot in waiting {
            if self.schedule.end_waits_beyond(robot, self.now.foreseeable()) {
                self.robot_mut(robot).route_outdated |= self.robot(robot).task.is_none();
            }
        }
    }

    /// Notes whether the robot's route still leads where no search may go.
    pub fn review_untangling(&mut self, robot: RobotId) {
        let mut moves = self.route(robot).visits.windows(2);
        let is_off_limits = moves.any(|pair| !self.access.allows_move(robot, pair[0].node, pair[1].node));
        self.robots[robot.index()].untangling = is_off_limits;
    }
}

/// The paper measures distances through other robots' Havens; going around them is more exact.
pub fn distances_for(site: &Site, options: &Options) -> Distances {
    let avoided = if options.policy == Policy::SharpPlus { site.bypassed_havens() } else { Vec::new() };
    Distances::new(&site.layout.graph, &avoided, options.distance_cache_bytes)
}
