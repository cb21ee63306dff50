//! Noticing robots that have stopped. Time flags a robot, but never frees what it holds.

use crate::dispatch::model::{AlertKind, Mode, Trouble};
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;
use crate::layout::formats::text::counted;

impl FleetState {
    pub(in crate::dispatch::state) fn watch_over(&mut self, robot: RobotId) {
        let (ledger, options) = (self.ledger(robot), &self.options);
        let quiet = self.now.since(self.link(robot).heard_at);
        let is_silent = options.mode == Mode::Realtime && ledger.ever_connected && quiet > options.silence_ticks;
        let overdue = ledger.unfinished.first().map_or(0, |command| self.now.since(command.due));
        let patience =
            if self.is_handling(robot) { options.handling_timeout_ticks } else { options.move_timeout_ticks };
        let is_unanswered = overdue > 0 || !ledger.abandoned.is_empty();

        if is_unanswered && self.now.since(self.link(robot).sent_at) >= options.resend_ticks {
            self.resend(robot);
        }
        let trouble = &self.standing(robot).trouble;
        if is_silent && !trouble.silent {
            self.alert(robot, AlertKind::Silent, format_args!("has not reported for {}", counted(quiet, "tick")));
            self.change_trouble(robot, |trouble| trouble.silent = true);
        } else if overdue > patience && !trouble.stalled && !is_silent {
            self.alert(
                robot,
                AlertKind::Stalled,
                format_args!("is {} overdue with its command", counted(overdue, "tick")),
            );
            self.change_trouble(robot, |trouble| trouble.stalled = true);
        }
    }

    pub(super) fn change_trouble(&mut self, robot: RobotId, change: impl FnOnce(&mut Trouble)) {
        self.discard_timing(robot);
        self.change_standing(robot, |standing| change(&mut standing.trouble));
        if self.standing(robot).trouble.any() {
            self.give_back_task(robot, |name| format!("robot {name} stopped on its way"));
        } else {
            self.alert(robot, AlertKind::Recovered, "has recovered");
        }
    }
}
