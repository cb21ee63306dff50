//! One simulated run, from file names to figures.

use std::fs::File;
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};

use super::battery::BatteryRating;
use super::fleet::{Fleet, Robots};
use super::method::Method;
use super::run::{Run, StopRules};
use super::trace::Trace;
use super::workload::{Backlog, PAPER_RELEASE_TICKS, Workload};
use super::world::{ChargingRules, Conditions};
use super::{Summary, files};
use crate::dispatch::{Parking, Policy};
use crate::layout::{Placement, Site};

/// A run of the engine in process, as `haven simulate` makes it. Every run is checked for collisions.
///
/// ```
/// let summary = haven_dispatch::Simulation::at_rate("tree", 0.5).robots(10).seed(1).run()?;
/// assert_eq!(summary.delivered, summary.tasks);
/// # Ok::<(), haven_dispatch::SimulationError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Simulation {
    layout: PathBuf,
    tasks: Tasks,
    after_column: Option<String>,
    release_ticks: u64,
    fleet: Fleet,
    policy: String,
    backlog: Option<Backlog>,
    dwell: u32,
    /// Its method, tick and seed give way to `policy` and `fleet`.
    conditions: Conditions,
    trace: Option<PathBuf>,
}

#[derive(Debug, Clone)]
enum Tasks {
    File(PathBuf),
    Rate(f64),
}

/// Why a run could not be made. Its text names the cause and, for a file, the line.
#[derive(Debug, thiserror::Error)]
#[error("{0:#}")]
pub struct SimulationError(anyhow::Error);

impl Simulation {
    /// A run of a task file. `layout` is a file, or the name of a built-in layout.
    pub fn of_tasks(layout: impl Into<PathBuf>, tasks: impl Into<PathBuf>) -> Self {
        Self { tasks: Tasks::File(tasks.into()), ..Self::at_rate(layout, 0.0) }
    }

    /// A run of tasks drawn at random, `rate` per tick.
    pub fn at_rate(layout: impl Into<PathBuf>, rate: f64) -> Self {
        Self {
            layout: layout.into(),
            tasks: Tasks::Rate(rate),
            after_column: None,
            release_ticks: PAPER_RELEASE_TICKS,
            fleet: Fleet::default(),
            policy: Policy::default().name().into(),
            backlog: None,
            dwell: 0,
            conditions: Conditions::default(),
            trace: None,
        }
    }

    /// The column of a CSV task file that has the ids of the tasks to follow, between spaces.
    pub fn after_column(self, name: &str) -> Self {
        Self { after_column: Some(name.into()), ..self }
    }

    /// For how many ticks drawn tasks are released; 301 unless set.
    pub fn release_ticks(self, release_ticks: u64) -> Self {
        Self { release_ticks, ..self }
    }

    /// Keeps this many tasks open, and ends after `ticks`. That takes the place of the rate, or of a file's release ticks.
    pub fn backlog(self, open_tasks: u64, ticks: u64) -> Self {
        Self { backlog: Some(Backlog { open_tasks, ticks, warm_up: 0 }), ..self }
    }

    /// The ticks that each pickup and delivery of a drawn task takes; 0 unless set.
    pub fn dwell(self, dwell: u32) -> Self {
        Self { dwell, ..self }
    }

    /// Draws this many Havens, instead of putting a robot on each candidate.
    pub fn robots(self, robots: usize) -> Self {
        Self { fleet: self.fleet.with_robots(Robots::Drawn(robots)), ..self }
    }

    /// Runs the vehicles that the layout's file names, instead of putting a robot on each candidate.
    pub fn robots_of_the_file(self) -> Self {
        Self { fleet: self.fleet.with_robots(Robots::OfTheFile), ..self }
    }

    /// Commands the layout's doors and lifts. Unless set, doors count as open and lifts are not used.
    pub fn operate_devices(mut self, operates: bool) -> Self {
        self.fleet.scale.operates_devices = operates;
        self
    }

    /// Lets robots take turns at the chargers of another program's file.
    pub fn share_chargers(mut self, shares: bool) -> Self {
        self.fleet.scale.shares_chargers = shares;
        self
    }

    /// Seeds the drawing of Havens, tasks and delays.
    pub fn seed(self, seed: u64) -> Self {
        Self { fleet: Fleet { seed, ..self.fleet }, ..self }
    }

    /// Keeps robots at least this many metres apart, instead of what the layout says.
    pub fn robot_size(mut self, metres: f64) -> Self {
        self.fleet.scale.robot_size = Some(metres);
        self
    }

    /// The robots' top speed, instead of what the layout says. On a grid it needs a cell size, or vehicles with mass.
    pub fn robot_speed(mut self, metres_per_second: f64) -> Self {
        self.fleet.scale.robot_speed = Some(metres_per_second);
        self
    }

    /// How fast the robots speed up and brake. With it they are vehicles with mass, and move by their physics.
    pub fn robot_acceleration(mut self, metres_per_second_squared: f64) -> Self {
        self.fleet.scale.robot_acceleration = Some(metres_per_second_squared);
        self
    }

    /// How fast the robots turn on the spot. With it they are vehicles with mass, and move by their physics.
    pub fn robot_turn_rate(mut self, degrees_per_second: f64) -> Self {
        self.fleet.scale.robot_turn_rate = Some(degrees_per_second);
        self
    }

    /// The side of a grid's cells. Its lanes then take their time from the robots' speed.
    pub fn cell_size(mut self, metres: f64) -> Self {
        self.fleet.scale.cell_size = Some(metres);
        self
    }

    /// Makes vehicles with mass this many times as fast as the planner is told, from 0.01 to 100; 1 unless set.
    pub fn pace(mut self, factor: f64) -> Self {
        self.conditions.pace = factor;
        self
    }

