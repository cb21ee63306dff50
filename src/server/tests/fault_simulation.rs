//! Faults around the service's loop, at random and in virtual time: streams that break, a store that
//! fails, instances that are killed or frozen, and changes to the fleet. The engine has its own such test.

use fastrand::Rng;

use super::operator::{Call, Operator, all_robots};
use super::warehouse::Warehouse;
use super::{SHARED, config, in_virtual_time};
use crate::dispatch::Hindrance;
use crate::dispatch::record::Name;
use crate::dispatch::tests::bodies::{BEATS, Body, Clumsiness, chance};
use crate::dispatch::{Options, Policy, TaskSpec};
use crate::layout::testing::{any_vehicle, crowded_site, fault_site};
use crate::layout::{NodeId, Place, RobotSpec, Site};
use crate::testing::{panic_message, parking_for, run_fault_seeds, run_some_fault_seeds};

pub const STORM_TICKS: u32 = 200;
const SETTLING_TICKS: u32 = 6_000;

pub fn warehouse(site: Site, rng: Rng) -> Warehouse {
    warehouse_with(site, rng, |_| {})
}

fn warehouse_with(site: Site, mut rng: Rng, change: impl FnOnce(&mut Options)) -> Warehouse {
    let mut config = config(site);
    config.options.policy = Policy::ALL[rng.usize(..Policy::ALL.len())];
    config.options.silence_ticks = 6;
    config.options.move_timeout_ticks = 8;
    config.options.resend_ticks = 2;
    config.options.handling_attempts = u32::MAX;
    change(&mut config.options);
    if rng.bool() {
        config.storage = SHARED.clone();
    }
    let mut warehouse = Warehouse::new(config, rng);
    let mut up_to = |most: f32| warehouse.rng.f32() * most;
    warehouse.clumsiness = Clumsiness { dawdle: up_to(0.2), fumble: up_to(0.2) };
    warehouse.lag = up_to(0.5);
    warehouse.database.lock().failure_rate = up_to(0.01);
    warehouse
}

pub fn mishap(warehouse: &mut Warehouse) {
    let instance = warehouse.rng.usize(..warehouse.instances.len());
    let robot = warehouse.rng.usize(..warehouse.hall.bodies.len());
    let body = &mut warehouse.hall.bodies[robot];
    match warehouse.rng.u8(..100) {
        0 => body.dead = true,
        1 => body.lost = true,
        2 => body.fault = Some("drive fault".into()),
        3 => body.window = warehouse.rng.usize(..6),
        4 => warehouse.hall.pallets.extend(body.places().into_iter().filter(|place| matches!(place, Place::Lane(..)))),
        5 => warehouse.database.lock().is_down = true,
        6 => warehouse.kill(instance),
        7 | 8 => warehouse.instances[instance].iter_mut().for_each(|instance| instance.is_frozen = true),
        9..=24 => warehouse.break_a_stream(),
        25..=44 => warehouse.repair_the_service(),
        45..=54 => repair_the_floor(warehouse),
        _ => {}
    }
}

fn repair_the_floor(warehouse: &mut Warehouse) {
    warehouse.hall.bodies.iter_mut().for_each(Body::repair);
    warehouse.hall.pallets.clear();
    warehouse.building.repair();
}

pub fn meddle(warehouse: &mut Warehouse, operator: &mut Operator, tick: u32) {
    let (rng, site) = (&mut warehouse.rng, &warehouse.config.site);
    let robot = site.robots[rng.usize(..site.robots.len())].name.clone();
    let node = NodeId(rng.u32(..site.layout.graph.node_count() as u32));
    match rng.u8(..100) {
        0..=19 => {
            let [pickup, delivery] = [(); 2].map(|()| *rng.choice(site.support.nodes()).unwrap());
            let spec = TaskSpec::transport(&format!("t{tick}"), pickup, delivery);
            warehouse.hall.loads.insert(spec.id.clone(), pickup);
            operator.call(Call::Submit(spec));
        }
        20..=24 => {
            let task = rng.choice(warehouse.hall.loads.keys()).cloned().unwrap_or_default();
            operator.call(Call::Cancel(task, rng.bool().then_some(node)));
        }
        25..=27 => operator.call(Call::Remove(robot)),
        28..=45 => {
            let vehicle = any_vehicle(&site.layout, rng);
            operator.call(Call::Add(RobotSpec { vehicle, ..RobotSpec::plain(robot, node) }));
        }
        46..=48 => operator.call(Call::MoveHaven(robot, node)),
        49 | 50 => operator.call(Call::Close(node)),
        51..=56 => operator.call(Call::ReopenAll),
        57 => operator.rearrange(false, rng.bool()),
        _ => {}
    }
}

pub async fn run_tick(warehouse: &mut Warehouse, operator: &mut Operator) {
    for _ in 0..BEATS {
        warehouse.beat().await;
        operator.act(warehouse);
    }
}

pub fn all_are_home(warehouse: &Warehouse) -> bool {
    let graph = &warehouse.config.site.layout.graph;
    all_robots(warehouse, |body, record| body.node == graph.find(&record.haven) && body.doing.is_none())
}

pub fn is_at_rest(warehouse: &Warehouse) -> bool {
    all_are_home(warehouse)
        && warehouse.database.lock().disk.tasks.values().all(|task| task.progress.state.is_finished())
}

