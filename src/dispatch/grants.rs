//! Turning reserved routes into commands. This is the only place where a robot is told to move.

use super::floor::Floor;
use super::{Command, Dispatch, Instruction, Mode};
use crate::layout::{NodeId, RobotId};

impl Floor {
    /// Gives the robot its next command, if it is due one.
    pub fn grant(&mut self, robot: RobotId) {
        let idle = self.robot(robot).ledger.unfinished.is_empty();
        if idle && self.is_connected(robot) && !self.halted[robot.index()] && !self.grant_stop(robot) {
            self.grant_move(robot);
        }
    }

    /// Called when `node` has been reported clear.
    pub fn grant_next_in_line(&mut self, node: NodeId) {
        if let Some(hold) = self.schedule.table().holds(node).first() {
            self.grant(hold.robot);
        }
    }

    /// Commands the stop that the robot stands at, if any.
    pub fn grant_stop(&mut self, robot: RobotId) -> bool {
        let at_stop = self.route(robot).visits.first().is_some_and(|here| here.stops > 0);
        let Some(task) = at_stop.then(|| self.task_of(robot)).flatten() else { return false };
        let (task, stop) = (task.spec.id.clone(), task.stops_left()[0]);
        self.schedule.begin_stop(robot, self.now, stop.dwell);
        self.issue(robot, Instruction::Handle { task, stop }, stop.dwell);
        true
    }

    fn grant_move(&mut self, robot: RobotId) {
        let route = self.route(robot);
        let Some([from, to, ..]) = route.visits.get(route.granted..) else { return };
        let its_turn = match self.options.mode {
            Mode::Realtime => from.stay_until <= self.now && self.schedule.ahead_of(robot).is_none(),
            Mode::Lockstep => from.depart <= self.now,
        };
        if its_turn && self.access.allows(robot, to.node) {
            let (instruction, ticks) =
                (Instruction::Move { from: from.node, to: to.node }, to.arrive.since(from.depart));
            self.drifted |= from.depart != self.now;
            self.schedule.grant(robot, self.now);
            self.issue(robot, instruction, ticks);
        }
    }

    pub fn issue(&mut self, robot: RobotId, instruction: Instruction, ticks: u32) {
        let due = self.now + ticks;
        let ledger = &mut self.robot_mut(robot).ledger;
        ledger.issued += 1;
        let command = Command { sequence: ledger.issued, instruction, due };
        ledger.abandoned.clear();
        ledger.unfinished.push(command.clone());
        self.send(robot, command);
    }

    /// Sends the robot's open commands again, under their own sequence numbers.
    pub fn resend(&mut self, robot: RobotId) {
        let ledger = &self.robot(robot).ledger;
        for command in [&ledger.abandoned[..], &ledger.unfinished[..]].concat() {
            self.send(robot, command);
        }
    }

    fn send(&mut self, robot: RobotId, command: Command) {
        let link = &mut self.robots[robot.index()].link;
        if let Some(stream) = link.stream {
            link.sent = self.now;
            self.effects.commands.push(Dispatch { robot, stream, command, answers_report: 0 });
        }
    }
}
