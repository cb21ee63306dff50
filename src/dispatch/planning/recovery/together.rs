//! Routes for displaced robots that are in each other's way, planned for all of them at once.
//!
//! Each robot becomes a piece of a [`Puzzle`], starting where its present route would leave it: a
//! displaced robot where it is, a blocked one where it gets stuck, and any other in its Haven. The
//! puzzle's moves are added behind those routes, so the rest of the fleet drives on meanwhile.

use std::collections::{BTreeMap, BTreeSet};

use super::displaced::{ask_operator, has_room, needs_a_route};
use super::puzzle::{Outcome, Piece, Puzzle, Slide, Solver};
use crate::dispatch::state::{FleetState, PlanningView};
use crate::layout::{Place, RobotId};
use crate::routing::{Sequencer, Tail, Tick, Visit};
use crate::tuning::recovery::{MOST_PUZZLE_WORK, MOST_SLIDES, PUZZLE_WORK_PER_STEP, PUZZLE_WORK_PER_TICK};

#[derive(Debug, Default)]
pub struct JointPlanner {
    attempt: Option<Attempt>,
    /// The last puzzle that gave no routes. It is not tried again.
    unsolved: Option<Puzzle>,
    work_in_tick: u64,
}

#[derive(Debug)]
struct Attempt {
    /// The floor as it was when the attempt began.
    posed: Puzzle,
    /// What the solver is working on.
    puzzle: Puzzle,
    solver: Solver,
    /// The work of the solvers before this one.
    earlier_work: u64,
    /// Set once there are no routes, and the question is whether there would be any with nothing
    /// closed and nobody stopped. It lists the robots that would have none even then.
    hopeless: Option<Vec<RobotId>>,
}

impl JointPlanner {
    pub fn begin_tick(&mut self) {
        self.work_in_tick = 0;
    }

    pub fn is_planning_for(&self, robot: RobotId) -> bool {
        self.attempt.as_ref().is_some_and(|attempt| attempt.posed.has(robot))
    }

    /// Begins an attempt, unless one is under way or nothing has changed since the last one failed.
    pub fn begin(&mut self, state: &FleetState) {
        if self.attempt.is_some() {
            return;
        }
        let posed = puzzle_as_it_is(state);
        let mut tangled = posed.pieces.iter().map(|piece| piece.robot).filter(|&robot| is_tangled(state, robot));
        let has_changed = self.unsolved.as_ref() != Some(&posed);
        let is_judged = |robot| state.route_flags(robot).cut_off || !state.standing(robot).must_move.is_empty();
        if tangled.any(|robot| has_changed || (state.is_displaced(robot) && !is_judged(robot))) {
            let solver = solver(state, &posed);
            self.attempt = Some(Attempt { puzzle: posed.clone(), posed, solver, earlier_work: 0, hopeless: None });
        }
    }

    /// Does one short piece of work. Returns false when there is no more to do in this tick.
    pub fn work(&mut self, state: &mut PlanningView) -> bool {
        let Some(mut attempt) = self.attempt.take_if(|_| self.work_in_tick < PUZZLE_WORK_PER_TICK) else {
            return false;
        };
        let (work_before, mut outcome) = (attempt.work(), None);
        while outcome.is_none() && attempt.work() < work_before + PUZZLE_WORK_PER_STEP {
            outcome = attempt.solver.step();
        }
        self.work_in_tick += attempt.work() - work_before;
        let is_beyond_bound = attempt.work() > MOST_PUZZLE_WORK || attempt.solver.slides_made() > MOST_SLIDES;
        match (outcome, &mut attempt.hopeless) {
            (Some(Outcome::Solved(slides)), None) => {
                let is_committed = commit(state, &attempt.puzzle, &slides);
                debug_assert!(is_committed || puzzle_as_it_is(state) != attempt.posed, "the solver's moves conflict");
                return true;
            }
            (Some(Outcome::Solved(_)), Some(hopeless)) => {
                judge(state, &attempt.posed, hopeless);
                self.unsolved = Some(attempt.posed);
                return true;
            }
            _ if is_beyond_bound => {
                judge(state, &attempt.posed, &Vec::from_iter(state.fleet()));
                self.unsolved = Some(attempt.posed);
                return true;
            }
            (Some(Outcome::Stuck(robots)), _) => attempt.go_on_without(state, &robots),
            (None, _) => {}
        }
        self.attempt = Some(attempt);
        true
    }
}

