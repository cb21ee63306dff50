//! Robots, their commands and their floor as protobuf messages.

use super::{broker, text};
use crate::dispatch::{Action, AlertKind, Instruction, OutgoingCommand, RobotState, RobotStatus};
use crate::layout::{Graph, Heading, Layout, NodeId, Support};
use crate::proto;
use crate::proto::drive_response::Command;
use crate::server::limits::MAX_MUST_MOVE;
use crate::server::runtime::commissioning::BrokerView;
use crate::server::runtime::{NumberedAlert, RouteStep, Ways, shortened};

fn robot_state(state: RobotState) -> proto::RobotState {
    match state {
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
        RobotState::Paused => proto::RobotState::Paused,
        RobotState::Draining => proto::RobotState::Draining,
        RobotState::Drained => proto::RobotState::Drained,
        RobotState::Charging => proto::RobotState::Charging,
        RobotState::Stranded => proto::RobotState::Stranded,
        RobotState::Recalled => proto::RobotState::Recalled,
    }
}

pub fn robot(graph: &Graph, status: &RobotStatus) -> proto::Robot {
    let node = |&node: &NodeId| graph.name(node).to_string();
    proto::Robot {
        id: status.name.to_string(),
        haven: node(&status.haven),
        node: node(&status.node),
        state: robot_state(status.state).into(),
        detail: shortened(status.detail.as_deref().unwrap_or_default()),
        connected: status.connected,
        capabilities: status.capabilities.iter().map(ToString::to_string).collect(),
        battery_percent: status.battery.map(u32::from),
        vehicle_type: status.vehicle_type.to_string(),
        heading: status.heading.map(Heading::degrees),
        size: status.size,
        task_id: text(&status.task),
        held_nodes: status.held.iter().map(node).collect(),
        waits_for: text(&status.waits_for),
        must_move: status.must_move.iter().take(MAX_MUST_MOVE).map(ToString::to_string).collect(),
        vda5050: None,
        serial: text(&status.serial),
        charger: status.charger.as_ref().map(node).unwrap_or_default(),
        waits_for_device: text(&status.waits_for_device),
        loaded: status.is_loaded,
    }
}

/// With what the broker has heard of it.
pub fn robot_with_vehicle(graph: &Graph, status: &RobotStatus, view: Option<&BrokerView>) -> proto::Robot {
    proto::Robot { vda5050: view.and_then(|view| broker::vehicle(view, &status.name)), ..robot(graph, status) }
}

pub fn alert(alert: &NumberedAlert) -> proto::Alert {
    let kind = match alert.kind {
        AlertKind::Silent => proto::AlertKind::Silent,
        AlertKind::Stalled => proto::AlertKind::Stalled,
        AlertKind::Fault => proto::AlertKind::Fault,
        AlertKind::Displaced => proto::AlertKind::Displaced,
        AlertKind::NeedsOperator => proto::AlertKind::NeedsOperator,
        AlertKind::HandlingFailed => proto::AlertKind::HandlingFailed,
        AlertKind::Stranded => proto::AlertKind::Stranded,
        AlertKind::BatteryLow => proto::AlertKind::BatteryLow,
        AlertKind::SlowType => proto::AlertKind::SlowType,
        AlertKind::Device => proto::AlertKind::Device,
        AlertKind::Charger => proto::AlertKind::Charger,
        AlertKind::Recovered => proto::AlertKind::Recovered,
    };
    proto::Alert {
        number: alert.number,
        tick: alert.tick,
        kind: kind.into(),
        robot_id: text(&alert.robot),
        message: alert.message.clone(),
    }
}

