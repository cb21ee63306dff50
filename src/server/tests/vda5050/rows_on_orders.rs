//! What a master control must get right in its orders, as the specification and vehicles' users have it.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::plant::Plant;
use super::stage::{ADA, BOB, json_of, list, nodes, play, play_on};
use crate::dispatch::{RobotState, TaskState};
use crate::mqtt::{Message, Topic};
use crate::server::tests::operator::Call;

fn is_an_order(message: &Message) -> bool {
    message.topic.ends_with("/order")
}

fn ids(order: &Value) -> (String, u64) {
    (order["orderId"].as_str().unwrap().into(), order["orderUpdateId"].as_u64().unwrap())
}

/// Gives the vehicle an order of someone else's: its Haven, and a horizon.
fn leave_a_horizon(plant: &mut Plant) {
    let node = |id, place, y, released| {
        let position = json!({"x": 0.0, "y": y, "mapId": "map"});
        json!({"nodeId": id, "sequenceId": place, "released": released, "nodePosition": position, "actions": []})
    };
    let mut edge = json!({"edgeId": "out", "sequenceId": 1, "released": false, "actions": []});
    if !plant.is_v3() {
        (edge["startNodeId"], edge["endNodeId"]) = ("pa".into(), "n0".into());
    }
    let agv = &mut plant.agvs[ADA];
    let order = json!({
        "headerId": 0, "timestamp": "2020-01-01T00:00:00Z", "version": agv.settings.full_version,
        "manufacturer": "acme", "serialNumber": "ada", "orderId": "foreign", "orderUpdateId": 0,
        "nodes": [node("pa", 0, 2.0, true), node("n0", 2, 0.0, false)], "edges": [edge],
    });
    let message = Message::new(agv.topic(Topic::Order), order.to_string().into());
    agv.receive(&message, plant.now);
}

#[test]
fn row_01_a_release_is_stored_first_and_its_nodes_are_held_until_passed() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 1.0).await;
        plant.warehouse.database.lock().is_down = true;
        plant.until("the store fails", |plant| plant.leader().is_none()).await;
        let (orders, base_end) = (plant.orders_published, plant.agvs[ADA].nodes_ahead().last().unwrap().to_owned());
        plant.hold(20.0, |plant| plant.orders_published == orders).await;
        assert!(plant.is_on(ADA, &base_end));

        plant.agvs[ADA].disconnect_until(plant.now + 40.0, &mut plant.broker);
        plant.warehouse.repair_the_service();
        plant.give(BOB, "u", ["n3", "n2"]);
        plant.until_detail_has(ADA, "stopped reporting").await;
        plant.hold(20.0, |plant| plant.held(ADA).len() > 1 && plant.held(ADA).contains(&&*base_end)).await;
        plant.finish_cleanly().await;
    });
}

#[test]
pub fn row_03_a_lost_order_is_sent_again_unchanged_and_one_update_is_in_flight() {
    for lost_update in [0, 1] {
        play(async |plant| {
            plant.lose(3, move |message| is_an_order(message) && json_of(message)["orderUpdateId"] == lost_update);
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.finish_cleanly().await;
            let orders: Vec<_> = plant.messages(ADA, Topic::Order).collect();
            let mut repeats = 0;
            for [(_, earlier), (time, order)] in orders.array_windows() {
                if ids(order) == ids(earlier) {
                    assert_eq!([&order["nodes"], &order["edges"]], [&earlier["nodes"], &earlier["edges"]]);
                    assert_ne!(order["headerId"], earlier["headerId"]);
                    repeats += 1;
                } else {
                    let mut states = plant.messages(ADA, Topic::State);
                    assert!(states.any(|(at, state)| at <= *time && ids(&state) == ids(earlier)), "{order}");
                }
            }
            assert_eq!((repeats, plant.leader().unwrap().1.metrics.mqtt_resent.get()), (3, 3));
        });
    }
}

