//! Whether a robot's battery will last through a task and on to a charger, judged by the drain that it has shown.

use std::collections::BTreeSet;

use crate::dispatch::model::{Stop, TaskKey};
use crate::dispatch::state::{FleetState, Searcher};
use crate::layout::{NodeId, RobotId, Row};
use crate::tuning::building::{
    DRAIN_MEMORY_POINTS, HIGHEST_NEEDED_PERCENT, LARGEST_STEP_POINTS, LEAST_DRAIN_STEPS, NEARLY_FULL_POINTS,
    RANGE_FACTOR, RANGE_RESERVE_POINTS, RANGE_REVIEW_TICKS,
};

/// What a battery has lost, against the work done. Waiting in traffic counts as loss and not as work.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Gauge {
    /// In percentage points.
    used: u32,
    work_ticks: u32,
    /// The largest loss of one reading, which is how exact the readings are.
    step: u32,
    /// The level from which the next loss counts. A reading that flickers by one point does not raise it.
    level: Option<u8>,
    /// Since that level was set.
    has_worked: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Range {
    Enough,
    /// It must first charge to this percentage.
    Needs(u8),
    /// Not even a full battery would do.
    Beyond,
}

impl Gauge {
    pub fn with_drain((used, work_ticks): (u32, u32)) -> Self {
        Self { used: used.min(2 * DRAIN_MEMORY_POINTS), work_ticks, step: 1, ..Self::default() }
    }

    pub fn drain(&self) -> (u32, u32) {
        if self.bounds().is_some() { (self.used, self.work_ticks) } else { (0, 0) }
    }

    /// The least and the most points per tick of work. `None` until the use is large against the readings' steps.
    fn bounds(&self) -> Option<[f64; 2]> {
        let per_tick = |points: u32| f64::from(points) / f64::from(self.work_ticks);
        let is_shown = self.used >= LEAST_DRAIN_STEPS * self.step.max(1) && self.work_ticks > 0;
        is_shown.then(|| [per_tick(self.used - self.step), per_tick(self.used + self.step)])
    }

    fn read(&mut self, level: u8) {
        let before = *self.level.get_or_insert(level);
        if level == before || level == before + 1 {
            return;
        }
        let loss = u32::from(before.saturating_sub(level));
        if self.has_worked && loss <= LARGEST_STEP_POINTS {
            self.used += loss;
            self.step = self.step.max(loss);
        }
        if self.used > DRAIN_MEMORY_POINTS {
            (self.used, self.work_ticks, self.step) = (self.used / 2, self.work_ticks / 2, self.step.div_ceil(2));
        }
        (self.level, self.has_worked) = (Some(level), false);
    }
}

impl FleetState {
    pub(in crate::dispatch::state) fn gauge_battery(&mut self, robot: RobotId, level: u8) {
        let is_under_way = !self.ledger(robot).unfinished.is_empty();
        let gauge = &mut self.charging.batteries[robot.index()].gauge;
        gauge.has_worked |= is_under_way && !self.layout.chargers.is_empty();
        gauge.read(level.min(100));
    }

    pub(in crate::dispatch::state) fn gauge_move(&mut self, robot: RobotId, from: NodeId, to: NodeId) {
        if !self.layout.chargers.is_empty() {
            self.effects.building_changed |= self.layout.is_charger(from) || self.layout.is_charger(to);
            let motion = self.motion(robot, self.is_loaded(robot)).zip(self.graph().lane_number(from, to));
            let ticks = motion.map(|(motion, lane)| motion.lane(lane).cruise).or(self.graph().lane_ticks(from, to));
            self.gauge_work(robot, ticks.unwrap_or(1));
        }
    }

    pub(in crate::dispatch::state) fn gauge_work(&mut self, robot: RobotId, ticks: u32) {
        let gauge = &mut self.charging.batteries[robot.index()].gauge;
        if !self.layout.chargers.is_empty() && gauge.level.is_some() {
            gauge.work_ticks = gauge.work_ticks.saturating_add(ticks);
            gauge.has_worked = true;
        }
    }

    /// A robot that has not shown its drain goes by another of its type.
    fn drain(&self, robot: RobotId) -> Option<[f64; 2]> {
        let shown = |robot: RobotId| self.battery(robot).gauge.bounds();
        let mut alike = self.fleet().filter(|&other| self.robot(other).vehicle == self.robot(robot).vehicle);
        shown(robot).or_else(|| alike.find_map(shown))
    }

