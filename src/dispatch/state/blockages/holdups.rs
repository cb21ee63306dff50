//! Who keeps a robot from moving, for operators to see.

use super::Blocker;
use crate::dispatch::state::FleetState;
use crate::layout::{DeviceId, Direction, NodeId, RobotId, Sweep};

impl FleetState {
    /// The robot that must move before this one can.
    pub fn waits_for(&self, robot: RobotId) -> Option<RobotId> {
        let (standing, flags) = (self.standing(robot), self.route_flags(robot));
        if !self.ledger(robot).unfinished.is_empty() || standing.trouble.any() || standing.paused {
            return None;
        }
        let route = self.route(robot);
        let visits = &*route.visits;
        let [here, _, ..] = visits else {
            return match visits {
                _ if self.is_halted(robot) => self.claimant(robot, self.node(robot)),
                [] if flags.cut_off => flags.cut_off_by,
                [_] if flags.outdated => {
                    self.first_obstacle_to(robot, self.stops_ahead(robot).iter().map(|stop| stop.node))
                }
                _ => None,
            };
        };
        let has_stepped_aside = here.stay_until > self.now.foreseeable();
        match self.next_blocker(robot) {
            Some(Blocker::Halted) => self.claimant(robot, here.node),
            _ if has_stepped_aside => self.first_obstacle(robot, visits.iter().map(|visit| visit.node)),
            Some(Blocker::Node) => visits[route.granted_with(0)].iter().find_map(|to| self.claimant(robot, to.node)),
            _ if route.granted > 0 => None,
            Some(Blocker::Lane | Blocker::Device(_)) | None => self.schedule().ahead_of(robot),
        }
    }

    /// The door or lift that the robot stands and waits for, whether that works or not.
    pub fn waits_for_device(&self, robot: RobotId) -> Option<DeviceId> {
        match Some(self.next_blocker(robot)?).filter(|_| self.ledger(robot).unfinished.is_empty())? {
            Blocker::Device(device) => (self.device_user(device) == Some(robot)).then_some(device),
            Blocker::Lane => {
                let route = self.route(robot);
                let mut moves = route.visits[..route.granted_with(0).end].windows(2);
                moves.find_map(|pair| self.broken_device_on(pair[0].node, pair[1].node))
            }
            Blocker::Halted | Blocker::Node => None,
        }
    }

    /// Another robot for which the node is kept, as it may be there.
    fn claimant(&self, robot: RobotId, node: NodeId) -> Option<RobotId> {
        let claims = |other: RobotId| {
            let standing = self.standing(other);
            let is_astray = standing.displaced || standing.trouble.lost;
            let may_be_there = (is_astray || !standing.suspected.is_empty()) && self.takes_up(other, node);
            may_be_there || (is_astray && standing.haven == node)
        };
        self.robot_ids().find(|&other| other != robot && claims(other))
    }

    fn first_obstacle(&self, robot: RobotId, way: impl IntoIterator<Item = NodeId>) -> Option<RobotId> {
        way.into_iter().find_map(|node| match self.blockages.with_havens_open.allows(robot, node) {
            true => self.occupants_around(node).into_iter().find(|&other| other != robot && !self.is_running(other)),
            false => self.claimant(robot, node),
        })
    }

    /// Who stands on the shortest way through the goals.
    pub(in crate::dispatch::state) fn first_obstacle_to(
        &self,
        robot: RobotId,
        goals: impl IntoIterator<Item = NodeId>,
    ) -> Option<RobotId> {
        let (mut sweep, mut from) = (Sweep::default(), self.node(robot));
        for (served, goal) in goals.into_iter().enumerate() {
            let graph = self.own_graph(self.profile_after(robot, self.stops_ahead(robot), served));
            let passable = |node| self.support.contains(node) || self.passable().allows(robot, node);
            sweep.run_while(graph, &[goal], Direction::Backward, passable, |node, _| node != from);
            let way = sweep.trace_back(graph, from, Direction::Backward, passable)?;
            if let Some(other) = self.first_obstacle(robot, way) {
                return Some(other);
            }
            from = goal;
        }
        None
    }

    /// Whom to carry where, if anybody.
    pub fn operator_advice(&self, robot: RobotId) -> Option<String> {
        let step = |&other: &RobotId| {
            let (node, haven) = (self.node_name(self.node(other)), self.node_name(self.haven(other)));
            format!("{} from {node} to its Haven {haven}", self.robot(other).name)
        };
        let steps: Vec<_> = self.standing(robot).must_move.iter().rev().map(step).collect();
        (!steps.is_empty()).then(|| format!("has no safe route: move {}", steps.join(" and ")))
    }
}
