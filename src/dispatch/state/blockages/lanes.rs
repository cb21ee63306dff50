//! Lanes that are barred to a robot by its type or its load, and the tasks that this leaves it.

use crate::dispatch::model::{Refusal, Stop, Task, calls};
use crate::dispatch::state::FleetState;
use crate::layout::{Call, Graph, NodeId, Profile, RobotId, Support};

/// A robot at one point of its route, as far as the lanes' rules care.
#[derive(Debug, Clone, Copy, Default)]
pub struct Driver {
    pub(super) profile: Profile,
    /// Its route was made for another load, and it may not finish it. It must not even begin it, since that could
    /// take it where it has no way back from.
    pub(super) awaits_route: bool,
}

impl FleetState {
    /// The robot once it has served this many of the stops ahead.
    #[inline]
    pub(in crate::dispatch::state) fn driver(&self, robot: RobotId, served: usize) -> Driver {
        if !self.layout.vehicles.have_rules() {
            return Driver::default();
        }
        Driver {
            profile: self.profile_after(robot, self.stops_ahead(robot), served),
            awaits_route: self.route_flags(robot).outdated && self.barred_lane_ahead(robot).is_some(),
        }
    }

    /// See [`Self::is_loaded_after`].
    #[inline]
    pub fn profile_after(&self, robot: RobotId, stops: &[Stop], served: usize) -> Profile {
        self.profile(robot, self.drives_loaded_after(robot, stops, served))
    }

    /// The first move of its route, beyond those granted, that the robot may not make with the load that it will have.
    pub fn barred_lane_ahead(&self, robot: RobotId) -> Option<(NodeId, NodeId)> {
        let vehicles = &self.layout.vehicles;
        if !vehicles.have_rules() {
            return None;
        }
        let (route, stops) = (self.route(robot), self.stops_ahead(robot));
        let mut served = 0;
        for pair in route.visits.get(route.granted..)?.windows(2) {
            served += usize::from(pair[0].stops);
            if !vehicles.may_use(self.profile_after(robot, stops, served), self.graph(), pair[0].node, pair[1].node) {
                return Some((pair[0].node, pair[1].node));
            }
        }
        None
    }

    /// Unlike a closure, this does not pass: only another route helps.
    pub fn is_blocked_by_a_rule(&self, robot: RobotId) -> bool {
        self.is_blocked(robot) && self.barred_lane_ahead(robot).is_some()
    }

    /// The lanes that this profile may use.
    pub fn own_graph(&self, profile: Profile) -> &Graph {
        self.layout.vehicles.own_graph(profile).unwrap_or(self.graph())
    }

    /// Whether the robot's lanes let it serve the stops of a new task, and get home from anywhere on the way.
    #[inline]
    pub fn can_serve(&self, robot: RobotId, stops: &[Stop]) -> bool {
        self.support.ranges().cover(self.haven(robot), calls(stops, 0))
    }

    /// Whether a robot that waits there with this load can go on to its work.
    pub fn can_leave(&self, robot: RobotId, node: NodeId, is_loaded: bool) -> bool {
        let call = Call { node, arrives_loaded: None, leaves_loaded: is_loaded };
        !self.support.contains(node) || self.support.ranges().cover(self.haven(robot), std::iter::once(call))
    }

    /// Whether the robot can take its load from where it is to `node`, and get home from there.
    pub(in crate::dispatch::state) fn check_put_down(&self, robot: RobotId, node: NodeId) -> Result<(), Refusal> {
        let here = Some(self.anchor(robot)).filter(|&here| self.support.contains(here));
        let start = here.map(|node| Call { node, arrives_loaded: None, leaves_loaded: true });
        let put_down = Call { node, arrives_loaded: Some(true), leaves_loaded: false };
        if self.support.ranges().cover(self.haven(robot), start.into_iter().chain([put_down])) {
            return Ok(());
        }
        let (name, vehicle) = (&self.robot(robot).name, &self.vehicle(robot).name);
        let why = format!("is out of reach of robot {name} with its load, on the lanes that type {vehicle} may use");
        Err(Refusal::UnusableNode { node: self.node_name(node).into(), why })
    }

    /// Refuses a new Haven for `robot` that would leave a robot without work, or unable to finish its task.
    pub(in crate::dispatch::state) fn check_ranges(
        &self,
        support: &Support,
        robot: RobotId,
        haven: NodeId,
    ) -> Result<(), Refusal> {
        let (before, after) = (self.support.ranges(), support.ranges());
        if after.of(haven).is_some_and(|range| range.is_empty()) {
            let haven = self.node_name(haven);
            return Err(Refusal::NotNow(format!(
                "on the lanes that its type may use, the robot could not get from {haven} to the task area and back"
            )));
        }
        for other in self.fleet() {
            let old_haven = self.haven(other);
            let Some(range) = after.of(if other == robot { haven } else { old_haven }) else { continue };
            let (name, vehicle) = (&self.robot(other).name, &self.vehicle(other).name);
            let refuse = |what: String| {
                Err(Refusal::NotNow(format!(
                    "after this change robot {name} could not {what}, on the lanes that type {vehicle} may use"
                )))
            };
            if range.is_empty() && before.of(old_haven).is_none_or(|range| !range.is_empty()) {
                return refuse("get to the task area and back".into());
            }
            let Some(task @ Task { progress, .. }) = self.task_of(other) else { continue };
            let rest = calls(task.stops(), progress.stops_done);
            if before.cover(old_haven, rest.clone()) && !range.covers(rest) {
                return refuse(format!("finish task {}", task.spec.id));
            }
        }
        Ok(())
    }
}
