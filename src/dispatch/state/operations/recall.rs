//! The recall, as for a fire alarm: every robot goes to its Haven, with its load if it has one.
//!
//! While it lasts no task has stops ahead, so recovery gives each robot a route straight home.

use crate::dispatch::state::FleetState;
use crate::tuning::building::{RECALL_HOLD_TICKS, RECALL_REVIEW_TICKS};

impl FleetState {
    #[inline]
    pub fn is_recalled(&self) -> bool {
        self.roster.recalled_at.is_some()
    }

    pub(in crate::dispatch::state) fn is_recall_new(&self) -> bool {
        self.roster.recalled_at.is_some_and(|since| self.now < since + RECALL_HOLD_TICKS)
    }

    pub fn set_recalled(&mut self, is_recalled: bool) {
        if is_recalled == self.is_recalled() {
            return;
        }
        self.roster.recalled_at = is_recalled.then_some(self.now);
        self.effects.controls_changed = true;
        for robot in self.fleet().collect::<Vec<_>>() {
            if is_recalled {
                self.give_back_task(robot, |_| "the fleet was recalled".into());
                self.end_turn(robot);
            }
            if is_recalled && !self.is_handling(robot) {
                self.end_stop(robot, false);
            }
            let is_under_way = self.route(robot).visits.len() > 1;
            if self.task_key(robot).is_some() || (is_recalled && is_under_way) {
                self.outdate_route(robot);
            }
        }
    }

    pub(in crate::dispatch::state) fn review_recall(&mut self) {
        if self.roster.recalled_at.is_some_and(|since| self.now == since + RECALL_REVIEW_TICKS) {
            let under_way = |robot: &_| self.is_running(*robot) && self.route(*robot).visits.len() > 1;
            self.fleet().filter(under_way).collect::<Vec<_>>().into_iter().for_each(|robot| self.outdate_route(robot));
        }
    }
}
