//! One small depot in every format, files that are wrong, and files changed at random.

use std::time::Duration;

use fastrand::Rng;
use proptest::prelude::*;
use serde_json::json;

use super::building_tests::{BUILDING, HOTEL};
use super::fleet_tests::{PLANT, PROBLEM, parse_with_files};
use super::{parse_model, write_site};
use crate::layout::svg::Picture;
use crate::layout::testing::layout;
use crate::layout::{Layout, NodeId, Scale, Support, most_havens};
use crate::testing::seeded;

pub const SITE: &str = include_str!("../../../examples/depot.yaml");
pub const LIF: &str = include_str!("../../../tests/fixtures/depot.lif.json");
pub const OPENTCS: &str = include_str!("../../../tests/fixtures/depot.opentcs.xml");
pub const RMF: &str = include_str!("../../../tests/fixtures/depot.rmf.yaml");
pub const MOVING_AI: &str = include_str!("../../../tests/fixtures/yard.map");
pub const NAV2: &str = include_str!("../../../tests/fixtures/depot.nav2.geojson");
const ALL: [&str; 11] =
    [SITE, LIF, OPENTCS, RMF, NAV2, BUILDING, HOTEL, PLANT, PROBLEM, MOVING_AI, "2,3\n2\n1\n5000\nr.e\n@e@\n"];

pub fn load(bytes: &[u8], scale: &Scale) -> Result<Layout, String> {
    parse_with_files(bytes).map_err(|error| error.to_string())?.build(scale)
}

/// All that planning depends on.
pub fn essence(layout: &Layout) -> String {
    let graph = &layout.graph;
    let nodes: Vec<_> =
        graph.nodes().map(|node| (graph.name(node), graph.position(node), graph.lanes_from(node))).collect();
    let is_real = |place: &&crate::layout::Place| {
        let [a, b] = place.ends();
        a == b || graph.neighbours(a).contains(&b)
    };
    let zones: Vec<Vec<_>> =
        graph.zones().all().iter().map(|zone| zone.places.iter().filter(is_real).collect()).collect();
    let vehicles = &layout.vehicles;
    let profiles = vehicles.ids().flat_map(|vehicle| [false, true].map(|load| vehicles.profile(vehicle, load)));
    let own_graphs = profiles.map(|profile| vehicles.own_graph(profile).unwrap_or(graph));
    let own_lanes: Vec<Vec<_>> = own_graphs.map(|own| own.nodes().map(|node| own.lanes_from(node)).collect()).collect();
    let types: Vec<_> = layout.robots.iter().map(|robot| vehicles.get(robot.vehicle)).collect();
    let stops: Vec<_> = graph.nodes().map(|node| (graph.forbids_waiting(node), layout.allows_stopping(node))).collect();
    let devices: Vec<_> = layout.devices.ids().map(|device| layout.devices.get(device)).collect();
    let building = (types, stops, devices, &layout.chargers);
    format!(
        "{building:?} {own_lanes:?} {nodes:?} {zones:?} {:?} {:?} {:?} {:?} {:?}",
        layout.endpoints, layout.haven_candidates, layout.stations, layout.robots, layout.cabins
    )
}

fn zones(layout: &Layout) -> Vec<String> {
    layout.graph.zones().all().iter().map(|zone| zone.describe(&layout.graph)).collect()
}

