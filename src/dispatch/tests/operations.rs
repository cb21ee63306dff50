//! A warehouse's day. A tracker reference names a report of the same situation in another fleet manager.

use super::field_reports::{each_policy, run_until_entering};
use super::world::World;
use crate::dispatch::{Action, AlertKind, Hindrance, Refusal, RobotState, Stop, TaskSpec, TaskState};
use crate::layout::RobotSpec;

const HALL: [&str; 3] = ["r.......r", "@.@@@@@.@", "@.......@"];

fn hindrance(world: &World, id: &str) -> Option<Hindrance> {
    world.engine.forecast().hindrance(world.task(id))
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, Refusal>, cause: &str) {
    assert!(outcome.as_ref().is_err_and(|refusal| refusal.to_string().contains(cause)), "{outcome:?}");
}

/// open-rmf/rmf_ros2#105
#[test]
fn a_robot_that_leaves_for_repair_hands_on_its_task_or_fails_it_visibly() {
    each_policy(&HALL, |world| {
        world.submit("unpicked", "3,0", "4,2");
        run_until_entering(world, 0, "1,0");
        assert_refused(world.engine.remove_robot(world.id(0)), "is driving");
        world.engine.drain(world.id(0));
        world.run_until("the other robot delivers", World::is_at_rest);
        assert_eq!((world.task("unpicked").robot.as_deref(), world.status(0).state), (Some("r1"), RobotState::Drained));

        world.submit("carried", "7,0", "1,2");
        world.run_until("the pickup", |world| world.state("carried") == TaskState::PickedUp);
        world.engine.pause(world.id(1));
        world.run(3);
        world.lift_off(1);
        world.crash();
        assert_eq!((world.state("carried"), world.engine.robot_ids().count()), (TaskState::Failed, 1));
        assert_eq!(world.status(0).state, RobotState::Offline);
    });
}

/// open-rmf/rmf_ros2#10
#[test]
fn cancelling_after_pickup_needs_a_place_for_the_load() {
    each_policy(&HALL, |world| {
        world.submit("t", "1,0", "7,2");
        world.run_until("the pickup", |world| world.state("t") == TaskState::PickedUp);
        let (key, haven, place) = (world.task("t").key, world.node("8,0"), world.node("1,1"));
        assert_refused(world.engine.cancel(key, None), "name a node to put it down at");
        assert_refused(world.engine.cancel(key, Some(haven)), "is the Haven of robot r1");
        world.engine.cancel(key, Some(place)).unwrap();
        world.flush();
        world.crash();
        assert_eq!(world.state("t"), TaskState::PickedUp);
        world.run_until("the load is put down", World::is_at_rest);
        assert_eq!((world.state("t"), world.hall.loads["t"]), (TaskState::Cancelled, place));
    });
}

/// nvidia-isaac/isaac_mission_dispatch#5
#[test]
fn a_task_cancelled_during_a_stay_frees_its_robot_at_once() {
    for is_loaded in [false, true] {
        each_policy(&["r....."], |world| {
            let mut spec = TaskSpec::transport("round", world.node("1,0"), world.node("5,0"));
            spec.stops
                .insert(usize::from(is_loaded), Stop { node: world.node("3,0"), action: Action::Visit, dwell: 500 });
            world.submit_spec(spec);
            world.run_until("the stay", |world| world.hall.bodies[0].node == Some(world.node("3,0")));
            world.run(3);
            world.engine.cancel(world.task("round").key, is_loaded.then(|| world.node("4,0"))).unwrap();
            world.submit("urgent", "2,0", "5,0");
            world.run(20);
            assert_eq!([world.state("round"), world.state("urgent")], [TaskState::Cancelled, TaskState::Delivered]);
        });
    }
}

#[test]
fn cancelling_a_robots_next_task_leaves_the_last_stay_of_the_one_before() {
    each_policy(&["r....."], |world| {
        let stops = vec![Stop { node: world.node("3,0"), action: Action::Visit, dwell: 50 }];
        world.submit_spec(TaskSpec { id: "stay".into(), stops, constraints: Default::default() });
        world.run_until("the stay", World::all_finished);
        world.submit("next", "2,0", "5,0");
        world.run(3);
        world.engine.cancel(world.task("next").key, None).unwrap();
        world.run(20);
        assert_eq!(world.hall.bodies[0].node, Some(world.node("3,0")));
    });
}

/// open-rmf/rmf_ros2#397
#[test]
fn charge_is_checked_before_each_task() {
    each_policy(&["r....."], |world| {
        ["a", "b", "c"].into_iter().for_each(|id| world.submit(id, "3,0", "4,0"));
        world.run_until("the first pickup", |world| world.hall.bodies[0].load.is_some());
        for (percent, deliveries) in [(19, 1), (79, 1), (80, 3)] {
            world.hall.bodies[0].battery = Some(percent);
            world.run(40);
            world.crash();
            world.run(1);
            let status = world.status(0);
            assert_eq!((world.hall.deliveries.len(), status.node), (deliveries, status.haven));
            assert_eq!(status.state == RobotState::Charging, percent < 80);
        }
    });
}

