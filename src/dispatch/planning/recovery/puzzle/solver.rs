//! The strategy. Cheap rules come first, and a complete search takes what they leave.
//!
//! Pieces that cannot drive home go into any free Haven, which empties the aisles. Then they change
//! places one at a time, while one of them waits off the way.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::board::{Board, PieceId};
use super::search::{GroupSearch, Progress};
use super::{Puzzle, Slide};
use crate::layout::{Direction, Layout, NodeId, RobotId, Support};
use crate::routing::Wayfinder;
use crate::tuning::recovery::WORTHWHILE_SHARE;

#[derive(Debug)]
pub enum Outcome {
    /// These moves, made in order, bring every piece home.
    Solved(Vec<Slide>),
    /// No way home was found for these robots, which are sorted. Others may get home without them.
    Stuck(Vec<RobotId>),
}

/// Each is a pass over the pieces that are not home.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// Finds those that could not get home even alone.
    Screen,
    DriveHome,
    /// Drives those outside into any free Haven.
    Shelter,
    /// Frees those that are shut in behind an occupied Haven.
    Shift,
    /// Drives pieces home after moving others off their way.
    Exchange,
    Search,
}

/// Works in short steps, so that its caller can do other things in between.
#[derive(Debug)]
pub struct Solver {
    board: Board,
    support: Arc<Support>,
    finder: Wayfinder,
    stage: Stage,
    /// The pieces left in this pass, the next one last.
    queue: Vec<PieceId>,
    /// How many pieces this pass has helped.
    helped: usize,
    search: Option<GroupSearch>,
    given_up: BTreeSet<PieceId>,
}

impl Solver {
    pub fn new(layout: Arc<Layout>, support: Arc<Support>, puzzle: &Puzzle) -> Self {
        let is_needed_later = |piece: &PieceId| !puzzle.pieces[*piece].visitors.iter().all(|&robot| puzzle.has(robot));
        let board = Board::new(layout, puzzle);
        let mut solver = Self {
            given_up: board.pieces().filter(is_needed_later).collect(),
            finder: Wayfinder::default(),
            stage: Stage::Screen,
            queue: Vec::new(),
            helped: 0,
            search: None,
            board,
            support,
        };
        solver.finder.work = solver.board.graph().node_count() as u64;
        solver.begin_pass(Stage::Screen);
        solver
    }

    /// All work so far, in nodes looked at.
    pub fn work(&self) -> u64 {
        self.finder.work
    }

    pub fn slides_made(&self) -> usize {
        self.board.slides().len()
    }

    /// Treats one piece, or searches a little further.
    pub fn step(&mut self) -> Option<Outcome> {
        self.finder.work += 1;
        if self.search.is_some() {
            self.search_on();
            return None;
        }
        let Some(piece) = self.queue.pop() else { return self.end_pass() };
        if self.board.is_home(piece) {
            return None;
        }
        let is_outside = !self.board.is_haven(self.board.position(piece));
        let helped = match self.stage {
            Stage::Screen => self.screen(piece),
            Stage::DriveHome => self.drive_home(piece),
            Stage::Shelter => self.drive_home(piece) || (is_outside && self.shelter(piece)),
            Stage::Shift => is_outside && self.shift(piece),
            Stage::Exchange => self.exchange(piece),
            Stage::Search => {
                if !self.given_up.contains(&piece) {
                    self.search = Some(GroupSearch::new(&self.board, piece, &mut self.finder));
                }
                false
            }
        };
        self.helped += usize::from(helped);
        None
    }

    fn begin_pass(&mut self, stage: Stage) {
        self.finder.work += self.board.pieces().count() as u64;
        self.stage = stage;
        self.helped = 0;
        self.queue = self.board.pieces().filter(|&piece| !self.board.is_home(piece)).collect();
        self.queue.reverse();
    }

    fn end_pass(&mut self) -> Option<Outcome> {
        let robots = |pieces: Vec<PieceId>| pieces.into_iter().map(|piece| self.board.robot(piece)).collect();
        let away: Vec<_> = self.board.pieces().filter(|&piece| !self.board.is_home(piece)).collect();
        let next = match self.stage {
            Stage::Screen if !self.given_up.is_empty() => {
                return Some(Outcome::Stuck(robots(self.given_up.iter().copied().collect())));
            }
            _ if away.is_empty() => return Some(Outcome::Solved(self.board.slides().to_vec())),
            Stage::Screen => Stage::DriveHome,
            Stage::DriveHome if self.helped * WORTHWHILE_SHARE > away.len() => Stage::DriveHome,
            Stage::DriveHome => Stage::Shelter,
            Stage::Shelter | Stage::Shift if self.helped > 0 => Stage::Shelter,
            Stage::Shelter => Stage::Shift,
            Stage::Shift => Stage::Exchange,
            Stage::Exchange if self.helped > 0 => Stage::Exchange,
            Stage::Exchange => Stage::Search,
            Stage::Search => return Some(Outcome::Stuck(robots(away))),
        };
        self.begin_pass(next);
        None
    }

