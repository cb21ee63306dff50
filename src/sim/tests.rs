//! Whole runs against the figures that the paper and the docs give.

use rayon::prelude::*;

use super::jobs::testing::{A, B, C, task, triangle};
use super::method::Method;
use super::run::{Run, StopRules};
use super::workload::{Order, Workload};
use super::world::Conditions;
use super::{Simulation, Summary};
use crate::dispatch::Policy;
use crate::layout::{NodeId, Scale, Site, VehicleType};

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

/// The robots of docs/benchmarks.md.
fn with_mass(simulation: Simulation) -> Simulation {
    simulation.cell_size(1.0).robot_speed(1.5).robot_acceleration(1.0).robot_turn_rate(90.0).dwell(8)
}

#[test]
fn a_model_that_is_wrong_by_half_costs_no_collision_and_no_task() {
    let cases = [("tree", 0.5, 0.0), ("tree", 2.0, 0.1), ("narrow-bi-dead", 0.5, 0.1), ("narrow-bi-dead", 2.0, 0.0)];
    (0..).zip(cases).par_bridge().for_each(|(seed, (layout, pace, delay_probability))| {
        let simulation = with_mass(Simulation::at_rate(layout, 1.0)).robots(8).release_ticks(16).seed(seed).effort(1);
        let [wrong, right] =
            [pace, 1.0].map(|pace| simulation.clone().pace(pace).delays(delay_probability, 8).run().unwrap());
        assert_eq!((wrong.delivered, right.delivered), (16, 16));
        assert!(pace > 1.0 || wrong.makespan > right.makespan);
    });
}

#[test]
fn one_vehicles_task_takes_what_physics_says() {
    let directory = tempfile::tempdir().unwrap();
    let [layout, tasks] = ["site.yaml", "tasks.csv"].map(|name| directory.path().join(name));
    let site = "nodes: [{id: h, x: 0, y: 0}, {id: a, x: 6, y: 0}, {id: b, x: 6, y: 3}]
lanes: [{between: [h, a]}, {between: [a, b]}]
robots: [{id: r, haven: h}]";
    std::fs::write(&layout, site).unwrap();
    std::fs::write(&tasks, "id,release,pickup,delivery\nt,0,a,b\n").unwrap();
    let simulation = Simulation::of_tasks(layout, tasks).robot_speed(1.5).robot_acceleration(1.0).robot_turn_rate(90.0);
    let summary = simulation.run().unwrap();
    // Half a turn, 6 m, a quarter turn, 3 m.
    assert_eq!(summary.makespan_seconds, 2.0 + 5.5 + 1.0 + 3.5);
    assert_eq!(summary.tasks_per_hour, 300.0);
    assert_eq!((summary.standstills_per_task, summary.quarter_turns_per_task), (Some(4.0), Some(6.0)));
    assert!((summary.time_shares.driving / summary.time_shares.turning - 3.0).abs() < 1e-9);
}

#[test]
fn a_backlog_is_kept_for_its_ticks_with_and_without_mass() {
    let plain = Simulation::at_rate("narrow-bi", 0.0).robots(4).backlog(6, 400).dwell(2).effort(1);
    let [light, heavy] = [plain.clone(), with_mass(plain)].map(|simulation| simulation.run().unwrap());
    for summary in [&light, &heavy] {
        assert!(summary.delivered > 0 && summary.makespan <= 400 && summary.stopped.is_none());
        assert!((4..=6).contains(&(summary.tasks - summary.delivered)));
        assert_eq!(summary.tasks_per_hour, summary.delivered as f64 * 36.0);
        let shares = &summary.time_shares;
        assert!((shares.driving + shares.turning + shares.handling + shares.waiting + shares.idle - 1.0).abs() < 1e-9);
    }
    assert!(heavy.delivered < light.delivered / 2 && heavy.time_shares.turning > 0.0);
}

#[test]
fn vehicles_with_mass_are_refused_what_needs_perfect_step() {
    let simulation = with_mass(Simulation::at_rate("tree", 1.0)).robots(2);
    for refused in [simulation.clone().clearance(0), simulation.policy("tp")] {
        assert!(refused.run().unwrap_err().to_string().contains("perfect step"));
    }
}

/// Of one task, with its pickup at `a`.
fn run_task(site: &Site, policy: Policy, deliveries: &[NodeId]) -> Summary {
    let conditions = Conditions { method: Method::Policy(policy), ..Conditions::default() };
    let run = Run { site, conditions, stop: StopRules::POLICY, trace: None, progress: &|_| () };
    run.drive(Workload::listed(vec![Order { place: 0, release: 0, spec: task(deliveries) }])).unwrap()
}

#[test]
fn the_policies_pass_the_check_of_lane_rules_with_and_without_mass() {
    for (policy, robot_acceleration) in Policy::ALL.into_iter().flat_map(|it| [(it, None), (it, Some(1.0))]) {
        let scale = Scale { robot_acceleration, ..Scale::default() };
        // Four moves if all lanes were open, and one more for each way round by `c`.
        for (rule, moves) in [("types: [tug]", 4), ("loaded: false", 5), ("types: [mouse]", 6)] {
            let summary = run_task(&triangle(rule, &scale), policy, &[A, B]);
            assert_eq!((summary.delivered, summary.travel), (1, moves), "{rule}");
        }
        assert_eq!(run_task(&triangle("loaded: false", &scale), policy, &[C, B, A]).delivered, 1);
    }
}

#[test]
fn a_body_keeps_to_its_loaded_speed_until_the_last_delivery() {
    let tug = VehicleType { name: "tug".into(), speed: Some(1.0), loaded_speed: Some(0.25), ..VehicleType::default() };
    let site = triangle("types: [tug]", &Scale { vehicle_types: vec![tug], ..Scale::default() });
    // 1 m unloaded, and 1 m with what the first delivery has left.
    assert_eq!(run_task(&site, Policy::Sharp, &[A, B]).makespan_seconds, 1.0 + 4.0);
}
