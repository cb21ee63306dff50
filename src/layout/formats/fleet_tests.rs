//! The fleets that files name, the fleets that stand in for a refused one, and the League of Robot Runners' files.

use super::building_tests::HOTEL;
use super::safety_tests::{assert_warns, names};
use super::tests::{NAV2, SITE, load};
use super::{ParseError, parse_model_beside};
use crate::layout::{Layout, Scale, SiteModel, Support, VehicleType};

/// A road from `a` by way of a charger to `b`, with three park positions beside it.
pub const PLANT: &str = r#"<model version="7.0.0" name="plant">
<point name="a" positionX="0" positionY="0"/><point name="plug" positionX="4000" positionY="0"/>
<point name="b" positionX="8000" positionY="0"/>
<point name="p1" positionX="0" positionY="4000" type="PARK_POSITION"/>
<point name="p2" positionX="8000" positionY="4000" type="PARK_POSITION"/>
<point name="p3" positionX="8000" positionY="-4000" type="PARK_POSITION">
  <property name="tcs:parkingPositionPriority" value="1"/></point>
<path name="1" sourcePoint="a" destinationPoint="plug" maxVelocity="3000" maxReverseVelocity="3000"/>
<path name="2" sourcePoint="plug" destinationPoint="b" maxVelocity="3000" maxReverseVelocity="3000"/>
<path name="3" sourcePoint="a" destinationPoint="p1" maxVelocity="3000" maxReverseVelocity="3000"/>
<path name="4" sourcePoint="b" destinationPoint="p2" maxVelocity="3000" maxReverseVelocity="3000"/>
<path name="5" sourcePoint="b" destinationPoint="p3" maxVelocity="3000" maxReverseVelocity="3000"/>
<vehicle name="ox" maxVelocity="500"><boundingBox length="1500" width="800"/></vehicle>
<vehicle name="hare" maxVelocity="2000"><boundingBox length="400" width="300"/>
  <property name="tcs:preferredParkingPosition" value="p2"/></vehicle>
<locationType name="C"><allowedOperation name="CHARGE"/></locationType>
<location name="in" type="W"><link point="a"/></location><location name="out" type="W"><link point="b"/></location>
<location name="socket" type="C"><link point="plug"/></location>
</model>"#;

pub const PROBLEM: &str = r#"{"mapFile": "maps/yard.map", "agentFile": "yard.agents", "teamSize": 3,
  "taskFile": "yard.tasks", "numTasksReveal": 1.5, "version": "2024 LoRR"}"#;
/// The last cell is walled off.
const MAP: &str = "type octile\nheight 3\nwidth 5\nmap\n.....\n..@@@\n...@.\n";
const AGENTS: &str = "# version for LoRR 2024\n4\n0\n3\n12\n5\n";
const TASKS: &str = "3\n4,10\n1\n6,14,11\n";

pub fn parse_with_files(bytes: &[u8]) -> Result<SiteModel, ParseError> {
    parse_with(bytes, AGENTS)
}

fn parse_with(bytes: &[u8], agents: &str) -> Result<SiteModel, ParseError> {
    let files = [("maps/yard.map", MAP), ("yard.agents", agents), ("yard.tasks", TASKS)];
    parse_model_beside(bytes, &|path| Ok(files.iter().find(|file| file.0 == path).ok_or("it is missing")?.1.into()))
}

fn own_fleet() -> Scale {
    Scale { takes_file_fleet: true, ..Scale::default() }
}

fn by_default(text: &str) -> Layout {
    parse_with_files(text.as_bytes()).unwrap().build_for_default_fleet(&Scale::default()).unwrap().0
}

/// Each robot's name, type and Haven. They must be Haven-Reachable.
fn fleet(layout: &Layout) -> Vec<String> {
    Support::for_fleet(layout, &layout.robots).unwrap();
    let robots = layout.robots.iter();
    robots
        .map(|robot| {
            format!("{} {} {}", robot.name, layout.vehicles.get(robot.vehicle).name, layout.graph.name(robot.haven))
        })
        .collect()
}

