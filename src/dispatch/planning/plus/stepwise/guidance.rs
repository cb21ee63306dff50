//! What each lane costs beyond its time: for running against its aisle, and for leading where robots have been held up.
//! These are soft costs, so no way is ever lost.

use std::sync::Arc;

use super::aisles::{Bearing, bearings};
use crate::layout::{Graph, NodeId};
use crate::tuning::engine::SWEPT_NODES_PER_EXPANSION;
use crate::tuning::stepwise::{
    HELD_UP_STEPS, LEARNING_SHARE, LEARNING_STEPS, OCCUPIED_STEPS, WRONG_WAY_IN_AN_AISLE, WRONG_WAY_IN_THE_OPEN,
};

/// The cost of a plain step.
pub const STEP: i32 = 16;
/// Above any real way, and still safe to add to.
const NO_WAY: i32 = 1 << 29;
/// Dearer than any way round.
const AVOIDED: i32 = 1_000 * STEP;

/// From every node to one goal.
pub type Costs = Arc<[i32]>;

/// Lane costs, and the costs to goals that have been asked for since those last changed.
#[derive(Debug)]
pub struct Guide {
    /// By lane number.
    lanes: Vec<i32>,
    /// Per node: whether it is avoided, and where the lanes into it start, with their costs.
    is_avoided: Vec<bool>,
    ways_in: Vec<Vec<(NodeId, i32)>>,
    to_goals: Vec<Option<Costs>>,
    /// A ring of queues, each for the costs within one step. No lane costs less, so their order is of no matter.
    open: Vec<Vec<(NodeId, i32)>>,
    /// In expansions of a search that take about as long.
    pub work: u64,
}

/// What the robots' steps have shown.
#[derive(Debug)]
pub struct Traffic {
    bearings: Vec<Bearing>,
    /// Per node, in steps: what it adds now, and the sum of what the latest steps say it should.
    tolls: Vec<f64>,
    recent: Vec<f64>,
    steps: u32,
}

impl Traffic {
    pub fn new(graph: &Graph, is_open: impl Fn(NodeId) -> bool + Copy) -> Self {
        let nodes = graph.node_count();
        Self { bearings: bearings(graph, is_open), tolls: vec![0.0; nodes], recent: vec![0.0; nodes], steps: 0 }
    }

    /// A robot was on the node for one step.
    pub fn note_robot(&mut self, node: NodeId, was_held_up: bool) {
        self.recent[node.index()] += OCCUPIED_STEPS + if was_held_up { HELD_UP_STEPS } else { 0.0 };
    }

    pub fn note_step(&mut self) {
        self.steps += 1;
    }

    /// Returns whether the tolls have changed, which they do once enough steps have been seen.
    pub fn learn(&mut self) -> bool {
        if self.steps < LEARNING_STEPS {
            return false;
        }
        let steps = f64::from(std::mem::take(&mut self.steps));
        for (toll, recent) in self.tolls.iter_mut().zip(&mut self.recent) {
            *toll += (std::mem::take(recent) / steps - *toll) * LEARNING_SHARE;
        }
        true
    }

    /// The denser the floor, the more the aisles' directions count.
    pub fn guide(&self, graph: &Graph, density: f64, is_avoided: impl Fn(NodeId) -> bool) -> Guide {
        let ends = graph.nodes().flat_map(|node| graph.lanes_from(node)).map(|lane| lane.node);
        let cost = |(to, bearing): (NodeId, &Bearing)| {
            let wrong_way = match bearing {
                Bearing::Fine => 0.0,
                Bearing::WrongWayInTheOpen => WRONG_WAY_IN_THE_OPEN,
                Bearing::WrongWayInAnAisle => WRONG_WAY_IN_AN_AISLE,
            };
            (f64::from(STEP) * (1.0 + wrong_way * density * density + self.tolls[to.index()])).round() as i32
        };
        Guide::new(graph, ends.zip(&self.bearings).map(cost).collect(), graph.nodes().map(is_avoided).collect())
    }
}

impl Guide {
    fn new(graph: &Graph, lanes: Vec<i32>, is_avoided: Vec<bool>) -> Self {
        let mut ways_in = vec![Vec::new(); graph.node_count()];
        let all = graph.nodes().flat_map(|from| graph.lanes_from(from).iter().map(move |lane| (from, lane.node)));
        all.zip(&lanes).for_each(|((from, to), &cost)| ways_in[to.index()].push((from, cost)));
        let dearest = lanes.iter().copied().max().unwrap_or(0) + AVOIDED;
        let open = vec![Vec::new(); ((dearest / STEP + 2) as usize).next_power_of_two()];
        Self { lanes, is_avoided, ways_in, to_goals: vec![None; graph.node_count()], open, work: 0 }
    }

    pub fn knows(&self, goal: NodeId) -> bool {
        self.to_goals[goal.index()].is_some()
    }

    pub fn to(&mut self, goal: NodeId) -> Costs {
        if let Some(costs) = &self.to_goals[goal.index()] {
            return costs.clone();
        }
        let mut costs = vec![NO_WAY; self.ways_in.len()];
        costs[goal.index()] = 0;
        self.open[0].push((goal, 0));
        let (last, mut queued, mut place) = (self.open.len() - 1, 1, 0);
        while queued > 0 {
            while let Some((node, cost)) = self.open[place & last].pop() {
                queued -= 1;
                if cost > costs[node.index()] {
                    continue;
                }
                let onward = cost + if self.is_avoided[node.index()] && node != goal { AVOIDED } else { 0 };
                for &(from, lane) in &self.ways_in[node.index()] {
                    if onward + lane < costs[from.index()] {
                        costs[from.index()] = onward + lane;
                        self.open[((onward + lane) / STEP) as usize & last].push((from, onward + lane));
                        queued += 1;
                    }
                }
            }
            place += 1;
        }
        self.work += costs.len() as u64 / SWEPT_NODES_PER_EXPANSION;
        self.to_goals[goal.index()].insert(costs.into()).clone()
    }

    /// What a move loses against the best way to the goal.
    #[inline]
    pub fn loss(&self, costs: &[i32], lane: usize, [from, to]: [NodeId; 2]) -> i32 {
        let detour = if self.is_avoided[to.index()] && costs[to.index()] > 0 { AVOIDED } else { 0 };
        self.lanes[lane] + detour + costs[to.index()] - costs[from.index()]
    }
}
