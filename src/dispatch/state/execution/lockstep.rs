//! Lockstep mode: a simulator reports every position at once and gets every move at once.
//!
//! The robots get the same commands as in realtime, and this file plays their controllers.

use crate::dispatch::model::{Command, Instruction, StepError};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

impl FleetState {
    pub fn check_positions(&self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        resolve(self, positions).map(drop)
    }

    pub fn take_positions(&mut self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        let nodes = resolve(self, positions)?;
        let astray = |robot: RobotId| {
            let node = nodes[robot.index()];
            node != self.robot(robot).node && target(self, robot).is_none_or(|(to, _)| to != node)
        };
        let displaced: Vec<_> = self.robot_ids().filter(|&robot| astray(robot)).collect();
        for robot in self.fleet().collect::<Vec<_>>() {
            let node = nodes[robot.index()];
            if displaced.contains(&robot) && self.robot(robot).is_handling() {
                self.robot_mut(robot).ledger.unfinished.clear();
            }
            let state = self.robot(robot);
            // Unlike a real robot, a simulated one can be told to drop a move that has become unsafe.
            if !state.is_handling() && (node != state.node || !displaced.is_empty()) {
                self.observe(robot, node, state.ledger.issued, 0);
            }
            serve_stops(self, robot);
        }
        Ok(())
    }

    pub fn make_moves(&mut self) -> Vec<NodeId> {
        for robot in self.robot_ids() {
            serve_stops(self, robot);
            self.grant(robot);
        }
        self.now = self.now + 1;
        self.fleet().map(|robot| expected(self, robot)).collect()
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
