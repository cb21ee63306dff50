//! How many robots deliver so many tasks per hour, measured under a standing backlog.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::design::{MAX_STEPS, largest_fleet, mean_trip};
use super::mix::Mix;
use crate::layout::formats::text::counted;
use crate::layout::{Layout, NodeId, Scale, Site, SiteModel};
use crate::sim::fleet::Fleet;
use crate::sim::run::{Run, StopRules};
use crate::sim::workload::{Backlog, Workload};
use crate::sim::world::Conditions;
use crate::sim::{Summary, files};

/// Enough that no robot lacks work, and too few for the planner to pick only the handiest.
pub const OPEN_TASKS_PER_ROBOT: u64 = 3;
const MAX_SEEDS: u64 = 1_000;
/// A run lasts this many mean trips unless told otherwise, so that its start counts for little.
const TRIPS_PER_RUN: f64 = 40.0;
/// With batteries it lasts at least this many of their run times, of which the first is not counted.
const RUN_TIMES_PER_RUN: u64 = 3;
/// Each fleet tried on the way up is from this to that many times the last.
const GROWTH: (f64, f64) = (1.5, 4.0);
/// The way up ends after this many larger fleets in a row that deliver no more.
const TRIES_WITHOUT_GAIN: usize = 2;

pub struct Question {
    pub tasks_per_hour: f64,
    pub layout: PathBuf,
    /// Gives the scale, and the robots whose types are sized unless `types` names others.
    pub fleet: Fleet,
    pub types: Vec<String>,
    /// If it is empty, the sizes are searched for.
    pub fleets: Vec<usize>,
    pub seeds: u64,
    pub ticks: Option<u64>,
    pub dwell: u32,
    pub conditions: Conditions,
}

pub struct Sizing {
    question: Question,
    pub(super) model: SiteModel,
    layout: Arc<Layout>,
    mix: Mix,
    /// The length of each run.
    pub ticks: u64,
    /// The first of those, in which the batteries find their rhythm.
    pub warm_up: u64,
    /// By fleet size. With batteries, each robot has a charger in its Haven.
    pub measured: BTreeMap<usize, Runs>,
}

/// Those of one fleet size, by seed.
pub struct Runs(Vec<Summary>);

impl Runs {
    pub fn mean(&self, figure: impl Fn(&Summary) -> f64) -> f64 {
        self.0.iter().map(figure).sum::<f64>() / self.0.len() as f64
    }

    pub fn tasks_per_hour(&self) -> f64 {
        self.mean(|run| run.tasks_per_hour)
    }

    /// In how many a battery ran flat.
    pub fn flat_runs(&self) -> usize {
        self.0.iter().filter(|run| run.batteries.as_ref().is_some_and(|batteries| batteries.flat.is_some())).count()
    }

    pub fn lowest_battery_percent(&self) -> f64 {
        self.0.iter().filter_map(|run| Some(run.batteries.as_ref()?.lowest_percent)).fold(100.0, f64::min)
    }

    pub fn lowest_tasks_per_hour(&self) -> f64 {
        self.0.iter().map(|run| run.tasks_per_hour).fold(f64::INFINITY, f64::min)
    }
}

impl Sizing {
    /// `on_measured` is told each fleet size and its tasks per hour.
    pub fn answer(question: Question, on_measured: &dyn Fn(usize, f64)) -> Result<Self> {
        let Question { tasks_per_hour, seeds, .. } = question;
        ensure!(
            tasks_per_hour.is_finite() && tasks_per_hour > 0.0,
            "the tasks per hour must be a number above 0, not {tasks_per_hour}"
        );
        ensure!((1..=MAX_SEEDS).contains(&seeds), "a fleet is sized with 1 to {MAX_SEEDS} seeds, not {seeds}");
        ensure!(question.fleets.len() <= MAX_STEPS, "a study takes at most {MAX_STEPS} fleet sizes");
        let model = files::model(&question.layout)?;
        let layout = files::build(model.clone(), &question.fleet.scale, &question.layout)?;
        let mix = Mix::of(&layout, &question.types, &question.fleet)
            .with_context(|| question.layout.display().to_string())?;
        let mut sizing = Self { question, model, layout, mix, ticks: 0, warm_up: 0, measured: BTreeMap::new() };
        let Conditions { batteries, tick, .. } = sizing.question.conditions;
        let run_time = batteries.map_or(0, |rating| rating.run_time.div_duration_f64(tick).ceil() as u64);
        sizing.ticks = match sizing.question.ticks {
            Some(ticks) => ticks,
            None => {
                let trips = TRIPS_PER_RUN * mean_trip(&sizing.site(1, 0)?, sizing.question.dwell)?;
                (trips.ceil() as u64).max(run_time.saturating_mul(RUN_TIMES_PER_RUN))
            }
        };
        sizing.warm_up = run_time.min(sizing.ticks / RUN_TIMES_PER_RUN);
        if sizing.question.fleets.is_empty() {
            sizing.search(on_measured)?;
        }
        // The largest first, so that one which does not fit is refused at once.
        let mut fleets = sizing.question.fleets.clone();
        fleets.sort_unstable();
        fleets.dedup();
        for robots in fleets.into_iter().rev() {
            sizing.measure(robots, on_measured)?;
        }
        Ok(sizing)
    }

