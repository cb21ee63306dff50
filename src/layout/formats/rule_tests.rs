//! Who may use a lane, in each format that can say so.

use serde_json::json;

use super::tests::{OPENTCS, essence};
use super::{parse_model, write_site};
use crate::layout::testing::ruled_layout;
use crate::layout::{Layout, Profile, Scale, VehicleId};

const TYPES: [&str; 2] = ["tug", "mouse"];
const NODES: &str = "nodes: [{id: a, x: 0, y: 0}, {id: b, x: 4, y: 0}]\nlanes:\n";

/// The types that may drive it, each with a `+` for loaded and a `-` for unloaded.
fn users(layout: &Layout, from: &str, to: &str) -> String {
    let (vehicles, [from, to]) = (&layout.vehicles, [from, to].map(|name| layout.graph.find(name).unwrap()));
    let user = |vehicle| {
        let may_use = |is_loaded| vehicles.may_use(vehicles.profile(vehicle, is_loaded), &layout.graph, from, to);
        let loads = [if may_use(false) { "-" } else { "" }, if may_use(true) { "+" } else { "" }].concat();
        (!loads.is_empty()).then(|| format!("{}{loads}", vehicles.get(vehicle).name))
    };
    vehicles.ids().filter_map(user).collect::<Vec<_>>().join(" ")
}

/// Also checks that the site file made from it means the same.
fn load(text: &str) -> Layout {
    let layout = ruled_layout(text, &TYPES).unwrap();
    let converted = write_site(&parse_model(text.as_bytes()).unwrap(), &layout, &[]);
    assert_eq!(essence(&ruled_layout(&converted, &TYPES).unwrap()), essence(&layout), "{converted}");
    layout
}

#[test]
fn a_site_files_lane_admits_the_types_and_loads_that_it_names() {
    for (keys, expected) in [
        ("loaded: true", "default-+ tug-+ mouse-+"),
        ("loaded: false", "default- tug- mouse-"),
        ("types: [mouse, default], unloaded: false", "default+ mouse+"),
        ("types: []", ""),
    ] {
        assert_eq!(users(&load(&format!("{NODES}- {{between: [a, b], {keys}}}")), "b", "a"), expected);
    }
}

#[test]
fn an_unknown_type_is_refused_with_its_key_and_line() {
    let error = ruled_layout(&format!("{NODES}- {{between: [a, b], types: [tugg]}}"), &TYPES).unwrap_err();
    assert_eq!(error, "line 3: `types`: there is no vehicle type \"tugg\"; did you mean `tug`?");
}

#[test]
fn parallel_lanes_admit_only_whom_one_of_them_does() {
    let lanes = "- {between: [a, b], types: [tug], loaded: false}\n- {from: a, to: b, types: [mouse], via: [[2, 3]]}";
    let layout = load(&format!("{NODES}{lanes}"));
    assert_eq!([users(&layout, "a", "b"), users(&layout, "b", "a")], ["tug- mouse-+", "tug-"]);
    assert!(layout.warnings[0].contains("the controller must choose"));
}

#[test]
fn a_rule_changes_no_time_and_brings_no_physics() {
    let layout = load(&format!("grid: true\n{NODES}- {{between: [a, b], loaded: false}}"));
    let motion = layout.vehicles.motion(VehicleId(0), false).unwrap();
    assert_eq!((layout.graph.has_unit_lanes(), motion.lane(0).ticks(false)), (true, 1));
    assert!(!layout.vehicles.has_physics(VehicleId(0)));
}

#[test]
fn a_lif_file_binds_its_own_types_fully_and_others_by_load() {
    let of = |name: &str| json!({"vehicleTypeId": name});
    let unloaded_tug = json!({"vehicleTypeId": "tug", "loadRestriction": {"loaded": false, "unloaded": true}});
    let node = |id: &str, x: u8, types| json!({"nodeId": id, "nodePosition": {"x": x, "y": 0}, "vehicleTypeNodeProperties": types});
    let edge =
        |from: &str, to: &str, types| json!({"startNodeId": from, "endNodeId": to, "vehicleTypeEdgeProperties": types});
    let text = json!({"layouts": [{
        "nodes": [node("a", 0, vec![]), node("b", 1, vec![of("tug"), of("mouse")]), node("c", 2, vec![of("mouse")])],
        "edges": [
            edge("a", "b", vec![unloaded_tug, of("mouse")]),
            edge("b", "a", vec![of("tug")]),
            edge("b", "c", vec![of("tug"), of("mouse")]),
            edge("c", "b", vec![]),
        ],
    }]});
    let layout = load(&text.to_string());
    assert_eq!(
        [["a", "b"], ["b", "a"], ["b", "c"], ["c", "b"]].map(|[from, to]| users(&layout, from, to)),
        ["default- tug- mouse-+", "default-+ tug-+", "default-+ mouse-+", "default-+ tug-+ mouse-+"]
    );
    let without_loads = parse_model(text.to_string().replace("false", "true").as_bytes()).unwrap();
    let vehicles = without_loads.build(&Scale::default()).unwrap().vehicles;
    assert!(!vehicles.have_rules() && vehicles.profile(VehicleId(0), true) == Profile(0));
}

#[test]
fn an_infinite_opentcs_cost_bars_a_routing_group() {
    let path = "<path name='new' sourcePoint='p1' destinationPoint='p3' maxVelocity='900' maxReverseVelocity='900'>\
                <property name='tcs:routingCostReversetug' value='Infinity'/>\
                <property name='tcs:routingCostForwardmouse' value='5000'/></path></model>";
    let layout = load(&OPENTCS.replace("</model>", path));
    assert_eq!(
        [users(&layout, "p1", "p3"), users(&layout, "p3", "p1")],
        ["default-+ tug-+ mouse-+", "default-+ mouse-+"]
    );
}
