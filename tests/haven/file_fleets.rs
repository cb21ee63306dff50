//! The fleets that other programs' files name, through the commands and the settings.

use serde_json::{Value, json};

use crate::harness::Workplace;

/// The depot, with a charger on the road to the dock. A robot on every Haven candidate would shut the dock in.
fn plant() -> Workplace {
    let place = Workplace::new();
    place.bring("tests/fixtures/depot.opentcs.xml");
    place.write("plant.xml", &place.read("depot.opentcs.xml").replace("<link point=\"p2\"", "<link point=\"c\""));
    place
}

#[test]
fn a_refused_default_fleet_gives_way_and_every_command_says_so() {
    let place = plant();
    let tug = json!([{"id": "tug", "type": "default", "haven": "p1"}]);
    for command in ["check plant.xml", "simulate --layout plant.xml --rate 0.05"] {
        let output = place.command(command).output().unwrap();
        let said = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success() && said.contains("the file's own fleet runs, of 1 robot"), "{said}");
    }
    place.succeeds("convert plant.xml --out same.yaml");
    place.succeeds("convert plant.xml --robots file --out named.yaml");
    for file in ["plant.xml", "same.yaml", "named.yaml"] {
        let report = place.json(&format!("check {file}"));
        assert_eq!([&report["robots"], &report["chargers"], &report["havens"]], [&tug, &json!(["c"]), &json!(1)]);
    }
    let service = place.serve("--layout plant.xml --mode lockstep");
    let robots = place.json(&format!("robot list --server {}", service.address));
    assert_eq!([&robots[0]["id"], &robots[0]["haven"], &robots[1]], [&json!("tug"), &json!("p1"), &Value::Null]);
}

#[test]
fn the_files_fleet_is_asked_for_by_flag_variable_or_key() {
    let place = plant();
    let check = |more: &str| place.json(&format!("check depot.opentcs.xml {more}"));
    let outline = |report: Value| [report["robots"][0]["id"].clone(), report["chargers"].clone()];
    place.write("own.toml", "robots = \"file\"");
    place.write("two.toml", "robots = 2");
    let mut by_variable = place.command("check depot.opentcs.xml --json");
    let by_variable =
        serde_json::from_slice(&by_variable.env("HAVEN_ROBOTS", "file").output().unwrap().stdout).unwrap();
    for report in [check("--robots file"), check("--config own.toml"), by_variable] {
        assert_eq!(outline(report), [json!("tug"), json!(["p2"])]);
    }
    for more in ["", "--config two.toml", "--config own.toml --robots 2"] {
        assert_eq!(outline(check(more)), [json!("r0"), json!([])]);
    }
    assert_eq!(outline(check("--robots 2 --share-chargers")), [json!("r0"), json!(["p2"])]);
    place.fails_with("check tree --robots file", "the file names no vehicles");
    place.write("typo.toml", "robots = \"fiel\"");
    place.fails_with("check tree --config typo.toml", "line 1: robots must be a whole number or `file`");
    place.write("named.toml", "[[fleet]]\nid = \"a\"\nhaven = \"p1\"");
    place.fails_with("check plant.xml --config named.toml --robots file", "the settings name a fleet");
}

#[test]
fn a_problem_of_the_league_gives_its_agents_their_tasks() {
    let place = Workplace::new();
    place.write("yard.map", "type octile\nheight 3\nwidth 4\nmap\n....\n.@..\n....\n");
    place.write("yard.agents", "2\n3\n11\n");
    place.write("yard.tasks", "# version for LoRR 2024\n3\n0,10\n4,9,1\n3\n");
    let problem = json!({"mapFile": "yard.map", "agentFile": "yard.agents", "taskFile": "yard.tasks", "teamSize": 2});
    place.write("problem.json", &problem.to_string());
    place.succeeds("convert problem.json --out site.yaml");
    for (layout, tasks) in
        [("problem.json", "problem.json"), ("problem.json", "yard.tasks"), ("site.yaml", "problem.json")]
    {
        let summary = place.json(&format!("simulate --layout {layout} --tasks {tasks} --trace trace.json"));
        assert_eq!(summary["delivered"], 3);
        let trace: Value = serde_json::from_str(&place.read("trace.json")).unwrap();
        assert_eq!([&trace["robots"][0]["path"][0], &trace["robots"][1]["path"][0]], ["3,0", "3,2"]);
        let stops: Value = trace["tasks"].as_array().unwrap().iter().map(|task| task["stops"].clone()).collect();
        // The last task's cell is a Haven.
        assert_eq!(stops, json!([["0,0", "2,2"], ["0,1", "1,2", "1,0"], ["2,0"]]));
    }
    place.write("yard.tasks", "1\n0,5\n");
    place.fails_with(
        "simulate --layout yard.map --robots 1 --tasks yard.tasks",
        "line 2: cell 5 is 1,1, which is blocked",
    );
}
