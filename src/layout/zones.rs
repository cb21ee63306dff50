//! Zones: sets of nodes and lanes that take one robot at a time, though the graph does not join them.

use std::sync::Arc;

use super::{Graph, NodeId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Node(NodeId),
    /// Both directions between two nodes, the lower first. Make it with [`Place::lane`].
    Lane(NodeId, NodeId),
}

impl Place {
    pub fn lane(from: NodeId, to: NodeId) -> Self {
        Self::Lane(from.min(to), from.max(to))
    }

    /// A node is both of its own ends.
    pub fn ends(self) -> [NodeId; 2] {
        match self {
            Place::Node(node) => [node; 2],
            Place::Lane(a, b) => [a, b],
        }
    }

    pub fn as_node(self) -> Option<NodeId> {
        if let Place::Node(node) = self { Some(node) } else { None }
    }

    pub fn describe(self, graph: &Graph) -> String {
        match self {
            Place::Node(node) => format!("node {}", graph.name(node)),
            Place::Lane(a, b) => format!("lane {} – {}", graph.name(a), graph.name(b)),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cause {
    Crossing,
    TooClose,
    /// The layout names it.
    Block(Arc<str>),
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Zone {
    pub cause: Cause,
    pub places: Vec<Place>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ZoneId(u32);

impl ZoneId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Default)]
pub struct Zones {
    all: Vec<Zone>,
    /// Empty if there are no zones, so that a grid pays nothing.
    by_node: Vec<Memberships>,
    /// Per zone, as [`Self::by_size`] says. Empty if all zones are for all robots.
    exempt_up_to: Vec<[f64; 2]>,
}

#[derive(Debug, Clone, Default)]
struct Memberships {
    own: Vec<ZoneId>,
    /// Of the lanes to higher nodes.
    lanes: Vec<(NodeId, Vec<ZoneId>)>,
}

impl Zones {
    pub fn new(nodes: usize, mut all: Vec<Zone>) -> Self {
        let mut by_node = vec![Memberships::default(); if all.is_empty() { 0 } else { nodes }];
        for (id, zone) in (0..).map(ZoneId).zip(&mut all) {
            zone.places.sort_unstable();
            zone.places.dedup();
            for &place in &zone.places {
                match place {
                    Place::Node(node) => by_node[node.index()].own.push(id),
                    Place::Lane(low, high) => {
                        let lanes = &mut by_node[low.index()].lanes;
                        match lanes.iter_mut().find(|(end, _)| *end == high) {
                            Some((_, zones)) => zones.push(id),
                            None => lanes.push((high, vec![id])),
                        }
                    }
                }
            }
        }
        Self { all, by_node, exempt_up_to: Vec::new() }
    }

    /// Each zone comes with the size up to which a robot is exempt from it: on its first place, and on any other.
    pub fn by_size(nodes: usize, zones: Vec<(Zone, [f64; 2])>) -> Self {
        let (all, exempt_up_to) = zones.into_iter().unzip();
        Self { exempt_up_to, ..Self::new(nodes, all) }
    }

    /// The zones that a robot of this size is in at `place`.
    #[inline]
    pub fn taken_up(&self, place: Place, size: f64) -> impl Iterator<Item = ZoneId> + use<'_> {
        self.of(place).iter().copied().filter(move |zone| {
            let side = || usize::from(self.all[zone.index()].places[0] != place);
            self.exempt_up_to.get(zone.index()).is_none_or(|exempt_up_to| size > exempt_up_to[side()])
        })
    }

    /// Whether two robots, each with its size, cannot be at these places at once.
    #[cfg(test)]
    pub fn clash_between(&self, first: (Place, f64), second: (Place, f64)) -> bool {
        let is_shared = |zone| self.taken_up(second.0, second.1).any(|other| other == zone);
        first.0 == second.0 || self.taken_up(first.0, first.1).any(is_shared)
    }

    pub fn all(&self) -> &[Zone] {
        &self.all
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    #[inline]
    pub fn of(&self, place: Place) -> &[ZoneId] {
        let Some(memberships) = self.by_node.get(place.ends()[0].index()) else { return &[] };
        match place {
            Place::Node(_) => &memberships.own,
            Place::Lane(_, high) => memberships.lanes.iter().find(|lane| lane.0 == high).map_or(&[], |lane| &lane.1),
        }
    }

    /// The other places that a robot at `place` keeps everyone else from. One may come twice.
    pub fn around(&self, place: Place) -> impl Iterator<Item = Place> {
        let members = self.of(place).iter().flat_map(|zone| &self.all[zone.index()].places);
        members.copied().filter(move |&other| other != place)
    }

    /// Whether two robots cannot be at these places at once.
    pub fn clash(&self, first: Place, second: Place) -> bool {
        first == second || self.of(first).iter().any(|zone| self.of(second).contains(zone))
    }
}

impl Zone {
    pub fn describe(&self, graph: &Graph) -> String {
        let places: Vec<_> = self.places.iter().map(|place| place.describe(graph)).collect();
        match &self.cause {
            Cause::Crossing => places.join(" crosses "),
            Cause::TooClose => places.join(" is too close to "),
            Cause::Block(name) => format!("block {name}: {}", places.join(", ")),
        }
    }
}
