//! How it moves. It drives at 1 m/s, and takes 1 s and 0.5 m to reach that or to stop.

use std::f64::consts::FRAC_PI_2;

use super::*;

#[test]
fn it_drives_its_base_and_no_further() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0 1 2 | 3");
        bench.run_until(2.0);
        assert_eq!((bench.progress().as_str(), bench.place()), ("1: 2 3?", between("1", "2")));
        assert_near(bench.x(), 1.5);
        assert_eq!(Vec::from_iter(bench.vehicle.nodes_ahead()), ["2"]);
        bench.run_until(20.0);
        let states: Vec<_> = bench.all(Topic::State).map(|(time, state)| (time, state["driving"] == true)).collect();
        assert_eq!(states, [(0.0, false), (0.0, true), (1.5, true), (3.0, false)]);
        assert_eq!((bench.x(), bench.place()), (2.0, Place::On("2".into())));
    });
}

#[test]
fn it_keeps_to_an_edges_speed_and_curve_and_to_taught_nodes() {
    each_version(|mut bench| {
        let mut order = bench.order("a", 0, 0, "0 6");
        let points = json!([{"x": 0, "y": 0}, {"x": 3, "y": 4}, {"x": 6, "y": 0}]);
        order["edges"][0]["trajectory"] =
            json!({"degree": 1, "knotVector": [0, 0, 0.5, 1, 1], "controlPoints": points});
        order["edges"][0][bench.word("maxSpeed", "maximumSpeed")] = 0.5.into();
        order["nodes"][1].as_object_mut().unwrap().remove("nodePosition");
        bench.assert_refused(order.clone(), "noRouteError", "NO_ROUTE_TO_TARGET");
        bench.vehicle.settings.taught_nodes = std::sync::Arc::new([("6".into(), [6.0, 0.0])].into());
        assert_eq!(bench.offer(order), None);
        let turn = crate::layout::Heading::from_to([0.0; 2], [3.0, 4.0]).degrees() / 90.0;
        bench.run_until(turn + 10.25);
        assert_near(bench.vehicle.pose(bench.now).point[1], 4.0);
    });
}

#[test]
fn an_early_report_gives_the_true_position_and_the_load_waits_for_the_arrival() {
    let mut bench = Bench::new(Version::V2_1);
    bench.vehicle.settings.early_reports = 0.5;
    bench.give("a", 0, 0, "0 1 2:pick");
    bench.run_until(2.5);
    let (time, state) = bench.all(Topic::State).next_back().unwrap();
    assert_eq!((time, bench.progress().as_str(), bench.status("pick4")), (2.0, "2:", "INITIALIZING"));
    assert_near(state["agvPosition"]["x"].as_f64().unwrap(), 1.5);
    assert_eq!(bench.place(), between("1", "2"));
    bench.run_until(3.0);
    assert_eq!((&bench.state()["driving"], bench.status("pick4")), (&json!(false), "RUNNING"));
}

#[test]
fn a_late_action_goes_on_an_extra_node_and_is_made_once() {
    for (repeats, picks) in [(false, 1), (true, 2)] {
        let mut bench = Bench::new(Version::V3_0);
        bench.quirks().repeats_stitching_actions = repeats;
        bench.give("a", 0, 0, "0 1");
        bench.give("a", 1, 2, "1 1:pick");
        bench.run_until(3.9);
        assert_eq!((bench.status("pick4"), bench.vehicle.load_count()), ("RUNNING", 0));
        bench.run_until(4.0);
        assert_eq!((bench.status("pick4"), bench.vehicle.load_count()), ("FINISHED", 1));
        bench.give("a", 2, 4, "1:pick 2 2:drop");
        bench.run_until(20.0);
        let parameters = [("loadId".into(), json!("box"))].into();
        let drop = Handling {
            is_pick: false,
            action_id: "drop8".into(),
            node_id: "2".into(),
            parameters,
            loads_before: picks,
        };
        assert_eq!(bench.vehicle.record.handlings[picks..], [drop]);
    }
}

