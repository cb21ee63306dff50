//! Which messages it takes, and what it writes.

use super::*;

#[test]
fn an_update_replaces_the_horizon_and_must_start_where_the_base_ends() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0 1 2 | 3 3:pick");
        assert_eq!((bench.progress().as_str(), bench.status("pick8")), ("0: 1 2 3? 3?", "WAITING"));
        for (sequence_id, route) in [(2, "1 2 3"), (6, "3 4"), (6, "2 3"), (4, "2:pick 3")] {
            bench.assert_refused(bench.order("a", 1, sequence_id, route), "orderUpdateError", "VALIDATION_FAILURE");
        }
        bench.give("a", 2, 4, "2 1 | 0");
        assert_eq!((bench.progress().as_str(), bench.status("pick8")), ("0: 1 2 1 0?", "unlisted"));
        bench.run_until(20.0);
        assert_eq!((bench.progress().as_str(), &bench.state()["lastNodeSequenceId"]), ("1: 0?", &json!(6)));
    });
}

#[test]
fn a_duplicate_is_ignored_and_a_rejection_lingers_until_a_new_order() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0 1");
        bench.give("a", 1, 2, "1 2");
        let heard = bench.heard.len();
        assert_eq!((bench.offer(bench.order("a", 1, 2, "1 2")), bench.heard.len()), (None, heard));
        let altered = bench.offer(bench.order("a", 1, 2, "1 0")).unwrap_or_default();
        assert_eq!(altered, bench.word("", "SAME_ORDER_UPDATE_ID"));
        bench.assert_refused(bench.order("a", 0, 0, "0 1"), "orderUpdateError", "OUTDATED_ORDER_UPDATE");
        bench.run_until(10.0);
        bench.give("a", 2, 4, "2");
        let references = json!([
            {"referenceKey": "orderId", "referenceValue": "a"}, {"referenceKey": "orderUpdateId", "referenceValue": "0"},
        ]);
        let error = bench.state()["errors"].as_array().unwrap().last().unwrap();
        assert_eq!((&error["errorReferences"], &error["errorLevel"]), (&references, &json!("WARNING")));
        bench.give("b", 0, 0, "2");
        assert_eq!(bench.state()["errors"], json!([]));
    });
}

#[test]
fn a_new_order_needs_an_idle_vehicle_within_range_of_its_first_node() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0 | 1");
        bench.assert_refused(bench.order("b", 0, 0, "0 1"), "orderError", "OTHER_ORDER_ACTIVE");
        bench.give("a", 1, 0, "0");
        let mut far = bench.order("b", 0, 0, "0.5 1");
        bench.assert_refused(far.clone(), "noRouteError", "START_NODE_OUT_OF_RANGE");
        let range = if bench.vehicle.settings.is_v3() { json!({"a": 0.6, "b": 0.1, "theta": 0}) } else { json!(0.6) };
        far["nodes"][0]["nodePosition"]["allowedDeviationXY"] = range;
        let mut upstairs = far.clone();
        upstairs["nodes"][0]["nodePosition"]["mapId"] = "loft".into();
        bench.assert_refused(upstairs, "noRouteError", "START_NODE_OUT_OF_RANGE");
        assert_eq!((bench.offer(far), bench.progress().as_str(), bench.x()), (None, "0.5: 1", 0.0));
    });
}

#[test]
fn what_breaks_the_format_or_belongs_to_another_version_is_refused() {
    each_version(|mut bench| {
        let good = bench.order("a", 0, 0, "0 1 1:pick | 2");
        let with = |object: &str, key: &str, value: Value| {
            let mut order = good.clone();
            order.pointer_mut(object).unwrap()[key] = value;
            order
        };
        for order in [
            with("", "version", json!("1.1.0")),
            with("", "serialNumber", json!("8")),
            with("", "timestamp", json!("2026-01-02T03:04:05")),
            with("", "edges", json!([])),
            with("/nodes/1", "sequenceId", json!(4)),
            with("/nodes/1", "released", json!(false)),
            with("/nodes/3", "released", json!(true)),
            with("/edges/0", "length", Value::Null),
            with("/edges/0", "trajectory", json!({"degree": 1, "knotVector": [0, 1], "controlPoints": []})),
            bench.order("a", 0, 2, "0 1"),
        ] {
            bench.assert_refused(order, "validationError", "VALIDATION_FAILURE");
        }
        let foreign = bench.word("maximumSpeed", "maxSpeed");
        for order in [with("/edges/0", foreign, json!(1)), with("/edges/0", "orientation", json!(0))] {
            bench.assert_refused(order, "orderError", "UNSUPPORTED_PARAMETER");
        }
        for (key, value) in [("actionType", "dance"), ("blockingType", "NONE")] {
            bench.assert_refused(with("/nodes/2/actions/0", key, json!(value)), "orderError", "INVALID_ORDER_ACTION");
        }
        assert_eq!((bench.progress().as_str(), bench.offer(good)), ("0:", None));
    });
}

