//! Doors, lifts and batteries in `simulate`, `study`, `demo` and the simulated controllers.

use std::time::Duration;

use haven_dispatch::client::{Client, SimulatedDevices, SimulatedFleet};
use haven_dispatch::proto::TaskSpec;

use crate::harness::{KEPT_ADDRESS, Workplace, eventually};

const TOWER: &str = "robots: [{id: r0, haven: h0}, {id: r1, haven: h1}]
lifts: [{name: up, nodes: [low, high], door_time: 0.02, travel_time: 0.05}]
doors: [{name: hatch, lanes: [[top, loft]], door_time: 0.02}]
chargers: [plug]
endpoints: [hall, loft]
nodes: [{id: h0, x: 0, y: 1, level: a}, {id: h1, x: 0, y: -1, level: a}, {id: hall, x: 0, y: 0, level: a},
        {id: plug, x: -1, y: 0, level: a}, {id: low, x: 1, y: 0, level: a}, {id: high, x: 1, y: 0, level: b},
        {id: top, x: 2, y: 0, level: b}, {id: loft, x: 3, y: 0, level: b}]
lanes: [{between: [h0, hall]}, {between: [h1, hall]}, {between: [plug, hall]}, {between: [hall, low]},
        {between: [high, top]}, {between: [top, loft]}]";

#[tokio::test]
async fn simulated_robots_ride_and_charge_and_the_devices_outlast_a_restart() {
    for mass in ["", "--robot-acceleration 2000"] {
        let place = Workplace::new();
        place.write("tower.yaml", TOWER);
        let flags = format!("--layout tower.yaml --operate-devices --tick 10ms --robot-speed 50 {mass}");
        let mut service = place.serve_on(KEPT_ADDRESS, &flags);
        let client = Client::connect(&service.address).await.unwrap();
        let devices = SimulatedDevices::new(&client).start().await.unwrap();
        let fleet = SimulatedFleet::new(&client).batteries(Duration::from_secs(3_600), Duration::from_secs(1));
        let fleet = fleet.start().await.unwrap();
        let is_charged = async || client.robots().await.unwrap().iter().all(|robot| robot.battery_percent >= Some(80));
        eventually("the robot that starts at 40 percent goes to the charger", is_charged).await;
        place.fails_with(&format!("device simulate --server {}", service.address), "has a controller");

        client.submit((0..4).map(|_| TaskSpec::new("", "hall", "loft")).collect()).await.unwrap();
        eventually("a task is delivered", async || fleet.tally().deliveries > 0).await;
        let address = service.address.clone();
        drop(service);
        service = place.serve_on(&address, &flags);
        eventually("all tasks finish", async || service.status().await.open_tasks == 0).await;
        let tally = fleet.tally();
        assert_eq!((tally.deliveries, tally.collisions, tally.flat_batteries), (4, 0, 0));
        assert!(devices.completed_commands() >= 8);
    }
}

#[test]
fn device_simulate_needs_devices() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    place.fails_with(&format!("device simulate --server {}", service.address), "--operate-devices");
}

#[test]
fn the_demo_runs_the_building_with_no_other_flag() {
    let summary = Workplace::new().succeeds("demo --layout building --tasks 4 --tick 3ms");
    for expected in ["4 of 4 orders", " 0 collisions", "doors, lifts  ", "0 ran flat"] {
        assert!(summary.contains(expected), "{summary}");
    }
}

#[test]
fn simulate_fails_on_a_flat_battery_and_refuses_one_that_cannot_be() {
    let place = Workplace::new();
    for (flags, cause) in [
        ("--battery-run-time 1s --dwell 40", "ran flat at"),
        ("--battery-run-time 0s", "must be above 0"),
        ("--battery-run-time 1h --battery-charge-time 0s", "must be above 0"),
        ("--battery-run-time 1h --battery-start NaN", "1 to 100 percent"),
        ("--battery-start 50", "--battery-run-time"),
    ] {
        place.fails_with(&format!("simulate --layout corridor.map --rate 0.1 {flags}"), cause);
    }
    place.fails_with("study --battery-run-time 1h", "needs --tasks-per-hour");
}

#[test]
fn the_study_says_how_many_chargers_a_fleet_needs_and_where() {
    let answer = Workplace::new().succeeds(
        "study --layout well-formed --robots 6 --tasks-per-hour 100 --seeds 1 --effort 0 \
         --battery-run-time 10m --battery-charge-time 3m",
    );
    assert!(
        answer.contains("With 2 chargers, a fleet of 6 never runs flat") && answer.contains("Added near the tasks"),
        "{answer}"
    );
}
