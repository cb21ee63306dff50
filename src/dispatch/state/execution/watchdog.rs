//! Noticing robots that have stopped. Time flags a robot, but never frees what it holds.

use crate::dispatch::model::{AlertKind, Mode, Trouble};
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;

impl FleetState {
    pub fn watch_over(&mut self, id: RobotId) {
        let (robot, options, now) = (self.robot(id), &self.options, self.now);
        let quiet = now.since(robot.link.heard);
        let silent = options.mode == Mode::Realtime && robot.ever_connected && quiet > options.silence_ticks;
        let overdue = robot.ledger.unfinished.first().map_or(0, |command| now.since(command.due));
        let patience = if robot.is_handling() { options.handling_timeout_ticks } else { options.move_timeout_ticks };
        let unanswered = overdue > 0 || !robot.ledger.abandoned.is_empty();
        let (newly_silent, newly_stalled) =
            (silent && !robot.trouble.silent, overdue > patience && !robot.trouble.stalled);

        if unanswered && now.since(robot.link.sent) >= options.resend_ticks {
            self.resend(id);
        }
        if newly_silent {
            self.alert(id, AlertKind::Silent, format_args!("has not reported for {quiet} ticks"));
            self.change_trouble(id, |trouble| trouble.silent = true);
        } else if newly_stalled && !silent {
            self.alert(id, AlertKind::Stalled, format_args!("is {overdue} ticks overdue with its command"));
            self.change_trouble(id, |trouble| trouble.stalled = true);
        }
    }

    pub fn change_trouble(&mut self, robot: RobotId, change: impl FnOnce(&mut Trouble)) {
        change(&mut self.robot_mut(robot).trouble);
        if self.robot(robot).trouble.any() {
            self.give_back_task(robot, |name| format!("robot {name} stopped on its way"));
        } else {
            self.alert(robot, AlertKind::Recovered, "has recovered");
        }
        self.review_restrictions();
    }
}