/// open-rmf/rmf_ros2#505
#[test]
fn a_closed_lane_strands_a_robot_by_name_until_it_reopens() {
    each_policy(&["r......"], |world| {
        world.submit("in", "5,0", "6,0");
        run_until_entering(world, 0, "6,0");
        let lane = [(world.node("3,0"), world.node("2,0"))];
        world.engine.set_closed(&[], &lane, true).unwrap();
        world.submit("cut off", "4,0", "1,0");
        world.run(30);
        world.crash();
        world.run(2);
        let status = world.status(0);
        assert_eq!(
            (status.state, status.detail.unwrap().contains("lane from 3,0 to 2,0")),
            (RobotState::Stranded, true)
        );
        assert!(world.alerted(0, AlertKind::Stranded));
        assert_eq!((world.state("in"), hindrance(world, "cut off")), (TaskState::Delivered, Some(Hindrance::CutOff)));
        world.engine.set_closed(&[], &lane, false).unwrap();
        world.run_until("work resumes", World::is_at_rest);
    });
}

#[test]
fn routes_go_around_a_closed_node_and_only_its_own_tasks_wait() {
    each_policy(&HALL, |world| {
        world.submit("across", "1,0", "7,0");
        run_until_entering(world, 0, "2,0");
        let node = [world.node("4,0")];
        world.engine.set_closed(&node, &[], true).unwrap();
        world.submit("inside", "4,0", "1,1");
        world.run_until("the detour", |world| world.state("across") == TaskState::Delivered);
        assert_eq!(hindrance(world, "inside"), Some(Hindrance::CutOff));
        assert_refused(
            world.engine.set_closed(&[world.node("2,0"), world.node("0,0")], &[], true),
            "is the Haven of robot r0",
        );
        assert_refused(world.engine.set_closed(&[], &[(node[0], node[0])], true), "has no lane");
        assert_eq!(world.engine.closures().nodes().len(), 1);
        world.engine.set_closed(&node, &[], false).unwrap();
        world.run_until("the rest", World::is_at_rest);
    });
}

#[test]
fn a_paused_fleet_gets_no_new_move_even_after_a_crash() {
    each_policy(&HALL, |world| {
        world.submit("t", "5,2", "1,1");
        world.run(3);
        world.engine.set_paused(true);
        world.submit("later", "2,0", "3,0");
        world.run(2);
        let nodes = |world: &World| [world.hall.bodies[0].node, world.hall.bodies[1].node];
        let before = nodes(world);
        world.crash();
        world.run(60);
        assert_eq!((nodes(world), hindrance(world, "later")), (before, Some(Hindrance::FleetPaused)));
        world.engine.set_paused(false);
        world.run_until("both tasks", World::is_at_rest);
    });
}

#[test]
fn the_registry_refuses_what_would_break_the_guarantee_and_keeps_the_rest() {
    each_policy(&["r.......r", "@.@@@.@.@", "@...@.@.@"], |world| {
        world.submit("t", "3,2", "7,2");
        run_until_entering(world, 0, "1,1");
        let robot_spec = |world: &World, haven| RobotSpec::plain("new".into(), world.node(haven));
        for (haven, cause) in
            [("4,0", "not Haven-Reachable"), ("8,0", "more than one robot"), ("7,2", "task t needs 7,2")]
        {
            assert_refused(world.engine.add_robot(robot_spec(world, haven)), cause);
        }
        world.engine.move_haven(world.id(0), world.node("5,2")).unwrap();
        world.engine.add_robot(robot_spec(world, "0,0")).unwrap();
        world.flush();
        world.crash();
        world.run_until("the robot is in its new Haven", World::is_at_rest);
        assert_eq!((world.hall.bodies[0].node, world.engine.robot_ids().count()), (Some(world.node("5,2")), 3));
        assert_refused(world.engine.check_stop(world.node("5,2")), "is the Haven of robot r0");
    });
}

#[test]
fn a_new_haven_on_a_reserved_route_moves_the_route_but_not_a_robot() {
    each_policy(&["r.......", "@......."], |world| {
        world.submit("t", "7,0", "1,1");
        world.run(3);
        let route = world.engine.route(world.id(0));
        let robot_spec = |place: usize| RobotSpec::plain("new".into(), route.visits[place].node);
        let (held, ahead) = (robot_spec(route.granted), robot_spec(route.granted + 2));
        assert_refused(world.engine.add_robot(held), "robot r0 is on");
        world.engine.add_robot(ahead).unwrap();
        world.run_until("the delivery", World::is_at_rest);
    });
}
