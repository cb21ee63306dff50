//! Lockstep mode: a simulator reports every position at once and gets every move at once.
//!
//! The robots get the same commands as in realtime, and this file plays their controllers.

use crate::dispatch::model::{Command, Instruction, StepError};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;

impl FleetState {
    pub fn check_positions(&self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        self.all_positions(positions).map(drop)
    }

    pub fn take_positions(&mut self, positions: &[(RobotId, NodeId)]) -> Result<(), StepError> {
        let nodes = self.all_positions(positions)?;
        let is_astray = |robot: RobotId| {
            let node = nodes[robot.index()];
            node != self.node(robot) && self.move_under_way(robot).is_none_or(|(to, _)| to != node)
        };
        let astray: Vec<_> = self.robot_ids().filter(|&robot| is_astray(robot)).collect();
        for robot in self.fleet().collect::<Vec<_>>() {
            let node = nodes[robot.index()];
            if astray.contains(&robot) {
                self.drop_handling(robot);
            }
            // Unlike a real robot, a simulated one can be told to drop a move that has become unsafe.
            if !self.is_handling(robot) && (node != self.node(robot) || !astray.is_empty()) {
                self.observe(robot, node, self.ledger(robot).issued, None);
            }
            self.serve_stops(robot);
        }
        Ok(())
    }

    /// Ends the tick, and returns each robot's node at the next.
    pub fn make_moves(&mut self) -> Vec<NodeId> {
        if !self.layout.devices.is_empty() {
            self.robot_ids().for_each(|robot| self.serve_stops(robot));
            self.play_devices();
        }
        self.retime_for_held_robots();
        for robot in self.robot_ids() {
            self.serve_stops(robot);
            self.grant(robot);
        }
        self.now = self.now + 1;
        self.fleet().map(|robot| self.expected_node(robot)).collect()
    }

    /// Where the robot's move leads, and when it is due there.
    fn move_under_way(&self, robot: RobotId) -> Option<(NodeId, Tick)> {
        match self.ledger(robot).unfinished.first()? {
            Command { instruction: Instruction::Move { to, .. }, due, .. } => Some((*to, *due)),
            _ => None,
        }
    }

    /// Where the robot should be by now. On a slow lane, that is the lane's start until it is due.
    fn expected_node(&self, robot: RobotId) -> NodeId {
        self.move_under_way(robot).filter(|&(_, due)| due <= self.now).map_or(self.node(robot), |(to, _)| to)
    }

    /// Those listed, and the expected ones of the other robots.
    fn all_positions(&self, listed: &[(RobotId, NodeId)]) -> Result<Vec<NodeId>, StepError> {
        let mut nodes: Vec<_> = self.robot_ids().map(|robot| self.expected_node(robot)).collect();
        if listed.is_empty() {
            return Ok(nodes);
        }
        let name = |robot: RobotId| self.robot(robot).name.to_string();
        let mut is_listed = vec![false; nodes.len()];
        for &(robot, node) in listed {
            if std::mem::replace(&mut is_listed[robot.index()], true) {
                return Err(StepError::ListedTwice(name(robot)));
            }
            nodes[robot.index()] = node;
        }
        let mut by_node: Vec<_> = self.fleet().map(|robot| (nodes[robot.index()], robot)).collect();
        by_node.sort_unstable();
        match by_node.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[(node, first), (_, second)]) => Err(StepError::SharedNode {
                first: name(first),
                second: name(second),
                node: self.node_name(node).into(),
            }),
            _ => Ok(nodes),
        }
    }

    /// Starts and ends the stops at the robot's node, each of which takes exactly its dwell.
    fn serve_stops(&mut self, robot: RobotId) {
        loop {
            match self.ledger(robot).unfinished.first() {
                Some(command) if self.is_handling(robot) && command.due <= self.now => {
                    self.observe(robot, self.node(robot), command.sequence, None);
                }
                Some(_) => return,
                None => {
                    if !self.grant_stop(robot) {
                        return;
                    }
                }
            }
        }
    }
}
