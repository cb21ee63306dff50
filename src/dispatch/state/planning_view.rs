//! All that a planner can do: read, search, assign tasks and chargers, and change routes in a [`RouteChange`].

use std::ops::{Deref, DerefMut};

use crate::dispatch::model::{Stop, TaskKey};
use crate::dispatch::state::{FleetState, RouteChange, Searcher};
use crate::layout::{NodeId, RobotId, Sweep};
use crate::routing::Tail;

/// It reads as a [`Searcher`], which reads as the state.
#[derive(Debug)]
pub struct PlanningView<'a>(Searcher<'a>);

impl FleetState {
    pub fn planning_view(&mut self) -> PlanningView<'_> {
        PlanningView(Searcher { state: self })
    }
}

impl PlanningView<'_> {
    pub fn change_routes(&mut self) -> RouteChange<'_> {
        self.0.state.change_routes()
    }

    /// Gives one robot a route that was found for its task as it is now.
    pub fn commit_route(&mut self, robot: RobotId, tail: Tail) {
        let mut change = self.change_routes();
        change.set_route(robot, tail);
        change.commit();
    }

    /// The robot must have a route through the task's stops.
    pub fn assign(&mut self, task: TaskKey, robot: RobotId) {
        self.0.state.assign(task, robot);
    }

    /// See [`FleetState::reassign`].
    pub fn reassign(&mut self, moves: &[(RobotId, Option<TaskKey>)]) {
        self.0.state.reassign(moves);
    }

    /// See [`FleetState::give_back_task`].
    pub fn give_back_task(&mut self, robot: RobotId, reason: impl FnOnce(&str) -> String) {
        self.0.state.give_back_task(robot, reason);
    }

    /// See [`FleetState::set_docks`].
    pub fn set_docks(&mut self, task: TaskKey, stops: &[Stop]) {
        self.0.state.set_docks(task, stops);
    }

    /// See [`Searcher::check_range`].
    pub fn check_range(&mut self, robot: RobotId, task: TaskKey, stops: &[Stop]) -> bool {
        self.0.check_range(robot, task, stops)
    }

    /// The charger must be free. The caller commits a route that stays there.
    pub fn begin_turn(&mut self, robot: RobotId, charger: NodeId) {
        self.0.state.begin_turn(robot, charger);
    }

    pub fn end_turn(&mut self, robot: RobotId) {
        self.0.state.end_turn(robot);
    }

    /// Lets a robot work again before it has charged fully.
    pub fn end_charging(&mut self, robot: RobotId) {
        self.0.state.end_charging(robot);
    }

    /// See [`FleetState::set_must_move`].
    pub fn set_must_move(&mut self, advice: Vec<(RobotId, Vec<RobotId>)>) {
        self.0.state.set_must_move(advice);
    }

    /// Whether a displaced robot has no route only because of a closure or a stopped robot.
    pub fn set_cut_off(&mut self, robot: RobotId, is_cut_off: bool) {
        self.0.state.set_cut_off(robot, is_cut_off);
    }

    /// See [`FleetState::review_way_home`].
    pub fn review_way_home(&mut self, robot: RobotId, sweep: &mut Sweep) {
        self.0.state.review_way_home(robot, sweep);
    }

    /// For a planner that reads the times again in the piece of work in which it has unblocked a route.
    pub fn follow_restrictions(&mut self) {
        self.0.state.follow_restrictions();
    }
}

impl<'a> Deref for PlanningView<'a> {
    type Target = Searcher<'a>;

    fn deref(&self) -> &Searcher<'a> {
        &self.0
    }
}

impl DerefMut for PlanningView<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
