//! Stored state against a layout that has changed.

use super::disk::Disk;
use super::field_reports::run_until_entering;
use super::world::World;
use crate::dispatch::{Engine, Options, Policy, Report, RestoreError, StreamId, TaskSpec, TaskState};
use crate::layout::testing::site;
use crate::layout::{NodeId, RobotSpec};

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
        (["r......", "@@@r@@@"], "it has 1 robot, but the fleet now has 2"),
    ] {
        let refusal = Engine::restore(&site(&rows), world.options.clone(), &world.disk.read()).unwrap_err();
        assert_eq!(refusal, RestoreError::Misfit(cause.into()));
    }
}

#[test]
fn adopting_a_layout_keeps_the_tasks_that_it_can_and_fails_the_rest_visibly() {
    let mut world = interrupted();
    adopt(&mut world, &["r.....@", "@@@@@@@"]);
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

fn adopt(world: &mut World, rows: &[&str]) {
    world.flush();
    world.site = site(rows);
    world.engine = Engine::adopt(&world.site, world.options.clone(), &world.disk.read()).unwrap();
    world.hall.bodies[0].stream = None;
}

#[test]
fn a_load_is_still_delivered_when_its_pickup_node_is_gone() {
    let mut world = World::new(site(&["r......", "@@.@@@@"]), Policy::Sharp, 0);
    world.submit("aboard", "2,1", "6,0");
    run_until_entering(&mut world, 0, "5,0");
    adopt(&mut world, &["r......", "@@@@@@@"]);
    world.run_until("the delivery", World::is_at_rest);
    assert_eq!((world.state("aboard"), &*world.task("aboard").spec.stops[0].node), (TaskState::Delivered, "2,1"));
}

#[test]
fn adopting_keeps_added_robots_and_pauses_the_fleet_for_any_that_it_loses() {
    for (rows, robots, paused) in [(["r......", "@@@.@@."], 2, false), (["r......", "@@@@@@."], 1, true)] {
        let mut world = World::new(site(&["r......", "@@@.@@@"]), Policy::Sharp, 0);
        world.engine.add_robot(RobotSpec::plain("added".into(), world.node("3,1"))).unwrap();
        adopt(&mut world, &rows);
        assert_eq!((world.engine.robot_ids().count(), world.engine.is_paused()), (robots, paused));
        assert_eq!(
            world.engine.take_effects().notices.iter().any(|notice| notice.contains("added, last at 3,1")),
            paused
        );
    }
}

#[test]
fn no_command_of_an_outdated_state_is_sent_again() {
    let (mut world, mut backups) = (World::new(site(&["r......"]), Policy::Sharp, 0), Vec::new());
    let mut slow = TaskSpec::transport("aboard", NodeId(1), NodeId(5));
    slow.stops.iter_mut().for_each(|stop| stop.dwell = 3);
    world.submit_spec(slow);
    while !world.is_at_rest() {
        backups.push(world.disk.read());
        world.run(1);
    }
    let (node, completed) = (world.node("0,0"), world.disk.robots["r0"].ledger.completed);
    let mut stops_named = 0;
    // A controller that has restarted reports 0.
    for (mut backup, completed) in backups.iter().flat_map(|backup| [(backup.clone(), completed), (backup.clone(), 0)])
    {
        backup.controls.as_mut().unwrap().outdated = true;
        let mut engine = Engine::adopt(&world.site, world.options.clone(), &backup).unwrap();
        engine.report(&Report { attaches: true, ..Report::plain(StreamId(1), node, completed) });
        let effects = engine.take_effects();
        assert!(engine.is_paused() && effects.commands.is_empty(), "{:?}", effects.commands);
        stops_named += effects.notices.iter().filter(|notice| notice.contains("stop of task aboard")).count();
    }
    assert!(stops_named > 0);
}

#[test]
fn a_robot_is_not_taken_to_be_in_a_haven_that_it_never_drove_to() {
    let mut world = World::new(site(&["r......"]), Policy::Sharp, 0);
    adopt(&mut world, &["......r"]);
    assert_eq!((world.status(0).node, world.engine.is_paused()), (world.node("0,0"), false));
    adopt(&mut world, &["@.....r"]);
    assert!(world.engine.is_paused());
}

#[test]
fn in_lockstep_an_adopted_robot_is_where_the_last_step_sent_it() {
    let (options, mut disk) = (Options::lockstep(Policy::Sharp), Disk::default());
    let mut engine = Engine::new(&site(&["r......"]), options.clone());
    engine.submit(vec![TaskSpec::transport("t", NodeId(1), NodeId(5)).into()]).unwrap();
    assert_eq!([(); 2].map(|()| engine.step(&[]).unwrap()[0].0), [1, 2]);
    let write = |facts| {
        disk.write(facts);
        Ok::<_, ()>(())
    };
    engine.take_unstored().store_with(write).unwrap();
    assert_eq!(Engine::adopt(&site(&["r....."]), options, &disk.read()).unwrap().step(&[]).unwrap(), [NodeId(3)]);
}

#[test]
fn command_numbers_rise_across_a_removal_and_a_restart() {
    let mut world = interrupted();
    let issued = world.disk.robots["r0"].ledger.issued;
    world.hall.bodies[0].dead = true;
    world.run(30);
    world.lift_off(0);
    world.crash();
    world.put_on_floor(0, world.node("0,0"));
    assert!(issued > 0 && world.disk.robots["r0"].ledger.issued >= issued);
}
