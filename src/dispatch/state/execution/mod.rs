//! Commands and reports. Only this folder can grant a move or change a ledger.

mod flow;
mod grants;
mod lockstep;
mod pace;
mod reports;
mod watchdog;

use self::pace::{Pace, Stopwatch};
use super::put_entry;
use crate::dispatch::model::{Command, Instruction, Mode, OutgoingCommand, StreamId};
use crate::dispatch::state::FleetState;
use crate::layout::{Heading, NodeId, RobotId};
use crate::routing::Tick;

/// Where a robot is known to be, the commands that it was given, and what is known of their outcome.
#[derive(Debug, Clone)]
pub struct Ledger {
    /// The last node that it is known to have reached.
    pub node: NodeId,
    pub ever_connected: bool,
    /// The highest sequence number used.
    pub issued: u64,
    /// The highest that the robot has reported finished.
    pub completed: u64,
    /// The moves that it has been told to make, or one pickup or delivery.
    pub unfinished: Vec<Command>,
    /// Moves that were under way when the robot turned up elsewhere. They are repeated until the
    /// controller closes them or gets a newer command.
    pub abandoned: Vec<Command>,
    /// The nodes of abandoned moves stay suspected until the robot reports this number finished.
    pub suspected_until: u64,
}

/// The controller's connection. A restart of the service forgets it.
#[derive(Debug, Clone, Default)]
struct Link {
    stream: Option<StreamId>,
    /// The newest stream that the robot has been on.
    newest_stream: StreamId,
    heard_at: Tick,
    sent_at: Tick,
    report_number: u64,
    /// The controller has restarted, and reports sequence 0 until it finishes a command.
    has_lost_count: bool,
    /// How many unfinished moves it asks for. 0 counts as 1.
    window: usize,
    /// An open command that it may have missed has not been repeated, since a device was not as that needs.
    is_owed_a_repeat: bool,
    /// As its sensors last said.
    has_load: bool,
    facing: Facing,
    stopwatch: Stopwatch,
}

/// The latest sign of which way a robot faces.
#[derive(Debug, Clone, Copy, Default)]
enum Facing {
    #[default]
    Unknown,
    Reported(Heading),
    /// The angle is only worked out when someone asks.
    CameFrom(NodeId),
}

#[derive(Debug, Default)]
pub(super) struct Execution {
    ledgers: Vec<Ledger>,
    links: Vec<Link>,
    /// The commands to send once they are stored.
    outbox: Vec<OutgoingCommand>,
    /// The highest command number of any robot that has left. Its controller may remember that, so
    /// one that joins counts on from there.
    retired_sequence: u64,
    /// By vehicle type, as far as any has been timed.
    paces: Vec<Pace>,
}

impl FleetState {
    pub fn ledger(&self, robot: RobotId) -> &Ledger {
        &self.execution.ledgers[robot.index()]
    }

    /// The last node that the robot is known to have reached.
    pub fn node(&self, robot: RobotId) -> NodeId {
        self.ledger(robot).node
    }

    /// As the robot has reported since its last move, or else as that move's lane ends.
    pub fn heading(&self, robot: RobotId) -> Option<Heading> {
        match self.link(robot).facing {
            Facing::Unknown => self.route(robot).heading,
            Facing::Reported(heading) => Some(heading),
            Facing::CameFrom(from) => self.layout.heading_on_arrival(from, self.node(robot)),
        }
    }

    /// It has been told to pick up or deliver, and has not reported that finished.
    pub fn is_handling(&self, robot: RobotId) -> bool {
        matches!(self.ledger(robot).unfinished.first(), Some(Command { instruction: Instruction::Handle { .. }, .. }))
    }

    /// How many moves it has been told to make, and has not reported. The first granted ones are those.
    #[inline]
    pub fn open_moves(&self, robot: RobotId) -> usize {
        if self.is_handling(robot) { 0 } else { self.ledger(robot).unfinished.len() }
    }

    pub fn is_connected(&self, robot: RobotId) -> bool {
        self.options.mode == Mode::Lockstep || self.link(robot).stream.is_some()
    }

    /// The stream that drives it.
    pub fn stream(&self, robot: RobotId) -> Option<StreamId> {
        self.link(robot).stream
    }

    #[cfg(test)]
    pub fn outbox(&self) -> &[OutgoingCommand] {
        &self.execution.outbox
    }

    pub(super) fn take_commands(&mut self) -> Vec<OutgoingCommand> {
        std::mem::take(&mut self.execution.outbox)
    }

    /// The stream has ended. Its robots get no further command until they report again.
    pub fn disconnect(&mut self, stream: StreamId) {
        self.robot_ids().for_each(|robot| self.detach(robot, stream));
        self.disconnect_devices(stream);
    }

    /// The same for one robot of a stream that goes on.
    pub fn detach(&mut self, robot: RobotId, stream: StreamId) {
        if self.link(robot).stream == Some(stream) {
            self.link_mut(robot).stream = None;
            self.mark_changed(robot);
        }
    }

    /// For a robot that stands on `node` with no command. It gets the usual time to report before it counts as silent.
    pub(super) fn open_ledger(&mut self, robot: RobotId, node: NodeId) {
        let ledger = Ledger {
            node,
            ever_connected: false,
            issued: self.execution.retired_sequence,
            completed: 0,
            unfinished: Vec::new(),
            abandoned: Vec::new(),
            suspected_until: 0,
        };
        put_entry(&mut self.execution.ledgers, robot, ledger);
        put_entry(&mut self.execution.links, robot, Link { heard_at: self.now, ..Link::default() });
    }

    /// For a robot that has left the floor. Its unsent commands are dropped.
    pub(super) fn close_ledger(&mut self, robot: RobotId) {
        self.retire_sequence(self.ledger(robot).issued);
        self.open_ledger(robot, self.haven(robot));
        let name = self.robot(robot).name.clone();
        self.execution.outbox.retain(|command| command.robot != name);
    }

    pub(super) fn restore_ledger(&mut self, robot: RobotId, ledger: Ledger) {
        *self.ledger_mut(robot) = ledger;
    }

    /// For a pickup or delivery whose task no longer exists.
    pub(super) fn drop_handling(&mut self, robot: RobotId) {
        if self.is_handling(robot) {
            self.ledger_mut(robot).unfinished.clear();
        }
    }

    pub(super) fn retired_sequence(&self) -> u64 {
        self.execution.retired_sequence
    }

    pub(super) fn retire_sequence(&mut self, sequence: u64) {
        self.execution.retired_sequence = self.execution.retired_sequence.max(sequence);
    }

    fn ledger_mut(&mut self, robot: RobotId) -> &mut Ledger {
        self.mark_changed(robot);
        &mut self.execution.ledgers[robot.index()]
    }

    fn link(&self, robot: RobotId) -> &Link {
        &self.execution.links[robot.index()]
    }

    fn link_mut(&mut self, robot: RobotId) -> &mut Link {
        &mut self.execution.links[robot.index()]
    }
}
