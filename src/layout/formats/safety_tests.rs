//! Levels, lifts, the size of vehicles, and the other facts of a file that bear on safety.

use serde_json::{Value, json};

use super::tests::{LIF, MOVING_AI, OPENTCS, RMF, SITE};
use super::{parse_model, write_site};
use crate::layout::testing::layout;
use crate::layout::{Layout, NodeId, Scale, Site, Support, draw_havens, propose_havens, room_for_robots};

fn converted(text: &str) -> String {
    write_site(&parse_model(text.as_bytes()).unwrap(), &layout(text), &[])
}

#[track_caller]
pub fn assert_warns(warnings: &[String], words: &str) {
    assert!(warnings.iter().any(|warning| warning.contains(words)), "{words}: {warnings:#?}");
}

pub fn names(layout: &Layout, nodes: &[NodeId]) -> Vec<String> {
    nodes.iter().map(|&node| layout.graph.name(node).to_string()).collect()
}

/// An RMF level whose vertices stand in a row, and whose lanes run both ways.
fn rmf_level(vertices: &[Value], lanes: &[[usize; 2]]) -> Value {
    let vertices: Vec<_> = vertices.iter().enumerate().map(|(x, parameters)| json!([x, x * x, parameters])).collect();
    let lanes: Vec<_> = lanes.iter().map(|[a, b]| json!([a, b, {"is_bidirectional": true}])).collect();
    json!({"vertices": vertices, "lanes": lanes})
}

fn lif_level(level: &str, ids: &[&str]) -> Value {
    let node = |(x, id)| json!({"nodeId": id, "nodeName": id, "nodePosition": {"x": x, "y": 0}});
    let ends = ids.windows(2).flat_map(|pair| [[pair[0], pair[1]], [pair[1], pair[0]]]);
    json!({
        "layoutLevelId": level,
        "nodes": ids.iter().enumerate().map(node).collect::<Value>(),
        "edges": ends.map(|[from, to]| json!({"startNodeId": from, "endNodeId": to})).collect::<Value>(),
    })
}

#[test]
fn the_task_area_is_on_the_level_that_is_said_to_be_used() {
    let park = |name| json!({"name": name, "is_parking_spot": true});
    let up = rmf_level(&[park("p"), json!({}), json!({}), park("q")], &[[0, 1], [1, 2], [2, 3]]);
    let down = rmf_level(&[json!({}), json!({}), json!({})], &[[0, 1], [1, 2]]);
    let rmf = json!({"levels": {"down": down, "up": up}}).to_string();
    let lif =
        json!({"layouts": [lif_level("down", &["x", "y", "z"]), lif_level("up", &["park 1", "a", "b", "park 2"])]});
    for text in [rmf, lif.to_string()] {
        assert_warns(&layout(&text).warnings, "work on level \"up\" and not on: down");
        for layout in [layout(&text), layout(&converted(&text))] {
            assert_eq!(room_for_robots(&layout), 2);
            for havens in [layout.haven_candidates.clone(), draw_havens(&layout, 1, 0).unwrap(), Vec::new()] {
                let support = Support::check(&layout, &havens).unwrap();
                assert!(support.nodes().iter().all(|&node| layout.projection.level_name(node) == "up"));
            }
        }
    }
}

#[test]
fn where_nothing_is_marked_the_level_of_the_largest_region_is_used() {
    let blank = vec![json!({}); 5];
    let scattered = rmf_level(&blank, &[[0, 1]]);
    let joined = rmf_level(&blank[..4], &[[0, 1], [1, 2], [2, 3]]);
    let uneven = layout(&json!({"levels": {"A": scattered, "B": joined}}).to_string());
    assert_warns(&uneven.warnings, "work on level \"B\" and not on: A");
    assert_eq!(uneven.projection.level_name(draw_havens(&uneven, 1, 0).unwrap()[0]), "B");

    let twins = layout(&json!({"levels": {"A": joined, "B": joined}}).to_string());
    assert_warns(&twins.warnings, "work on level \"A\" and not on: B");
    assert_eq!(names(&twins, &draw_havens(&twins, 2, 0).unwrap()).concat().matches("A:").count(), 2);
}

