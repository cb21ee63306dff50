//! Turning reserved routes into commands. This is the only place where a robot is told to move.

use crate::dispatch::model::{Action, Command, Instruction, Mode, OutgoingCommand, Stop};
use crate::dispatch::state::FleetState;
use crate::dispatch::state::blockages::Blocker;
use crate::layout::{NodeId, Place, RobotId};

impl FleetState {
    pub fn grant_what_is_due(&mut self) {
        let is_due = std::mem::take(&mut self.grants_due);
        if self.options.mode == Mode::Lockstep {
            return;
        }
        if is_due {
            self.robot_ids().for_each(|robot| self.grant(robot));
        }
        if is_due || !self.effects.changed_robots.is_empty() {
            self.operate_devices();
        }
    }

    /// Gives the robot its next commands, if it is due any.
    pub(super) fn grant(&mut self, robot: RobotId) {
        if !self.is_connected(robot) {
            return;
        }
        if self.link(robot).is_owed_a_repeat {
            let commands = self.unanswered(robot);
            if self.sendable(&commands) < commands.len() {
                return;
            }
            self.resend(robot);
        }
        while self.grant_stop(robot) {}
        while self.command_move(robot) {}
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

    /// The moves of a transit are granted as one, and commanded one by one as the robot's window allows.
    fn command_move(&mut self, robot: RobotId) -> bool {
        let (route, open) = (self.route(robot), self.ledger(robot).unfinished.len());
        let Some([from, to, ..]) = route.visits.get(open..) else { return false };
        let (from, to, is_granted) = (from.node, to.node, open < route.granted);
        if open >= self.link(robot).window.max(1) || !self.may_act(robot) {
            return false;
        }
        if !(is_granted || self.is_due_a_grant(robot)) || self.next_blocker(robot).is_some() {
            return false;
        }
        let ticks = self.ticks_to_next_node(robot);
        if !is_granted {
            self.time_granted_moves(robot);
            self.mark_next_moves_granted(robot);
        } else if open == 0 && !self.layout.devices.is_ride(from, to) {
            self.note_setting_out(robot);
        }
        self.issue(robot, Instruction::Move { from, to }, ticks);
        true
    }

    fn is_due_a_grant(&self, robot: RobotId) -> bool {
        let Some(from) = self.route(robot).anchor().filter(|from| from.stops == 0) else { return false };
        let is_its_turn = match self.options.mode {
            Mode::Realtime if self.is_recalled_at_home(robot) => false,
            Mode::Realtime => from.stay_until <= self.now && self.schedule().ahead_of(robot).is_none(),
            Mode::Lockstep => from.grant_due() <= self.now && self.schedule().ahead_in_a_zone(robot).is_none(),
        };
        is_its_turn && self.needs_next_move(robot)
    }

    /// It is about to be told to stay, so it must not set out on the route that it had before the recall. If it is
    /// not told soon, others need it out of their way.
    fn is_recalled_at_home(&self, robot: RobotId) -> bool {
        let flags = self.route_flags(robot);
        self.is_recall_new() && flags.outdated && !flags.untangling && self.anchor(robot) == self.haven(robot)
    }

    /// A robot that is barred from the rest of its transit may wait where its commands leave it, and be routed from there.
    pub(in crate::dispatch::state) fn take_back_barred_grants(&mut self) {
        for robot in self.robot_ids().filter(|_| self.graph().forbids_waiting_anywhere()).collect::<Vec<_>>() {
            let open = self.open_moves(robot);
            let is_barred = || matches!(self.next_blocker(robot), Some(Blocker::Node | Blocker::Lane));
            if open < self.route(robot).granted && is_barred() {
                self.revoke_grants(robot, open);
            }
        }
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
        let commands = self.unanswered(robot);
        let sendable = self.sendable(&commands);
        self.link_mut(robot).is_owed_a_repeat = sendable < commands.len();
        commands.into_iter().take(sendable).for_each(|command| self.send(robot, command));
    }

    fn unanswered(&self, robot: RobotId) -> Vec<Command> {
        let ledger = self.ledger(robot);
        [&ledger.abandoned[..], &ledger.unfinished[..]].concat()
    }

    /// How many of these open commands may reach a robot now. One that it has missed must not lead it into a door or lift
    /// that is no longer as it was when the command was given.
    pub fn sendable(&self, commands: &[Command]) -> usize {
        let is_safe = |command: &&Command| match command.instruction {
            Instruction::Move { from, to } => self.blockages.unready_device(from, to).is_none(),
            Instruction::Handle { .. } => true,
        };
        commands.iter().take_while(is_safe).count()
    }

    fn send(&mut self, robot: RobotId, command: Command) {
        if let Some(stream) = self.link(robot).stream {
            self.link_mut(robot).sent_at = self.now;
            let robot = self.robot(robot).name.clone();
            self.execution.outbox.push(OutgoingCommand { robot, stream, command, answers_report: 0 });
        }
    }
}
