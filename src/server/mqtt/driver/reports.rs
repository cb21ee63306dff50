//! Reports for the engine.

use std::collections::VecDeque;

use tokio::time::Instant;

use super::endings::Ending;
use super::sight::Sight;
use super::spot::Spot;
use super::{Context, Driver, Output};
use crate::dispatch::{Findings, MAX_WINDOW};
use crate::server::runtime::RobotReport;
use crate::tuning::service::MASSLESS_WINDOW;

/// In reports whose states are remembered, until the engine has said which one led to a command.
const RECENT_REPORTS: usize = 32;

#[derive(Default)]
pub struct Reporter {
    last: Option<(RobotReport, Instant)>,
    /// The numbers of the latest reports, each with its state's `headerId`.
    recent: VecDeque<(u64, Option<u64>)>,
    /// The `headerId` of the state that has led straight to the newest command.
    pub answered_state: Option<u64>,
}

impl Reporter {
    /// It has reported nothing yet.
    pub fn is_new(&self) -> bool {
        self.last.is_none()
    }

    pub fn has_told_its_node(&self) -> bool {
        self.last.as_ref().is_some_and(|(last, _)| last.node.is_some())
    }

    pub fn note_new_commands(&mut self, answered_report: Option<u64>) {
        let answered = self.recent.iter().find(|(number, _)| Some(*number) == answered_report);
        self.answered_state = answered.and_then(|(_, state)| *state);
    }

    /// Reports moves that have been finished since the last report, which still holds otherwise.
    pub fn add_to_last(&mut self, endings: Vec<Ending>, heading: Option<f64>, context: &mut Context) {
        for Ending { command, node, .. } in endings {
            let Some((last, _)) = self.last.clone() else { return };
            let node = Some(context.floor.name(node).to_string());
            self.send(RobotReport { completed: command, node, heading, ..last }, None, context);
        }
    }

    /// So that the engine does not take the vehicle for silent.
    pub fn repeat_if_due(&mut self, context: &mut Context) {
        let is_due = |sent: Instant| context.now >= sent + context.timeouts.quiet();
        if let Some((last, _)) = self.last.as_ref().filter(|(_, sent)| is_due(*sent)) {
            self.send(last.clone(), None, context);
        }
    }

    fn send(&mut self, mut report: RobotReport, state: Option<u64>, context: &mut Context) {
        report.number = self.recent.back().map_or(1, |(number, _)| number + 1);
        // An earlier driver on this link has counted too.
        report.restarted = self.is_new();
        self.recent.push_back((report.number, state));
        if self.recent.len() > RECENT_REPORTS {
            self.recent.pop_front();
        }
        self.last = Some((report.clone(), context.now));
        context.outputs.push(Output::Report(report.into()));
    }
}

impl Driver {
    /// One report for each command that has ended, since a route may pass a node twice. Then one for where it is now.
    pub(super) fn report(&mut self, sight: &Sight, spot: Spot, endings: Vec<Ending>, context: &mut Context) {
        let (state, floor) = (&sight.state, context.floor);
        let common = RobotReport {
            robot: self.itinerary.robot.to_string(),
            completed: self.reached.command,
            fault: self.fault(sight, &spot, context),
            battery_percent: state.battery.percent.map(|percent| percent.clamp(0.0, 100.0) as u32),
            window: self.window(),
            heading: state.position().and_then(|position| position.degrees),
            ..RobotReport::default()
        };
        let (node, near) = match spot {
            Spot::Elsewhere(node) => (Some(node), Vec::new()),
            Spot::Astray { near, .. } => (None, near),
            Spot::OnNode | Spot::OffNode(_) | Spot::Past(_) | Spot::Undecided => (Some(self.reached.node), Vec::new()),
        };
        let is_all_said = !endings.is_empty() && node == Some(self.reached.node);
        let name = |node| floor.name(node).to_string();
        for Ending { command, node, failure } in endings {
            let failed = if failure.is_some() { command } else { 0 };
            let findings = Findings { failure: failure.unwrap_or_default(), ..Findings::default() };
            let report = RobotReport { completed: command, node: Some(name(node)), failed, findings, ..common.clone() };
            self.reporter.send(report, Some(state.header_id), context);
        }
        if !is_all_said {
            let has_load = state.has_load().filter(|_| self.loads.are_settled(context));
            let findings = Findings { near, has_load, ..Findings::default() };
            let report = RobotReport { node: node.map(name), findings, ..common };
            self.reporter.send(report, Some(state.header_id), context);
        }
    }

    fn window(&self) -> usize {
        let has_mass = self.vehicle.acceleration.or(self.vehicle.turn_rate).is_some();
        let window = self.settings.window.unwrap_or(if has_mass { MAX_WINDOW as usize } else { MASSLESS_WINDOW });
        let most_nodes = self.factsheet.as_ref().and_then(|factsheet| factsheet.most_nodes);
        most_nodes.map_or(window, |most| window.min(most - 1))
    }
}
