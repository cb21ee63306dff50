//! Every message of some scenarios and fault seeds, held against the official schemas of its version.
//!
//! The schemas are not in this repository. `VDA5050_SCHEMAS` names a directory with `2.0.0/order.schema` and so on.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;

use boon::{Compiler, SchemaIndex, Schemas};
use serde_json::Value;

use super::stage::{json_of, list, nodes};
use super::{charging, fault_simulation, lifts, operations, orders, rows_on_orders, rows_on_states};
use crate::layout::Version;
use crate::mqtt::{Message, Topic};
use crate::sim::vda5050::Settings;

const FAULT_SEEDS: u64 = 60;
const KINDS: [&str; 20] = [
    "order",
    "instantActions",
    "state",
    "connection",
    "factsheet",
    "visualization",
    "update",
    "update of the horizon alone",
    "temporary node",
    "trajectory",
    "pick",
    "drop",
    "ride",
    "stateRequest",
    "factsheetRequest",
    "cancelOrder",
    "startPause",
    "stopPause",
    "startCharging",
    "stopCharging",
];

struct Inspector {
    schemas: Schemas,
    indexes: BTreeMap<(Version, Topic), SchemaIndex>,
    counts: BTreeMap<(Version, String), usize>,
    /// The first of each topic.
    faults: BTreeMap<(Version, Topic), String>,
}

thread_local! {
    /// Set only on this test's thread.
    static INSPECTOR: RefCell<Option<Inspector>> = const { RefCell::new(None) };
}

/// Takes a message from or to this vehicle.
pub fn inspect(vehicle: &Settings, message: &Message) {
    let (_, topic) = Topic::split(&message.topic).unwrap();
    if !(vehicle.quirks.writes_sloppy_json && Topic::FROM_VEHICLES.contains(&topic)) {
        INSPECTOR
            .with_borrow_mut(|it| it.iter_mut().for_each(|it| it.check(vehicle.version, topic, &json_of(message))));
    }
}

impl Inspector {
    fn new(directory: &Path) -> Self {
        let (mut compiler, mut schemas, mut indexes) = (Compiler::new(), Schemas::new(), BTreeMap::new());
        compiler.enable_format_assertions();
        for version in Version::ALL {
            for topic in Topic::TO_VEHICLES.into_iter().chain(Topic::FROM_VEHICLES) {
                let name = format!("{}/{}.schema", version.name(), topic.name());
                let text = std::fs::read(directory.join(&name)).unwrap_or_else(|error| panic!("{name}: {error}"));
                let url = format!("memory:///{name}");
                compiler.add_resource(&url, serde_json::from_slice(&text).unwrap()).unwrap();
                let index = compiler.compile(&url, &mut schemas).unwrap();
                let is_strict = schemas.validate(&serde_json::json!({"timestamp": "today"}), index).is_err();
                assert!(is_strict, "{name} would take anything");
                indexes.insert((version, topic), index);
            }
        }
        Self { schemas, indexes, counts: BTreeMap::new(), faults: BTreeMap::new() }
    }

    fn check(&mut self, version: Version, topic: Topic, message: &Value) {
        if let Err(error) = self.schemas.validate(message, self.indexes[&(version, topic)]) {
            self.faults.entry((version, topic)).or_insert_with(|| format!("{error:#}\n{message}"));
        }
        for kind in kinds(topic, message) {
            *self.counts.entry((version, kind.into())).or_default() += 1;
        }
    }
}

fn kinds(topic: Topic, message: &Value) -> Vec<&str> {
    let mut kinds = vec![topic.name()];
    kinds.extend(message["actions"][0]["actionType"].as_str());
    if topic == Topic::Order {
        let is_update = message["orderUpdateId"] != 0;
        let features = [
            ("update", is_update),
            ("update of the horizon alone", is_update && nodes(message, true).len() == 1),
            ("temporary node", message["nodes"][0]["nodeId"] == message["orderId"]),
            ("ride", message["nodes"][1]["actions"][0]["actionParameters"][0]["key"] == "lastNodeId"),
            ("trajectory", list(&message["edges"]).iter().any(|edge| edge.get("trajectory").is_some())),
        ];
        kinds.extend(features.into_iter().filter(|(_, is_there)| *is_there).map(|(kind, _)| kind));
        kinds.extend(list(&message["nodes"]).iter().filter_map(|node| node["actions"][0]["actionType"].as_str()));
    }
    kinds
}

#[test]
#[ignore = "needs the official schemas, in the directory that VDA5050_SCHEMAS names"]
fn every_message_is_valid_by_the_official_schemas() {
    let directory = std::env::var_os("VDA5050_SCHEMAS").expect("set VDA5050_SCHEMAS to the directory of the schemas");
    INSPECTOR.set(Some(Inspector::new(directory.as_ref())));
    rows_on_states::row_02_a_visualization_shows_the_arrival_between_states();
    rows_on_orders::row_03_a_lost_order_is_sent_again_unchanged_and_one_update_is_in_flight();
    rows_on_orders::row_06_a_leftover_horizon_is_cleared_before_a_new_order();
    rows_on_orders::row_07_after_a_stop_in_mid_edge_an_order_starts_on_a_temporary_node_and_both_ends_are_held();
    rows_on_orders::row_09_nothing_is_released_past_an_action_and_a_failed_one_is_retried_under_a_new_id();
    rows_on_orders::row_10_a_lingering_rejection_fails_no_later_order();
    rows_on_states::row_11_a_grave_error_or_an_emergency_stop_is_a_fault_and_all_stays_held();
    rows_on_states::row_12_manual_mode_proves_no_arrival_and_gets_no_command();
    rows_on_states::row_14_after_either_side_restarts_a_fresh_state_comes_before_any_order();
    rows_on_states::row_15_a_vehicle_is_judged_by_its_states_and_asked_for_them();
    rows_on_orders::row_16_charging_is_stopped_before_an_order();
    orders::a_task_is_a_pick_and_a_drop_with_the_parameters_of_the_type_and_the_stop();
    orders::a_horizon_that_no_longer_holds_is_replaced_though_nothing_is_released();
    orders::edges_carry_speed_limits_and_curves_and_nodes_their_map();
    orders::an_idle_vehicles_list_of_actions_stays_short();
    operations::a_paused_vehicle_finishes_its_base_is_told_to_pause_and_is_released_again();
    operations::a_vehicle_that_is_low_delivers_goes_home_and_is_told_to_charge();
    lifts::a_ride_ends_its_order_on_the_new_map_and_sets_the_position_there();
    charging::vehicles_take_turns_and_the_one_that_waits_in_its_haven_is_not_told_to_charge();
    for seed in 0..FAULT_SEEDS {
        fault_simulation::simulate(seed, |_| {});
    }

    let Inspector { counts, faults, .. } = INSPECTOR.take().unwrap();
    println!("{:<30}{:>8}{:>8}{:>8}", "", "2.0.0", "2.1.0", "3.0.0");
    for kind in KINDS.into_iter().chain(["clearInstantActions"]) {
        let row = Version::ALL.map(|version| counts.get(&(version, kind.into())).copied().unwrap_or(0));
        println!("{kind:<30}{:>8}{:>8}{:>8}", row[0], row[1], row[2]);
        let is_in_all_versions = KINDS.contains(&kind);
        assert_eq!(row.map(|count| count > 0), [is_in_all_versions, is_in_all_versions, true], "{kind}");
    }
    faults.iter().for_each(|(key, fault)| println!("{key:?}: {fault}"));
    assert!(faults.is_empty(), "some messages are not valid");
}
