//! The real binary and a real broker, with the virtual vehicles of vda-5050-lib.

use std::process::{Command, Stdio};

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

/// Its pickup and its delivery, each in one of the tree's dead ends. No two tasks share either.
fn stops(task: u32) -> [[u32; 2]; 2] {
    [[3 * (task % 15), task / 15], [3 * ((7 * task + 4) % 15), 4 + task / 15]]
}

async fn until_open(service: &Service, tasks: u32) {
    eventually("tasks are delivered", async || service.status().await.open_tasks <= tasks.into()).await;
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
    let mut node = Command::new("node");
    node.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/vda-5050-lib"));
    node.args(["vehicles.js", &broker.url(), &Value::from_iter(fleet).to_string()]);
    // It ends when its input does, so it does not outlive a test that fails.
    let vehicles = node.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();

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
