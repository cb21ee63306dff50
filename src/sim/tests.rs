//! Whole runs against the figures that the paper and the docs give.

use rayon::prelude::*;

use super::{Simulation, Summary};
use crate::dispatch::Policy;

pub fn runs(layout: &str, rate: f64, policy: &str, seeds: u64) -> Vec<Summary> {
    let run = |seed| Simulation::at_rate(layout, rate).robots(30).seed(seed).policy(policy).run().unwrap();
    let summaries: Vec<_> = (0..seeds).into_par_iter().map(run).collect();
    assert!(summaries.iter().all(|summary| summary.delivered == summary.tasks));
    summaries
}

pub fn mean(summaries: &[Summary], figure: impl Fn(&Summary) -> f64) -> f64 {
    summaries.iter().map(figure).sum::<f64>() / summaries.len() as f64
}

#[test]
fn sharp_is_within_5_percent_of_the_papers_well_formed_rows() {
    for (rate, makespan, service_time) in [(1.0, 349.2, 33.0), (3.0, 673.5, 173.9)] {
        let summaries = runs("well-formed", rate, "sharp", 10);
        assert!((mean(&summaries, |run| run.makespan as f64) / makespan - 1.0).abs() < 0.05);
        assert!((mean(&summaries, |run| run.service_time_mean) / service_time - 1.0).abs() < 0.05);
        assert!(mean(&summaries, |run| run.expanded as f64) <= 70_000.0);
    }
}

#[test]
fn forbidding_the_overwrite_is_worse_on_every_seed() {
    for (with, without) in runs("tree", 3.0, "sharp", 2).iter().zip(runs("tree", 3.0, "sharp-no-overwrite", 2)) {
        assert!(with.makespan < without.makespan && with.service_time_mean < without.service_time_mean);
    }
}

#[test]
fn late_robots_never_collide_and_deliver_everything() {
    for (policy, clearance) in Policy::ALL.into_iter().flat_map(|policy| [(policy, 0), (policy, 1)]) {
        let on_time = Simulation::at_rate("narrow-bi-dead", 1.0)
            .robots(15)
            .release_ticks(60)
            .policy(policy.name())
            .clearance(clearance);
        let late = on_time.clone().delays(0.1, 50).run().unwrap();
        assert_eq!(late.delivered, 60);
        assert!(late.makespan > on_time.run().unwrap().makespan);
    }
}

#[test]
fn sharp_plus_serves_faster_than_sharp_and_repeats_exactly() {
    for layout in ["well-formed", "tree"] {
        let simulation = Simulation::at_rate(layout, 3.0).robots(30).release_ticks(60);
        let [sharp, plus, again] =
            ["sharp", "sharp-plus", "sharp-plus"].map(|policy| simulation.clone().policy(policy).run().unwrap());
        assert!(
            plus.service_time_mean < 0.87 * sharp.service_time_mean && plus.service_time_max <= sharp.service_time_max
        );
        assert_eq!(Summary { plan_ms: again.plan_ms.clone(), ..plus }, again);
    }
}