#[test]
fn a_failed_action_moves_no_load_and_may_not_stop_it() {
    for (drives_on, x) in [(false, 0.0), (true, 1.0)] {
        let mut bench = Bench::new(Version::V2_0);
        bench.quirks().drives_on_after_failure = drives_on;
        bench.vehicle.fail_next_action();
        bench.give("a", 0, 0, "0:pick 1");
        bench.run_until(10.0);
        assert_eq!((bench.status("pick0"), bench.x(), bench.vehicle.load_count()), ("FAILED", x, 0));
        bench.give("a", 1, 2, "1 1:pick");
        bench.run_until(20.0);
        assert_eq!(bench.vehicle.load_count(), 1);
        bench.with(Vehicle::unload);
        assert_eq!(bench.state()["loads"], json!([]));
    }
}

#[test]
fn a_cancel_stops_it_in_mid_lane_and_the_next_order_starts_on_a_temporary_node() {
    each_version(|mut bench| {
        bench.give("a", 0, 0, "0 1 2 3:pick | 4");
        bench.run_until(1.25);
        bench.instant("cancelOrder", "c");
        assert_eq!([bench.status("c"), bench.status("pick6")], ["RUNNING", "FAILED"]);
        bench.assert_refused(bench.order("b", 0, 0, "0.75 0"), "orderError", "OTHER_ORDER_ACTIVE");
        bench.run_until(5.0);
        assert_eq!((bench.status("c"), bench.progress().as_str()), ("FINISHED", "1:"));
        assert_near(bench.x(), 1.25);
        bench.assert_refused(bench.order("a", 1, 6, "3:pick 4"), "orderUpdateError", "ORDER_UPDATE_FOLLOWING_CANCEL");
        bench.give("b", 0, 0, "1.25 1");
        bench.run_until(7.1);
        assert_eq!(bench.place(), between("1", "2"));
        bench.run_until(8.1);
        assert_eq!((bench.progress().as_str(), bench.place()), ("1:", Place::On("1".into())));
    });
}

#[test]
fn a_cancel_may_be_slow_or_wait_for_a_node_or_an_action() {
    let plain = Quirks::default();
    for (quirks, route, x, status, loads) in [
        (Quirks { cancel_delay: 1.0, ..plain }, "0 1 2 3", 2.25, "FINISHED", 0),
        (Quirks { cancel_delay: f64::INFINITY, ..plain }, "0 1 2 3", 3.0, "RUNNING", 0),
        (Quirks { cancels_only_on_nodes: true, ..plain }, "0 1 2 3", 2.0, "FINISHED", 0),
        (Quirks { finishes_actions: true, ..plain }, "0:pick 1", 0.0, "FINISHED", 1),
        (plain, "0:pick 1", 0.0, "FINISHED", 0),
    ] {
        let mut bench = Bench::new(Version::V2_1);
        *bench.quirks() = quirks;
        bench.give("a", 0, 0, route);
        bench.run_until(1.25);
        bench.instant("cancelOrder", "c");
        bench.run_until(100.0);
        assert_near(bench.x(), x);
        assert_eq!((bench.status("c"), bench.vehicle.load_count()), (status, loads));
    }
}

#[test]
fn whatever_holds_it_up_leaves_its_order_to_be_resumed() {
    type Hold = fn(&mut Bench, bool);
    let holds: [(Hold, f64); 5] = [
        (|bench, on| bench.instant(if on { "startPause" } else { "stopPause" }, &format!("{}", bench.now)), 1.25),
        (|bench, on| bench.with(|vehicle, now| vehicle.set_pause_button(on, now)), 1.25),
        (|bench, on| bench.with(|vehicle, now| vehicle.set_emergency_stop(on, now)), 0.75),
        (
            |bench, on| {
                bench
                    .with(|vehicle, now| vehicle.set_mode(if on { Mode::Intervened } else { Mode::Semiautomatic }, now))
            },
            1.25,
        ),
        (
            |bench, on| match on {
                true => bench.with(|vehicle, now| vehicle.raise_error(Level::Critical, "laser", "it is dirty", now)),
                false => bench.with(Vehicle::clear_errors),
            },
            1.25,
        ),
    ];
    for (hold, x) in holds {
        let mut bench = Bench::new(Version::V3_0);
        bench.give("a", 0, 0, "0 1 2:pick");
        bench.run_until(1.25);
        hold(&mut bench, true);
        bench.run_until(10.0);
        assert_near(bench.x(), x);
        assert_eq!(bench.state()["driving"], false);
        hold(&mut bench, false);
        bench.run_until(13.0);
        hold(&mut bench, true);
        bench.run_until(20.0);
        assert_eq!((bench.x(), bench.status("pick4")), (2.0, "PAUSED"));
        hold(&mut bench, false);
        bench.run_until(21.5);
        assert_eq!(bench.status("pick4"), "FINISHED");
    }
}