impl Attempt {
    fn work(&self) -> u64 {
        self.earlier_work + self.solver.work()
    }

    fn go_on_without(&mut self, state: &FleetState, robots: &[RobotId]) {
        match &mut self.hopeless {
            // An operator would carry these.
            Some(hopeless) => {
                hopeless.extend(robots);
                self.puzzle.remove(robots);
            }
            None => self.puzzle.freeze(robots),
        }
        if self.hopeless.is_none() && !self.puzzle.pieces.iter().any(|piece| is_tangled(state, piece.robot)) {
            self.puzzle = puzzle_without_obstacles(state);
            self.hopeless = Some(Vec::new());
        }
        self.earlier_work = self.work();
        self.solver = solver(state, &self.puzzle);
    }
}

/// It has no route, or is blocked in the middle of a joint plan, or by a lane that it may not use.
pub fn is_tangled(state: &FleetState, robot: RobotId) -> bool {
    let is_in_mid_plan = state.route_flags(robot).untangling || !state.restrictions().allows(robot, state.node(robot));
    state.is_displaced(robot) || (state.is_blocked(robot) && is_in_mid_plan) || state.is_blocked_by_a_rule(robot)
}

fn solver(state: &FleetState, puzzle: &Puzzle) -> Solver {
    Solver::new(state.layout().clone(), state.support().clone(), puzzle)
}

fn as_piece(state: &FleetState, robot: RobotId) -> Piece {
    let start = state.stuck_nodes(robot).last().unwrap_or(state.node(robot));
    let stops = state.stops_ahead(robot);
    let driven = state.route(robot).visits.iter().take_while(|visit| visit.arrive <= state.now().foreseeable());
    let served: usize = driven.map(|visit| usize::from(visit.stops)).sum();
    // A route that leaves any stop out serves none.
    let profile = state.profile_after(robot, stops, if served == stops.len() { served } else { 0 });
    Piece { robot, start, haven: state.haven(robot), profile, visitors: Vec::new() }
}

fn can_be_moved(state: &FleetState, robot: RobotId) -> bool {
    let can_start = match state.is_displaced(robot) {
        true => needs_a_route(state, robot) && has_room(state, robot),
        false => !state.is_halted(robot) && state.route(robot).ready(state.now()) <= state.now().foreseeable(),
    };
    can_start && state.is_connected(robot)
}

fn puzzle_as_it_is(state: &FleetState) -> Puzzle {
    let graph = state.graph();
    let mut puzzle = Puzzle {
        closed_nodes: state.closures().shut_nodes().iter().copied().collect(),
        closed_lanes: state.closures().shut_lanes().collect(),
        ..Puzzle::default()
    };
    for robot in state.fleet() {
        let (piece, mut kept) = (as_piece(state, robot), graph.places_among(&state.standing(robot).suspected));
        if can_be_moved(state, robot) {
            let later = state.schedule().table().robots_after(piece.haven, state.now().foreseeable());
            puzzle.pieces.push(Piece { visitors: later.filter(|&other| other != robot).collect(), ..piece });
        } else {
            kept.extend(graph.places_among(&Vec::from_iter(state.stuck_nodes(robot))));
            kept.extend([piece.start, piece.haven].map(Place::Node));
        }
        puzzle.kept.extend(kept.into_iter().map(|place| (place, robot)));
    }
    puzzle
}

