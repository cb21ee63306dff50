//! Rebuilding the engine from stored records, with robots in mid-aisle.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::dispatch::model::record::{FleetControls, Name, Pause, RobotRecord, Saved, TaskRecord, Timing};
use crate::dispatch::model::{Instruction, MAX_DWELL, Mode, Options, RestoreError, Task, TaskKey, Trouble};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId, RobotSpec, Site};
use crate::routing::{Route, Tick, Visit};
use RestoreError::{Damaged, Misfit};

impl FleetState {
    /// Carries on from `saved`, which must fit the site exactly wherever it refers to it.
    pub fn restore(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let Some(controls) = &saved.controls else {
            return FleetState::resumed(site, options, saved);
        };
        let mut floor = FleetState::resumed(&stored_site(site, controls, &saved.robots)?, options, saved)?;
        floor.configured = site.robots.clone();

        let routes: BTreeMap<_, _> = saved.routes.iter().map(|route| (&route.robot, &route.nodes[..])).collect();
        if saved.robots.len() != floor.robots.len() {
            return Err(Misfit(format!(
                "it has {} robots, but the fleet now has {}",
                saved.robots.len(),
                floor.robots.len()
            )));
        }
        for record in &saved.robots {
            let id = floor.stored_robot(&record.name)?;
            floor.restore_robot(id, record, routes.get(&record.name).copied().unwrap_or_default())?;
        }
        for record in &saved.open_tasks {
            let task = floor.task_from(record)?;
            if let Some(robot) = task.robot
                && floor.robot_mut(robot).task.replace(task.key).is_some()
            {
                return Err(Damaged(format!("robot {} has two tasks", floor.robot(robot).name)));
            }
            floor.tasks.put(task, &floor.clock());
        }
        floor.check_restored()?;
        floor.robot_ids().for_each(|robot| floor.review_untangling(robot));
        floor.restore_controls(controls);
        Ok(floor)
    }
}

/// The stored fleet if the settings name the fleet that they did before, and otherwise theirs.
pub fn stored_site(site: &Site, controls: &FleetControls, robots: &[RobotRecord]) -> Result<Site, RestoreError> {
    let graph = &site.layout.graph;
    let named_now = site.robots.iter().map(|robot_spec| (&robot_spec.name, graph.name(robot_spec.haven)));
    if !named_now.eq(controls.configured.iter().map(|(robot, haven, _)| (robot, haven))) {
        return Ok(site.clone());
    }
    let edited = site.robots.iter().zip(&controls.configured).filter(|(now, before)| now.capabilities != before.2);
    let edited: BTreeMap<_, _> = edited.map(|(robot_spec, _)| (&robot_spec.name, &robot_spec.capabilities)).collect();
    let robot_spec = |record: &RobotRecord| {
        let gone = || Misfit(format!("the Haven {} of robot {} is no longer in the layout", record.haven, record.name));
        let capabilities = edited.get(&record.name).copied().unwrap_or(&record.capabilities).clone();
        Ok(RobotSpec { name: record.name.clone(), haven: graph.find(&record.haven).ok_or_else(gone)?, capabilities })
    };
    let mut robots: Vec<_> = robots.iter().collect();
    robots.sort_by_key(|record| record.place);
    Site::new(site.layout.clone(), robots.into_iter().map(robot_spec).collect::<Result<_, _>>()?)
        .map_err(|error| Misfit(error.to_string()))
}

impl FleetState {
    /// An empty floor that continues the stored counters.
    pub fn resumed(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let counters = &saved.counters;
        if counters.now.0.max(counters.last_task).max(counters.last_event) > Tick::NEVER.0 / 2 {
            return Err(Damaged("its counters are out of range".into()));
        }
        let mut floor = FleetState::new(site, options);
        (floor.now, floor.last_task, floor.last_event) =
            (counters.now, TaskKey(counters.last_task), counters.last_event);
        // Robots get the usual time to come back before they count as silent.
        floor.robots.iter_mut().for_each(|robot| robot.link.heard = counters.now);
        floor.retired_sequence = counters.retired_sequence;
        floor.robots.iter_mut().for_each(|robot| robot.ledger.issued = counters.retired_sequence);
        Ok(floor)
    }

