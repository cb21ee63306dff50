//! The task-support region as it falls apart for robots that may not use every lane.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::sync::Arc;

use crate::layout::shadows::Shadows;
use crate::layout::{Direction, Graph, NodeId, Place, Regions, Support};

/// Nodes of the support between which a robot can drive there and back, on the lanes of one profile.
#[derive(Debug, Clone)]
pub struct Area {
    regions: Arc<Regions>,
    pub(super) region: usize,
    /// The regions with a way to it, itself included.
    feeders: Arc<BTreeSet<usize>>,
}

impl Area {
    pub fn contains(&self, node: NodeId) -> bool {
        self.regions.of(node) == Some(self.region)
    }

    pub fn is_reached_from(&self, node: NodeId) -> bool {
        self.regions.of(node).is_some_and(|region| self.feeders.contains(&region))
    }
}

/// What the fleet's Havens leave of the floor, whoever drives on it.
pub struct Floor<'a> {
    pub support: &'a Support,
    pub shadows: Shadows,
    pub havens: BTreeSet<NodeId>,
    /// The endpoints in the support, or all of it if there are none.
    pub task_nodes: Vec<NodeId>,
}

/// All areas of one profile, and the one-way links between them.
pub struct Areas<'a> {
    floor: &'a Floor<'a>,
    pub graph: &'a Graph,
    regions: Arc<Regions>,
    /// Pairs of regions that a lane joins, from and to. And the same the other way round.
    links: BTreeSet<(usize, usize)>,
    links_back: BTreeSet<(usize, usize)>,
    /// Per region, its task nodes and all its nodes.
    sizes: Vec<(usize, usize)>,
    known: Vec<Option<Area>>,
}

impl<'a> Areas<'a> {
    pub fn find(floor: &'a Floor<'a>, graph: &'a Graph) -> Self {
        let narrowed = floor.shadows.public_graph(graph);
        let public_graph = narrowed.as_ref().unwrap_or(graph);
        let regions = Regions::find(public_graph, |node| floor.support.contains(node));
        let mut sizes = vec![(0, 0); regions.count()];
        let mut links = BTreeSet::new();
        for (node, region) in graph.nodes().filter_map(|node| Some((node, regions.of(node)?))) {
            sizes[region].1 += 1;
            let next = public_graph.lanes_from(node).iter().filter_map(|lane| regions.of(lane.node));
            links.extend(next.filter(|&next| next != region).map(|next| (region, next)));
        }
        for region in floor.task_nodes.iter().filter_map(|&node| regions.of(node)) {
            sizes[region].0 += 1;
        }
        let links_back = links.iter().map(|&(from, to)| (to, from)).collect();
        Self { floor, graph, known: vec![None; regions.count()], regions: Arc::new(regions), links, links_back, sizes }
    }

    /// The best region that the Haven has a way to and a way from. `Err` holds a direction, seen from the Haven, in
    /// which a way is missing.
    pub fn home_of(&self, haven: NodeId) -> Result<usize, Direction> {
        let [onward, back] = [Direction::Forward, Direction::Backward]
            .map(|direction| self.linked(self.gates(haven, direction), direction));
        match self.best_first(onward.intersection(&back).copied()).first() {
            Some(&region) => Ok(region),
            None if self.best_first(back).is_empty() => Err(Direction::Backward),
            None => Err(Direction::Forward),
        }
    }

    /// The regions of these nodes in which there is work, the best first.
    pub fn around(&self, nodes: impl Iterator<Item = NodeId>) -> Vec<usize> {
        self.best_first(BTreeSet::from_iter(nodes.filter_map(|node| self.regions.of(node))))
    }

    pub fn area(&mut self, region: usize) -> Area {
        if let Some(area) = &self.known[region] {
            return area.clone();
        }
        let feeders = Arc::new(self.linked(BTreeSet::from([region]), Direction::Backward));
        self.known[region].insert(Area { regions: self.regions.clone(), region, feeders }).clone()
    }

    /// The nodes of the best region of all.
    pub fn main_nodes(&self) -> Vec<NodeId> {
        let main = self.best_first(0..self.sizes.len()).first().copied();
        self.graph.nodes().filter(|&node| main.is_some() && self.regions.of(node) == main).collect()
    }

    /// Leaves out those without work: a task needs a task node, and two places.
    fn best_first(&self, regions: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let fewest_nodes = self.floor.support.nodes().len().min(2);
        let has_work = |&region: &usize| self.sizes[region].0 > 0 && self.sizes[region].1 >= fewest_nodes;
        let mut regions: Vec<_> = regions.into_iter().filter(has_work).collect();
        regions.sort_by_key(|&region| Reverse(self.sizes[region]));
        regions
    }

    /// The regions at which the owner's ways from its Haven first meet the support, or going backward, last leave it.
    fn gates(&self, haven: NodeId, direction: Direction) -> BTreeSet<usize> {
        let is_open = |place| self.floor.shadows.over(place).iter().all(|&caster| caster == haven);
        let mut gates = BTreeSet::new();
        let mut seen = BTreeSet::new();
        let mut open = vec![haven];
        while let Some(node) = open.pop() {
            for next in self.graph.lanes(node, direction).iter().map(|lane| lane.node) {
                if self.floor.havens.contains(&next) || !is_open(Place::Node(next)) || !is_open(Place::lane(node, next))
                {
                    continue;
                }
                if let Some(region) = self.regions.of(next) {
                    gates.insert(region);
                } else if seen.insert(next) {
                    open.push(next);
                }
            }
        }
        gates
    }

    /// These regions, and all that their links lead to.
    fn linked(&self, mut regions: BTreeSet<usize>, direction: Direction) -> BTreeSet<usize> {
        let links = if direction == Direction::Forward { &self.links } else { &self.links_back };
        let mut open = Vec::from_iter(regions.iter().copied());
        while let Some(region) = open.pop() {
            for &(_, next) in links.range((region, 0)..(region + 1, 0)) {
                if regions.insert(next) {
                    open.push(next);
                }
            }
        }
        regions
    }
}
