//! A robot's state as operators see it.

use std::sync::Arc;

use super::state::FleetState;
use crate::layout::{Direction, NodeId, RobotId, Sweep};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RobotState {
    Offline,
    Idle,
    Busy,
    Retreating,
    Blocked,
    Silent,
    Stalled,
    Faulted,
    Displaced,
    NeedsUnloading,
    Paused,
    Draining,
    Drained,
    Charging,
    Stranded,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RobotStatus {
    pub name: Arc<str>,
    pub haven: NodeId,
    pub node: NodeId,
    pub state: RobotState,
    pub connected: bool,
    pub capabilities: Vec<Arc<str>>,
    pub battery: Option<u8>,
    /// What is wrong, and what to do about it.
    pub detail: Option<String>,
    pub task: Option<Arc<str>>,
    /// Every node that it may occupy.
    pub held: Vec<NodeId>,
    pub waits_for: Option<Arc<str>>,
    pub must_move: Vec<Arc<str>>,
}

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

    pub fn status(&self, id: RobotId) -> RobotStatus {
        let (robot, (state, detail)) = (self.robot(id), self.state(id));
        RobotStatus {
            name: robot.name.clone(),
            haven: robot.haven,
            node: robot.node,
            state,
            connected: self.is_connected(id),
            detail,
            task: self.task_of(id).map(|task| task.spec.id.clone()),
            held: self.held_nodes(id),
            capabilities: robot.capabilities.clone(),
            battery: robot.battery,
            waits_for: self.waits_for(id).map(|other| self.robot(other).name.clone()),
            must_move: robot.must_move.iter().map(|&other| self.robot(other).name.clone()).collect(),
        }
    }

    fn state(&self, id: RobotId) -> (RobotState, Option<String>) {
        let robot = self.robot(id);
        let parked_with_load =
            robot.route_outdated && !robot.untangling && self.is_committed(id) && !self.stops_ahead(id).is_empty();
        if robot.trouble.silent {
            (RobotState::Silent, Some("it has stopped reporting; what it holds stays held".into()))
        } else if robot.trouble.lost {
            let own_words = robot.trouble.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
            let remedy = "find it, and have it report its node; what it holds stays held";
            (RobotState::Faulted, Some(format!("it does not know where it is{own_words}: {remedy}")))
        } else if let Some(fault) = &robot.trouble.fault {
            (RobotState::Faulted, Some(fault.to_string()))
        } else if robot.trouble.stalled {
            (RobotState::Stalled, Some("it does not finish its command; what it holds stays held".into()))
        } else if robot.cut_off {
            (RobotState::Displaced, Some("a closure or a stopped robot is in the way to its Haven".into()))
        } else if self.is_adrift(id) {
            (RobotState::Displaced, (!robot.must_move.is_empty()).then(|| self.operator_advice(id)))
        } else if robot.duty.paused {
            (RobotState::Paused, None)
        } else if let Some(closure) = robot.stranded.then(|| self.closure_ahead(id)).flatten() {
            (RobotState::Stranded, Some(format!("{closure} is closed, and no other way leads to its Haven")))
        } else if !self.is_connected(id) {
            (RobotState::Offline, None)
        } else if robot.load_stuck {
            (
                RobotState::NeedsUnloading,
                Some("it carries the load of a failed task: unload it, then resume it as unloaded".into()),
            )
        } else if self.halted[id.index()] {
            (RobotState::Blocked, Some("another robot claims to be where it is".into()))
        } else if self.is_blocked(id) {
            (RobotState::Blocked, Some("no way to its Haven is open".into()))
        } else if parked_with_load {
            (RobotState::Blocked, Some("no way to its next stop is open; it waits in its Haven".into()))
        } else if robot.duty.draining {
            (if self.route(id).visits.len() > 1 { RobotState::Draining } else { RobotState::Drained }, None)
        } else if robot.task.is_some() {
            (RobotState::Busy, None)
        } else if robot.duty.charging {
            (RobotState::Charging, None)
        } else if self.route(id).visits.len() > 1 {
            (RobotState::Retreating, None)
        } else {
            (RobotState::Idle, None)
        }
    }

    /// The robot that must move before this one can.
    fn waits_for(&self, id: RobotId) -> Option<RobotId> {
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
