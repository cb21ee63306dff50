//! What a robot is told to do.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::dispatch::model::Stop;
use crate::layout::NodeId;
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

impl<N> Command<N> {
    pub fn try_map_nodes<M, E>(&self, convert: &mut impl FnMut(&N) -> Result<M, E>) -> Result<Command<M>, E> {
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