#[test]
fn every_format_gives_the_same_depot() {
    let site = layout(SITE);
    let ticks = |from, to| site.graph.lane_ticks(site.graph.find(from)?, site.graph.find(to)?);
    let expected = [Some(32), Some(48), Some(40), None, Some(8)];
    assert_eq!([ticks("b", "a"), ticks("c", "b"), ticks("a", "c"), ticks("c", "a"), ticks("Goods in", "c")], expected);
    assert_eq!(zones(&site), ["lane a – c crosses lane b – d"]);
    assert_eq!((site.robots.len(), &*site.robots[0].capabilities[0], site.warnings.len()), (2, "cold", 0));
    for text in [SITE, LIF, OPENTCS, RMF] {
        let mut other = layout(text);
        other.haven_candidates.sort_unstable();
        assert!(site.graph.nodes().all(|node| other.graph.lanes_from(node) == site.graph.lanes_from(node)), "{text}");
        assert_eq!(other.haven_candidates, [4, 5, 6].map(NodeId));
        assert_eq!(other.endpoints, ["Goods in", "Büro Süd"].map(|name| other.graph.find(name).unwrap()));
        assert_eq!(other.endpoints, [7, 8].map(NodeId));
    }
    let nav2 = layout(NAV2);
    assert!(site.graph.nodes().all(|node| nav2.graph.lanes_from(node) == site.graph.lanes_from(node)));
    assert_eq!((zones(&nav2), nav2.warnings), (vec!["lane 0 – 2 crosses lane 1 – 3".into()], Vec::new()));
    let sharing = Scale { shares_chargers: true, ..Scale::default() };
    for (text, chargers) in [(LIF, vec![NodeId(5), NodeId(6)]), (OPENTCS, vec![NodeId(5)]), (RMF, vec![NodeId(5)])] {
        assert_eq!((load(text.as_bytes(), &sharing).unwrap().chargers, layout(text).chargers), (chargers, Vec::new()));
    }
    assert_eq!(zones(&layout(OPENTCS))[0], "block Sluice: node office, lane b – office, lane c – dock");
    assert_eq!(zones(&layout(RMF))[0], "block Sluice: node Büro Süd, lane L1:2 – Goods in");
    let yard = layout(MOVING_AI);
    assert_eq!((yard.graph.node_count(), yard.endpoints.len(), yard.graph.has_unit_lanes()), (24, 4, true));
}

#[test]
fn what_is_not_honoured_is_named() {
    for (text, endings) in [
        (
            LIF,
            &[
                "no vehicle type: c",
                "that its load allows: tug",
                "not commanded: startCharging",
                "for parking: P2",
                "also not honoured: paint",
            ][..],
        ),
        (
            OPENTCS,
            &["left out: closed", "not operated: Gate", "left out: Gate", "other settings: tug", "set it to 1 or more"],
        ),
        (RMF, &["level \"L1\" and not on: L2", "count as open: Gate", "not used: Lift A", "way out: attic"]),
    ] {
        let warnings = layout(text).warnings;
        assert_eq!(warnings.len(), endings.len(), "{warnings:?}");
        assert!(warnings.iter().zip(endings).all(|(warning, ending)| warning.ends_with(ending)), "{warnings:?}");
    }
    let twice = layout(&LIF.replace("EastCharger", "Goods in"));
    assert!(
        twice.graph.find("Goods in").is_none() && twice.warnings.last().unwrap().ends_with("cannot be used: Goods in")
    );
}

#[test]
fn only_whole_words_mark_a_station_for_parking() {
    let marked = [
        "CHARGING",
        "startCharging",
        "park_3",
        "Ladestation 2",
        "Chargen-Ausgabe",
        "Parkett",
        "discharge",
        "Battery infeed",
    ];
    assert_eq!(
        marked.map(super::model_building::speaks_of_parking),
        [true, true, true, true, false, false, false, false]
    );
}

#[test]
fn a_drawn_curve_counts_or_is_named() {
    let model = |drawn_x: u32| {
        layout(&format!(
            r#"<model><point name="a" positionX="0" positionY="0"><pointLayout positionX="{drawn_x}" positionY="0"/></point>
            <point name="b" positionX="8000" positionY="0"/><point name="c" positionX="4000" positionY="1000"/>
            <point name="d" positionX="4000" positionY="9000"/><path name="up" sourcePoint="c" destinationPoint="d"/>
            <path name="bow" sourcePoint="a" destinationPoint="b">
            <pathLayout connectionType="BEZIER"><controlPoint x="70" y="-100"/></pathLayout></path></model>"#
        ))
    };
    assert_eq!((zones(&model(1)), model(1).warnings.len()), (vec!["lane a – b crosses lane c – d".into()], 0));
    assert!(zones(&model(5_000)).is_empty() && model(5_000).warnings[0].ends_with("where they cross: bow"));
}

