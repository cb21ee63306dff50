//! Lanes that are barred by type or by load. The bodies fail a test in which a robot drives one.

use std::sync::Arc;

use super::world::World;
use crate::dispatch::{Hindrance, Policy, Refusal, RobotState, TaskSpec, TaskState};
use crate::layout::testing::ruled_layout;
use crate::layout::{Layout, RobotSpec, Site};

/// From `src` to `dst`, the short way leads by `rack`, and the long one by `round`. Only `nook` lies behind `rack`.
const SITE: &str = "
nodes:
  - {id: p, x: -1, y: 0}
  - {id: src, x: 0, y: 0}
  - {id: rack, x: 1, y: 0}
  - {id: nook, x: 1, y: -1}
  - {id: dst, x: 2, y: 0}
  - {id: round, x: 1, y: 3}
  - {id: bay, x: 1, y: 4}
  - {id: q, x: 0, y: -1}
endpoints: [src, dst]
lanes:
  - {between: [p, src]HOME}
  - {between: [q, src]}
  - {between: [src, rack]RULE}
  - {between: [rack, dst]RULE}
  - {between: [rack, nook]}
  - {between: [src, round]}
  - {between: [round, dst]}
  - {between: [round, bay]}
";
const UNLOADED: &str = ", loaded: false";
const MICE: &str = ", types: [mouse]";

fn layout(rule: &str, home_rule: &str) -> Layout {
    ruled_layout(&SITE.replace("RULE", rule).replace("HOME", home_rule), &["tug", "mouse"]).unwrap()
}

/// A robot of each of these types, in `p` and then `q`.
fn site(layout: Layout, types: &[&str]) -> Site {
    let robot = |(haven, vehicle): (&str, &&str)| RobotSpec {
        vehicle: layout.vehicles.find(vehicle).unwrap(),
        ..RobotSpec::plain(format!("{vehicle}-{haven}").into(), layout.graph.find(haven).unwrap())
    };
    let robots = ["p", "q"].into_iter().zip(types).map(robot).collect();
    Site::new(Arc::new(layout), robots).unwrap()
}

fn each_policy(site: Site, scenario: impl Fn(&mut World)) {
    for policy in Policy::ALL {
        scenario(&mut World::new(site.clone(), policy, 0));
    }
}

fn route(world: &World, robot: usize) -> String {
    let visits = world.engine.route(world.id(robot)).visits.iter();
    visits.map(|visit| &**world.site.layout.graph.name(visit.node)).collect::<Vec<_>>().join(" ")
}

fn pick_up(world: &mut World) {
    world.submit("t", "src", "dst");
    world.run_until("it is picked up", |world| world.state("t") == TaskState::PickedUp);
}

/// The LIF specification's issues 3 and 25.
#[test]
fn a_loaded_robot_goes_round_a_rack_and_comes_back_under_it() {
    each_policy(site(layout(UNLOADED, ""), &["default"]), |world| {
        pick_up(world);
        assert_eq!(route(world, 0), "src round dst rack src p");
        world.run_until("it is delivered", World::is_at_rest);
    });
}

/// open-rmf/rmf#720
#[test]
fn each_type_keeps_to_its_lanes_and_gets_the_tasks_that_it_can_do() {
    each_policy(site(layout(MICE, ""), &["tug", "mouse"]), |world| {
        for number in 0..4 {
            world.submit(&format!("narrow{number}"), "nook", "dst");
            world.submit(&format!("wide{number}"), "src", "dst");
        }
        world.run_until("all are delivered", World::is_at_rest);
        let done_by_tug = world.disk.tasks.values().filter(|task| task.robot.as_deref() == Some("tug-p"));
        let ids: Vec<_> = done_by_tug.map(|task| &task.spec.id).collect();
        assert!(!ids.is_empty() && ids.iter().all(|id| id.starts_with("wide")), "{ids:?}");
    });
}

#[test]
fn a_task_that_no_robot_can_do_says_so_until_one_joins() {
    each_policy(site(layout(MICE, ""), &["tug"]), |world| {
        world.submit("t", "nook", "dst");
        world.run(10);
        assert_eq!(world.engine.forecast().hindrance(world.task("t")), Some(Hindrance::NoLanes));
        let vehicle = world.site.layout.vehicles.find("mouse").unwrap();
        world.engine.add_robot(RobotSpec { vehicle, ..RobotSpec::plain("new".into(), world.node("q")) }).unwrap();
        assert_eq!(world.engine.forecast().hindrance(world.task("t")), Some(Hindrance::NoRobotAvailable));
    });
}

#[test]
fn a_haven_that_the_type_cannot_reach_is_refused() {
    each_policy(site(layout(MICE, ""), &["tug"]), |world| {
        world.run(2);
        let (nook, vehicle) = (world.node("nook"), world.site.robots[0].vehicle);
        let added = world.engine.add_robot(RobotSpec { vehicle, ..RobotSpec::plain("new".into(), nook) }).map(drop);
        for refusal in [added, world.engine.move_haven(world.id(0), nook)] {
            assert!(refusal.unwrap_err().to_string().contains("robot of type \"tug\""));
        }
    });
}

#[test]
fn a_load_that_is_stuck_goes_home_the_long_way() {
    each_policy(site(layout(UNLOADED, ""), &["default"]), |world| {
        pick_up(world);
        world.hall.bodies[0].fumbles = u32::MAX;
        world.run_until("the robot is home", World::is_at_rest);
        assert_eq!((world.state("t"), world.status(0).state), (TaskState::Failed, RobotState::NeedsUnloading));
    });
}

