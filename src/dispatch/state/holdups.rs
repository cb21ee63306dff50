//! Who keeps a robot from moving.

use crate::dispatch::state::FleetState;
use crate::layout::{Direction, NodeId, RobotId, Sweep};

impl FleetState {
    pub fn held_nodes(&self, id: RobotId) -> Vec<NodeId> {
        let robot = self.robot(id);
        let mut held: Vec<_> = self.route(id).held().iter().map(|visit| visit.node).collect();
        for &node in [robot.node].iter().chain(&robot.ledger.suspected) {
            if !held.contains(&node) {
                held.push(node);
            }
        }
        held
    }

    /// The robot that must move before this one can.
    pub fn waits_for(&self, id: RobotId) -> Option<RobotId> {
        let (robot, route) = (self.robot(id), self.route(id));
        if !robot.ledger.unfinished.is_empty() || robot.trouble.any() || robot.duty.paused {
            return None;
        }
        match &*route.visits {
            _ if self.halted[id.index()] => self.claimant(id, robot.node),
            [here, ..] if here.stay_until > self.now.foreseeable() => {
                self.first_obstacle(id, route.visits.iter().map(|visit| visit.node))
            }
            [_, next, ..] if !self.bars.allows(id, next.node) => self.claimant(id, next.node),
            [_, _, ..] => self.schedule.ahead_of(id),
            [] if robot.cut_off => robot.cut_off_by,
            [_] if robot.route_outdated => {
                self.first_obstacle_to(id, self.stops_ahead(id).iter().map(|stop| stop.node))
            }
            _ => None,
        }
    }

    /// Another robot for which the node is kept, as it may be there.
    fn claimant(&self, id: RobotId, node: NodeId) -> Option<RobotId> {
        let claims = |other: RobotId| {
            let robot = self.robot(other);
            let is_astray = self.is_adrift(other) || robot.trouble.lost;
            let may_be_there = (is_astray || !robot.ledger.suspected.is_empty()) && self.takes_up(other, node);
            may_be_there || (is_astray && robot.haven == node)
        };
        self.robot_ids().find(|&other| other != id && claims(other))
    }

    fn first_obstacle(&self, id: RobotId, way: impl IntoIterator<Item = NodeId>) -> Option<RobotId> {
        way.into_iter().find_map(|node| match self.bars.allows(id, node) {
            true => self.occupants_around(node).into_iter().find(|&other| other != id && !self.is_running(other)),
            false => self.claimant(id, node),
        })
    }

    /// Who stands on the shortest way through the goals.
    pub fn first_obstacle_to(&self, id: RobotId, goals: impl IntoIterator<Item = NodeId>) -> Option<RobotId> {
        let graph = &self.layout.graph;
        let (mut sweep, mut from) = (Sweep::default(), self.robot(id).node);
        for goal in goals {
            let passable = |node| self.support.contains(node) || self.access.allows(id, node);
            sweep.run_while(graph, &[goal], Direction::Backward, passable, |node, _| node != from);
            let way = sweep.trace_back(graph, from, Direction::Backward, passable)?;
            if let Some(other) = self.first_obstacle(id, way) {
                return Some(other);
            }
            from = goal;
        }
        None
    }

    pub fn operator_advice(&self, id: RobotId) -> String {
        let step = |&other: &RobotId| {
            let robot = self.robot(other);
            format!("{} from {} to its Haven {}", robot.name, self.node_name(robot.node), self.node_name(robot.haven))
        };
        let steps: Vec<_> = self.robot(id).must_move.iter().rev().map(step).collect();
        format!("has no safe route: move {}", steps.join(" and "))
    }
}
