//! What a vehicle says of its type.

use serde_json::{Map, Value, json};

use super::instant_actions::MAX_INSTANT_ACTION_STATES;
use super::settings::Settings;
use super::vehicle::Vehicle;
use crate::layout::{Heading, Track};
use crate::mqtt::Topic;

/// In m/s². A factsheet must give one even for a type that leaves it out.
const SUDDEN_ACCELERATION: f64 = 100.0;

impl Vehicle {
    pub(super) fn send_factsheet(&mut self) {
        self.send(Topic::Factsheet, self.write(Topic::Factsheet, factsheet(&self.settings)));
    }
}

fn factsheet(own: &Settings) -> Value {
    let (vehicle, ahead) = (&own.vehicle, Heading::default());
    let open_lane = Track { length: 1.0, speed_limit: None, start: ahead, end: ahead, offset: 0.0 };
    let acceleration = vehicle.acceleration.unwrap_or(SUDDEN_ACCELERATION);
    // A square whose corners touch the type's circle.
    let side = vehicle.size.unwrap_or(0.0) / 2f64.sqrt();
    json!({
        "typeSpecification": {
            "seriesName": vehicle.name,
            own.word("agvKinematic", "mobileRobotKinematics"): own.word("DIFF", "DIFFERENTIAL"),
            own.word("agvClass", "mobileRobotClass"): "CARRIER",
            own.word("maxLoadMass", "maximumLoadMass"): 1000.0,
            "localizationTypes": ["NATURAL"],
            "navigationTypes": ["VIRTUAL_LINE_GUIDED"],
        },
        "physicalParameters": {
            own.word("speedMin", "minimumSpeed"): 0.0,
            own.word("speedMax", "maximumSpeed"): vehicle.speed_on(&open_lane, false),
            own.word("accelerationMax", "maximumAcceleration"): acceleration,
            own.word("decelerationMax", "maximumDeceleration"): acceleration,
            own.word("heightMin", "minimumHeight"): side,
            own.word("heightMax", "maximumHeight"): side,
            "width": side,
            "length": side,
        },
        "protocolLimits": limits(own),
        "protocolFeatures": features(own),
        own.word("agvGeometry", "mobileRobotGeometry"): {},
        "loadSpecification": {},
    })
}

fn limits(own: &Settings) -> Value {
    let those_set = |limits: &[(&str, Option<usize>)]| -> Map<String, Value> {
        limits.iter().filter_map(|&(key, limit)| Some((key.into(), limit?.into()))).collect()
    };
    let strings = those_set(&[(own.word("msgLen", "maximumMessageLength"), own.limits.message_bytes)]);
    let arrays = those_set(&[
        ("order.nodes", own.limits.order_nodes),
        ("order.edges", own.limits.order_edges),
        ("state.nodeStates", own.limits.base_nodes),
        ("trajectory.controlPoints", own.limits.control_points),
        ("state.instantActionStates", own.is_v3().then_some(MAX_INSTANT_ACTION_STATES)),
    ]);
    json!({
        own.word("maxStringLens", "maximumStringLengths"): strings,
        own.word("maxArrayLens", "maximumArrayLengths"): arrays,
        "timing": {
            own.word("minOrderInterval", "minimumOrderInterval"): 0.0,
            own.word("minStateInterval", "minimumStateInterval"): 0.0,
            "defaultStateInterval": own.state_interval / own.clock_rate,
        },
    })
}

fn features(own: &Settings) -> Value {
    let parameters = [
        "order.nodes.nodePosition",
        "order.nodes.nodePosition.allowedDeviationXY",
        own.word("order.edges.maxSpeed", "order.edges.maximumSpeed"),
        own.word("order.edges.edgeDescription", "order.edges.edgeDescriptor"),
        "order.edges.length",
        "order.edges.trajectory",
    ];
    let action = |kind: &str, scopes: &[&str]| {
        let mut action = json!({"actionType": kind, "actionScopes": scopes});
        if own.is_v3() {
            action["pauseAllowed"] = (scopes == ["NODE"]).into();
            action["cancelAllowed"] = (scopes == ["NODE"] && !own.quirks.finishes_actions).into();
        }
        action
    };
    let instant = ["stateRequest", "factsheetRequest", "cancelOrder", "startPause", "stopPause"];
    let instant = instant.into_iter().chain(own.is_v3().then_some("clearInstantActions"));
    let actions: Vec<Value> = (instant.map(|kind| action(kind, &["INSTANT"])))
        .chain(["startCharging", "stopCharging"].map(|kind| action(kind, &["INSTANT", "NODE"])))
        .chain(["pick", "drop", own.init_position()].map(|kind| action(kind, &["NODE"])))
        .collect();
    json!({
        "optionalParameters": parameters.map(|parameter| json!({"parameter": parameter, "support": "SUPPORTED"})),
        own.word("agvActions", "mobileRobotActions"): actions,
    })
}
