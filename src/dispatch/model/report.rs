//! What a controller says of its robot.

use std::sync::Arc;

use crate::layout::{Heading, NodeId};

/// The most unfinished moves that a robot is given, since all their nodes are kept from other robots. A vehicle with mass
/// gets only as many of them as it needs.
pub const MAX_WINDOW: u32 = 16;

/// One connection of a controller. Streams opened later have higher ids.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct StreamId(pub u64);

#[derive(Debug, Clone)]
pub struct Report {
    /// By name: a report can wait in a queue while the engine is rebuilt, which numbers the robots anew.
    pub robot: Arc<str>,
    pub stream: StreamId,
    /// The robot's first report on this stream.
    pub attaches: bool,
    /// The controller says that it has restarted, on a stream that has not.
    pub restarted: bool,
    /// Rises with each report, or is always 0.
    pub number: u64,
    /// `None` if the robot does not know where it is.
    pub node: Option<NodeId>,
    pub completed: u64,
    /// The last pickup or delivery command that ended in failure.
    pub failed: u64,
    pub fault: Option<Arc<str>>,
    pub battery: Option<u8>,
    /// How many unfinished moves the controller asks for.
    pub window: usize,
    pub heading: Option<Heading>,
    pub findings: Findings,
}

/// What only some transports can tell.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Findings {
    /// For a robot that is on no node: those that it has been seen between.
    pub near: Vec<NodeId>,
    /// Goes with [`Report::failed`].
    pub failure: Failure,
    /// What its own sensors say.
    pub has_load: Option<bool>,
}

/// Why a pickup or delivery has failed.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Failure {
    pub cause: Option<Arc<str>>,
    /// It may have taken place after all, so it must not be tried again.
    pub is_uncertain: bool,
}
