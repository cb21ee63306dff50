//! Shared chargers. The judge sees to it that no vehicle charges on a lane.

use super::house::play_in_house;
use super::plant::Plant;
use super::stage::{ADA, BOB};
use crate::dispatch::{RobotState, TaskState};
use crate::mqtt::Topic;
use crate::server::tests::operator::Call;

/// With one charger, and vehicles that take no order while they charge.
fn play(charger: &str, scenario: impl AsyncFn(&mut Plant)) {
    play_in_house(
        |stage| stage.site += &format!("chargers: [{charger}]\n"),
        async |plant| {
            for agv in &mut plant.agvs {
                agv.settings.quirks.refuses_orders_while_charging = true;
                agv.fit_battery(20_000, 40);
            }
            scenario(plant).await;
        },
    );
}

async fn until_ada_charges(plant: &mut Plant) {
    plant.agvs[ADA].set_charge(10.0, plant.now);
    plant.until("it charges", |plant| plant.agvs[ADA].is_charging()).await;
}

#[test]
pub fn vehicles_take_turns_and_the_one_that_waits_in_its_haven_is_not_told_to_charge() {
    play("bay", async |plant| {
        until_ada_charges(plant).await;
        assert!(plant.is_on(ADA, "bay"));
        assert_eq!(plant.latest(ADA, Topic::State).unwrap()["nodeStates"], serde_json::json!([]));
        plant.agvs[BOB].set_charge(15.0, plant.now);
        plant.hold(5.0, |plant| plant.is_on(BOB, "pb") && plant.instants(BOB, "startCharging").is_empty()).await;
        assert_eq!(plant.status(BOB).state, RobotState::Charging);
        plant.until("both are charged", |plant| plant.agvs.iter().all(|agv| agv.charge() > 75.0)).await;
        plant.finish_cleanly().await;
        assert!(plant.agvs.iter().all(|agv| !agv.is_charging()));
    });
}

#[test]
fn on_a_through_lane_it_stops_charging_to_let_traffic_by_and_starts_again() {
    play("g3", async |plant| {
        plant.agvs[ADA].fit_battery(20_000, 2_000);
        until_ada_charges(plant).await;
        plant.give(BOB, "t", ["bay", "g1"]);
        plant.until_task_is("t", TaskState::Delivered).await;
        plant.until("it charges again", |plant| plant.agvs[ADA].is_charging()).await;
        assert!(plant.is_on(ADA, "g3") && !plant.instants(ADA, "stopCharging").is_empty());
        assert_eq!(plant.agvs[ADA].record.rejections, []);
    });
}

#[test]
fn a_recall_stops_the_charging_even_if_no_state_has_shown_it_yet() {
    for is_shown in [true, false] {
        play("bay", async |plant| {
            if !is_shown {
                plant.lose(usize::MAX, |it| String::from_utf8_lossy(&it.payload).contains(r#""charging":true"#));
            }
            until_ada_charges(plant).await;
            plant.call(Call::SetRecalled(true)).await;
            plant.until_on(ADA, "pa").await;
            plant.hold(5.0, |plant| !plant.agvs[ADA].is_charging()).await;
            assert_eq!(plant.agvs[ADA].record.rejections, []);
        });
    }
}

#[test]
fn charging_goes_on_through_a_kill_and_is_stopped_by_the_next_leader() {
    play("bay", async |plant| {
        until_ada_charges(plant).await;
        plant.kill_the_leader();
        plant.hold(10.0, |plant| plant.agvs[ADA].is_charging()).await;
        plant.give(ADA, "t", ["g1", "shed"]);
        plant.finish_cleanly().await;
    });
}

#[test]
fn a_charger_that_gives_no_current_is_passed_over() {
    play_in_house(
        |stage| {
            stage.site += "chargers: [g1, bay]\n";
            stage.change_options = |options| options.charge_timeout_ticks = 40;
        },
        async |plant| {
            plant.agvs[ADA].set_current(false);
            until_ada_charges(plant).await;
            let [dead, sound] = if plant.is_on(ADA, "g1") { ["g1", "bay"] } else { ["bay", "g1"] };
            plant.until("it charges elsewhere", |plant| plant.is_on(ADA, sound) && plant.agvs[ADA].is_charging()).await;
            plant.agvs[ADA].set_current(true);
            plant.until("it has charged", |plant| plant.agvs[ADA].charge() > 20.0).await;
            assert!(plant.has_alert(dead) && plant.is_on(ADA, sound), "{:?}", plant.alerts());
        },
    );
}
