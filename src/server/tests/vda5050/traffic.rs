//! Doors, nodes without waiting, recall, stations and the order of tasks.

use serde_json::Value;

use super::house::play_in_house;
use super::plant::Plant;
use super::stage::{ADA, BOB, json_of, nodes};
use crate::dispatch::{RobotState, TaskState};
use crate::server::tests::operator::Call;

fn play(scenario: impl AsyncFn(&mut Plant)) {
    play_in_house(|_| {}, scenario);
}

#[test]
fn a_vehicle_passes_a_door_that_works_without_stopping_and_it_is_shut_afterwards() {
    play(async |plant| {
        plant.give(ADA, "t", ["bay", "shed"]);
        plant.until_past(ADA, 1.0).await;
        while plant.x(ADA) < 5.0 {
            plant.beat().await;
            assert!(plant.agvs[ADA].pose(plant.now).speed > 0.0, "it stands at {}", plant.x(ADA));
        }
        plant.finish_cleanly().await;
        plant.until("the door is shut", |plant| !plant.true_state("gate").is_open).await;
        assert!(plant.beats_in_doorways > 0);
    });
}

#[test]
fn a_vehicle_waits_for_a_slow_door_before_the_nodes_without_waiting() {
    for (marks, stop) in [("", "g2"), ("no_waiting: [g1, g2]\n", "g0")] {
        play_in_house(
            |stage| stage.site += marks,
            async |plant| {
                plant.device("gate").controller.set_pace(0.1);
                plant.give(ADA, "t", ["bay", "shed"]);
                plant.wait(8.0).await;
                assert!(plant.is_on(ADA, stop), "{}", plant.describe());
                assert_eq!(plant.status(ADA).waits_for_device.as_deref(), Some("gate"));
                plant.finish_cleanly().await;
            },
        );
    }
}

#[test]
fn a_move_that_has_not_reached_the_vehicle_is_withheld_while_its_door_has_a_fault() {
    for restarts in [false, true] {
        play(async |plant| {
            let leads_through = |order: &Value| nodes(order, true).contains(&"g3");
            plant.lose(usize::MAX, move |it| it.topic.ends_with("/order") && leads_through(&json_of(it)));
            plant.give(ADA, "t", ["bay", "shed"]);
            plant.until("it is released", |plant| plant.orders(ADA).iter().any(leads_through)).await;
            plant.jam("gate", true);
            plant.until("the fault is known", |plant| plant.has_alert("jammed")).await;
            plant.stop_meddling();
            if restarts {
                plant.agvs[ADA].reboot(0.5, &mut plant.broker, plant.now);
            }
            plant.hold(15.0, |plant| plant.x(ADA) <= 4.0).await;
            plant.jam("gate", false);
            plant.finish_cleanly().await;
        });
    }
}

#[test]
fn a_vehicle_that_is_carried_to_a_node_held_for_it_but_not_released_is_found_there() {
    play_in_house(
        |stage| {
            stage.site += "no_waiting: [g1, g2]\n";
            stage.dialect.window = Some(1);
        },
        async |plant| {
            plant.give(ADA, "t", ["bay", "shed"]);
            plant.until_past(ADA, 0.2).await;
            plant.call(Call::SetPaused(true)).await;
            plant.wait(10.0).await;
            let (end, now) = (plant.node("g3"), plant.now);
            assert!(plant.held(ADA).contains(&"g3") && !plant.is_on(ADA, "g3"), "{}", plant.describe());
            plant.agvs[ADA].put_on(end, &plant.layout, now);
            plant.agvs[ADA].carried_to = Some(end);
            plant.until("its place is known", |plant| &*plant.record(ADA).node == "g3").await;
            plant.call(Call::SetPaused(false)).await;
            plant.finish_cleanly().await;
        },
    );
}

#[test]
fn a_door_stays_open_for_a_vehicle_that_has_restarted_in_it() {
    play(async |plant| {
        plant.give(ADA, "t", ["bay", "shed"]);
        plant.until_past(ADA, 5.0).await;
        plant.agvs[ADA].reboot(20.0, &mut plant.broker, plant.now);
        plant.kill_the_leader();
        plant.hold(20.0, |plant| plant.true_state("gate").is_open).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn a_recalled_vehicle_takes_its_load_home_even_from_a_lift_and_delivers_it_afterwards() {
    play(async |plant| {
        plant.give(ADA, "t", ["bay", "dock"]);
        plant.until_riding(ADA).await;
        plant.give(BOB, "u", ["shed", "g1"]);
        plant.call(Call::SetRecalled(true)).await;
        plant.until("all are home", Plant::are_all_home).await;
        plant.hold(10.0, |plant| plant.are_all_home() && plant.agvs[ADA].load_count() == 1).await;
        assert_eq!(["t", "u"].map(|id| plant.task_state(id)), [TaskState::PickedUp, TaskState::Pending].map(Some));
        assert_eq!((plant.status(ADA).state, plant.status(ADA).is_loaded), (RobotState::Recalled, true));
        plant.call(Call::SetRecalled(false)).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn a_load_goes_to_the_dock_of_its_station_that_is_open_once_the_task_before_is_delivered() {
    play(async |plant| {
        plant.call(Call::Close(plant.node("bay"))).await;
        plant.give(ADA, "first", ["g3", "g2"]);
        plant.submit("second", ["g1", "bay"].map(|stop| plant.node(stop)), |spec| {
            spec.constraints.stations.insert(1, "stores".into());
            spec.constraints.after = vec!["first".into()];
        });
        plant.finish_cleanly().await;
        assert_eq!(plant.warehouse.hall.loads["second"], plant.node("shed"));
    });
}
