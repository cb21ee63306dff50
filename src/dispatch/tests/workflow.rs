//! Stations with several docks, order between tasks, and the recall.

use std::sync::Arc;

use super::floor_plans::each_policy;
use super::world::World;
use crate::dispatch::{Hindrance, RobotState, TaskSpec, TaskState};

const DOCKS: &[&str] = &["r@r@1@1@2@2", "..........."];
const AISLE: &[&str] = &["r@r@@@@@@@@@", "............"];

fn between_stations(world: &World, id: &str) -> TaskSpec {
    let mut spec = TaskSpec::transport(id, world.node("4,0"), world.node("8,0"));
    spec.constraints.stations = [(0, "1".into()), (1, "2".into())].into();
    spec
}

fn docks<'a>(world: &'a World, id: &str) -> Vec<&'a str> {
    world.task(id).spec.stops.iter().map(|stop| &*stop.node).collect()
}

fn following(world: &World, id: &str, after: &[&str]) -> TaskSpec {
    let mut spec = TaskSpec::transport(id, world.node("3,1"), world.node("4,1"));
    spec.constraints.after = after.iter().map(|&id| id.into()).collect();
    spec
}

/// Issue 29 of the LIF specification.
#[test]
fn any_open_dock_serves() {
    each_policy(DOCKS, |world| {
        world.engine.set_closed(&[world.node("4,0")], &[(world.node("8,1"), world.node("8,0"))], true).unwrap();
        world.submit_spec(between_stations(world, "t"));
        world.run_until("it is delivered", World::is_at_rest);
        assert_eq!(docks(world, "t"), ["6,0", "10,0"]);
    });
}

#[test]
fn a_loaded_robot_goes_to_another_dock_when_its_own_closes() {
    each_policy(DOCKS, |world| {
        world.submit_spec(between_stations(world, "t"));
        world.run_until("it is picked up", |world| world.state("t") == TaskState::PickedUp);
        world.engine.set_closed(&[world.node("8,0")], &[], true).unwrap();
        world.run(2);
        world.crash();
        world.run_until("it is delivered", World::is_at_rest);
        assert_eq!(docks(world, "t")[1], "10,0");
    });
}

#[test]
fn two_long_deliveries_take_two_docks() {
    each_policy(DOCKS, |world| {
        for id in ["first", "second"] {
            let mut spec = between_stations(world, id);
            spec.stops[1].dwell = 50;
            world.submit_spec(spec);
        }
        world.run_until("both are delivered", World::is_at_rest);
        assert_ne!(docks(world, "first")[1], docks(world, "second")[1]);
    });
}

/// open-rmf/rmf_task#50
#[test]
fn a_task_waits_for_others_and_says_for_which() {
    each_policy(AISLE, |world| {
        world.submit("near", "5,1", "6,1");
        world.submit("far", "11,1", "1,1");
        world.submit_spec(following(world, "last", &["near", "far"]));
        world.run_until("one is delivered", |world| world.state("near") == TaskState::Delivered);
        world.crash();
        assert_eq!(world.task("last").progress.waits_for, [Arc::from("far")]);
        while world.state("far") != TaskState::Delivered {
            assert_eq!(world.engine.forecast().hindrance(world.task("last")), Some(Hindrance::AfterTasks));
            world.tick();
        }
        world.run_until("all are delivered", World::is_at_rest);
        assert_eq!(world.state("last"), TaskState::Delivered);
    });
}

#[test]
fn a_long_chain_fails_with_its_first_task() {
    each_policy(AISLE, |world| {
        let link = |number: usize| Arc::new(following(world, &format!("t{}", number + 1), &[&format!("t{number}")]));
        let chain = (0..5_000).rev().map(link).chain([Arc::new(following(world, "t0", &[]))]).collect();
        world.engine.submit(chain).unwrap();
        world.engine.cancel(world.engine.open_task("t0").unwrap().key, None).unwrap();
        world.flush();
        assert_eq!((world.engine.open_task_count(), world.engine.following_task_count()), (0, 0));
        let reason = |id| (world.state(id), world.task(id).progress.reason.as_deref().unwrap());
        assert_eq!(reason("t1"), (TaskState::Failed, "it was to follow task t0, which was cancelled"));
        assert_eq!(reason("t5000"), (TaskState::Failed, "it was to follow task t4999, which has failed"));
    });
}

#[test]
fn a_cycle_is_refused_whole() {
    each_policy(AISLE, |world| {
        for batch in [&[("a", "a")][..], &[("a", "b"), ("b", "c"), ("c", "b")]] {
            let specs = batch.iter().map(|(id, after)| Arc::new(following(world, id, &[after]))).collect();
            assert!(world.engine.submit(specs).unwrap_err().to_string().contains("cycle"));
        }
        assert_eq!(world.engine.open_task_count(), 0);
    });
}

/// open-rmf/rmf_ros2#116
#[test]
fn a_recall_sends_all_home_with_their_loads_and_they_carry_on_afterwards() {
    each_policy(AISLE, |world| {
        world.submit("carried", "4,1", "11,1");
        world.run_until("it is picked up", |world| world.state("carried") == TaskState::PickedUp);
        world.submit("fetched", "10,1", "3,1");
        world.run(2);
        world.engine.set_recalled(true);
        world.run(2);
        world.crash();
        world.run(14);
        for _ in 0..20 {
            assert!(world.is_at(0, "0,0") && world.is_at(1, "2,0"));
            world.tick();
        }
        assert_eq!([0, 1].map(|robot| world.status(robot).state), [RobotState::Recalled; 2]);
        assert_eq!((world.state("carried"), world.state("fetched")), (TaskState::PickedUp, TaskState::Pending));
        assert_eq!(world.engine.forecast().hindrance(world.task("fetched")), Some(Hindrance::Recalled));
        world.engine.set_recalled(false);
        world.run_until("both are delivered", World::is_at_rest);
        assert_eq!(world.hall.deliveries.len(), 2);
    });
}
