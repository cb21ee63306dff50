//! Turning the state into records.

use std::convert::Infallible;

use crate::dispatch::model::record::{
    Counters, Facts, FleetControls, Name, Pause, RobotRecord, RouteRecord, TaskRecord, Timing,
};
use crate::dispatch::model::{Effects, Task, TaskSpec};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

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

    pub fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        let Ok(spec) = spec.try_map_nodes(|node| self.named(node));
        spec
    }

    pub fn task_record(&self, task: &Task) -> TaskRecord {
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
