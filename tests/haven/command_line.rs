//! The commands, their output, and their messages.

use serde_json::{Value, json};

use crate::harness::Workplace;

#[test]
fn check_gives_the_figures_or_the_haven_at_fault() {
    let place = Workplace::new();
    let report = place.json("check corridor.map");
    let figures =
        ["nodes", "lanes", "havens", "haven_reachable", "dead_ends", "diameter", "horizon"].map(|key| &report[key]);
    assert_eq!(json!(figures), json!([7, 12, 2, true, 2, 4, 5]));
    place.write("split.map", "1,6\n3\n1\n0\nee.r.e\n");
    for command in ["check split.map", "serve --layout split.map", "simulate --layout split.map --rate 1"] {
        place.fails_with(command, "endpoint 5,0 is cut off from the other endpoints: Haven 3,0 is in the way");
    }
    place.write("broken.map", "1,3\n1\n1\n0\nr#e\n");
    place.fails_with("check broken.map", "broken.map: line 5: column 2");
}

#[test]
fn simulate_counts_ticks_as_the_contract_says_and_keeps_file_order() {
    let place = Workplace::new();
    place.write("two.task", "2\r\n9\t4\t3\t0\t0\r\n0\t0\t1\t0\t0\r\n");
    let summary = place.json("simulate --layout corridor.map --tasks two.task --policy sharp --trace trace.json");
    let figures =
        ["tasks", "delivered", "makespan", "service_time_mean", "service_time_max", "travel"].map(|key| &summary[key]);
    assert_eq!(json!(figures), json!([2, 2, 11, 2.0, 2, 8]));
    let trace: Value = serde_json::from_str(&place.read("trace.json")).unwrap();
    let task =
        ["id", "robot", "released", "assigned", "picked_up", "delivered", "stops"].map(|key| &trace["tasks"][0][key]);
    assert_eq!(json!(task), json!(["t0", "r1", 9, 9, 10, 11, ["5,0", "4,0"]]));
    assert_eq!(trace["robots"][0]["path"].as_array().unwrap()[..3], ["0,0", "1,0", "2,0"]);
    place.write("bad.task", "1\n0 0 9 0 0\n");
    place.fails_with("simulate --layout corridor.map --tasks bad.task", "bad.task: line 2: the delivery is endpoint 9");
}

#[test]
fn one_of_a_thing_is_not_a_plural() {
    let place = Workplace::new();
    place.write("one.task", "1\n0 0 1 0 0\n");
    let summary = place.succeeds("simulate --layout corridor.map --robots 1 --tasks one.task");
    assert!(summary.contains(", 1 robot\n") && summary.contains("1 of 1 task\n"), "{summary}");
    place.write("short.map", "2,1\n0\n1\n0\nr\n");
    place.fails_with("check short.map", "the grid ends after 1 row,");
    place.write("tight.map", "1,2\n1\n1\n0\nre\n");
    assert!(place.succeeds("check tight.map").contains("2 nodes, 2 directed lanes, 1 endpoint\n"));
    place
        .fails_with("check tight.map --robots 1", "1 robot does not fit: Havens were found for 0, among 1 candidate\n");
}

#[test]
fn flags_beat_variables_beat_the_file() {
    let place = Workplace::new();
    place.write("haven.toml", "robots = 3\n");
    let havens = |flag: &str, variable: &str| {
        let output = place
            .command(&format!("check tree --json --config haven.toml {flag}"))
            .env("HAVEN_ROBOTS", variable)
            .output();
        serde_json::from_slice::<Value>(&output.unwrap().stdout).unwrap()["havens"].clone()
    };
    assert_eq!([havens("", ""), havens("", "4"), havens("--robots 5", "4")], [3, 4, 5]);
}

#[test]
fn a_flag_for_one_start_is_refused_as_a_variable() {
    for name in ["HAVEN_AFTER_RESTORE", "HAVEN_ADOPT_LAYOUT"] {
        let output = Workplace::new().command("check tree").env(name, "true").output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).contains("only a flag") && !output.status.success());
    }
}

#[test]
fn a_bad_setting_is_named_with_its_place() {
    let place = Workplace::new();
    for (text, message) in [
        ("seed = 1\npolcy = 'sharp'", "haven.toml: line 2: there is no setting \"polcy\"; did you mean `policy`?"),
        ("tick = 'soon'", "haven.toml: line 1"),
        ("robots = 2.5", "haven.toml: line 1"),
        ("robots = -1", "haven.toml: line 1"),
        ("robots = ", "line 1"),
        ("tick = '0s'", "tick must be from 1ms"),
        ("clearance = 0", "clearance 0 is refused in realtime"),
        ("policy = 'pibt'", "no policy \"pibt\""),
    ] {
        place.write("haven.toml", text);
        place.fails_with("serve --layout tree --config haven.toml --listen 127.0.0.1:0", message);
    }
}

#[test]
fn tasks_are_submitted_listed_and_cancelled_from_the_command_line() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    let on = |arguments: &str| format!("{arguments} --server {}", service.address);
    assert_eq!(place.json(&on("task submit --pickup 1,0 --delivery 4,0 --id a"))["state"], "pending");
    assert_eq!(place.json(&on("status"))["pending_tasks"], 1);
    assert_eq!(place.json(&on("task cancel a"))["state"], "cancelled");
    assert!(place.succeeds(&on("task list")).contains("a   cancelled  1,0 > 4,0"));
    let timed = "task submit --id c --pickup 1,0 --delivery 4,0 --deadline 10min --label for=ada --earliest-start";
    let deadline =
        || place.json(&on(&format!("{timed} 2020-01-31T14:00:00Z")))["deadline"]["unix_ms"].as_u64().unwrap();
    assert_eq!(deadline(), deadline());
    place.fails_with(&on(&format!("{timed} 7")), "other content");
    assert!(place.succeeds(&on("task get c")).contains("earliest start: 2020-01-31T14:00:00Z\nlabels: for=ada"));
    place.fails_with(&on("task get b"), "there is no task \"b\"");
    let unreachable = on("status");
    drop(service);
    place.fails_with(&unreachable, "cannot reach a service at");
}

#[test]
fn the_demo_delivers_its_orders() {
    let summary = Workplace::new().succeeds("demo --tasks 12 --tick 2ms");
    assert!(summary.contains("12 of 12 orders") && summary.contains(" 0 collisions"), "{summary}");
}

#[test]
fn the_demo_refuses_a_tick_out_of_range() {
    for tick in ["0s", "2min"] {
        Workplace::new().fails_with(&format!("demo --tasks 1 --tick {tick}"), "tick must be from 1ms to 60s");
    }
}

#[test]
fn each_shell_gets_completions() {
    let place = Workplace::new();
    for shell in ["bash", "zsh", "fish"] {
        assert!(place.succeeds(&format!("completions {shell}")).contains("database-url"), "{shell}");
    }
}
