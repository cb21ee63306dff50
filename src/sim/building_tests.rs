//! Whole runs with doors, lifts and batteries.

use std::time::Duration;

use rayon::prelude::*;

use super::battery::BatteryRating;
use super::jobs::testing::tower;
use super::run::{Run, StopRules};
use super::workload::{Order, Workload};
use super::world::Conditions;
use super::{Simulation, Summary};
use crate::dispatch::{Policy, TaskSpec};
use crate::layout::{Scale, Site};

const MINUTE: Duration = Duration::from_secs(60);

fn building(rate: f64) -> Simulation {
    Simulation::at_rate("building", rate).operate_devices(true).dwell(40)
}

fn with_mass(simulation: Simulation) -> Simulation {
    simulation.robot_acceleration(0.8).robot_turn_rate(90.0)
}

/// Half an hour of the day in docs/simulation.md, with small batteries that all start nearly empty.
#[test]
fn a_shift_in_the_building_ends_with_no_flat_battery_and_no_open_task() {
    let shift = building(0.015).release_ticks(7_200).batteries(40 * MINUTE, 5 * MINUTE).battery_start(30.0).effort(1);
    [shift.clone(), with_mass(shift).seed(1)].par_iter().for_each(|shift| {
        let summary = shift.run().unwrap();
        let batteries = summary.batteries.as_ref().unwrap();
        assert!(summary.delivered == summary.tasks && batteries.flat.is_none(), "{summary}");
        assert!(batteries.charges >= 20 && summary.rides >= 10, "{summary}");
        let shares = &summary.time_shares;
        let minutes_worked = (shares.driving + shares.turning + shares.handling) * summary.makespan_seconds / 60.0;
        assert!(minutes_worked > 0.3 * 40.0, "the robots could have done without charging: {summary}");
    });
}

#[test]
fn every_policy_serves_every_level_also_with_late_robots() {
    let cases = Policy::ALL.map(|policy| [(policy, false), (policy, true)]);
    (0..).zip(cases.concat()).par_bridge().for_each(|(seed, (policy, has_mass))| {
        let light = building(0.05).policy(policy.name()).seed(seed).delays(0.05, 20).effort(1);
        let summary = if has_mass { with_mass(light) } else { light }.run().unwrap();
        assert_eq!(summary.delivered, summary.tasks);
        assert!(summary.tasks_per_level.values().all(|&tasks| tasks > 0) && summary.rides >= 2, "{summary}");
    });
}

/// Of one task from the hall to the loft, for the first robot alone.
fn climb(scale: &Scale, batteries: Option<BatteryRating>) -> Summary {
    let both = tower(scale);
    let site = Site::new(both.layout, both.robots[..1].to_vec()).unwrap();
    let [hall, loft] = ["hall", "loft"].map(|name| site.layout.graph.find(name).unwrap());
    let order = Order { place: 0, release: 0, spec: TaskSpec::transport("t", hall, loft).into() };
    let conditions = Conditions { batteries, ..Conditions::default() };
    let run = Run { site: &site, conditions, stop: StopRules::POLICY, trace: None, progress: &|_| () };
    run.drive(Workload::listed(vec![order])).unwrap()
}

#[test]
fn a_ride_takes_the_lifts_time_and_is_not_driven() {
    let summary = climb(&Scale::default(), None);
    assert_eq!((summary.makespan_seconds, summary.rides), (4.0 + 3.25, 2));
    assert_eq!(Vec::from_iter(summary.tasks_per_level.into_values()), [1, 1]);
    let heavy = climb(&Scale { robot_acceleration: Some(1.0), ..Scale::default() }, None);
    // Lanes of 1 m that end at a standstill take 2 s, and the last two together 3 s.
    assert_eq!((heavy.makespan_seconds, heavy.rides), (2.0 + 2.0 + 3.0 + 3.0, 2));
}

#[test]
fn a_battery_drains_by_the_work_done_and_a_flat_one_ends_the_run() {
    let lasting = |seconds| {
        let rating = BatteryRating { run_time: Duration::from_secs(seconds), ..BatteryRating::default() };
        climb(&Scale::default(), Some(rating))
    };
    // 4 s of driving, and 3.25 s of standing at a tenth of that drain.
    assert!((lasting(100).batteries.unwrap().lowest_percent - 95.675).abs() < 1e-9);
    let flat = lasting(3);
    assert_eq!(flat.stopped.as_deref(), Some("the battery of robot r0 ran flat at gate, at tick 25 (6s)"));
    assert_eq!(flat.delivered, 0);
}

#[test]
fn a_baseline_refuses_devices_and_batteries() {
    let with_batteries = Simulation::at_rate("tree", 1.0).robots(2).batteries(MINUTE, MINUTE);
    for (simulation, cause) in [(building(0.1), "cannot operate doors"), (with_batteries, "cannot charge")] {
        assert!(simulation.policy("pibt").run().unwrap_err().to_string().contains(cause));
    }
}