/// The floor once all is reopened and every robot can move. It lacks the robots whose place is in doubt.
fn puzzle_without_obstacles(state: &FleetState) -> Puzzle {
    let is_in_doubt = |robot| state.is_displaced(robot) && (state.is_unheard_of(robot) || !has_room(state, robot));
    let pieces = state.fleet().filter(|&robot| !is_in_doubt(robot)).map(|robot| as_piece(state, robot));
    Puzzle { pieces: pieces.collect(), ..Puzzle::default() }
}

/// Says of each robot that is still without a route whether it must be carried, or only has to wait.
fn judge(state: &mut PlanningView, posed: &Puzzle, hopeless: &[RobotId]) {
    let unplaced = posed.pieces.iter().map(|piece| piece.robot).filter(|&robot| needs_a_route(state, robot));
    let unplaced: Vec<_> = unplaced.collect();
    // If only robots with routes are at fault, carrying those without clears their way.
    let hopeless = BTreeSet::from_iter(hopeless);
    let all_must_move = !hopeless.is_empty() && !unplaced.iter().any(|robot| hopeless.contains(robot));
    let (must_move, cut_off): (Vec<_>, Vec<_>) =
        unplaced.into_iter().partition(|robot| all_must_move || hopeless.contains(robot));
    cut_off.iter().for_each(|&robot| state.set_cut_off(robot, true));
    must_move.iter().for_each(|&robot| state.set_cut_off(robot, false));
    state.set_must_move(cut_off.into_iter().map(|robot| (robot, Vec::new())).collect());
    ask_operator(state, &must_move);
}

/// Turns the moves into routes, unless the floor has changed under the solver. Then nothing changes,
/// and a later attempt starts from the floor as it is by then.
fn commit(state: &mut PlanningView, puzzle: &Puzzle, slides: &[Slide]) -> bool {
    let moved: BTreeSet<_> = slides.iter().map(|slide| slide.piece).collect();
    let mut tails = BTreeMap::new();
    for (number, piece) in puzzle.pieces.iter().enumerate() {
        let (robot, now) = (piece.robot, as_piece(state, piece.robot));
        let is_unchanged = (now.start, now.haven, now.profile) == (piece.start, piece.haven, piece.profile)
            && can_be_moved(state, robot);
        if moved.contains(&number) && !is_unchanged {
            return false;
        }
        if is_unchanged && (moved.contains(&number) || state.is_displaced(robot) || state.is_blocked(robot)) {
            tails.insert(robot, foreseeable_tail(state, robot));
        }
    }
    let mut sequencer = Sequencer::new(state.graph(), state.schedule().table(), state.now().foreseeable());
    for turn in slides.chunk_by(|first, second| first.piece == second.piece) {
        let (robot, way) = (puzzle.pieces[turn[0].piece].robot, Vec::from_iter(turn.iter().map(|slide| slide.to)));
        let ready = state.now().max(state.route(robot).busy_until);
        tails.entry(robot).and_modify(|tail| sequencer.add_way(tail, &way, ready));
    }
    let displaced: Vec<_> = tails.keys().copied().filter(|&robot| state.is_displaced(robot)).collect();
    let mut change = state.change_routes();
    change.place(&displaced);
    tails.into_iter().for_each(|(robot, tail)| change.set_untangling_route(robot, tail));
    if change.has_conflict() {
        return false;
    }
    change.commit_giving_back(|name| format!("robot {name} must first make way for displaced robots"));
    true
}

/// The robot's route from its anchor to where it would be left standing.
fn foreseeable_tail(state: &FleetState, robot: RobotId) -> Tail {
    let route = state.route(robot);
    let ahead = route.visits.iter().skip(route.granted).take_while(|visit| visit.arrive <= state.now().foreseeable());
    let mut tail: Tail = ahead.copied().collect();
    match tail.last_mut() {
        Some(last) => {
            last.depart = Tick::NEVER;
            last.stay_until = Tick::ZERO;
            last.in_transit = false;
        }
        None => tail.push(Visit::at(state.node(robot), state.now())),
    }
    tail
}
