//! Taking sound robots off duty: pausing, draining and charging.

use crate::dispatch::model::{AlertKind, Duty};
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;

impl FleetState {
    pub fn change_duty(&mut self, id: RobotId, change: impl FnOnce(&mut Duty)) {
        let before = self.robot(id).duty;
        change(&mut self.robot_mut(id).duty);
        let duty = self.robot(id).duty;
        if duty != before && duty != Duty::default() {
            let why = if duty.paused {
                "is paused"
            } else if duty.draining {
                "is being drained"
            } else {
                "must charge"
            };
            self.give_back_task(id, |name| format!("robot {name} {why}"));
            // A robot that waits for work away from its Haven now goes straight there.
            let away = self.route(id).visits.len() > 1;
            let robot = self.robot_mut(id);
            robot.route_outdated |= robot.task.is_none() && away;
        }
        if duty.paused != before.paused {
            self.review_restrictions();
        }
    }

    pub fn note_battery(&mut self, id: RobotId, percent: u8) {
        self.robots[id.index()].battery = Some(percent);
        let charging = self.robot(id).duty.charging;
        if !charging && percent < self.options.battery_low {
            self.alert(
                id,
                AlertKind::BatteryLow,
                format_args!("is down to {percent}% and takes no task until it has charged"),
            );
            self.change_duty(id, |duty| duty.charging = true);
        } else if charging && percent >= self.options.battery_charged {
            self.alert(id, AlertKind::Recovered, format_args!("has charged to {percent}%"));
            self.change_duty(id, |duty| duty.charging = false);
        }
    }
}