#[test]
fn a_cancelled_load_is_put_down_only_where_it_may_go() {
    each_policy(site(layout(UNLOADED, ""), &["default"]), |world| {
        pick_up(world);
        let key = world.task("t").key;
        assert!(matches!(world.engine.cancel(key, Some(world.node("nook"))), Err(Refusal::UnusableNode { .. })));
        world.engine.cancel(key, Some(world.node("src"))).unwrap();
        world.run_until("it is put down", World::is_at_rest);
        assert_eq!(world.hall.loads["t"], world.node("src"));
    });
}

#[test]
fn a_route_from_before_the_rule_is_replaced() {
    each_policy(site(layout("", ""), &["default"]), |world| {
        world.submit("t", "src", "dst");
        world.run_until("it is assigned", |world| world.state("t") == TaskState::Assigned);
        assert_eq!(route(world, 0), "p src rack dst rack src p");
        world.site = site(layout(UNLOADED, ""), &["default"]);
        world.crash();
        world.run_until("it is delivered", World::is_at_rest);
        assert_eq!(world.state("t"), TaskState::Delivered);
    });
}

#[test]
fn a_route_from_before_the_rule_is_not_begun_if_the_robot_reports_before_any_planning() {
    // Once at `rack`, a tug could go neither on nor back.
    let trap = SITE.replace("{between: [src, rack]RULE}", "{from: src, to: rack}").replace("HOME", "");
    let site = |rule| site(ruled_layout(&trap.replace("RULE", rule), &["tug", "mouse"]).unwrap(), &["tug"]);
    each_policy(site(""), |world| {
        world.submit("t", "dst", "src");
        world.run_until("it is assigned", |world| world.state("t") == TaskState::Assigned);
        assert!(route(world, 0).starts_with("p src rack dst"));
        world.site = site(MICE);
        world.crash();
        world.hall.bodies[0].window = 16;
        let report = world.compose(0);
        world.engine.report(&report);
        world.flush();
        assert!(!world.status(0).held.contains(&world.node("rack")));
        world.run_until("it is delivered", |world| world.state("t") == TaskState::Delivered);
    });
}

#[test]
fn a_robot_that_is_put_where_it_may_not_drive_must_be_carried() {
    each_policy(site(layout(MICE, ""), &["tug"]), |world| {
        world.run(2);
        assert!(world.carry(0, world.node("nook")));
        world.run_until("an operator is asked", |world| !world.status(0).must_move.is_empty());
        assert_eq!(world.hall.bodies[0].node, Some(world.node("nook")));
    });
}

#[test]
fn a_closure_on_its_only_way_keeps_a_task_waiting() {
    each_policy(site(layout(UNLOADED, ""), &["default"]), |world| {
        let round = [world.node("round")];
        world.engine.set_closed(&round, &[], true).unwrap();
        world.submit("t", "src", "dst");
        world.run(20);
        assert_eq!(world.engine.forecast().hindrance(world.task("t")), Some(Hindrance::CutOff));
        world.engine.set_closed(&round, &[], false).unwrap();
        world.run_until("it is delivered", World::is_at_rest);
    });
}

#[test]
fn under_imported_rules_a_load_that_cannot_go_home_waits_aside() {
    let layout = Layout { has_imported_rules: true, ..layout(UNLOADED, UNLOADED) };
    each_policy(site(layout, &["default"]), |world| {
        pick_up(world);
        world.hall.bodies[0].fumbles = u32::MAX;
        world.run(200);
        assert_eq!((world.state("t"), world.hall.bodies[0].node), (TaskState::Failed, Some(world.node("bay"))));
        world.operate();
        world.run_until("it goes home unloaded", World::is_at_rest);
    });
}

#[test]
fn a_robot_that_is_cut_off_does_not_wait_in_the_only_way_of_another() {
    const RING: &str = "
nodes: [{id: p, x: -2, y: 0}, {id: gate, x: -1, y: 0}, {id: q, x: 0, y: -2}, {id: src, x: 0, y: 0},
  {id: wide, x: 1, y: 1}, {id: narrow, x: 1, y: -1}, {id: dst, x: 2, y: 0}]
endpoints: [src, dst]
lanes: [{between: [p, gate]}, {between: [gate, src]}, {between: [q, src]}, {between: [src, wide]},
  {between: [wide, dst]}, {between: [src, narrow]RULE}, {between: [narrow, dst]RULE}]";
    for rule in [MICE, UNLOADED] {
        let layout = ruled_layout(&RING.replace("RULE", rule), &["tug", "mouse"]).unwrap();
        each_policy(site(layout, &["mouse", "tug"]), |world| {
            let give = |world: &mut World, robot: &str| {
                let mut spec = TaskSpec::transport(robot, world.node("src"), world.node("dst"));
                spec.constraints.robot = Some(robot.into());
                world.submit_spec(spec);
            };
            give(world, "mouse-p");
            world.run_until("it is picked up", |world| world.state("mouse-p") == TaskState::PickedUp);
            world.engine.set_closed(&[world.node("gate")], &[], true).unwrap();
            world.run(100);
            assert_eq!(world.hall.bodies[0].node, Some(world.node("narrow")), "{rule}");
            give(world, "tug-q");
            world.run_until("the tug gets by", |world| world.state("tug-q") == TaskState::Delivered);
        });
    }
}
