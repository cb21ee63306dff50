//! Who gets which task, and by which route. One file or folder per algorithm.

mod chargers;
mod plus;
mod recovery;
pub(super) mod sharp;

use crate::dispatch::model::{Expected, Policy, TaskKey};
use crate::dispatch::state::{FleetState, PlanningView};
use crate::routing::Tick;

pub use chargers::ChargerRota;
pub use recovery::Recovery;

#[derive(Debug)]
pub enum Planner {
    Sharp(sharp::Sharp),
    Plus(Box<plus::Plus>),
}

impl Planner {
    pub fn new(state: &FleetState) -> Self {
        match state.options().policy {
            Policy::SharpPlus => Planner::Plus(Box::new(plus::Plus::new(state))),
            Policy::Sharp => Planner::Sharp(sharp::Sharp::new(state, true)),
            Policy::SharpNoOverwrite => Planner::Sharp(sharp::Sharp::new(state, false)),
        }
    }

    pub fn begin_tick(&mut self, state: &mut PlanningView) {
        match self {
            Planner::Sharp(planner) => planner.begin_tick(state),
            Planner::Plus(planner) => planner.begin_tick(state),
        }
    }

    /// When pending tasks should be done, where the policy has an idea.
    pub fn pencilled_in(&self, now: Tick) -> Vec<(TaskKey, Expected)> {
        match self {
            Planner::Sharp(_) => Vec::new(),
            Planner::Plus(planner) => planner.pencilled_in(now),
        }
    }

    /// Does one short piece of planning. Returns false when the tick's work is done.
    pub fn work(&mut self, state: &mut PlanningView) -> bool {
        match self {
            Planner::Sharp(planner) => planner.work(state),
            Planner::Plus(planner) => planner.work(state),
        }
    }
}
