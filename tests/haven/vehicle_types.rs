//! Vehicle types in the settings, the site file and the API.

use serde_json::{Value, json};
use tonic::Code;

use crate::harness::{Workplace, assert_refused, eventually};
use crate::proto::DriveRequest;
use crate::proto::robot_service_client::RobotServiceClient;

const SITE: &str = "haven_site: 1
vehicle_types:
  - {name: tug, speed: 2, size: 0.4}
  - {name: cart, turn_rate: 90, handling_time: 1500ms}
robots:
  - {id: ada, haven: a, type: cart}
  - {id: bob, haven: d, type: tug}
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 2, y: 0}, {id: c, x: 4, y: 0}, {id: d, x: 6, y: 0}]
lanes: [{between: [a, b]}, {between: [b, c]}, {between: [c, d]}]
";

const SETTINGS: &str = r#"layout = "corridor.map"
[[vehicle_types]]
name = "tug"
speed = 1.5
size = 0.8

[[fleet]]
id = "ada"
haven = "0,0"
type = "tug"
"#;

#[test]
fn the_settings_types_replace_and_extend_those_of_the_site_file_and_convert_keeps_them() {
    let place = Workplace::new();
    place.write("site.yaml", &SITE.replace("type: tug", "type: lifter"));
    place.write("haven.toml", "vehicle_types = [{name = 'lifter', handling_time = 2}, {name = 'tug', speed = 1_0.5}]");
    let converted = place.succeeds("convert site.yaml --config haven.toml");
    let expected = "vehicle_types:
  - {name: tug, speed: 10.5}
  - {name: cart, turn_rate: 90, handling_time: 1.5}
  - {name: lifter, handling_time: 2}

robots:
  - {id: ada, haven: a, type: cart}
  - {id: bob, haven: d, type: lifter}
";
    assert!(converted.contains(expected), "{converted}");
    place.write("again.yaml", &converted);
    assert_eq!(place.succeeds("convert again.yaml"), converted);
    assert_eq!(place.json("simulate --layout again.yaml --rate 1 --release-ticks 3")["robots"], 2);
}

#[test]
fn a_bad_type_is_refused_with_its_key_and_place() {
    let place = Workplace::new();
    let in_settings = |from: &str, to: &str, message: &str| {
        place.write("haven.toml", &SETTINGS.replace(from, to));
        place.fails_with("check --config haven.toml", &format!("haven.toml: line {message}"));
    };
    let in_site = |from: &str, to: &str, message: &str| {
        place.write("site.yaml", &SITE.replace(from, to));
        place.fails_with("check site.yaml", &format!("site.yaml: line {message}"));
    };
    for value in ["0", "-1.5", "nan", "inf", "'fast'"] {
        for key in ["speed", "loaded_speed", "acceleration", "turn_rate", "handling_time"] {
            let message = format!("vehicle type \"tug\": `{key}` must be");
            in_settings("speed = 1.5", &format!("{key} = {value}"), &format!("4: {message}"));
            in_site("speed: 2", &format!("{key}: {value}"), &format!("3: {message}"));
        }
    }
    in_settings("0.8", "0.0", "5: vehicle type \"tug\": `size` must be");
    in_site("0.4", "NaN", "3: vehicle type \"tug\": `size` must be");
    in_site("1500ms", "0s", "4: vehicle type \"cart\": `handling_time` must be");
    in_settings("speed", "sped", "4: vehicle type \"tug\": there is no key \"sped\"; did you mean `speed`?");
    in_site("speed", "sped", "3: there is no key \"sped\"");
    in_settings("name = \"tug\"", "", "2: each of `vehicle_types` needs a `name`");
    in_settings("[[vehicle_types]]", "[vehicle_types]", "2: `vehicle_types` must be a list");
    in_settings("name = \"tug\"", "name = 'default'", "3: the `name` \"default\" is kept");
    in_settings("size = 0.8", "[[vehicle_types]]\nname = 'tug'", "6: there is already a vehicle type");
    in_site("name: cart", "name: tug", "4: there is already a vehicle type");
    let unknown = "there is no vehicle type \"bus\"; the types are default, tug";
    in_settings("type = \"tug\"", "type = 'bus'", &format!("10: the `type` of robot \"ada\": {unknown}"));
    in_site("type: tug", "type: bus", &format!("7: the `type` of robot \"bob\": {unknown}, cart"));
}

