//! Stored state against a layout that has changed.

use super::field_reports::run_until_entering;
use super::world::World;
use crate::dispatch::{Engine, Policy, RestoreError, TaskState};
use crate::layout::testing::site;

/// A robot on the lane into 3,0 with a load for 5,0, and a pending task for 6,0.
fn interrupted() -> World {
    let mut world = World::new(site(&["r......", "@@@@@@@"]), Policy::Sharp, 0);
    world.submit("aboard", "1,0", "5,0");
    world.submit("waiting", "6,0", "2,0");
    run_until_entering(&mut world, 0, "3,0");
    world
}

#[test]
fn a_layout_that_only_gained_nodes_still_fits() {
    let world = interrupted();
    let engine = Engine::restore(&site(&["r......", "@@...@@"]), world.options.clone(), &world.disk.read()).unwrap();
    assert_eq!(engine.open_task_count(), 2);
}

#[test]
fn a_layout_that_no_longer_fits_is_refused_with_the_cause() {
    let world = interrupted();
    for (rows, cause) in [
        (["r.....@", "@@@@@@@"], "node 6,0 is in use, but no longer in the layout"),
        ([".......", "r@@@@@@"], "the Haven of robot r0 was 0,0, and would now be 0,1"),
        (["r......", "@@@r@@@"], "it has 1 robots, but the fleet now has 2"),
    ] {
        let refusal = Engine::restore(&site(&rows), world.options.clone(), &world.disk.read()).unwrap_err();
        assert_eq!(refusal, RestoreError::Misfit(cause.into()));
    }
}

#[test]
fn adopting_a_layout_keeps_the_tasks_that_it_can_and_fails_the_rest_visibly() {
    let mut world = interrupted();
    world.site = site(&["r.....@", "@@@@@@@"]);
    world.engine = Engine::adopt(&world.site, world.options.clone(), &world.disk.read()).unwrap();
    world.bodies[0].stream = None;
    world.run_until("the load is delivered", World::is_at_rest);
    assert_eq!([world.state("aboard"), world.state("waiting")], [TaskState::Delivered, TaskState::Failed]);
    assert!(world.task("waiting").progress.reason.as_ref().unwrap().contains("node 6,0"));
}

#[test]
fn records_that_contradict_each_other_are_refused() {
    let world = interrupted();
    let damages: [fn(&mut crate::dispatch::record::Saved); 5] = [
        |saved| saved.robots[0].timing.granted = 0,
        |saved| saved.robots[0].timing.granted = 99,
        |saved| saved.robots[0].timing.visits_left = 99,
        |saved| saved.open_tasks[0].progress.stops_done = 2,
        |saved| saved.open_tasks.clear(),
    ];
    for damage in damages {
        let mut saved = world.disk.read();
        damage(&mut saved);
        assert!(matches!(Engine::restore(&world.site, world.options.clone(), &saved), Err(RestoreError::Damaged(_))));
    }
}
