//! The real binary and a real broker, with the virtual vehicles of vda-5050-lib.

use std::process::{Child, Command, Stdio};

use haven_dispatch::client::{Client, SimulatedDevices};
use serde_json::{Value, json};

use crate::harness::{Service, Workplace, eventually, spec};
use crate::mosquitto::Mosquitto;
use crate::proto::TaskState;

const CELL_METRES: u32 = 2;
const HAVENS: [[u32; 2]; 6] = [[2, 10], [4, 12], [14, 10], [22, 14], [32, 10], [40, 12]];
const TASKS: u32 = 24;
/// The vehicles run ten times as fast as they say.
const SETTINGS: &str = r#"layout = "tree"
cell_size = 2
tick = "50ms"

[[vehicle_types]]
name = "virtual"
speed = 15
handling_time = 0.6

[vehicle_types.vda5050]
version = "2.0.0"
manufacturer = "acme"
map_id = "hall"
pick = { stationType = "floor", loadType = "EPAL" }
drop = { stationType = "floor", loadType = "EPAL" }
"#;

/// The attic lies over the hall, and the roof is drawn beside it.
const HOUSE: &str = "haven_site: 1
nodes:
  - {id: home, x: 0, y: 0, level: hall}
  - {id: lobby, x: 2, y: 0, level: hall}
  - {id: low, x: 4, y: 0, level: hall}
  - {id: high, x: 4, y: 0, level: attic}
  - {id: shelf, x: 2, y: 0, level: attic}
  - {id: top, x: 54, y: 0, level: roof}
  - {id: pad, x: 52, y: 0, level: roof}
lanes: [{between: [home, lobby]}, {between: [lobby, low]}, {between: [high, shelf]}, {between: [top, pad]}]
lifts: [{name: lift, nodes: [low, high, top], door_time: 0.1, travel_time: 0.2}]
robots: [{id: r0, haven: home, type: virtual}]
";

/// Its pickup and its delivery, each in one of the tree's dead ends. No two tasks share either.
fn stops(task: u32) -> [[u32; 2]; 2] {
    [[3 * (task % 15), task / 15], [3 * ((7 * task + 4) % 15), 4 + task / 15]]
}

async fn until_open(service: &Service, tasks: u32) {
    eventually("tasks are delivered", async || service.status().await.open_tasks <= tasks.into()).await;
}

/// They end when their input does, so they do not outlive a test that fails.
fn start_vehicles(broker: &Mosquitto, fleet: Value) -> Child {
    let mut node = Command::new("node");
    node.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vda-5050-lib"));
    node.args(["vehicles.js", &broker.url(), &fleet.to_string()]);
    node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs mosquitto, and `npm ci --prefix tests/vda-5050-lib`"]
async fn its_vehicles_deliver_in_dead_ends_across_kills_and_keep_their_distance() {
    let (place, mut broker) = (Workplace::new(), Mosquitto::open());
    let robot = |(number, [x, y]): (usize, &[u32; 2])| {
        format!("[[fleet]]\nid = 'r{number}'\nhaven = '{x},{y}'\ntype = 'virtual'\n")
    };
    place.write("haven.toml", &(SETTINGS.to_owned() + &HAVENS.iter().enumerate().map(robot).collect::<String>()));
    let fleet = HAVENS
        .iter()
        .enumerate()
        .map(|(number, [x, y])| json!([format!("r{number}"), x * CELL_METRES, y * CELL_METRES]));
    let vehicles = start_vehicles(&broker, Value::from_iter(fleet));

    let flags = format!("--config haven.toml --mqtt-url {}", broker.url());
    let mut service = place.serve(&flags);
    let task = |number| {
        let [pickup, delivery] = stops(number).map(|[x, y]| format!("{x},{y}"));
        spec(&format!("t{number}"), &pickup, &delivery)
    };
    service.submit((0..TASKS).map(task)).await.unwrap();
    for open_tasks in [TASKS - 2, TASKS - 7, TASKS - 12] {
        until_open(&service, open_tasks).await;
        drop(service);
        service = place.serve(&flags);
    }
    until_open(&service, TASKS - 16).await;
    broker.restart();
    until_open(&service, 0).await;

    let tally: Value = serde_json::from_slice(&vehicles.wait_with_output().unwrap().stdout).unwrap();
    println!("nearest: {} m; errors: {}", tally["nearest"], tally["errors"]);
    assert!(tally["nearest"].as_f64().unwrap() >= 0.95 * f64::from(CELL_METRES), "{tally}");
    let handled = tally["handled"].as_array().unwrap();
    assert_eq!(handled.len(), 2 * TASKS as usize, "{tally}");
    for number in 0..TASKS {
        assert_eq!(service.task(&format!("t{number}")).await.unwrap().state(), TaskState::Delivered);
        for (action, [x, y]) in ["pick", "drop"].into_iter().zip(stops(number)) {
            assert!(handled.contains(&json!([action, x * CELL_METRES, y * CELL_METRES])), "t{number}: {tally}");
        }
    }
    assert_eq!(tally["errors"], json!([]), "{}", service.log());
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs mosquitto, and `npm ci --prefix tests/vda-5050-lib`"]
async fn its_vehicle_rides_a_lift_from_map_to_map() {
    let (place, broker) = (Workplace::new(), Mosquitto::open());
    place.write("house.yaml", HOUSE);
    let on_each_levels_map = SETTINGS.replace("map_id = \"hall\"", "").replace("cell_size = 2", "");
    place.write("haven.toml", &on_each_levels_map.replace("tree", "house.yaml"));
    let vehicles = start_vehicles(&broker, json!([["r0", 0, 0]]));
    let service = place.serve(&format!("--config haven.toml --operate-devices --mqtt-url {}", broker.url()));
    let _lift = SimulatedDevices::new(&Client::connect(&service.address).await.unwrap()).start().await.unwrap();
    service.submit([spec("t", "shelf", "pad")]).await.unwrap();
    until_open(&service, 0).await;
    eventually("it is home", async || service.robots().await[0].node == "home").await;

    let tally: Value = serde_json::from_slice(&vehicles.wait_with_output().unwrap().stdout).unwrap();
    let actions = [("initPosition", 4), ("pick", 2), ("initPosition", 4), ("drop", 52), ("initPosition", 54)];
    assert_eq!(tally["handled"], json!(actions.map(|(action, x)| (action, x, 0))), "{}", service.log());
    assert_eq!(tally["errors"], json!([]));
}
