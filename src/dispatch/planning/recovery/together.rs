//! Routes for displaced robots that are in each other's way, planned for all of them at once.
//!
//! Each robot becomes a piece of a [`Puzzle`], starting where its present route would leave it: a
//! displaced robot where it is, a blocked one where it gets stuck, and any other in its Haven. The
//! puzzle's moves are added behind those routes, so the rest of the fleet drives on meanwhile.

use std::collections::{BTreeMap, BTreeSet};

use super::displaced::{ask_operator, has_room, needs_a_route, note_placed};
use super::puzzle::{Outcome, Piece, Puzzle, Slide, Solver};
use crate::dispatch::state::FleetState;
use crate::layout::{Place, RobotId};
use crate::routing::{Route, Sequencer, Tail, Tick, Visit};

/// The bound on one attempt, in nodes looked at (a few seconds in all) and in moves planned.
const MOST_WORK: u64 = 400_000_000;
const MOST_SLIDES: usize = 500_000;
/// About 20 ms, and about 1 ms.
const WORK_PER_TICK: u64 = 2_000_000;
const WORK_PER_STEP: u64 = 100_000;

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
    pub fn begin(&mut self, floor: &FleetState) {
        if self.attempt.is_some() {
            return;
        }
        let posed = puzzle_as_it_is(floor);
        let mut tangled = posed.pieces.iter().map(|piece| piece.robot).filter(|&robot| is_tangled(floor, robot));
        let has_changed = self.unsolved.as_ref() != Some(&posed);
        let is_judged = |robot| floor.robot(robot).cut_off || !floor.robot(robot).must_move.is_empty();
        if tangled.any(|robot| has_changed || (floor.is_adrift(robot) && !is_judged(robot))) {
            let solver = solver(floor, &posed);
            self.attempt = Some(Attempt { puzzle: posed.clone(), posed, solver, earlier_work: 0, hopeless: None });
        }
    }

    /// Does one short piece of work. Returns false when there is no more to do in this tick.
    pub fn work(&mut self, floor: &mut FleetState) -> bool {
        let Some(mut attempt) = self.attempt.take_if(|_| self.work_in_tick < WORK_PER_TICK) else { return false };
        let (work_before, mut outcome) = (attempt.work(), None);
        while outcome.is_none() && attempt.work() < work_before + WORK_PER_STEP {
            outcome = attempt.solver.step();
        }
        self.work_in_tick += attempt.work() - work_before;
        let is_beyond_bound = attempt.work() > MOST_WORK || attempt.solver.slides_made() > MOST_SLIDES;
        match (outcome, &mut attempt.hopeless) {
            (Some(Outcome::Solved(slides)), None) => {
                let is_committed = commit(floor, &attempt.puzzle, &slides);
                debug_assert!(is_committed || puzzle_as_it_is(floor) != attempt.posed, "the solver's moves conflict");
                return true;
            }
            (Some(Outcome::Solved(_)), Some(hopeless)) => {
                judge(floor, &attempt.posed, hopeless);
                self.unsolved = Some(attempt.posed);
                return true;
            }
            _ if is_beyond_bound => {
                judge(floor, &attempt.posed, &Vec::from_iter(floor.fleet()));
                self.unsolved = Some(attempt.posed);
                return true;
            }
            (Some(Outcome::Stuck(robots)), _) => attempt.go_on_without(floor, &robots),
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

    fn go_on_without(&mut self, floor: &FleetState, robots: &[RobotId]) {
        match &mut self.hopeless {
            // An operator would carry these.
            Some(hopeless) => {
                hopeless.extend(robots);
                self.puzzle.remove(robots);
            }
            None => self.puzzle.freeze(robots),
        }
        if self.hopeless.is_none() && !self.puzzle.pieces.iter().any(|piece| is_tangled(floor, piece.robot)) {
            self.puzzle = puzzle_without_obstacles(floor);
            self.hopeless = Some(Vec::new());
        }
        self.earlier_work = self.work();
        self.solver = solver(floor, &self.puzzle);
    }
}

/// It has no route, or is blocked in the middle of a joint plan.
pub fn is_tangled(floor: &FleetState, robot: RobotId) -> bool {
    let is_in_mid_plan = floor.robot(robot).untangling || !floor.access.allows(robot, floor.robot(robot).node);
    floor.is_adrift(robot) || (floor.is_blocked(robot) && is_in_mid_plan)
}

fn solver(floor: &FleetState, puzzle: &Puzzle) -> Solver {
    Solver::new(floor.layout.clone(), floor.support.clone(), puzzle)
}

fn as_piece(floor: &FleetState, robot: RobotId) -> Piece {
    let start = floor.stuck_nodes(robot).last().unwrap_or(floor.robot(robot).node);
    Piece { robot, start, haven: floor.robot(robot).haven, visitors: Vec::new() }
}

fn can_be_moved(floor: &FleetState, robot: RobotId) -> bool {
    let can_start = match floor.is_adrift(robot) {
        true => needs_a_route(floor, robot) && has_room(floor, robot),
        false => !floor.halted[robot.index()] && floor.route(robot).ready(floor.now) <= floor.now.foreseeable(),
    };
    can_start && floor.is_connected(robot)
}

fn puzzle_as_it_is(floor: &FleetState) -> Puzzle {
    let graph = &floor.layout.graph;
    let mut puzzle = Puzzle {
        closed_nodes: floor.closures.nodes.iter().copied().collect(),
        closed_lanes: floor.closures.shut_lanes().collect(),
        ..Puzzle::default()
    };
    for robot in floor.fleet() {
        let (piece, mut kept) = (as_piece(floor, robot), graph.places_among(&floor.robot(robot).ledger.suspected));
        if can_be_moved(floor, robot) {
            let later = floor.schedule.table().robots_after(piece.haven, floor.now.foreseeable());
            puzzle.pieces.push(Piece { visitors: later.filter(|&other| other != robot).collect(), ..piece });
        } else {
            kept.extend(graph.places_among(&Vec::from_iter(floor.stuck_nodes(robot))));
            kept.extend([piece.start, piece.haven].map(Place::Node));
        }
        puzzle.kept.extend(kept.into_iter().map(|place| (place, robot)));
    }
    puzzle
}

/// The floor once all is reopened and every robot can move. It lacks the robots whose place is in doubt.
fn puzzle_without_obstacles(floor: &FleetState) -> Puzzle {
    let is_in_doubt = |robot| floor.is_adrift(robot) && (floor.is_unheard_of(robot) || !has_room(floor, robot));
    let pieces = floor.fleet().filter(|&robot| !is_in_doubt(robot)).map(|robot| as_piece(floor, robot));
    Puzzle { pieces: pieces.collect(), ..Puzzle::default() }
}

/// Says of each robot that is still without a route whether it must be carried, or only has to wait.
fn judge(floor: &mut FleetState, posed: &Puzzle, hopeless: &[RobotId]) {
    let unplaced = posed.pieces.iter().map(|piece| piece.robot).filter(|&robot| needs_a_route(floor, robot));
    let unplaced: Vec<_> = unplaced.collect();
    // If only robots with routes are at fault, carrying those without clears their way.
    let hopeless = BTreeSet::from_iter(hopeless);
    let all_must_move = !hopeless.is_empty() && !unplaced.iter().any(|robot| hopeless.contains(robot));
    let (must_move, cut_off): (Vec<_>, Vec<_>) =
        unplaced.into_iter().partition(|robot| all_must_move || hopeless.contains(robot));
    for robot in cut_off {
        floor.robot_mut(robot).cut_off = true;
        if !std::mem::take(&mut floor.robot_mut(robot).must_move).is_empty() {
            floor.review_restrictions();
        }
    }
    must_move.iter().for_each(|&robot| floor.robot_mut(robot).cut_off = false);
    ask_operator(floor, &must_move);
}

/// Turns the moves into routes, unless the floor has changed under the solver. Then nothing changes,
/// and a later attempt starts from the floor as it is by then.
fn commit(floor: &mut FleetState, puzzle: &Puzzle, slides: &[Slide]) -> bool {
    let moved: BTreeSet<_> = slides.iter().map(|slide| slide.piece).collect();
    let mut tails = BTreeMap::new();
    for (number, piece) in puzzle.pieces.iter().enumerate() {
        let (robot, now) = (piece.robot, as_piece(floor, piece.robot));
        let is_unchanged = (now.start, now.haven) == (piece.start, piece.haven) && can_be_moved(floor, robot);
        if moved.contains(&number) && !is_unchanged {
            return false;
        }
        if is_unchanged && (moved.contains(&number) || floor.is_adrift(robot) || floor.is_blocked(robot)) {
            tails.insert(robot, foreseeable_tail(floor, robot));
        }
    }
    let mut sequencer = Sequencer::new(&floor.layout.graph, floor.schedule.table(), floor.now.foreseeable());
    for slide in slides {
        let robot = puzzle.pieces[slide.piece].robot;
        let ready = floor.now.max(floor.route(robot).busy_until);
        tails.entry(robot).and_modify(|tail| sequencer.add_move(tail, slide.to, ready));
    }
    let Some(old_routes) = replace_tails(floor, tails) else { return false };
    old_routes.iter().for_each(|(robot, old)| settle(floor, *robot, old.visits.is_empty()));
    floor.review_restrictions();
    true
}

/// The robot's route from its anchor to where it would be left standing.
fn foreseeable_tail(floor: &FleetState, robot: RobotId) -> Tail {
    let route = floor.route(robot);
    let ahead = route.visits.iter().skip(route.granted).take_while(|visit| visit.arrive <= floor.now.foreseeable());
    let mut tail: Tail = ahead.copied().collect();
    match tail.last_mut() {
        Some(last) => {
            last.depart = Tick::NEVER;
            last.stay_until = Tick::ZERO;
        }
        None => tail.push(Visit::at(floor.robot(robot).node, floor.now)),
    }
    tail
}

/// Returns the old routes, or puts them back if the table finds a conflict among the new ones.
fn replace_tails(floor: &mut FleetState, tails: BTreeMap<RobotId, Tail>) -> Option<Vec<(RobotId, Route)>> {
    let old_routes: Vec<_> = tails.keys().map(|&robot| (robot, floor.route(robot).clone())).collect();
    let nodes: BTreeSet<_> = tails.values().flatten().map(|visit| visit.node).collect();
    for (robot, tail) in tails {
        if floor.is_adrift(robot) {
            floor.schedule.reset(robot, Route { visits: tail.into(), ..Route::default() });
        } else {
            floor.schedule.attach(robot, tail);
        }
    }
    let table = floor.schedule.table();
    if nodes.into_iter().all(|node| table.conflict_at(node).is_none()) && table.claims().conflict().is_none() {
        return Some(old_routes);
    }
    old_routes.into_iter().for_each(|(robot, route)| floor.schedule.reset(robot, route));
    None
}

/// Brings the robot's task and flags into line with its new route.
fn settle(floor: &mut FleetState, robot: RobotId, was_adrift: bool) {
    floor.mark_rerouted(robot);
    floor.robot_mut(robot).untangling = true;
    let stops_planned: usize = floor.route(robot).visits.iter().map(|visit| usize::from(visit.stops)).sum();
    if stops_planned < floor.stops_ahead(robot).len() {
        floor.give_back_task(robot, |name| format!("robot {name} must first make way for displaced robots"));
        floor.outdate_route(robot);
    }
    if was_adrift {
        note_placed(floor, robot);
    }
}
