//! Lockstep mode: a simulator reports every position at once and gets every move at once.
//!
//! The robots get the same commands as in realtime, and this file plays their controllers.

use super::state::FleetState;
use super::{Command, Engine, Instruction};
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

/// Positions that cannot be true. Nothing has changed; send the step again with others.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StepError {
    #[error("robot {0} is listed twice")]
    ListedTwice(String),
    #[error("robots {first} and {second} would both be at {node}; a robot left out is where the last answer sent it")]
    SharedNode { first: String, second: String, node: String },
}

impl Engine {
    /// Plans the current tick and returns each robot's node at the next, which becomes the current one.
    /// A robot left out of `positions` is where the last step sent it.
    pub fn step(&mut self, positions: &[(RobotId, NodeId)]) -> Result<Vec<NodeId>, StepError> {
        self.take_positions(positions)?;
        self.begin_tick(self.floor.now);
        while self.work() {}
        Ok(self.make_moves())
    }

    pub fn check_positions(&self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        resolve(&self.floor, positions).map(drop)
    }

    pub(super) fn take_positions(&mut self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        let floor = &mut self.floor;
        let nodes = resolve(floor, positions)?;
        let astray = |robot: RobotId| {
            let node = nodes[robot.index()];
            node != floor.robot(robot).node && target(floor, robot).is_none_or(|(to, _)| to != node)
        };
        let displaced: Vec<_> = floor.robot_ids().filter(|&robot| astray(robot)).collect();
        for robot in floor.fleet().collect::<Vec<_>>() {
            let node = nodes[robot.index()];
            if displaced.contains(&robot) && floor.robot(robot).is_handling() {
                floor.robot_mut(robot).ledger.unfinished.clear();
            }
            let state = floor.robot(robot);
            // Unlike a real robot, a simulated one can be told to drop a move that has become unsafe.
            if !state.is_handling() && (node != state.node || !displaced.is_empty()) {
                floor.observe(robot, node, state.ledger.issued, 0);
            }
            serve_stops(floor, robot);
        }
        Ok(())
    }

    pub(super) fn make_moves(&mut self) -> Vec<NodeId> {
        let floor = &mut self.floor;
        for robot in floor.robot_ids() {
            serve_stops(floor, robot);
            floor.grant(robot);
        }
        floor.now = floor.now + 1;
        floor.fleet().map(|robot| expected(floor, robot)).collect()
    }
}

/// Where the robot's move leads, and when it is due there.
fn target(floor: &FleetState, robot: RobotId) -> Option<(NodeId, Tick)> {
    match floor.robot(robot).ledger.unfinished.first()? {
        Command { instruction: Instruction::Move { to, .. }, due, .. } => Some((*to, *due)),
        _ => None,
    }
}

/// Where the robot should be by now. On a slow lane, that is the lane's start until it is due.
fn expected(floor: &FleetState, robot: RobotId) -> NodeId {
    target(floor, robot).filter(|&(_, due)| due <= floor.now).map_or(floor.robot(robot).node, |(to, _)| to)
}

fn resolve(floor: &FleetState, positions: &[(RobotId, NodeId)]) -> Result<Vec<NodeId>, StepError> {
    let mut nodes: Vec<_> = floor.robot_ids().map(|robot| expected(floor, robot)).collect();
    if positions.is_empty() {
        return Ok(nodes);
    }
    let name = |robot: RobotId| floor.robot(robot).name.to_string();
    let mut listed = vec![false; nodes.len()];
    for &(robot, node) in positions {
        if std::mem::replace(&mut listed[robot.index()], true) {
            return Err(StepError::ListedTwice(name(robot)));
        }
        nodes[robot.index()] = node;
    }
    let mut by_node: Vec<_> = floor.fleet().map(|robot| (nodes[robot.index()], robot)).collect();
    by_node.sort_unstable();
    match by_node.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => Err(StepError::SharedNode {
            first: name(pair[0].1),
            second: name(pair[1].1),
            node: floor.node_name(pair[0].0).into(),
        }),
        None => Ok(nodes),
    }
}

/// Starts and ends the stops at the robot's node, each of which takes exactly its dwell.
fn serve_stops(floor: &mut FleetState, id: RobotId) {
    loop {
        let robot = floor.robot(id);
        match robot.ledger.unfinished.first() {
            Some(command) if robot.is_handling() && command.due <= floor.now => {
                floor.observe(id, robot.node, command.sequence, 0);
            }
            None => {
                if !floor.grant_stop(id) {
                    return;
                }
            }
            _ => return,
        }
    }
}