#[test]
fn a_bad_measure_of_the_default_type_is_refused_with_its_flag_variable_or_line() {
    let place = Workplace::new();
    for key in ["robot_speed", "robot_acceleration", "robot_turn_rate", "cell_size"] {
        let (flag, variable) = (format!("--{}", key.replace('_', "-")), format!("HAVEN_{}", key.to_uppercase()));
        for value in ["0", "-1", "nan", "inf"] {
            let cause = format!("{key} must be a number above 0");
            place.fails_with(&format!("check tree {flag} {value}"), &format!("{flag}: {cause}"));
            place.write("haven.toml", &format!("seed = 1\n{key} = {value}"));
            place.fails_with("check tree --config haven.toml", &format!("haven.toml: line 2: {cause}"));
            let output = place.command("check tree").env(&variable, value).output().unwrap();
            assert!(String::from_utf8_lossy(&output.stderr).contains(&format!("{variable}: {cause}")));
        }
    }
    for value in ["-1", "nan", "inf"] {
        place.fails_with(&format!("check tree --robot-size {value}"), "--robot-size: robot_size must be a number");
    }
    place.succeeds("check tree --robots 2 --robot-size 0");
}

#[test]
fn a_site_file_describes_the_default_type_and_convert_keeps_that() {
    let place = Workplace::new();
    let flags = "--robot-speed 1.5 --robot-acceleration 0.5 --robot-turn-rate 45 --cell-size 2";
    let converted = place.succeeds(&format!("convert corridor.map {flags}"));
    let keys = "robot_speed: 1.5\nrobot_acceleration: 0.5\nrobot_turn_rate: 45\ncell_size: 2\n";
    assert!(converted.contains(keys), "{converted}");
    place.write("site.yaml", &converted);
    assert_eq!(place.succeeds("convert site.yaml"), converted);
    let makespan = |layout: &str| {
        place.json(&format!("simulate --robots 1 --rate 1 --release-ticks 1 --layout {layout}"))["makespan"]
            .as_u64()
            .unwrap()
    };
    assert_eq!(makespan("site.yaml"), makespan(&format!("corridor.map {flags}")));
    for faster in ["--robot-acceleration 5", "--robot-turn-rate 900", "--cell-size 0.5"] {
        assert!(makespan(&format!("site.yaml {faster}")) < makespan("site.yaml"), "{faster}");
    }
    for key in ["robot_acceleration", "robot_turn_rate", "cell_size"] {
        for value in ["0", "-1", "NaN", ".inf", "fast"] {
            place.write("bad.yaml", &format!("{SITE}{key}: {value}\n"));
            let quote = if ["0", "-1"].contains(&value) { '`' } else { '"' };
            place.fails_with("check bad.yaml", &format!("bad.yaml: line 10: {quote}{key}{quote} must be"));
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_added_robot_keeps_its_type_and_the_type_cannot_vanish_under_it() {
    let place = Workplace::new();
    place.write("haven.toml", SETTINGS);
    let service = place.serve("--config haven.toml");
    let add = |name: &str| format!("robot add bob --haven 6,0 --type {name} --server {}", service.address);
    place.fails_with(&add("bus"), "vehicle_type: there is no vehicle type \"bus\"; the types are default, tug");
    place.fails_with("robot add bob --haven 6,0 --type=", "a value is required for '--type");
    assert!(place.succeeds(&add("tug")).contains("TYPE"));
    place.fails_with(&add("default"), "another Haven or type");
    drop(service);

    place.write("none.toml", "layout = 'corridor.map'\nfleet = [{id = 'ada', haven = '0,0'}]");
    for flag in ["", "--adopt-layout"] {
        let serve = format!("serve --listen 127.0.0.1:0 --config none.toml {flag}");
        place.fails_with(&serve, "robot bob is stored with a type that is gone");
    }
    let service = place.serve("--config haven.toml");
    let robot: Value = place.json(&format!("robot get bob --server {}", service.address));
    assert_eq!(json!([robot["type"], robot["size"], robot["heading"]]), json!(["tug", 0.8, null]));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reported_heading_is_shown_and_one_that_is_not_finite_is_refused() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map --tick 10ms");
    let facing = |degrees| DriveRequest {
        robot_id: "r0".into(),
        node: "0,0".into(),
        heading: Some(degrees),
        ..DriveRequest::default()
    };
    let reports = tokio_stream::iter([facing(-90.0), facing(f64::NAN)]);
    let mut commands = RobotServiceClient::new(service.channel()).drive(reports).await.unwrap().into_inner();
    assert_refused(commands.message().await, Code::InvalidArgument, "heading");
    eventually("the heading shows", async || service.robots().await[0].heading == Some(270.0)).await;
}