    #[inline]
    pub fn is_out_of_range(&self, robot: RobotId, task: TaskKey) -> bool {
        self.charging.out_of_range.contains(&(task, robot))
    }

    /// Each task with a robot whose battery would not last through it, and that is not charging for it.
    pub fn tasks_out_of_range(&self) -> &BTreeSet<(TaskKey, RobotId)> {
        &self.charging.out_of_range
    }

    fn is_available_once_charged(&self, robot: RobotId) -> bool {
        self.needed_charge(robot).is_some()
            && self.is_connected(robot)
            && self.is_running(robot)
            && !self.duty(robot).draining
    }

    /// Robots move, and their drain changes.
    pub(in crate::dispatch::state) fn review_ranges(&mut self) {
        if self.now.0.is_multiple_of(RANGE_REVIEW_TICKS) {
            self.charging.out_of_range.clear();
        }
    }
}

impl Searcher<'_> {
    /// For a new task. Without chargers in the layout, `battery_low` alone decides.
    pub fn range_for(&mut self, robot: RobotId, stops: &[Stop]) -> Range {
        let level = self.robot(robot).battery.filter(|_| !self.layout.chargers.is_empty());
        let Some((level, [least, most])) = level.and_then(|level| Some((level, self.drain(robot)?))) else {
            return Range::Enough;
        };
        let (mut end, mut ticks) = (self.anchor(robot), 0.0);
        for leg in self.legs_to_stops(robot, stops) {
            ticks += f64::from(leg.row.from(end)) + f64::from(leg.dwell);
            end = leg.goal;
        }
        let [straight, by_the_haven] = self.ticks_to_a_charger(robot, end).map(f64::from);
        let safe = (ticks + by_the_haven) * most * RANGE_FACTOR + RANGE_RESERVE_POINTS;
        let top = self.highest_needed(robot);
        // A robot that is full goes by the bare figures, or it would never take a long task.
        let is_full = level.saturating_add(NEARLY_FULL_POINTS) >= top;
        match (ticks + straight) * least {
            _ if safe <= f64::from(level) => Range::Enough,
            bare if bare >= f64::from(level.max(top)) => Range::Beyond,
            bare if is_full && bare < f64::from(level) => Range::Enough,
            _ => Range::Needs((safe.ceil() as u8).min(top)),
        }
    }

    /// A robot without a charger is not watched while it charges, so nothing would notice its battery stopping short.
    fn highest_needed(&self, robot: RobotId) -> u8 {
        let usual = if self.chargers_for(robot).next().is_some() { HIGHEST_NEEDED_PERCENT } else { 0 };
        self.battery(robot).top.unwrap_or(usual).max(self.options.battery_charged)
    }

    /// Straight there, and by way of its Haven, where it may have to wait for its turn.
    fn ticks_to_a_charger(&mut self, robot: RobotId, from: NodeId) -> [u32; 2] {
        let (haven, profile) = (self.haven(robot), self.profile(robot, false));
        let home = self.distances_to(profile, haven).from(from);
        let chargers: Vec<_> = self.chargers_for(robot).filter(|&charger| !self.passes_over(robot, charger)).collect();
        let rows: Vec<_> = chargers.into_iter().map(|charger| self.distances_to(profile, charger)).collect();
        let nearest = |from| rows.iter().map(|row| row.from(from)).filter(|&ticks| ticks != Row::NO_WAY).min();
        [nearest(from).unwrap_or(home), home.saturating_add(nearest(haven).unwrap_or(0))]
    }

    /// Whether the robot's battery lets it take the task. If a charge would help, the robot is sent for one.
    pub(in crate::dispatch::state) fn check_range(&mut self, robot: RobotId, task: TaskKey, stops: &[Stop]) -> bool {
        let is_seen_to =
            self.charging.charging_for.get(&task).is_some_and(|&other| self.is_available_once_charged(other));
        match self.range_for(robot, stops) {
            Range::Enough => return true,
            Range::Needs(percent) if !is_seen_to => {
                self.state.charging.charging_for.insert(task, robot);
                self.state.battery_mut(robot).needed = Some(percent);
                self.state.change_duty(robot, |duty| duty.charging = true);
            }
            Range::Needs(_) | Range::Beyond => self.state.charging.out_of_range.extend([(task, robot)]),
        }
        false
    }
}