#[test]
fn row_04_a_route_that_revisits_nodes_is_followed_by_sequence_ids() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 1.0).await;
        plant.call(Call::Cancel("t".into(), None)).await;
        plant.come_to_rest().await;
        let mut released = BTreeMap::new();
        for order in plant.orders(ADA) {
            assert!(list(&order["edges"]).iter().all(|edge| edge["sequenceId"].as_u64().unwrap() % 2 == 1));
            for node in list(&order["nodes"]).iter().filter(|node| node["released"] == true) {
                let (number, name) = (node["sequenceId"].as_u64().unwrap(), node["nodeId"].to_string());
                let known = released.entry((ids(&order).0, number)).or_insert(name.clone());
                assert_eq!((number % 2, &*known), (0, &name));
            }
        }
        let visits = released.iter().filter(|(_, name)| *name == "\"n1\"").map(|((order, _), _)| order);
        assert!(matches!(visits.collect::<Vec<_>>()[..], [out, back] if out == back), "{released:?}");
        assert_eq!((plant.alerts(), &plant.agvs[ADA].record.rejections), (Vec::new(), &Vec::new()));
    });
}

#[test]
fn row_05_an_update_starts_with_the_last_released_node_and_an_action_has_a_node_of_its_own() {
    for horizon in [0, 32] {
        play_on(
            |stage| stage.dialect.horizon = horizon,
            async |plant| {
                plant.agvs[ADA].settings.quirks.repeats_stitching_actions = true;
                plant.give(ADA, "t", ["dock", "rack"]);
                plant.finish_cleanly().await;
                let orders = plant.orders(ADA);
                let updates: Vec<_> = orders.array_windows().filter(|[_, order]| ids(order).1 > 0).collect();
                assert!(!updates.is_empty());
                for [earlier, update] in updates {
                    assert_eq!(update["nodes"][0], earlier["nodes"][nodes(earlier, true).len() - 1]);
                }
                let pick = orders.iter().find(|order| order["nodes"][1]["actions"][0]["actionType"] == "pick").unwrap();
                assert_eq!(nodes(pick, true), ["dock", "dock"]);
                assert_eq!(pick["nodes"][0]["actions"], json!([]));
                assert_eq!(orders.iter().any(|order| !nodes(order, false).is_empty()), horizon > 0);
            },
        );
    }
}

#[test]
pub fn row_06_a_leftover_horizon_is_cleared_before_a_new_order() {
    play(async |plant| {
        leave_a_horizon(plant);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish_cleanly().await;
        let first_order = plant.messages(ADA, Topic::Order).next().unwrap().0;
        assert!(matches!(plant.instants(ADA, "cancelOrder")[..], [time] if time < first_order));
    });
}

#[test]
pub fn row_07_after_a_stop_in_mid_edge_an_order_starts_on_a_temporary_node_and_both_ends_are_held() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 2.9).await;
        plant.agvs[ADA].reboot(1.0, &mut plant.broker, plant.now);
        let (orders, x) = (plant.orders_published, plant.x(ADA));
        while plant.orders_published == orders {
            plant.beat().await;
            assert!(["n1", "n2"].iter().all(|end| plant.held(ADA).contains(end)));
        }
        let order = plant.latest(ADA, Topic::Order).unwrap();
        assert_eq!((ids(&order).1, order["nodes"][0]["nodePosition"]["x"].as_f64()), (0, Some(x)));
        assert!(matches!(nodes(&order, true)[..], [start, "n2", ..] if plant.layout.graph.find(start).is_none()));
        plant.finish_cleanly().await;
    });
}

#[test]
fn row_08_no_order_is_sent_while_a_cancel_runs_and_one_that_never_ends_is_tried_again() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.cancel_delay = 6.0;
        leave_a_horizon(plant);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.hold(6.0, |plant| plant.orders_published == 0).await;
        plant.finish_cleanly().await;
        assert_eq!(plant.instants(ADA, "cancelOrder").len(), 1);
    });
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.cancel_delay = f64::INFINITY;
        leave_a_horizon(plant);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.hold(25.0, |plant| plant.orders_published == 0).await;
        let cancels = plant.instants(ADA, "cancelOrder");
        assert!(cancels.len() > 1 && cancels.array_windows().all(|[one, next]| next - one >= 10.0), "{cancels:?}");
        assert!(plant.detail(ADA).contains("cancel"), "{}", plant.describe());
    });
}

