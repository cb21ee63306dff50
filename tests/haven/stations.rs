//! Tasks at stations with several docks.

use haven_dispatch::client::{Client, SimulatedFleet};
use serde_json::json;
use tonic::Code;

use crate::harness::{Service, Workplace, assert_refused, eventually, spec};
use crate::proto::*;

const SITE: &str = "
haven_site: 1
robot_speed: 200
robots: [{id: ada, haven: home}]
stations: [{name: in, nodes: [in1, in2]}, {name: out, nodes: [home, out1]}, {name: parking, nodes: [home]}]
nodes:
  - {id: home, x: 0, y: 0}
  - {id: a, x: 1, y: 0}
  - {id: b, x: 2, y: 0}
  - {id: in1, x: 1, y: 1}
  - {id: in2, x: 2, y: 1}
  - {id: out1, x: 3, y: 0}
lanes: [{between: [home, a]}, {between: [a, b]}, {between: [a, in1]}, {between: [b, in2]}, {between: [b, out1]}]
";

fn serve(place: &Workplace) -> Service {
    place.write("docks.yaml", SITE);
    place.serve("--layout docks.yaml --tick 5ms")
}

fn between(id: &str, from: &str, to: &str) -> TaskSpec {
    TaskSpec { pickup_station: from.into(), delivery_station: to.into(), ..spec(id, "", "") }
}

#[tokio::test(flavor = "multi_thread")]
async fn any_open_dock_serves_and_a_retry_is_harmless_after_the_dock_has_changed() {
    let place = Workplace::new();
    let service = serve(&place);
    let command = |words: &str| format!("{words} --server {}", service.address);
    let submit = command("task submit --id any --pickup-station in --delivery-station out");
    assert_eq!(place.json(&submit)["stop_nodes"], json!(["in1", "out1"]));
    assert_eq!(place.json(&command("task submit --id first --pickup in --delivery b"))["pickup"], "in1");
    place.succeeds(&command("fleet close --node in1"));
    let client = Client::connect(&service.address).await.unwrap();
    let _fleet = SimulatedFleet::new(&client).start().await.unwrap();
    eventually("the delivery", async || service.task("any").await.unwrap().state() == TaskState::Delivered).await;

    assert!(place.succeeds(&submit).contains("in (in2) > out (out1)"));
    assert_eq!(service.task("any").await.unwrap().spec, Some(between("any", "in", "out")));
    assert_eq!(service.task("first").await.unwrap().pending_reason(), PendingReason::CutOff);
    let by_node = TaskSpec { delivery_station: "out".into(), ..spec("any", "in2", "") };
    assert_refused(service.submit([by_node]).await, Code::AlreadyExists, "other content");
}

#[tokio::test]
async fn stops_and_task_files_can_name_stations() {
    let place = Workplace::new();
    let service = serve(&place);
    let ask = |words: &str| place.json(&format!("task submit {words} --server {}", service.address));
    let task = ask("--stop visit=a --stop pickup+3@in --stop deliver=b");
    assert_eq!(task["stops"][1], json!({"node": "", "station": "in", "action": "pickup", "dwell": 3}));
    assert_eq!(task["stop_nodes"], json!(["a", "in1", "b"]));
    place.write("tasks.csv", "pickup_station,delivery,delivery_station\nin,,out\nin,b,gate 4\n");
    let tasks = ask("--file tasks.csv");
    let ends = |row: usize| ["pickup_station", "delivery", "delivery_station", "labels"].map(|key| &tasks[row][key]);
    assert_eq!(
        json!([ends(0), ends(1)]),
        json!([["in", "", "out", {}], ["in", "b", "", {"delivery_station": "gate 4"}]])
    );
}

#[tokio::test]
async fn a_station_that_cannot_serve_is_refused_with_its_field() {
    let place = Workplace::new();
    let service = serve(&place);
    let visit = |station: &str| Stop { station: station.into(), action: StopAction::Visit.into(), ..Stop::default() };
    for (task, message) in [
        (between("", "nowhere", "out"), "tasks[0].pickup_station: the layout has no station \"nowhere\""),
        (between("", "in", "parking"), "tasks[0].delivery_station: no node of station \"parking\" takes tasks"),
        (
            TaskSpec { pickup: "a".into(), ..between("", "in", "out") },
            "pickup_station: give either a node or a station",
        ),
        (TaskSpec { stops: vec![visit("in")], ..between("", "in", "") }, "tasks[0].stops: give either"),
        (TaskSpec { stops: vec![visit("in"), visit("parking")], ..spec("", "", "") }, "tasks[0].stops[1].station: no"),
    ] {
        assert_refused(service.submit([task]).await, Code::InvalidArgument, message);
    }
    place.fails_with("task submit --pickup-station in", "--delivery");
}
