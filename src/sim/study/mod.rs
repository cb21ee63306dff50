//! The evaluation of the SHARP paper's section 5, on its layouts or on the user's.

pub mod charger_sizing;
mod chargers;
mod charts;
mod design;
mod heat_map;
mod mix;
mod paper;
mod report;
mod results;
pub mod sizing;
mod statistics;
mod tables;

use std::fs;
use std::path::Path;
use std::sync::Mutex;

use anyhow::{Context, Result, anyhow};
use rayon::prelude::*;

use design::Trial;
pub use design::{Design, Overrides, Preset};
use results::{Outcome, Results, RunsFile};

use super::run::Run;
use super::workload::Workload;
use super::world::Conditions;

pub struct Study {
    design: Design,
    runs_file: RunsFile,
    results: Results,
}

impl Study {
    /// Takes over the runs that `directory` already holds, unless `fresh`.
    pub fn open(design: Design, directory: &Path, fresh: bool) -> Result<Self> {
        let (runs_file, results) = RunsFile::open(directory, &design.fingerprint(), fresh)?;
        Ok(Self { design, runs_file, results })
    }

    /// How many runs are done, of how many.
    pub fn progress(&self) -> (usize, usize) {
        let trials = self.design.trials();
        (trials.len() - self.missing().len(), trials.len())
    }

    fn missing(&self) -> Vec<Trial> {
        let mut trials = self.design.trials();
        trials.retain(|trial| self.results.get(&self.design.layouts[trial.floor].name, trial).is_none());
        trials
    }

    /// Makes the missing runs on all cores, and calls `done` after each.
    pub fn run(&mut self, done: impl Fn() + Sync) -> Result<()> {
        let missing = self.missing();
        let design = &self.design;
        let shared = Mutex::new((&mut self.runs_file, &mut self.results));
        missing.into_iter().par_bridge().try_for_each(|trial| {
            let outcome = run_trial(design, &trial)
                .with_context(|| format!("{} on {}", trial, design.layouts[trial.floor].name))?;
            let (runs_file, results) = &mut *shared.lock().map_err(|_| anyhow!("another run has failed"))?;
            runs_file.append(&outcome)?;
            results.insert(outcome);
            done();
            Ok(())
        })
    }

    /// Writes `report.html` and `heat-map.svg`, and returns the tables as Markdown.
    pub fn report(&self, directory: &Path) -> Result<String> {
        let design = &self.design;
        let results = &self.results;
        let tables = tables::all(design, results);
        let heat_map = heat_map::draw(design, results)?;
        let page = report::page(design, &heat_map, &charts::all(design, results)?, &tables);
        for (name, text) in [("report.html", &page), ("heat-map.svg", &heat_map)] {
            let file = directory.join(name);
            fs::write(&file, text).with_context(|| format!("cannot write {}", file.display()))?;
        }
        Ok(tables.iter().map(report::markdown).collect::<Vec<_>>().join("\n\n"))
    }
}

/// The Havens and tasks depend on the seed and not on the method, so every method gets the same instance.
fn run_trial(design: &Design, trial: &Trial) -> Result<Outcome> {
    let floor = &design.layouts[trial.floor];
    let site = design.mix.site(&floor.layout, trial.robots, trial.seed)?;
    let run = Run {
        site: &site,
        conditions: Conditions { method: trial.method, seed: trial.seed, ..design.conditions },
        stop: design.stop_rules(),
        trace: None,
        progress: &|_| (),
    };
    let workload = Workload::drawn(&site, trial.rate, design.release_ticks, trial.seed)?.with_dwell(design.dwell)?;
    let summary = run.drive(workload)?;
    Ok(Outcome::new(&floor.name, trial, &summary))
}
