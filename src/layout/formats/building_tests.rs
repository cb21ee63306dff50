//! Doors, lifts, chargers and nodes without waiting, from site files and Open-RMF graphs.

use std::sync::Arc;

use super::safety_tests::{assert_warns, names};
use super::tests::load;
use crate::layout::testing::layout;
use crate::layout::{DeviceState, Layout, RobotSpec, Scale, Site, Support, draw_havens, room_for_robots};

pub const BUILDING: &str = "nodes:
  - {id: park, x: 0, y: 2, level: G}
  - {id: hall, x: 0, y: 0, level: G}
  - {id: fire, x: 2, y: 0, level: G}
  - {id: lobby, x: 4, y: 0, level: G}
  - {id: plug, x: 4, y: 2, level: G}
  - {id: spare, x: -2, y: 0, level: G}
  - {id: low, x: 6, y: 0, level: G}
  - {id: high, x: 6, y: 0, level: U}
  - {id: ward, x: 4, y: 0, level: U}
  - {id: bed, x: 2, y: 0, level: U}
lanes: [{between: [park, hall]}, {between: [hall, fire]}, {between: [fire, lobby]}, {between: [lobby, plug]},
  {between: [hall, spare]}, {between: [lobby, low]}, {between: [high, ward]}, {between: [ward, bed]}]
chargers: [plug]
no_waiting: [fire]
doors:
  - {name: east, lanes: [[lobby, fire]], door_time: 3}
lifts:
  - {name: north, nodes: [low, high], door_time: 1, travel_time: 10}
";

/// The lift serves A, C and B, in that order. Nothing leads to D, nor to the `closet` on B.
pub const HOTEL: &str = "doors: {front: {map: A}, unused: {map: B}}
lifts: {up: {dims: [2, 2]}}
levels:
  A:
    vertices:
      - [0, 0, {lift: up, is_passthrough_point: true}]
      - [2, 0, {name: mat, is_passthrough_point: true}]
      - [4, 0, {name: desk}]
      - [6, 0, {name: plug, is_charger: true, spawn_robot_name: tiny, spawn_robot_type: Acme/Tiny}]
      - [4, 2, {name: bar}]
    lanes: [[0, 1, {door_name: inner}], [1, 0, {}], [1, 2, {door_name: front}], [2, 1, {}], [2, 3, {}], [3, 2, {}],
      [2, 4, {}], [4, 2, {door_name: up}]]
  C:
    vertices: [[2, 0, {name: roof}], [0, 0, {lift: up}]]
    lanes: [[0, 1, {}], [1, 0, {}]]
  B:
    vertices: [[2, 0, {name: suite}], [0, 0, {lift: up}], [9, 9, {name: closet}]]
    lanes: [[0, 1, {is_bidirectional: true}]]
  D:
    vertices: [[0, 0, {name: cellar, is_parking_spot: true}]]
";

fn operated(text: &str) -> Result<Layout, String> {
    load(text.as_bytes(), &Scale { operates_devices: true, ..Scale::default() })
}

/// The devices that the move needs.
fn needs(layout: &Layout, from: &str, to: &str) -> Vec<String> {
    let [from, to] = [from, to].map(|name| layout.graph.find(name).unwrap());
    layout.devices.needs(from, to).iter().map(|need| layout.devices.get(need.device).describe()).collect()
}

