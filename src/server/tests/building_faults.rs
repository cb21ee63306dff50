//! The fault simulation in random buildings. To its faults come doors and lifts that are slow, silent, faulty or
//! restarted, lifts that people call away, and chargers that fail. To its requests come recalls, stations and tasks that follow others.

use std::time::Duration;

use fastrand::Rng;

use super::fault_simulation::{STORM_TICKS, all_are_home, is_at_rest, meddle, mishap, run_tick, settle, warehouse};
use super::in_virtual_time;
use super::operator::{Call, Operator};
use super::warehouse::Warehouse;
use crate::dispatch::tests::bodies::chance;
use crate::dispatch::{TaskSpec, TaskState};
use crate::layout::testing::random_building;
use crate::layout::{DeviceId, DeviceState};
use crate::sim::battery::{Battery, BatteryRating};
use crate::testing::{panic_message, run_fault_seeds};

const COUNTED: [&str; 9] = [
    "tasks accounted for",
    "tasks delivered at a station",
    "tasks delivered after others",
    "tasks failed by others",
    "beats in doorways",
    "beats at the end of a ride",
    "beats on shared chargers",
    "loads taken home by a recall",
    "takeovers",
];

fn building(seed: u64) -> Warehouse {
    let mut rng = Rng::with_seed(seed);
    let mut warehouse = warehouse(random_building(&mut rng), rng);
    for _ in 0..warehouse.hall.bodies.len() {
        let rating = BatteryRating {
            run_time: Duration::from_secs(warehouse.rng.u64(200..600)),
            charge_time: Some(Duration::from_secs(20)),
            start_percent: Some(warehouse.rng.u8(15..70).into()),
        };
        warehouse.building.batteries.push(Battery::new(&rating));
    }
    warehouse
}

fn mishap_in_the_building(warehouse: &mut Warehouse) {
    let Warehouse { rng, building, config, device_gateways, .. } = warehouse;
    let gateway = rng.usize(..device_gateways.len());
    let id = DeviceId(rng.u32(..building.devices.len() as u32));
    let device = &mut building.devices[id.index()];
    let is_still = device.controller.next_change().is_none() && device.controller.fault().is_none();
    match rng.u8(..100) {
        0 | 1 => device.is_mute = true,
        2 | 3 => device.controller.set_fault(Some("jammed".into()), building.now),
        4..=7 => device.controller.set_pace([0.02, 0.3, 3.0][rng.usize(..3)]),
        8..=11 => device.controller.restart(building.now),
        12 | 13 => building.dead_chargers.extend(rng.choice(&config.site.layout.chargers)),
        14..=23 => warehouse.hang_up_devices(gateway),
        // People call a lift that is shut to another level.
        24..=33 if is_still && !device.controller.state().is_open => {
            let cabin = rng.choice(&config.site.layout.devices.get(id).cabins).copied();
            device.controller.place(DeviceState { is_open: false, cabin });
        }
        _ => {}
    }
}

fn meddle_in_the_building(warehouse: &mut Warehouse, operator: &mut Operator, tick: u32) {
    let Warehouse { rng, hall, config, .. } = warehouse;
    let (layout, support) = (&config.site.layout, &config.site.support);
    match rng.u8(..100) {
        0..=9 => {
            let [pickup, delivery] = [(); 2].map(|()| *rng.choice(support.nodes()).unwrap());
            let mut spec = TaskSpec::transport(&format!("b{tick}"), pickup, delivery);
            for (place, station) in layout.stations.iter().enumerate().filter(|_| rng.bool()) {
                spec.stops[place].node = station.nodes[0];
                spec.constraints.stations.insert(place, station.name.clone());
            }
            // Among these are tasks that have ended in every way, and some that were refused.
            let count = rng.usize(..3);
            spec.constraints.after = rng.choose_multiple(hall.loads.keys().cloned(), count);
            hall.loads.insert(spec.id.clone(), spec.stops[0].node);
            operator.call(Call::Submit(spec));
        }
        10 => operator.call(Call::SetRecalled(true)),
        11..=16 => operator.call(Call::SetRecalled(false)),
        _ => {}
    }
}

async fn storm_recall_and_calm(mut warehouse: Warehouse) -> [usize; COUNTED.len()] {
    let mut operator = Operator::default();
    for tick in 0..STORM_TICKS {
        mishap(&mut warehouse);
        mishap_in_the_building(&mut warehouse);
        if operator.is_idle() || chance(&mut warehouse.rng, 0.2) {
            meddle(&mut warehouse, &mut operator, tick);
            meddle_in_the_building(&mut warehouse, &mut operator, tick);
        }
        run_tick(&mut warehouse, &mut operator).await;
    }
    let mut loads_taken_home = 0;
    if warehouse.rng.bool() {
        operator.call(Call::SetRecalled(true));
        settle(&mut warehouse, &mut operator, all_are_home).await;
        loads_taken_home = warehouse.hall.bodies.iter().filter(|body| body.load.is_some()).count();
    }
    operator.call(Call::SetRecalled(false));
    settle(&mut warehouse, &mut operator, is_at_rest).await;

    let contents = warehouse.database.lock();
    warehouse.hall.assert_loads_match(&contents.disk);
    let ended = |state| {
        let tasks = contents.disk.tasks.values();
        tasks.filter(move |task| task.progress.state == state).map(|task| &task.spec.constraints)
    };
    let at_stations = ended(TaskState::Delivered).filter(|terms| !terms.stations.is_empty()).count();
    let [followed, failed] =
        [TaskState::Delivered, TaskState::Failed].map(|state| ended(state).filter(|it| !it.after.is_empty()).count());
    let [doorways, rides, charging] = warehouse.building.uses;
    let tasks = contents.disk.tasks.len();
    [tasks, at_stations, followed, failed, doorways, rides, charging, loads_taken_home, contents.takeovers]
}

fn simulate(seed: u64, devices_report_early: bool) -> [usize; COUNTED.len()] {
    in_virtual_time(async {
        let mut warehouse = building(seed);
        warehouse.devices_report_early = devices_report_early;
        storm_recall_and_calm(warehouse).await
    })
}

#[test]
fn no_collision_and_no_lost_task_in_a_building() {
    run_fault_seeds(COUNTED, |seed| simulate(seed, false));
}

#[test]
fn a_seed_repeats_exactly() {
    assert!((0..5).all(|seed| simulate(seed, false) == simulate(seed, false)));
}

#[test]
fn the_simulation_catches_a_door_and_a_lift_that_report_before_they_have_moved() {
    for harm in ["is in the doorway of door", "is in the doorway of lift", "ends its ride before"] {
        let is_caught = |seed| panic_message(|| simulate(seed, true)).is_err_and(|message| message.contains(harm));
        assert!((0..300).any(is_caught), "{harm}");
    }
}
