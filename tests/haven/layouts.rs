//! Sites' own layouts, through every command that takes one.

use serde_json::{Value, json};

use crate::harness::{Workplace, eventually, spec};
use crate::proto::{GetLayoutRequest, TaskState};

#[test]
fn every_format_is_simulated_and_its_site_file_gives_the_same_run() {
    let place = Workplace::new();
    for file in ["depot.lif.json", "depot.opentcs.xml", "depot.rmf.yaml", "depot.nav2.geojson", "yard.map"] {
        place.bring(&format!("tests/fixtures/{file}"));
        place.succeeds(&format!("convert {file} --robots 3 --seed 1 --out site.yaml --force"));
        let run = |layout: &str| {
            let summary = place.json(&format!("simulate --layout {layout} --seed 1 --rate 0.05"));
            assert!(summary["tasks"].as_u64() > Some(5) && summary["tasks"] == summary["delivered"]);
            summary["service_time_mean"].clone()
        };
        assert_eq!(run(&format!("{file} --robots 3")), run("site.yaml"), "{file}");
    }
    place.succeeds("simulate --layout depot.lif.json --rate 0.2 --delay-probability 0.3 --delay-max 20");
    place.fails_with("convert yard.map --out site.yaml", "give --force");
    let report = place.succeeds("study --layout depot.lif.json --seeds 1");
    assert!(report.contains("sharp-plus") && !report.contains("pibt"), "{report}");
}

#[test]
fn check_proposes_havens_that_work_and_draws_the_problem() {
    let place = Workplace::new();
    place.write("split.map", "2,7\n2\n2\n0\nr.e.r.e\n@@@@@.@\n");
    let output = place.command("check split.map --json --svg split.svg").output().unwrap();
    let report: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!((output.status.code(), &report["faults"][0]["blocked_by"]), (Some(1), &json!(["4,0"])));
    assert_eq!((&report["proposed_havens"], &report["room_for_robots"]), (&json!(["0,0", "5,1"]), &json!(1)));
    assert!(place.read("split.svg").contains("class=\"blocker\""));
    place.write("fixed.yaml", &place.succeeds("convert split.map").replacen("- \"4,0\"", "- \"5,1\"", 1));
    assert_eq!(place.json("check fixed.yaml")["havens"], 2);
    place.fails_with("check fixed.yaml --robots 3", "3 robots do not fit");
}

#[test]
fn check_lists_and_draws_a_building_and_a_task_rides_its_lift() {
    const SITE: &str = "nodes: [{id: p, x: 0, y: 2, level: G}, {id: a, x: 0, y: 0, level: G}, {id: f, x: 2, y: 0, level: G},
  {id: b, x: 4, y: 0, level: G}, {id: low, x: 6, y: 0, level: G}, {id: high, x: 6, y: 0, level: U}, {id: c, x: 4, y: 0, level: U}]
lanes: [{between: [p, a]}, {between: [a, f]}, {between: [f, b]}, {between: [b, low]}, {between: [high, c]}]
robots: [{id: ada, haven: p}]
chargers: [c]
no_waiting: [f]
doors: [{name: east, lanes: [[f, a]]}]
lifts: [{name: north, nodes: [low, high]}]";
    let place = Workplace::new();
    place.write("site.yaml", SITE);
    let report = place.json("check site.yaml --operate-devices --svg site.svg");
    let building = ["chargers", "no_waiting", "doors", "lifts", "warnings"].map(|key| report[key].clone());
    let doors = json!([{"name": "east", "lanes": [["a", "f"]]}]);
    let lifts = json!([{"name": "north", "nodes": ["low", "high"], "levels": ["G", "U"]}]);
    assert_eq!(building, [json!(["c"]), json!(["f"]), doors, lifts, json!([])]);
    for class in ["door", "lift", "charger", "no-waiting"] {
        assert!(place.read("site.svg").contains(&format!("class=\"{class}\"")), "{class}");
    }
    assert!(place.succeeds("check site.yaml --operate-devices").contains("lifts       north (G, U)"));
    let idle = place.json("check site.yaml")["warnings"].to_string();
    assert!(idle.contains("no robot can get to these chargers and back: c"), "{idle}");

    place.write("orders.csv", "id,release,pickup,delivery,after\nup,0,a,c\ndown,0,c,b,up\n");
    let simulate = "simulate --layout site.yaml --operate-devices --tasks orders.csv --after-column";
    assert_eq!(place.json(&format!("{simulate} after"))["delivered"], 2);
    place.fails_with(&format!("{simulate} follows"), "the header has no column `follows`");
    place.fails_with("simulate --layout site.yaml --tasks orders.csv", "outside the task-support region");
    for (haven, cause) in [("f", "is marked `no_waiting`"), ("low", "is in the cabin of lift")] {
        place.write("fleet.toml", &format!("[[fleet]]\nid = \"r\"\nhaven = \"{haven}\""));
        place.fails_with("check site.yaml --operate-devices --config fleet.toml", cause);
    }
}

