//! Turning reserved routes into commands. This is the only place where a robot is told to move.

use crate::dispatch::model::{Action, Command, Instruction, Mode, OutgoingCommand, Stop};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, Place, RobotId};

impl FleetState {
    pub fn grant_what_is_due(&mut self) {
        if std::mem::take(&mut self.grants_due) && self.options.mode == Mode::Realtime {
            self.robot_ids().for_each(|robot| self.grant(robot));
        }
    }

    /// Gives the robot its next commands, if it is due any.
    pub(super) fn grant(&mut self, robot: RobotId) {
        if !self.is_connected(robot) {
            return;
        }
        while self.grant_stop(robot) {}
        while self.grant_move(robot) {}
    }

    pub(super) fn may_act(&self, robot: RobotId) -> bool {
        !self.is_paused()
            && !self.is_halted(robot)
            && !self.is_handling(robot)
            && self.route(robot).busy_until <= self.now
    }

    /// Called when `node` has been reported clear.
    pub(super) fn grant_next_in_line(&mut self, node: NodeId) {
        if let Some(hold) = self.schedule().table().holds(node).first() {
            self.grant(hold.robot);
        }
        let lanes = self.graph().lanes_from(node).iter().map(|lane| Place::lane(node, lane.node));
        let claims = lanes.chain([Place::Node(node)]).flat_map(|place| self.schedule().table().claims().on(place));
        let next: Vec<_> = claims.filter_map(|claims| Some(claims.first()?.robot)).collect();
        next.into_iter().for_each(|robot| self.grant(robot));
    }

    /// Begins the stop that the robot stands at, if any. A pickup or delivery is its only open command.
    pub(super) fn grant_stop(&mut self, robot: RobotId) -> bool {
        let is_at_stop = self.route(robot).visits.first().is_some_and(|here| here.stops > 0);
        if !is_at_stop || !self.may_act(robot) {
            return false;
        }
        let Some(task) = self.task_of(robot) else { return false };
        let stop = task.stops_left()[0];
        let stop = Stop { dwell: self.dwell(self.robot(robot).vehicle, &stop), ..stop };
        let handling = Instruction::Handle { task: task.spec.id.clone(), place: task.progress.stops_done, stop };
        self.begin_stop(robot, stop.dwell);
        match stop.action {
            Action::Visit => self.stop_served(robot),
            Action::Pickup | Action::Deliver => self.issue(robot, handling, stop.dwell),
        }
        true
    }

    fn grant_move(&mut self, robot: RobotId) -> bool {
        let route = self.route(robot);
        let Some([from, to, ..]) = route.visits.get(route.granted..) else { return false };
        if route.granted >= self.link(robot).window.max(1) || from.stops > 0 || !self.may_act(robot) {
            return false;
        }
        let is_its_turn = match self.options.mode {
            Mode::Realtime => from.stay_until <= self.now && self.schedule().ahead_of(robot).is_none(),
            Mode::Lockstep => from.grant_due() <= self.now && self.schedule().ahead_in_a_zone(robot).is_none(),
        };
        if !is_its_turn || !self.needs_next_move(robot) {
            return false;
        }
        if self.blockages.blocker(robot, self.driver(robot, 0), from.node, to.node).is_some() {
            return false;
        }
        let ticks = self.ticks_to_next_node(robot);
        let instruction = Instruction::Move { from: from.node, to: to.node };
        self.time_granted_move(robot);
        self.mark_next_move_granted(robot);
        self.issue(robot, instruction, ticks);
        true
    }

    pub(super) fn issue(&mut self, robot: RobotId, instruction: Instruction, ticks: u32) {
        let due = self.now + ticks;
        let ledger = self.ledger_mut(robot);
        ledger.issued += 1;
        let command = Command { sequence: ledger.issued, instruction, due };
        ledger.abandoned.clear();
        ledger.unfinished.push(command.clone());
        self.send(robot, command);
    }

    /// Sends the robot's open commands again, under their own sequence numbers.
    pub(super) fn resend(&mut self, robot: RobotId) {
        if self.standing(robot).trouble.lost {
            return;
        }
        let ledger = self.ledger(robot);
        for command in [&ledger.abandoned[..], &ledger.unfinished[..]].concat() {
            self.send(robot, command);
        }
    }

    fn send(&mut self, robot: RobotId, command: Command) {
        if let Some(stream) = self.link(robot).stream {
            self.link_mut(robot).sent_at = self.now;
            let robot = self.robot(robot).name.clone();
            self.execution.outbox.push(OutgoingCommand { robot, stream, command, answers_report: 0 });
        }
    }
}