#[test]
fn it_states_its_limits_and_keeps_them() {
    each_version(|mut bench| {
        bench.vehicle.settings.limits = Limits { order_nodes: Some(4), base_nodes: Some(3), ..Limits::default() };
        bench.instant("factsheetRequest", "f");
        let limits = &bench.all(Topic::Factsheet).next_back().unwrap().1["protocolLimits"];
        assert_eq!(limits[bench.word("maxArrayLens", "maximumArrayLengths")]["order.nodes"], 4);
        bench.assert_refused(bench.order("a", 0, 0, "0 1 | 2 3 4"), "orderError", "INSUFFICIENT_MEMORY");
        bench.give("a", 0, 0, "0 1 2 | 3");
        bench.assert_refused(bench.order("a", 1, 4, "2 3 4"), "orderError", "INSUFFICIENT_MEMORY");
        bench.vehicle.refuse_next_order();
        bench.assert_refused(bench.order("a", 1, 4, "2 3"), "orderError", "ORDER_REFUSED");
        bench.give("a", 1, 4, "2 3");
    });
}

#[test]
fn after_a_restart_only_version_2_takes_an_old_update_for_a_new_order() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0:pick 1");
        bench.run_until(10.0);
        bench.with(Vehicle::restart);
        bench.with(Vehicle::connect);
        assert_eq!((bench.progress().as_str(), bench.status("pick0"), bench.x()), (":", "unlisted", 1.0));
        assert_eq!((&bench.state()["headerId"], &bench.state()["loads"]), (&json!(0), &json!([{"loadId": "box"}])));
        assert_eq!(
            bench.offer(bench.order("a", 1, 2, "1 2")).unwrap_or_default(),
            bench.word("", "VALIDATION_FAILURE")
        );
    });
}

#[test]
fn instant_actions_are_listed_until_a_new_order_or_in_version_3_until_cleared() {
    each_version(|mut bench| {
        bench.instant("stateRequest", "s");
        bench.instant("cancelOrder", "c");
        assert_eq!([bench.status("s"), bench.status("c")], ["FINISHED", "FAILED"]);
        assert_eq!(bench.state()["errors"][0]["errorType"], bench.word("noOrderToCancel", "NO_ORDER_TO_CANCEL"));
        bench.give("a", 0, 0, "0");
        assert_eq!(bench.status("s"), bench.word("unlisted", "FINISHED"));
        bench.instant("clearInstantActions", "x");
        assert_eq!([bench.status("s"), bench.status("x")], ["unlisted", bench.word("FAILED", "FINISHED")]);
    });
}

#[test]
fn quirks_change_what_it_reads_and_writes() {
    let mut bench = Bench::new(Version::V2_0);
    *bench.quirks() =
        Quirks { hides_state_requests: true, omits_position: true, omits_loads: true, ..Quirks::default() };
    bench.instant("stateRequest", "s");
    assert_eq!((&bench.state()["headerId"], bench.status("s")), (&json!(1), "unlisted"));
    assert_eq!([bench.state().get("agvPosition"), bench.state().get("loads")], [None; 2]);
    bench.quirks().ignores_state_requests = true;
    bench.instant("stateRequest", "t");
    assert_eq!(bench.state()["headerId"], 1);

    *bench.quirks() = Quirks { reads_only_old_key: true, writes_sloppy_json: true, ..Quirks::default() };
    bench.instant("startPause", "p");
    assert_eq!((&bench.state()["paused"], bench.vehicle.record.rejections.len()), (&json!(false), 1));
    let action = json!({"actionType": "startPause", "actionId": "p", "blockingType": "HARD"});
    bench.send(Topic::InstantActions, json!({"instantActions": [action]}));
    assert_eq!((bench.status("p"), bench.state().get("information")), ("FINISHED", Some(&Value::Null)));
    assert_eq!(bench.state()["timestamp"], "1970-01-01T00:00:00.000");

    let mut bench = Bench::new(Version::V2_1);
    bench.quirks().has_stale_sequence_id = true;
    bench.give("a", 0, 0, "0 1 2");
    bench.run_until(10.0);
    bench.give("b", 0, 0, "2 3");
    assert_eq!(bench.state()["lastNodeSequenceId"], 4);
    bench.instant("stateRequest", "s");
    assert_eq!(bench.state()["lastNodeSequenceId"], 0);
}

#[test]
fn it_speaks_at_its_intervals_and_in_its_versions_words() {
    each_version(|mut bench| {
        bench.vehicle.settings.visualization_interval = Some(25.0);
        bench.run_until(70.0);
        let times = |topic| bench.all(topic).map(|(time, _)| time).collect::<Vec<_>>();
        assert_eq!((times(Topic::State), times(Topic::Visualization)), (vec![0.0, 30.0, 60.0], vec![25.0, 50.0]));
        let position = &bench.state()[bench.word("agvPosition", "mobileRobotPosition")];
        assert_eq!(position[bench.word("positionInitialized", "localized")], true);
        let said = [bench.vehicle.will(), bench.vehicle.goodbye()]
            .map(|message| serde_json::from_slice::<Value>(&message.payload).unwrap()["connectionState"].take());
        assert_eq!(said, [bench.word("CONNECTIONBROKEN", "CONNECTION_BROKEN"), "OFFLINE"]);
    });
}

#[test]
fn it_notes_which_state_an_order_answers() {
    each_version(|mut bench| {
        let mut order = bench.order("a", 0, 0, "0 1 2 | 3");
        order["edges"][1][bench.word("edgeDescription", "edgeDescriptor")] = "answers state 0".into();
        assert_eq!([bench.offer(order.clone()), bench.offer(order)], [None, None]);
        assert_eq!((&bench.vehicle.record.answered_states[..], bench.vehicle.next_state_id()), (&[0][..], 2));
    });
}
