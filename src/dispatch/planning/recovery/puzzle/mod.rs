//! Getting robots home that are in each other's way, as a sliding puzzle: one piece moves at a time,
//! to a free node. Time plays no part, and a piece may pass through or wait in another's Haven.

mod board;
mod search;
mod solver;

use crate::layout::{NodeId, Place, Profile, RobotId};

pub use board::Slide;
pub use solver::{Outcome, Solver};

/// A robot that can be moved.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Piece {
    pub robot: RobotId,
    pub start: NodeId,
    pub haven: NodeId,
    /// Decides which lanes it may use.
    pub profile: Profile,
    /// The robots whose present routes will need its Haven. It can only stay there if they are pieces too.
    pub visitors: Vec<RobotId>,
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Puzzle {
    /// In order of their robots.
    pub pieces: Vec<Piece>,
    /// Places that only one robot may enter, such as those of a robot that cannot move.
    pub kept: Vec<(Place, RobotId)>,
    pub closed_nodes: Vec<NodeId>,
    pub closed_lanes: Vec<(NodeId, NodeId)>,
}

impl Puzzle {
    pub fn has(&self, robot: RobotId) -> bool {
        self.pieces.binary_search_by_key(&robot, |piece| piece.robot).is_ok()
    }

    /// Takes these robots, which must be sorted, off the board.
    pub fn remove(&mut self, robots: &[RobotId]) -> Vec<Piece> {
        self.pieces.extract_if(.., |piece| robots.binary_search(&piece.robot).is_ok()).collect()
    }

    /// Leaves these robots, which must be sorted, standing where they start.
    pub fn freeze(&mut self, robots: &[RobotId]) {
        for Piece { robot, start, haven, .. } in self.remove(robots) {
            self.kept.extend([start, haven].map(|node| (Place::Node(node), robot)));
        }
    }
}
