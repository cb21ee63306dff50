//! Checking submitted tasks as far as that can be done away from the engine's thread.

use prost::Message;

use super::stop_parameters;
use crate::dispatch::{Action, MAX_DWELL, MAX_PRIORITY, Mode, Moment, Stop, TaskConstraints, TaskSpec};
use crate::layout::Graph;
use crate::proto::{self, StopAction};
use crate::server::limits::{MAX_BATCH, MAX_LABEL_BYTES, MAX_LABELS, MAX_MESSAGE_BYTES, MAX_STOPS, TASK_STATE_BYTES};
use crate::server::runtime::checks::{capabilities, find_node, name};
use crate::server::runtime::error::{ServiceError, invalid};

pub fn tasks(graph: &Graph, mode: Mode, specs: &[proto::TaskSpec]) -> Result<Vec<TaskSpec>, ServiceError> {
    if specs.len() > MAX_BATCH {
        return Err(invalid("tasks", format_args!("a batch holds at most {MAX_BATCH} tasks, not {}", specs.len())));
    }
    if specs.iter().map(|spec| spec.encoded_len() + TASK_STATE_BYTES).sum::<usize>() > MAX_MESSAGE_BYTES {
        return Err(invalid("tasks", "the answer to this batch would not fit in one message: split it"));
    }
    let task = |(place, spec): (usize, &proto::TaskSpec)| {
        let field = |name: &str| format!("tasks[{place}].{name}");
        let id = if spec.id.is_empty() { "".into() } else { name(&spec.id, || field("id"))? };
        Ok(TaskSpec { id, stops: stops(graph, spec, &field)?, constraints: constraints(mode, spec, &field)? })
    };
    specs.iter().enumerate().map(task).collect()
}

fn stops(graph: &Graph, spec: &proto::TaskSpec, field: &dyn Fn(&str) -> String) -> Result<Vec<Stop>, ServiceError> {
    let stop = |node: &str, action, dwell, [node_field, dwell_field]: [&str; 2]| {
        if dwell > MAX_DWELL {
            return Err(invalid(
                &field(dwell_field),
                format_args!("a dwell is at most {MAX_DWELL} ticks, not {dwell}"),
            ));
        }
        Ok(Stop { node: find_node(graph, node, || field(node_field))?, action, dwell })
    };
    if spec.stops.is_empty() {
        let pickup = stop(&spec.pickup, Action::Pickup, spec.pickup_dwell, ["pickup", "pickup_dwell"])?;
        return Ok(vec![
            pickup,
            stop(&spec.delivery, Action::Deliver, spec.delivery_dwell, ["delivery", "delivery_dwell"])?,
        ]);
    }
    if !spec.pickup.is_empty() || !spec.delivery.is_empty() || spec.pickup_dwell.max(spec.delivery_dwell) > 0 {
        return Err(invalid(&field("stops"), "give either stops, or a pickup and a delivery"));
    }
    if spec.stops.len() > MAX_STOPS {
        return Err(invalid(&field("stops"), format_args!("a task has at most {MAX_STOPS} stops")));
    }
    let listed = |(place, listed): (usize, &proto::Stop)| {
        let action = match listed.action() {
            StopAction::Pickup => Action::Pickup,
            StopAction::Deliver => Action::Deliver,
            StopAction::Visit => Action::Visit,
            StopAction::Unspecified => {
                return Err(invalid(&field(&format!("stops[{place}].action")), "it must be set"));
            }
        };
        stop(&listed.node, action, listed.dwell, [&format!("stops[{place}].node"), &format!("stops[{place}].dwell")])
    };
    let stops: Vec<Stop> = spec.stops.iter().enumerate().map(listed).collect::<Result<_, _>>()?;
    let mut handling = stops.iter().map(|stop| stop.action).filter(|&action| action != Action::Visit);
    match (handling.next(), handling.next_back()) {
        (None, _) | (Some(Action::Pickup), Some(Action::Deliver)) => Ok(stops),
        _ => Err(invalid(&field("stops"), "visits aside, they must begin with a pickup and end with a delivery")),
    }
}

fn constraints(
    mode: Mode,
    spec: &proto::TaskSpec,
    field: &dyn Fn(&str) -> String,
) -> Result<TaskConstraints, ServiceError> {
    if !(-MAX_PRIORITY..=MAX_PRIORITY).contains(&spec.priority) {
        return Err(invalid(&field("priority"), format_args!("it must be from -{MAX_PRIORITY} to {MAX_PRIORITY}")));
    }
    if spec.labels.len() > MAX_LABELS
        || spec.labels.iter().map(|(key, value)| key.len() + value.len()).sum::<usize>() > MAX_LABEL_BYTES
    {
        return Err(invalid(
            &field("labels"),
            format_args!("a task has at most {MAX_LABELS} labels, with {MAX_LABEL_BYTES} bytes in all"),
        ));
    }
    let moment = |moment: Option<proto::Moment>, name: &str| match moment.map(|moment| (moment.tick, moment.unix_ms)) {
        None => Ok(None),
        Some((Some(tick), None)) => Ok(Some(Moment::Tick(tick))),
        Some((None, Some(ms))) if mode == Mode::Realtime => Ok(Some(Moment::UnixMs(ms))),
        Some((None, Some(_))) => Err(invalid(&field(name), "lockstep mode has no wall clock: give a tick")),
        Some(_) => Err(invalid(&field(name), "set either tick or unix_ms")),
    };
    let deadline = moment(spec.deadline, "deadline")?;
    let earliest_start = moment(spec.earliest_start, "earliest_start")?;
    if deadline
        .zip(earliest_start)
        .is_some_and(|(end, start)| std::mem::discriminant(&end) == std::mem::discriminant(&start) && end < start)
    {
        return Err(invalid(&field("deadline"), "it is before the earliest start"));
    }
    Ok(TaskConstraints {
        stop_parameters: stop_parameters::of_task(spec, field)?,
        priority: spec.priority,
        deadline,
        earliest_start,
        robot: (!spec.robot_id.is_empty()).then(|| name(&spec.robot_id, || field("robot_id"))).transpose()?,
        capabilities: capabilities(&spec.capabilities, || field("capabilities"))?,
        labels: spec.labels.clone(),
        ..TaskConstraints::default()
    })
}