#[test]
fn layouts_on_one_map_are_on_one_level() {
    let part = |level: &str, [a, b]: [&str; 2], [x, y]: [i32; 2]| {
        let node = |id, x, y| json!({"nodeId": id, "mapId": "hall", "nodePosition": {"x": x, "y": y}});
        json!({"layoutLevelId": level, "nodes": [node(a, x, y), node(b, -x, -y)], "edges": [{"startNodeId": a, "endNodeId": b}]})
    };
    let file = |level, ids, end| json!({"layouts": [part("G", ["a", "b"], [1, 0]), part(level, ids, end)]}).to_string();
    assert_eq!(["", "G", "up"].map(|level| zones(&layout(&file(level, ["c", "d"], [0, 1]))).len()), [1, 1, 0]);
    assert!(parse_model(file("up", ["a", "b"], [1, 0]).as_bytes()).unwrap_err().cause.contains("already a node"));
}

#[test]
fn speed_and_tick_set_the_lanes_times() {
    let scale = Scale { tick: Duration::from_secs(1), robot_speed: Some(2.0), ..Scale::default() };
    let graph = load(SITE.as_bytes(), &scale).unwrap().graph;
    assert_eq!([(0, 1), (1, 2)].map(|(from, to)| graph.lane_ticks(NodeId(from), NodeId(to))), [Some(4), Some(12)]);
}

#[test]
fn a_nav2_speed_limit_is_a_share_of_the_robots_speed() {
    let ticks = |text: &str, robot_speed| {
        let layout = load(text.as_bytes(), &Scale { robot_speed, ..Scale::default() }).unwrap();
        [(1, 2), (2, 1)].map(|(from, to)| layout.graph.lane_ticks(NodeId(from), NodeId(to)).unwrap())
    };
    assert_eq!([ticks(NAV2, None), ticks(NAV2, Some(2.0)), ticks(NAV2, Some(0.5))], [[48, 48], [48, 24], [48, 96]]);
    assert_eq!(ticks(&NAV2.replace(": 50}", ": 50, \"abs_speed_limit\": 0.75}"), Some(2.0)), [48, 32]);
    let more = r#": 0.25, "penalty": 3}, "cost": 2, "operations": {"gate": {"type": "open_door"}}"#;
    let odd = NAV2.replace(": 50}", more);
    assert_eq!(ticks(&odd, None), [48, 96]);
    let named: Vec<_> = layout(&odd).warnings.iter().map(|line| line.rsplit(": ").next().unwrap().to_owned()).collect();
    assert_eq!(named, ["2 to 1", "2 to 1", "open_door", "penalty"]);
}

#[test]
fn geometry_decides_what_excludes_what() {
    let floor = |size: f64, nodes: &str, lanes: &str| {
        let ends = "{id: a, x: 0, y: 0, level: G}, {id: b, x: 10, y: 0, level: G}";
        zones(&layout(&format!("robot_size: {size}\nnodes: [{ends}, {nodes}]\nlanes: [{{between: [a, b]}}, {lanes}]")))
    };
    let across = "{id: c, x: 5, y: 2, level: G}, {id: d, x: 5, y: -2, level: G}";
    assert_eq!(floor(0.0, across, "{from: c, to: d}"), ["lane a – b crosses lane c – d"]);
    assert_eq!(floor(0.0, &across.replace('G', "up"), "{from: c, to: d}"), [""; 0]);
    assert_eq!(floor(0.0, "{id: c, x: 5, y: 0, level: G}", ""), ["node c is too close to lane a – b"]);
    assert_eq!(floor(0.0, "{id: c, x: 0, y: 0, level: G}", "{from: c, to: b}"), ["node a is too close to node c"]);
    let beside = "{id: c, x: 0, y: 1.2, level: G}, {id: d, x: 6, y: 1.2, level: G}";
    assert_eq!(floor(1.2, beside, "{from: c, to: d}"), [""; 0]);
    assert_eq!(
        floor(1.3, beside, "{from: c, to: d}"),
        ["node a is too close to node c", "node d is too close to lane a – b"]
    );
    assert_eq!(floor(0.0, beside, "{from: c, to: d, via: [[3, -1]]}"), ["lane a – b crosses lane c – d"]);
    let large = load(MOVING_AI.as_bytes(), &Scale { robot_size: Some(1.1), ..Scale::default() }).unwrap();
    assert_eq!(large.graph.zones().all().len(), large.graph.lane_count() / 2);
}

