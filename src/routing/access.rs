//! Nodes and lanes that are barred at all times, to everyone or to all but one robot.

use std::collections::BTreeSet;

use crate::layout::{NodeId, RobotId};

const EVERYONE: u32 = u32::MAX;
const NOBODY: u32 = u32::MAX - 1;

/// Havens are kept for their owners this way, and so are nodes where a robot without a route may be.
#[derive(Debug, Clone)]
pub struct Access {
    allowed: Vec<u32>,
    restricted: Vec<NodeId>,
    closed_lanes: BTreeSet<(NodeId, NodeId)>,
}

impl Access {
    pub fn new(nodes: usize) -> Self {
        Self { allowed: vec![EVERYONE; nodes], restricted: Vec::new(), closed_lanes: BTreeSet::new() }
    }

    pub fn clear(&mut self) {
        self.closed_lanes.clear();
        for node in self.restricted.drain(..) {
            self.allowed[node.index()] = EVERYONE;
        }
    }

    /// A node kept for two robots is open to neither.
    pub fn keep_for(&mut self, node: NodeId, robot: RobotId) {
        self.allowed[node.index()] = if self.allows(robot, node) { robot.0 } else { NOBODY };
        self.restricted.push(node);
    }

    #[inline]
    pub fn allows(&self, robot: RobotId, node: NodeId) -> bool {
        let allowed = self.allowed[node.index()];
        allowed == EVERYONE || allowed == robot.0
    }

    pub fn close(&mut self, node: NodeId) {
        self.allowed[node.index()] = NOBODY;
        self.restricted.push(node);
    }

    pub fn close_lane(&mut self, from: NodeId, to: NodeId) {
        self.closed_lanes.insert((from, to));
    }

    #[inline]
    pub fn allows_move(&self, robot: RobotId, from: NodeId, to: NodeId) -> bool {
        self.allows(robot, to) && (self.closed_lanes.is_empty() || !self.closed_lanes.contains(&(from, to)))
    }

    pub fn is_public(&self, node: NodeId) -> bool {
        self.allowed[node.index()] == EVERYONE
    }
}