    /// Closures of what the layout no longer has, or of what has become a Haven, lapse.
    pub fn restore_controls(&mut self, controls: &FleetControls) {
        let graph = &self.layout.graph;
        let nodes = controls.closed_nodes.iter().filter_map(|name| graph.find(name));
        let nodes: Vec<_> = nodes.filter(|&node| self.robots.iter().all(|robot| robot.haven != node)).collect();
        let lanes = controls.closed_lanes.iter().filter_map(|(from, to)| graph.find(from).zip(graph.find(to)));
        let lanes: Vec<_> = lanes.filter(|&(from, to)| graph.lane_ticks(from, to).is_some()).collect();
        self.paused = controls.paused;
        // What it could refuse has just been left out.
        self.set_closed(&nodes, &lanes, true).ok();
    }

    pub fn stored_node(&self, name: &Name) -> Result<NodeId, RestoreError> {
        self.layout
            .graph
            .find(name)
            .ok_or_else(|| Misfit(format!("node {name} is in use, but no longer in the layout")))
    }

    pub fn stored_robot(&self, name: &Name) -> Result<RobotId, RestoreError> {
        self.robots_by_name.get(name).copied().ok_or_else(|| Misfit(format!("robot {name} is no longer in the fleet")))
    }

    pub fn task_from(&self, record: &TaskRecord) -> Result<Task, RestoreError> {
        let id = &record.spec.id;
        let kept = record.put_down.as_ref().map_or(usize::MAX, |(kept, _)| *kept);
        let mut ahead = record.spec.stops.iter().take(kept).skip(record.progress.stops_done);
        ahead.try_for_each(|stop| self.stored_node(&stop.node).map(drop))?;
        // Stops that have been served may be gone. The engine never looks at their nodes again.
        let mut original = None;
        let stand_in = |name: &Name| {
            self.stored_node(name).or_else(|_| {
                original = Some(Arc::new(record.spec.clone()));
                Ok(NodeId(0))
            })
        };
        let spec = record.spec.try_map_nodes(stand_in)?;
        let mut task = Task {
            key: record.key,
            spec: Arc::new(spec),
            robot: None,
            progress: record.progress.clone(),
            cut_short: None,
            original,
        };
        if let Some((kept, node)) = &record.put_down {
            task.cut_after(*kept, self.stored_node(node)?);
        }
        if task.spec.stops.is_empty()
            || task.progress.stops_done >= task.stops().len()
            || task.stops().iter().any(|stop| stop.dwell > MAX_DWELL)
        {
            return Err(Damaged(format!("task {id} has impossible stops")));
        }
        for stop in task.stops_left() {
            self.check_in_support(stop.node).map_err(|refusal| Misfit(format!("task {id} is open, but {refusal}")))?;
        }
        Ok(Task { robot: record.robot.as_ref().map(|name| self.stored_robot(name)).transpose()?, ..task })
    }

    fn restore_robot(&mut self, id: RobotId, record: &RobotRecord, nodes: &[Name]) -> Result<(), RestoreError> {
        let (name, haven) = (&record.name, self.node_name(self.robot(id).haven));
        if *record.haven != *haven {
            return Err(Misfit(format!("the Haven of robot {name} was {}, and would now be {haven}", record.haven)));
        }
        let route = self.route_from(name, nodes, &record.timing)?;
        let (node, ledger) =
            (self.stored_node(&record.node)?, record.ledger.try_map_nodes(|name| self.stored_node(name))?);
        self.schedule.reset(id, route);
        let lockstep = self.options.mode == Mode::Lockstep;
        let robot = self.robot_mut(id);
        (robot.node, robot.ledger, robot.trouble) = (node, ledger, record.trouble.clone());
        // Only a controller's report could end these, and in lockstep there is none.
        if lockstep {
            robot.trouble = Trouble { stalled: robot.trouble.stalled, ..Trouble::default() };
        }
        (robot.ever_connected, robot.load_stuck) = (record.ever_connected, record.load_stuck);
        (robot.route_outdated, robot.duty, robot.battery) = (record.route_outdated, record.duty, record.battery);
        Ok(())
    }

