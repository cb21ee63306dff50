//! Rebuilding the engine from stored records, with robots in mid-aisle.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::stored_fleet::stored_site;
use crate::dispatch::model::record::{FleetControls, Name, Pause, RobotRecord, Saved, TaskRecord, Timing};
use crate::dispatch::model::{Command, Instruction, MAX_DWELL, Mode, Options, RestoreError, Task, TaskState, Trouble};
use crate::dispatch::state::FleetState;
use crate::dispatch::state::blockages::Standing;
use crate::dispatch::state::execution::Ledger;
use crate::layout::formats::text::counted;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::{Route, Tick, Visit};
use RestoreError::{Damaged, Misfit};

impl FleetState {
    pub fn restore(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let Some(controls) = &saved.controls else { return Self::resumed(site, options, saved) };
        let mut state = Self::resumed(&stored_site(site, controls, &saved.robots)?, options, saved)?;
        state.set_configured_fleet(&site.robots);

        let (stored, expected) = (saved.robots.len(), state.robot_count());
        if stored != expected {
            return Err(Misfit(format!("it has {}, but the fleet now has {expected}", counted(stored, "robot"))));
        }
        let routes: BTreeMap<_, _> = saved.routes.iter().map(|route| (&route.robot, &route.nodes[..])).collect();
        let mut standings = Vec::new();
        for record in &saved.robots {
            let robot = state.stored_robot(&record.name)?;
            let route = routes.get(&record.name).copied().unwrap_or_default();
            standings.push((robot, state.restore_robot(robot, record, route)?));
        }
        for record in &saved.open_tasks {
            let task = state.task_from(record)?;
            if let Some(robot) = task.robot.filter(|&robot| state.task_key(robot).is_some()) {
                return Err(Damaged(format!("robot {} has two tasks", state.robot(robot).name)));
            }
            state.restore_task(task, false);
        }
        state.check_restored()?;
        for robot in state.robot_ids() {
            // Its type, or a lane's rule, has changed.
            if state.barred_lane_ahead(robot).is_some() {
                state.outdate_route(robot);
            }
        }
        // So far only the Havens are barred.
        state.robot_ids().for_each(|robot| state.review_untangling(robot));
        state.set_standings(standings);
        state.restore_controls(controls);
        // The stored times may be those of other types, or of another cell size. Shifting them keeps their order.
        let had_own_times = saved.robots.iter().any(|record| !record.timing.move_ticks.is_empty());
        if had_own_times || site.layout.vehicles.any_has_motion() || site.layout.cell_size.is_some() {
            state.retime();
        }
        Ok(state)
    }
}

impl FleetState {
    /// An idle fleet that continues the stored counters.
    pub(super) fn resumed(site: &Site, options: Options, saved: &Saved) -> Result<Self, RestoreError> {
        let counters = &saved.counters;
        if counters.now.0.max(counters.last_task).max(counters.last_event) > Tick::NEVER.0 / 2 {
            return Err(Damaged("its counters are out of range".into()));
        }
        let mut state = Self::new(site, options);
        state.now = counters.now;
        state.restore_task_counters(counters);
        state.retire_sequence(counters.retired_sequence);
        state.restore_devices(&[], false);
        state.robot_ids().for_each(|robot| state.open_ledger(robot, state.haven(robot)));
        Ok(state)
    }

    /// Closures of what the layout no longer has, or of what has become a Haven, lapse.
    pub(super) fn restore_controls(&mut self, controls: &FleetControls) {
        let graph = &self.layout.graph;
        let nodes = controls.closed_nodes.iter().filter_map(|name| graph.find(name));
        let nodes: Vec<_> = nodes.filter(|&node| self.fleet().all(|robot| self.haven(robot) != node)).collect();
        let lanes = controls.closed_lanes.iter().filter_map(|(from, to)| graph.find(from).zip(graph.find(to)));
        let lanes: Vec<_> = lanes.filter(|&(from, to)| graph.lane_ticks(from, to).is_some()).collect();
        self.set_paused(controls.paused);
        self.set_recalled(controls.recalled);
        self.restore_devices(&controls.devices, controls.outdated);
        self.restore_failed_chargers(&controls.failed_chargers);
        // What it could refuse has just been left out.
        self.set_closed(&nodes, &lanes, true).ok();
    }

    pub(super) fn stored_node(&self, name: &Name) -> Result<NodeId, RestoreError> {
        self.layout
            .graph
            .find(name)
            .ok_or_else(|| Misfit(format!("node {name} is in use, but no longer in the layout")))
    }

    pub(super) fn stored_robot(&self, name: &Name) -> Result<RobotId, RestoreError> {
        self.find_robot(name).ok_or_else(|| Misfit(format!("robot {name} is no longer in the fleet")))
    }

    pub(super) fn task_from(&self, record: &TaskRecord) -> Result<Task, RestoreError> {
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
            || (task.progress.state != TaskState::Pending && !task.progress.waits_for.is_empty())
            || task.stops().iter().any(|stop| stop.dwell > MAX_DWELL)
        {
            return Err(Damaged(format!("task {id} has impossible stops")));
        }
        for stop in task.stops_left() {
            self.check_in_support(stop.node).map_err(|refusal| Misfit(format!("task {id} is open, but {refusal}")))?;
        }
        Ok(Task { robot: record.robot.as_ref().map(|name| self.stored_robot(name)).transpose()?, ..task })
    }

