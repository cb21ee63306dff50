//! The engine's decisions as they are stored. Nodes and robots go by name, so that the records
//! outlive changes to the layout file. Their JSON form is part of the storage format.

use std::convert::Infallible;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::robot::{Duty, Ledger, Trouble};
use super::state::FleetState;
use super::task::Progress;
use super::{Effects, Engine, Task, TaskEvent, TaskKey, TaskSpec};
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

pub type Name = Arc<str>;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct TaskRecord {
    pub key: TaskKey,
    pub spec: TaskSpec<Name>,
    pub robot: Option<Name>,
    pub progress: Progress,
    /// For a task cancelled with a load: how many of its stops stand, and where the load goes.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub put_down: Option<(usize, Name)>,
}

/// What holds for the whole floor.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FleetControls {
    /// The fleet that the settings named: each robot, its Haven and its capabilities. While they
    /// name the same, the stored fleet stands, with all changes made at run time.
    pub configured: Vec<(Name, Name, Vec<Name>)>,
    pub paused: bool,
    pub closed_nodes: Vec<Name>,
    pub closed_lanes: Vec<(Name, Name)>,
    /// Set in a backup, since the robots will have driven on by the time that it is used.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub outdated: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RobotRecord {
    pub name: Name,
    /// Its place in the fleet, which breaks ties.
    pub place: u32,
    pub haven: Name,
    pub node: Name,
    pub ledger: Ledger<Name>,
    pub trouble: Trouble,
    pub duty: Duty,
    pub capabilities: Vec<Name>,
    pub battery: Option<u8>,
    pub ever_connected: bool,
    pub load_stuck: bool,
    pub route_outdated: bool,
    pub timing: Timing,
}

/// A route's times. They change far more often than its nodes, so they are stored apart from
/// them, and only where the robot does more than pass through.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Timing {
    /// How many nodes, from the end of the stored route, are still ahead or underfoot.
    pub visits_left: usize,
    pub granted: usize,
    pub moving_since: Tick,
    pub busy_until: Tick,
    pub pauses: Vec<Pause>,
}

/// A visit's index, arrival, departure (none at the end), stops, dwell and deliberate wait.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pause(pub usize, pub Tick, pub Option<Tick>, pub u8, pub u32, pub Tick);

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct RouteRecord {
    pub robot: Name,
    pub nodes: Vec<Name>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Counters {
    pub now: Tick,
    pub last_task: u64,
    pub last_event: u64,
    pub retired_sequence: u64,
}

/// What has changed, to be stored in one transaction.
#[derive(Debug, Clone, Default)]
pub struct Facts {
    pub counters: Counters,
    /// Each is also the new state of its task.
    pub events: Vec<(u64, TaskRecord)>,
    pub robots: Vec<RobotRecord>,
    pub routes: Vec<RouteRecord>,
    pub controls: Option<FleetControls>,
    /// `robots` and `routes` replace all that were stored before.
    pub whole_fleet: bool,
}

/// Everything that a restart needs.
#[derive(Debug, Clone, Default)]
pub struct Saved {
    pub counters: Counters,
    /// `None` if nothing has been stored yet.
    pub controls: Option<FleetControls>,
    pub open_tasks: Vec<TaskRecord>,
    pub robots: Vec<RobotRecord>,
    pub routes: Vec<RouteRecord>,
}

impl Facts {
    /// Whether only the time has moved on.
    pub fn is_empty(&self) -> bool {
        self.events.is_empty() && self.robots.is_empty() && self.controls.is_none()
    }
}

impl Engine {
    pub fn task_record(&self, task: &Task) -> TaskRecord {
        self.floor.task_record(task)
    }

    pub fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        self.floor.spec_record(spec)
    }

    /// The changes to tasks since effects were last taken.
    pub fn unstored_events(&self) -> &[TaskEvent] {
        &self.floor.effects.events
    }

    /// A task that has finished since effects were last taken.
    pub fn just_finished(&self, id: &str) -> Option<&Task> {
        let effects = &self.floor.effects;
        effects.finished.get(id).map(|&event| &effects.events[event].task)
    }
}

