//! Noticing chargers that do not charge.
//!
//! The fault may be the robot's own. So only its first failure in a row has a charger passed over by all robots. Further
//! ones count for that robot alone, until it charges elsewhere.

use crate::dispatch::model::AlertKind;
use crate::dispatch::model::record::Name;
use crate::dispatch::state::FleetState;
use crate::layout::formats::text::counted;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;
use crate::tuning::building::{FAILED_CHARGER_TIMEOUTS, FALLING_POINTS};

impl FleetState {
    pub fn failed_chargers(&self) -> impl Iterator<Item = NodeId> {
        self.charging.failed.keys().copied()
    }

    /// Whether the robot may go to charge at a node that a task names. Where no charger is marked, the task may mean
    /// something else. So the robot tries only one such node, and only while it has not charged at home.
    pub fn may_be_sent_to_charge(&self, robot: RobotId, node: NodeId) -> bool {
        if self.layout.chargers.is_empty() {
            let is_low = self.robot(robot).battery.is_some_and(|level| level < self.options.battery_low);
            return is_low && self.battery(robot).failed_at.is_empty();
        }
        self.layout.is_charger(node) && !self.passes_over(robot, node)
    }

    pub fn passes_over(&self, robot: RobotId, charger: NodeId) -> bool {
        let lists = [&self.charging.failed, &self.battery(robot).failed_at];
        lists.into_iter().filter_map(|failed| failed.get(&charger)).any(|&retry_at| retry_at > self.now)
    }

    pub(in crate::dispatch::state) fn watch_over_chargers(&mut self) {
        for robot in self.charging.users.values().copied().collect::<Vec<_>>() {
            self.watch_over_turn(robot);
        }
    }

    fn watch_over_turn(&mut self, robot: RobotId) {
        // A paused vehicle may not be told to charge.
        let is_judged = self.is_on_its_charger(robot) && self.is_connected(robot) && !self.is_paused();
        let level = self.robot(robot).battery.filter(|_| is_judged);
        let Some(turn) = &mut self.charging.batteries[robot.index()].turn else { return };
        let Some(level) = level else { return turn.levels = None };
        let (charger, [first, lowest]) = (turn.charger, turn.levels.unwrap_or([level; 2]));
        // A reading that flickers by one point is no rise.
        let has_risen = level > *turn.best.get_or_insert(level) || level.saturating_sub(lowest) > 1;
        turn.best = if has_risen { Some(level) } else { turn.best };
        turn.levels = Some(if has_risen { [level; 2] } else { [first, level.min(lowest)] });
        turn.fruitless_ticks = if has_risen { 0 } else { turn.fruitless_ticks + 1 };
        let ticks = turn.fruitless_ticks;
        if has_risen {
            self.note_charged(robot, charger);
        } else if ticks > self.options.charge_timeout_ticks && level >= self.options.battery_charged {
            // Some batteries stop short of full.
            self.battery_mut(robot).top = Some(level);
            self.end_charging(robot);
        } else if ticks > self.options.charge_timeout_ticks || first.saturating_sub(level) >= FALLING_POINTS {
            self.note_not_charged(robot, charger, ticks);
        }
    }

    fn note_charged(&mut self, robot: RobotId, charger: NodeId) {
        if self.charging.failed.remove(&charger).is_some() {
            self.note_failed_chargers_changed();
            self.alert(
                robot,
                AlertKind::Recovered,
                format_args!("charges at {}, so that works again", self.graph().name(charger).clone()),
            );
        }
        let others = std::mem::take(&mut self.charging.batteries[robot.index()].failed_at);
        for (other, retry_at) in others.into_iter().filter(|&(other, _)| other != charger) {
            self.mark_failed(other, retry_at);
        }
    }

    fn note_not_charged(&mut self, robot: RobotId, charger: NodeId, ticks: u32) {
        let retry_at = self.now + self.options.charge_timeout_ticks.saturating_mul(FAILED_CHARGER_TIMEOUTS);
        let failed_at = &mut self.battery_mut(robot).failed_at;
        let is_news = failed_at.insert(charger, retry_at).is_none();
        let is_alone = failed_at.len() == 1;
        let (name, time) = (self.graph().name(charger).clone(), counted(ticks, "tick"));
        if is_news && !self.charging.failed.contains_key(&charger) {
            let remedy = match is_alone {
                true => "check the charger, which is passed over and tried again now and then",
                false => "it has failed elsewhere too, so check its own contacts as well as the charger",
            };
            self.alert(robot, AlertKind::Charger, format_args!("has not charged at {name} in {time}: {remedy}"));
        }
        if is_alone || self.charging.failed.contains_key(&charger) {
            self.mark_failed(charger, retry_at);
        }
        self.give_back_task(robot, |robot| format!("robot {robot} did not charge at {name}"));
        self.end_turn(robot);
    }

    fn mark_failed(&mut self, charger: NodeId, retry_at: Tick) {
        if self.layout.is_charger(charger) {
            let known = self.charging.failed.entry(charger).or_default();
            *known = retry_at.max(*known);
            self.note_failed_chargers_changed();
        }
    }

    fn note_failed_chargers_changed(&mut self) {
        self.effects.building_unstored = true;
        self.effects.building_changed = true;
    }

    pub(in crate::dispatch::state) fn restore_failed_chargers(&mut self, names: &[Name]) {
        let retry_at = self.now + self.options.charge_timeout_ticks;
        for charger in names.iter().filter_map(|name| self.graph().find(name)).collect::<Vec<_>>() {
            self.mark_failed(charger, retry_at);
        }
    }
}