#[test]
fn a_site_files_devices_count_only_when_they_are_operated() {
    let building = operated(BUILDING).unwrap();
    let node = |name| building.graph.find(name).unwrap();
    assert_eq!([needs(&building, "fire", "lobby"), needs(&building, "lobby", "fire")], [["door east"]; 2]);
    assert_eq!(needs(&building, "lobby", "low"), ["lift north"]);
    assert_eq!(building.graph.lane_ticks(node("low"), node("high")), Some(4 + 40 + 4 + 1));
    let door = building.devices.get(building.devices.find("east").unwrap());
    assert_eq!(door.ticks_between(DeviceState::default(), DeviceState { is_open: true, cabin: None }), 12);
    assert_eq!(building.warnings, [""; 0]);

    let idle = layout(BUILDING);
    assert!(idle.devices.is_empty() && idle.graph.lane_ticks(node("low"), node("high")).is_none());
    assert_warns(
        &idle.warnings,
        "without --operate-devices, doors are not operated, and their lanes count as open: east",
    );
    assert_warns(&idle.warnings, "without --operate-devices, lifts are not used: north");
    for layout in [&building, &idle] {
        assert_eq!([names(layout, &layout.chargers), names(layout, &layout.marked_no_waiting())], [["plug"], ["fire"]]);
        assert!(!layout.allows_stopping(node("fire")));
    }
}

#[test]
fn a_lane_that_a_lift_replaces_leaves_the_others_their_rules() {
    let drawn = BUILDING.replace(
        "lanes: [{between: [park, hall]}",
        "lanes: [{between: [low, high]}, {between: [park, hall], loaded: false}",
    );
    let building = operated(&drawn).unwrap();
    let loaded = building.vehicles.own_graph(building.vehicles.profile(Default::default(), true)).unwrap();
    let is_open = |from, to| loaded.lane_ticks(loaded.find(from).unwrap(), loaded.find(to).unwrap()).is_some();
    assert_eq!([is_open("park", "hall"), is_open("hall", "fire"), is_open("low", "high")], [false, true, true]);
}

