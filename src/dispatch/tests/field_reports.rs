//! Failures that users of other fleet managers report, each with the right behaviour.

use super::world::World;
use crate::dispatch::{AlertKind, Instruction, Policy, Refusal, RobotState, TaskSpec, TaskState};
use crate::layout::Place;
use crate::layout::testing::{builtin_site, site};

const CORRIDOR: &[&str] = &["r.......r"];
/// Two ways between the left and the right.
const LOOP: &[&str] = &["r.......r", "@.@@@@@.@", "@.......@"];

pub fn each_policy(rows: &[&str], scenario: impl Fn(&mut World)) {
    for policy in Policy::ALL {
        scenario(&mut World::new(site(rows), policy, 0));
    }
}

/// Runs until the robot is on the lane into `node`.
pub fn run_until_entering(world: &mut World, robot: usize, node: &str) {
    let node = world.node(node);
    world.run_until("the robot is on the lane", |world| world.status(robot).held.get(1) == Some(&node));
}

/// open-rmf/rmf#373
#[test]
fn robots_that_meet_head_on_in_one_lane_both_finish() {
    each_policy(CORRIDOR, |world| {
        world.submit("east", "1,0", "7,0");
        world.submit("west", "7,0", "1,0");
        world.run_until("both finish", World::is_at_rest);
        assert_eq!(world.hall.deliveries.len(), 2);
    });
}

/// osrf/rmf_core#303
#[test]
fn idle_robots_end_in_their_havens() {
    each_policy(CORRIDOR, |world| {
        world.submit("t", "2,0", "4,0");
        world.run_until("all are home", World::is_at_rest);
        world.run(1);
        assert_eq!([0, 1].map(|robot| world.status(robot).state), [RobotState::Idle; 2]);
    });
}

/// open-rmf/rmf#526
#[test]
fn a_node_is_freed_only_by_a_report() {
    each_policy(&["r......", "@r@@@@@"], |world| {
        world.submit("first", "1,0", "6,0");
        run_until_entering(world, 0, "3,0");
        world.hall.bodies[0].frozen = true;
        world.submit("second", "1,0", "2,0");
        world.run(30);
        assert_eq!(world.status(0).held, [world.node("2,0"), world.node("3,0")]);
        assert_ne!(world.state("second"), TaskState::Delivered);
        world.hall.bodies[0].frozen = false;
        world.run_until("both finish", World::is_at_rest);
    });
}

/// open-rmf/rmf_ros2#224, open-rmf/rmf-web#1062
#[test]
fn a_restart_loses_no_task_and_dispatch_resumes() {
    each_policy(LOOP, |world| {
        (0..6).for_each(|number| world.submit(&format!("t{number}"), "2,0", "6,2"));
        world.run_until("a load is aboard", |world| world.hall.bodies.iter().any(|body| body.load.is_some()));
        world.crash();
        world.run_until("all finish", World::is_at_rest);
        assert_eq!(world.hall.deliveries.values().collect::<Vec<_>>(), [&1; 6]);
    });
}

/// openTCS/opentcs-commadapter-vda5050#16
#[test]
fn a_fault_in_mid_move_keeps_both_ends_of_the_lane_held() {
    each_policy(LOOP, |world| {
        world.submit("stuck", "1,0", "5,0");
        run_until_entering(world, 0, "4,0");
        world.hall.bodies[0].fault = Some("motor".into());
        world.submit("around", "6,0", "2,0");
        world.submit("under", "3,0", "6,0");
        world.run_until("the other robot goes around", |world| world.state("around") == TaskState::Delivered);
        let status = world.status(0);
        assert_eq!((status.state, status.held), (RobotState::Faulted, vec![world.node("3,0"), world.node("4,0")]));
        assert_eq!(world.state("under"), TaskState::Pending);
        world.hall.bodies[0].fault = None;
        world.run_until("work resumes by itself", World::is_at_rest);
    });
}

