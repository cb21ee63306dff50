//! Robots at shared chargers.

use super::floor_plans::each_policy;
use super::world::World;
use crate::dispatch::{Action, AlertKind, Hindrance, RobotState, Stop, TaskConstraints, TaskSpec, TaskState};

const ONE_CHARGER: &[&str] = &["r@r@r@c", "......."];
const TWO_CHARGERS: &[&str] = &["r@r@c@c", "......."];
const THROUGH_LANE: &[&str] = &["r@r@@@@", "....c..", "@.@@@@@"];
const LONG_AISLE: &[&str] = &["r@c@@@@@@@@@@@@@@@@@@@@@@@@@@@@", "..............................."];

fn send(world: &mut World, id: &str, robot: &str, node: &str) {
    let stops = vec![Stop { node: world.node(node), action: Action::Visit, dwell: 0 }];
    let constraints = TaskConstraints { robot: Some(robot.into()), ..TaskConstraints::default() };
    world.submit_spec(TaskSpec { id: id.into(), stops, constraints });
}

fn percent(world: &World, robot: usize) -> u8 {
    world.hall.bodies[robot].battery.unwrap_or(0)
}

/// open-rmf/rmf_ros2#337
#[test]
fn robots_take_turns_at_one_charger_the_emptiest_first() {
    each_policy(ONE_CHARGER, |world| {
        for (robot, level) in [18, 14, 16].into_iter().enumerate() {
            world.building.fit_battery(robot, level, 10_000, 300);
        }
        let mut order = Vec::new();
        while order.len() < 3 {
            world.tick();
            order.extend((0..3).find(|&robot| world.is_at(robot, "6,0") && !order.contains(&robot)));
            assert!(world.now().0 < 2_000);
        }
        assert_eq!(order, [1, 2, 0]);
        world.run_until("all have charged", |world| (0..3).all(|robot| world.status(robot).state == RobotState::Idle));
        assert!((0..3).all(|robot| percent(world, robot) >= 79));
    });
}

#[test]
fn a_turn_survives_a_restart() {
    each_policy(ONE_CHARGER, |world| {
        world.building.fit_battery(0, 18, 10_000, 300);
        world.run_until("it charges", |world| percent(world, 0) > 25);
        world.hall.bodies[1].battery = Some(17);
        world.crash();
        while percent(world, 0) < 80 {
            assert!(world.is_at(0, "6,0"));
            world.tick();
        }
    });
}

#[test]
fn a_robot_that_is_nearly_flat_does_not_wait_for_another_to_fill_up() {
    each_policy(ONE_CHARGER, |world| {
        world.building.fit_battery(0, 18, 10_000, 1_000);
        world.run_until("it charges", |world| percent(world, 0) > 20);
        world.hall.bodies[1].battery = Some(9);
        world.run_until("the other has the charger", |world| world.is_at(1, "6,0"));
        assert!((29..35).contains(&percent(world, 0)));
    });
}

#[test]
fn a_robot_charges_early_while_work_is_slack_and_leaves_for_a_task() {
    each_policy(LONG_AISLE, |world| {
        world.building.fit_battery(0, 50, 10_000, 1_000);
        world.run_until("it charges", |world| percent(world, 0) > 52);
        world.submit("t", "5,1", "8,1");
        world.run(25);
        assert_eq!(world.state("t"), TaskState::Delivered);
        assert!(world.alerts.is_empty());
    });
}

#[test]
fn a_robot_that_charges_early_stays_while_another_is_free() {
    each_policy(ONE_CHARGER, |world| {
        world.building.fit_battery(0, 50, 10_000, 1_000);
        world.run_until("it charges", |world| percent(world, 0) > 52);
        for number in 0..10 {
            world.submit(&format!("t{number}"), "1,1", "3,1");
            world.run(6);
            assert!(world.is_at(0, "6,0"));
        }
    });
}

#[test]
fn a_robot_on_a_through_lane_lets_traffic_pass_and_charges_on() {
    each_policy(THROUGH_LANE, |world| {
        world.building.fit_battery(0, 15, 10_000, 1_500);
        world.run_until("it charges", |world| percent(world, 0) > 17);
        world.submit("past", "3,1", "6,1");
        world.run(300);
        assert_eq!(world.state("past"), TaskState::Delivered);
        assert!(percent(world, 0) < 50);
        world.run_until("it has charged", |world| percent(world, 0) >= 80);
    });
}

#[test]
fn a_charger_that_does_not_charge_is_named_and_passed_over() {
    each_policy(TWO_CHARGERS, |world| {
        world.building.dead_chargers.push(world.node("4,0"));
        world.building.fit_battery(0, 15, 10_000, 300);
        world.run_until("it has charged", |world| percent(world, 0) >= 80);
        assert!(matches!(world.alerts_of(AlertKind::Charger)[..], [alert] if alert.contains("has not charged at 4,0")));
        world.crash();
        world.building.fit_battery(1, 15, 10_000, 300);
        world.run(20);
        assert_eq!(world.status(1).charger, Some(world.node("6,0")));
        assert_eq!(Vec::from_iter(world.engine.charger_statuses().iter().map(|it| it.has_failed)), [true, false]);
    });
}

