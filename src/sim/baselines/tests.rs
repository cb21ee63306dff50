//! The baselines against the paper. Every run here also passes the trace checker.

use crate::sim::tests::{mean, runs};
use crate::sim::{Simulation, Summary};

#[test]
fn the_tp_family_is_within_15_percent_of_the_papers_well_formed_table() {
    for (method, rate, makespan, service_time) in [
        ("tp", 1.0, 370.8, 39.1),
        ("tp", 3.0, 702.0, 180.8),
        ("tp-home-return", 1.0, 537.9, 120.3),
        ("tp-home-return", 3.0, 1511.9, 579.3),
        ("tp-sipp-home-return", 1.0, 538.4, 120.3),
        ("tp-sipp-home-return", 3.0, 1509.9, 579.1),
    ] {
        let summaries = runs("well-formed", rate, method, 4);
        let ratios = [
            mean(&summaries, |run| run.makespan as f64) / makespan,
            mean(&summaries, |run| run.service_time_mean) / service_time,
        ];
        assert!(ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.15), "{method} at rate {rate}: {ratios:?}");
    }
}

#[test]
fn each_baseline_works_where_it_was_made_to_and_stalls_on_the_tree() {
    let run =
        |layout, method| Simulation::at_rate(layout, 1.0).robots(30).release_ticks(100).policy(method).run().unwrap();
    for (method, layout) in [("tp", "well-formed"), ("pibt", "narrow-bi"), ("pibttp-ta", "narrow-bi-dead")] {
        assert_eq!(run(layout, method).delivered, 100, "{method}");
        let Summary { delivered, stopped, .. } = run("tree", method);
        assert!(delivered < 100 && stopped.unwrap().contains("no assignment, pickup or delivery"), "{method}");
    }
    for method in ["tp-home-return", "tp-sipp-home-return"] {
        assert_eq!(run("tree", method).delivered, 100, "{method}");
    }
}

#[test]
fn what_the_baselines_do_not_model_is_refused() {
    let pibt = Simulation::at_rate("well-formed", 1.0).robots(5).policy("pibt");
    for simulation in [pibt.clone().clearance(1), pibt.delays(0.1, 2)] {
        assert!(simulation.run().unwrap_err().to_string().contains("clearance 0 and no delays"));
    }
}
