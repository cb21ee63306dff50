//! Checking submitted tasks as far as that can be done away from the engine's thread.

use std::collections::BTreeMap;
use std::sync::Arc;

use prost::Message;

use super::stop_parameters;
use crate::dispatch::{Action, MAX_AFTER, MAX_DWELL, MAX_PRIORITY, Mode, Moment, Stop, TaskConstraints, TaskSpec};
use crate::layout::formats::text::quoted;
use crate::layout::{Layout, NodeId};
use crate::proto::{self, StopAction};
use crate::server::limits::{MAX_BATCH, MAX_LABEL_BYTES, MAX_LABELS, MAX_MESSAGE_BYTES, MAX_STOPS, TASK_STATE_BYTES};
use crate::server::runtime::checks::{capabilities, find_node, name};
use crate::server::runtime::error::{ServiceError, invalid};

/// The most that a text's tag and length add to it.
const FRAMING_BYTES: usize = 4;

/// By a stop's place.
type Stations = BTreeMap<usize, Arc<str>>;

/// A stop at a station gets the station's first node here.
pub fn tasks(layout: &Layout, mode: Mode, specs: &[proto::TaskSpec]) -> Result<Vec<TaskSpec>, ServiceError> {
    if specs.len() > MAX_BATCH {
        return Err(invalid("tasks", format_args!("a batch holds at most {MAX_BATCH} tasks, not {}", specs.len())));
    }
    let task = |(place, spec): (usize, &proto::TaskSpec)| {
        let field = |name: &str| format!("tasks[{place}].{name}");
        let id = if spec.id.is_empty() { "".into() } else { name(&spec.id, || field("id"))? };
        let (stops, stations) = stops(layout, spec, &field)?;
        Ok(TaskSpec { id, stops, constraints: TaskConstraints { stations, ..constraints(mode, spec, &field)? } })
    };
    let tasks: Vec<_> = specs.iter().enumerate().map(task).collect::<Result<_, ServiceError>>()?;
    let answers = specs.iter().zip(&tasks).map(|(spec, task)| spec.encoded_len() + state_bytes(layout, task));
    if answers.sum::<usize>() > MAX_MESSAGE_BYTES {
        return Err(invalid("tasks", "the answer to this batch would not fit in one message: split it"));
    }
    Ok(tasks)
}

/// What an answer adds to a task's spec. It names the tasks to wait for twice, in a list and in words.
fn state_bytes(layout: &Layout, task: &TaskSpec) -> usize {
    let TaskConstraints { after, stations, .. } = &task.constraints;
    let stop_nodes = task.stops.iter().filter(|_| !stations.is_empty()).map(|stop| layout.graph.name(stop.node));
    let names = after.iter().chain(after).chain(stop_nodes);
    TASK_STATE_BYTES + names.map(|name| name.len() + FRAMING_BYTES).sum::<usize>()
}

/// The node that a stop names, or else the first node of its station, with that station's name.
fn place(
    layout: &Layout,
    [node, station]: [&str; 2],
    [node_field, station_field]: [&str; 2],
    field: &dyn Fn(&str) -> String,
) -> Result<(NodeId, Option<Arc<str>>), ServiceError> {
    if station.is_empty() {
        return Ok((find_node(&layout.graph, node, || field(node_field))?, None));
    }
    let cause = match layout.station(station) {
        _ if !node.is_empty() => "give either a node or a station".into(),
        Some(station) => return Ok((station.nodes[0], Some(station.name.clone()))),
        None => format!("the layout has no station {}", quoted(station)),
    };
    Err(invalid(&field(station_field), cause))
}

fn stops(
    layout: &Layout,
    spec: &proto::TaskSpec,
    field: &dyn Fn(&str) -> String,
) -> Result<(Vec<Stop>, Stations), ServiceError> {
    let mut stations = Stations::new();
    let mut stop = |index, named, action, dwell, [node_field, station_field, dwell_field]: [&str; 3]| {
        if dwell > MAX_DWELL {
            return Err(invalid(
                &field(dwell_field),
                format_args!("a dwell is at most {MAX_DWELL} ticks, not {dwell}"),
            ));
        }
        let (node, station) = place(layout, named, [node_field, station_field], field)?;
        stations.extend(station.map(|name| (index, name)));
        Ok(Stop { node, action, dwell })
    };
    let (from, to) = ([&*spec.pickup, &*spec.pickup_station], [&*spec.delivery, &*spec.delivery_station]);
    if spec.stops.is_empty() {
        let pickup = stop(0, from, Action::Pickup, spec.pickup_dwell, ["pickup", "pickup_station", "pickup_dwell"])?;
        let fields = ["delivery", "delivery_station", "delivery_dwell"];
        return Ok((vec![pickup, stop(1, to, Action::Deliver, spec.delivery_dwell, fields)?], stations));
    }
    if [from, to] != [[""; 2]; 2] || spec.pickup_dwell.max(spec.delivery_dwell) > 0 {
        return Err(invalid(&field("stops"), "give either stops, or a pickup and a delivery"));
    }
    if spec.stops.len() > MAX_STOPS {
        return Err(invalid(&field("stops"), format_args!("a task has at most {MAX_STOPS} stops")));
    }
    let mut stops = Vec::new();
    for (place, listed) in spec.stops.iter().enumerate() {
        let action = match listed.action() {
            StopAction::Pickup => Action::Pickup,
            StopAction::Deliver => Action::Deliver,
            StopAction::Visit => Action::Visit,
            StopAction::Unspecified => {
                return Err(invalid(&field(&format!("stops[{place}].action")), "it must be set"));
            }
        };
        let fields = ["node", "station", "dwell"].map(|name| format!("stops[{place}].{name}"));
        let fields = fields.each_ref().map(String::as_str);
        stops.push(stop(place, [&listed.node, &listed.station], action, listed.dwell, fields)?);
    }
    let mut handling = stops.iter().map(|stop| stop.action).filter(|&action| action != Action::Visit);
    match (handling.next(), handling.next_back()) {
        (None, _) | (Some(Action::Pickup), Some(Action::Deliver)) => Ok((stops, stations)),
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
        after: after(&spec.after, field)?,
        stations: Stations::new(),
    })
}

fn after(ids: &[String], field: &dyn Fn(&str) -> String) -> Result<Vec<Arc<str>>, ServiceError> {
    if ids.len() > MAX_AFTER {
        return Err(invalid(&field("after"), format_args!("a task waits for at most {MAX_AFTER} others")));
    }
    ids.iter().enumerate().map(|(place, id)| name(id, || field(&format!("after[{place}]")))).collect()
}