#[test]
fn a_wrong_building_is_refused_with_its_place() {
    let second_door = "door_time: 3}\n  - {name: east, lanes: [[park, hall]]}";
    for (from, to, message) in [
        ("[plug]", "[plog]", "line 14: \"chargers\": there is no node \"plog\""),
        ("[fire]\n", "[fyre]\n", "line 15: \"no_waiting\": there is no node \"fyre\""),
        ("[[lobby, fire]]", "[[lobby, x]]", "line 17: \"lanes\": there is no node \"x\""),
        ("[[lobby, fire]]", "[[lobby, hall]]", "line 17: no lane joins lobby and hall"),
        ("[[lobby, fire]]", "[]", "line 17: the door \"east\" has no `lanes`"),
        ("[low, high]", "[low, top]", "line 19: \"nodes\": there is no node \"top\""),
        ("door_time: 3}", second_door, "line 18: there is already a door or lift \"east\""),
        ("name: east", "name: north", "line 17: there is already a door or lift \"north\""),
        ("10}", "10}\n  - {name: south, nodes: [high]}", "line 20: high is already in lift \"north\""),
        ("[plug]", "[low]", "line 14: the charger low is in lift \"north\""),
        ("[plug]", "[fire]", "line 14: the charger fire is among `no_waiting`"),
        ("[plug]", "[]\nrobots: [{id: a, haven: fire}]", "line 15: the Haven fire is among `no_waiting`"),
        ("door_time: 3", "door_time: 0", "line 17: `door_time` must be above 0"),
        ("door_time: 1", "door_time: NaN", "line 19: \"door_time\" must be a number"),
        ("travel_time: 10", "travel_time: 5000", "line 19: `travel_time` is in seconds, and at most 3600"),
        ("[plug]", "[]\nimported: [reech]", "line 15: `imported`: there is no word \"reech\"; did you mean `reach`?"),
    ] {
        let error = load(BUILDING.replace(from, to).as_bytes(), &Scale::default()).unwrap_err();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn cabins_that_could_not_be_operated_are_refused_only_then() {
    let floors: Vec<_> = (0..129).map(|level| format!("{{id: n{level}, x: 0, y: 0, level: L{level}}}")).collect();
    let ids: Vec<_> = (0..129).map(|level| format!("n{level}")).collect();
    let tower = format!("nodes: [{}]\nlifts: [{{name: a, nodes: [{}]}}]", floors.join(", "), ids.join(", "));
    for (from, to, message) in [
        ("[low, high]", "[low, high, ward]", "line 19: lift \"north\" has two nodes on one level, high and ward"),
        ("[low, high]", "[]", "line 19: the lift \"north\" has no `nodes`"),
        ("[low, high]", "[low]}\n  - {name: north, nodes: [high]", "line 20: there is already a door or lift"),
        ("[plug]", "[]\nrobots: [{id: a, haven: low}]", "line 15: the Haven low is in lift \"north\""),
        (BUILDING, &tower, "line 2: lift \"a\" has more than the limit of 128 levels"),
    ] {
        let text = BUILDING.replace(from, to);
        let error = operated(&text).unwrap_err();
        assert!(error.starts_with(message), "{error}");
        assert_warns(&layout(&text).warnings, &format!("--operate-devices would be refused: {message}"));
    }
}

#[test]
fn drawn_havens_leave_cabins_chargers_and_nodes_without_waiting_free() {
    let building = operated(&format!("{BUILDING}endpoints: [hall, ward]")).unwrap();
    assert_eq!(room_for_robots(&building), 3);
    for seed in 0..20 {
        assert_eq!(names(&building, &draw_havens(&building, 3, seed).unwrap()), ["park", "spare", "bed"]);
    }
    assert!(draw_havens(&building, 4, 0).is_err());

    // A charger that the file offers as a Haven is taken last.
    let offered = operated(&format!("{BUILDING}endpoints: [hall, ward]\nhavens: [plug, park, low]")).unwrap();
    assert!((0..20).all(|seed| names(&offered, &draw_havens(&offered, 1, seed).unwrap()) == ["park"]));
    assert_eq!(names(&offered, &offered.haven_candidates), ["plug", "park"]);
    assert_eq!(names(&offered, &draw_havens(&offered, 2, 0).unwrap()), ["park", "plug"]);
}

#[test]
fn a_charger_that_no_robot_can_use_gives_a_warning() {
    let building = operated(&BUILDING.replace("[plug]", "[plug, bed]")).unwrap();
    let warnings = |havens: &[&str]| {
        let robots = RobotSpec::numbered(&Vec::from_iter(havens.iter().map(|name| building.graph.find(name).unwrap())));
        Support::for_fleet(&building, &robots).unwrap().warnings(&building, &robots)
    };
    assert_eq!(warnings(&["park", "plug"]), [""; 0]);
    assert_eq!(warnings(&["ward"]), ["no robot can get to these chargers and back: bed"]);
    assert_warns(&warnings(&["park", "plug", "bed"]), "expected to charge in their Havens: r0");
}

#[test]
fn an_rmf_building_is_worked_wherever_its_lifts_reach() {
    let hotel = Arc::new(operated(HOTEL).unwrap());
    let site = Site::with_havens(hotel.clone(), &hotel.haven_candidates).unwrap();
    assert_eq!(names(&hotel, &site.task_nodes()), ["mat", "desk", "bar", "roof", "suite"]);
    assert_warns(&hotel.warnings, "so they are left out: closet, cellar");
    assert!(!hotel.warnings.iter().any(|warning| warning.contains("not operated") || warning.contains("cabins")));
    let lift = hotel.devices.get(hotel.devices.find("up").unwrap());
    assert_eq!(names(&hotel, &lift.cabins), ["A:0", "C:1", "B:1"]);
    assert_eq!(names(&hotel, &hotel.marked_no_waiting()), ["mat"]);

    assert_eq!([needs(&hotel, "mat", "desk"), needs(&hotel, "desk", "mat")], [["door front"]; 2]);
    assert_eq!([needs(&hotel, "A:0", "mat"), needs(&hotel, "bar", "desk")], [["lift up"], ["door up door"]]);
    assert_eq!(hotel.devices.ids().count(), 3);
    assert_warns(&hotel.warnings, "is left to the lift: inner");

    let idle = layout(HOTEL);
    assert_eq!(names(&idle, &idle.endpoints), ["mat", "desk", "bar"]);
    assert_warns(&idle.warnings, "work on level \"A\" and not on: C, B, D");
}