    /// The smallest fleet measured whose mean reaches the figure.
    pub fn smallest_sufficient(&self) -> Option<usize> {
        let mut measured = self.measured.iter().filter(|(_, runs)| runs.flat_runs() == 0);
        measured.find(|(_, runs)| runs.tasks_per_hour() >= self.question.tasks_per_hour).map(|(&robots, _)| robots)
    }

    /// How many robots of a fleet of this size are of each type. `None` if all are of the default type.
    pub fn types_in_words(&self, robots: usize) -> Option<String> {
        (!self.mix.is_plain()).then(|| self.mix.in_words(&self.layout, robots))
    }

    /// The smallest of the fleets that deliver most.
    pub fn best(&self) -> usize {
        let by_throughput = |a: &(_, &Runs), b: &(_, &Runs)| a.1.tasks_per_hour().total_cmp(&b.1.tasks_per_hour());
        self.measured.iter().rev().max_by(by_throughput).map_or(0, |(&robots, _)| robots)
    }

    /// Grows the fleet until it is enough, fills the floor or only adds traffic. Then halves the last step.
    fn search(&mut self, on_measured: &dyn Fn(usize, f64)) -> Result<()> {
        let mut robots = 1;
        loop {
            let shortfall = self.question.tasks_per_hour / self.measure(robots, on_measured)?;
            let without_gain = self.measured.range(self.best() + 1..).count();
            if self.smallest_sufficient().is_some() || without_gain >= TRIES_WITHOUT_GAIN {
                break;
            }
            let larger = self.that_fit((robots as f64 * shortfall.clamp(GROWTH.0, GROWTH.1)).ceil() as usize);
            if larger <= robots {
                break;
            }
            robots = larger;
        }
        while let Some(enough) = self.smallest_sufficient() {
            let too_few = self.measured.range(..enough).next_back().map_or(0, |(&robots, _)| robots);
            if too_few + 1 == enough {
                break;
            }
            self.measure(too_few.midpoint(enough), on_measured)?;
        }
        Ok(())
    }

    /// As many of `wanted` as find a Haven with every seed.
    fn that_fit(&self, wanted: usize) -> usize {
        let wanted = wanted.min(largest_fleet(&self.layout));
        (0..self.question.seeds).map(|seed| self.mix.that_fit(&self.layout, wanted, seed)).min().unwrap_or(0)
    }

    fn measure(&mut self, robots: usize, on_measured: &dyn Fn(usize, f64)) -> Result<f64> {
        let site = |seed| match self.question.conditions.batteries {
            Some(_) => self.with_chargers(self.site(robots, seed)?, Vec::new()),
            None => self.site(robots, seed),
        };
        let runs = self.runs(site).with_context(|| counted(robots, "robot"))?;
        let tasks_per_hour = runs.tasks_per_hour();
        self.measured.insert(robots, runs);
        on_measured(robots, tasks_per_hour);
        Ok(tasks_per_hour)
    }

    /// One for each seed.
    pub(super) fn runs(&self, site: impl Fn(u64) -> Result<Site> + Sync) -> Result<Runs> {
        let run = |seed| site(seed).and_then(|site| self.run(site, seed)).with_context(|| format!("seed {seed}"));
        Ok(Runs((0..self.question.seeds).into_par_iter().map(run).collect::<Result<_>>()?))
    }

    fn run(&self, site: Site, seed: u64) -> Result<Summary> {
        let open_tasks = OPEN_TASKS_PER_ROBOT * site.robots.len() as u64;
        let backlog = Backlog { open_tasks, ticks: self.ticks, warm_up: self.warm_up };
        let workload = Workload::drawn_backlog(&site, backlog, seed)?.with_dwell(self.question.dwell)?;
        let conditions = Conditions { seed, ..self.question.conditions };
        Run { site: &site, conditions, stop: StopRules::POLICY, trace: None, progress: &|_| () }.drive(workload)
    }

    /// With these shared chargers in place of its own. Without any, each robot charges in its Haven.
    pub(super) fn with_chargers(&self, site: Site, chargers: Vec<NodeId>) -> Result<Site> {
        let scale = Scale { shares_chargers: true, ..self.question.fleet.scale.clone() };
        let layout = SiteModel { chargers, ..self.model.clone() }.build(&scale).map_err(anyhow::Error::msg)?;
        Ok(Site::new(Arc::new(layout), site.robots)?)
    }

    pub(super) fn site(&self, robots: usize, seed: u64) -> Result<Site> {
        self.mix.site(&self.layout, robots, seed)
    }
}
