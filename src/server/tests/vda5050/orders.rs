//! What orders hold.

use serde_json::{Value, json};

use super::stage::{ADA, BOB, list, nodes, play, play_on};
use crate::dispatch::TaskState;
use crate::mqtt::Topic;
use crate::server::tests::operator::Call;
use crate::sim::vda5050::Limits;

const CURVE: &str = "{between: [n1, n2], speed: 0.5, via: [[2.5, 0.5], [3, 0.7], [3.5, 0.5]]}";

fn edges_to<'a>(orders: &'a [Value], node: &'a str) -> impl Iterator<Item = &'a Value> {
    let legs = orders.iter().flat_map(|order| list(&order["edges"]).iter().zip(&list(&order["nodes"])[1..]));
    legs.filter(move |(_, end)| end["nodeId"] == node).map(|(edge, _)| edge)
}

#[test]
pub fn a_task_is_a_pick_and_a_drop_with_the_parameters_of_the_type_and_the_stop() {
    play_on(
        |stage| {
            stage.dialect.pick = [("stationType".into(), json!("floor")), ("height".into(), json!(0))].into();
            stage.dialect.drop = [("stationType".into(), json!("floor"))].into();
        },
        async |plant| {
            plant.submit("t", ["dock", "rack"].map(|stop| plant.node(stop)), |spec| {
                spec.constraints.robot = Some("ada".into());
                spec.constraints.stop_parameters.insert(1, [("stationType".into(), json!("shelf"))].into());
            });
            plant.finish_cleanly().await;
            let parameters =
                |kind| Vec::from_iter(plant.actions(ADA, kind).iter().map(|it| it["actionParameters"].clone()));
            let pair = |key: &str, value: Value| json!({"key": key, "value": value});
            let pick =
                json!([pair("height", json!(0)), pair("loadId", json!("t")), pair("stationType", json!("floor"))]);
            assert_eq!(parameters("pick"), [pick]);
            assert_eq!(parameters("drop"), [json!([pair("stationType", json!("shelf"))])]);
            assert_eq!(plant.alerts(), Vec::<String>::new());
            assert!(plant.instants(ADA, "cancelOrder").is_empty() && plant.orders(BOB).is_empty());
        },
    );
}

#[test]
fn a_vehicle_keeps_its_speed_along_a_free_corridor() {
    for early_reports in [0.0, 0.5] {
        play(async |plant| {
            plant.agvs[ADA].settings.early_reports = early_reports;
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.until_past(ADA, 1.5).await;
            plant.hold(2.5, |plant| plant.agvs[ADA].pose(plant.now).speed > 1.99).await;
            // The benchmark of latency goes by these.
            assert!(!plant.agvs[ADA].record.answered_states.is_empty());
        });
    }
}

#[test]
fn the_horizon_is_the_route_up_to_the_next_stop_within_the_types_limit() {
    for horizon in [2, 32] {
        play_on(
            |stage| (stage.dialect.horizon, stage.dialect.window) = (horizon, Some(1)),
            async |plant| {
                plant.give(ADA, "t", ["dock", "rack"]);
                plant.finish_cleanly().await;
                let (first, route) = (&plant.orders(ADA)[0], ["n1", "n2", "n3", "n4", "dock"]);
                assert_eq!(nodes(first, true), ["pa", "n0"]);
                assert_eq!(nodes(first, false), route[..horizon.min(route.len())]);
            },
        );
    }
}

#[test]
pub fn a_horizon_that_no_longer_holds_is_replaced_though_nothing_is_released() {
    play(async |plant| {
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_past(ADA, 1.0).await;
        plant.call(Call::Close(plant.node("n4"))).await;
        plant.call(Call::Pause("ada".into())).await;
        plant.wait(10.0).await;
        let order = plant.latest(ADA, Topic::Order).unwrap();
        assert!(nodes(&order, true).len() == 1 && !nodes(&order, false).contains(&"dock"), "{order}");
        plant.call(Call::ReopenAll).await;
        plant.call(Call::Resume { robot: "ada".into(), unloaded: false }).await;
        plant.finish_cleanly().await;
    });
}