#[test]
fn a_fleet_that_was_put_on_another_level_still_works_there() {
    let mut marked = vec![json!({}); 5];
    marked[0] = json!({"is_charger": true});
    let joined = rmf_level(&marked[1..], &[[0, 1], [1, 2], [2, 3]]);
    let layout = layout(&json!({"levels": {"A": rmf_level(&marked, &[[0, 1]]), "B": joined}}).to_string());
    let havens = [layout.graph.find("B:0").unwrap()];
    assert_eq!(names(&layout, Support::check(&layout, &havens).unwrap().nodes()), ["B:1", "B:2", "B:3"]);
    assert_warns(&layout.warnings_about(&havens), "on level \"B\", so it can only work there");
}

#[test]
fn tasks_are_drawn_anywhere_if_every_endpoint_is_a_haven() {
    let park = |name| json!({"name": name, "is_parking_spot": true});
    let level = rmf_level(&[park("p"), json!({}), json!({}), park("q")], &[[0, 1], [1, 2], [2, 3]]);
    let layout = layout(&json!({"levels": {"L": level}}).to_string());
    assert_eq!(Site::with_havens(layout.into(), &[0, 3].map(NodeId)).unwrap().task_nodes(), [1, 2].map(NodeId));
}

#[test]
fn a_lift_cabin_is_no_place_for_tasks_or_for_advice() {
    for key in ["lift", "lift_cabin"] {
        let vertices = [json!({}), json!({}), json!({}), json!({}), json!({key: "Lift 1"})];
        let text = json!({"levels": {"L": rmf_level(&vertices, &[[0, 1], [1, 2], [2, 3], [1, 4]])}}).to_string();
        for layout in [layout(&text), layout(&converted(&text))] {
            let cabin = NodeId(4);
            assert_warns(&layout.warnings, "in lift cabins and take no tasks");
            assert_eq!(room_for_robots(&layout), 2);
            assert!(!propose_havens(&layout, &[cabin], 3).contains(&cabin));
            assert_warns(&layout.warnings_about(&[cabin]), "proposes: L:4");
            let site = Site::with_havens(layout.into(), &[NodeId(0)]).unwrap();
            assert_eq!(site.task_nodes(), [1, 2, 3].map(NodeId));
        }
    }
}

/// Two aisles that end 2.5 m apart. `inside` goes into the point at the western end.
fn nose_to_nose(bounding_box: &str, inside: &str) -> String {
    format!(
        r#"<model><point name="W0" positionX="-9000" positionY="0"/><point name="E0" positionX="9000" positionY="0"/>
        <point name="W" positionX="-1250" positionY="0">{inside}</point><point name="E" positionX="1250" positionY="0"/>
        <path name="w" sourcePoint="W0" destinationPoint="W"/><path name="e" sourcePoint="E0" destinationPoint="E"/>
        <vehicle name="v"><boundingBox length="2000" width="800" height="2000" {bounding_box}/></vehicle></model>"#
    )
}

#[test]
fn the_size_that_a_turning_vehicle_needs_is_advised_with_where_it_matters() {
    for (offset, size, ending) in [
        ("", 2.16, "set it to 2.16 or more"),
        ("referenceOffsetX='-700'", 3.5, "set it to 3.5 or more. Until then robots may collide at: W and E"),
        ("referenceOffsetX='700'", 3.5, "set it to 3.5 or more. Until then robots may collide at: W and E"),
        ("referenceOffsetY='-600'", 2.83, "set it to 2.83 or more. Until then robots may collide at: W and E"),
    ] {
        let text = nose_to_nose(offset, "");
        let unchanged = layout(&text);
        assert!(
            unchanged.graph.zones().is_empty() && unchanged.warnings[1].ends_with(ending),
            "{:?}",
            unchanged.warnings
        );
        assert!(converted(&text).contains(&format!("set it to {size} or more\nrobot_size: 2\n")));
        let scale = Scale { robot_size: Some(size), ..Scale::default() };
        let advised = parse_model(text.as_bytes()).unwrap().build(&scale).unwrap();
        assert_eq!((advised.warnings.len(), advised.graph.zones().is_empty()), (1, size < 2.5));
    }
    assert_warns(&layout(&nose_to_nose("referenceOffsetX='far'", "")).warnings, "check robot_size: referenceOffsetX");
}