#[test]
fn a_mode_without_orders_clears_the_order_and_a_hand_may_move_it() {
    for (mode, progress) in [(Mode::Manual, "1:"), (Mode::Service, ":"), (Mode::TeachIn, ":"), (Mode::Startup, ":")] {
        let mut bench = Bench::new(Version::V3_0);
        bench.give("a", 0, 0, "0 1 2 3:pick");
        bench.run_until(2.0);
        bench.with(|vehicle, now| vehicle.set_mode(mode, now));
        assert_eq!((bench.progress().as_str(), bench.status("pick6")), (progress, "FAILED"));
        bench.with(|vehicle, now| vehicle.put_at([7.0, 0.0], None, true, now));
        assert_eq!((bench.progress().as_str(), bench.x(), bench.place()), (progress, 7.0, Place::Astray));
        bench.assert_refused(bench.order("b", 0, 0, "7 8"), "", "MOBILE_ROBOT_NOT_AVAILABLE");
        bench.with(|vehicle, now| vehicle.set_mode(Mode::Automatic, now));
        assert_eq!(bench.state()["errors"], json!([]));
        bench.give("b", 0, 0, "7 8");
        assert_eq!(bench.place().nodes(), between("7", "8").nodes());
    }
}

#[test]
fn the_battery_drains_at_work_and_charges_only_when_told() {
    each_version(|mut bench| {
        bench.vehicle.fit_battery(100, 200);
        bench.quirks().refuses_orders_while_charging = true;
        bench.with(|vehicle, now| vehicle.set_charge(20.0, now));
        bench.give("a", 0, 0, "0 3");
        bench.instant("startCharging", "early");
        assert_eq!(bench.status("early"), "FAILED");
        bench.run_until(10.0);
        bench.instant("startCharging", "start");
        bench.assert_refused(bench.order("b", 0, 0, "3 4"), "orderError", "ORDER_REFUSED");
        bench.run_until(20.0);
        bench.instant("stopCharging", "stop");
        let battery = &bench.state()[bench.word("batteryState", "powerSupply")];
        assert_eq!(battery["charging"], false);
        // It has driven for 4 s, stood for 6 s and charged for 10 s.
        assert_near(battery[bench.word("batteryCharge", "stateOfCharge")].as_f64().unwrap(), 20.0 - 4.0 - 0.6 + 5.0);
        bench.give("b", 0, 0, "3 4");
    });
}

#[test]
fn a_ride_takes_it_to_another_node_and_setting_its_position_to_another_map() {
    each_version(|mut bench| {
        (bench.quirks().keeps_its_map, bench.vehicle.settings.locating_time) = (true, 1.0);
        let mut order = bench.order("a", 0, 0, &format!("0 0.0:{}", bench.vehicle.settings.init_position()));
        bench.assert_refused(order.clone(), "orderError", "INVALID_ORDER_ACTION");
        let given = json!({"x": 7, "y": 0, "theta": FRAC_PI_2, "mapId": "attic", "lastNodeId": "0.0"});
        let parameters = given.as_object().unwrap().iter().map(|(key, value)| json!({"key": key, "value": value}));
        order["nodes"][1]["actions"][0]["actionParameters"] = parameters.collect();
        order["nodes"][1]["nodePosition"]["mapId"] = "attic".into();
        assert_eq!(bench.offer(order), None);
        assert_eq!((bench.place(), bench.vehicle.map_id()), (Place::On("0.0".into()), "hall"));
        bench.run_until(1.0);
        let position = &bench.state()[bench.word("agvPosition", "mobileRobotPosition")];
        assert_eq!((&position["x"], &position["mapId"]), (&json!(7.0), &json!("attic")));
        assert_near(position["theta"].as_f64().unwrap(), FRAC_PI_2);
    });
}
