//! What a master control must get right in reading states, as the specification and vehicles' users have it.

use serde_json::json;

use super::plant::Plant;
use super::stage::{ADA, BOB, nodes, play, play_on};
use crate::dispatch::{RobotState, TaskState};
use crate::layout::{InstantActionsKey, OptionalField};
use crate::mqtt::Topic;
use crate::server::runtime::commissioning::Presence;
use crate::sim::vda5050::{Level, Mode};

/// Ada creeps down the corridor, reports each node 1.5 m early, and has Bob on her heels. Returns where she was when
/// `n1` was released to him. She is clear of it at 3.9.
async fn follow_an_early_reporter(plant: &mut Plant, has_position: bool, visualization_interval: Option<f64>) -> f64 {
    plant.rebuild(ADA, |settings, _| {
        (settings.pace, settings.early_reports) = (0.4, 1.5);
        (settings.quirks.omits_position, settings.visualization_interval) = (!has_position, visualization_interval);
        // Only its visualizations are to tell of its arrival.
        settings.quirks.ignores_state_requests = visualization_interval.is_some();
        settings.state_interval = 3.0;
    });
    plant.give(ADA, "t", ["dock", "n4"]);
    plant.until_past(ADA, 0.1).await;
    plant.give(BOB, "u", ["n3", "n2"]);
    plant.until("n2 is reported", |plant| plant.latest(ADA, Topic::State).unwrap()["lastNodeId"] == "n2").await;
    assert!(plant.x(ADA) < 2.7);
    plant.until("Bob may go on", |plant| plant.agvs[BOB].nodes_ahead().any(|node| node == "n1")).await;
    let x = plant.x(ADA);
    plant.finish_cleanly().await;
    x
}

#[test]
fn row_02_an_early_report_frees_nothing_until_the_position_agrees() {
    play(async |plant| {
        let x = follow_an_early_reporter(plant, true, None).await;
        assert!((3.9..4.5).contains(&x), "{x}");
    });
}

#[test]
pub fn row_02_a_visualization_shows_the_arrival_between_states() {
    play(async |plant| {
        let x = follow_an_early_reporter(plant, true, Some(0.1)).await;
        assert!((3.9..4.3).contains(&x), "{x}");
        assert_eq!((plant.instants(ADA, "cancelOrder"), plant.alerts()), (Vec::new(), Vec::new()));
    });
}

#[test]
fn row_02_without_a_position_a_node_is_freed_one_report_later() {
    play(async |plant| {
        let x = follow_an_early_reporter(plant, false, None).await;
        assert!((4.5..5.0).contains(&x), "{x}");
    });
}

#[test]
fn row_02_a_vehicle_that_stops_after_an_early_report_keeps_the_node_behind() {
    for omits_position in [false, true] {
        play(async |plant| {
            let settings = &mut plant.agvs[ADA].settings;
            (settings.early_reports, settings.quirks.omits_position) = (1.5, omits_position);
            plant.give(ADA, "t", ["n2", "rack"]);
            plant.until_past(ADA, 2.7).await;
            plant.agvs[ADA].set_emergency_stop(true, plant.now);
            plant.hold(15.0, |plant| plant.held(ADA).contains(&"n1")).await;
            // It shows the stop released a moment before it sets out.
            let mut is_first = true;
            plant.rewrite(ADA, Topic::State, move |state| {
                state["driving"] = json!(!std::mem::take(&mut is_first) && state["driving"] == true);
            });
            plant.agvs[ADA].set_emergency_stop(false, plant.now);
            plant.finish_cleanly().await;
        });
    }
}

