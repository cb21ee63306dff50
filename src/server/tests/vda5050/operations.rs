//! Operators' calls, batteries, loads and errors, and sharing the floor with robots that speak gRPC.

use serde_json::json;

use super::stage::{ADA, BOB, play, play_on};
use crate::dispatch::{RobotState, TaskState};
use crate::mqtt::Topic;
use crate::server::runtime::RobotReport;
use crate::server::runtime::commissioning::Presence;
use crate::server::runtime::error::ErrorKind;
use crate::server::tests::instance::at_once;
use crate::server::tests::operator::Call;
use crate::sim::vda5050::Level;

#[test]
pub fn a_paused_vehicle_finishes_its_base_is_told_to_pause_and_is_released_again() {
    for restarts in [false, true] {
        play(async |plant| {
            plant.give(ADA, "t", ["n1", "rack"]);
            plant.until_past(ADA, 2.5).await;
            plant.call(Call::Pause("ada".into())).await;
            plant.until("it pauses", |plant| plant.latest(ADA, Topic::State).unwrap()["paused"] == true).await;
            let x = plant.x(ADA);
            plant.hold(40.0, |plant| plant.x(ADA) == x).await;
            if restarts {
                plant.kill_the_leader();
            }
            plant.hold(5.0, |plant| plant.x(ADA) == x && plant.held(ADA).len() == 1).await;
            plant.call(Call::Resume { robot: "ada".into(), unloaded: false }).await;
            plant.finish_cleanly().await;
            assert_eq!(["startPause", "stopPause"].map(|kind| plant.instants(ADA, kind).len()), [1, 1]);
            assert!(!plant.has_alert("fault"), "{:?}", plant.alerts());
        });
    }
}

#[test]
fn a_paused_fleet_finishes_its_bases_and_resumes_after_a_restart() {
    play(async |plant| {
        plant.give(ADA, "t", ["n1", "rack"]);
        plant.until_past(ADA, 2.5).await;
        plant.call(Call::SetPaused(true)).await;
        plant.wait(5.0).await;
        let x = plant.x(ADA);
        plant.hold(60.0, |plant| plant.x(ADA) == x && plant.held(ADA).len() == 1).await;
        plant.kill_the_leader();
        plant.call(Call::SetPaused(false)).await;
        plant.finish_cleanly().await;
        assert!(plant.instants(ADA, "cancelOrder").is_empty() && !plant.has_alert("fault"));
    });
}

#[test]
fn a_pause_that_was_set_at_the_vehicle_is_not_released_with_the_fleet() {
    play(async |plant| {
        plant.wait(1.0).await;
        plant.agvs[ADA].set_pause_button(true, plant.now);
        plant.until_detail_has(ADA, "paused at the vehicle").await;
        plant.call(Call::SetPaused(true)).await;
        plant.wait(3.0).await;
        plant.call(Call::SetPaused(false)).await;
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.wait(10.0).await;
        assert_eq!([ADA, BOB].map(|robot| plant.instants(robot, "stopPause").len()), [0, 0]);
        assert_eq!((plant.orders_published, plant.status(ADA).state), (0, RobotState::Faulted));
        plant.pause_and_resume(ADA).await;
        plant.until("it is released", |plant| !plant.instants(ADA, "stopPause").is_empty()).await;
        plant.agvs[ADA].set_pause_button(false, plant.now);
        plant.finish_cleanly().await;
    });
}

#[test]
fn a_cancelled_tasks_load_is_put_down_without_the_parameters_of_its_delivery() {
    play(async |plant| {
        plant.submit("t", ["n1", "rack"].map(|stop| plant.node(stop)), |spec| {
            spec.constraints.robot = Some("ada".into());
            spec.constraints.stop_parameters.insert(1, [("height".into(), json!(3))].into());
        });
        plant.until_running(ADA, "pick").await;
        plant.call(Call::Cancel("t".into(), Some(plant.node("n3")))).await;
        plant.come_to_rest().await;
        assert_eq!(
            (plant.task_state("t"), plant.warehouse.hall.loads["t"]),
            (Some(TaskState::Cancelled), plant.node("n3"))
        );
        assert_eq!(plant.actions(ADA, "drop")[0]["actionParameters"], json!([]));
    });
}

#[test]
pub fn a_vehicle_that_is_low_delivers_goes_home_and_is_told_to_charge() {
    for start_charging in [true, false] {
        play_on(
            |stage| stage.dialect.start_charging = start_charging,
            async |plant| {
                plant.give(ADA, "t", ["n1", "rack"]);
                plant.until_task_is("t", TaskState::PickedUp).await;
                plant.agvs[ADA].set_charge(12.5, plant.now);
                plant.finish_cleanly().await;
                assert!(plant.has_alert("is down to 12%"));
                assert!(plant.instants(ADA, "startCharging").iter().all(|&time| time > plant.now - 0.2));
                plant.give(ADA, "u", ["dock", "rack"]);
                plant.hold(20.0, |plant| plant.status(ADA).state == RobotState::Charging).await;
                assert_eq!(plant.instants(ADA, "startCharging").len(), usize::from(start_charging));
                assert_eq!(plant.shown(ADA).is_charging, start_charging);
                plant.agvs[ADA].set_charge(85.0, plant.now);
                plant.finish_cleanly().await;
                assert_eq!(plant.status(ADA).battery, Some(84));
            },
        );
    }
}