#[test]
pub fn edges_carry_speed_limits_and_curves_and_nodes_their_map() {
    for map_id in [None, Some("hall-7")] {
        play_on(
            |stage| {
                stage.site = stage.site.replace("{between: [n1, n2]}", CURVE).replace(", x:", ", level: ground, x:");
                stage.dialect.map_id = map_id.map(Into::into);
            },
            async |plant| {
                plant.give(ADA, "t", ["n3", "rack"]);
                plant.finish_cleanly().await;
                let orders = plant.orders(ADA);
                let (out, back) = (edges_to(&orders, "n2").next().unwrap(), edges_to(&orders, "n1").last().unwrap());
                for (edge, second_x) in [(out, 2.5), (back, 3.5)] {
                    assert_eq!(edge[if plant.is_v3() { "maximumSpeed" } else { "maxSpeed" }], 0.5);
                    let points = list(&edge["trajectory"]["controlPoints"]);
                    assert_eq!((points.len(), &points[1]), (5, &json!({"x": second_x, "y": 0.5})));
                }
                assert_eq!(edges_to(&orders, "n3").next().unwrap().get("trajectory"), None);
                let mut all_nodes = orders.iter().flat_map(|order| list(&order["nodes"]));
                assert!(all_nodes.all(|node| node["nodePosition"]["mapId"] == map_id.unwrap_or("ground")));
            },
        );
    }
}

#[test]
fn a_vehicle_on_another_map_is_not_dispatched() {
    play_on(
        |stage| stage.dialect.map_id = Some("hall-7".into()),
        async |plant| {
            plant.rebuild(ADA, |_, start| start.map_id = "yard".into());
            plant.give(ADA, "t", ["dock", "rack"]);
            plant.hold(10.0, |plant| plant.orders_published == 0).await;
            assert!(plant.detail(ADA).contains("check `map_id`"));
        },
    );
}

#[test]
fn orders_keep_to_the_limits_of_the_factsheet() {
    let none = Limits::default();
    for limits in [
        Limits { order_nodes: Some(2), ..none },
        Limits { order_edges: Some(2), ..none },
        Limits { base_nodes: Some(2), ..none },
        Limits { message_bytes: Some(1_200), ..none },
        Limits { control_points: Some(3), ..none },
    ] {
        play_on(
            |stage| (stage.site, stage.vehicle.acceleration) = (stage.site.replace("{between: [n1, n2]}", CURVE), None),
            async |plant| {
                plant.agvs[ADA].settings.limits = limits;
                plant.give(ADA, "t", ["dock", "rack"]);
                plant.finish_cleanly().await;
            },
        );
    }
}

#[test]
fn a_factsheet_that_was_lost_is_asked_for_again_after_a_refusal() {
    play(async |plant| {
        plant.agvs[ADA].settings.limits.order_nodes = Some(3);
        plant.lose(2, |message| message.topic.ends_with("ada/factsheet"));
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish().await;
        assert_eq!((plant.instants(ADA, "factsheetRequest").len(), plant.agvs[ADA].record.rejections.len()), (2, 1));
    });
}

#[test]
fn orders_keep_the_interval_of_the_factsheet() {
    play(async |plant| {
        plant.rewrite(ADA, Topic::Factsheet, |sheet| sheet["protocolLimits"]["timing"]["minOrderInterval"] = json!(2));
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.finish_cleanly().await;
        let times: Vec<_> = plant.messages(ADA, Topic::Order).map(|(time, _)| time).collect();
        assert!(times.array_windows().all(|[one, next]| next - one >= 2.0), "{times:?}");
    });
}

#[test]
fn a_factsheet_that_disagrees_with_the_type_is_flagged() {
    play(async |plant| {
        plant.rebuild(ADA, |settings, _| (settings.vehicle.speed, settings.vehicle.size) = (Some(1.0), Some(1.5)));
        plant.wait(3.0).await;
        for words in ["top speed of 1 m/s", "1.50 m from corner to corner"] {
            assert!(plant.has_alert(words) && plant.shown(ADA).warnings.iter().any(|it| it.contains(words)));
        }
        assert_eq!((plant.alerts().len(), plant.shown(BOB).warnings.len()), (1, 0));
    });
}

#[test]
pub fn an_idle_vehicles_list_of_actions_stays_short() {
    play(async |plant| {
        // The simulated vehicle would cut its own list, so this counts the questions between two clearings.
        plant.wait(400.0).await;
        let orders = plant.messages(ADA, Topic::Order).map(|(time, _)| time);
        let clearings: Vec<_> = orders.chain(plant.instants(ADA, "clearInstantActions")).chain([plant.now]).collect();
        let questions = plant.instants(ADA, "stateRequest");
        let runs = questions.chunk_by(|one, next| !clearings.iter().any(|time| (one..next).contains(&time)));
        assert!(questions.len() > 200 && runs.map(<[_]>::len).max() < Some(64));
        assert_eq!(plant.alerts(), Vec::<String>::new());
        plant.give(ADA, "t", ["dock", "rack"]);
        plant.until_task_is("t", TaskState::Delivered).await;
        plant.finish_cleanly().await;
    });
}
