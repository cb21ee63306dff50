//! The fleet's state. Each part has one owner: a module to which its fields are private.
//!
//! | Owner | Part |
//! |---|---|
//! | `operations` | Who is in the fleet, with what capabilities, battery and duty |
//! | `tasks` | The open tasks, and which robot has which |
//! | `routes` | The reserved routes, which only a [`RouteChange`] replaces |
//! | `blockages` | Havens, closures and stopped robots, and all that they bar |
//! | `execution` | Where each robot is, its commands and its link. Only this grants a move |
//! | `devices` | What each door and lift has been told, and has reported |
//! | `charging` | Turns at chargers, failed chargers, and each battery's drain |
//! | `route_search` | The buffers and distances of searches |
//!
//! Anyone with a reference may read. The engine passes its inputs to the owners, and a planner gets
//! only a [`PlanningView`].

mod blockages;
mod charging;
mod devices;
mod driving;
mod execution;
mod operations;
mod persist;
mod planning_view;
mod route_search;
mod routes;
mod tasks;

use std::sync::Arc;

use self::blockages::Blockages;
use self::charging::Charging;
use self::devices::Devices;
use self::execution::Execution;
use self::operations::Roster;
use self::route_search::Searches;
use self::routes::Routes;
use self::tasks::Tasks;
use crate::dispatch::model::{Alert, AlertKind, Clock, Effects, Options};
use crate::layout::{Graph, Layout, NodeId, RobotId, Site, Support};
use crate::routing::Tick;

pub use self::blockages::{Closures, Obstacles};
pub use self::charging::Range;
pub use self::planning_view::PlanningView;
pub use self::route_search::Searcher;
pub use self::routes::{RouteChange, Savepoint};

#[derive(Debug)]
pub struct FleetState {
    layout: Arc<Layout>,
    support: Arc<Support>,
    options: Options,
    now: Tick,
    unix_ms: Option<u64>,
    roster: Roster,
    tasks: Tasks,
    routes: Routes,
    blockages: Blockages,
    execution: Execution,
    devices: Devices,
    charging: Charging,
    searches: Searches,
    /// Every owner adds to these.
    effects: Effects,
    /// Something has changed that may have put any robot first in line.
    grants_due: bool,
}

impl FleetState {
    /// Every robot idle in its Haven.
    pub fn new(site: &Site, options: Options) -> Self {
        let graph = &site.layout.graph;
        let mut state = Self {
            layout: site.layout.clone(),
            support: site.support.clone(),
            now: Tick::ZERO,
            unix_ms: None,
            roster: Roster::default(),
            tasks: Tasks::new(graph),
            routes: Routes::new(graph, options.clearance),
            blockages: Blockages::new(&site.layout, options.parking),
            execution: Execution::default(),
            devices: Devices::new(&site.layout),
            charging: Charging::default(),
            searches: Searches::new(site, &options),
            effects: Effects { whole_fleet: true, building_changed: true, ..Effects::default() },
            grants_due: false,
            options,
        };
        state.enrol_first_fleet(&site.robots);
        state
    }

    /// Lets time pass. Returns whether the restrictions have changed since the times were last shifted.
    pub fn begin_tick(&mut self, now: Tick) -> bool {
        self.now = now;
        self.wake_tasks();
        for robot in self.robot_ids() {
            self.watch_over(robot);
            if self.route_flags(robot).untangling {
                self.review_untangling(robot);
            }
        }
        self.watch_over_devices();
        self.watch_over_chargers();
        self.review_ranges();
        self.review_recall();
        self.retry_obstructed_lanes();
        let restrictions_changed = self.have_restrictions_changed();
        if restrictions_changed || self.is_due_retiming() {
            self.retime();
        }
        self.grants_due = true;
        restrictions_changed
    }

    pub fn set_time(&mut self, unix_ms: u64) {
        self.unix_ms = Some(unix_ms);
    }

    pub fn take_effects(&mut self) -> Effects {
        self.grant_what_is_due();
        Effects { commands: self.take_commands(), ..std::mem::take(&mut self.effects) }
    }

    /// Those gathered so far, but for the commands.
    pub fn effects(&self) -> &Effects {
        &self.effects
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn graph(&self) -> &Graph {
        &self.layout.graph
    }

    pub fn node_name(&self, node: NodeId) -> &str {
        self.layout.graph.name(node)
    }

    pub fn support(&self) -> &Arc<Support> {
        &self.support
    }

    pub fn options(&self) -> &Options {
        &self.options
    }

    pub fn now(&self) -> Tick {
        self.now
    }

    pub fn clock(&self) -> Clock {
        Clock { now: self.now, unix_ms: self.unix_ms, tick_ms: self.options.tick_ms }
    }

    /// It has a route that it can be expected to drive, and that a search could replace.
    pub fn is_running(&self, robot: RobotId) -> bool {
        let is_stopped = self.is_halted(robot) || self.is_displaced(robot) || self.is_blocked(robot);
        !is_stopped && !self.route_flags(robot).untangling
    }

    /// It may be given a task, once it has none.
    pub fn is_available(&self, robot: RobotId) -> bool {
        self.is_connected(robot) && self.is_running(robot) && self.takes_work(robot)
    }

    /// The robot's record must be stored again.
    fn mark_changed(&mut self, robot: RobotId) {
        self.effects.changed_robots.insert(robot);
    }

    pub fn alert(&mut self, robot: RobotId, kind: AlertKind, what: impl std::fmt::Display) {
        let message = format!("robot {} {what}", self.robot(robot).name);
        self.effects.alerts.push(Alert { tick: self.now, kind, robot: Some(robot), message });
    }
}

/// Puts a robot's entry into a list that is indexed by [`RobotId`]. A new robot's id is the next index.
fn put_entry<T>(entries: &mut Vec<T>, robot: RobotId, entry: T) {
    match entries.get_mut(robot.index()) {
        Some(old) => *old = entry,
        None => entries.push(entry),
    }
}