    fn way(
        &mut self,
        piece: PieceId,
        is_open: impl Fn(&Board, NodeId, NodeId) -> bool,
        is_goal: impl Fn(&Board, NodeId) -> bool,
    ) -> Option<Vec<NodeId>> {
        let board = &self.board;
        let is_open = |from, to| board.is_open(piece, from, to) && is_open(board, from, to);
        self.finder
            .find(board.graph(), board.position(piece), Direction::Forward, is_open, |node, _| is_goal(board, node))
    }

    fn screen(&mut self, piece: PieceId) -> bool {
        let has_a_way = self.way(piece, |_, _, _| true, |board, node| node == board.haven(piece)).is_some();
        if !has_a_way {
            self.given_up.insert(piece);
        }
        has_a_way
    }

    /// Drives the piece over free nodes, and through no other Haven, to the nearest goal.
    fn drive_to(&mut self, piece: PieceId, is_goal: impl Fn(&Board, NodeId) -> bool) -> bool {
        let is_open = |board: &Board, from, to| {
            board.is_free(piece, from, to) && (!board.is_anothers_haven(piece, to) || is_goal(board, to))
        };
        self.way(piece, is_open, &is_goal).is_some_and(|way| self.board.drive(piece, &way))
    }

    fn drive_home(&mut self, piece: PieceId) -> bool {
        let haven = self.board.haven(piece);
        self.board.occupant(haven).is_none() && self.drive_to(piece, |_, node| node == haven)
    }

    fn shelter(&mut self, piece: PieceId) -> bool {
        self.drive_to(piece, Board::is_haven)
    }

    /// On the way to the nearest free Haven, each piece moves up to the place of the one before it.
    fn shift(&mut self, piece: PieceId) -> bool {
        let is_free_haven = |board: &Board, node| board.is_haven(node) && board.occupant(node).is_none();
        let Some(way) = self.way(piece, |_, _, _| true, is_free_haven) else { return false };
        let (slides_before, mut end) = (self.slides_made(), way.len());
        for start in (0..way.len() - 1).rev() {
            let Some(mover) = self.board.occupant(way[start]) else { continue };
            if !self.board.drive(mover, &way[start..end]) {
                self.board.undo_to(slides_before);
                return false;
            }
            end = start + 1;
        }
        true
    }

    fn exchange(&mut self, piece: PieceId) -> bool {
        let (left, slides_before) = (self.board.position(piece), self.slides_made());
        if !self.drive_home(piece) && !self.clear_way_and_drive_home(piece) {
            self.board.undo_to(slides_before);
            return false;
        }
        // Its owner comes next, so that only one piece at a time waits in the aisles.
        self.queue.extend(self.board.owner(left));
        true
    }

    fn clear_way_and_drive_home(&mut self, piece: PieceId) -> bool {
        let could_be_cleared = |board: &Board, from, to| {
            !board.is_anothers_haven(piece, to) && board.blockers(piece, from, to).all(|other| !board.is_home(other))
        };
        let Some(way) = self.way(piece, could_be_cleared, |board, node| node == board.haven(piece)) else {
            return false;
        };
        let needed: BTreeSet<_> = way.windows(2).flat_map(|pair| self.board.nodes_needed(pair[0], pair[1])).collect();
        let mut blockers: Vec<_> = needed.iter().filter_map(|&node| self.board.occupant(node)).collect();
        blockers.retain(|&other| other != piece);
        // From anywhere in the task-support region there is a way to every Haven.
        let support = self.support.clone();
        let is_aside = |_: &Board, node| support.contains(node) && !needed.contains(&node);
        while let Some(moved) = blockers.iter().position(|&other| self.drive_to(other, is_aside)) {
            blockers.swap_remove(moved);
        }
        blockers.is_empty() && self.board.drive(piece, &way)
    }

    fn search_on(&mut self) {
        let Some(search) = &mut self.search else { return };
        match search.advance(&self.board, &mut self.finder) {
            Progress::Searching => return,
            Progress::Failed => self.given_up.extend(search.group()),
            Progress::Found(slides) => {
                for Slide { piece, from, to } in slides {
                    self.board.drive(piece, &[from, to]);
                }
                self.begin_pass(Stage::Exchange);
            }
        }
        self.search = None;
    }
}
