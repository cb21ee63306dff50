//! Turning the state into records.

use std::convert::Infallible;

use crate::dispatch::model::record::{
    Counters, Facts, FleetControls, LedgerRecord, Name, Pause, RobotRecord, RouteRecord, TaskRecord, Timing,
};
use crate::dispatch::model::{Command, Effects, Task, TaskSpec};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId, RobotSpec};
use crate::routing::{Route, Tick};

impl FleetState {
    pub fn facts(&self, effects: &Effects) -> Facts {
        let in_fleet = |robot: &&RobotId| !self.standing(**robot).removed;
        let mut events = effects.dropped_tasks.clone();
        events.extend(effects.events.iter().map(|event| (event.sequence, self.task_record(&event.task))));
        events.sort_by_key(|(sequence, _)| *sequence);
        Facts {
            counters: Counters {
                now: self.now,
                last_task: self.last_task().0,
                last_event: self.last_event(),
                retired_sequence: self.retired_sequence(),
            },
            events,
            robots: effects.changed_robots.iter().filter(in_fleet).map(|&robot| self.robot_record(robot)).collect(),
            routes: effects.rerouted.iter().filter(in_fleet).map(|&robot| self.route_record(robot)).collect(),
            controls: (effects.whole_fleet || effects.controls_changed || effects.building_unstored)
                .then(|| self.controls()),
            whole_fleet: effects.whole_fleet,
        }
    }

    fn stored_name(&self, node: NodeId) -> Name {
        self.graph().name(node).clone()
    }

    fn controls(&self) -> FleetControls {
        let configured =
            |spec: &RobotSpec| (spec.name.clone(), self.stored_name(spec.haven), spec.capabilities.clone());
        let lane = |&(from, to): &(NodeId, NodeId)| (self.stored_name(from), self.stored_name(to));
        let typed =
            |spec: &RobotSpec| Some((spec.name.clone(), self.layout.vehicles.stated_name(spec.vehicle)?.clone()));
        let numbered = |spec: &RobotSpec| Some((spec.name.clone(), spec.serial.clone()?));
        FleetControls {
            configured: self.configured_fleet().iter().map(configured).collect(),
            configured_types: self.configured_fleet().iter().filter_map(typed).collect(),
            configured_serials: self.configured_fleet().iter().filter_map(numbered).collect(),
            paused: self.is_paused(),
            outdated: false,
            recalled: self.is_recalled(),
            devices: self.device_records(),
            failed_chargers: self.failed_chargers().map(|node| self.stored_name(node)).collect(),
            closed_nodes: self.closures().nodes().iter().map(|&node| self.stored_name(node)).collect(),
            closed_lanes: self.closures().lanes().iter().map(lane).collect(),
        }
    }

    pub fn spec_record(&self, spec: &TaskSpec) -> TaskSpec<Name> {
        let Ok(spec) = spec.try_map_nodes(|&node| Ok::<_, Infallible>(self.stored_name(node)));
        spec
    }

    pub fn task_record(&self, task: &Task) -> TaskRecord {
        let spec = task.original.as_deref().cloned().unwrap_or_else(|| self.spec_record(&task.spec));
        let robot = task.robot.map(|robot| self.robot(robot).name.clone());
        let put_down = task.cut_short.as_ref().and_then(|stops| stops.split_last());
        let put_down = put_down.map(|(last, kept)| (kept.len(), self.stored_name(last.node)));
        TaskRecord { key: task.key, spec, robot, progress: task.progress.clone(), put_down }
    }

    fn route_record(&self, robot: RobotId) -> RouteRecord {
        let nodes = self.route(robot).visits.iter().map(|visit| self.stored_name(visit.node)).collect();
        RouteRecord { robot: self.robot(robot).name.clone(), nodes }
    }

    fn robot_record(&self, robot: RobotId) -> RobotRecord {
        RobotRecord {
            name: self.robot(robot).name.clone(),
            place: robot.0,
            haven: self.stored_name(self.haven(robot)),
            node: self.stored_name(self.node(robot)),
            ledger: self.ledger_record(robot),
            trouble: self.standing(robot).trouble.clone(),
            duty: self.duty(robot),
            capabilities: self.robot(robot).capabilities.clone(),
            vehicle_type: self.layout.vehicles.stated_name(self.robot(robot).vehicle).cloned(),
            serial: self.robot(robot).serial.clone(),
            battery: self.robot(robot).battery,
            charging: self.charging_record(robot),
            ever_connected: self.ledger(robot).ever_connected,
            load_stuck: self.has_stuck_load(robot),
            route_outdated: self.route_flags(robot).outdated,
            timing: timing(self.route(robot), self.has_motion(robot) || self.layout.cell_size.is_some()),
        }
    }

    fn ledger_record(&self, robot: RobotId) -> LedgerRecord {
        let record = |command: &Command| {
            let Ok(record) = command.try_map_nodes(&mut |&node| Ok::<_, Infallible>(self.stored_name(node)));
            record
        };
        let ledger = self.ledger(robot);
        LedgerRecord {
            issued: ledger.issued,
            completed: ledger.completed,
            unfinished: ledger.unfinished.iter().map(record).collect(),
            abandoned: ledger.abandoned.iter().map(record).collect(),
            suspected: self.standing(robot).suspected.iter().map(|&node| self.stored_name(node)).collect(),
            suspected_until: ledger.suspected_until,
        }
    }
}

fn timing(route: &Route, keeps_move_ticks: bool) -> Timing {
    let mut pauses = Vec::new();
    for (index, visit) in route.visits.iter().enumerate() {
        let passes_through = visit.depart == visit.arrive && visit.stops == 0 && visit.stay_until == Tick::ZERO;
        // A granted move can take longer than its lane says.
        if index <= route.granted || !passes_through {
            let depart = (visit.depart != Tick::NEVER).then_some(visit.depart);
            pauses.push(Pause(index, visit.arrive, depart, visit.stops, visit.dwell, visit.stay_until));
        }
    }
    let Route { granted, moving_since, busy_until, heading, .. } = *route;
    let moves = route.visits.windows(2).take_while(|_| keeps_move_ticks);
    let move_ticks = moves.map(|pair| pair[1].arrive.since(pair[0].depart)).collect();
    let in_transit = (0..route.visits.len()).filter(|&index| route.visits[index].in_transit).collect();
    Timing {
        visits_left: route.visits.len(),
        granted,
        moving_since,
        busy_until,
        pauses,
        move_ticks,
        heading,
        in_transit,
    }
}
