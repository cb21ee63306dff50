//! Changing the fleet and its Havens while it drives. Each change keeps Haven-Reachability and
//! leaves every robot a route, or is refused.

use std::sync::Arc;

use crate::dispatch::model::{Ledger, Refusal, TaskState};
use crate::dispatch::state::distances_for;
use crate::dispatch::state::robot::Robot;
use crate::dispatch::state::{FleetState, Obstacles};
use crate::layout::{NodeId, Place, RobotId, RobotSpec, Site};
use crate::routing::{Route, Tick};

/// Counts the robots that have been removed since the start, too.
pub const MAX_ROBOTS: usize = 20_000;

impl FleetState {
    /// The robot must stand in its Haven.
    pub fn add_robot(&mut self, robot_spec: RobotSpec) -> Result<RobotId, Refusal> {
        let known = self.robots.iter().position(|robot| robot.name == robot_spec.name);
        let id = RobotId(known.unwrap_or(self.robots.len()) as u32);
        match known.map(|_| self.robot(id)) {
            Some(robot) if robot.removed => {}
            Some(robot) if robot.robot_spec() == robot_spec => return Ok(id),
            Some(robot) => {
                return Err(Refusal::Exists(format!(
                    "robot {} is in the fleet, with another Haven or other capabilities",
                    robot.name
                )));
            }
            None if id.index() >= MAX_ROBOTS => {
                return Err(Refusal::NotNow(format!("a fleet has at most {MAX_ROBOTS} robots")));
            }
            None => {}
        }
        let site = self.site_with(id, Some(robot_spec.clone()))?;
        self.clear_for(id, robot_spec.haven)?;
        if known.is_none() {
            self.robots.push(Robot::parked(&robot_spec));
            self.halted.push(false);
            self.schedule.add_robot();
        }
        // Its controller may remember its last sequence number.
        let issued = self.retired_sequence;
        self.robots[id.index()] =
            Robot { ledger: Ledger { issued, ..Ledger::default() }, ..Robot::parked(&robot_spec) };
        self.robots_by_name.insert(robot_spec.name, id);
        self.place_at(id, robot_spec.haven, Tick::NEVER);
        self.take_over(&site);
        Ok(id)
    }

    pub fn move_haven(&mut self, id: RobotId, haven: NodeId) -> Result<(), Refusal> {
        let robot = self.robot(id);
        let (name, old) = (robot.name.clone(), robot.haven);
        if haven == old {
            return Ok(());
        }
        if !self.is_connected(id) || !self.is_running(id) {
            let remedy = "wait until it can, or remove it and add it where it has been put";
            let cause = if self.is_connected(id) { "it is stopped" } else { "no controller is attached" };
            return Err(Refusal::NotNow(format!("robot {name} cannot drive to a new Haven, since {cause}: {remedy}")));
        }
        let site = self.site_with(id, Some(RobotSpec { haven, ..robot.robot_spec() }))?;
        self.clear_for(id, haven)?;
        self.robots[id.index()].haven = haven;
        if !self.replan(id) {
            self.robots[id.index()].haven = old;
            self.review_restrictions();
            return Err(Refusal::NotNow(format!(
                "robot {name} has no safe route to {} at the moment",
                self.node_name(haven)
            )));
        }
        self.take_over(&site);
        Ok(())
    }

    /// The operator vouches that the robot is off the floor: all that it held is free at once.
    pub fn remove_robot(&mut self, id: RobotId) -> Result<(), Refusal> {
        let robot = self.robot(id);
        let name = robot.name.clone();
        let at_rest = robot.ledger.unfinished.is_empty()
            && (robot.duty.paused || self.paused || self.route(id).visits.len() <= 1);
        if self.is_connected(id) && !robot.trouble.any() && !at_rest {
            return Err(Refusal::NotNow(format!(
                "robot {name} is driving: drain or pause it, and wait until it stands"
            )));
        }
        let site = self.site_with(id, None)?;
        self.give_back_task(id, |name| format!("robot {name} was removed"));
        self.end_assignment(id, TaskState::Failed, Some(format!("robot {name} was removed, and any load with it")));
        self.retired_sequence = self.retired_sequence.max(self.robot(id).ledger.issued);
        self.robots[id.index()] = Robot { removed: true, ..Robot::parked(&self.robot(id).robot_spec()) };
        self.robots.iter_mut().for_each(|robot| robot.must_move.retain(|&other| other != id));
        self.robots_by_name.remove(&name);
        self.schedule.reset(id, Route::default());
        self.effects.commands.retain(|dispatch| dispatch.robot != name);
        self.take_over(&site);
        Ok(())
    }

    /// The site with this robot's spec replaced, if it is Haven-Reachable and serves every open task.
    fn site_with(&self, id: RobotId, robot_spec: Option<RobotSpec>) -> Result<Site, Refusal> {
        let others = self.fleet().filter(|&other| other != id).map(|other| self.robot(other).robot_spec());
        let site = Site::new(Arc::clone(&self.layout), others.chain(robot_spec).collect())
            .map_err(|error| Refusal::NotNow(format!("after this change {error}")))?;
        let mut stops = self.tasks.all().flat_map(|task| task.stops_left().iter().map(move |stop| (task, stop.node)));
        match stops.find(|&(_, node)| !site.support.contains(node)) {
            Some((task, node)) => Err(Refusal::NotNow(format!(
                "task {} needs {}, which would take no tasks",
                task.spec.id,
                self.node_name(node)
            ))),
            None => Ok(site),
        }
    }

    /// Takes all other routes off a node that is to be a Haven, and keeps it for its robot.
    fn clear_for(&mut self, id: RobotId, node: NodeId) -> Result<(), Refusal> {
        self.check_outside_lifts(node)?;
        let name = self.node_name(node).to_owned();
        if self.closures.nodes.contains(&node) {
            return Err(Refusal::NotNow(format!("node {name} is closed")));
        }
        if let Some(other) = self.fleet().find(|&other| other != id && self.takes_up(other, node)) {
            return Err(Refusal::NotNow(format!(
                "robot {} is on {name} or too close to it, or has been sent there",
                self.robot(other).name
            )));
        }
        self.retime();
        self.access.keep_for(Place::Node(node), id);
        while let Some(other) = self.passer_by(id, node) {
            if !self.is_running(other) || !self.replan(other) {
                self.review_restrictions();
                return Err(Refusal::NotNow(format!(
                    "robot {} has a route through {name}, and no other at the moment",
                    self.robot(other).name
                )));
            }
        }
        Ok(())
    }

    /// Another robot whose route takes up the node at some time.
    fn passer_by(&self, id: RobotId, node: NodeId) -> Option<RobotId> {
        let table = self.schedule.table();
        let claimants = table.claims().on(Place::Node(node)).flatten().map(|claim| claim.robot);
        table.holds(node).iter().map(|hold| hold.robot).chain(claimants).find(|&other| other != id)
    }

    fn replan(&mut self, robot: RobotId) -> bool {
        let stops = self.stops_ahead(robot).to_vec();
        self.plan_through(robot, &stops).map(|tail| self.commit(robot, tail)).is_some()
    }

    fn take_over(&mut self, site: &Site) {
        (self.support, self.obstacles) = (site.support.clone(), Obstacles::default());
        self.distances = distances_for(site, &self.options);
        self.robot_ids().for_each(|robot| self.mark_rerouted(robot));
        self.effects.whole_fleet = true;
        self.review_restrictions();
        self.survey_obstacles();
    }
}
