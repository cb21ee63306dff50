//! Strongly connected regions of the part of a graph that is open to traffic.

use super::{Direction, Graph, NodeId};

const NONE: u32 = u32::MAX;

#[derive(Debug, Clone)]
pub struct Regions {
    labels: Vec<u32>,
    count: usize,
}

impl Regions {
    /// Kosaraju's two passes, without recursion, over the `open` nodes.
    pub fn find(graph: &Graph, open: impl Fn(NodeId) -> bool) -> Self {
        let mut seen: Vec<bool> = graph.nodes().map(|node| !open(node)).collect();
        let mut finished = Vec::with_capacity(graph.node_count());
        let mut stack = Vec::new();
        for root in graph.nodes() {
            if !std::mem::replace(&mut seen[root.index()], true) {
                stack.push((root, graph.lanes_from(root).iter()));
            }
            while let Some((node, lanes)) = stack.last_mut() {
                if let Some(lane) = lanes.find(|lane| !seen[lane.node.index()]) {
                    seen[lane.node.index()] = true;
                    stack.push((lane.node, graph.lanes_from(lane.node).iter()));
                } else {
                    finished.push(*node);
                    stack.pop();
                }
            }
        }

        let mut labels = vec![NONE; graph.node_count()];
        let mut count = 0;
        let mut frontier = Vec::new();
        for &root in finished.iter().rev() {
            if labels[root.index()] != NONE {
                continue;
            }
            labels[root.index()] = count;
            frontier.push(root);
            while let Some(node) = frontier.pop() {
                for lane in graph.lanes(node, Direction::Backward) {
                    if labels[lane.node.index()] == NONE && open(lane.node) {
                        labels[lane.node.index()] = count;
                        frontier.push(lane.node);
                    }
                }
            }
            count += 1;
        }
        Self { labels, count: count as usize }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// `None` for a node that is not open.
    pub fn of(&self, node: NodeId) -> Option<usize> {
        let label = self.labels[node.index()];
        (label != NONE).then_some(label as usize)
    }

    /// The region with the most of `wanted`, and among those the largest.
    pub fn main(&self, wanted: &[NodeId]) -> Option<usize> {
        let mut scores = vec![(0usize, 0usize); self.count];
        for region in wanted.iter().filter_map(|&node| self.of(node)) {
            scores[region].0 += 1;
        }
        for &label in self.labels.iter().filter(|&&label| label != NONE) {
            scores[label as usize].1 += 1;
        }
        (0..self.count).max_by_key(|&region| scores[region])
    }
}