#[test]
pub fn row_11_a_grave_error_or_an_emergency_stop_is_a_fault_and_all_stays_held() {
    for level in [Some(Level::Fatal), Some(Level::Critical), None] {
        play(async |plant| {
            plant.give(ADA, "t", ["n1", "rack"]);
            plant.until_past(ADA, 3.0).await;
            match level {
                Some(level) => plant.agvs[ADA].raise_error(level, "motorHot", "Motor 2 is at 140 °C", plant.now),
                None => plant.agvs[ADA].set_emergency_stop(true, plant.now),
            }
            let words = level.map_or("emergency stop", |_| "motorHot: Motor 2 is at 140 °C");
            plant.until_detail_has(ADA, words).await;
            plant.wait(2.0).await;
            let (record, orders) = (plant.record(ADA), plant.orders_published);
            assert!(plant.has_alert(words) && !record.ledger.unfinished.is_empty());
            assert_eq!(plant.status(ADA).state, RobotState::Faulted);
            assert_eq!(plant.shown(ADA).last_error.is_some_and(|error| error.contains(words)), level.is_some());
            plant
                .hold(30.0, |plant| plant.record(ADA).ledger == record.ledger && plant.orders_published == orders)
                .await;
            plant.agvs[ADA].clear_errors(plant.now);
            plant.agvs[ADA].set_emergency_stop(false, plant.now);
            plant.finish_cleanly().await;
        });
    }
}

#[test]
pub fn row_12_manual_mode_proves_no_arrival_and_gets_no_command() {
    for mode in [Mode::Manual, Mode::Service, Mode::TeachIn] {
        play(async |plant| {
            plant.agvs[ADA].settings.early_reports = 1.5;
            plant.give(ADA, "t", ["n2", "rack"]);
            plant.until_past(ADA, 2.7).await;
            plant.agvs[ADA].set_mode(mode, plant.now);
            plant.until_detail_has(ADA, "it is in mode").await;
            let sent = |plant: &Plant| plant.orders_published + plant.messages(ADA, Topic::InstantActions).count();
            let before = sent(plant);
            plant.hold(40.0, |plant| plant.held(ADA) == ["n1", "n2"] && plant.detail(ADA).contains("mode")).await;
            assert_eq!(sent(plant), before);
            plant.agvs[ADA].set_mode(Mode::Semiautomatic, plant.now);
            plant.finish_cleanly().await;
        });
    }
}

#[test]
fn row_12_without_a_position_a_cleared_order_proves_no_arrival_either() {
    play(async |plant| {
        let settings = &mut plant.agvs[ADA].settings;
        (settings.early_reports, settings.quirks.omits_position) = (1.5, true);
        plant.give(ADA, "t", ["n2", "rack"]);
        plant.until_past(ADA, 2.7).await;
        plant.agvs[ADA].set_mode(Mode::Manual, plant.now);
        plant.wait(1.0).await;
        plant.agvs[ADA].set_mode(Mode::Automatic, plant.now);
        plant.hold(10.0, |plant| plant.held(ADA).contains(&"n1")).await;
        plant.kill_the_leader();
        plant.hold(10.0, |plant| plant.held(ADA).contains(&"n1")).await;
        assert!(plant.detail(ADA).contains("pause and resume it"), "{}", plant.describe());
        let node = plant.node("n2");
        plant.agvs[ADA].put_on(node, &plant.layout, plant.now);
        plant.pause_and_resume(ADA).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn row_13_an_empty_or_stale_last_node_gives_way_to_the_position() {
    play(async |plant| {
        plant.rebuild(ADA, |_, start| start.knows_node = false);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish_cleanly().await;

        let node = plant.node("n3");
        plant.agvs[ADA].set_mode(Mode::Manual, plant.now);
        plant.agvs[ADA].put_on(node, &plant.layout, plant.now);
        plant.agvs[ADA].carried_to = Some(node);
        plant.agvs[ADA].set_mode(Mode::Automatic, plant.now);
        let orders = plant.orders_published;
        plant.until("it is sent home", |plant| plant.orders_published > orders).await;
        assert_eq!(nodes(&plant.latest(ADA, Topic::Order).unwrap(), true)[0], "n3");
        plant.finish_cleanly().await;
    });
}

#[test]
fn row_13_a_vehicle_that_is_on_no_known_node_is_not_dispatched() {
    for omits_position in [false, true] {
        play(async |plant| {
            plant.rebuild(ADA, |settings, start| {
                (start.knows_node, start.node, start.point) = (false, None, [3.0, 5.0]);
                settings.quirks.omits_position = omits_position;
            });
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.hold(20.0, |plant| plant.orders_published == 0).await;
            assert!(plant.detail(ADA).contains("does not know where it is"));
            let haven = plant.node("pa");
            plant.agvs[ADA].put_on(haven, &plant.layout, plant.now);
            plant.finish_cleanly().await;
        });
    }
}

#[test]
pub fn row_14_after_either_side_restarts_a_fresh_state_comes_before_any_order() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 1.0).await;
        plant.kill_the_leader();
        plant.lose(usize::MAX, |message| message.topic.ends_with("ada/state"));
        let orders = plant.orders_published;
        plant.hold(10.0, |plant| plant.orders_published == orders).await;

        // An update is pending when the vehicle restarts, and the broker's word of that is lost.
        plant.lose(usize::MAX, |message| message.topic.ends_with("/order"));
        plant.until("an update is sent", |plant| plant.orders_published > orders).await;
        plant.agvs[ADA].restart(plant.now);
        plant.stop_meddling();
        let orders = plant.orders_published;
        plant.until("it gets an order", |plant| plant.orders_published > orders).await;
        assert_eq!(plant.latest(ADA, Topic::Order).unwrap()["orderUpdateId"], 0);
        plant.finish_cleanly().await;
    });
}

