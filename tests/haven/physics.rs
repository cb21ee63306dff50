//! Vehicles with mass in `simulate`, `study`, `demo` and the simulated fleet.

use haven_dispatch::client::{Client, SimulatedFleet};
use haven_dispatch::proto::TaskSpec;
use serde_json::Value;

use crate::harness::{Workplace, eventually};

const MASS: &str = "--robot-speed 1.5 --robot-acceleration 1 --robot-turn-rate 90";

fn hall() -> Workplace {
    let place = Workplace::new();
    place.write("hall.map", "3,7\n6\n4\n0\nr.eee.r\n.......\nr.eee.r\n");
    place
}

#[tokio::test]
async fn robots_that_belie_their_type_deliver_everything_without_a_collision() {
    for pace in [0.5, 2.0] {
        let place = hall();
        let service = place
            .serve("--layout hall.map --tick 10ms --robot-speed 40 --robot-acceleration 600 --robot-turn-rate 2000");
        let client = Client::connect(&service.address).await.unwrap();
        let layout = client.layout().await.unwrap();
        assert_eq!((layout.tick_seconds, layout.vehicle_types[0].acceleration), (0.01, Some(600.0)));
        let down = layout.lanes.iter().find(|lane| lane.from_node == "1,0" && lane.to_node == "1,1").unwrap();
        assert_eq!(down.track.map(|track| (track.micrometres, track.end_millidegrees)), Some((1_000_000, 90_000)));

        let fleet = SimulatedFleet::new(&client).pace(pace).start().await.unwrap();
        let has_heading = async || client.robots().await.unwrap().iter().all(|robot| robot.heading.is_some());
        eventually("robots that have not moved report their headings", has_heading).await;
        let task = |n: usize| TaskSpec::new("", format!("{},{}", 2 + n % 3, n % 2 * 2), format!("{},1", 1 + n % 5));
        client.submit((0..12).map(task).collect()).await.unwrap();
        eventually("all tasks finish", async || client.status().await.unwrap().open_tasks == 0).await;
        let tally = fleet.tally();
        assert_eq!((tally.deliveries, tally.collisions, tally.repeated_deliveries), (12, 0, 0));
    }
}

#[test]
fn a_backlog_takes_a_files_tasks_in_its_order_and_may_leave_some_open() {
    let place = hall();
    let row = |n: u32| format!("t{n},{},\"2,0\",\"4,2\"\n", 9_000 - n);
    place.write("tasks.csv", &format!("id,release,pickup,delivery\n{}", (0..100).map(row).collect::<String>()));
    for vehicle in ["", MASS] {
        let run = format!("simulate --layout hall.map --tasks tasks.csv --backlog 2 --ticks 120 {vehicle}");
        let summary = place.json(&format!("{run} --trace trace.json"));
        let delivered = summary["delivered"].as_f64().unwrap();
        assert!(delivered > 0.0 && summary["tasks"].as_f64().unwrap() > delivered);
        assert_eq!(summary["tasks_per_hour"], delivered * 120.0);
        let trace: Value = serde_json::from_str(&place.read("trace.json")).unwrap();
        assert_eq!(trace["robots"][0]["path"].as_array().unwrap().len(), 121);
        assert!(trace["tasks"][0]["id"] == "t0" && trace["tasks"][0]["released"] == 0);
    }
}

#[test]
fn simulate_refuses_a_bad_backlog_length_window_pace_or_dwell() {
    let place = hall();
    for (flags, cause) in [
        ("--backlog 2", "--ticks"),
        ("--ticks 5", "--backlog"),
        ("--rate 1 --backlog 2 --ticks 5", "cannot be used with"),
        ("--backlog 0 --ticks 5", "the backlog must be from 1 to 1000000 tasks, not 0"),
        ("--backlog 1000001 --ticks 5", "the backlog must be from 1 to 1000000 tasks, not 1000001"),
        ("--backlog -1 --ticks 5", "invalid value '-1' for '--backlog"),
        ("--backlog 2 --ticks 0", "a backlog is kept for 1 to 100000000 ticks, not 0"),
        ("--backlog 2 --ticks 100000001", "a backlog is kept for 1 to 100000000 ticks, not 100000001"),
        ("--backlog 2 --ticks -1", "invalid value '-1' for '--ticks"),
        ("--rate 1 --window 0", "the window must be from 1 to 16 moves, not 0"),
        ("--rate 1 --window 17", "the window must be from 1 to 16 moves, not 17"),
        ("--rate 1 --window -1", "invalid value '-1' for '--window"),
        ("--rate 1 --pace 0", "the pace must be from 0.01 to 100, not 0"),
        ("--rate 1 --pace -1", "the pace must be from 0.01 to 100, not -1"),
        ("--rate 1 --pace 101", "the pace must be from 0.01 to 100, not 101"),
        ("--rate 1 --pace nan", "the pace must be from 0.01 to 100, not NaN"),
        ("--rate 1 --dwell 100001", "the dwell must be at most 100000 ticks, not 100001"),
        ("--backlog 2 --ticks 5 --dwell 100001", "the dwell must be at most 100000 ticks"),
        ("--rate 1 --dwell -1", "invalid value '-1' for '--dwell"),
        ("--tasks tasks.csv --dwell 2", "cannot be used with"),
    ] {
        place.fails_with(&format!("simulate --layout hall.map {flags} {MASS}"), cause);
    }
    for flag in ["--pace 2", "--window 3"] {
        place.fails_with(&format!("simulate --layout hall.map --rate 1 {flag}"), "needs vehicles with mass");
    }
}

