//! Turning reserved routes into commands. This is the only place where a robot is told to move.

use crate::dispatch::model::{Action, Command, Instruction, Mode, OutgoingCommand};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, Place, RobotId};

impl FleetState {
    /// Gives the robot its next commands, if it is due any.
    pub fn grant(&mut self, robot: RobotId) {
        if !self.is_connected(robot) {
            return;
        }
        while self.grant_stop(robot) {}
        while self.grant_move(robot) {}
    }

    pub fn may_act(&self, robot: RobotId) -> bool {
        !self.paused
            && !self.halted[robot.index()]
            && !self.robot(robot).is_handling()
            && self.route(robot).busy_until <= self.now
    }

    /// Called when `node` has been reported clear.
    pub fn grant_next_in_line(&mut self, node: NodeId) {
        if let Some(hold) = self.schedule.table().holds(node).first() {
            self.grant(hold.robot);
        }
        let lanes = self.layout.graph.lanes_from(node).iter().map(|lane| Place::lane(node, lane.node));
        let claims = lanes.chain([Place::Node(node)]).flat_map(|place| self.schedule.table().claims().on(place));
        let next: Vec<_> = claims.filter_map(|claims| Some(claims.first()?.robot)).collect();
        next.into_iter().for_each(|robot| self.grant(robot));
    }

    /// Begins the stop that the robot stands at, if any. A pickup or delivery is its only open command.
    pub fn grant_stop(&mut self, robot: RobotId) -> bool {
        let at_stop = self.route(robot).visits.first().is_some_and(|here| here.stops > 0) && self.may_act(robot);
        let Some(task) = at_stop.then(|| self.task_of(robot)).flatten() else { return false };
        let (task, place, stop) = (task.spec.id.clone(), task.progress.stops_done, task.stops_left()[0]);
        self.schedule.begin_stop(robot, self.now, stop.dwell);
        self.effects.changed_robots.insert(robot);
        match stop.action {
            Action::Visit => self.stop_served(robot),
            Action::Pickup | Action::Deliver => {
                self.issue(robot, Instruction::Handle { task, place, stop }, stop.dwell)
            }
        }
        true
    }

    fn grant_move(&mut self, robot: RobotId) -> bool {
        let route = self.route(robot);
        let Some([from, to, ..]) = route.visits.get(route.granted..) else { return false };
        if route.granted >= self.robot(robot).link.window.max(1) || from.stops > 0 || !self.may_act(robot) {
            return false;
        }
        let its_turn = match self.options.mode {
            Mode::Realtime => from.stay_until <= self.now && self.schedule.ahead_of(robot).is_none(),
            Mode::Lockstep => from.depart <= self.now && self.schedule.ahead_in_a_zone(robot).is_none(),
        };
        if !its_turn || !self.bars.allows_move(robot, from.node, to.node) {
            return false;
        }
        let lanes = route.visits[..route.granted + 2].windows(2);
        let ticks = lanes.filter_map(|pair| self.layout.graph.lane_ticks(pair[0].node, pair[1].node)).sum();
        let instruction = Instruction::Move { from: from.node, to: to.node };
        self.times_stale |= route.granted == 0 && from.depart != self.now;
        self.schedule.grant(robot, self.now);
        self.issue(robot, instruction, ticks);
        true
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
        if self.robot(robot).trouble.lost {
            return;
        }
        let ledger = &self.robot(robot).ledger;
        for command in [&ledger.abandoned[..], &ledger.unfinished[..]].concat() {
            self.send(robot, command);
        }
    }

    fn send(&mut self, robot: RobotId, command: Command) {
        let robot = &mut self.robots[robot.index()];
        if let Some(stream) = robot.link.stream {
            robot.link.sent = self.now;
            self.effects.commands.push(OutgoingCommand {
                robot: robot.name.clone(),
                stream,
                command,
                answers_report: 0,
            });
        }
    }
}
