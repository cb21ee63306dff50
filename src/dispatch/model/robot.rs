//! Why a robot does not move or gets no work.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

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

impl Trouble {
    /// Whether the robot itself, and not its lane, is why it gives a move up.
    pub fn explains_a_refusal(&self) -> bool {
        self.lost || self.fault.is_some()
    }

    pub fn any(&self) -> bool {
        self.silent || self.stalled || self.lost || self.fault.is_some()
    }
}