#[test]
fn check_proposes_havens_that_each_type_can_reach() {
    const SITE: &str = "vehicle_types: [{name: tug}, {name: mouse}, {name: ghost}]
robots: [{id: ada, haven: ADA, type: tug}, {id: bob, haven: BOB, type: mouse}, {id: cy, haven: far, type: CY}]
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 2, y: 0}, {id: wide, x: 0, y: 2}, {id: low, x: 2, y: 2}, {id: far, x: 4, y: 0}]
endpoints: [a, b]
lanes: [{between: [a, b], types: [tug, mouse]}, {between: [a, wide], types: [tug, mouse]},
  {between: [b, low], types: [mouse]}, {between: [b, far], types: [mouse]}]";
    let place = Workplace::new();
    let write = |[ada, bob, cy]: [&str; 3]| {
        place.write("site.yaml", &SITE.replace("ADA", ada).replace("BOB", bob).replace("CY", cy));
    };
    let check = |flag| place.command(&format!("check site.yaml {flag}")).output().unwrap().stdout;
    let moves = || serde_json::from_slice::<Value>(&check("--json")).unwrap()["proposed_moves"].clone();

    // The only Haven for a tug is one that works for its present owner too.
    write(["low", "wide", "mouse"]);
    let swap = json!([{"id": "ada", "type": "tug", "haven": "wide"}, {"id": "bob", "type": "mouse", "haven": "low"}]);
    assert_eq!(moves(), swap);
    assert!(String::from_utf8(check("")).unwrap().contains("ada, of type tug: set its `haven` to wide"));
    write(["wide", "low", "mouse"]);
    assert_eq!(place.json("check site.yaml")["proposed_moves"], json!([]));
    write(["wide", "low", "ghost"]);
    assert_eq!(moves(), json!([{"id": "cy", "type": "ghost", "haven": null}]));
    assert!(String::from_utf8(check("")).unwrap().contains("cy, of type ghost: no Haven was found; open more lanes"));
}

/// Each robot's position at `time`, if it drives its lanes at an even speed and as late as it can.
fn positions(trace: &Value, time: f64) -> Vec<[f64; 2]> {
    let at = |node: &Value| -> [f64; 2] {
        let (x, y) = node.as_str().unwrap().split_once('/').unwrap();
        [x, y].map(|metres| metres.parse().unwrap())
    };
    let position = |robot: &Value| {
        let path = robot["path"].as_array().unwrap();
        let from = at(&path[time as usize]);
        let Some(arrival) = (time as usize..path.len()).find(|&tick| at(&path[tick]) != from) else { return from };
        let to = at(&path[arrival]);
        let ticks = (to[0] - from[0]).hypot(to[1] - from[1]).round();
        let share = (1.0 - (arrival as f64 - time) / ticks).max(0.0);
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    };
    trace["robots"].as_array().unwrap().iter().map(position).collect()
}