#[test]
fn an_opentcs_model_gives_its_vehicles_their_measures_and_parking_places() {
    let plant = load(PLANT.as_bytes(), &own_fleet()).unwrap();
    assert_eq!(fleet(&plant), ["ox default p3", "hare hare p2"]);
    assert_eq!(names(&plant, &plant.chargers), ["plug"]);
    let measures = |layout: &Layout| {
        [0, 1].map(|robot| layout.vehicles.get(layout.robots[robot].vehicle)).map(|own| (own.speed, own.size))
    };
    assert_eq!(measures(&plant), [(Some(0.5), Some(1.5)), (Some(2.0), Some(0.5))]);

    let larger = load(PLANT.as_bytes(), &Scale { robot_size: Some(2.0), ..own_fleet() }).unwrap();
    assert_eq!(measures(&larger), [(Some(0.5), Some(2.0)), (Some(2.0), Some(2.0))]);
    let hare = VehicleType { name: "hare".into(), speed: Some(1.0), ..VehicleType::default() };
    let defined = load(PLANT.as_bytes(), &Scale { vehicle_types: vec![hare], ..own_fleet() }).unwrap();
    assert_eq!(measures(&defined)[1], (Some(1.0), Some(1.5)));
}

#[test]
fn a_vehicle_parks_where_its_routing_group_can_work() {
    let barred = r#"<property name="tcs:routingCostForwardwide" value="Infinity"/></path>"#;
    let text = PLANT
        .replace(
            "\"p1\" maxVelocity=\"3000\" maxReverseVelocity=\"3000\"/>",
            &format!("\"p1\" maxVelocity=\"3000\" maxReverseVelocity=\"3000\">{barred}"),
        )
        .replace("tcs:preferredParkingPosition\" value=\"p2", "tcs:routingGroup\" value=\"wide");
    assert_eq!(fleet(&load(text.as_bytes(), &own_fleet()).unwrap()), ["ox default p3", "hare wide p2"]);
}

#[test]
fn a_vehicle_whose_place_does_not_work_is_moved() {
    let plant = load(PLANT.replace("value=\"p2\"", "value=\"plug\"").as_bytes(), &own_fleet()).unwrap();
    assert_eq!(fleet(&plant), ["ox default p3", "hare hare p1"]);
    assert_warns(&plant.warnings, "Haven-Reachable: hare from plug to p1");
    assert_warns(&by_default(&PLANT.replace("value=\"p2\"", "value=\"p9\"")).warnings, "no points of the model: hare");
}

#[test]
fn the_files_fleet_is_its_robots_or_its_vehicles() {
    assert_eq!(fleet(&load(HOTEL.as_bytes(), &own_fleet()).unwrap()), ["tiny Acme/Tiny plug"]);
    let with_island = HOTEL.replace("{name: bar}]", "{name: bar}]\n      - [9, 9, {name: island}]");
    assert_warns(&load(with_island.as_bytes(), &own_fleet()).unwrap().warnings, "so they are left out: island");
    assert_eq!(load(SITE.as_bytes(), &own_fleet()).unwrap().robots, by_default(SITE).robots);
    assert!(load(NAV2.as_bytes(), &own_fleet()).unwrap_err().starts_with("the file names no vehicles"));
    let both = load(format!("{SITE}vehicles: [{{id: a}}]").as_bytes(), &own_fleet()).unwrap_err();
    assert!(both.ends_with("give `robots` or `vehicles`, not both"), "{both}");
}