/// open-rmf/free_fleet#136
#[test]
fn a_robot_that_claims_arrival_elsewhere_is_held_there_and_replanned() {
    each_policy(LOOP, |world| {
        world.submit("t", "1,0", "6,0");
        run_until_entering(world, 0, "4,0");
        let (elsewhere, sequence) = (world.node("4,2"), world.engine.state.ledger(world.id(0)).issued);
        world.hall.bodies[0].completed = sequence;
        (world.hall.bodies[0].doing, world.hall.bodies[0].queue) = Default::default();
        assert!(world.carry(0, elsewhere));
        assert_eq!((world.status(0).state, world.status(0).held), (RobotState::Displaced, vec![elsewhere]));
        assert!(world.alerted(0, AlertKind::Displaced));
        world.run_until("it delivers", World::is_at_rest);
        assert_eq!(world.state("t"), TaskState::Delivered);
    });
}

/// open-rmf/rmf_ros2#528
#[test]
fn an_unacknowledged_command_is_resent_and_flagged_and_the_task_can_be_cancelled() {
    each_policy(&["r......."], |world| {
        world.hall.bodies[0].frozen = true;
        world.submit("t", "5,0", "7,0");
        world.run_until("the robot is flagged", |world| world.status(0).state == RobotState::Stalled);
        assert!(world.hall.bodies[0].commands_received > 2 && world.hall.bodies[0].queue.len() == 1);
        let key = world.task("t").key;
        assert_eq!(world.engine.cancel(key, None), Ok(()));
        world.hall.bodies[0].frozen = false;
        world.run(30);
        assert_eq!((world.state("t"), world.status(0).state), (TaskState::Cancelled, RobotState::Idle));
    });
}

/// open-rmf/rmf#721
#[test]
fn planning_comes_in_pieces_and_grants_go_on_between_them() {
    for policy in Policy::ALL {
        let world = &mut World::new(builtin_site("tree", 30, 1), policy, 0);
        world.submit("early", "0,0", "42,0");
        world.run(3);
        let driver = (0..30).find(|&robot| world.status(robot).held.len() == 2).unwrap();
        let nodes = world.site.task_nodes();
        (0..100).for_each(|number| {
            world.submit_spec(TaskSpec::transport(&format!("t{number}"), nodes[number], nodes[119 - number]))
        });
        world.engine.begin_tick(world.now() + 1);
        assert!((0..5).all(|_| world.engine.work()), "the tick's planning is not over yet");
        world.engine.take_effects();

        let mut report = world.compose(driver);
        (report.node, report.completed) =
            (Some(world.status(driver).held[1]), world.engine.state.ledger(world.id(driver)).issued);
        world.engine.report(&report);
        let commands = world.engine.take_effects().commands;
        let moves_on = |from| Some(from) == report.node;
        assert!(
            commands
                .iter()
                .any(|sent| matches!(sent.command.instruction, Instruction::Move { from, .. } if moves_on(from)))
        );
    }
}

/// osrf/rmf_core#314
#[test]
fn a_robot_that_gives_a_lane_up_goes_round_however_long_that_takes() {
    let rows = [&["r...."][..], &["@.@@."; 300], &["@...."]].concat();
    each_policy(&rows, |world| {
        world.hall.pallets.push(Place::lane(world.node("2,0"), world.node("3,0")));
        world.submit("t", "1,0", "4,0");
        world.run_until("the delivery", World::all_finished);
        assert!(world.now().0 < 640, "it never turns back");
        assert!(world.alerts.iter().any(|alert| alert.message.contains("giving up the lane from 2,0 to 3,0")));
    });
}

#[test]
fn with_no_way_round_a_lane_is_tried_ever_less_often_until_it_is_clear() {
    each_policy(&["r...."], |world| {
        world.hall.pallets.push(Place::lane(world.node("2,0"), world.node("3,0")));
        world.submit("t", "1,0", "4,0");
        world.run(1_000);
        assert!(world.hall.bodies[0].commands_received < 60, "{}", world.hall.bodies[0].commands_received);
        assert_eq!(world.alerts.iter().map(|alert| alert.kind).collect::<Vec<_>>(), [AlertKind::Stalled]);
        world.hall.pallets.clear();
        world.run(270);
        assert!(world.all_finished() && world.alerted(0, AlertKind::Recovered));
    });
}