#[test]
fn a_reading_that_flickers_hides_no_dead_charger() {
    each_policy(TWO_CHARGERS, |world| {
        for tick in 0..800u32 {
            world.hall.bodies[0].battery = Some(15 + (tick / 7 % 2) as u8);
            world.tick();
        }
        assert_eq!(world.alerts_of(AlertKind::Charger).len(), 1);
    });
}

#[test]
fn a_robot_that_charges_nowhere_has_only_one_charger_passed_over() {
    each_policy(TWO_CHARGERS, |world| {
        world.hall.bodies[0].battery = Some(15);
        world.run(1_600);
        assert!(world.alerts_of(AlertKind::Charger)[1].contains("its own contacts"));
        assert_eq!(world.engine.charger_statuses().iter().filter(|charger| charger.has_failed).count(), 1);
    });
}

/// Has the robot show a drain of one point in three ticks of work.
fn warm_up(world: &mut World, level: u8) {
    world.building.fit_battery(0, level, 300, 200);
    world.submit("warm-up", "1,1", "16,1");
    world.run_until("it is delivered", World::all_finished);
}

#[test]
fn a_robot_charges_before_a_task_that_it_could_not_finish() {
    each_policy(LONG_AISLE, |world| {
        warm_up(world, 33);
        let mut spec = TaskSpec::transport("long", world.node("30,1"), world.node("29,1"));
        spec.stops[1].dwell = 60;
        world.submit_spec(spec);
        world.run_until("it sets out", |world| world.state("long") != TaskState::Pending);
        assert!(percent(world, 0) >= 79);
        world.run_until("it is delivered", World::all_finished);
        assert_eq!(world.building.counts.flat, 0);
    });
}

#[test]
fn a_task_beyond_a_full_battery_says_so_and_holds_no_other_up() {
    each_policy(LONG_AISLE, |world| {
        warm_up(world, 100);
        let mut spec = TaskSpec::transport("endless", world.node("17,1"), world.node("29,1"));
        spec.stops[1].dwell = 1_000;
        world.submit_spec(spec);
        world.submit("short", "20,1", "4,1");
        world.run_until("the short one is delivered", |world| world.state("short") == TaskState::Delivered);
        world.run(12);
        assert_eq!(world.engine.forecast().hindrance(world.task("endless")), Some(Hindrance::OutOfRange));
    });
}

#[test]
fn a_jump_of_the_reading_is_not_taken_for_drain() {
    each_policy(LONG_AISLE, |world| {
        world.hall.bodies[0].battery = Some(100);
        world.submit("first", "1,1", "6,1");
        world.run(4);
        world.building.fit_battery(0, 15, 10_000, 100);
        world.submit("long", "30,1", "1,1");
        world.run_until("both are delivered", World::all_finished);
    });
}

#[test]
fn a_task_sends_a_low_robot_to_a_charger_and_ends_when_it_has_charged() {
    each_policy(TWO_CHARGERS, |world| {
        world.building.fit_battery(0, 15, 10_000, 300);
        world.run(1);
        send(world, "charge", "r0", "6,0");
        world.run_until("it has nearly charged", |world| percent(world, 0) >= 78);
        assert!(world.is_at(0, "6,0") && world.state("charge") == TaskState::Assigned);
        world.run(10);
        assert_eq!(world.state("charge"), TaskState::Delivered);
    });
}

#[test]
fn without_marked_chargers_a_low_robot_tries_one_node_and_then_charges_at_home() {
    each_policy(&["r......"], |world| {
        world.building.fit_battery(0, 15, 10_000, 300);
        world.hall.bodies[0].frozen = true;
        world.engine.note_battery(world.id(0), 15);
        (2..6).for_each(|x| send(world, &format!("t{x}"), "r0", &format!("{x},0")));
        world.hall.bodies[0].frozen = false;
        world.run_until("all are done", World::all_finished);
        assert_eq!(world.alerts_of(AlertKind::Charger).len(), 1);
        assert!(percent(world, 0) > 70);
    });
}

#[test]
fn a_robot_whose_haven_is_a_charger_leaves_the_shared_one_to_others() {
    each_policy(&["R@r@c", "....."], |world| {
        (0..2).for_each(|robot| world.building.fit_battery(robot, 15, 10_000, 300));
        world.run(30);
        assert!(world.is_at(0, "0,0") && world.is_at(1, "4,0") && percent(world, 0) > 15);
    });
}
