//! Changing the fleet and its Havens while it drives. Each change keeps Haven-Reachability and
//! leaves every robot a route, or is refused.

use super::Robot;
use crate::dispatch::model::{Refusal, TaskState};
use crate::dispatch::state::blockages::Standing;
use crate::dispatch::state::put_entry;
use crate::dispatch::state::{FleetState, RouteChange};
use crate::layout::{NodeId, Place, RobotId, RobotSpec, Site};

/// Counts the robots that have been removed since the start, too.
pub const MAX_ROBOTS: usize = 20_000;

impl FleetState {
    pub(in crate::dispatch::state) fn enrol_first_fleet(&mut self, robots: &[RobotSpec]) {
        let numbered = || (0..).map(RobotId).zip(robots);
        numbered().for_each(|(robot, spec)| self.enrol(robot, spec));
        self.set_standings(numbered().map(|(robot, spec)| (robot, Standing::parked(spec.haven))));
        self.set_configured_fleet(robots);
        self.note_retimed();
    }

    /// Gives the robot a fresh entry with every owner but that of the standings.
    fn enrol(&mut self, robot: RobotId, spec: &RobotSpec) {
        let (name, capabilities) = (spec.name.clone(), spec.capabilities.clone());
        self.roster.by_name.insert(name.clone(), robot);
        put_entry(
            &mut self.roster.robots,
            robot,
            Robot {
                name,
                capabilities,
                vehicle: spec.vehicle,
                serial: spec.serial.clone(),
                battery: None,
                draining: false,
                charging: false,
            },
        );
        self.start_without_task(robot);
        self.start_charging_afresh(robot);
        self.open_ledger(robot, spec.haven);
        self.start_route_afresh(robot, Some(spec.haven));
    }

    /// The robot must stand in its Haven.
    pub fn add_robot(&mut self, spec: RobotSpec) -> Result<RobotId, Refusal> {
        if let Some(robot) = self.find_robot(&spec.name) {
            let cause = format!(
                "robot {} is in the fleet, with another Haven or type, another serial or other capabilities",
                spec.name
            );
            return if self.robot_spec(robot) == spec { Ok(robot) } else { Err(Refusal::Exists(cause)) };
        }
        let earlier = self.robot_ids().find(|&robot| self.robot(robot).name == spec.name);
        if earlier.is_none() && self.robot_count() >= MAX_ROBOTS {
            return Err(Refusal::NotNow(format!("a fleet has at most {MAX_ROBOTS} robots")));
        }
        let robot = earlier.unwrap_or(RobotId(self.robot_count() as u32));
        let site = self.site_with(robot, Some(spec.clone()))?;
        self.with_cleared_haven(robot, spec.haven, |state| {
            state.enrol(robot, &spec);
            state.set_standings([(robot, Standing::parked(spec.haven))]);
            Ok(())
        })?;
        self.follow_site(&site);
        Ok(robot)
    }

    pub fn move_haven(&mut self, robot: RobotId, haven: NodeId) -> Result<(), Refusal> {
        if haven == self.haven(robot) {
            return Ok(());
        }
        let name = self.robot(robot).name.clone();
        if !self.is_connected(robot) || !self.is_running(robot) {
            let remedy = "wait until it can, or remove it and add it where it has been put";
            let cause = if self.is_connected(robot) { "it is stopped" } else { "no controller is attached" };
            return Err(Refusal::NotNow(format!("robot {name} cannot drive to a new Haven, since {cause}: {remedy}")));
        }
        let site = self.site_with(robot, Some(RobotSpec { haven, ..self.robot_spec(robot) }))?;
        self.with_cleared_haven(robot, haven, |state| {
            let no_route = format!("robot {name} has no safe route to {} at the moment", state.node_name(haven));
            let mut change = state.change_routes();
            change.move_haven(robot, haven);
            if replan(change, robot) { Ok(()) } else { Err(Refusal::NotNow(no_route)) }
        })?;
        self.follow_site(&site);
        Ok(())
    }

