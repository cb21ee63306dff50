//! The directed guidepath graph: string ids at the boundary, dense integers inside.

use std::collections::HashMap;
use std::sync::Arc;

/// Four times the million-node grids that we measure; keeps every index far inside `u32`.
pub const MAX_NODES: usize = 4_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(pub u32);

impl NodeId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// One direction of travel, as seen from one of its ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lane {
    /// The other end.
    pub node: NodeId,
    /// Travel time, at least 1.
    pub ticks: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// Each node's lanes, back to back in one array.
#[derive(Debug)]
struct Adjacency {
    starts: Vec<u32>,
    lanes: Vec<Lane>,
}

impl Adjacency {
    fn new(nodes: usize, mut lanes: Vec<(NodeId, Lane)>) -> Self {
        lanes.sort_unstable_by_key(|(from, lane)| (*from, lane.node, lane.ticks));
        // Of parallel lanes only the fastest matters.
        lanes.dedup_by_key(|(from, lane)| (*from, lane.node));
        let mut starts = vec![0; nodes + 1];
        for (from, _) in &lanes {
            starts[from.index() + 1] += 1;
        }
        for node in 0..nodes {
            starts[node + 1] += starts[node];
        }
        let lanes = lanes.into_iter().map(|(_, lane)| lane).collect();
        Self { starts, lanes }
    }

    #[inline]
    fn of(&self, node: NodeId) -> &[Lane] {
        &self.lanes[self.starts[node.index()] as usize..self.starts[node.index() + 1] as usize]
    }
}

#[derive(Debug)]
pub struct Graph {
    names: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, NodeId>,
    positions: Vec<[f64; 2]>,
    outgoing: Adjacency,
    incoming: Adjacency,
    unit_lanes: bool,
}

impl Graph {
    pub fn node_count(&self) -> usize {
        self.names.len()
    }

    /// Counts each direction of a two-way lane.
    pub fn lane_count(&self) -> usize {
        self.outgoing.lanes.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.names.len() as u32).map(NodeId)
    }

    pub fn name(&self, node: NodeId) -> &Arc<str> {
        &self.names[node.index()]
    }

    pub fn find(&self, name: &str) -> Option<NodeId> {
        self.ids.get(name).copied()
    }

    pub fn position(&self, node: NodeId) -> [f64; 2] {
        self.positions[node.index()]
    }

    #[inline]
    pub fn lanes_from(&self, node: NodeId) -> &[Lane] {
        self.outgoing.of(node)
    }

    #[inline]
    pub fn lanes(&self, node: NodeId, direction: Direction) -> &[Lane] {
        match direction {
            Direction::Forward => self.outgoing.of(node),
            Direction::Backward => self.incoming.of(node),
        }
    }

    /// Lanes are numbered from 0, and those from one node in a row: this is the number of its first.
    #[inline]
    pub fn first_lane(&self, node: NodeId) -> usize {
        self.outgoing.starts[node.index()] as usize
    }

    pub fn lane_number(&self, from: NodeId, to: NodeId) -> Option<usize> {
        Some(self.first_lane(from) + self.lanes_from(from).iter().position(|lane| lane.node == to)?)
    }

    pub fn lane_ticks(&self, from: NodeId, to: NodeId) -> Option<u32> {
        let lane = self.lanes_from(from).iter().find(|lane| lane.node == to)?;
        Some(lane.ticks)
    }

    /// Whether every lane takes one tick, as on a grid.
    pub fn has_unit_lanes(&self) -> bool {
        self.unit_lanes
    }

    /// The nodes joined to `node` by a lane in either direction.
    pub fn neighbours(&self, node: NodeId) -> Vec<NodeId> {
        let lanes = self.outgoing.of(node).iter().chain(self.incoming.of(node));
        let mut nodes: Vec<_> = lanes.map(|lane| lane.node).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// The same nodes, with the lanes that `is_open` accepts.
    pub fn with_lanes(&self, is_open: impl Fn(NodeId, NodeId) -> bool) -> Graph {
        let lanes = self.nodes().flat_map(|from| self.lanes_from(from).iter().map(move |&lane| (from, lane)));
        let lanes = lanes.filter(|(from, lane)| is_open(*from, lane.node)).collect();
        GraphBuilder { names: self.names.clone(), ids: self.ids.clone(), positions: self.positions.clone(), lanes }
            .build()
    }

    pub fn dead_end_count(&self) -> usize {
        self.nodes().filter(|&node| self.neighbours(node).len() == 1).count()
    }
}

#[derive(Debug, Default)]
pub struct GraphBuilder {
    names: Vec<Arc<str>>,
    ids: HashMap<Arc<str>, NodeId>,
    positions: Vec<[f64; 2]>,
    lanes: Vec<(NodeId, Lane)>,
}

impl GraphBuilder {
    /// Returns the existing node if the name is taken.
    pub fn add_node(&mut self, name: &str, position: [f64; 2]) -> NodeId {
        let name: Arc<str> = name.into();
        *self.ids.entry(name.clone()).or_insert_with(|| {
            self.names.push(name);
            self.positions.push(position);
            NodeId(self.names.len() as u32 - 1)
        })
    }

    /// Adds one direction of travel. A lane from a node to itself leads nowhere and is left out.
    pub fn add_lane(&mut self, from: NodeId, to: NodeId, ticks: u32) {
        if from != to {
            self.lanes.push((from, Lane { node: to, ticks: ticks.max(1) }));
        }
    }

    pub fn add_two_way_lane(&mut self, a: NodeId, b: NodeId, ticks: u32) {
        self.add_lane(a, b, ticks);
        self.add_lane(b, a, ticks);
    }

    pub fn build(self) -> Graph {
        let reverse = |&(from, lane): &(NodeId, Lane)| (lane.node, Lane { node: from, ..lane });
        let nodes = self.names.len();
        Graph {
            unit_lanes: self.lanes.iter().all(|(_, lane)| lane.ticks == 1),
            incoming: Adjacency::new(nodes, self.lanes.iter().map(reverse).collect()),
            outgoing: Adjacency::new(nodes, self.lanes),
            names: self.names,
            ids: self.ids,
            positions: self.positions,
        }
    }
}