#[test]
pub fn row_15_a_vehicle_is_judged_by_its_states_and_asked_for_them() {
    play(async |plant| {
        plant.hold(70.0, |plant| plant.status(ADA).state != RobotState::Silent).await;
        assert!(plant.instants(ADA, "stateRequest").len() > 20);

        // After the broker's restart it says nothing of itself.
        plant.agvs[ADA].greets = false;
        plant.broker.crash();
        plant.wait(1.0).await;
        plant.broker.is_down = false;
        plant.wait(1.0).await;
        assert_eq!((plant.shown(ADA).presence, plant.status(ADA).state), (Presence::Online, RobotState::Idle));

        // The will of its last connection comes late.
        let will = plant.agvs[ADA].will();
        plant.broker.distribute(will);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 1.0).await;

        let base_end = plant.agvs[ADA].nodes_ahead().last().unwrap().to_owned();
        plant.agvs[ADA].disconnect_until(plant.now + 15.0, &mut plant.broker);
        plant.wait(10.0).await;
        assert_eq!((plant.shown(ADA).presence, plant.status(ADA).state), (Presence::Broken, RobotState::Silent));
        assert!(plant.is_on(ADA, &base_end));
        plant.finish_cleanly().await;
    });
}

#[test]
fn row_17_states_are_read_leniently_and_the_key_prefix_and_fields_are_settings() {
    use OptionalField::{AllowedDeviation, EdgeDescription, Length, MaxSpeed, NodePosition, Trajectory};
    play_on(
        |stage| {
            stage.dialect.topic_prefix = "plant/7/agv".into();
            stage.dialect.instant_actions_key = InstantActionsKey::InstantActions;
            stage.dialect.omit = [AllowedDeviation, EdgeDescription, Length, MaxSpeed, NodePosition, Trajectory].into();
        },
        async |plant| {
            let layout = plant.layout.clone();
            let taught =
                layout.graph.nodes().map(|node| (layout.graph.name(node).to_string(), layout.place_in_metres(node)));
            let settings = &mut plant.agvs[ADA].settings;
            settings.taught_nodes = std::sync::Arc::new(taught.collect());
            let quirks = &mut settings.quirks;
            (quirks.writes_sloppy_json, quirks.reads_only_old_key, quirks.has_stale_sequence_id) = (true, true, true);
            plant.agvs[BOB].settings.quirks.reads_only_old_key = true;
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_task_is("t", TaskState::Delivered).await;
            plant.finish_cleanly().await;
            assert!(plant.shown(ADA).topic == "plant/7/agv/acme/ada" && plant.shown(ADA).warnings.is_empty());
            let order = &plant.orders(ADA)[0];
            assert_eq!(order["nodes"][0], json!({"nodeId": "pa", "sequenceId": 0, "released": true, "actions": []}));
            assert_eq!(order["edges"][0].as_object().unwrap().len(), if plant.is_v3() { 4 } else { 6 });
        },
    );
}
