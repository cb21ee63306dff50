//! Why a robot does not move or gets no work.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::dispatch::model::Command;
use crate::layout::NodeId;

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
