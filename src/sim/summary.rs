//! The figures of one run.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

use super::activity::Activity;
use super::power::ChargingTime;
use crate::layout::formats::text::counted;

/// What `haven simulate --json` prints. Times are in ticks unless named otherwise.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The policy or baseline that ran.
    pub policy: String,
    /// The size of the fleet.
    pub robots: usize,
    /// Tasks in the workload; with a backlog, those released.
    pub tasks: u64,
    /// Tasks delivered.
    pub delivered: u64,
    /// The tick of the last delivery.
    pub makespan: u64,
    /// The mean time from release to delivery, over delivered tasks.
    pub service_time_mean: f64,
    /// The longest time from release to delivery.
    pub service_time_max: u64,
    /// Lanes driven by all robots, their last ways home included.
    pub travel: u64,
    /// Route searches.
    pub searches: u64,
    /// States expanded by those searches.
    pub expanded: u64,
    /// Searches that found no route.
    pub failed_searches: u64,
    /// Time spent planning, over the ticks up to the last delivery.
    pub plan_ms: PlanTime,
    /// Why the run was stopped with tasks undelivered or a flat battery, if it was.
    pub stopped: Option<String>,
    /// Deliveries over the time up to the last one; with a backlog that lasts, over the whole run.
    #[serde(default)]
    pub tasks_per_hour: f64,
    /// The time that a tick stands for.
    #[serde(default)]
    pub tick_seconds: f64,
    /// The time of the last delivery.
    #[serde(default)]
    pub makespan_seconds: f64,
    /// The mean time from release to delivery.
    #[serde(default)]
    pub service_time_mean_seconds: f64,
    /// The longest time from release to delivery.
    #[serde(default)]
    pub service_time_max_seconds: f64,
    /// What the robots spent the run on.
    #[serde(default)]
    pub time_shares: TimeShares,
    /// How often a robot came to a halt, per delivery. Only for vehicles with mass.
    pub standstills_per_task: Option<f64>,
    /// Turning on the spot, in right angles per delivery. Only for vehicles with mass.
    pub quarter_turns_per_task: Option<f64>,
    /// For each level by name, the delivered tasks that had a stop there. Empty unless the layout has several.
    #[serde(default)]
    pub tasks_per_level: BTreeMap<String, u64>,
    /// How often a lift took a robot to another level.
    #[serde(default)]
    pub rides: u64,
    /// Only for robots with batteries.
    pub batteries: Option<BatteryUse>,
}

/// What the batteries of a run have been through.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BatteryUse {
    /// The lowest level of any battery at any time.
    pub lowest_percent: f64,
    /// Stays on a charger that gained at least 1 percent.
    pub charges: u64,
    /// The share of all robots' time in which they must charge, and have not been given a charger.
    pub waiting_share: f64,
    /// The one that ran flat and so ended the run, if any did.
    pub flat: Option<FlatBattery>,
}

/// A battery that has run flat.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FlatBattery {
    /// Whose it is.
    pub robot: String,
    /// The last node that the robot reached.
    pub node: String,
    /// When it ran flat.
    pub tick: u64,
}

impl FlatBattery {
    pub(super) fn in_words(&self, tick_seconds: f64) -> String {
        let Self { robot, node, tick } = self;
        let time = humantime::format_duration(Duration::from_secs((*tick as f64 * tick_seconds) as u64));
        format!("the battery of robot {robot} ran flat at {node}, at tick {tick} ({time})")
    }
}

/// Shares of all robots' time, which add up to 1.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimeShares {
    /// On a lane, at any speed.
    pub driving: f64,
    /// Turning on the spot.
    pub turning: f64,
    /// Picking up and delivering.
    pub handling: f64,
    /// Standing still with somewhere to go.
    pub waiting: f64,
    /// In its Haven, with nowhere to go.
    pub idle: f64,
    /// Gaining charge, on a charger or in its Haven.
    #[serde(default)]
    pub charging: f64,
}

