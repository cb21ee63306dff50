//! One simulated run, from file names to figures.

use std::fs::File;
use std::io::BufWriter;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, ensure};

use super::checker::Rules;
use super::delays::Delays;
use super::fleet::Fleet;
use super::method::Method;
use super::run::{Run, StopRules};
use super::trace::Trace;
use super::workload::{PAPER_RELEASE_TICKS, Workload};
use super::{Summary, files};
use crate::dispatch::{DEFAULT_EFFORT, MAX_DWELL, MAX_EFFORT, Policy};
use crate::routing::Clearance;

/// The policies always finish, so this only keeps a fault in them from running for ever.
const POLICY_STOP_RULES: StopRules = StopRules { last_tick: u64::MAX, stall: 100 * MAX_DWELL as u64 };
const MAX_DELAY: u32 = 10_000;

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
    release_ticks: u64,
    fleet: Fleet,
    policy: String,
    effort: u32,
    clearance: u32,
    delays: (f64, u32),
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
            release_ticks: PAPER_RELEASE_TICKS,
            fleet: Fleet::default(),
            policy: Policy::default().name().into(),
            effort: DEFAULT_EFFORT,
            clearance: 0,
            delays: (0.0, 1),
            trace: None,
        }
    }

    /// For how many ticks drawn tasks are released; 301 unless set.
    pub fn release_ticks(self, release_ticks: u64) -> Self {
        Self { release_ticks, ..self }
    }

    /// Draws this many Havens, instead of putting a robot on each candidate.
    pub fn robots(self, robots: usize) -> Self {
        Self { fleet: Fleet { robots: Some(robots), ..self.fleet }, ..self }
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

    /// The robots' top speed, instead of what the layout says. It has no effect on a grid.
    pub fn robot_speed(mut self, metres_per_second: f64) -> Self {
        self.fleet.scale.robot_speed = Some(metres_per_second);
        self
    }

    /// The time that a tick stands for; 250 ms unless set. It has no effect on a grid.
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

    /// How much optional work `sharp-plus` does per tick, from 0 to 1,000; 10 unless set.
    pub fn effort(self, effort: u32) -> Self {
        Self { effort, ..self }
    }

    /// 0 or 1: the ticks that a node stays empty between two robots.
    pub fn clearance(self, clearance: u32) -> Self {
        Self { clearance, ..self }
    }

    /// Stalls each move, with this probability, for 1 to `longest` ticks.
    pub fn delays(self, probability: f64, longest: u32) -> Self {
        Self { delays: (probability, longest), ..self }
    }

    /// Writes every robot's path and every task's times to this file, as JSON.
    pub fn trace(self, file: impl Into<PathBuf>) -> Self {
        Self { trace: Some(file.into()), ..self }
    }

    /// Runs until every task is delivered and every robot is home.
    pub fn run(&self) -> Result<Summary, SimulationError> {
        self.run_with_progress(&|_, _| ()).map_err(SimulationError)
    }

    /// `progress` is told how many tasks are delivered, of how many.
    pub(crate) fn run_with_progress(&self, progress: &dyn Fn(u64, u64)) -> Result<Summary> {
        let (probability, longest) = self.delays;
        ensure!((0.0..=1.0).contains(&probability), "the delay probability must be from 0 to 1, not {probability}");
        ensure!(
            (1..=MAX_DELAY).contains(&longest),
            "the longest delay must be from 1 to {MAX_DELAY} ticks, not {longest}"
        );
        ensure!(self.effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}");
        let clearance = Clearance::of(self.clearance).ok_or_else(|| anyhow!("the clearance must be 0 or 1"))?;
        let method: Method = self.policy.parse().map_err(anyhow::Error::msg)?;
        let in_step = clearance == Clearance::Zero && probability == 0.0;
        ensure!(method.has_havens() || in_step, "the baseline {} needs clearance 0 and no delays", self.policy);
        let site = files::site(&self.layout, &self.fleet)?;
        let workload = match &self.tasks {
            Tasks::File(path) => Workload::listed(files::orders(path, &site)?),
            Tasks::Rate(rate) => Workload::drawn(&site, *rate, self.release_ticks, self.fleet.seed)?,
        };
        let cannot_write = |path: &PathBuf| format!("cannot write the trace to {}", path.display());
        let create = |path| File::create(path).map(|file| (file, path)).with_context(|| cannot_write(path));
        let trace_file = self.trace.as_ref().map(create).transpose()?;

        let mut trace = Trace::default();
        let total = workload.count;
        let run = Run {
            site: &site,
            rules: Rules { clearance: self.clearance.into(), private_havens: method.has_havens() },
            stop: if method.has_havens() {
                POLICY_STOP_RULES
            } else {
                StopRules { last_tick: u64::MAX, ..StopRules::PAPER }
            },
            delays: Delays::new(probability, longest, site.robots.len(), self.fleet.seed),
            trace: trace_file.is_some().then_some(&mut trace),
            progress: &|delivered| progress(delivered, total),
        };
        let summary = run.drive(&mut *method.start(&site, clearance, self.effort, self.fleet.seed)?, workload)?;
        if let Some((file, path)) = trace_file {
            trace.write(&site, self.fleet.scale.tick, BufWriter::new(file)).with_context(|| cannot_write(path))?;
        }
        Ok(Summary { policy: self.policy.clone(), ..summary })
    }
}
