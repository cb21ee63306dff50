//! Vehicles that are not where they should be, or that say what is unusual but allowed.

use serde_json::{Value, json};

use super::plant::Plant;
use super::stage::{ADA, list, play, play_on};
use crate::dispatch::{Action, RobotState, Stop, TaskState};
use crate::layout::OptionalField;
use crate::mqtt::Topic;
use crate::server::tests::operator::Call;

fn position(state: &mut Value) -> &mut Value {
    let key = if state.get("agvPosition").is_some() { "agvPosition" } else { "mobileRobotPosition" };
    &mut state[key]
}

/// Ada waits on `n2`, with a horizon and no command.
async fn wait_on_n2(plant: &mut Plant) {
    plant.give(ADA, "t", ["dock", "rack"]);
    plant.until("n2 is released", |plant| plant.agvs[ADA].nodes_ahead().any(|node| node == "n2")).await;
    plant.call(Call::SetPaused(true)).await;
    plant.wait(5.0).await;
    assert_eq!(plant.held(ADA), ["n2"]);
}

#[test]
fn one_that_is_pushed_back_along_its_last_lane_keeps_others_from_both_ends() {
    play(async |plant| {
        wait_on_n2(plant).await;
        plant.rewrite(ADA, Topic::State, |state| position(state)["x"] = json!(2.4));
        plant.until_detail_has(ADA, "off its nodes and lanes").await;
        plant.hold(10.0, |plant| plant.record(ADA).ledger.suspected.contains(&"n1".into())).await;
        assert_eq!(plant.instants(ADA, "cancelOrder").len(), 1);
    });
}

#[test]
fn one_that_drives_into_its_station_is_left_to_finish() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::State, |state| {
            if list(&state["actionStates"]).iter().any(|action| action["actionStatus"] == "RUNNING") {
                position(state)["y"] = json!(1.2);
            }
        });
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.finish_cleanly().await;
        assert_eq!((plant.instants(ADA, "cancelOrder"), plant.alerts()), (Vec::new(), Vec::new()));
    });
}

#[test]
fn one_that_keeps_stopping_short_is_sent_three_times_and_then_left_to_an_operator() {
    play(async |plant| {
        // Clearing its list of actions takes orders too, which are no tries.
        plant.wait(130.0).await;
        plant.rewrite(ADA, Topic::State, |state| {
            let position = position(state);
            position["y"] = json!(position["y"].as_f64().unwrap().max(0.3));
        });
        plant.filter = Box::new({
            let mut of_states = std::mem::replace(&mut plant.filter, Box::new(|_| true));
            // It starts from where it truly is.
            move |message| {
                let text = String::from_utf8_lossy(&message.payload).replace("\"y\":0.3,", "\"y\":0.0,");
                message.payload = text.into();
                of_states(message)
            }
        });
        let orders = plant.orders(ADA).len();
        plant.give(ADA, "t", ["n0", "n1"]);
        plant.until_detail_has(ADA, "keeps stopping short of n0").await;
        plant.hold(20.0, |plant| plant.held(ADA).contains(&"pa")).await;
        assert_eq!(plant.orders(ADA)[orders..].iter().filter(|order| order["orderUpdateId"] == 0).count(), 3);
        plant.stop_meddling();
        plant.finish().await;
    });
}

#[test]
fn however_large_the_tolerance_a_node_is_freed_only_in_the_last_quarter_and_with_room_for_the_next() {
    for (size, clear_from) in [(0.8, 1.5), (1.9, 1.89)] {
        play_on(
            |stage| (stage.dialect.position_tolerance, stage.vehicle.size) = (2.5, Some(size)),
            async |plant| {
                plant.rebuild(ADA, |settings, _| {
                    (settings.early_reports, settings.state_interval, settings.tolerance) = (1.9, 0.05, 0.51);
                });
                plant.give(ADA, "t", ["n1", "n2"]);
                plant.until_past(ADA, 0.1).await;
                plant.until("n0 is freed", |plant| !plant.held(ADA).contains(&"n0")).await;
                assert!((clear_from..clear_from + 0.2).contains(&plant.x(ADA)), "{}", plant.x(ADA));
                plant.finish_cleanly().await;
            },
        );
    }
}