impl TimeShares {
    pub(super) fn of(activity: &Activity, charging: ChargingTime, robot_seconds: f64) -> Self {
        if robot_seconds == 0.0 {
            return Self { idle: 1.0, ..Self::default() };
        }
        let idle = (activity.idle - charging.at_home).max(0.0);
        let [driving, turning, handling, idle, charging] =
            [activity.driving, activity.turning, activity.handling, idle, charging.in_all]
                .map(|time| time / robot_seconds);
        let waiting = (1.0 - driving - turning - handling - idle - charging).max(0.0);
        Self { driving, turning, handling, idle, charging, waiting }
    }
}

impl fmt::Display for TimeShares {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [driving, turning, handling, waiting, idle] =
            [self.driving, self.turning, self.handling, self.waiting, self.idle].map(|share| 100.0 * share);
        write!(
            out,
            "{driving:.0}% driving, {turning:.0}% turning, {handling:.0}% handling, {waiting:.0}% waiting, {idle:.0}% idle"
        )?;
        if self.charging > 0.0 { write!(out, ", {:.0}% charging", 100.0 * self.charging) } else { Ok(()) }
    }
}

/// Planning time in milliseconds: in all, and per tick.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PlanTime {
    /// The sum over all ticks.
    pub total: f64,
    /// The mean tick.
    pub mean: f64,
    /// The median tick.
    pub p50: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest tick.
    pub max: f64,
}

impl PlanTime {
    pub(super) fn from_nanoseconds(ticks: &Histogram<u64>) -> Self {
        let ms = |nanoseconds: f64| (nanoseconds / 100.0).round() / 1e4;
        let quantile = |share| ms(ticks.value_at_quantile(share) as f64);
        let total = ms(ticks.mean() * ticks.len() as f64);
        Self { total, mean: ms(ticks.mean()), p50: quantile(0.5), p99: quantile(0.99), max: quantile(1.0) }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let PlanTime { total, p50, p99, max, .. } = self.plan_ms;
        writeln!(out, "policy        {}, {}", self.policy, counted(self.robots, "robot"))?;
        writeln!(out, "delivered     {} of {}", self.delivered, counted(self.tasks, "task"))?;
        if let Some(why) = &self.stopped {
            writeln!(out, "stopped       {why}")?;
        }
        writeln!(out, "makespan      {}", counted(self.makespan, "tick"))?;
        writeln!(
            out,
            "service time  {:.2} ticks on average, {} at most",
            self.service_time_mean, self.service_time_max
        )?;
        writeln!(
            out,
            "in seconds    makespan {:.1}; service time {:.1} on average, {:.1} at most",
            self.makespan_seconds, self.service_time_mean_seconds, self.service_time_max_seconds
        )?;
        writeln!(out, "throughput    {} per hour", counted(self.tasks_per_hour.round(), "task"))?;
        writeln!(out, "robot time    {}", self.time_shares)?;
        if let Some((standstills, turns)) = self.standstills_per_task.zip(self.quarter_turns_per_task) {
            writeln!(out, "per task      {standstills:.1} standstills, {turns:.1} quarter turns")?;
        }
        if let Some(BatteryUse { lowest_percent, charges, waiting_share, .. }) = self.batteries {
            let (charges, waiting) = (counted(charges, "charge"), 100.0 * waiting_share);
            let lowest = lowest_percent.floor();
            writeln!(
                out,
                "batteries     {lowest}% at the lowest; {charges}; {waiting:.1}% of robot time waiting for a charger"
            )?;
        }
        if !self.tasks_per_level.is_empty() {
            let levels =
                self.tasks_per_level.iter().map(|(level, &tasks)| format!("{} on {level}", counted(tasks, "task")));
            writeln!(out, "levels        {}; {}", levels.collect::<Vec<_>>().join(", "), counted(self.rides, "ride"))?;
        }
        writeln!(out, "travel        {}", counted(self.travel, "move"))?;
        writeln!(
            out,
            "searches      {} ({} failed), {} expanded",
            self.searches,
            self.failed_searches,
            counted(self.expanded, "state")
        )?;
        writeln!(out, "planning      {total:.1} ms; per tick p50 {p50:.3}, p99 {p99:.3}, max {max:.3} ms")?;
        write!(out, "checked       no collision; every move and stop is legal")
    }
}
