//! How many shared chargers keep a fleet nearly as useful as a charger in every Haven does.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::chargers;
use super::sizing::{Runs, Sizing};
use crate::layout::formats::text::counted;
use crate::layout::{NodeId, Site};

/// Chargers are enough once the fleet delivers this share of what it does with one in every Haven.
pub const NEARLY_ALL: f64 = 0.95;
/// The way up ends after this many more chargers in a row that deliver no more.
const TRIES_WITHOUT_GAIN: usize = 2;

pub struct ChargerSizing<'a> {
    fleet_sizing: &'a Sizing,
    robots: usize,
    /// With a charger in every Haven.
    pub unlimited: &'a Runs,
    /// By the number of chargers.
    pub measured: BTreeMap<usize, Runs>,
}

impl<'a> ChargerSizing<'a> {
    /// For a fleet that has been measured with batteries. `on_measured` is told of each number of chargers.
    pub fn answer(fleet_sizing: &'a Sizing, robots: usize, on_measured: &dyn Fn(usize, &Runs)) -> Result<Self> {
        let unlimited = fleet_sizing.measured.get(&robots).context("that fleet has not been measured")?;
        let mut sizing = Self { fleet_sizing, robots, unlimited, measured: BTreeMap::new() };
        let most = sizing.places(robots, 0)?.len();
        let in_use = unlimited.mean(|run| run.time_shares.charging) * robots as f64;
        let mut count = (in_use.ceil() as usize).max(1).min(most);
        while (1..=most).contains(&count) && !sizing.measured.contains_key(&count) {
            let runs = fleet_sizing
                .runs(|seed| sizing.site(count, seed))
                .with_context(|| format!("{} with {}", counted(robots, "robot"), counted(count, "charger")))?;
            on_measured(count, &runs);
            let is_enough = is_near(&runs, unlimited);
            sizing.measured.insert(count, runs);
            if sizing.best().is_some_and(|best| count >= best + TRIES_WITHOUT_GAIN) {
                break;
            }
            count = if is_enough { count - 1 } else { count + 1 };
        }
        Ok(sizing)
    }

    pub fn fewest_sufficient(&self) -> Option<usize> {
        self.measured.iter().find(|(_, runs)| is_near(runs, self.unlimited)).map(|(&count, _)| count)
    }

    /// Where the ways to the chargers cost too much for any number to be sufficient: the fewest that deliver nearly as
    /// much as the best number does.
    pub fn fewest_near_best(&self) -> Option<usize> {
        let best = self.measured.get(&self.best()?)?;
        self.measured.iter().find(|(_, runs)| is_near(runs, best)).map(|(&count, _)| count)
    }

    /// The fewest that deliver most, of those with which no battery runs flat.
    fn best(&self) -> Option<usize> {
        let safe = self.measured.iter().rev().filter(|(_, runs)| runs.flat_runs() == 0);
        safe.max_by(|a, b| a.1.tasks_per_hour().total_cmp(&b.1.tasks_per_hour())).map(|(&count, _)| count)
    }

    /// The names of the nodes with the first seed's Havens: the site's own chargers, and those that were added.
    pub fn names(&self, count: usize) -> Result<[Vec<Arc<str>>; 2]> {
        let model = &self.fleet_sizing.model;
        let (own, added) = self.places(count, 0)?.into_iter().partition(|node| model.chargers.contains(node));
        let names = |nodes: Vec<NodeId>| nodes.into_iter().map(|node| model.builder.name(node).clone()).collect();
        Ok([own, added].map(names))
    }

    fn places(&self, count: usize, seed: u64) -> Result<Vec<NodeId>> {
        Ok(chargers::place(&self.fleet_sizing.site(self.robots, seed)?, &self.fleet_sizing.model.chargers, count))
    }

    fn site(&self, count: usize, seed: u64) -> Result<Site> {
        self.fleet_sizing.with_chargers(self.fleet_sizing.site(self.robots, seed)?, self.places(count, seed)?)
    }
}

fn is_near(runs: &Runs, ideal: &Runs) -> bool {
    runs.flat_runs() == 0 && runs.tasks_per_hour() >= NEARLY_ALL * ideal.tasks_per_hour()
}
