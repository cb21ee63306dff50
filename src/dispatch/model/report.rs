//! What a controller says of its robot.

use std::sync::Arc;

use crate::layout::{Heading, NodeId};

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
}