#[test]
fn the_study_names_the_smallest_fleet_for_a_throughput() {
    let place = hall();
    let alone = place.json(&format!("simulate --layout hall.map --robots 1 --backlog 3 --ticks 800 --dwell 8 {MASS}"));
    let alone = alone["tasks_per_hour"].as_f64().unwrap();
    let ask = |wanted: f64| {
        place.succeeds(&format!(
            "study --layout hall.map --tasks-per-hour {wanted} --ticks 800 --dwell 8 --seeds 1 {MASS}"
        ))
    };
    assert!(ask(alone).contains("1 robot is the smallest fleet"));
    assert!(ask(alone + 1.0).contains("2 robots are the smallest fleet"));
    assert!(ask(alone * 100.0).contains("No fleet tried"));
    place.fails_with("study --layout hall.map --tasks-per-hour 0", "above 0");
    place.fails_with(&format!("study --layout hall.map --tasks-per-hour 9 --clearance 0 {MASS}"), "perfect step");
}

#[test]
fn the_sweep_and_the_demo_take_vehicles() {
    let place = hall();
    let sweep = "study --layout hall.map --robots 2 --rates 0.01 --seeds 1";
    let tables = place.succeeds(&format!("{sweep} --dwell 4 {MASS}"));
    assert!(tables.contains("sharp-plus") && !tables.contains("pibt"), "{tables}");
    place.fails_with(&format!("{sweep} --dwell 5 {MASS}"), "from other layouts or settings");
    let demo =
        place.succeeds(&format!("demo --layout hall.map --robots 3 --tasks 6 --tick 5ms --cell-size 1.2 {MASS}"));
    assert!(demo.contains("6 of 6 orders") && demo.contains(" 0 collisions"), "{demo}");
}

/// Also with settings that a demo must leave alone.
const MIXED: &str = "layout = 'hall.map'
policy = 'sharp'
listen = 'nowhere'
tokens_file = 'missing'
vehicle_types = [{name = 'tug', speed = 0.5, acceleration = 1}, {name = 'cart', speed = 2, turn_rate = 180}]
fleet = [
    {id = 'a', haven = '0,0', type = 'tug'},
    {id = 'b', haven = '6,0', type = 'cart'},
    {id = 'c', haven = '0,2', type = 'cart'},
]";

#[test]
fn the_demo_takes_its_floor_and_fleet_from_settings_only_when_asked() {
    let place = hall();
    place.write("haven.toml", MIXED);
    let demo = |flags: &str| {
        let mut command = place.command(&format!("demo --tasks 3 --tick 5ms {flags}"));
        let output = command.env("HAVEN_CONFIG", "haven.toml").env("HAVEN_EFFORT", "1").output().unwrap();
        let said = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
        assert!(output.status.success() && said.contains("3 of 3 orders"), "{said}");
        said
    };
    let [mixed, plain] = ["--config haven.toml", "--robots 2"].map(demo);
    assert!(["hall.map", "with 3 robots", "policy sharp\n"].iter().all(|it| mixed.contains(it)), "{mixed}");
    assert!(plain.contains("layout tree") && plain.contains("policy sharp-plus"), "{plain}");
    place.fails_with("demo --robot-turn-rate -1", "--robot-turn-rate: robot_turn_rate must be a number above 0");
}

#[test]
fn the_study_keeps_the_proportions_of_a_mixed_fleet() {
    let place = hall();
    place.write("haven.toml", MIXED);
    let sizing = "study --config haven.toml --tasks-per-hour 1 --robots 3 --ticks 400 --seeds 1";
    let [tugs, mixed, carts] =
        ["--type tug", "", "--type cart"].map(|flag| place.succeeds(&format!("{sizing} {flag}")));
    assert!(tugs.contains("is 3 × tug.") && mixed.contains("is 1 × tug, 2 × cart."), "{tugs}{mixed}");
    assert_eq!(place.succeeds(&format!("{sizing} --type cart,tug,cart")), mixed);
    let per_hour =
        |table: &String| -> u32 { table.lines().nth(1).unwrap().split_whitespace().nth(1).unwrap().parse().unwrap() };
    assert!([tugs, mixed, carts].iter().map(per_hour).is_sorted_by(|slower, faster| slower < faster));
    place.fails_with(
        &format!("{sizing} --type bus"),
        "there is no vehicle type \"bus\"; the types are default, tug, cart",
    );

    let sweep = "study --config haven.toml --robots 2 --rates 0.01 --seeds 1";
    place.succeeds(sweep);
    place.fails_with(&format!("{sweep} --type tug"), "from other layouts or settings");
}
