//! A warehouse's day through the command line, with a crash in the middle.

use std::time::Duration;

use haven_dispatch::client::{Client, SimulatedFleet};
use serde_json::json;

use crate::drive::Link;
use crate::harness::{Workplace, eventually};
use crate::proto::*;

const SETTINGS: &str = r#"
layout = "hall.map"
tick = "5ms"
silence_timeout = "1h"
move_timeout = "1h"
fleet = [{ id = "ada", haven = "0,0", capabilities = ["lift"] }, { id = "bob", haven = "6,0" }]
"#;

fn workplace() -> Workplace {
    let place = Workplace::new();
    place.write("hall.map", "3,7\n0\n0\n0\n.......\n.......\n.......\n");
    place.write("haven.toml", SETTINGS);
    place
}

#[tokio::test(flavor = "multi_thread")]
async fn every_operation_survives_a_crash() {
    let place = workplace();
    let service = place.serve("--config haven.toml");
    let mut news = service.fleet().watch_fleet(WatchFleetRequest::default()).await.unwrap().into_inner();
    assert_eq!(news.message().await.unwrap().unwrap().robots.len(), 2);
    place.fails_with(&format!("robot move-haven ada 6,2 --server {}", service.address), "cannot drive to a new Haven");
    let link = Link::open(&service).await;
    link.report("ada", "0,0", 0).await;
    eventually("the robot attaches", async || service.robots().await[0].connected).await;
    for command in [
        "robot add cy --haven 0,2 --capability cold",
        "robot move-haven ada 6,2",
        "robot pause ada",
        "fleet pause",
        "fleet close --node 3,1 --lane 3,0 4,0",
        "task submit --id a --stop visit=1,1 --stop pickup+2=2,2 --stop deliver=5,1 --capability cold --label order=17",
        "task submit --id b --go-to 3,1 --robot ada --priority -2 --deadline 1ms",
        "robot remove bob",
    ] {
        place.succeeds(&format!("{command} --server {}", service.address));
    }
    while news.message().await.unwrap().unwrap().removed_robot_ids != ["bob"] {}
    drop(service);

    let service = place.serve("--config haven.toml");
    let ask = |command: &str| place.json(&format!("{command} --server {}", service.address));
    let (status, robots) = (ask("status"), ask("robot list"));
    assert_eq!(
        (&status["paused"], &status["closed"]),
        (&json!(true), &json!({"nodes": ["3,1"], "lanes": [["3,0", "4,0"], ["4,0", "3,0"]]}))
    );
    assert_eq!(
        json!([robots[0]["haven"], robots[0]["state"], robots[1]["capabilities"], robots[2]]),
        json!(["6,2", "paused", ["cold"], null])
    );
    assert_eq!(ask("task get a")["pending_reason"], "fleet_paused");

    let client = Client::connect(&service.address).await.unwrap();
    let _fleet = SimulatedFleet::new(&client).move_time(Duration::from_millis(2)).start().await.unwrap();
    ask("fleet resume");
    eventually("the first task", async || service.status().await.open_tasks == 1).await;
    let (done, waiting) = (ask("task list --robot cy --label order=17"), ask("task list --state pending,assigned"));
    assert!(done[0]["submitted_unix_ms"].as_u64().unwrap() < done[0]["finished_unix_ms"].as_u64().unwrap());
    assert_eq!(
        json!([done[0]["labels"], done[1], waiting[0]["pending_reason"], waiting[1]]),
        json!([{"order": "17"}, null, "cut_off", null])
    );
    ask("fleet reopen --node 3,1");
    ask("robot resume ada");
    eventually("the second task", async || service.status().await.open_tasks == 0).await;
    assert_eq!(ask("task get b")["late"], true);
    assert_eq!(ask("robot get ada")["route"].as_array().unwrap().last().unwrap()["node"], "6,2");
}

#[test]
fn a_task_file_is_taken_whole_or_refused_with_its_line() {
    let place = workplace();
    let service = place.serve("--config haven.toml");
    let submit = format!("task submit --file tasks.csv --server {}", service.address);
    for (text, message) in [
        ("id;pickup;delivery\na;1,1;2,1\n\nb;1,1;9,9\n", "tasks.csv: line 4: delivery: the layout has no node \"9,9\""),
        ("pickup;delivery;deadline\n1,1;2,1;soon\n", "tasks.csv: line 2: \"soon\" is not a tick"),
        ("pickup;delivery;priorty\n1,1;2,1;3\n", "did you mean `priority`?"),
    ] {
        place.write("tasks.csv", text);
        place.fails_with(&submit, message);
    }
    place.write("tasks.csv", "ID;Pickup;Delivery;Priority;Capabilities;Customer\na;1,1;2,1;-3;lift;Acme\n");
    assert_eq!(place.json(&submit), place.json(&format!("task list --server {}", service.address)));
    let task = &place.json(&submit)[0];
    assert_eq!(
        json!([task["priority"], task["capabilities"], task["labels"]]),
        json!([-3, ["lift"], {"customer": "Acme"}])
    );
}
