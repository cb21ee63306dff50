//! Ways with the fewest moves, for callers that decide move by move what is open. Time plays no part.

use crate::layout::{Direction, Graph, NodeId};

const UNREACHED: u32 = u32::MAX;

/// A breadth-first search whose buffers are reused.
#[derive(Debug, Default)]
pub struct Wayfinder {
    /// Nodes looked at so far: the measure of this work.
    pub work: u64,
    /// Per node, its place in `reached`.
    places: Vec<u32>,
    reached: Vec<Reached>,
}

#[derive(Debug, Clone, Copy)]
struct Reached {
    node: NodeId,
    moves: u32,
    /// The place in `reached` of the node before.
    before: u32,
}

impl Wayfinder {
    /// The way from `start` to the nearest node that `is_goal` accepts. That is shown each node with
    /// its number of moves, nearest first. `is_open` is asked about lanes in their own direction,
    /// whichever way the search runs.
    pub fn find(
        &mut self,
        graph: &Graph,
        start: NodeId,
        direction: Direction,
        is_open: impl Fn(NodeId, NodeId) -> bool,
        mut is_goal: impl FnMut(NodeId, u32) -> bool,
    ) -> Option<Vec<NodeId>> {
        self.places.resize(graph.node_count(), UNREACHED);
        for earlier in self.reached.drain(..) {
            self.places[earlier.node.index()] = UNREACHED;
        }
        self.places[start.index()] = 0;
        self.reached.push(Reached { node: start, moves: 0, before: UNREACHED });
        let mut place = 0;
        while let Some(&Reached { node, moves, .. }) = self.reached.get(place as usize) {
            self.work += 1;
            if is_goal(node, moves) {
                return Some(self.way_to(place));
            }
            for next in graph.lanes(node, direction).iter().map(|lane| lane.node) {
                let (from, to) = if direction == Direction::Forward { (node, next) } else { (next, node) };
                if self.places[next.index()] == UNREACHED && is_open(from, to) {
                    self.places[next.index()] = self.reached.len() as u32;
                    self.reached.push(Reached { node: next, moves: moves + 1, before: place });
                }
            }
            place += 1;
        }
        None
    }

    fn way_to(&self, place: u32) -> Vec<NodeId> {
        let at = |place: u32| self.reached.get(place as usize);
        let mut way: Vec<_> = std::iter::successors(at(place), |step| at(step.before)).map(|step| step.node).collect();
        way.reverse();
        way
    }
}
