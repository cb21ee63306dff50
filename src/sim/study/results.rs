//! The outcome of each run, in memory and in `runs.csv`, from which a study resumes.

use std::collections::HashMap;
use std::fs::{self, File};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::design::{Design, Trial};
use crate::sim::{Summary, files};

/// One row of `runs.csv`.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    layout: String,
    robots: usize,
    rate: f64,
    seed: u64,
    method: String,
    pub success: bool,
    tasks: u64,
    delivered: u64,
    pub makespan: u64,
    pub service_time_mean: f64,
    pub service_time_max: u64,
    pub travel: u64,
    pub searches: u64,
    pub expanded: u64,
    pub failed_searches: u64,
    pub plan_ms: f64,
    pub plan_ms_per_tick: f64,
    stopped: Option<String>,
}

pub type Figure = fn(&Outcome) -> f64;
pub const MAKESPAN: Figure = |run| run.makespan as f64;
pub const SERVICE_TIME: Figure = |run| run.service_time_mean;

impl Outcome {
    pub fn new(layout: &str, trial: &Trial, summary: &Summary) -> Self {
        Self {
            layout: layout.into(),
            robots: trial.robots,
            rate: trial.rate,
            seed: trial.seed,
            method: trial.method.name().into(),
            success: summary.delivered == summary.tasks,
            tasks: summary.tasks,
            delivered: summary.delivered,
            makespan: summary.makespan,
            // Short enough to be read back exactly, so that a resumed study reports the same.
            service_time_mean: (summary.service_time_mean * 1e4).round() / 1e4,
            service_time_max: summary.service_time_max,
            travel: summary.travel,
            searches: summary.searches,
            expanded: summary.expanded,
            failed_searches: summary.failed_searches,
            plan_ms: summary.plan_ms.total,
            plan_ms_per_tick: summary.plan_ms.mean,
            stopped: summary.stopped.clone(),
        }
    }
}

#[derive(Debug, Default)]
pub struct Results(HashMap<(String, usize, u64, u64, String), Outcome>);

impl Results {
    pub fn insert(&mut self, run: Outcome) {
        self.0.insert((run.layout.clone(), run.robots, run.rate.to_bits(), run.seed, run.method.clone()), run);
    }

    pub fn get(&self, layout: &str, trial: &Trial) -> Option<&Outcome> {
        self.0.get(&(layout.into(), trial.robots, trial.rate.to_bits(), trial.seed, trial.method.name().into()))
    }

    pub fn sample(&self, design: &Design, trials: &[Trial]) -> Sample<'_> {
        Sample(trials.iter().filter_map(|trial| self.get(&design.layouts[trial.floor].name, trial)).collect())
    }
}

/// Runs in order of their seeds.
pub struct Sample<'a>(pub Vec<&'a Outcome>);

impl Sample<'_> {
    pub fn successes(&self) -> usize {
        self.0.iter().filter(|run| run.success).count()
    }

    pub fn all_succeeded(&self) -> bool {
        self.successes() == self.0.len()
    }

    /// Rounded down, so that 100 means all.
    pub fn success_percent(&self) -> usize {
        100 * self.successes() / self.0.len().max(1)
    }

    /// Of the successful runs only, as in the paper.
    pub fn values(&self, figure: Figure) -> Vec<f64> {
        self.0.iter().filter(|run| run.success).map(|run| figure(run)).collect()
    }

    pub fn mean(&self, figure: Figure) -> Option<f64> {
        (self.successes() > 0).then(|| self.values(figure).iter().sum::<f64>() / self.successes() as f64)
    }
}

pub struct RunsFile(csv::Writer<File>);

impl RunsFile {
    pub fn open(directory: &Path, fingerprint: &str, fresh: bool) -> Result<(Self, Results)> {
        let path = directory.join("runs.csv");
        let note = directory.join("made-with.txt");
        let cannot = || format!("cannot write {}", path.display());
        fs::create_dir_all(directory).with_context(cannot)?;
        let file = File::options().create(true).append(true).open(&path).with_context(cannot)?;
        file.try_lock().ok().with_context(|| format!("another study is writing to {}", directory.display()))?;
        let mut bytes = if fresh { Vec::new() } else { files::read(&path)? };
        let remedy = "choose another directory with --out, or start again with --fresh";
        let made_with = fs::read_to_string(&note).unwrap_or_default();
        ensure!(
            bytes.is_empty() || made_with.trim() == fingerprint,
            "{} is from other layouts or settings: {remedy}",
            path.display()
        );
        // An interruption may have cut the last row short.
        bytes.truncate(bytes.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        let mut results = Results::default();
        for row in csv::Reader::from_reader(&*bytes).deserialize() {
            results.insert(row.with_context(|| format!("{} cannot be resumed ({remedy})", path.display()))?);
        }
        file.set_len(bytes.len() as u64)
            .and_then(|()| fs::write(&note, format!("{fingerprint}\n")))
            .with_context(cannot)?;
        Ok((Self(csv::WriterBuilder::new().has_headers(bytes.is_empty()).from_writer(file)), results))
    }

    pub fn append(&mut self, outcome: &Outcome) -> Result<()> {
        self.0.serialize(outcome).and_then(|()| Ok(self.0.flush()?)).context("cannot write runs.csv")
    }
}
