//! What the engine knows of one robot, apart from its route.

use std::sync::Arc;

use crate::dispatch::model::{Command, Duty, Instruction, Ledger, StreamId, TaskKey, Trouble};
use crate::layout::{NodeId, RobotId, RobotSpec};
use crate::routing::Tick;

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
