//! A dispatcher together with the robots that obey it, and the choice of how they move.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::activity::Activity;
use super::battery::BatteryRating;
use super::body::check_pace;
use super::dispatcher::Claim;
use super::lockstep::LockstepWorld;
use super::method::Method;
use super::physical::PhysicalWorld;
use crate::dispatch::{DEFAULT_EFFORT, MAX_EFFORT, MAX_WINDOW, Mode, Options, Parking, Policy, TaskSpec};
use crate::layout::{DEFAULT_TICK, NodeId, RobotId, Site};
use crate::routing::{Clearance, Effort};

pub const BROKEN: &str = "the trace checker found a fault in the planner";
const MAX_DELAY: u32 = 10_000;

/// A claim that the checker has accepted.
#[derive(Debug, Clone, Copy)]
pub struct Checked {
    pub claim: Claim,
    pub is_finished: bool,
}

pub trait World {
    /// The node that each robot has last reached.
    fn positions(&self) -> &[NodeId];

    /// Releases the tasks and plans the current tick. Returns how long the dispatcher took.
    fn plan(&mut self, tasks: Vec<Arc<TaskSpec>>, checked: &mut Vec<Checked>) -> Result<Duration>;

    /// Moves the robots on to the next tick.
    fn drive(&mut self, checked: &mut Vec<Checked>) -> Result<()>;

    /// Whether, with no task open, nothing remains to be driven.
    fn is_settled(&self) -> bool;

    fn work_done(&self) -> Effort;

    /// Of the whole fleet, up to the current tick.
    fn activity(&self) -> Activity;

    /// For how long this robot has been seen to drive, turn and handle, up to the current tick.
    fn seconds_worked(&self, robot: usize) -> f64;

    fn note_battery(&mut self, robot: RobotId, percent: u8);

    /// Whether the robot must charge, and has not been given a charger.
    fn waits_for_charger(&self, robot: RobotId) -> bool;
}

/// All that decides a run, beside its site and its tasks.
#[derive(Debug, Clone, Copy)]
pub struct Conditions {
    pub method: Method,
    pub parking: Parking,
    pub effort: u32,
    /// `None` is 1 for vehicles with mass, and 0 otherwise.
    pub clearance: Option<u32>,
    pub tick: Duration,
    pub seed: u64,
    pub delay_probability: f64,
    pub longest_delay: u32,
    /// How many moves a vehicle with mass asks for.
    pub window: u32,
    /// How fast vehicles with mass truly are, against their types.
    pub pace: f64,
    pub batteries: Option<BatteryRating>,
    pub charging: ChargingRules,
}

/// The settings `battery_low`, `battery_charged` and `charge_timeout`.
#[derive(Debug, Clone, Copy)]
pub struct ChargingRules {
    pub low: u8,
    pub charged: u8,
    pub timeout: Duration,
}

impl Default for Conditions {
    fn default() -> Self {
        let Options { battery_low: low, battery_charged: charged, charge_timeout_ticks, .. } =
            Options::lockstep(Policy::default());
        Self {
            method: Method::Policy(Policy::default()),
            parking: Parking::default(),
            effort: DEFAULT_EFFORT,
            clearance: None,
            tick: DEFAULT_TICK,
            seed: 0,
            delay_probability: 0.0,
            longest_delay: 1,
            window: MAX_WINDOW,
            pace: 1.0,
            batteries: None,
            charging: ChargingRules { low, charged, timeout: DEFAULT_TICK * charge_timeout_ticks },
        }
    }
}

impl Conditions {
    /// Refuses what is wrong on any site.
    pub fn check(&self) -> Result<()> {
        let Self { delay_probability, longest_delay, window, pace, .. } = *self;
        ensure!(
            (0.0..=1.0).contains(&delay_probability),
            "the delay probability must be from 0 to 1, not {delay_probability}"
        );
        ensure!(
            (1..=MAX_DELAY).contains(&longest_delay),
            "the longest delay must be from 1 to {MAX_DELAY} ticks, not {longest_delay}"
        );
        ensure!(self.effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}");
        ensure!((1..=MAX_WINDOW).contains(&window), "the window must be from 1 to {MAX_WINDOW} moves, not {window}");
        check_pace(pace).map_err(anyhow::Error::msg)?;
        let in_step = self.lockstep_clearance()? == Clearance::Zero && delay_probability == 0.0;
        let name = self.method.name();
        ensure!(self.method.has_havens() || in_step, "the baseline {name} needs clearance 0 and no delays");
        ensure!(self.method.has_havens() || self.batteries.is_none(), "the baseline {name} cannot charge batteries");
        self.batteries.map_or(Ok(()), |rating| rating.check()).map_err(anyhow::Error::msg)
    }

    /// Whether no robot may enter another's Haven.
    pub fn has_private_havens(&self) -> bool {
        self.method.has_havens() && self.parking == Parking::Exclusive
    }

    pub fn lockstep_options(&self, policy: Policy) -> Result<Options> {
        let usual = Options::lockstep(policy);
        Ok(Options {
            clearance: self.lockstep_clearance()?,
            parking: self.parking,
            effort: self.effort,
            battery_low: self.charging.low,
            battery_charged: self.charging.charged,
            charge_timeout_ticks: self.ticks(self.charging.timeout),
            tick_ms: self.tick.as_secs_f64() * 1e3,
            ..usual
        })
    }

    /// Those of a service with its default settings. Nothing here is ever silent, so nothing needs a heartbeat.
    pub fn realtime_options(&self, policy: Policy) -> Result<Options> {
        let usual = self.lockstep_options(policy)?;
        Ok(Options {
            mode: Mode::Realtime,
            clearance: Clearance::One,
            silence_ticks: u32::MAX,
            move_timeout_ticks: self.ticks(DEFAULT_TICK * usual.move_timeout_ticks),
            handling_timeout_ticks: self.ticks(DEFAULT_TICK * usual.handling_timeout_ticks),
            resend_ticks: self.ticks(DEFAULT_TICK * usual.resend_ticks),
            ..usual
        })
    }

    fn ticks(&self, time: Duration) -> u32 {
        time.div_duration_f64(self.tick).ceil().max(1.0) as u32
    }

    fn lockstep_clearance(&self) -> Result<Clearance> {
        Clearance::of(self.clearance.unwrap_or(0)).context("the clearance must be 0 or 1")
    }

    pub fn start<'a>(&self, site: &'a Site) -> Result<Box<dyn World + 'a>> {
        self.check()?;
        if !has_mass(site) {
            ensure!(
                self.pace == 1.0 && self.window == MAX_WINDOW,
                "a pace or a window needs vehicles with mass: give --robot-acceleration or --robot-turn-rate"
            );
            return Ok(Box::new(LockstepWorld::new(site, self)?));
        }
        let Method::Policy(policy) = self.method else {
            let name = self.method.name();
            bail!("the baseline {name} cannot drive vehicles with mass: it needs robots that move in perfect step");
        };
        ensure!(
            self.clearance != Some(0),
            "clearance 0 is refused for vehicles with mass: it is safe only for robots that move in perfect step"
        );
        Ok(Box::new(PhysicalWorld::new(site, policy, self)?))
    }
}

/// Whether any robot moves otherwise than the graph's lane times say.
pub fn has_mass(site: &Site) -> bool {
    site.robots.iter().any(|robot| site.layout.vehicles.has_physics(robot.vehicle))
}
