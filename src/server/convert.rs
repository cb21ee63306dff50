//! The engine's types as protobuf messages.

use crate::dispatch::record::{Name, TaskRecord};
use crate::dispatch::{
    Action, Alert, AlertKind, Dispatch, Engine, Instruction, RobotState, RobotStatus, TaskSpec, TaskState,
};
use crate::layout::{Graph, Layout, NodeId, Support};
use crate::proto;
use crate::proto::drive_response::Command;

fn text(name: &Option<Name>) -> String {
    name.as_deref().unwrap_or_default().into()
}

fn spec(spec: &TaskSpec<Name>) -> proto::TaskSpec {
    let [(pickup, pickup_dwell), (delivery, delivery_dwell)] = [spec.stops.first(), spec.stops.last()]
        .map(|stop| stop.map(|stop| (stop.node.to_string(), stop.dwell)).unwrap_or_default());
    proto::TaskSpec { id: spec.id.to_string(), pickup, delivery, pickup_dwell, delivery_dwell }
}

pub fn task(record: &TaskRecord) -> proto::Task {
    let progress = &record.progress;
    let state = match progress.state {
        TaskState::Pending => proto::TaskState::Pending,
        TaskState::Assigned => proto::TaskState::Assigned,
        TaskState::PickedUp => proto::TaskState::PickedUp,
        TaskState::Delivered => proto::TaskState::Delivered,
        TaskState::Cancelled => proto::TaskState::Cancelled,
        TaskState::Failed => proto::TaskState::Failed,
    };
    proto::Task {
        spec: Some(spec(&record.spec)),
        state: state.into(),
        robot_id: text(&record.robot),
        released_tick: progress.released.0,
        picked_up_tick: progress.picked_up.map(|tick| tick.0),
        delivered_tick: progress.delivered.map(|tick| tick.0),
        reason: text(&progress.reason),
    }
}

pub fn robot(graph: &Graph, status: &RobotStatus) -> proto::Robot {
    let node = |&node: &NodeId| graph.name(node).to_string();
    let state = match status.state {
        RobotState::Offline => proto::RobotState::Offline,
        RobotState::Idle => proto::RobotState::Idle,
        RobotState::Busy => proto::RobotState::Busy,
        RobotState::Retreating => proto::RobotState::Retreating,
        RobotState::Blocked => proto::RobotState::Blocked,
        RobotState::Silent => proto::RobotState::Silent,
        RobotState::Stalled => proto::RobotState::Stalled,
        RobotState::Faulted => proto::RobotState::Faulted,
        RobotState::Displaced => proto::RobotState::Displaced,
        RobotState::NeedsUnloading => proto::RobotState::NeedsUnloading,
    };
    proto::Robot {
        id: status.name.to_string(),
        haven: node(&status.haven),
        node: node(&status.node),
        state: state.into(),
        detail: status.detail.clone().unwrap_or_default(),
        connected: status.connected,
        task_id: text(&status.task),
        held_nodes: status.held.iter().map(node).collect(),
        waits_for: text(&status.waits_for),
        must_move: status.must_move.iter().map(ToString::to_string).collect(),
    }
}

pub fn alert(engine: &Engine, number: u64, alert: Alert) -> proto::Alert {
    let kind = match alert.kind {
        AlertKind::Silent => proto::AlertKind::Silent,
        AlertKind::Stalled => proto::AlertKind::Stalled,
        AlertKind::Fault => proto::AlertKind::Fault,
        AlertKind::Displaced => proto::AlertKind::Displaced,
        AlertKind::NeedsOperator => proto::AlertKind::NeedsOperator,
        AlertKind::HandlingFailed => proto::AlertKind::HandlingFailed,
        AlertKind::Recovered => proto::AlertKind::Recovered,
    };
    let robot_id = engine.robot_name(alert.robot).to_string();
    proto::Alert { number, tick: alert.tick.0, kind: kind.into(), robot_id, message: alert.message }
}

pub fn command(engine: &Engine, dispatch: &Dispatch) -> proto::DriveResponse {
    let node = |node: NodeId| engine.layout().graph.name(node).to_string();
    let command = match &dispatch.command.instruction {
        Instruction::Move { from, to } => Command::Move(proto::Move { from_node: node(*from), to_node: node(*to) }),
        Instruction::Handle { task, stop } => {
            let handling =
                proto::Handling { task_id: task.to_string(), node: node(stop.node), dwell_ticks: stop.dwell };
            match stop.action {
                Action::Pickup => Command::Pickup(handling),
                Action::Deliver => Command::Deliver(handling),
            }
        }
    };
    proto::DriveResponse {
        robot_id: engine.robot_name(dispatch.robot).to_string(),
        sequence: dispatch.command.sequence,
        command: Some(command),
        answers_report: dispatch.answers_report,
    }
}

pub fn layout(layout: &Layout, support: &Support) -> proto::GetLayoutResponse {
    let graph = &layout.graph;
    let mut response = proto::GetLayoutResponse::default();
    for node in graph.nodes() {
        let (id, [x, y]) = (graph.name(node).to_string(), graph.position(node));
        response.lanes.extend(graph.lanes_from(node).iter().map(|lane| proto::Lane {
            from_node: id.clone(),
            to_node: graph.name(lane.node).to_string(),
            ticks: lane.ticks,
        }));
        response.nodes.push(proto::Node { id, x, y, endpoint: None, takes_tasks: support.contains(node) });
    }
    for (number, node) in (0..).zip(&layout.endpoints) {
        response.nodes[node.index()].endpoint = Some(number);
    }
    response
}
