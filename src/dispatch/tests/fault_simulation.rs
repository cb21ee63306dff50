//! Every fault and every operation at once, at random. `HAVEN_FAULT_SEEDS=10000` runs more than the quick share.

use fastrand::Rng;

use super::bodies::{Body, Clumsiness};
use super::world::{Weather, World};
use crate::dispatch::record::TaskRecord;
use crate::dispatch::{Policy, TaskState};
use crate::layout::testing::{fault_site, scatter};
use crate::layout::{Place, Site};
use crate::testing::{panic_message, parking_for, run_fault_seeds};

const STORM_TICKS: u32 = 150;

pub fn world(seed: u64) -> World {
    let rng = &mut Rng::with_seed(seed);
    stormy_world(fault_site(seed, rng), seed, rng)
}

pub fn stormy_world(site: Site, seed: u64, rng: &mut Rng) -> World {
    let mut world = World::new(site, Policy::ALL[rng.usize(..Policy::ALL.len())], seed);
    (world.options.silence_ticks, world.options.move_timeout_ticks, world.options.resend_ticks) = (4, 6, 2);
    // A task may fail for good only where a scenario says so.
    world.options.handling_attempts = u32::MAX;
    world.options.parking = parking_for(seed);
    world.crash();
    let mut up_to = |most: f32| rng.f32() * most;
    world.weather = Weather {
        lose: up_to(0.15),
        repeat: up_to(0.2),
        hold_back: up_to(0.5),
        clumsiness: Clumsiness { dawdle: up_to(0.2), fumble: up_to(0.2) },
        crash: up_to(0.004),
    };
    world
}

fn mishap(world: &mut World) {
    let on_floor = world.hall.on_floor();
    let Some(robot) = world.rng.choice(on_floor) else { return };
    let body = &mut world.hall.bodies[robot];
    match world.rng.u8(..40) {
        0 => body.dead = true,
        1 => body.frozen = true,
        2 => body.fault = Some("drive fault".into()),
        3..=5 => world.reconnect(robot),
        6 => world.forget(robot),
        7 => {
            let node = world.rng.u32(..world.site.layout.graph.node_count() as u32);
            let node = crate::layout::NodeId(node);
            world.carry(robot, node);
        }
        8 => body.lost = true,
        9..=28 => body.repair(),
        29 => {
            let next = world.engine.route(world.id(robot)).visits.get(1..3);
            world.hall.pallets.extend(next.map(|next| Place::lane(next[0].node, next[1].node)));
        }
        30 => world.hall.pallets.clear(),
        31 if world.rng.u8(..3) == 0 => {
            let robots = world.hall.on_floor();
            let nodes = scatter(&world.site.layout, robots.len(), &mut world.rng).unwrap_or_default();
            world.carry_all(&Vec::from_iter(robots.into_iter().zip(nodes)));
        }
        _ => {}
    }
}

pub fn simulate(mut world: World) -> World {
    // A quarter of the runs have no operator, so that the faults alone get deep into the work.
    let operated = world.rng.u8(..4) > 0;
    for tick in 0..STORM_TICKS {
        if world.chance(0.15) {
            world.submit_any(tick, operated);
        }
        mishap(&mut world);
        if world.is_a_building {
            world.building_mishap();
        }
        if operated {
            world.meddle();
        }
        world.tick();
    }
    world.weather = Weather::default();
    world.hall.bodies.iter_mut().for_each(Body::repair);
    world.hall.pallets.clear();
    world.repair_building();
    world.stop_meddling();
    for _ in 0..200 {
        world.run(20);
        world.operate();
        if world.is_at_rest() {
            break;
        }
    }
    world.run_until("all tasks finish and all robots go home once the faults stop", World::is_at_rest);
    let is_cancelled = |task: &TaskRecord| task.progress.state == TaskState::Cancelled;
    assert!(operated || world.is_a_building || !world.disk.tasks.values().any(is_cancelled));
    world.hall.assert_loads_match(&world.disk);
    world
}

#[test]
fn no_collision_and_each_task_delivered_exactly_once() {
    let count =
        |world: World| [world.disk.tasks.len(), world.crashes as usize - 1, world.alerts.len(), world.requests_granted];
    run_fault_seeds(["tasks accounted for", "crashes", "alerts", "changes by the operator"], |seed| {
        count(simulate(world(seed)))
    });
}

#[test]
fn the_simulation_catches_a_node_freed_on_grant() {
    let collides = |seed| {
        let mut world = world(seed);
        world.free_on_grant = true;
        panic_message(|| simulate(world)).is_err_and(|message| message.contains("collision"))
    };
    assert!((0..20).any(collides));
}