#[test]
fn one_without_a_position_that_forgets_its_order_may_have_reported_its_last_node_early() {
    play(async |plant| {
        let settings = &mut plant.agvs[ADA].settings;
        (settings.early_reports, settings.quirks.omits_position) = (1.5, true);
        plant.give(ADA, "t", ["n2", "rack"]);
        plant.until_past(ADA, 2.7).await;
        plant.agvs[ADA].reboot(1.0, &mut plant.broker, plant.now);
        plant.agvs[ADA].set_last_node("n2", plant.now);
        plant.hold(15.0, |plant| plant.held(ADA).contains(&"n1")).await;
        assert!(plant.detail(ADA).contains("may not be on its `lastNodeId`"));
    });
}

#[test]
fn one_that_knows_nodes_only_by_id_gets_no_temporary_node() {
    play_on(
        |stage| stage.dialect.omit = [OptionalField::NodePosition].into(),
        async |plant| {
            plant.rebuild(ADA, |_, start| start.point[1] -= 0.2);
            plant.give(ADA, "t", ["n0", "n1"]);
            plant.until("it gets an order", |plant| plant.orders_published > 0).await;
            assert_eq!(plant.orders(ADA)[0]["nodes"][0]["nodeId"], "pa");
        },
    );
}

#[test]
fn nothing_is_believed_of_one_that_is_starting_up() {
    play(async |plant| {
        wait_on_n2(plant).await;
        plant.agvs[ADA].settings.state_interval = 1.0;
        plant.rewrite(ADA, Topic::State, |state| {
            (state["operatingMode"], position(state)["x"]) = (json!("STARTUP"), json!(0))
        });
        plant.hold(10.0, |plant| plant.held(ADA) == ["n2"]).await;
        assert!(plant.detail(ADA).contains("STARTUP"));
        plant.stop_meddling();
        plant.call(Call::SetPaused(false)).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn one_whose_last_node_is_unknown_for_good_is_found_by_its_position() {
    play(async |plant| {
        plant.agvs[ADA].settings.early_reports = 1.5;
        plant.give(ADA, "t", ["n2", "rack"]);
        plant.until_past(ADA, 2.7).await;
        plant.agvs[ADA].set_last_node("tag-77", plant.now);
        plant.finish_cleanly().await;
    });
}

#[test]
fn one_whose_clock_is_set_back_is_believed_again() {
    for hides_state_requests in [false, true] {
        play(async |plant| {
            plant.agvs[ADA].settings.quirks.hides_state_requests = hides_state_requests;
            plant.rewrite(ADA, Topic::State, |state| state["timestamp"] = json!("2030-01-01T00:00:00-05:00"));
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 1.0).await;
            plant.stop_meddling();
            plant.finish_cleanly().await;
            assert!(plant.leader().unwrap().1.metrics.mqtt_unusable.with_label_values(&["stale"]).get() > 0);
        });
    }
}

#[test]
fn an_old_state_after_a_long_silence_repeats_no_pick() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.omits_loads = true;
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.until("the pick is ordered", |plant| !plant.actions(ADA, "pick").is_empty()).await;
        let before_the_pick = |(_, state): &(f64, Value)| !state["actionStates"].to_string().contains("pick");
        let (_, old) = plant.messages(ADA, Topic::State).rfind(before_the_pick).unwrap();
        plant.agvs[ADA].set_pause_button(true, plant.now);
        plant.wait(4.0).await;
        plant.lose(usize::MAX, |message| message.topic.ends_with("/state"));
        plant.agvs[ADA].set_pause_button(false, plant.now);
        plant.wait(6.0).await;
        plant.inject(ADA, Topic::State, old);
        plant.wait(3.0).await;
        plant.stop_meddling();
        plant.finish_cleanly().await;
        assert_eq!(plant.actions(ADA, "pick").len(), 1);
    });
}

