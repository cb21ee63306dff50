//! Vehicle types across restarts, and the headings that robots report.

use std::sync::Arc;

use super::world::World;
use crate::dispatch::{Engine, Policy, Report, RestoreError, StreamId, TaskSpec, TaskState};
use crate::layout::formats::parse_model;
use crate::layout::{Heading, RobotId, RobotSpec, Scale, Site, VehicleType};

const HALL: &str = "4,8\n0\n4\n0\nr......r\n..@@.@..\n........\nr..@@..r\n";

/// The hall with these of the types `tug` and `cart` defined, and its robots of these types.
fn hall(defined: &[&str], fleet: [&str; 4]) -> Site {
    let vehicle = |&name: &&str| VehicleType {
        name: name.into(),
        speed: Some(if name == "tug" { 1.5 } else { 3.0 }),
        acceleration: Some(2.0),
        turn_rate: Some(180.0),
        ..VehicleType::default()
    };
    let scale = Scale { vehicle_types: defined.iter().map(vehicle).collect(), ..Scale::default() };
    let layout = parse_model(HALL.as_bytes()).unwrap().build(&scale).unwrap();
    let mut robots = RobotSpec::numbered(&layout.haven_candidates);
    for (robot, name) in robots.iter_mut().zip(fleet) {
        robot.vehicle = layout.vehicles.require(name).unwrap();
    }
    Site::new(Arc::new(layout), robots).unwrap()
}

fn plain() -> Site {
    hall(&[], ["default"; 4])
}

fn mixed() -> Site {
    hall(&["tug", "cart"], ["tug", "cart", "default", "tug"])
}

fn types(engine: &Engine) -> Vec<String> {
    engine.robot_ids().map(|robot| engine.robot_status(robot).vehicle_type.to_string()).collect()
}

#[test]
fn robots_in_mid_aisle_carry_on_when_types_are_kept_added_changed_or_taken_away() {
    let reordered = || hall(&["cart", "tug"], ["cart", "cart", "tug", "tug"]);
    let changes = [(mixed(), mixed()), (plain(), mixed()), (mixed(), plain()), (mixed(), reordered())];
    for (seed, (before, after)) in (0..12).flat_map(|seed| changes.iter().map(move |change| (seed, change))) {
        let mut world = World::new(before.clone(), Policy::ALL[seed as usize % 3], seed);
        let nodes = world.site.task_nodes();
        for number in 0..8 {
            let [pickup, delivery] = [(); 2].map(|()| nodes[world.rng.usize(..nodes.len())]);
            world.submit_spec(TaskSpec::transport(&format!("t{number}"), pickup, delivery));
        }
        for body in &mut world.hall.bodies {
            body.window = 1 + seed as usize % 4;
        }
        world.run(3 + seed as u32);
        world.run_until("a robot drives", |world| world.disk.robots.values().any(|robot| robot.timing.granted > 0));
        world.site = after.clone();
        for (body, robot) in world.hall.bodies.iter_mut().zip(&after.robots) {
            body.vehicle = robot.vehicle;
        }
        world.crash();
        assert_eq!(types(&world.engine), types(&Engine::new(after, world.options.clone())));
        world.run(2);
        world.crash();
        world.run_until("all is delivered", World::is_at_rest);
        assert!(world.disk.tasks.values().all(|task| task.progress.state == TaskState::Delivered));
    }
}

#[test]
fn a_type_given_at_run_time_is_kept_by_name_and_never_falls_back_to_the_default() {
    let mut world = World::new(hall(&["tug", "cart"], ["default"; 4]), Policy::Sharp, 0);
    let vehicle = world.site.layout.vehicles.require("cart").unwrap();
    world.engine.remove_robot(RobotId(3)).unwrap();
    world.engine.add_robot(RobotSpec { vehicle, ..world.site.robots[3].clone() }).unwrap();
    world.flush();
    let (options, saved) = (world.options.clone(), world.disk.read());
    for restart in [Engine::restore, Engine::adopt] {
        let reordered = restart(&hall(&["cart", "tug"], ["default"; 4]), options.clone(), &saved).unwrap();
        assert_eq!(types(&reordered)[3], "cart");
        let refusal = restart(&hall(&["tug"], ["default"; 4]), options.clone(), &saved).unwrap_err();
        assert!(matches!(&refusal, RestoreError::UnknownType(cause) if cause.contains("r3") && cause.contains("cart")));
        let edited = restart(&hall(&["tug"], ["default", "default", "default", "tug"]), options.clone(), &saved);
        assert_eq!(types(&edited.unwrap())[3], "tug");
    }
    let mut smaller_fleet = hall(&["tug", "cart"], ["default"; 4]);
    smaller_fleet.robots.remove(0);
    assert_eq!(types(&Engine::adopt(&smaller_fleet, options, &saved).unwrap()), ["default", "default", "cart"]);
}

#[test]
fn a_fleet_without_types_stores_nothing_of_them() {
    let mut world = World::new(plain(), Policy::Sharp, 0);
    world.submit("t", "3,0", "4,2");
    world.run(4);
    let saved = world.disk.read();
    let json = serde_json::to_string(&(saved.controls, saved.robots)).unwrap();
    assert!(["type", "heading", "move_ticks"].iter().all(|key| !json.contains(key)), "{json}");
}

#[test]
fn a_reported_heading_is_always_shown_and_is_planned_with_only_at_a_standstill() {
    for (site, has_motion) in [(mixed(), true), (plain(), false)] {
        let World { mut engine, site, .. } = World::new(site, Policy::Sharp, 0);
        let (robot, node) = (RobotId(0), |name| site.layout.graph.find(name).unwrap());
        let report = |engine: &mut Engine, at, completed, degrees: Option<f64>| {
            let heading = degrees.map(Heading::from_degrees);
            engine.report(&Report { heading, ..Report::plain(StreamId(1), node(at), completed) });
            [engine.robot_status(robot).heading, engine.route(robot).heading].map(|it| it.map(Heading::degrees))
        };
        let planned = |degrees| has_motion.then_some(degrees);
        assert_eq!(report(&mut engine, "0,0", 0, None), [None, None]);
        assert_eq!(report(&mut engine, "0,0", 0, Some(-90.0)), [Some(270.0), planned(270.0)]);
        assert_eq!(report(&mut engine, "0,0", 0, Some(272.8125)), [Some(272.8125), planned(270.0)]);
        engine.submit(vec![TaskSpec::transport("t", node("0,1"), node("0,2")).into()]).unwrap();
        engine.begin_tick(engine.now() + 1);
        while engine.work() {}
        assert_eq!(engine.take_effects().commands.len(), 1);
        assert_eq!(report(&mut engine, "0,0", 0, Some(45.0)), [Some(45.0), planned(270.0)]);
        assert_eq!(report(&mut engine, "0,1", 1, None), [Some(90.0), planned(90.0)]);
    }
}