    /// Returns the robot's standing, since those are set for all robots at once.
    fn restore_robot(
        &mut self,
        robot: RobotId,
        record: &RobotRecord,
        route: &[Name],
    ) -> Result<Standing, RestoreError> {
        let (name, haven) = (&record.name, self.node_name(self.haven(robot)));
        if *record.haven != *haven {
            return Err(Misfit(format!("the Haven of robot {name} was {}, and would now be {haven}", record.haven)));
        }
        let route = self.route_from(name, route, &record.timing)?;
        let (ledger, suspected) = self.ledger_from(record, self.stored_node(&record.node)?)?;
        let trouble = match self.options.mode {
            Mode::Realtime => record.trouble.clone(),
            // Only a controller's report could end the rest, and there is none.
            Mode::Lockstep => Trouble { stalled: record.trouble.stalled, ..Trouble::default() },
        };
        let (paused, displaced) = (record.duty.paused, route.visits.is_empty());
        self.restore_route(robot, route, record.route_outdated);
        self.restore_ledger(robot, ledger);
        self.restore_duty(robot, record.duty, record.battery);
        self.restore_charging(robot, &record.charging);
        self.set_stuck_load(robot, record.load_stuck);
        Ok(Standing { trouble, paused, displaced, suspected, ..Standing::parked(self.haven(robot)) })
    }

    /// The ledger of a robot at `node`, and its suspected nodes.
    pub(super) fn ledger_from(
        &self,
        record: &RobotRecord,
        node: NodeId,
    ) -> Result<(Ledger, Vec<NodeId>), RestoreError> {
        let commands = |stored: &[Command<Name>]| -> Result<Vec<_>, RestoreError> {
            stored.iter().map(|command| command.try_map_nodes(&mut |name| self.stored_node(name))).collect()
        };
        let stored = &record.ledger;
        let ledger = Ledger {
            node,
            ever_connected: record.ever_connected,
            issued: stored.issued,
            completed: stored.completed,
            unfinished: commands(&stored.unfinished)?,
            abandoned: commands(&stored.abandoned)?,
            suspected_until: stored.suspected_until,
        };
        Ok((ledger, stored.suspected.iter().map(|name| self.stored_node(name)).collect::<Result<_, _>>()?))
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
                let lane_ticks = self.layout.unscaled_lane_ticks(last.node, node).ok_or_else(gone)?;
                earliest = last.depart + timing.move_ticks.get(index - 1).map_or(lane_ticks, |&ticks| ticks.max(1));
            }
            let visit = match pauses.next_if(|pause| pause.0 == index) {
                Some(&Pause(_, arrive, depart, stops, dwell, stay_until)) => {
                    Visit { depart: depart.unwrap_or(Tick::NEVER), stops, dwell, stay_until, ..Visit::at(node, arrive) }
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
        for &index in &timing.in_transit {
            let is_passed = index != timing.granted && index + 1 < visits.len();
            visits.get_mut(index).filter(|_| is_passed).ok_or_else(damaged)?.in_transit = true;
        }
        Ok(Route {
            visits: visits.into(),
            granted: timing.granted,
            moving_since: timing.moving_since,
            busy_until: timing.busy_until,
            heading: timing.heading,
        })
    }

    /// Nothing is granted on the strength of records that break what the engine relies on.
    fn check_restored(&self) -> Result<(), RestoreError> {
        for robot in self.robot_ids() {
            let (route, name) = (self.route(robot), &self.robot(robot).name);
            let is_move = |command: &&Command| matches!(command.instruction, Instruction::Move { .. });
            let stops: usize = route.visits.iter().map(|visit| usize::from(visit.stops)).sum();
            let ends = route.visits.first().zip(route.visits.last());
            let open = self.ledger(robot).unfinished.iter().filter(is_move).count();
            let mut uncommanded = route.held().iter().take(route.granted).skip(open);
            if open > route.granted
                || uncommanded.any(|from| !from.in_transit)
                || stops > self.stops_ahead(robot).len()
                || (self.is_handling(robot) && self.task_key(robot).is_none())
                || ends.is_some_and(|(first, last)| first.node != self.node(robot) || last.node != self.haven(robot))
            {
                return Err(Damaged(format!("the route of robot {name} does not match its commands and task")));
            }
        }
        for node in self.layout.graph.nodes() {
            if let Some((first, second)) = self.schedule().table().conflict_at(node) {
                let (first, second, node) = (&self.robot(first).name, &self.robot(second).name, self.node_name(node));
                return Err(Misfit(format!("the routes of robots {first} and {second} would now conflict at {node}")));
            }
        }
        self.schedule().table().claims().conflict().map_or(Ok(()), |(zone, first, second)| {
            let (first, second, graph) = (&self.robot(first).name, &self.robot(second).name, &self.layout.graph);
            let zone = graph.traffic_zones().all()[zone].describe(graph);
            Err(Misfit(format!("the routes of robots {first} and {second} would now conflict ({zone})")))
        })
    }
}