#[test]
fn an_order_id_at_the_end_of_the_numbers_is_not_counted_on_from() {
    play(async |plant| {
        plant.give(ADA, "t", ["n0", "n1"]);
        plant.finish_cleanly().await;
        plant.kill_the_leader();
        let mut is_first = true;
        plant.rewrite(ADA, Topic::State, move |state| {
            if std::mem::take(&mut is_first) {
                let stem: String = state["orderId"].as_str().unwrap().split_inclusive('-').take(2).collect();
                state["orderId"] = json!(format!("{stem}{}-0", (1u64 << 53) - 1));
            }
        });
        plant.give(ADA, "u", ["n0", "n1"]);
        plant.finish_cleanly().await;
        assert!(plant.record(ADA).ledger.issued < 100);
    });
}

#[test]
fn one_that_never_stops_charging_gets_its_order_in_the_end() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::State, |state| {
            let key = if state.get("batteryState").is_some() { "batteryState" } else { "powerSupply" };
            state[key]["charging"] = json!(true);
            state["actionStates"]
                .as_array_mut()
                .unwrap()
                .push(json!({"actionType": "stopCharging", "actionStatus": "RUNNING"}));
        });
        plant.give(ADA, "t", ["n1", "n2"]);
        plant.hold(10.0, |plant| plant.orders_published == 0).await;
        plant.finish_cleanly().await;
    });
}

#[test]
fn one_whose_cancel_runs_for_good_still_gets_its_updates() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::State, |state| {
            state["actionStates"]
                .as_array_mut()
                .unwrap()
                .push(json!({"actionType": "cancelOrder", "actionStatus": "RUNNING"}));
        });
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish_cleanly().await;
    });
}

#[test]
fn one_whose_list_of_actions_cannot_be_cleared_is_no_longer_asked_and_is_not_silent() {
    play(async |plant| {
        plant.agvs[ADA].fit_battery(20_000, 10_000);
        plant.agvs[ADA].set_charge(10.0, 0.0);
        plant.hold(300.0, |plant| plant.status(ADA).state != RobotState::Silent).await;
        let state = plant.latest(ADA, Topic::State).unwrap();
        let listed = list(&state["actionStates"]).len() + state["instantActionStates"].as_array().map_or(0, Vec::len);
        assert!(listed < 55, "{listed}");
        plant.agvs[ADA].set_charge(90.0, plant.now);
        plant.wait(12.0).await;
        let start = plant.now;
        plant.give(ADA, "t", ["n0", "n1"]);
        plant.until_task_is("t", TaskState::Delivered).await;
        assert!(plant.now < start + 10.0);
    });
}

#[test]
fn one_on_the_very_edge_of_its_node_starts_from_where_it_is() {
    play(async |plant| {
        plant.rebuild(ADA, |_, start| start.point[1] -= 0.1005);
        plant.give(ADA, "t", ["n0", "n1"]);
        plant.finish_cleanly().await;
    });
}

#[test]
fn one_whose_first_state_of_an_order_has_a_stale_sequence_id_keeps_that_order() {
    play_on(
        |stage| stage.dialect.window = Some(1),
        async |plant| {
            let settings = &mut plant.agvs[ADA].settings;
            (settings.early_reports, settings.quirks.has_stale_sequence_id) = (5.0, true);
            // The visit ends a long order.
            let visit = Stop { node: plant.node("n3"), action: Action::Visit, dwell: 0 };
            plant.submit("t", ["n1", "n0"].map(|stop| plant.node(stop)), |spec| {
                spec.constraints.robot = Some("ada".into());
                spec.stops.insert(0, visit);
                spec.constraints.stop_parameters = [(1, spec.constraints.stop_parameters[&0].clone())].into();
            });
            plant.finish_cleanly().await;
            assert!(plant.instants(ADA, "cancelOrder").is_empty());
        },
    );
}
