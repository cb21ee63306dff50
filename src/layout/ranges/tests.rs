use std::sync::Arc;

use crate::layout::testing::ruled_layout;
use crate::layout::{Call, Layout, RobotSpec, Site, draw_havens};

/// `a` and `b` are joined directly and by way of `c`. Behind `b` lies `d`.
const SITE: &str = "
nodes:
  - {id: p, x: -1, y: 0}
  - {id: a, x: 0, y: 0}
  - {id: b, x: 2, y: 0}
  - {id: c, x: 1, y: 2}
  - {id: d, x: 3, y: 0}
  - {id: q, x: 4, y: 0}
endpoints: [a, b, d]
lanes:
  - {between: [p, a]}
  - {between: [a, b]}
  - {between: [a, c]}
  - {between: [c, b]}
  - {between: [b, d]}
  - {between: [d, q]}
";

/// Each of `rules` is a lane's ends and the keys to add to it.
fn layout(rules: &[(&str, &str)]) -> Layout {
    let with_rule = |text: String, (ends, keys): &(&str, &str)| {
        text.replace(&format!("[{ends}]}}"), &format!("[{ends}], {keys}}}"))
    };
    ruled_layout(&rules.iter().fold(SITE.to_owned(), with_rule), &["tug", "mouse"]).unwrap()
}

fn site(layout: Layout, fleet: &[(&str, &str)]) -> Result<Site, String> {
    let robot = |&(haven, vehicle): &(&str, &str)| RobotSpec {
        vehicle: layout.vehicles.find(vehicle).unwrap(),
        ..RobotSpec::plain(haven.into(), layout.graph.find(haven).unwrap())
    };
    let robots = fleet.iter().map(robot).collect();
    Site::new(Arc::new(layout), robots).map_err(|error| error.faults[0].to_string())
}

fn carries(site: &Site, robot: usize, [pickup, delivery]: [&str; 2]) -> bool {
    let [pickup, delivery] = [pickup, delivery].map(|name| site.layout.graph.find(name).unwrap());
    site.support.ranges().cover(site.robots[robot].haven, Call::transport(pickup, delivery).into_iter())
}

fn warnings(site: &Site) -> String {
    site.support.warnings(&site.layout, &site.robots).join("\n")
}

#[test]
fn the_type_and_the_load_at_fault_are_named() {
    let fault = |rules, fleet| site(layout(rules), fleet).unwrap_err();
    assert_eq!(
        fault(&[("p, a", "types: [mouse]")], &[("p", "tug")]),
        "Haven p cannot be reached from the task area on the lanes that an unloaded robot of type \"tug\" may use"
    );
    assert!(fault(&[("p, a", "loaded: false")], &[("p", "mouse")]).contains("a loaded robot of type \"mouse\""));
    assert!(site(layout(&[("p, a", "types: [mouse]")]), &[("p", "mouse"), ("q", "tug")]).is_ok());
}

#[test]
fn a_haven_on_the_only_way_of_one_type_is_named() {
    let rules = [("a, b", "types: [mouse]")];
    assert!(site(layout(&rules), &[("p", "tug")]).is_ok());
    assert!(site(layout(&rules), &[("p", "tug"), ("c", "mouse")]).unwrap_err().ends_with("Haven c is in the way"));
}

#[test]
fn robots_of_one_type_may_each_work_in_a_hall_of_their_own() {
    let rules = [("a, b", "types: [mouse]"), ("c, b", "types: [mouse]")];
    let site = site(layout(&rules), &[("p", "tug"), ("q", "tug")]).unwrap();
    let able = |stops| [0, 1].map(|robot| carries(&site, robot, stops));
    assert_eq!([able(["a", "c"]), able(["b", "d"]), able(["a", "d"])], [[true, false], [false, true], [false; 2]]);
    assert_eq!(warnings(&site), "");
}

#[test]
fn a_load_may_come_out_of_a_place_that_none_may_enter() {
    let one_way = "{from: b, to: d, loaded: false}\n  - {from: d, to: b}";
    let layout = ruled_layout(&SITE.replace("{between: [b, d]}", one_way), &[]).unwrap();
    let site = site(layout, &[("p", "default")]).unwrap();
    assert_eq!([carries(&site, 0, ["d", "a"]), carries(&site, 0, ["a", "d"])], [true, false]);
}

#[test]
fn an_endpoint_that_no_robot_serves_gives_a_warning() {
    let site = site(layout(&[("b, d", "loaded: false")]), &[("p", "tug")]).unwrap();
    assert!(warnings(&site).ends_with("both loaded and unloaded: d"));
}

#[test]
fn imported_rules_that_break_a_fleet_leave_it_what_work_they_can() {
    let imported =
        |rule| site(Layout { has_imported_rules: true, ..layout(&[("p, a", rule)]) }, &[("p", "tug")]).unwrap();
    let under_a_rack = imported("loaded: false");
    assert!(carries(&under_a_rack, 0, ["a", "d"]) && warnings(&under_a_rack).contains("waits in the aisles"));
    let shut_in = imported("unloaded: false");
    assert!(!carries(&shut_in, 0, ["a", "d"]) && warnings(&shut_in).contains("so it takes no tasks"));
}

#[test]
fn a_draw_heeds_a_site_files_rules_and_no_others() {
    let draws = |layout: &Layout| Vec::from_iter((0..20).map(|seed| draw_havens(layout, 1, seed).unwrap()));
    let ruled = layout(&[("p, a", "loaded: false")]);
    let p = vec![ruled.graph.find("p").unwrap()];
    assert!(draws(&layout(&[])).contains(&p) && !draws(&ruled).contains(&p));
    assert_eq!(draws(&Layout { has_imported_rules: true, ..ruled }), draws(&layout(&[])));
}