/// VDA5050/VDA5050#200
#[test]
fn a_robot_that_does_not_know_its_node_is_held_and_flagged_alone() {
    each_policy(LOOP, |world| {
        world.submit("aboard", "1,0", "5,0");
        run_until_entering(world, 0, "4,0");
        world.run_until("it has the command", |world| world.hall.bodies[0].doing.is_some());
        // It says that the move is over, but not where that has left it.
        let body = &mut world.hall.bodies[0];
        body.completed = body.doing.take().unwrap().0.sequence;
        body.lost = true;
        world.submit("around", "6,0", "2,0");
        world.run_until("the other robot goes around", |world| world.state("around") == TaskState::Delivered);
        world.crash();
        let status = world.status(0);
        assert_eq!((status.state, status.held), (RobotState::Faulted, vec![world.node("3,0"), world.node("4,0")]));
        assert!(status.detail.unwrap().contains("does not know where it is") && world.alerted(0, AlertKind::Fault));
        world.hall.bodies[0].lost = false;
        world.run_until("work resumes by itself", World::is_at_rest);
    });
}

#[test]
fn a_dead_robot_blocks_only_the_tasks_that_need_its_load_or_its_nodes() {
    for (seed, policy) in (0..12).zip(Policy::ALL.into_iter().cycle()) {
        let world = &mut World::new(builtin_site("well-formed", 20, seed), policy, seed);
        let nodes = world.site.task_nodes();
        for number in 0..120 {
            let [pickup, delivery] = [(); 2].map(|()| nodes[world.rng.usize(..nodes.len())]);
            world.submit_spec(TaskSpec::transport(&format!("t{number}"), pickup, delivery));
        }
        world.run(25);
        let in_aisle = |robot: &usize| world.status(*robot).held.iter().all(|node| nodes.contains(node));
        let dead = (0..20).find(in_aisle).unwrap();
        world.hall.bodies[dead].dead = true;
        world.run(3);
        let status = world.status(dead);
        let graph = &world.site.layout.graph;
        let held: Vec<_> = status.held.iter().map(|&node| graph.name(node).clone()).collect();
        world.run_until("every other task is delivered", |world| {
            let mut open = world.disk.read().open_tasks.into_iter();
            open.all(|task| {
                let aboard = task.robot == Some(status.name.clone()) && world.status(dead).state == RobotState::Silent;
                aboard || task.spec.stops[task.progress.stops_done..].iter().any(|stop| held.contains(&stop.node))
            })
        });
        world.hall.bodies[dead].dead = false;
        world.run_until("the rest follows once it is back", World::is_at_rest);
    }
}

#[test]
fn a_silent_robots_task_goes_to_another_and_those_with_no_way_say_whom_they_wait_for() {
    each_policy(LOOP, |world| {
        world.submit("t", "3,0", "3,2");
        run_until_entering(world, 0, "2,0");
        world.hall.bodies[0].dead = true;
        world.run_until("the other robot delivers", |world| world.state("t") == TaskState::Delivered);
        assert_eq!((world.task("t").robot.as_deref(), world.status(0).state), (Some("r1"), RobotState::Silent));
    });
    each_policy(&["r......", "@r@@@@@"], |world| {
        world.hall.bodies[0].switched_off = true;
        world.submit("deep", "6,0", "5,0");
        world.run_until("r1 is deep in the aisle", |world| world.hall.bodies[1].load.is_some());
        world.hall.bodies[0].switched_off = false;
        world.hall.bodies[0].fault = Some("pushed out".into());
        assert!(world.carry(0, world.node("2,0")));
        world.run(20);
        let status = world.status(1);
        assert_eq!((status.state, status.waits_for.as_deref()), (RobotState::Blocked, Some("r0")));
        world.hall.bodies[0].fault = None;
        world.run_until("both get home", World::is_at_rest);
    });
}

#[test]
fn a_robot_that_never_connected_gets_no_task_and_holds_up_nobody() {
    each_policy(CORRIDOR, |world| {
        world.hall.bodies[0].switched_off = true;
        world.submit("t", "1,0", "2,0");
        world.run_until("it is delivered", World::is_at_rest);
        assert_eq!((world.task("t").robot.as_deref(), world.status(0).state), (Some("r1"), RobotState::Offline));
        assert!(world.alerts.is_empty());
    });
}

