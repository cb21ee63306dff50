//! Nodes and lanes that an operator closes or reopens.

use crate::dispatch::Engine;
use crate::layout::formats::text::listed;
use crate::layout::{Graph, NodeId};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Ways {
    pub nodes: Vec<NodeId>,
    /// Each in one direction.
    pub lanes: Vec<(NodeId, NodeId)>,
}

impl Ways {
    pub(super) fn in_words(&self, graph: &Graph) -> String {
        let nodes = self.nodes.iter().map(|&node| format!("node {}", graph.name(node)));
        let lanes = self.lanes.iter().map(|&(from, to)| format!("lane {} > {}", graph.name(from), graph.name(to)));
        listed(nodes.chain(lanes)).unwrap_or_default()
    }

    pub(super) fn closed_in(engine: &Engine) -> Self {
        let closures = engine.closures();
        Self { nodes: closures.nodes().iter().copied().collect(), lanes: closures.lanes().iter().copied().collect() }
    }
}