#[test]
fn a_load_of_no_task_keeps_a_vehicle_from_work_until_it_is_gone() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::State, |state| state["loads"] = json!([{"loadId": "stray"}]));
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.hold(30.0, |plant| plant.actions(ADA, "pick").is_empty()).await;
        assert_eq!((plant.status(ADA).state, plant.shown(ADA).loads), (RobotState::NeedsUnloading, Some(1)));
        assert!(plant.has_alert("belongs to no task"));
        plant.stop_meddling();
        plant.finish_cleanly().await;
    });
}

#[test]
fn a_lesser_error_is_shown_in_the_vehicles_words_and_stops_nothing() {
    for level in [Level::Warning, Level::Urgent] {
        play(async |plant| {
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 1.0).await;
            plant.agvs[ADA].raise_error(level, "lidarDirty", "Wipe the\u{1b} front scanner", plant.now);
            plant.finish_cleanly().await;
            plant.agvs[ADA].clear_errors(plant.now);
            plant.wait(1.0).await;
            let words = r"lidarDirty: Wipe the\u{1b} front scanner";
            assert!(plant.shown(ADA).last_error.unwrap().ends_with(words) && !plant.has_alert("fault"));
            assert_eq!(plant.has_alert(words), plant.is_v3() && level == Level::Urgent);
        });
    }
}

#[test]
fn a_task_fails_in_the_vehicles_words_once_its_attempts_are_used_up() {
    play_on(
        |stage| stage.change_options = |options| options.handling_attempts = 1,
        async |plant| {
            plant.agvs[ADA].fail_next_action();
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.come_to_rest().await;
            assert!(plant.task("t").progress.reason.unwrap().ends_with("the pick has failed"));
            assert_eq!((plant.task_state("t"), plant.status(ADA).state), (Some(TaskState::Failed), RobotState::Idle));
        },
    );
}

#[test]
fn operators_are_shown_the_connection_mode_and_position() {
    play(async |plant| {
        plant.agvs[BOB].offline_until = f64::INFINITY;
        plant.wait(1.0).await;
        let shown = plant.shown(ADA);
        assert_eq!((shown.presence, &*shown.mode), (Presence::Online, "AUTOMATIC"));
        assert_eq!(shown.position.map(|position| (position.point, position.map)), Some(([0.0, 2.0], "map".into())));
        assert_eq!(plant.shown(BOB).presence, Presence::Unknown);
        let goodbye = plant.agvs[ADA].goodbye();
        plant.lose(usize::MAX, |_| true);
        plant.wait(0.2).await;
        plant.broker.distribute(goodbye);
        plant.wait(0.5).await;
        assert_eq!((plant.shown(ADA).presence, plant.status(ADA).state), (Presence::Offline, RobotState::Offline));
    });
}

#[test]
fn a_vehicle_that_is_not_in_the_fleet_is_listed_with_the_robot_that_it_resembles() {
    play(async |plant| {
        plant.rebuild(BOB, |settings, _| settings.address.serial = "B0b".into());
        plant.wait(1.0).await;
        let [stranger] = &plant.view().strangers[..] else { panic!("{:?}", plant.view()) };
        assert_eq!((&*stranger.serial, stranger.presence), ("B0b", Presence::Online));
        assert_eq!(stranger.resembles.as_deref(), Some("bob"));
    });
}

#[test]
fn a_vehicle_that_is_removed_and_added_again_works_on() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 3.0).await;
        plant.agvs[ADA].set_emergency_stop(true, plant.now);
        plant.until_detail_has(ADA, "emergency stop").await;
        plant.call(Call::Remove("ada".into())).await;
        assert!(!plant.view().vehicles.contains_key("ada"));
        plant.agvs[ADA].set_emergency_stop(false, plant.now);
        plant.call(Call::Add(plant.agvs[ADA].spec.clone())).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn robots_that_speak_grpc_share_the_floor_and_go_on_without_the_broker() {
    play_on(
        |stage| stage.site = stage.site.replace("pb, type: agv", "pb"),
        async |plant| {
            let for_bob = |spec: &mut crate::dispatch::TaskSpec| spec.constraints.robot = Some("bob".into());
            plant.give(ADA, "t", ["dock", "n1"]);
            plant.submit("u", ["rack", "n2"].map(|stop| plant.node(stop)), for_bob);
            plant.finish_cleanly().await;
            plant.broker.crash();
            plant.submit("v", ["rack", "n2"].map(|stop| plant.node(stop)), for_bob);
            plant.finish_cleanly().await;
        },
    );
}

#[test]
fn a_grpc_report_for_a_vehicle_is_refused() {
    play(async |plant| {
        plant.wait(1.0).await;
        let runtime = plant.warehouse.instances[0].as_ref().unwrap().runtime.clone();
        let (link, mut commands) = at_once(runtime.open_link()).unwrap();
        let report = RobotReport { robot: "ada".into(), node: Some("n3".into()), ..RobotReport::default() };
        at_once(link.report(report)).unwrap();
        plant.hold(1.0, |plant| plant.held(ADA) == ["pa"] && plant.status(ADA).connected).await;
        assert_eq!(commands.try_recv().unwrap().unwrap_err().kind, ErrorKind::FailedPrecondition);
    });
}
