//! A preferred direction for each straight line of lanes, such that lines side by side run opposite ways.

use std::cmp::Reverse;

use crate::layout::{Graph, NodeId};

/// What speaks against one direction of a lane.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bearing {
    Fine,
    /// It is against its line's direction, but robots can pass each other there.
    WrongWayInTheOpen,
    WrongWayInAnAisle,
}

/// Nodes in a row along one axis, each joined to the next in both directions.
struct Line {
    nodes: Vec<NodeId>,
    /// Its coordinate on the other axis.
    offset: f64,
    span: [f64; 2],
}

/// By lane number. Only the nodes that `is_open` accepts count.
pub fn bearings(graph: &Graph, is_open: impl Fn(NodeId) -> bool + Copy) -> Vec<Bearing> {
    let mut bearings = vec![Bearing::Fine; graph.lane_count()];
    for axis in 0..2 {
        let mut lines = lines(graph, axis, is_open);
        // The long ones carry the traffic, so they alternate among themselves first.
        lines.sort_by_key(|line| Reverse(line.nodes.len()));
        let mut directions: Vec<f64> = Vec::new();
        for line in &lines {
            let pull: f64 =
                lines.iter().zip(&directions).map(|(other, direction)| direction * line.closeness(other)).sum();
            directions.push(if pull > 0.0 { -1.0 } else { 1.0 });
            for pair in line.nodes.windows(2) {
                let (from, to) = if pull > 0.0 { (pair[0], pair[1]) } else { (pair[1], pair[0]) };
                let Some(lane) = graph.lane_number(from, to) else { continue };
                bearings[lane] = match has_lane_beside(graph, from, to, is_open) {
                    true => Bearing::WrongWayInTheOpen,
                    false => Bearing::WrongWayInAnAisle,
                };
            }
        }
    }
    bearings
}

impl Line {
    fn closeness(&self, other: &Line) -> f64 {
        let overlap = self.span[1].min(other.span[1]) - self.span[0].max(other.span[0]);
        if overlap > 0.0 && self.offset != other.offset { overlap / (self.offset - other.offset).powi(2) } else { 0.0 }
    }
}

fn lines(graph: &Graph, axis: usize, is_open: impl Fn(NodeId) -> bool) -> Vec<Line> {
    let next = |node: NodeId, sign: f64| {
        let here = graph.position(node);
        graph.lanes_from(node).iter().map(|lane| lane.node).find(|&other| {
            let there = graph.position(other);
            let is_in_line = there[1 - axis] == here[1 - axis] && (there[axis] - here[axis]) * sign > 0.0;
            is_in_line && is_open(other) && graph.lane_ticks(other, node).is_some()
        })
    };
    let line = |first: NodeId| {
        let nodes: Vec<_> = std::iter::successors(Some(first), |&node| next(node, 1.0)).collect();
        let span = [first, nodes[nodes.len() - 1]].map(|node| graph.position(node)[axis]);
        Line { nodes, offset: graph.position(first)[1 - axis], span }
    };
    let firsts = graph.nodes().filter(|&node| is_open(node) && next(node, -1.0).is_none());
    firsts.map(line).filter(|line| line.nodes.len() > 1).collect()
}

fn has_lane_beside(graph: &Graph, from: NodeId, to: NodeId, is_open: impl Fn(NodeId) -> bool + Copy) -> bool {
    let beside = |node, but| {
        graph.lanes_from(node).iter().map(|lane| lane.node).filter(move |&other| other != but && is_open(other))
    };
    beside(from, to).any(|near| beside(to, from).any(|far| graph.lane_ticks(near, far).is_some()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::testing::grid;

    #[test]
    fn aisles_side_by_side_run_opposite_ways() {
        let graph = grid(&["......", ".@@@@.", "......", ".@@@@.", "......", "......"]).graph;
        let bearings = bearings(&graph, |_| true);
        let eastward = |y| {
            let [from, to] = [2, 3].map(|x| graph.find(&format!("{x},{y}")).unwrap());
            [(from, to), (to, from)].map(|(from, to)| bearings[graph.lane_number(from, to).unwrap()])
        };
        assert_eq!(eastward(0), [Bearing::Fine, Bearing::WrongWayInAnAisle]);
        assert_eq!(eastward(2), [Bearing::WrongWayInAnAisle, Bearing::Fine]);
        assert_eq!(eastward(4), [Bearing::Fine, Bearing::WrongWayInTheOpen]);
        assert_eq!(eastward(5), [Bearing::WrongWayInTheOpen, Bearing::Fine]);
    }
}
