//! Where nodes and lanes are, in metres and on the maps that vehicles know.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::wire::Position;
use crate::layout::{Layout, NodeId, Vda5050, geometry};

/// In nodes around a point, whose lanes are looked at to find the one that it is on.
const NEARBY_NODES: usize = 16;

pub struct Floor {
    pub layout: Arc<Layout>,
    /// Made when a vehicle first turns up where it was not expected.
    index: OnceLock<RTree<GeomWithData<[f64; 2], NodeId>>>,
}

impl Floor {
    pub fn new(layout: Arc<Layout>) -> Self {
        Self { layout, index: OnceLock::new() }
    }

    pub fn name(&self, node: NodeId) -> &Arc<str> {
        self.layout.graph.name(node)
    }

    pub fn level(&self, node: NodeId) -> u16 {
        self.layout.projection.level(node)
    }

    /// `None` if neither the type nor the layout names one. Any map will then do.
    pub fn map_of<'a>(&'a self, settings: &'a Vda5050, node: NodeId) -> Option<&'a str> {
        let level = || Some(self.layout.projection.level_name(node)).filter(|level| !level.is_empty());
        settings.map_id.as_deref().or_else(level)
    }

    pub fn is_on_map_of(&self, settings: &Vda5050, position: Position, node: NodeId) -> bool {
        position.map.is_empty() || self.map_of(settings, node).is_none_or(|map| map == position.map)
    }

    /// The straight distance between two nodes.
    pub fn span(&self, ends: [NodeId; 2]) -> f64 {
        geometry::length(&ends.map(|node| self.layout.place_in_metres(node)))
    }

    /// Infinite from another map.
    pub fn distance_to_node(&self, settings: &Vda5050, position: Position, node: NodeId) -> f64 {
        self.distance_to_lane(settings, position, [node, node])
    }

    /// To its curve, or to the straight line that a vehicle drives if it ignores curves. Exclusions cover both.
    pub fn distance_to_lane(&self, settings: &Vda5050, position: Position, ends: [NodeId; 2]) -> f64 {
        if !ends.iter().any(|&node| self.is_on_map_of(settings, position, node)) {
            return f64::INFINITY;
        }
        if ends[0] != ends[1] && self.layout.devices.is_ride(ends[0], ends[1]) {
            let [from, to] = ends.map(|cabin| self.distance_to_node(settings, position, cabin));
            return from.min(to);
        }
        let straight = ends.map(|node| self.layout.place_in_metres(node));
        if straight[0] == straight[1] {
            return geometry::length(&[straight[0], position.point]);
        }
        let points = self.layout.points_in_metres(ends[0].min(ends[1]), ends[0].max(ends[1]));
        let pieces = points.clone().zip(points.skip(1)).map(<[_; 2]>::from).chain([straight]);
        pieces.map(|piece| geometry::distance(&piece, position.point)).fold(f64::INFINITY, f64::min)
    }

    /// The nearest few of each level that is on the position's map, the nearest first.
    pub fn nodes_around(&self, settings: &Vda5050, position: Position) -> Vec<NodeId> {
        let entry = |node| GeomWithData::new(self.layout.place_in_metres(node), node);
        let index = self.index.get_or_init(|| RTree::bulk_load(self.layout.graph.nodes().map(entry).collect()));
        // Other levels may lie over this one, and a map that no node is on must not cost a walk over all of them.
        let nearest = index.nearest_neighbor_iter(position.point).take(NEARBY_NODES * NEARBY_NODES).map(|it| it.data);
        let mut counts = BTreeMap::new();
        let has_room = |node: &NodeId| {
            let count = counts.entry(self.level(*node)).or_insert(0);
            *count += 1;
            *count <= NEARBY_NODES
        };
        nearest.filter(|&node| self.is_on_map_of(settings, position, node)).filter(has_room).collect()
    }

    /// The ends of the nearest lane within `reach`, for each level that has one. Where one map serves for all levels,
    /// there may be several.
    pub fn lanes_near(&self, settings: &Vda5050, position: Position, reach: f64) -> BTreeMap<u16, [NodeId; 2]> {
        let (graph, devices) = (&self.layout.graph, &self.layout.devices);
        let around = self.nodes_around(settings, position).into_iter();
        let lanes = around.flat_map(|node| graph.neighbours(node).into_iter().map(move |other| [node, other]));
        let driven = lanes.filter(|&[from, to]| !devices.is_ride(from, to));
        let measured = driven.map(|ends| (self.distance_to_lane(settings, position, ends), ends));
        let mut near: Vec<_> = measured.filter(|(distance, _)| *distance <= reach).collect();
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        near.into_iter().rev().map(|(_, ends)| (self.level(ends[0]), ends)).collect()
    }
}
