//! The parts of a factsheet that matter here: the limits on an order, and the vehicle's speed and size.

use std::time::Duration;

use serde_json::Value;

use super::state::read_object;
use crate::layout::VehicleType;

/// Far longer than any real vehicle needs. A mistaken unit must not stop it for good.
const LONGEST_ORDER_INTERVAL: Duration = Duration::from_secs(10);
/// A declared speed may differ from the factsheet's by this share, as when it is rounded.
const SPEED_TOLERANCE: f64 = 0.05;

/// A limit of 0 means that there is none, and so is `None` here.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Factsheet {
    /// In one order, and in all that the vehicle holds. At least 2.
    pub most_nodes: Option<usize>,
    /// At least 2.
    pub most_curve_points: Option<usize>,
    pub most_message_bytes: Option<usize>,
    pub order_interval: Duration,
    longest_id: Option<usize>,
    needs_numeric_ids: bool,
    top_speed: Option<f64>,
    /// The diagonal of its outline.
    size: Option<f64>,
}

impl Factsheet {
    pub fn read(payload: &[u8]) -> Result<Self, String> {
        let sheet: Value = read_object(payload)?;
        let (limits, body) = (&sheet["protocolLimits"], &sheet["physicalParameters"]);
        let strings = either(limits, "maxStringLens", "maximumStringLengths");
        let arrays = either(limits, "maxArrayLens", "maximumArrayLengths");
        let positive = |value: &Value| value.as_f64().filter(|&number| number > 0.0);
        let count = |value: &Value| positive(value).map(|number| number as usize);
        let nodes = ["order.nodes", "state.nodeStates"].map(|key| count(&arrays[key]));
        let by_edges = ["order.edges", "state.edgeStates"].map(|key| Some(count(&arrays[key])?.saturating_add(1)));
        let by_knots = count(&arrays["trajectory.knotVector"]).map(|knots| knots.saturating_sub(2));
        let points = [count(&arrays["trajectory.controlPoints"]), by_knots];
        let interval = positive(either(&limits["timing"], "minOrderInterval", "minimumOrderInterval")).unwrap_or(0.0);
        Ok(Self {
            most_nodes: nodes.into_iter().chain(by_edges).flatten().min().map(|most| most.max(2)),
            most_curve_points: points.into_iter().flatten().min().map(|most| most.max(2)),
            most_message_bytes: count(either(strings, "msgLen", "maximumMessageLength")),
            order_interval: Duration::from_secs_f64(interval.min(LONGEST_ORDER_INTERVAL.as_secs_f64())),
            longest_id: count(either(strings, "idLen", "maximumIdLength")),
            needs_numeric_ids: strings["idNumericalOnly"] == true,
            top_speed: positive(either(body, "speedMax", "maximumSpeed")),
            size: positive(&body["width"]).zip(positive(&body["length"])).map(|(width, length)| width.hypot(length)),
        })
    }

    /// Each follows the robot's name. `id_bytes` is the length of the longest id that it will be sent.
    pub fn disagreements(&self, vehicle: &VehicleType, id_bytes: usize) -> Vec<String> {
        let (name, mut found) = (&vehicle.name, Vec::new());
        if let Some((stated, declared)) = self.top_speed.zip(vehicle.speed)
            && (stated - declared).abs() > SPEED_TOLERANCE * stated
        {
            found.push(format!(
                "has a top speed of {stated} m/s by its factsheet, but type {name} has `speed` {declared}"
            ));
        }
        if let Some(stated) = self.size.filter(|&stated| vehicle.size.is_none_or(|declared| declared < stated - 0.005))
        {
            let declared = vehicle.size.map_or("no `size`".into(), |size| format!("`size` {size}"));
            found.push(format!(
                "is {stated:.2} m from corner to corner by its factsheet, but type {name} has {declared}: robots may touch"
            ));
        }
        if self.needs_numeric_ids {
            found.push("takes only numbers as ids by its factsheet, and may refuse its orders".into());
        }
        if let Some(longest) = self.longest_id.filter(|&longest| longest < id_bytes) {
            found.push(format!("takes ids of up to {longest} characters by its factsheet, and may be sent {id_bytes}"));
        }
        found
    }
}

/// By its key before version 3.0, or by its key since.
fn either<'a>(object: &'a Value, old: &str, new: &str) -> &'a Value {
    object.get(old).unwrap_or(&object[new])
}