#[test]
pub fn row_09_nothing_is_released_past_an_action_and_a_failed_one_is_retried_under_a_new_id() {
    play(async |plant| {
        plant.agvs[ADA].settings.quirks.drives_on_after_failure = true;
        plant.agvs[ADA].fail_next_action();
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_task_is("t", TaskState::PickedUp).await;
        plant.agvs[ADA].fail_next_action();
        plant.finish_cleanly().await;
        for kind in ["pick", "drop"] {
            let tries: BTreeSet<_> = plant.actions(ADA, kind).iter().map(|it| it["actionId"].to_string()).collect();
            assert_eq!(tries.len(), 2);
            assert!(plant.has_alert(&format!("the {kind} has failed")));
        }
        for order in plant.orders(ADA) {
            let (_, before_the_last) = list(&order["nodes"]).split_last().unwrap();
            assert!(before_the_last.iter().all(|node| node["actions"] == json!([])), "{order}");
        }
    });
}

#[test]
pub fn row_10_a_lingering_rejection_fails_no_later_order() {
    for x in [0.0, 1.0] {
        play(async |plant| {
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, x).await;
            plant.agvs[ADA].refuse_next_order();
            plant.until_detail_has(ADA, "it is refused").await;
            // This vehicle never withdraws it.
            let errors = plant.latest(ADA, Topic::State).unwrap()["errors"].clone();
            plant.rewrite(ADA, Topic::State, move |state| state["errors"] = errors.clone());
            plant.until("it recovers", |plant| plant.status(ADA).state != RobotState::Faulted).await;
            plant.finish().await;
            assert_eq!(plant.alerts().iter().filter(|alert| alert.contains("refused")).count(), 1);
            assert_eq!(plant.agvs[ADA].record.rejections.len(), 1);
        });
    }
}

#[test]
fn row_10_an_update_that_is_refused_again_in_the_same_words_is_not_sent_for_ever() {
    play(async |plant| {
        plant.rebuild(ADA, |settings, _| settings.pace = 0.2);
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 0.1).await;
        plant.filter = Box::new(|message| {
            if is_an_order(message) && ids(&json_of(message)).1 > 0 {
                let mut update = json_of(message);
                update["version"] = json!("1.1.0");
                message.payload = update.to_string().into();
            }
            true
        });
        plant.until("the order is given up", |plant| !plant.instants(ADA, "cancelOrder").is_empty()).await;
        assert!(plant.agvs[ADA].record.rejections.len() > 1);
        plant.stop_meddling();
        plant.finish().await;
    });
}

#[test]
fn row_10_a_refusal_cancels_no_update_that_is_still_on_its_way() {
    play_on(
        |stage| stage.dialect.window = Some(1),
        async |plant| {
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 0.1).await;
            let orders = plant.orders_published;
            plant.agvs[ADA].refuse_next_order();
            plant.until("it is refused", |plant| plant.orders_published > orders).await;
            // The network has made two of it.
            let mut messages = plant.log.iter().flatten().map(|(_, message)| message);
            let repeat = messages.rfind(|message| is_an_order(message)).unwrap().clone();
            plant.agvs[ADA].receive(&repeat, plant.now);
            plant.hold(1.5, |plant| plant.instants(ADA, "cancelOrder").is_empty()).await;
            plant.finish().await;
        },
    );
}

#[test]
pub fn row_16_charging_is_stopped_before_an_order() {
    play(async |plant| {
        let ada = &mut plant.agvs[ADA];
        ada.settings.quirks.refuses_orders_while_charging = true;
        ada.fit_battery(20_000, 10);
        ada.set_charge(10.0, 0.0);
        plant.wait(1.0).await;
        plant.lose(1, |message| String::from_utf8_lossy(&message.payload).contains("stopCharging"));
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish_cleanly().await;
        let first_order = plant.messages(ADA, Topic::Order).next().unwrap().0;
        assert!(matches!(plant.instants(ADA, "stopCharging")[..], [_lost, time] if time < first_order));
    });
}