    fn route_from(&self, robot: &str, nodes: &[Name], timing: &Timing) -> Result<Route, RestoreError> {
        let damaged = || Damaged(format!("the route of robot {robot} does not match its times"));
        let nodes = &nodes[nodes.len().checked_sub(timing.visits_left).ok_or_else(damaged)?..];
        let mut pauses = timing.pauses.iter().peekable();
        let mut visits: Vec<Visit> = Vec::with_capacity(nodes.len());
        for (index, name) in nodes.iter().enumerate() {
            let node = self.stored_node(name)?;
            let mut earliest = Tick::ZERO;
            if let Some(last) = visits.last() {
                let gone = || {
                    Misfit(format!(
                        "robot {robot} is to drive from {} to {name}, but that lane is gone",
                        nodes[index - 1]
                    ))
                };
                earliest = last.depart + self.layout.graph.lane_ticks(last.node, node).ok_or_else(gone)?;
            }
            let visit = match pauses.next_if(|pause| pause.0 == index) {
                Some(&Pause(_, arrive, depart, stops, dwell, stay_until)) => {
                    Visit { node, arrive, depart: depart.unwrap_or(Tick::NEVER), stops, dwell, stay_until }
                }
                None => Visit { depart: earliest, ..Visit::at(node, earliest) },
            };
            if visit.arrive < earliest && index > timing.granted {
                return Err(Misfit(format!("the route of robot {robot} is too fast for the lanes as they are now")));
            }
            if (visit.depart >= Tick::NEVER) != (index + 1 == nodes.len())
                || visit.arrive.max(visit.stay_until) >= Tick::NEVER
            {
                return Err(damaged());
            }
            visits.push(visit);
        }
        if timing.granted >= visits.len().max(1) || timing.moving_since.max(timing.busy_until) >= Tick::NEVER {
            return Err(damaged());
        }
        Ok(Route {
            visits: visits.into(),
            granted: timing.granted,
            moving_since: timing.moving_since,
            busy_until: timing.busy_until,
        })
    }

    /// Nothing is granted on the strength of records that break what the engine relies on.
    fn check_restored(&self) -> Result<(), RestoreError> {
        for id in self.robot_ids() {
            let (robot, route) = (self.robot(id), self.route(id));
            let moves = robot
                .ledger
                .unfinished
                .iter()
                .filter(|command| matches!(command.instruction, Instruction::Move { .. }));
            let stops: usize = route.visits.iter().map(|visit| usize::from(visit.stops)).sum();
            let ends = route.visits.first().zip(route.visits.last());
            if moves.count() != route.granted
                || stops > self.stops_ahead(id).len()
                || (robot.is_handling() && robot.task.is_none())
                || ends.is_some_and(|(first, last)| (first.node, last.node) != (robot.node, robot.haven))
            {
                return Err(Damaged(format!("the route of robot {} does not match its commands and task", robot.name)));
            }
        }
        for node in self.layout.graph.nodes() {
            if let Some((first, second)) = self.schedule.table().conflict_at(node) {
                let (first, second, node) = (&self.robot(first).name, &self.robot(second).name, self.node_name(node));
                return Err(Misfit(format!("the routes of robots {first} and {second} would now conflict at {node}")));
            }
        }
        self.schedule.table().claims().conflict().map_or(Ok(()), |(zone, first, second)| {
            let (first, second, graph) = (&self.robot(first).name, &self.robot(second).name, &self.layout.graph);
            let zone = graph.zones().all()[zone].describe(graph);
            Err(Misfit(format!("the routes of robots {first} and {second} would now conflict ({zone})")))
        })
    }
}