    /// The operator vouches that the robot is off the floor: all that it held is free at once.
    pub fn remove_robot(&mut self, robot: RobotId) -> Result<(), Refusal> {
        let (name, standing) = (self.robot(robot).name.clone(), self.standing(robot));
        let gets_no_move = standing.paused || self.is_paused() || self.route(robot).visits.len() <= 1;
        let is_at_rest = self.ledger(robot).unfinished.is_empty() && gets_no_move;
        if self.is_connected(robot) && !standing.trouble.any() && !is_at_rest {
            return Err(Refusal::NotNow(format!(
                "robot {name} is driving: drain or pause it, and wait until it stands"
            )));
        }
        let site = self.site_with(robot, None)?;
        self.give_back_task(robot, |name| format!("robot {name} was removed"));
        self.end_assignment(robot, TaskState::Failed, Some(format!("robot {name} was removed, and any load with it")));
        self.end_turn(robot);
        self.roster.by_name.remove(&name);
        self.close_ledger(robot);
        self.start_route_afresh(robot, None);
        self.set_standings([(robot, Standing { removed: true, ..Standing::parked(self.haven(robot)) })]);
        self.follow_site(&site);
        Ok(())
    }

    /// The site with this robot's spec replaced, if no topic is shared, it is Haven-Reachable, and it serves every open task.
    fn site_with(&self, robot: RobotId, spec: Option<RobotSpec>) -> Result<Site, Refusal> {
        let haven = spec.as_ref().map(|spec| spec.haven);
        let others = self.fleet().filter(|&other| other != robot).map(|other| self.robot_spec(other));
        let robots: Vec<_> = others.chain(spec).collect();
        self.layout.vehicles.check_topics(&robots).map_err(|fault| Refusal::Exists(fault.cause))?;
        let site = Site::new(self.layout.clone(), robots)
            .map_err(|error| Refusal::NotNow(format!("after this change {error}")))?;
        let mut stops = self.tasks().all().flat_map(|task| task.stops_left().iter().map(move |stop| (task, stop.node)));
        if let Some((task, node)) = stops.find(|&(_, node)| !site.support.contains(node)) {
            let (task, node) = (&task.spec.id, self.node_name(node));
            return Err(Refusal::NotNow(format!("task {task} needs {node}, which would take no tasks")));
        }
        haven.map_or(Ok(()), |haven| self.check_ranges(&site.support, robot, haven))?;
        Ok(site)
    }

    /// Takes all other routes off a node that is to be the robot's Haven, and keeps them off while `move_in` runs.
    fn with_cleared_haven(
        &mut self,
        robot: RobotId,
        node: NodeId,
        move_in: impl FnOnce(&mut Self) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        self.check_outside_lifts(node)?;
        let name = self.node_name(node);
        if self.closures().shut_nodes().contains(&node) {
            return Err(Refusal::NotNow(format!("node {name} is closed")));
        }
        if let Some(other) = self.fleet().find(|&other| other != robot && self.takes_up(other, node)) {
            let other = &self.robot(other).name;
            return Err(Refusal::NotNow(format!(
                "robot {other} is on {name} or too close to it, or has been sent there"
            )));
        }
        self.retime();
        self.promise_haven(Some((node, robot)));
        let outcome = self.reroute_passers_by(robot, node).and_then(|()| move_in(self));
        self.promise_haven(None);
        outcome
    }

    fn reroute_passers_by(&mut self, robot: RobotId, node: NodeId) -> Result<(), Refusal> {
        while let Some(other) = self.passer_by(robot, node) {
            if !self.is_running(other) || !replan(self.change_routes(), other) {
                let (other, node) = (&self.robot(other).name, self.node_name(node));
                return Err(Refusal::NotNow(format!(
                    "robot {other} has a route through {node}, and no other at the moment"
                )));
            }
        }
        Ok(())
    }

    /// Another robot whose route takes up the node at some time.
    fn passer_by(&self, robot: RobotId, node: NodeId) -> Option<RobotId> {
        let table = self.schedule().table();
        let claimants = table.claims().on(Place::Node(node)).flatten().map(|claim| claim.robot);
        table.holds(node).iter().map(|hold| hold.robot).chain(claimants).find(|&other| other != robot)
    }

    fn follow_site(&mut self, site: &Site) {
        self.support = site.support.clone();
        self.searches.follow_havens(site, &self.options);
        self.note_new_havens();
        self.effects.building_changed = true;
        self.robot_ids().for_each(|robot| self.mark_rerouted(robot));
        self.effects.whole_fleet = true;
    }
}

/// Commits the change if the robot finds a new route through its stops.
fn replan(mut change: RouteChange, robot: RobotId) -> bool {
    let stops = change.stops_ahead(robot).to_vec();
    let Some(tail) = change.plan_through(robot, &stops) else { return false };
    change.set_route(robot, tail);
    change.commit();
    true
}
