//! Where the pieces stand, which moves that allows, and the moves made so far.

use std::sync::Arc;

use super::{Piece, Puzzle};
use crate::layout::{Graph, Layout, NodeId, Place, RobotId};
use crate::routing::Restrictions;

/// A piece's place in [`Puzzle::pieces`].
pub type PieceId = usize;

/// One move along one lane.
#[derive(Debug, Clone, Copy)]
pub struct Slide {
    pub piece: PieceId,
    pub from: NodeId,
    pub to: NodeId,
}

#[derive(Debug)]
pub struct Board {
    layout: Arc<Layout>,
    access: Restrictions,
    pieces: Vec<Piece>,
    positions: Vec<NodeId>,
    /// Per node.
    occupants: Vec<Option<u32>>,
    is_haven: Vec<bool>,
    slides: Vec<Slide>,
}

impl Board {
    pub fn new(layout: Arc<Layout>, puzzle: &Puzzle) -> Self {
        let mut access = Restrictions::new(&layout.graph);
        puzzle.kept.iter().for_each(|&(place, robot)| access.keep_for(place, robot));
        puzzle.closed_nodes.iter().for_each(|&node| access.close(node));
        puzzle.closed_lanes.iter().for_each(|&(from, to)| access.close_lane(from, to));
        let mut occupants = vec![None; layout.graph.node_count()];
        let mut is_haven = vec![false; layout.graph.node_count()];
        for (number, piece) in (0..).zip(&puzzle.pieces) {
            occupants[piece.start.index()] = Some(number);
            is_haven[piece.haven.index()] = true;
        }
        let positions = puzzle.pieces.iter().map(|piece| piece.start).collect();
        Self { layout, access, pieces: puzzle.pieces.clone(), positions, occupants, is_haven, slides: Vec::new() }
    }

    pub fn graph(&self) -> &Graph {
        &self.layout.graph
    }

    pub fn pieces(&self) -> impl Iterator<Item = PieceId> + use<> {
        0..self.pieces.len()
    }

    pub fn robot(&self, piece: PieceId) -> RobotId {
        self.pieces[piece].robot
    }

    pub fn position(&self, piece: PieceId) -> NodeId {
        self.positions[piece]
    }

    pub fn haven(&self, piece: PieceId) -> NodeId {
        self.pieces[piece].haven
    }

    pub fn is_home(&self, piece: PieceId) -> bool {
        self.position(piece) == self.haven(piece)
    }

    /// Whether it is the Haven of any piece.
    pub fn is_haven(&self, node: NodeId) -> bool {
        self.is_haven[node.index()]
    }

    pub fn is_anothers_haven(&self, piece: PieceId, node: NodeId) -> bool {
        self.is_haven(node) && node != self.haven(piece)
    }

    pub fn occupant(&self, node: NodeId) -> Option<PieceId> {
        self.occupants[node.index()].map(|piece| piece as usize)
    }

    /// The piece that this one is the Haven of.
    pub fn owner(&self, node: NodeId) -> Option<PieceId> {
        self.is_haven(node).then(|| self.pieces.iter().position(|piece| piece.haven == node)).flatten()
    }

    /// The nodes on which no other piece may stand while one makes this move.
    pub fn nodes_needed(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = NodeId> {
        let zones = self.graph().zones();
        let excluded = zones.around(Place::Node(to)).chain(zones.around(Place::lane(from, to)));
        std::iter::once(to).chain(excluded.filter_map(Place::as_node))
    }

    pub fn blockers(&self, piece: PieceId, from: NodeId, to: NodeId) -> impl Iterator<Item = PieceId> {
        self.nodes_needed(from, to).filter_map(|node| self.occupant(node)).filter(move |&other| other != piece)
    }

    /// Whether the piece could make the move if there were no others.
    pub fn is_open(&self, piece: PieceId, from: NodeId, to: NodeId) -> bool {
        self.access.allows_move(self.robot(piece), from, to)
            && self.layout.vehicles.may_use(self.pieces[piece].profile, self.graph(), from, to)
    }

    pub fn is_free(&self, piece: PieceId, from: NodeId, to: NodeId) -> bool {
        self.is_open(piece, from, to) && self.blockers(piece, from, to).next().is_none()
    }

    /// Moves the piece along `way`, which begins at its position, for as long as that is free.
    /// Returns whether it got to the end.
    pub fn drive(&mut self, piece: PieceId, way: &[NodeId]) -> bool {
        for pair in way.windows(2) {
            let (from, to) = (pair[0], pair[1]);
            if !self.is_free(piece, from, to) {
                return false;
            }
            self.put(piece, to);
            self.slides.push(Slide { piece, from, to });
        }
        true
    }

    pub fn slides(&self) -> &[Slide] {
        &self.slides
    }

    /// Takes back all but the first `count` moves.
    pub fn undo_to(&mut self, count: usize) {
        for slide in self.slides.split_off(count).into_iter().rev() {
            self.put(slide.piece, slide.from);
        }
    }

    fn put(&mut self, piece: PieceId, node: NodeId) {
        let left = std::mem::replace(&mut self.positions[piece], node);
        self.occupants[left.index()] = None;
        self.occupants[node.index()] = Some(piece as u32);
    }
}