#[test]
fn files_as_people_save_them_read_the_same() {
    for text in ALL {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        for bytes in [
            format!("\u{feff}{text}").into_bytes(),
            utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            format!("\n{}\n\n", text.replace('\n', "  \r\n\r\n")).into_bytes(),
            text.trim_end().into(),
        ] {
            assert_eq!(
                load(&bytes, &Scale::default()).map(|other| essence(&other)),
                load(text.as_bytes(), &Scale::default()).map(|own| essence(&own))
            );
        }
    }
    let russian = SITE.replace("Büro Süd", "Приёмка товара");
    assert!(
        load(&encoding_rs::WINDOWS_1251.encode(&russian).0, &Scale::default())
            .unwrap()
            .graph
            .find("Приёмка товара")
            .is_some()
    );
}

#[test]
fn a_reference_finds_a_name_in_another_spelling() {
    for text in [SITE, LIF, OPENTCS] {
        let clean = text.replace("office", "Tür 1");
        let expected = layout(&clean);
        for (at, name) in clean.match_indices("Tür 1") {
            let mut changed = clean.clone();
            changed.replace_range(at..at + name.len(), "Tu\u{308}r\u{a0}1");
            assert_eq!(essence(&layout(&changed)).replace("Tu\\u{308}r\\u{a0}1", name), essence(&expected));
        }
    }
    let numbered =
        "nodes: [{id: 10, x: 0, y: 0}, {id: 2, x: 1.0E+01, y: 0}]\nlanes: [{from: 1.0E+01, to: 2.0, ticks: 3E1}]";
    assert_eq!(layout(numbered).graph.lane_ticks(NodeId(0), NodeId(1)), Some(30));
    assert!(parse_model(numbered.replace("from: 1.0E+01", "from: 1E1").as_bytes()).is_err());
}

#[test]
fn names_that_differ_only_in_spelling_stay_apart_with_a_warning() {
    let twins = layout(&RMF.replace("Goods in", "Bu\u{308}ro Süd"));
    let found = ["Bu\u{308}ro Süd", "Büro Süd", "Büro\u{a0}Süd"].map(|name| twins.graph.find(name));
    assert_eq!(found, [Some(NodeId(7)), Some(NodeId(8)), None]);
    let levels = "nodes: [{id: a, x: 0, y: 0, level: E 1}, {id: b, x: 0, y: 0, level: E\u{a0}1}]";
    let groups = RMF.replace("Süd, mutex: Sluice", "Süd, mutex: Slu\u{200b}ice");
    let charger = OPENTCS.replace("type=\"Socket\"", "type=\"Sock\u{200b}et\"");
    for (layout, ending) in [
        (twins, "alike: Büro Süd"),
        (layout(levels), "alike: E 1"),
        (layout(&groups), "alike: Sluice"),
        (layout(&charger), "as it is defined: Socket 1"),
    ] {
        assert!(layout.warnings.iter().any(|warning| warning.ends_with(ending)), "{:?}", layout.warnings);
    }
}

