//! Taking sound robots off duty: pausing, draining and charging.

use crate::dispatch::model::{AlertKind, Duty};
use crate::dispatch::state::FleetState;
use crate::layout::RobotId;

impl FleetState {
    pub fn duty(&self, robot: RobotId) -> Duty {
        let (draining, charging) = (self.robot(robot).draining, self.robot(robot).charging);
        Duty { paused: self.standing(robot).paused, draining, charging }
    }

    pub fn takes_work(&self, robot: RobotId) -> bool {
        let is_needed_elsewhere = self.is_recalled() || self.charger_of(robot).is_some();
        self.duty(robot) == Duty::default()
            && !self.has_stuck_load(robot)
            && !self.standing(robot).removed
            && !is_needed_elsewhere
    }

    pub fn change_duty(&mut self, robot: RobotId, change: impl FnOnce(&mut Duty)) {
        let before = self.duty(robot);
        let mut duty = before;
        change(&mut duty);
        self.restore_duty(robot, duty, self.robot(robot).battery);
        if duty.paused != before.paused {
            self.change_standing(robot, |standing| standing.paused = duty.paused);
        }
        // A robot that runs low on its way to a charger drives on.
        let keeps_its_turn = self.charger_of(robot).is_some() && !duty.paused && !duty.draining;
        if duty != before && duty != Duty::default() && !keeps_its_turn {
            self.end_turn(robot);
            let why = match duty {
                Duty { paused: true, .. } => "is paused",
                Duty { draining: true, .. } => "is being drained",
                _ => "must charge",
            };
            self.give_back_task(robot, |name| format!("robot {name} {why}"));
            // A robot that waits for work away from its Haven now goes straight there.
            if self.task_key(robot).is_none() && self.route(robot).visits.len() > 1 {
                self.outdate_route(robot);
            }
        }
    }

    /// Sets all but the pause, which is part of the robot's standing.
    pub(in crate::dispatch::state) fn restore_duty(&mut self, robot: RobotId, duty: Duty, battery: Option<u8>) {
        let robot = self.robot_mut(robot);
        robot.draining = duty.draining;
        robot.charging = duty.charging;
        robot.battery = battery;
    }

    pub fn note_battery(&mut self, robot: RobotId, percent: u8) {
        // A level alone is not worth a commit, so it is stored with the robot's next change.
        self.roster.robots[robot.index()].battery = Some(percent);
        self.gauge_battery(robot, percent);
        let (is_charging, needed) = (self.robot(robot).charging, self.needed_charge(robot));
        if !is_charging && percent < self.options.battery_low {
            let what = format!("is down to {percent}% and takes no task until it has charged");
            self.alert(robot, AlertKind::BatteryLow, what);
            self.change_duty(robot, |duty| duty.charging = true);
        } else if is_charging && percent >= self.options.battery_charged.max(needed.unwrap_or(0)) {
            if needed.is_none() {
                self.alert(robot, AlertKind::Recovered, format_args!("has charged to {percent}%"));
            }
            self.end_charging(robot);
        }
    }
}