    /// How many moves a vehicle with mass asks to be granted at a time, from 1 to 16; 16 unless set.
    pub fn window(mut self, moves: u32) -> Self {
        self.conditions.window = moves;
        self
    }

    /// The time that a tick stands for; 250 ms unless set.
    pub fn tick(mut self, tick: Duration) -> Self {
        self.fleet.scale.tick = tick;
        self
    }

    pub(crate) fn fleet(self, fleet: Fleet) -> Self {
        Self { fleet, ..self }
    }

    /// The policy or baseline, by its name on the command line.
    pub fn policy(self, name: &str) -> Self {
        Self { policy: name.into(), ..self }
    }

    /// Puts the Havens that [`Self::robots`] draws where traffic is least.
    pub fn quiet_placement(mut self, is_quiet: bool) -> Self {
        self.fleet.placement = if is_quiet { Placement::Quiet } else { Placement::Random };
        self
    }

    /// Lets routes cross a Haven while its owner is away.
    pub fn flexible_parking(self, is_flexible: bool) -> Self {
        self.parking(if is_flexible { Parking::Flexible } else { Parking::Exclusive })
    }

    pub(crate) fn parking(mut self, parking: Parking) -> Self {
        self.conditions.parking = parking;
        self
    }

    /// How much optional work `sharp-plus` does per tick, from 0 to 1,000; 10 unless set.
    pub fn effort(mut self, effort: u32) -> Self {
        self.conditions.effort = effort;
        self
    }

    /// 0 or 1: the ticks that a node stays empty between two robots. Unless set it is 0, and 1 for vehicles with mass.
    pub fn clearance(mut self, clearance: u32) -> Self {
        self.conditions.clearance = Some(clearance);
        self
    }

    /// Stalls each move, with this probability, for 1 to `longest` ticks.
    pub fn delays(mut self, probability: f64, longest: u32) -> Self {
        self.conditions.delay_probability = probability;
        self.conditions.longest_delay = longest;
        self
    }

    /// Gives each robot a battery that lasts for `run_time` of driving and handling, and fills in `charge_time`.
    /// One that runs flat ends the run, and [`Summary::batteries`] names it.
    pub fn batteries(mut self, run_time: Duration, charge_time: Duration) -> Self {
        let rating = self.conditions.batteries.get_or_insert_default();
        (rating.run_time, rating.charge_time) = (run_time, Some(charge_time));
        self
    }

    /// How full each of those batteries is at first, from 1 to 100; unless set, spread evenly from 100 down to 40.
    pub fn battery_start(mut self, percent: f64) -> Self {
        self.conditions.batteries.get_or_insert_default().start_percent = Some(percent);
        self
    }

    pub(crate) fn battery_rating(mut self, rating: BatteryRating, charging: ChargingRules) -> Self {
        (self.conditions.batteries, self.conditions.charging) = (Some(rating), charging);
        self
    }

    /// Writes every robot's path and every task's times to this file, as JSON.
    pub fn trace(self, file: impl Into<PathBuf>) -> Self {
        Self { trace: Some(file.into()), ..self }
    }

    /// Runs until every task is delivered and every robot is home, or until the ticks of a backlog are over.
    /// With batteries, it ends at the last delivery.
    pub fn run(&self) -> Result<Summary, SimulationError> {
        self.run_with_progress(&|_, _| ()).map_err(SimulationError)
    }

    /// `progress` is told how many tasks are delivered, of how many; with a backlog, how many ticks are over.
    pub(crate) fn run_with_progress(&self, progress: &dyn Fn(u64, u64)) -> Result<Summary> {
        let method: Method = self.policy.parse().map_err(anyhow::Error::msg)?;
        let conditions = Conditions { method, tick: self.fleet.scale.tick, seed: self.fleet.seed, ..self.conditions };
        conditions.check()?;
        let site = files::site(&self.layout, &self.fleet)?;
        let workload = self.workload(&site)?;
        let cannot_write = |path: &PathBuf| format!("cannot write the trace to {}", path.display());
        let create = |path| File::create(path).map(|file| (file, path)).with_context(|| cannot_write(path));
        let trace_file = self.trace.as_ref().map(create).transpose()?;

        let mut trace = Trace::default();
        let total = self.backlog.map_or(workload.count, |backlog| backlog.ticks);
        let run = Run {
            site: &site,
            conditions,
            stop: if method.has_havens() {
                StopRules::POLICY
            } else {
                StopRules { last_tick: u64::MAX, ..StopRules::PAPER }
            },
            trace: trace_file.is_some().then_some(&mut trace),
            progress: &|done| progress(done, total),
        };
        let summary = run.drive(workload)?;
        if let Some((file, path)) = trace_file {
            trace.write(&site, self.fleet.scale.tick, BufWriter::new(file)).with_context(|| cannot_write(path))?;
        }
        Ok(summary)
    }

    fn workload(&self, site: &Site) -> Result<Workload> {
        let seed = self.fleet.seed;
        let listed = |path: &Path| files::orders(path, site, self.after_column.as_deref());
        match (&self.tasks, self.backlog) {
            (Tasks::File(path), None) => Ok(Workload::listed(listed(path)?)),
            (Tasks::File(path), Some(backlog)) => Workload::listed_backlog(listed(path)?, backlog),
            (Tasks::Rate(rate), None) => Workload::drawn(site, *rate, self.release_ticks, seed)?.with_dwell(self.dwell),
            (Tasks::Rate(_), Some(backlog)) => Workload::drawn_backlog(site, backlog, seed)?.with_dwell(self.dwell),
        }
    }
}