#[test]
fn robots_keep_their_distance_on_a_floor_of_crossing_lanes() {
    let place = Workplace::new();
    let cells = || (0..25).map(|cell| (cell % 5 * 2, cell / 5 * 2));
    let nodes: Vec<_> = cells().map(|(x, y)| json!({"id": format!("{x}/{y}"), "x": x, "y": y})).collect();
    let near = |&((x, y), (to_x, to_y)): &((i32, i32), (i32, i32))| (x - to_x).abs().max((y - to_y).abs()) == 2;
    let pairs = cells().flat_map(|from| cells().map(move |to| (from, to))).filter(near);
    let lanes: Vec<_> = pairs
        .map(|((x, y), (to_x, to_y))| json!({"from": format!("{x}/{y}"), "to": format!("{to_x}/{to_y}")}))
        .collect();
    place.write("mesh.json", &json!({"nodes": nodes, "lanes": lanes}).to_string());
    for (size, options) in [(1.0, "--policy sharp"), (1.5, "--delay-probability 0.2"), (1.5, "--policy sharp-plus")] {
        let fleet = format!("--robots 4 --robot-size {size} --tick 1s --clearance 1 {options}");
        place.succeeds(&format!("simulate --layout mesh.json {fleet} --rate 0.2 --trace trace.json"));
        let trace: Value = serde_json::from_str(&place.read("trace.json")).unwrap();
        for quarter in 0..4 * trace["robots"][0]["path"].as_array().unwrap().len() {
            let at = positions(&trace, quarter as f64 / 4.0);
            let gaps = (0..at.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
            let gap = gaps
                .map(|(one, other)| (at[one][0] - at[other][0]).hypot(at[one][1] - at[other][1]))
                .fold(f64::MAX, f64::min);
            assert!(gap >= size, "{options}: robots are {gap} m apart at tick {}", quarter / 4);
        }
    }
}

#[tokio::test]
async fn station_names_work_in_task_files_and_requests() {
    let place = Workplace::new();
    place.bring("examples/depot.yaml");
    place.write("orders.csv", "id;release;pickup;delivery\na;0;Goods in;Büro Süd\n");
    assert_eq!(place.json("simulate --layout depot.yaml --tasks orders.csv")["delivered"], 1);

    place.bring("tests/fixtures/depot.lif.json");
    let lif = place.serve("--layout depot.lif.json --mode lockstep");
    let service = place.serve("--layout depot.yaml --mode lockstep");
    let layout = service.fleet().get_layout(GetLayoutRequest::default()).await.unwrap().into_inner();
    assert_eq!((&*layout.stations[0].name, &*layout.stations[0].nodes[0]), ("Goods in", "dock"));
    let on = |action: &str| format!("fleet {action} --lane S1 c --server {}", lif.address);
    assert_eq!(place.json(&on("close"))["closed"]["lanes"], json!([["c", "dock"], ["dock", "c"]]));
    for _repeated in 0..2 {
        let tasks = service.submit([spec("a", "Goods in", "Büro Süd")]).await.unwrap();
        assert_eq!(tasks[0].spec.as_ref().unwrap().delivery, "office");
    }
    eventually("the task is delivered", async || {
        service.step(service.status().await.tick, &[]).await.unwrap();
        service.task("a").await.unwrap().state() == TaskState::Delivered
    })
    .await;
}

#[tokio::test]
async fn names_and_numbers_work_as_editors_and_spreadsheets_save_them() {
    let place = Workplace::new();
    place.bring("examples/depot.yaml");
    place.write("site.yaml", &place.read("depot.yaml").replace("dock", "10").replace("office", "Tu\u{308}r 1"));
    place.write("orders.csv", "id,release,pickup,delivery,priority\na,1.0E+01,1.0E+01,Tür\u{a0}1,-2.0E+01\n");
    place.write("fleet.toml", "effort = \"1e+01\"\n[[fleet]]\nid = \"r\"\nhaven = \"p\u{ff11}\"\n");
    assert_eq!(place.json("simulate --layout site.yaml --config fleet.toml --tasks orders.csv")["delivered"], 1);

    let service = place.serve("--layout site.yaml --mode lockstep");
    place.succeeds(&format!("task submit --file orders.csv --server {}", service.address));
    service.submit([spec("b", "Goods\u{a0}in", "Bu\u{308}ro Su\u{308}d")]).await.unwrap();
    for id in ["a", "b"] {
        let stored = service.task(id).await.unwrap().spec.unwrap();
        assert_eq!([stored.pickup, stored.delivery], ["10", "Tu\u{308}r 1"]);
    }
    let mut close = place.command(&format!("fleet close --json --server {} --lane a", service.address));
    let answer: Value = serde_json::from_slice(&close.arg("Tür\u{a0}1").output().unwrap().stdout).unwrap();
    assert_eq!(answer["closed"]["lanes"], json!([["a", "Tu\u{308}r 1"], ["Tu\u{308}r 1", "a"]]));
}

#[tokio::test]
async fn a_lift_cabin_takes_no_new_task_or_haven_but_a_stored_task_stays() {
    let place = Workplace::new();
    place.bring("examples/depot.yaml");
    place.write("lift.yaml", &(place.read("depot.yaml") + "lifts: [{name: North, nodes: [office, p3]}]\n"));
    let before = place.serve("--layout depot.yaml --data-dir data");
    before.submit([spec("old", "dock", "office")]).await.unwrap();
    drop(before);

    let service = place.serve("--layout lift.yaml --data-dir data");
    assert_eq!(service.task("old").await.unwrap().state(), TaskState::Pending);
    let cause = "is in the cabin of lift \"North\"";
    assert!(service.submit([spec("new", "dock", "office")]).await.unwrap_err().message().contains(cause));
    place.fails_with(&format!("robot add cy --haven p3 --server {}", service.address), cause);
    place.write("orders.csv", "id,release,pickup,delivery\na,0,dock,office\n");
    place.fails_with("simulate --layout lift.yaml --tasks orders.csv", cause);
    let layout = place.json(&format!("fleet layout --server {}", service.address));
    assert_eq!([&layout["nodes"][7]["takes_tasks"], &layout["nodes"][8]["takes_tasks"]], [true, false]);

    let drawn = place.json("check lift.yaml --robots 3");
    assert_eq!((&drawn["haven_reachable"], &drawn["room_for_robots"]), (&json!(true), &json!(2)));
    assert!(drawn["warnings"].as_array().unwrap().last().unwrap().as_str().unwrap().ends_with("proposes: p3"));
    assert!(!drawn["proposed_havens"].as_array().unwrap().contains(&json!("p3")));
}
