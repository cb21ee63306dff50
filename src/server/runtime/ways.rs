//! Nodes and lanes that an operator closes or reopens.

use crate::dispatch::Engine;
use crate::layout::NodeId;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ways {
    pub nodes: Vec<NodeId>,
    /// Each in one direction.
    pub lanes: Vec<(NodeId, NodeId)>,
}

impl Ways {
    pub fn closed_in(engine: &Engine) -> Self {
        let closures = engine.closures();
        Self { nodes: closures.nodes().iter().copied().collect(), lanes: closures.lanes().iter().copied().collect() }
    }
}
