//! Who gets which task, and by which route. One file or folder per algorithm.

mod plus;
mod recovery;
pub(super) mod sharp;

use crate::dispatch::model::{Expected, Policy, TaskKey};
use crate::dispatch::state::FleetState;
use crate::routing::Tick;

pub use recovery::Recovery;

#[derive(Debug)]
pub enum Planner {
    Sharp(sharp::Sharp),
    Plus(Box<plus::Plus>),
}

impl Planner {
    pub fn new(floor: &FleetState) -> Self {
        match floor.options.policy {
            Policy::SharpPlus => Planner::Plus(Box::new(plus::Plus::new())),
            Policy::Sharp => Planner::Sharp(sharp::Sharp::new(floor, true)),
            Policy::SharpNoOverwrite => Planner::Sharp(sharp::Sharp::new(floor, false)),
        }
    }

    pub fn begin_tick(&mut self, floor: &mut FleetState) {
        match self {
            Planner::Sharp(planner) => planner.begin_tick(floor),
            Planner::Plus(planner) => planner.begin_tick(floor),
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
    pub fn work(&mut self, floor: &mut FleetState) -> bool {
        match self {
            Planner::Sharp(planner) => planner.work(floor),
            Planner::Plus(planner) => planner.work(floor),
        }
    }
}
