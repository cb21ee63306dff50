//! What a controller's report means. Only a report frees a node.

use std::sync::Arc;

use crate::dispatch::model::{AlertKind, Command, Instruction, Mode, Report};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Route;

/// A controller cannot make the service count on from more than this, so that room always remains.
const HIGHEST_ADOPTED_SEQUENCE: u64 = 1 << 62;
/// Every node of a window is kept from all other robots.
const MAX_WINDOW: usize = 16;

impl FleetState {
    pub fn report(&mut self, id: RobotId, report: &Report) {
        if report.completed > HIGHEST_ADOPTED_SEQUENCE.max(self.robot(id).ledger.issued) {
            return;
        }
        let Some(newly_attached) = self.listen(id, report) else { return };
        let robot = self.robot(id);
        // A sequence from the past marks a stale report, unless the controller has lost count.
        let current = report.completed >= robot.ledger.completed;
        let trusted = current || (robot.link.forgetful && report.completed == 0);
        let mut freed = Vec::new();
        let issued_before = robot.ledger.issued;
        if trusted {
            self.robots[id.index()].link.forgetful &= !current || report.completed == 0;
            // Without a position, a finished command proves nothing, so it stays open until there is one.
            if let Some(node) = report.node {
                freed = self.observe(id, node, report.completed, report.failed);
            }
            self.note_position_known(id, report.node.is_some());
            self.note_fault(id, &report.fault);
            report.battery.into_iter().for_each(|percent| self.note_battery(id, percent));
        }
        let renumbered = report.completed > issued_before && report.node.is_some();
        if newly_attached || renumbered {
            self.resend(id);
        }
        let sent_before = self.effects.commands.len();
        self.grant(id);
        self.effects.commands[sent_before..].iter_mut().for_each(|sent| sent.answers_report = report.number);
        freed.into_iter().for_each(|node| self.grant_next_in_line(node));
    }

    /// Keeps track of the robot's stream. `None` if the report must be ignored, else whether the
    /// controller has just attached.
    fn listen(&mut self, id: RobotId, report: &Report) -> Option<bool> {
        let link = &mut self.robots[id.index()].link;
        let changes_stream = link.stream != Some(report.stream);
        if changes_stream && link.stream.is_some() && !report.attaches {
            return None;
        }
        let fresh = report.restarted || (report.attaches && report.stream > link.newest_stream);
        if !fresh && report.number != 0 && report.number <= link.report_number {
            return None;
        }
        if fresh {
            link.forgetful = report.completed == 0;
        }
        link.stream = Some(report.stream);
        link.newest_stream = link.newest_stream.max(report.stream);
        (link.report_number, link.window) = (report.number, report.window.min(MAX_WINDOW));
        link.heard = self.now;
        if !self.robot(id).ever_connected || changes_stream {
            self.robot_mut(id).ever_connected = true;
        }
        if self.robot(id).trouble.silent {
            self.change_trouble(id, |trouble| trouble.silent = false);
        }
        Some(changes_stream || fresh)
    }

    fn note_position_known(&mut self, robot: RobotId, is_known: bool) {
        if self.robot(robot).trouble.lost == is_known {
            if !is_known {
                let last_node = self.node_name(self.robot(robot).node);
                let what =
                    format!("does not know where it is, and was last at {last_node}: find it, as others drive on");
                self.alert(robot, AlertKind::Fault, what);
            }
            self.change_trouble(robot, |trouble| trouble.lost = !is_known);
        }
    }

    fn note_fault(&mut self, robot: RobotId, fault: &Option<Arc<str>>) {
        if self.robot(robot).trouble.fault != *fault {
            if let Some(fault) = fault {
                self.alert(robot, AlertKind::Fault, format_args!("reports a fault: {fault}"));
            }
            self.change_trouble(robot, |trouble| trouble.fault = fault.clone());
        }
    }