#[test]
fn where_no_safe_plan_exists_the_operator_is_told_whom_to_move() {
    each_policy(CORRIDOR, |world| {
        // Each is switched on beyond the other, in a lane where they cannot pass.
        world.hall.bodies[0].node = Some(world.node("6,0"));
        world.hall.bodies[1].node = Some(world.node("2,0"));
        world.run(20);
        assert_eq!(world.status(0).detail.as_deref(), Some("has no safe route: move r0 from 6,0 to its Haven 0,0"));
        assert!(world.alerted(0, AlertKind::NeedsOperator));
        assert!(world.hall.bodies.iter().all(|body| body.commands_received == 0));
        world.carry(0, world.node("0,0"));
        world.run_until("the other finds its own way", World::is_at_rest);
    });
}

#[test]
fn a_failed_pickup_is_retried_and_then_fails_visibly() {
    each_policy(&["r...."], |world| {
        world.hall.bodies[0].fumbles = 5;
        world.submit("hopeless", "2,0", "4,0");
        world.run_until("it fails", World::all_finished);
        let reason = world.task("hopeless").progress.reason.as_deref();
        assert_eq!(
            (world.state("hopeless"), reason),
            (TaskState::Failed, Some("robot r0 failed the pickup at 2,0 (attempt 3 of 3)"))
        );
        world.submit("third time lucky", "2,0", "4,0");
        world.run_until("it ends", World::all_finished);
        assert_eq!(world.state("third time lucky"), TaskState::Delivered);
    });
}

#[test]
fn after_a_failed_delivery_the_robot_rests_until_it_is_unloaded() {
    each_policy(&["r...."], |world| {
        world.submit("t", "2,0", "4,0");
        world.run_until("the load is aboard", |world| world.hall.bodies[0].load.is_some());
        let key = world.task("t").key;
        assert!(matches!(world.engine.cancel(key, None), Err(Refusal::NotNow(_))));
        world.hall.bodies[0].fumbles = 3;
        world.submit("next", "2,0", "4,0");
        world.run(60);
        assert_eq!([world.state("t"), world.state("next")], [TaskState::Failed, TaskState::Pending]);
        assert_eq!((world.status(0).state, world.status(0).node), (RobotState::NeedsUnloading, world.node("0,0")));
        world.operate();
        world.run_until("it works again", World::is_at_rest);
    });
}

#[test]
fn a_pickup_counts_that_is_reported_late_by_a_robot_in_trouble() {
    for found_at in ["2,0", "3,0"] {
        each_policy(&["r...."], |world| {
            let mut spec = TaskSpec::transport("t", world.node("2,0"), world.node("4,0"));
            spec.stops[0].dwell = 5;
            world.submit_spec(spec);
            world.run_until("it is to pick up", |world| world.engine.state.is_handling(world.id(0)));
            world.hall.bodies[0].frozen = true;
            world.run_until("it is overdue", |world| world.status(0).state == RobotState::Stalled);
            let node = world.node(found_at);
            let body = &mut world.hall.bodies[0];
            let pickup = body.doing.take().map(|(command, _)| command).or_else(|| body.queue.pop_front()).unwrap();
            (body.completed, body.load, body.node) = (pickup.sequence, Some("t".into()), Some(node));
            body.lost = true;
            world.run(4);
            world.hall.bodies[0].lost = false;
            world.run(2);
            assert_eq!(world.state("t"), TaskState::PickedUp, "found at {found_at}");
            world.hall.bodies[0].repair();
            world.run_until("it is delivered", World::is_at_rest);
            assert_eq!(world.hall.deliveries["t"], 1);
        });
    }
}

#[test]
fn only_robots_that_depend_on_a_late_one_wait() {
    each_policy(&["r.......", "@@@@.@@@", ".......r"], |world| {
        world.submit("late", "1,0", "3,0");
        world.submit("other", "6,2", "0,2");
        run_until_entering(world, 0, "2,0");
        world.hall.bodies[0].frozen = true;
        world.run(9);
        assert_eq!([world.state("late"), world.state("other")], [TaskState::PickedUp, TaskState::Delivered]);
        // The plan's times have followed.
        assert!(world.engine.state.route(world.id(0)).visits[1].arrive > world.now());
    });
}
