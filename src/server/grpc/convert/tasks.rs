//! Tasks as protobuf messages.

use super::text;
use crate::dispatch::record::{Name, TaskRecord};
use crate::dispatch::{Action, Forecast, Hindrance, Moment, Stop, TaskSpec, TaskState};
use crate::json;
use crate::layout::formats::text::listed;
use crate::proto::{self, PendingReason};
use crate::routing::Tick;

fn moment(moment: Moment) -> proto::Moment {
    match moment {
        Moment::Tick(tick) => proto::Moment { tick: Some(tick), unix_ms: None },
        Moment::UnixMs(ms) => proto::Moment { tick: None, unix_ms: Some(ms) },
    }
}

fn spec(spec: &TaskSpec<Name>) -> proto::TaskSpec {
    let constraints = &spec.constraints;
    let mut converted = proto::TaskSpec {
        id: spec.id.to_string(),
        priority: constraints.priority,
        deadline: constraints.deadline.map(moment),
        earliest_start: constraints.earliest_start.map(moment),
        labels: constraints.labels.clone(),
        robot_id: text(&constraints.robot),
        capabilities: constraints.capabilities.iter().map(ToString::to_string).collect(),
        after: constraints.after.iter().map(ToString::to_string).collect(),
        ..proto::TaskSpec::default()
    };
    // As it was asked for: the dock of a station is the service's choice, and is in `stop_nodes`.
    let node_or_station = |place: usize| match constraints.stations.get(&place) {
        Some(station) => (String::new(), station.to_string()),
        None => (spec.stops[place].node.to_string(), String::new()),
    };
    let parameters = |place: usize| json::to_parameters(constraints.stop_parameters.get(&place).into_iter().flatten());
    match &spec.stops[..] {
        [pickup @ Stop { action: Action::Pickup, .. }, delivery @ Stop { action: Action::Deliver, .. }] => {
            (converted.pickup, converted.pickup_station) = node_or_station(0);
            converted.pickup_dwell = pickup.dwell;
            converted.pickup_parameters = parameters(0);
            (converted.delivery, converted.delivery_station) = node_or_station(1);
            converted.delivery_dwell = delivery.dwell;
            converted.delivery_parameters = parameters(1);
        }
        stops => converted.stops.extend(stops.iter().enumerate().map(|(place, stop)| {
            let action = match stop.action {
                Action::Pickup => proto::StopAction::Pickup,
                Action::Deliver => proto::StopAction::Deliver,
                Action::Visit => proto::StopAction::Visit,
            };
            let (node, station) = node_or_station(place);
            proto::Stop { node, station, action: action.into(), dwell: stop.dwell, parameters: parameters(place) }
        })),
    }
    converted
}

/// The task as it stands, with what is expected of it.
pub fn task_with_forecast(record: &TaskRecord, forecast: &Forecast) -> proto::Task {
    let expected = forecast.expected(record);
    let mut task = task(record);
    let moment = |tick: Tick| proto::Moment { tick: Some(tick.0), unix_ms: forecast.clock.unix_ms_at(tick) };
    task.expected_pickup = expected.pickup.map(moment);
    task.expected_delivery = expected.delivery.map(moment);
    task.late = forecast.is_late(record);
    if let Some(hindrance) = forecast.hindrance(record) {
        let awaited = || listed(&record.progress.waits_for).unwrap_or_default();
        let (reason, words) = match hindrance {
            Hindrance::Queued => (PendingReason::Queued, "it waits for its turn"),
            Hindrance::NotYetDue => (PendingReason::NotYetDue, "its earliest start has not come"),
            Hindrance::NoCapableRobot => (PendingReason::NoCapableRobot, "no robot of the fleet can serve it"),
            Hindrance::NoLanes => (
                PendingReason::NoCapableRobot,
                "no robot can serve it and be sure of a way home, on the lanes that its type and load allow",
            ),
            Hindrance::NoRobotAvailable => {
                (PendingReason::NoRobotAvailable, "no robot that could serve it is taking work")
            }
            Hindrance::CutOff => (PendingReason::CutOff, "a closure or a stopped robot cuts it off"),
            Hindrance::AfterTasks => {
                (PendingReason::AfterTasks, &*format!("it waits for the delivery of {}", awaited()))
            }
            Hindrance::Recalled => (PendingReason::FleetRecalled, "the fleet is recalled"),
            Hindrance::OutOfRange => {
                (PendingReason::OutOfRange, "no battery would last through it and on to a charger")
            }
            Hindrance::FleetPaused => (PendingReason::FleetPaused, "the fleet is paused"),
        };
        task.pending_reason = reason.into();
        task.reason = record.progress.reason.as_ref().map_or(words.into(), |earlier| format!("{words} ({earlier})"));
    }
    task
}

pub fn task(record: &TaskRecord) -> proto::Task {
    let progress = &record.progress;
    let docked_stops = record.spec.stops.iter().filter(|_| !record.spec.constraints.stations.is_empty());
    proto::Task {
        spec: Some(spec(&record.spec)),
        state: task_state(progress.state).into(),
        robot_id: text(&record.robot),
        released_tick: progress.released.0,
        picked_up_tick: progress.picked_up.map(|tick| tick.0),
        delivered_tick: progress.delivered.map(|tick| tick.0),
        reason: text(&progress.reason),
        stops_done: progress.stops_done as u32,
        submitted_unix_ms: progress.submitted_ms,
        assigned_unix_ms: progress.assigned_ms,
        picked_up_unix_ms: progress.picked_up_ms,
        finished_unix_ms: progress.finished_ms,
        put_down_at: record.put_down.as_ref().map(|(_, node)| node.to_string()).unwrap_or_default(),
        waits_for: progress.waits_for.iter().map(ToString::to_string).collect(),
        stop_nodes: docked_stops.map(|stop| stop.node.to_string()).collect(),
        ..proto::Task::default()
    }
}

pub fn task_state(state: TaskState) -> proto::TaskState {
    match state {
        TaskState::Pending => proto::TaskState::Pending,
        TaskState::Assigned => proto::TaskState::Assigned,
        TaskState::PickedUp => proto::TaskState::PickedUp,
        TaskState::Delivered => proto::TaskState::Delivered,
        TaskState::Cancelled => proto::TaskState::Cancelled,
        TaskState::Failed => proto::TaskState::Failed,
    }
}