pub fn command(graph: &Graph, outgoing: &OutgoingCommand, keeps_load: bool) -> proto::DriveResponse {
    let node = |node: NodeId| graph.name(node).to_string();
    let command = match &outgoing.command.instruction {
        Instruction::Move { from, to } => {
            let ticks = graph.lane_ticks(*from, *to).unwrap_or(1);
            Command::Move(proto::Move { from_node: node(*from), to_node: node(*to), ticks })
        }
        Instruction::Handle { task, place, stop } => {
            let handling = proto::Handling {
                task_id: task.to_string(),
                node: node(stop.node),
                dwell_ticks: stop.dwell,
                stop_index: *place as u32,
                keeps_load,
            };
            if stop.action == Action::Pickup { Command::Pickup(handling) } else { Command::Deliver(handling) }
        }
    };
    proto::DriveResponse {
        robot_id: outgoing.robot.to_string(),
        sequence: outgoing.command.sequence,
        command: Some(command),
        answers_report: outgoing.answers_report,
    }
}

pub fn node(layout: &Layout, support: &Support, node: NodeId, endpoint: Option<u32>) -> proto::Node {
    let [x, y] = layout.graph.position(node);
    proto::Node {
        id: layout.graph.name(node).to_string(),
        x,
        y,
        level: layout.projection.level_name(node).into(),
        endpoint,
        takes_tasks: layout.takes_tasks(support, node),
        charger: layout.is_charger(node),
        no_waiting: layout.graph.forbids_waiting(node),
    }
}

pub fn route_step(graph: &Graph, step: &RouteStep) -> proto::RouteStep {
    proto::RouteStep {
        node: graph.name(step.node).to_string(),
        arrival_tick: step.arrival.map(|tick| tick.0),
        granted: step.is_granted,
        is_stop: step.is_stop,
    }
}

/// Only its ends.
pub fn lane(graph: &Graph, (from, to): (NodeId, NodeId)) -> proto::Lane {
    proto::Lane { from_node: graph.name(from).to_string(), to_node: graph.name(to).to_string(), ticks: 0, track: None }
}

pub fn ways(graph: &Graph, ways: &Ways) -> proto::Ways {
    proto::Ways {
        nodes: ways.nodes.iter().map(|&node| graph.name(node).to_string()).collect(),
        lanes: ways.lanes.iter().map(|&ends| lane(graph, ends)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use prost::Message;

    use super::*;
    use crate::json::enum_word;
    use crate::layout::DEFAULT_TICK;
    use crate::layout::formats::text::MAX_NAME_BYTES;
    use crate::server::limits::{ALERTS_KEPT, MAX_MESSAGE_BYTES};
    use crate::server::telemetry::metrics::{Gauges, Metrics};

    #[test]
    fn the_metrics_count_every_state_of_the_api_under_its_word() {
        let metrics = Metrics::new(DEFAULT_TICK).unwrap();
        let text = metrics.render(&Gauges::default()).unwrap();
        for state in (1..).map_while(|number| proto::RobotState::try_from(number).ok()) {
            let series = format!("haven_robots{{state=\"{}\"}} 0", enum_word(state.as_str_name()));
            assert!(text.contains(&series), "{series} is missing");
        }
    }

    #[test]
    fn the_metrics_give_a_types_time_ratio_only_while_it_is_known() {
        let metrics = Metrics::new(DEFAULT_TICK).unwrap();
        let measured = Gauges { time_ratios: vec![("tug".into(), 1.5)], ..Gauges::default() };
        assert!(metrics.render(&measured).unwrap().contains("haven_vehicle_time_ratio{type=\"tug\"} 1.5"));
        assert!(!metrics.render(&Gauges::default()).unwrap().contains("tug"));
    }

    #[test]
    fn all_alerts_kept_fit_in_one_answer_however_long_their_texts() {
        let alert = proto::Alert {
            number: u64::MAX,
            tick: u64::MAX,
            kind: proto::AlertKind::NeedsOperator.into(),
            robot_id: "r".repeat(MAX_NAME_BYTES),
            message: shortened(&"ü".repeat(100_000)),
        };
        assert!(alert.message.ends_with("ü…"));
        assert!(proto::ListAlertsResponse { alerts: vec![alert; ALERTS_KEPT] }.encoded_len() < MAX_MESSAGE_BYTES);
    }
}