#[test]
fn the_limits_and_envelopes_of_an_opentcs_model_are_measured() {
    let is_too_tight = |limit: &str| {
        let text = nose_to_nose("referenceOffsetX='-700'", &format!("<maxVehicleBoundingBox width='800' {limit}/>"));
        layout(&text).warnings.iter().any(|warning| warning.ends_with("maxVehicleBoundingBox: W"))
    };
    let limits = [
        "length='3400' height='2000'",
        "length='2000' height='2000' referenceOffsetX='-700'",
        "length='3000' height='2000'",
        "length='3400' height='1999'",
    ];
    assert_eq!(limits.map(is_too_tight), [false, false, true, true]);

    let envelope = "<vehicleEnvelope key='k'><vertex x='-1250' y='0'/><vertex x='-4250' y='4000'/></vehicleEnvelope>";
    assert_warns(&layout(&nose_to_nose("", envelope)).warnings, "envelopes of points and paths set it to 10 or more");
    let on_path = nose_to_nose("", "").replace("Point=\"W\"/>", &format!("Point=\"W\">{envelope}</path>"));
    assert_warns(&layout(&on_path).warnings, "envelopes of points and paths set it to 8 or more");
}

#[test]
fn each_limit_that_is_not_kept_is_named_with_its_place() {
    let edge = r#""maxSpeed": 0.5"#;
    let vertex = "name: Goods in";
    let lane = "[0, 2, {speed_limit: 0";
    let with =
        |text: &str, after: &str, more: &str| layout(&text.replacen(after, &format!("{after}{more}"), 1)).warnings;
    for (text, after, more, words) in [
        (LIF, edge, r#", "rotationAllowed": false"#, "rotationAllowed is neither planned for nor commanded, at: b-c"),
        (LIF, edge, r#", "rotationAtEndNodeAllowed": "CW""#, "rotationAtEndNodeAllowed is neither"),
        (LIF, edge, r#", "maxHeight": 1.8"#, "maxHeight is neither"),
        (LIF, edge, r#", "loadRestriction": {"loaded": "low"}"#, "neither true nor false is neither"),
        (LIF, edge, r#", "loadRestriction": {"loadSetNames": ["EPAL"]}"#, "loadSetNames is neither"),
        (LIF, edge, r#", "trajectory": [[1, 2]]"#, "or as straight: b-c"),
        (LIF, edge, r#"}, {"maxSpeed": 0"#, "so robots use these edges: b-c"),
        (LIF, r#""stationId": "S1""#, r#", "stationHeight": 1.2"#, "stationHeight is neither"),
        (RMF, vertex, ", merge_radius: 0.4", "when it reports it: Goods in"),
        (RMF, vertex, ", mutex:Dock", "also not honoured: mutex:Dock"),
        (RMF, lane, ", orientation_constraint: backward", "not commanded on: lane L1:0 – L1:2"),
        (OPENTCS, "<vehicle name=\"tug\"", " maxReverseVelocity=\"0\"", "every path that allows it: tug"),
        (OPENTCS, "width=\"600\"/>", "<property name=\"vda5050:deviationXY\"/>", "honoured: vda5050:deviationXY"),
        (OPENTCS, "<point name=\"a\"", " vehicleorientationangle=\"90\"", "is not commanded: a"),
        (OPENTCS, "type=\"Door\"/>", "<location name=\"office\"/>", "that share the name: office"),
        (
            OPENTCS,
            "type=\"Door\"/>",
            "<point name='z' positionX='0' positionY='0' positionZ='3000'/>",
            "another: 0 m, 3 m",
        ),
    ] {
        assert_warns(&with(text, after, more), words);
    }
    assert_warns(&layout(&SITE.replace("robot_size: 0.8", "robot_size:")).warnings, "`robot_size` has no value");
    let no_limits = r#", "rotationAllowed": true, "loadRestriction": {"loaded": true, "unloaded": true}"#;
    assert_eq!(with(LIF, edge, no_limits), layout(LIF).warnings);
    assert_eq!(with(RMF, vertex, ", is_passthrough_point: false"), layout(RMF).warnings);
    assert_warns(&layout(&MOVING_AI.replace("octile", "hex")).warnings, "the map's type is: hex");
}

#[test]
fn a_seed_draws_what_stored_sites_have_even_in_a_cabin() {
    let mut vertices = vec![json!({}); 6];
    vertices[4] = json!({"lift": "x"});
    let main = rmf_level(&vertices, &[[0, 1], [1, 2], [2, 3], [1, 4], [2, 5]]);
    let layout = layout(&json!({"levels": {"A": main, "B": rmf_level(&vertices[..3], &[[0, 1], [1, 2]])}}).to_string());
    let drawn = [0, 1, 2, 3].map(|seed| names(&layout, &draw_havens(&layout, 2, seed).unwrap()));
    assert_eq!(drawn, [["A:4", "A:5"], ["A:4", "A:5"], ["A:4", "A:5"], ["A:3", "A:5"]]);
}
