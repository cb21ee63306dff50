//! The directed guidepath graph: string ids at the boundary, dense integers inside.

use std::sync::Arc;

use super::{Names, Place, Zone, Zones};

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

impl Direction {
    pub fn opposite(self) -> Self {
        if self == Direction::Forward { Direction::Backward } else { Direction::Forward }
    }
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

#[derive(Debug, Clone, Default)]
struct Nodes {
    names: Vec<Arc<str>>,
    /// With the names of stations.
    ids: Names<NodeId>,
    positions: Vec<[f64; 2]>,
    /// Per node, up to the last of them that forbids waiting.
    no_waiting: Vec<bool>,
}

#[derive(Debug)]
pub struct Graph {
    nodes: Arc<Nodes>,
    zones: Arc<Zones>,
    traffic_zones: Arc<Zones>,
    outgoing: Adjacency,
    incoming: Adjacency,
    unit_lanes: bool,
}

impl Graph {
    fn new(nodes: Arc<Nodes>, zones: Arc<Zones>, lanes: Vec<(NodeId, Lane)>) -> Self {
        let reverse = |&(from, lane): &(NodeId, Lane)| (lane.node, Lane { node: from, ..lane });
        Self {
            unit_lanes: lanes.iter().all(|(_, lane)| lane.ticks == 1),
            incoming: Adjacency::new(nodes.names.len(), lanes.iter().map(reverse).collect()),
            outgoing: Adjacency::new(nodes.names.len(), lanes),
            nodes,
            traffic_zones: zones.clone(),
            zones,
        }
    }

    pub fn node_count(&self) -> usize {
        self.nodes.names.len()
    }

    /// Counts each direction of a two-way lane.
    pub fn lane_count(&self) -> usize {
        self.outgoing.lanes.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        (0..self.nodes.names.len() as u32).map(NodeId)
    }

    pub fn name(&self, node: NodeId) -> &Arc<str> {
        &self.nodes.names[node.index()]
    }

    /// By its id, or by the name of a station on it, in any spelling that leaves no doubt.
    pub fn find(&self, name: &str) -> Option<NodeId> {
        self.nodes.ids.find(name)
    }

    pub fn position(&self, node: NodeId) -> [f64; 2] {
        self.nodes.positions[node.index()]
    }

    /// Whether a robot may enter the node only when it can also leave.
    #[inline]
    pub fn forbids_waiting(&self, node: NodeId) -> bool {
        self.nodes.no_waiting.get(node.index()) == Some(&true)
    }

    pub fn forbids_waiting_anywhere(&self) -> bool {
        !self.nodes.no_waiting.is_empty()
    }

    /// Those for two robots of the largest size. Havens and recovery go by them, whatever the robots.
    #[inline]
    pub fn zones(&self) -> &Arc<Zones> {
        &self.zones
    }

    /// Those that routes reserve, which depend on each robot's size.
    pub fn traffic_zones(&self) -> &Arc<Zones> {
        &self.traffic_zones
    }

    /// With `None`, all robots count as being of the largest size.
    pub fn with_traffic_zones(self, zones: Option<Zones>) -> Self {
        Self { traffic_zones: zones.map_or(self.traffic_zones, Arc::new), ..self }
    }

    /// The nodes, and every lane between two of them.
    pub fn places_among(&self, nodes: &[NodeId]) -> Vec<Place> {
        let lanes = nodes.iter().flat_map(|&from| {
            let inside = self.lanes_from(from).iter().filter(|lane| nodes.contains(&lane.node));
            inside.map(move |lane| Place::lane(from, lane.node))
        });
        nodes.iter().copied().map(Place::Node).chain(lanes).collect()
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
        Graph::new(self.nodes.clone(), self.zones.clone(), lanes)
    }

    pub fn dead_end_count(&self) -> usize {
        self.nodes().filter(|&node| self.neighbours(node).len() == 1).count()
    }
}

#[derive(Debug, Clone, Default)]
pub struct GraphBuilder {
    nodes: Nodes,
    lanes: Vec<(NodeId, Lane)>,
    pub zones: Vec<Zone>,
}

impl GraphBuilder {
    /// Returns the existing node if the name is taken.
    pub fn add_node(&mut self, name: &str, position: [f64; 2]) -> NodeId {
        let name: Arc<str> = name.into();
        let next = NodeId(self.nodes.names.len() as u32);
        let node = self.nodes.ids.add(name.clone(), next);
        if node == next {
            self.nodes.names.push(name);
            self.nodes.positions.push(position);
        }
        node
    }

    /// Gives the node a further name, unless that is taken. Returns the node that the name stands for.
    pub fn add_alias(&mut self, name: Arc<str>, node: NodeId) -> NodeId {
        self.nodes.ids.add(name, node)
    }

    pub fn forbid_waiting(&mut self, node: NodeId) {
        let marks = &mut self.nodes.no_waiting;
        marks.resize(marks.len().max(node.index() + 1), false);
        marks[node.index()] = true;
    }

    /// Of nodes and stations.
    pub fn names(&self) -> &Names<NodeId> {
        &self.nodes.ids
    }

    pub fn name(&self, node: NodeId) -> &Arc<str> {
        &self.nodes.names[node.index()]
    }

    pub fn positions(&self) -> &[[f64; 2]] {
        &self.nodes.positions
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
        let zones = Zones::new(self.nodes.names.len(), self.zones);
        Graph::new(self.nodes.into(), zones.into(), self.lanes)
    }
}