#[test]
fn a_wrong_file_names_the_line_and_the_cause() {
    let bomb: String = (1..30).map(|n| format!("k{n}: &a{n} [*a{0}, *a{0}, *a{0}]\n", n - 1)).collect();
    for (text, from, to, message) in [
        (SITE, "speed:", "sped:", "line 28: there is no key \"sped\"; did you mean `speed`?"),
        (SITE, "speed: 0.5", "speed: 0", "line 28: `speed` must be above 0"),
        (SITE, "speed: 0.5", "speed: 1e-9", "the lane from b to c is 6 m long"),
        (SITE, "id: b,", "id: a,", "line 17: there is already a node \"a\""),
        (SITE, "x: 8, y: 0", "x: 8, x: 0", "line 17: the key \"x\" comes twice"),
        (SITE, "x: 8, y: 0", "x: '8,5', y: 0", "line 17: \"x\" must be a number such as 12.5"),
        (SITE, "[p1, p2, p3]", "[p1, p4]", "line 9: \"havens\": there is no node \"p4\""),
        (SITE, "haven_site: 1", "haven_site: 2", "line 2: this release reads site files of version 1 only"),
        (SITE, "name: Goods in", "name: a", "line 12: \"a\" is already the name of another node"),
        (SITE, "lanes:", &format!("k0: &a0 x\n{bomb}lanes:"), "aliases repeat more than the limit"),
        (SITE, "0.8", &"[".repeat(9_999), "line 3: the file nests deeper than the limit of 64"),
        (LIF, "\"yellow\"", &"[".repeat(9_999), "line 8: the file nests deeper than the limit of 64"),
        (OPENTCS, "<block", &"<a>".repeat(9_999), "the file nests deeper than the limit of 64"),
        (LIF, "\"x\": 10, \"y\": 0", "\"x\": 10", "line 11: `y` is missing in \"nodePosition\""),
        (LIF, "\"endNodeId\": \"p2\"", "\"endNodeId\": \"q\"", "line 28: \"endNodeId\": there is no node \"q\""),
        (LIF, "\"ground\",", "\"ground\"", "line 5: this is not valid JSON: expected `,` or `}`"),
        (LIF, "\"ground\",", "\"ground\", // the hall", "line 4: a comment begins here"),
        (LIF, "\"ground\",", "/* the hall */ \"ground\",", "line 4: a comment begins here"),
        (LIF, "\"x\": 8, \"y\": 6", "\"x\": 8# m\n, \"y\": 6", "line 8: a comment begins here"),
        (LIF, "{\n  \"meta", "// Hall: 2\n/* by\nus */ {\n  \"meta", "line 1: a comment begins here"),
        (LIF, LIF, "\n# the hall\n{\"layouts\": []}", "line 2: a comment begins here"),
        (LIF, "\"yellow\"", "NaN", "line 8: JSON has no NaN or Infinity"),
        (SITE, "haven_site: 1", "haven_site:\u{a0}1", "line 2 has a no-break space"),
        (LIF, LIF, "{} // end", "line 1: a comment begins here"),
        (LIF, "yellow", "\\#1", "line 8: this is not valid JSON: invalid escape"),
        (OPENTCS, "</model>", "", "this is not valid XML: the file ends inside an element"),
        (OPENTCS, "name=\"Depot\"", "name=\"&outside;\"", "line 2: this is not valid XML"),
        (OPENTCS, "<member name=\"office\"", "<member name=\"x\"", "line 32: the block's member \"x\" is no point"),
        (RMF, "[1, 3,", "[1, 9,", "line 34: there is no vertex 9: the level has 9"),
        (RMF, "[8, 6, {}]", "[8, 6, 0, name]", "line 7: expected a vertex as [x, y, {parameters}]"),
        (NAV2, "\"endid\": 8", "\"endid\": 9", "line 31: \"endid\": there is no node \"9\""),
        (NAV2, "\"id\": 1,", "\"id\": 0,", "line 6: there is already a node \"0\""),
        (NAV2, "[8, 6]", "[8]", "line 7: the `coordinates` of a node must be [x, y]"),
        (NAV2, "2, \"frame\": \"map", "2, \"frame\": \"odom", "line 7: this node is in the frame \"odom\""),
        (NAV2, ": 50}", ": -5}", "line 17: \"speed_limit\" must be 0 or more"),
        (MOVING_AI, "height 4", "height 5", "line 8: the grid ends after 4 rows, but line 2 says 5"),
        (MOVING_AI, "height 4", "height 4000000", "line 2: a grid has 1 to 4000000 cells"),
        (MOVING_AI, "type octile", "id,release", "line 1: this is none of the layout formats"),
    ] {
        let error = load(text.replace(from, to).as_bytes(), &Scale::default()).unwrap_err();
        assert!(error.contains(message), "{error}");
    }
    let pieced_together = [SITE.as_bytes(), b"# \xfc\n"].concat();
    assert!(load(&pieced_together, &Scale::default()).unwrap_err().starts_with("line 38: this is not valid UTF-8"));
}