/// One that the lanes' rules keep from all robots that are left.
fn task_without_lanes(warehouse: &Warehouse) -> Option<Name> {
    let mut instances = warehouse.instances.iter().flatten().map(|instance| &instance.runtime.published);
    let forecast = instances.find(|published| published.outage.borrow().is_none())?.view().forecast.clone()?;
    let contents = warehouse.database.lock();
    let task = contents.disk.tasks.values().find(|task| forecast.hindrance(task) == Some(Hindrance::NoLanes))?;
    Some(task.spec.id.clone())
}

/// The faults have stopped, and the operator does only what the service asks for.
pub async fn settle(warehouse: &mut Warehouse, operator: &mut Operator, is_done: fn(&Warehouse) -> bool) {
    warehouse.clumsiness = Clumsiness::default();
    warehouse.lag = 0.0;
    warehouse.database.lock().failure_rate = 0.0;
    repair_the_floor(warehouse);
    operator.call(Call::ReopenAll);
    for _ in 0..SETTLING_TICKS {
        warehouse.repair_the_service();
        run_tick(warehouse, operator).await;
        if !operator.is_idle() {
            continue;
        }
        if is_done(warehouse) {
            return;
        }
        let instances = warehouse.instances.iter().flatten().map(|instance| &instance.runtime.published);
        let mut leaders = instances.filter(|published| published.outage.borrow().is_none());
        if leaders.any(|published| published.view().robots.values().any(|robot| !robot.must_move.is_empty())) {
            operator.rearrange(true, false);
        } else if warehouse.hall.on_floor().is_empty() {
            operator.call(Call::Add(warehouse.rng.choice(&warehouse.config.site.robots).unwrap().clone()));
        } else if let Some(task) = task_without_lanes(warehouse) {
            operator.call(Call::Cancel(task, None));
        }
    }
    let views: Vec<_> = warehouse.instances.iter().flatten().map(|it| it.runtime.published.view()).collect();
    let views: Vec<_> = views.iter().map(|view| (view.paused, &view.robots, &view.devices, &view.chargers)).collect();
    panic!("the work never ends\n{views:#?}\n{:#?}", warehouse.database.lock().disk.read().open_tasks);
}

async fn storm_and_calm(mut warehouse: Warehouse, mut operator: Operator) -> [usize; 6] {
    for tick in 0..STORM_TICKS {
        mishap(&mut warehouse);
        if operator.is_idle() || chance(&mut warehouse.rng, 0.2) {
            meddle(&mut warehouse, &mut operator, tick);
        }
        run_tick(&mut warehouse, &mut operator).await;
    }
    settle(&mut warehouse, &mut operator, is_at_rest).await;
    let contents = warehouse.database.lock();
    warehouse.hall.assert_loads_match(&contents.disk);
    let (tasks, streams) = (contents.disk.tasks.len(), warehouse.streams_opened);
    [tasks, streams, contents.failures, contents.takeovers, operator.fleet_changes, operator.rearrangements]
}

fn simulate(seed: u64, streams_keep_numbers: bool) -> [usize; 6] {
    in_virtual_time(async {
        let mut rng = Rng::with_seed(seed);
        let mut warehouse =
            warehouse_with(fault_site(seed, &mut rng), rng, |options| options.parking = parking_for(seed));
        warehouse.streams_keep_numbers = streams_keep_numbers;
        storm_and_calm(warehouse, Operator::default()).await
    })
}

#[test]
fn no_collision_and_no_lost_task_through_the_loop() {
    let counted = ["tasks accounted for", "streams", "failed commits", "takeovers", "fleet changes", "rearrangements"];
    run_fault_seeds(counted, |seed| simulate(seed, false));
}

#[test]
fn no_collision_and_no_lost_task_on_crowded_floors_through_the_loop() {
    let simulate = async |seed| {
        let mut rng = Rng::with_seed(seed);
        let crowd = |options: &mut Options| {
            (options.policy, options.parking, options.smallest_crowd) = (Policy::SharpPlus, parking_for(seed), 4);
        };
        let mut warehouse = warehouse_with(crowded_site(&mut rng), rng, crowd);
        let (mut operator, nodes) = (Operator::default(), warehouse.config.site.task_nodes());
        for number in 0..3 * warehouse.config.site.robots.len() {
            let [pickup, delivery] = [(); 2].map(|()| *warehouse.rng.choice(&nodes).unwrap());
            let spec = TaskSpec::transport(&format!("backlog{number}"), pickup, delivery);
            warehouse.hall.loads.insert(spec.id.clone(), pickup);
            operator.call(Call::Submit(spec));
        }
        let [tasks, _, failed_commits, ..] = storm_and_calm(warehouse, operator).await;
        [tasks, failed_commits]
    };
    run_some_fault_seeds(20, ["tasks accounted for", "failed commits"], |seed| in_virtual_time(simulate(seed)));
}

#[test]
fn a_seed_repeats_exactly() {
    assert!((0..10).all(|seed| simulate(seed, false) == simulate(seed, false)));
}

#[test]
fn the_simulation_catches_a_stream_that_keeps_its_robots_number_across_a_reload() {
    let is_caught = |seed| {
        let signs = ["on another's stream", "the store does not hold", "collision"];
        panic_message(|| simulate(seed, true)).is_err_and(|message| signs.iter().any(|sign| message.contains(sign)))
    };
    assert!((0..100).any(is_caught));
}