impl FleetState {
    pub fn facts(&self, effects: &Effects) -> Facts {
        let route = |&robot: &RobotId| RouteRecord {
            robot: self.robot(robot).name.clone(),
            nodes: self.route(robot).visits.iter().map(|visit| self.layout.graph.name(visit.node).clone()).collect(),
        };
        let in_fleet = |robot: &&RobotId| !self.robot(**robot).removed;
        let mut events = effects.dropped_tasks.clone();
        events.extend(effects.events.iter().map(|event| (event.sequence, self.task_record(&event.task))));
        events.sort_by_key(|(sequence, _)| *sequence);
        Facts {
            counters: Counters {
                now: self.now,
                last_task: self.last_task.0,
                last_event: self.last_event,
                retired_sequence: self.retired_sequence,
            },
            events,
            robots: effects.changed_robots.iter().filter(in_fleet).map(|&robot| self.robot_record(robot)).collect(),
            routes: effects.rerouted.iter().filter(in_fleet).map(route).collect(),
            controls: (effects.whole_fleet || effects.controls_changed).then(|| self.controls()),
            whole_fleet: effects.whole_fleet,
        }
    }

    fn controls(&self) -> FleetControls {
        let name = |node: NodeId| self.layout.graph.name(node).clone();
        FleetControls {
            configured: self
                .configured
                .iter()
                .map(|robot_spec| (robot_spec.name.clone(), name(robot_spec.haven), robot_spec.capabilities.clone()))
                .collect(),
            paused: self.paused,
            outdated: false,
            closed_nodes: self.closures.nodes.iter().copied().map(name).collect(),
            closed_lanes: self.closures.lanes.iter().map(|&(from, to)| (name(from), name(to))).collect(),
        }
    }

    fn named(&self, node: &NodeId) -> Result<Name, Infallible> {
        Ok(self.layout.graph.name(*node).clone())
    }

    fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        let Ok(spec) = spec.try_map_nodes(|node| self.named(node));
        spec
    }

    fn task_record(&self, task: &Task) -> TaskRecord {
        let spec = task.original.as_deref().cloned().unwrap_or_else(|| self.spec_record(&task.spec));
        let robot = task.robot.map(|robot| self.robot(robot).name.clone());
        let put_down = task.cut_short.as_ref().and_then(|stops| stops.split_last());
        let put_down = put_down.map(|(last, kept)| (kept.len(), self.layout.graph.name(last.node).clone()));
        TaskRecord { key: task.key, spec, robot, progress: task.progress.clone(), put_down }
    }

    fn robot_record(&self, id: RobotId) -> RobotRecord {
        let (robot, route) = (self.robot(id), self.route(id));
        let Ok(ledger) = robot.ledger.try_map_nodes(|node| self.named(node));
        let mut pauses = Vec::new();
        for (index, visit) in route.visits.iter().enumerate() {
            let passes_through = visit.depart == visit.arrive && visit.stops == 0 && visit.stay_until == Tick::ZERO;
            // A granted move can take longer than its lane says.
            if index <= route.granted || !passes_through {
                let depart = (visit.depart != Tick::NEVER).then_some(visit.depart);
                pauses.push(Pause(index, visit.arrive, depart, visit.stops, visit.dwell, visit.stay_until));
            }
        }
        RobotRecord {
            name: robot.name.clone(),
            place: id.0,
            haven: self.layout.graph.name(robot.haven).clone(),
            node: self.layout.graph.name(robot.node).clone(),
            ledger,
            trouble: robot.trouble.clone(),
            duty: robot.duty,
            capabilities: robot.capabilities.clone(),
            battery: robot.battery,
            ever_connected: robot.ever_connected,
            load_stuck: robot.load_stuck,
            route_outdated: robot.route_outdated,
            timing: Timing {
                visits_left: route.visits.len(),
                granted: route.granted,
                moving_since: route.moving_since,
                busy_until: route.busy_until,
                pauses,
            },
        }
    }
}