/// What loads can be checked, drawn and converted, and the site file means the same.
fn exercise(bytes: &[u8]) -> bool {
    let Ok(layout) = load(bytes, &Scale::default()) else { return false };
    let faults = Support::check(&layout, &layout.haven_candidates).err().map_or(Vec::new(), |refusal| refusal.faults);
    let picture = Picture {
        layout: &layout,
        title: String::new(),
        havens: &most_havens(&layout),
        faults: &faults,
        proposed: &[],
    };
    assert!(!picture.svg().contains("<script"));
    let model = parse_with_files(bytes).unwrap();
    let site = write_site(&model, &layout, &layout.robots);
    let converted = parse_model(site.as_bytes()).unwrap();
    for [operates_devices, takes_file_fleet] in [[false, false], [true, false], [true, true]] {
        let scale = Scale { operates_devices, takes_file_fleet, ..Scale::default() };
        let Ok((own, _)) = model.clone().build_for_default_fleet(&scale) else { continue };
        let again = converted.clone().build_for_default_fleet(&scale).map(|(again, _)| essence(&again));
        // A site file's rules bind the choice of Havens, and imported ones do not.
        assert!(own.vehicles.have_rules() || again == Ok(essence(&own)), "{site}\n{again:?}\n{}", essence(&own));
    }
    assert_eq!(load(site.as_bytes(), &Scale::default()).map(|again| essence(&again)), Ok(essence(&layout)), "{site}");
    true
}

#[test]
fn a_converted_file_means_the_same_and_names_stay_text() {
    for text in ALL {
        assert!(exercise(text.as_bytes()));
    }
    assert!(exercise(LIF.replace("dock", "<script>\\\" #: é").as_bytes()));
}

proptest! {
    #![proptest_config(seeded(3_000))]

    #[test]
    fn no_damage_to_a_file_causes_a_panic(seed: u64) {
        const PIECES: [&str; 16] = ["-1", "0", "1e11", "1e999", "NaN", "null", "\"", "[]", "{}", "\n", ",", "a", "p1", "ü", "*gate", "None"];
        let rng = &mut Rng::with_seed(seed);
        let text = ALL[rng.usize(..ALL.len())];
        let mut words: Vec<_> = text.split_inclusive(|letter: char| !letter.is_alphanumeric()).map(String::from).collect();
        for _ in 0..rng.usize(1..4) {
let at = rng.usize(..words.len());
let other = words[rng.usize(..words.len())].clone();
            let end = words[at].trim_start_matches(char::is_alphanumeric).to_owned();
            words[at] = [String::new(), other, format!("{}{end}", PIECES[rng.usize(..PIECES.len())])][rng.usize(..6).min(2)].clone();
        }
        exercise(words.concat().as_bytes());
    }
}