/// Stored sites have these fleets, so they must never change.
#[test]
fn a_refused_default_fleet_gives_way_to_the_files_own_or_the_largest() {
    let own = by_default(PLANT);
    assert_eq!((fleet(&own), own.chargers.len()), (vec!["ox default p3".into(), "hare hare p2".into()], 1));
    assert_warns(&own.warnings, "each of its 4 Haven candidates is not Haven-Reachable, so the file's own fleet runs");

    let too_many = PLANT.replace("<locationType", "<vehicle name='c'/><vehicle name='d'/><locationType");
    assert_warns(&load(too_many.as_bytes(), &own_fleet()).unwrap().warnings, "no Haven was found for them: d");
    for text in [too_many, PLANT.replace("vehicle", "cart")] {
        let largest = by_default(&text);
        assert_eq!(fleet(&largest), ["r0 default p1", "r1 default p2", "r2 default p3"]);
        assert_eq!(names(&largest, &largest.chargers), ["plug"]);
        assert_warns(&largest.warnings, "so the largest fleet that was found to work runs, of 3 robots");
    }
}

#[test]
fn with_lifts_a_default_fleet_that_takes_a_whole_level_gives_way() {
    let model = parse_with_files(HOTEL.replace("name: roof", "name: roof, is_parking_spot: true").as_bytes()).unwrap();
    let (hotel, _) = model.build_for_default_fleet(&Scale { operates_devices: true, ..Scale::default() }).unwrap();
    assert_eq!(fleet(&hotel), ["tiny Acme/Tiny plug"]);
    assert_warns(&hotel.warnings, "leaves a level no place for tasks, so the file's own fleet runs");
}

#[test]
fn a_default_fleet_that_works_or_that_the_author_chose_stays() {
    let chosen = "nodes: [{id: a, x: 0, y: 0}, {id: h, x: 1, y: 0}, {id: g, x: 2, y: 0}, {id: b, x: -1, y: 0}]
lanes: [{between: [a, h]}, {between: [h, g]}, {between: [a, b]}]\nhavens: [h, g]";
    for text in [HOTEL, &PLANT.replace("type=\"C\"", "type=\"W\""), chosen] {
        let layout = by_default(text);
        assert!(layout.robots.is_empty() && layout.chargers.is_empty() && layout.vehicles.ids().count() == 1);
    }
}

#[test]
fn a_problem_gives_its_map_with_its_agents() {
    let yard = by_default(PROBLEM);
    assert_eq!(fleet(&yard), ["r0 default 0,0", "r1 default 0,1", "r2 default 2,2"]);
    assert_eq!(names(&yard, &yard.endpoints), ["1,0", "4,0", "1,1", "0,2", "1,2"]);
    assert_warns(&yard.warnings, "Haven-Reachable: r1 from 3,0 to 0,1");
    assert_warns(&yard.warnings, "take no tasks: 4,2");
}

#[test]
fn a_wrong_problem_names_the_file_and_both_lines() {
    for (from, to, message) in [
        ("maps/yard", "yard", "line 1: `mapFile`: it is missing"),
        ("maps/yard.map", "yard.tasks", "line 1: `mapFile` \"yard.tasks\": line 1: expected type, height"),
        ("\"teamSize\": 3", "\"teamSize\": 5", "line 1: `teamSize` is 5, but `agentFile` has 4 agents"),
        ("\"teamSize\": 3,", "", "line 1: `teamSize` is missing"),
        ("\n12\n", "\n7\n", "line 1: `agentFile` \"yard.agents\": line 5: cell 7 is 2,1, which is blocked or off"),
        ("\n12\n", "\n15\n", "line 1: `agentFile` \"yard.agents\": line 5: cell 15 is 0,3, which is blocked or off"),
        ("\n12\n", "\n-1\n", "line 1: `agentFile` \"yard.agents\": line 5: a cell must be a whole number"),
        ("\n4\n", "\n5\n", "line 1: `agentFile` \"yard.agents\": line 2: this line says 5 entries, but the file has 4"),
        ("\n12\n", &format!("\n{}\n", "1,".repeat(33)), "line 1: `agentFile` \"yard.agents\": line 5: a line has at"),
    ] {
        let error = parse_with(PROBLEM.replace(from, to).as_bytes(), &AGENTS.replace(from, to)).unwrap_err();
        assert!(error.to_string().starts_with(message), "{error}");
    }
}
