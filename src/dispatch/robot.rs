//! What the engine knows of one robot, apart from its route.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Stop, StreamId, TaskKey};
use crate::layout::{NodeId, RobotId, RobotSpec};
use crate::routing::Tick;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Instruction<N = NodeId> {
    Move { from: N, to: N },
    Handle { task: Arc<str>, place: usize, stop: Stop<N> },
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Command<N = NodeId> {
    pub sequence: u64,
    pub instruction: Instruction<N>,
    /// When it should be finished.
    pub due: Tick,
}

/// The commands that a robot was given, and what is known of their outcome.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ledger<N = NodeId> {
    /// The highest sequence number used.
    pub issued: u64,
    /// The highest that the robot reported finished.
    pub completed: u64,
    /// The granted moves, or one pickup or delivery.
    pub unfinished: Vec<Command<N>>,
    /// Moves that were under way when the robot turned up elsewhere. They are repeated until the
    /// controller closes them or gets a newer command.
    pub abandoned: Vec<Command<N>>,
    /// The nodes of abandoned moves, kept free until the robot reports `suspected_until` finished.
    pub suspected: Vec<N>,
    pub suspected_until: u64,
}

/// Why a robot is assumed not to move.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trouble {
    pub silent: bool,
    /// It reports, but does not finish its command.
    pub stalled: bool,
    /// The controller's own words.
    pub fault: Option<Arc<str>>,
    /// It reports, but does not know its node.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub lost: bool,
}

/// Why a sound robot gets no work.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Duty {
    /// It gets no command.
    pub paused: bool,
    /// It finishes what it carries, then stays in its Haven.
    pub draining: bool,
    /// The same, until its battery has recovered.
    pub charging: bool,
}

/// The controller's connection. A restart of the service forgets it.
#[derive(Debug, Clone, Default)]
pub struct Link {
    pub stream: Option<StreamId>,
    /// The newest stream that the robot has been on.
    pub newest_stream: StreamId,
    pub heard: Tick,
    pub sent: Tick,
    pub report_number: u64,
    /// The controller restarted and reports sequence 0 until it finishes a command.
    pub forgetful: bool,
    /// How many unfinished moves it asks for. 0 counts as 1.
    pub window: usize,
}

#[derive(Debug, Clone)]
pub struct Robot {
    pub name: Arc<str>,
    pub haven: NodeId,
    /// The last node that it is known to have reached.
    pub node: NodeId,
    pub task: Option<TaskKey>,
    pub ledger: Ledger,
    pub link: Link,
    pub trouble: Trouble,
    pub duty: Duty,
    pub capabilities: Vec<Arc<str>>,
    /// In percent, as last reported.
    pub battery: Option<u8>,
    /// It has left the fleet, and its other fields mean nothing. Its id is kept for its return.
    pub removed: bool,
    /// Closures leave it no way to its Haven.
    pub stranded: bool,
    pub ever_connected: bool,
    /// It carries the load of a failed task, and gets no work until an operator says it is empty.
    pub load_stuck: bool,
    /// Its route is safe, but does not match its task.
    pub route_outdated: bool,
    /// Whom an operator must move before this robot can have a route again.
    pub must_move: Vec<RobotId>,
    /// It has no route only because of a closure or a stopped robot.
    pub cut_off: bool,
    /// While it is cut off, the robot on its way home, as of the last try.
    pub cut_off_by: Option<RobotId>,
    /// Its route was planned together with others' and has yet to pass another robot's Haven.
    pub untangling: bool,
}

impl Robot {
    pub fn parked(robot_spec: &RobotSpec) -> Self {
        Self {
            name: robot_spec.name.clone(),
            haven: robot_spec.haven,
            node: robot_spec.haven,
            task: None,
            ledger: Ledger::default(),
            link: Link::default(),
            trouble: Trouble::default(),
            duty: Duty::default(),
            capabilities: robot_spec.capabilities.clone(),
            battery: None,
            removed: false,
            stranded: false,
            ever_connected: false,
            load_stuck: false,
            route_outdated: false,
            must_move: Vec::new(),
            cut_off: false,
            cut_off_by: None,
            untangling: false,
        }
    }

    pub fn robot_spec(&self) -> RobotSpec {
        RobotSpec { name: self.name.clone(), haven: self.haven, capabilities: self.capabilities.clone() }
    }

    pub fn takes_work(&self) -> bool {
        self.duty == Duty::default() && !self.load_stuck && !self.removed
    }

    pub fn is_handling(&self) -> bool {
        matches!(self.ledger.unfinished.first(), Some(Command { instruction: Instruction::Handle { .. }, .. }))
    }
}

impl Trouble {
    /// Whether the robot itself, and not its lane, is why it gives a move up.
    pub fn explains_a_refusal(&self) -> bool {
        self.lost || self.fault.is_some()
    }

    pub fn any(&self) -> bool {
        self.silent || self.stalled || self.lost || self.fault.is_some()
    }
}

impl<N> Default for Ledger<N> {
    fn default() -> Self {
        Self {
            issued: 0,
            completed: 0,
            unfinished: Vec::new(),
            abandoned: Vec::new(),
            suspected: Vec::new(),
            suspected_until: 0,
        }
    }
}

impl<N> Command<N> {
    fn try_map_nodes<M, E>(&self, convert: &mut impl FnMut(&N) -> Result<M, E>) -> Result<Command<M>, E> {
        let instruction = match &self.instruction {
            Instruction::Move { from, to } => Instruction::Move { from: convert(from)?, to: convert(to)? },
            Instruction::Handle { task, place, stop } => Instruction::Handle {
                place: *place,
                task: task.clone(),
                stop: Stop { node: convert(&stop.node)?, action: stop.action, dwell: stop.dwell },
            },
        };
        Ok(Command { sequence: self.sequence, instruction, due: self.due })
    }
}

impl<N> Ledger<N> {
    pub fn try_map_nodes<M, E>(&self, mut convert: impl FnMut(&N) -> Result<M, E>) -> Result<Ledger<M>, E> {
        let mut commands = |commands: &[Command<N>]| -> Result<Vec<_>, E> {
            commands.iter().map(|command| command.try_map_nodes(&mut convert)).collect()
        };
        Ok(Ledger {
            issued: self.issued,
            completed: self.completed,
            unfinished: commands(&self.unfinished)?,
            abandoned: commands(&self.abandoned)?,
            suspected: self.suspected.iter().map(convert).collect::<Result<_, E>>()?,
            suspected_until: self.suspected_until,
        })
    }
}
