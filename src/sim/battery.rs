//! A robot's battery, with no clock. Times are in seconds, and levels in percent.

use std::time::Duration;

use crate::layout::{Call, NodeId, Site};

/// What a robot draws while it stands, against what it draws at work.
const STANDING_DRAW: f64 = 0.1;
/// A full charge takes this share of the run time, unless it is given.
const USUAL_CHARGE_SHARE: f64 = 0.125;
/// The emptiest battery of a fleet starts with this, unless a level is given.
const LOWEST_START_PERCENT: f64 = 40.0;

/// What all batteries of a fleet are like.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct BatteryRating {
    /// For how long a full one drives or handles.
    pub run_time: Duration,
    /// From empty to full.
    pub charge_time: Option<Duration>,
    /// `None` is full.
    pub start_percent: Option<f64>,
}

impl BatteryRating {
    /// Unless a level is given, a fleet's batteries start evenly spread, as they are in service.
    pub fn for_robot(self, robot: usize, robots: usize) -> Self {
        let spread = 100.0 - (100.0 - LOWEST_START_PERCENT) * robot as f64 / (robots.max(2) - 1) as f64;
        Self { start_percent: self.start_percent.or(Some(spread)), ..self }
    }

    /// For a clock on which everything takes this many times as long.
    pub fn stretched(self, factor: f64) -> Self {
        let stretch = |time: Duration| {
            let stretched = Duration::try_from_secs_f64(time.as_secs_f64() * factor).unwrap_or(Duration::MAX);
            stretched.max(Duration::from_nanos(1))
        };
        Self { run_time: stretch(self.run_time), charge_time: self.charge_time.map(stretch), ..self }
    }

    pub fn check(&self) -> Result<(), String> {
        if self.run_time.is_zero() || self.charge_time.is_some_and(|time| time.is_zero()) {
            return Err("a battery's run time and charge time must be above 0".into());
        }
        match self.start_percent {
            Some(percent) if !(1.0..=100.0).contains(&percent) => {
                Err(format!("a battery must start at 1 to 100 percent, not {percent}"))
            }
            _ => Ok(()),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Draw {
    /// Driving, turning or handling.
    Working,
    Standing,
    /// Standing where it charges.
    Charging,
}

#[derive(Debug, Clone, Copy)]
pub struct Battery {
    level: f64,
    /// Per second.
    drain: f64,
    gain: f64,
}

impl Battery {
    pub fn new(rating: &BatteryRating) -> Self {
        let run_time = rating.run_time.as_secs_f64();
        let charge_time = rating.charge_time.map_or(run_time * USUAL_CHARGE_SHARE, |time| time.as_secs_f64());
        Self { level: rating.start_percent.unwrap_or(100.0), drain: 100.0 / run_time, gain: 100.0 / charge_time }
    }

    pub fn spend(&mut self, draw: Draw, seconds: f64) {
        let rate = match draw {
            Draw::Working => -self.drain,
            Draw::Standing => -self.drain * STANDING_DRAW,
            Draw::Charging => self.gain,
        };
        self.level = (self.level + rate * seconds).clamp(0.0, 100.0);
    }

    pub fn level(&self) -> f64 {
        self.level
    }

    /// What it reports: never more than it has.
    pub fn percent(&self) -> u8 {
        self.level as u8
    }

    pub fn is_flat(&self) -> bool {
        self.level == 0.0
    }

    pub fn seconds_until_full(&self) -> f64 {
        (100.0 - self.level) / self.gain
    }
}

/// Where a robot charges when it stands there: on every charger, and in its Haven if it can get to none.
pub fn charging_nodes(site: &Site, robot: usize) -> Vec<NodeId> {
    let haven = site.robots[robot].haven;
    let is_usable = |&node: &NodeId| {
        site.layout.takes_tasks(&site.support, node)
            && site
                .support
                .ranges()
                .cover(haven, [Call { node, arrives_loaded: Some(false), leaves_loaded: false }].into_iter())
    };
    let mut nodes = site.layout.chargers.clone();
    nodes.extend((!nodes.iter().any(is_usable)).then_some(haven));
    nodes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_drains_by_what_it_does_and_charges_up_to_full() {
        let rating = BatteryRating { run_time: Duration::from_secs(800), charge_time: None, start_percent: Some(50.0) };
        let mut battery = Battery::new(&rating);
        let uses = [(Draw::Working, 84.0), (Draw::Standing, 80.0), (Draw::Charging, 10.0), (Draw::Charging, 99.0)];
        let percents = uses.map(|(draw, seconds)| {
            battery.spend(draw, seconds);
            battery.percent()
        });
        assert_eq!(percents, [39, 38, 48, 100]);
        battery.spend(Draw::Working, 799.0);
        assert!(!battery.is_flat());
        battery.spend(Draw::Working, 2.0);
        assert!(battery.is_flat());
    }
}
