//! Vehicles with mass: what their routes cost, and how far ahead their moves are granted.

use std::sync::Arc;

use super::world::World;
use crate::dispatch::{Engine, Options, Policy, TaskSpec};
use crate::layout::testing::grid_model;
use crate::layout::{Heading, RobotId, RobotSpec, Scale, Site, VehicleId, VehicleType};
use crate::routing::Clearance;

const ROBOT: RobotId = RobotId(0);

/// At the default tick, a cell takes it 2 ticks, a ramp 4 and a right angle 4. It needs 2 m to brake.
fn tug() -> VehicleType {
    VehicleType {
        name: "tug".into(),
        speed: Some(2.0),
        acceleration: Some(1.0),
        turn_rate: Some(90.0),
        ..VehicleType::default()
    }
}

/// The robots, in reading order, are of these types.
fn site(rows: &[&str], types: &[VehicleType]) -> Site {
    let mut model = grid_model(rows);
    model.vehicle_types = types.to_vec();
    let layout = model.build(&Scale::default()).unwrap();
    let mut robots = RobotSpec::numbered(&layout.haven_candidates);
    robots.iter_mut().zip(1..).for_each(|(robot, vehicle)| robot.vehicle = VehicleId(vehicle));
    Site::new(Arc::new(layout), robots).unwrap()
}

/// The engine after the first step with one task.
fn planned(site: &Site, policy: Policy, pickup: &str, delivery: &str) -> Engine {
    let mut engine = Engine::new(site, Options { clearance: Clearance::One, ..Options::lockstep(policy) });
    let [pickup, delivery] = [pickup, delivery].map(|name| site.layout.graph.find(name).unwrap());
    engine.submit(vec![Arc::new(TaskSpec::transport("task", pickup, delivery))]).unwrap();
    engine.step(&[]).unwrap();
    engine
}

/// From the arrival at the pickup to the end of the delivery.
fn loaded_ticks(engine: &Engine) -> u32 {
    let route = engine.route(ROBOT);
    let pickup = route.visits.iter().find(|visit| visit.stops > 0).unwrap();
    route.last_stop().unwrap().1.since(pickup.arrive)
}

#[test]
fn a_route_takes_the_fewest_corners_and_their_true_time() {
    let site = site(&["r.......", "........", "........", "........", "........"], &[tug()]);
    for policy in Policy::ALL {
        let engine = planned(&site, policy, "1,0", "7,4");
        let headings: Vec<Heading> = (1..=11).map(|index| engine.state.heading_at(ROBOT, index).unwrap()).collect();
        assert_eq!(headings.windows(2).filter(|pair| pair[0] != pair[1]).count(), 1, "{}", policy.name());
        // 6 m take 3 s and 2 s more to speed up and brake, the turn 1 s, and 4 m take 4 s.
        assert_eq!(loaded_ticks(&engine), 40, "{}", policy.name());
    }
}

#[test]
fn a_load_slows_the_robot_and_handling_takes_its_time() {
    let carrier = VehicleType { loaded_speed: Some(1.0), handling_time: Some(3.0), ..tug() };
    let engine = planned(&site(&["r......."], &[carrier]), Policy::SharpPlus, "1,0", "7,0");
    // Twice 3 s of handling, and 6 m take 6 s and 1 s more.
    assert_eq!(loaded_ticks(&engine), 52);
}

#[test]
fn rounding_to_ticks_does_not_add_up_along_an_aisle() {
    let row = format!("r{}", ".".repeat(61));
    let engine =
        planned(&site(&[&row], &[VehicleType { speed: Some(1.5), ..tug() }]), Policy::SharpPlus, "1,0", "61,0");
    // 60 m take 40 s and 1.5 s more, though a cell's 2.67 ticks would round to 3.
    assert_eq!(loaded_ticks(&engine), 166);
}

#[test]
fn a_task_goes_to_the_robot_that_delivers_first_and_not_to_the_nearest() {
    let crawler = VehicleType { name: "crawler".into(), speed: Some(0.25), ..tug() };
    let engine = planned(&site(&["r..........r"], &[crawler, tug()]), Policy::SharpPlus, "2,0", "9,0");
    assert_eq!(engine.open_task("task").unwrap().robot, Some(RobotId(1)));
}

#[test]
fn a_robot_is_granted_its_braking_distance_and_no_move_round_a_corner() {
    let rows = ["r..............", "@@@@@@@@@@@@@@.", "@@@@@@@@@@@@@@."];
    for (window, most) in [(16, 4), (3, 3), (1, 1)] {
        let mut world = World::new(site(&rows, &[tug()]), Policy::SharpPlus, 0);
        world.hall.bodies[0].window = window;
        world.submit("task", "1,0", "14,2");
        let (corner, mut granted) = (world.node("14,0"), Vec::new());
        while !world.all_finished() {
            world.tick();
            let held = world.status(0).held;
            granted.push(held.len() - 1);
            let place = held.iter().position(|&node| node == corner);
            assert!(place.is_none_or(|place| place == 0 || place + 1 == held.len()), "{held:?}");
        }
        // The move under way, and enough beyond its end to be more than 2 m.
        assert_eq!(granted.into_iter().max(), Some(most), "window {window}");
    }
}
