//! Nodes that are barred at all times, to everyone or to all but one robot.

use crate::layout::{NodeId, RobotId};

const EVERYONE: u32 = u32::MAX;
const NOBODY: u32 = u32::MAX - 1;

/// Havens are kept for their owners this way, and so are nodes where a robot without a route may be.
#[derive(Debug, Clone)]
pub struct Access {
    allowed: Vec<u32>,
    restricted: Vec<NodeId>,
}

impl Access {
    pub fn new(nodes: usize) -> Self {
        Self { allowed: vec![EVERYONE; nodes], restricted: Vec::new() }
    }

    pub fn clear(&mut self) {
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

    pub fn is_public(&self, node: NodeId) -> bool {
        self.allowed[node.index()] == EVERYONE
    }
}
