//! A complete search over the positions of a few pieces, for floors with too little room for the rules.
//!
//! It brings one more piece home, and leaves home all that were. The group begins with that piece
//! alone. Whenever it has tried every position, a piece that was in its way joins it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use super::Slide;
use super::board::{Board, PieceId};
use crate::layout::{Direction, NodeId};
use crate::routing::Wayfinder;
use crate::tuning::recovery::{LARGEST_SEARCHED_GROUP, MOST_STATES, STATES_PER_STEP, WORK_PER_MOVE};

/// Where each member of the group stands. Entries beyond the group are unused.
type Positions = [NodeId; LARGEST_SEARCHED_GROUP];

#[derive(Debug)]
pub enum Progress {
    Searching,
    Found(Vec<Slide>),
    /// There is no way, or none within the limits.
    Failed,
}

#[derive(Debug)]
struct Member {
    piece: PieceId,
    /// Per node, the moves to its Haven. `None` if it may end anywhere.
    moves_home: Option<Vec<u32>>,
}

#[derive(Debug)]
struct State {
    positions: Positions,
    /// The state before, and the move from there.
    reached_by: Option<(usize, Slide)>,
}

#[derive(Debug)]
pub struct GroupSearch {
    members: Vec<Member>,
    states: Vec<State>,
    /// Only looked up, never walked, so its order cannot matter.
    seen: HashSet<Positions>,
    /// By the moves left at the least, then in the order found.
    open: BinaryHeap<Reverse<(u32, usize)>>,
    /// The first piece outside the group that has been in the way.
    next_member: Option<PieceId>,
}

impl GroupSearch {
    pub fn new(board: &Board, piece: PieceId, finder: &mut Wayfinder) -> Self {
        let mut search = Self {
            members: Vec::new(),
            states: Vec::new(),
            seen: HashSet::new(),
            open: BinaryHeap::new(),
            next_member: None,
        };
        search.restart_with(board, piece, finder);
        search
    }

    pub fn group(&self) -> impl Iterator<Item = PieceId> {
        self.members.iter().map(|member| member.piece)
    }

    pub fn advance(&mut self, board: &Board, finder: &mut Wayfinder) -> Progress {
        for _ in 0..STATES_PER_STEP {
            match (self.open.pop(), self.next_member) {
                (Some(Reverse((0, state))), _) => return Progress::Found(self.slides_to(state)),
                _ if self.states.len() > MOST_STATES => return Progress::Failed,
                (Some(Reverse((_, state))), _) => finder.work += WORK_PER_MOVE * self.expand(board, state),
                (None, Some(piece)) if self.members.len() < LARGEST_SEARCHED_GROUP => {
                    self.restart_with(board, piece, finder)
                }
                (None, _) => return Progress::Failed,
            }
        }
        Progress::Searching
    }

    fn restart_with(&mut self, board: &Board, piece: PieceId, finder: &mut Wayfinder) {
        let must_end_home = self.members.is_empty() || board.is_home(piece);
        self.members.push(Member { piece, moves_home: must_end_home.then(|| moves_home(board, piece, finder)) });
        self.states.clear();
        self.seen.clear();
        self.next_member = None;
        let mut positions = [NodeId(0); LARGEST_SEARCHED_GROUP];
        for (position, member) in positions.iter_mut().zip(&self.members) {
            *position = board.position(member.piece);
        }
        self.reach(State { positions, reached_by: None });
    }

    /// Returns how many moves it has tried.
    fn expand(&mut self, board: &Board, state: usize) -> u64 {
        let (positions, mut tried) = (self.states[state].positions, 0);
        for (place, from) in positions.into_iter().enumerate().take(self.members.len()) {
            let piece = self.members[place].piece;
            for to in board.graph().lanes_from(from).iter().map(|lane| lane.node) {
                tried += 1;
                let has_a_member = |node| node != from && positions[..self.members.len()].contains(&node);
                if !board.is_open(piece, from, to) || board.nodes_needed(from, to).any(has_a_member) {
                    continue;
                }
                // The board still shows the members where they began.
                let outsider = board.blockers(piece, from, to).find(|&other| self.group().all(|own| own != other));
                if outsider.is_some() {
                    self.next_member = self.next_member.or(outsider);
                    continue;
                }
                let mut positions = positions;
                positions[place] = to;
                self.reach(State { positions, reached_by: Some((state, Slide { piece, from, to })) });
            }
        }
        tried
    }

    fn reach(&mut self, state: State) {
        let members = self.members.iter().zip(state.positions);
        let moves_left = members.filter_map(|(member, node)| Some(member.moves_home.as_ref()?[node.index()]));
        let moves_left = moves_left.fold(0, u32::saturating_add);
        if moves_left < u32::MAX && self.seen.insert(state.positions) {
            self.open.push(Reverse((moves_left, self.states.len())));
            self.states.push(state);
        }
    }

    fn slides_to(&self, state: usize) -> Vec<Slide> {
        let back = std::iter::successors(self.states[state].reached_by, |&(before, _)| self.states[before].reached_by);
        let mut slides: Vec<_> = back.map(|(_, slide)| slide).collect();
        slides.reverse();
        slides
    }
}

/// `u32::MAX` where there is no way.
fn moves_home(board: &Board, piece: PieceId, finder: &mut Wayfinder) -> Vec<u32> {
    let mut all = vec![u32::MAX; board.graph().node_count()];
    let note = |node: NodeId, moves| {
        all[node.index()] = moves;
        false
    };
    finder.find(
        board.graph(),
        board.haven(piece),
        Direction::Backward,
        |from, to| board.is_open(piece, from, to),
        note,
    );
    all
}
