//! Checking the action parameters that a submitted task gives for its stops.

use std::collections::BTreeMap;

use crate::json::{self, EXACT_BELOW};
use crate::layout::formats::text::quoted;
use crate::layout::{ActionParameters, check_parameters};
use crate::proto::parameter_value::Kind;
use crate::proto::{self, ParameterValue, StopAction};
use crate::server::limits::MAX_PARAMETER_BYTES;
use crate::server::runtime::error::{ServiceError, invalid};

/// By a stop's place. Stops without any are left out, so that both forms of a task come out the same.
pub fn of_task(
    spec: &proto::TaskSpec,
    field: &dyn Fn(&str) -> String,
) -> Result<BTreeMap<usize, ActionParameters>, ServiceError> {
    let plain = [&spec.pickup_parameters, &spec.delivery_parameters];
    let name = |place: usize| match place {
        _ if !spec.stops.is_empty() => field(&format!("stops[{place}].parameters")),
        0 => field("pickup_parameters"),
        _ => field("delivery_parameters"),
    };
    if !spec.stops.is_empty() && plain.iter().any(|given| !given.is_empty()) {
        return Err(invalid(&field("stops"), "with stops, give the parameters in each stop"));
    }
    let listed = spec.stops.iter().map(|stop| &stop.parameters).enumerate();
    let mut all = BTreeMap::new();
    let mut bytes = 0;
    for (place, given) in listed.chain(plain.into_iter().enumerate()).filter(|(_, given)| !given.is_empty()) {
        let refusal = |cause: String| invalid(&name(place), cause);
        if spec.stops.get(place).is_some_and(|stop| stop.action() == StopAction::Visit) {
            return Err(refusal("a visit has no action to take them".into()));
        }
        for (key, value) in given {
            check_value(value).map_err(|cause| refusal(format!("{} {cause}", quoted(key))))?;
        }
        let parameters = json::parameters(given);
        bytes += check_parameters(&parameters).map_err(refusal)?;
        if bytes > MAX_PARAMETER_BYTES {
            return Err(refusal(format!(
                "a task's parameters take at most {MAX_PARAMETER_BYTES} bytes as JSON in all"
            )));
        }
        all.insert(place, parameters);
    }
    Ok(all)
}

fn check_value(value: &ParameterValue) -> Result<(), &'static str> {
    match &value.kind {
        None => Err("holds a null or an object; give text, a number, a boolean or a list of those"),
        Some(Kind::NumberValue(number)) if !number.is_finite() => Err("holds a number that is not finite"),
        Some(Kind::NumberValue(number)) if number.abs() >= EXACT_BELOW => {
            Err("holds a number that is too long to be exact; give it as text")
        }
        Some(Kind::ListValue(list)) => list.values.iter().try_for_each(check_value),
        Some(Kind::NumberValue(_) | Kind::StringValue(_) | Kind::BoolValue(_)) => Ok(()),
    }
}
