//! The service, the broker or a vehicle restarts. The judge sees to it that no load is picked or dropped twice.

use super::plant::Plant;
use super::stage::{ADA, BOB, play, play_on};
use crate::dispatch::tests::disk::Disk;
use crate::dispatch::{RobotState, TaskState};
use crate::server::tests::operator::Call;
use crate::sim::vda5050::Quirks;

/// From just before the vehicle arrives for its pick until after it has left its drop.
const BEATS_OF_A_SHORT_TASK: usize = 44;

/// Each `beat` in turn is the one at which `mishap` strikes a short task.
fn at_every_step(has_standby: bool, quirks: Quirks, mishap: impl Fn(&mut Plant), then: impl AsyncFn(&mut Plant)) {
    for beat in 0..BEATS_OF_A_SHORT_TASK {
        println!("beat {beat}");
        play_on(
            |stage| {
                stage.has_standby = has_standby;
                let vehicle = &mut stage.vehicle;
                (vehicle.speed, vehicle.acceleration, vehicle.handling_time) = (Some(4.0), None, Some(0.25));
            },
            async |plant| {
                (plant.agvs[ADA].settings.quirks, plant.agvs[BOB].offline_until) = (quirks, f64::INFINITY);
                plant.give(ADA, "t", ["n1", "n2"]);
                plant.until_past(ADA, 1.5).await;
                for _ in 0..beat {
                    plant.beat().await;
                }
                assert!(beat + 1 < BEATS_OF_A_SHORT_TASK || plant.task_state("t") == Some(TaskState::Delivered));
                mishap(plant);
                then(plant).await;
            },
        );
    }
}

#[test]
fn a_kill_or_a_takeover_at_any_step_of_a_pick_and_a_drop_repeats_neither() {
    for has_standby in [false, true] {
        let quirks = Quirks { omits_loads: true, repeats_stitching_actions: true, ..Quirks::default() };
        at_every_step(has_standby, quirks, Plant::kill_the_leader, async |plant| {
            plant.wait(2.0).await;
            plant.finish_cleanly().await;
            assert_eq!(plant.warehouse.database.lock().takeovers, usize::from(has_standby));
        });
    }
}

#[test]
fn a_restart_of_the_broker_at_any_step_repeats_neither() {
    let restart = |plant: &mut Plant| {
        plant.broker.crash();
        (plant.broker.is_down, plant.agvs[ADA].greets) = (false, false);
    };
    at_every_step(false, Quirks { omits_loads: true, ..Quirks::default() }, restart, Plant::finish_cleanly);
}

fn reboot(plant: &mut Plant) {
    plant.agvs[ADA].reboot(0.5, &mut plant.broker, plant.now);
}

#[test]
fn after_a_restart_of_the_vehicle_at_any_step_its_loads_tell_what_it_has_done() {
    at_every_step(false, Quirks::default(), reboot, Plant::finish_cleanly);
}

#[test]
fn without_loads_a_restart_in_mid_pick_fails_the_task_and_calls_an_operator() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.omits_loads = true;
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_running(ADA, "pick").await;
        reboot(plant);
        plant.come_to_rest().await;
        assert!(plant.task("t").progress.reason.unwrap().contains("may or may not have made the pickup"));
        assert_eq!((plant.actions(ADA, "pick").len(), plant.status(ADA).state), (1, RobotState::NeedsUnloading));
        plant.call(Call::Resume { robot: "ada".into(), unloaded: true }).await;
        plant.give(ADA, "u", ["dock", "rack"]);
        plant.until_task_is("u", TaskState::Delivered).await;
    });
}

#[test]
fn a_vehicle_that_lists_or_answers_no_question_is_reconciled_all_the_same() {
    let none = Quirks::default();
    for quirks in [Quirks { hides_state_requests: true, ..none }, Quirks { ignores_state_requests: true, ..none }] {
        play(async |plant| {
            (plant.agvs[ADA].settings.quirks, plant.agvs[ADA].settings.state_interval) = (quirks, 1.0);
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 3.0).await;
            reboot(plant);
            plant.until_running(ADA, "pick").await;
            reboot(plant);
            plant.kill_the_leader();
            plant.finish_cleanly().await;
        });
    }
}

#[test]
fn a_leader_that_was_frozen_publishes_nothing_after_a_takeover() {
    play_on(
        |stage| stage.has_standby = true,
        async |plant| {
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 1.0).await;
            plant.warehouse.instances[0].as_mut().unwrap().is_frozen = true;
            plant.until("the standby leads", |plant| plant.leader().is_some_and(|(number, _)| number == 1)).await;
            plant.warehouse.repair_the_service();
            plant.finish_cleanly().await;
            assert!(plant.sessions[0].is_none());
        },
    );
}

#[test]
fn a_fresh_database_takes_no_old_order_for_one_of_its_own() {
    for has_horizon_left in [false, true] {
        play(async |plant| {
            plant.give(ADA, "t", ["n0", "n1"]);
            plant.finish_cleanly().await;
            if has_horizon_left {
                plant.give(ADA, "abandoned", ["dock", "rack"]);
                plant.until_past(ADA, 0.1).await;
                plant.call(Call::SetPaused(true)).await;
                plant.until("it stands", |plant| plant.record(ADA).ledger.unfinished.is_empty()).await;
                plant.agvs[ADA].carried_to = Some(plant.node(&plant.record(ADA).node));
            }
            let used: Vec<_> = plant.orders(ADA).iter().map(|order| order["orderId"].clone()).collect();
            plant.warehouse.kill(0);
            plant.warehouse.database.lock().disk = Disk::default();
            plant.warehouse.start_instances();
            plant.give(ADA, "u", ["n0", "n1"]);
            plant.finish_cleanly().await;
            assert!(plant.orders(ADA)[used.len()..].iter().all(|order| !used.contains(&order["orderId"])));
        });
    }
}
