//! Every fault and every operation at once, at random. `HAVEN_FAULT_SEEDS=10000` runs more than the quick share.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use rayon::prelude::*;

use super::bodies::Body;
use super::world::{Weather, World};
use crate::dispatch::{Policy, TaskSpec, TaskState};
use crate::layout::Place;
use crate::layout::testing::{builtin_site, random_site, scatter};

const STORM_TICKS: u32 = 150;

fn world(seed: u64) -> World {
    let rng = &mut Rng::with_seed(seed);
    let site = match seed % 10 {
        0 => builtin_site("tree", 8, seed),
        1 => builtin_site("narrow-bi-dead", 10, seed),
        _ => random_site(rng),
    };
    let mut world = World::new(site, Policy::ALL[rng.usize(..Policy::ALL.len())], seed);
    (world.options.silence_ticks, world.options.move_timeout_ticks, world.options.resend_ticks) = (4, 6, 2);
    // A task may fail for good only where a scenario says so.
    world.options.handling_attempts = u32::MAX;
    world.crash();
    let mut up_to = |most: f32| rng.f32() * most;
    world.weather = Weather {
        lose: up_to(0.15),
        repeat: up_to(0.2),
        hold_back: up_to(0.5),
        dawdle: up_to(0.2),
        fumble: up_to(0.2),
        crash: up_to(0.004),
    };
    world
}

fn mishap(world: &mut World) {
    let on_floor = world.on_floor();
    let Some(robot) = world.rng.choice(on_floor) else { return };
    let body = &mut world.bodies[robot];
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
            world.pallets.extend(next.map(|next| Place::lane(next[0].node, next[1].node)));
        }
        30 => world.pallets.clear(),
        31 if world.rng.u8(..3) == 0 => {
            let robots = world.on_floor();
            let nodes = scatter(&world.site.layout, robots.len(), &mut world.rng).unwrap_or_default();
            world.carry_all(&Vec::from_iter(robots.into_iter().zip(nodes)));
        }
        _ => {}
    }
}

fn simulate(mut world: World) -> World {
    // A quarter of the runs have no operator, so that the faults alone get deep into the work.
    let operated = world.rng.u8(..4) > 0;
    for tick in 0..STORM_TICKS {
        if world.chance(0.15) {
            let nodes = world.engine.support().nodes().to_vec();
            let [pickup, delivery] = [(); 2].map(|()| nodes[world.rng.usize(..nodes.len())]);
            let mut spec = TaskSpec::transport(&format!("t{tick}"), pickup, delivery);
            spec.stops[world.rng.usize(..2)].dwell = world.rng.u32(..3);
            if operated {
                world.embellish(&mut spec);
            }
            world.submit_spec(spec);
        }
        mishap(&mut world);
        if operated {
            world.meddle();
        }
        world.tick();
    }
    world.weather = Weather::default();
    world.bodies.iter_mut().for_each(Body::repair);
    world.pallets.clear();
    world.stop_meddling();
    for _ in 0..200 {
        world.run(20);
        world.operate();
        if world.is_at_rest() {
            break;
        }
    }
    world.run_until("all tasks finish and all robots go home once the faults stop", World::is_at_rest);
    for (id, task) in &world.disk.tasks {
        let (progress, put_down) = (&task.progress, world.deliveries.get(id).copied().unwrap_or(0));
        match progress.state {
            TaskState::Delivered => assert_eq!(put_down, u32::from(task.spec.stops.len() > 1), "task {id}"),
            TaskState::Cancelled => {
                assert!(operated && put_down == u32::from(progress.picked_up.is_some()), "task {id}")
            }
            _ => assert!(put_down <= 1 && progress.reason.as_ref().unwrap().contains("was removed"), "task {id}"),
        }
    }
    assert!(world.bodies.iter().all(|body| body.load.is_none()), "no load is left aboard");
    world
}

fn outcome(world: World) -> Result<World, String> {
    catch_unwind(AssertUnwindSafe(|| simulate(world))).map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast_ref::<&str>().unwrap_or(&"").to_string(),
    })
}

#[test]
fn no_collision_and_each_task_delivered_exactly_once() {
    let setting = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let first = setting("HAVEN_FAULT_FIRST_SEED").unwrap_or(0);
    let seeds = first..first + setting("HAVEN_FAULT_SEEDS").unwrap_or(300);
    let count =
        |world: World| [world.disk.tasks.len(), world.crashes as usize - 1, world.alerts.len(), world.requests_granted];
    let results: Vec<_> = seeds.into_par_iter().map(|seed| outcome(world(seed)).map(count).map_err(|_| seed)).collect();
    let failed: Vec<_> = results.iter().filter_map(|result| result.err()).collect();
    assert!(failed.is_empty(), "seeds that failed: {failed:?}");
    let [tasks, crashes, alerts, changes] =
        [0, 1, 2, 3].map(|column| results.iter().flatten().map(|counts| counts[column]).sum::<usize>());
    println!(
        "{} seeds: {tasks} tasks accounted for, {crashes} crashes, {alerts} alerts, {changes} changes by the operator",
        results.len()
    );
}

#[test]
fn the_simulation_catches_a_node_freed_on_grant() {
    let collides = |seed| {
        let mut world = world(seed);
        world.free_on_grant = true;
        outcome(world).is_err_and(|message| message.contains("collision"))
    };
    assert!((0..20).any(collides));
}