    /// Takes in that the robot is at `node` and has finished its commands up to `completed`.
    /// Returns the nodes that this frees.
    pub fn observe(&mut self, robot: RobotId, node: NodeId, completed: u64, failed: u64) -> Vec<NodeId> {
        let finished = self.close_commands(robot, completed);
        let moves = finished.iter().filter(|command| matches!(command.instruction, Instruction::Move { .. })).count();
        let all_closed = self.robot(robot).ledger.unfinished.is_empty();
        let mut freed = Vec::new();
        match self.route(robot).held().iter().position(|visit| visit.node == node) {
            // Further on than its sequence says is no proof yet that the nodes behind are clear.
            Some(reached) if reached >= moves => freed = self.advance(robot, moves),
            // It gave up on a move without leaving.
            Some(reached) if all_closed => {
                freed = self.advance(robot, reached);
                self.schedule.revoke(&self.layout.graph, robot);
                self.times_stale = true;
                // A simulator's robot that has not arrived is only late.
                if self.options.mode == Mode::Realtime && !self.robot(robot).trouble.explains_a_refusal() {
                    self.note_refusal(robot);
                }
            }
            _ if self.is_adrift(robot) && self.robot(robot).node == node => {}
            _ => self.set_adrift(robot, node),
        }
        if let Some(Command { sequence, instruction: instruction @ Instruction::Handle { .. }, due }) =
            finished.into_iter().next()
        {
            self.schedule.end_stop(robot);
            self.times_stale |= due != self.now;
            if sequence == failed { self.stop_failed(robot, instruction) } else { self.stop_served(robot) }
        }
        freed
    }

    /// Removes the commands up to `completed` from the ledger and returns them.
    fn close_commands(&mut self, robot: RobotId, completed: u64) -> Vec<Command> {
        if completed <= self.robot(robot).ledger.completed {
            return Vec::new();
        }
        let ledger = &mut self.robot_mut(robot).ledger;
        ledger.completed = completed;
        if completed > ledger.issued {
            // The controller counts from an earlier installation and would ignore lower numbers.
            ledger.issued = completed;
            for command in &mut ledger.unfinished {
                ledger.issued += 1;
                command.sequence = ledger.issued;
            }
        }
        ledger.abandoned.retain(|command| command.sequence > completed);
        let count = ledger.unfinished.partition_point(|command| command.sequence <= completed);
        let finished: Vec<_> = ledger.unfinished.drain(..count).collect();
        if !ledger.suspected.is_empty() && completed >= ledger.suspected_until {
            ledger.suspected.clear();
            self.review_restrictions();
        }
        if self.robot(robot).trouble.stalled && count > 0 {
            self.change_trouble(robot, |trouble| trouble.stalled = false);
        }
        finished
    }

    fn advance(&mut self, robot: RobotId, moves: usize) -> Vec<NodeId> {
        let mut freed = Vec::new();
        for _ in 0..moves {
            let left = self.schedule.advance(robot, self.now);
            freed.push(left);
            let here = self.route(robot).visits[0];
            self.times_stale |= here.arrive != self.now;
            self.robot_mut(robot).node = here.node;
            self.note_lane_driven(robot, (left, here.node));
        }
        freed
    }

    /// The robot is off its route. It loses the route, and its node is barred to all others.
    pub fn set_adrift(&mut self, id: RobotId, node: NodeId) {
        let (found, expected) = (self.node_name(node), self.node_name(self.robot(id).node));
        let what = format!("is at {found}, but was last at {expected}: it is held there until it has a new route");
        self.alert(id, AlertKind::Displaced, what);
        let handling = self.robot(id).is_handling();
        let robot = self.robot_mut(id);
        (robot.node, robot.route_outdated) = (node, true);
        robot.must_move.clear();
        robot.cut_off = false;
        let ledger = &mut robot.ledger;
        // A pickup or delivery stays open: only the controller knows whether it took place.
        if !handling {
            robot.trouble.stalled = false;
            for command in ledger.unfinished.drain(..) {
                if let Instruction::Move { from, to } = command.instruction {
                    ledger.suspected.extend([from, to]);
                }
                ledger.suspected_until = command.sequence;
                ledger.abandoned.push(command);
            }
            ledger.suspected.sort_unstable();
            ledger.suspected.dedup();
        }
        self.schedule.reset(id, Route::default());
        self.mark_rerouted(id);
        self.review_restrictions();
    }
}
