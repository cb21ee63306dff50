//! Why the engine turns something down.

/// Why a request was turned down. Nothing has changed.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// Choose a node of the task-support region.
    #[error("node {node} {why}")]
    UnusableNode { node: String, why: String },
    /// The request names something that cannot be; the text says what.
    #[error("{0}")]
    Invalid(String),
    /// New tasks wait for each other. `task` is one of them.
    #[error("tasks wait for each other in a cycle: {chain}")]
    Cycle { task: std::sync::Arc<str>, chain: String },
    /// Choose another id.
    #[error("{0}")]
    Exists(String),
    /// Submit again when tasks have finished, or raise `max_open_tasks`.
    #[error("the queue is full: the number of open tasks is {open} and the limit is {limit}")]
    QueueFull { open: usize, limit: usize },
    /// The request does not fit the present state; the text says what would.
    #[error("{0}")]
    NotNow(String),
}

/// Positions that cannot be true. Nothing has changed; send the step again with others.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum StepError {
    #[error("robot {0} is listed twice")]
    ListedTwice(String),
    #[error("robots {first} and {second} would both be at {node}; a robot left out is where the last answer sent it")]
    SharedNode { first: String, second: String, node: String },
}

/// Why stored state cannot be carried on from.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum RestoreError {
    /// Start with the layout and fleet as they were, or adopt the new ones.
    #[error("{0}")]
    Misfit(String),
    /// A robot's vehicle type is no longer defined. Adopting does not help, since its size would be unknown.
    #[error("{0}")]
    UnknownType(String),
    /// With these settings a stored robot would have no MQTT topic, or that of another robot.
    #[error("{0}")]
    NoTopic(String),
    /// The records contradict each other. Restore a backup.
    #[error("{0}")]
    Damaged(String),
}
