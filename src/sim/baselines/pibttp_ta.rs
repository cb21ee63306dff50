//! PIBT with temporary priority and temporary avoidance, in the style of Fujitani, Yamauchi,
//! Miyashita and Sugawara 2022 (arXiv 2205.12504). The rules are a reconstruction: see docs/study.md.
//!
//! The floor is a main area with trees attached. Robots on their way out of a tree go first, and
//! those on their way in step aside for them.

use super::pibt::{Agent, MotionRules};
use crate::layout::{NodeId, Site};

pub struct TreeRules {
    /// For a node in a tree, its neighbour towards the main area.
    parents: Vec<Option<NodeId>>,
    /// For a robot that has stepped aside, the junction that it will step back onto.
    junctions: Vec<Option<NodeId>>,
}

impl TreeRules {
    /// Peels off dead ends until only the main area is left. Of a pure tree that is one node.
    pub fn new(site: &Site) -> Self {
        let graph = &site.layout.graph;
        let mut degrees: Vec<_> = graph.nodes().map(|node| graph.neighbours(node).len()).collect();
        let mut parents = vec![None; graph.node_count()];
        let mut ends: std::collections::VecDeque<_> = graph.nodes().filter(|node| degrees[node.index()] == 1).collect();
        while let Some(end) = ends.pop_front() {
            let Some(parent) = graph.neighbours(end).into_iter().find(|node| parents[node.index()].is_none()) else {
                continue;
            };
            parents[end.index()] = Some(parent);
            degrees[parent.index()] -= 1;
            if degrees[parent.index()] == 1 {
                ends.push_back(parent);
            }
        }
        Self { parents, junctions: vec![None; site.robots.len()] }
    }

    /// Whether the node is in the main area, or on the way from there to the agent's goal.
    fn is_on_course(&self, agent: &Agent, node: NodeId) -> bool {
        let mut way_out =
            std::iter::successors(agent.goal.as_ref().map(|goal| goal.0), |node| self.parents[node.index()]);
        self.parents[node.index()].is_none() || way_out.any(|on_way| on_way == node)
    }

    fn is_leaving(&self, robot: usize, agent: &Agent) -> bool {
        self.junctions[robot].is_none() && !self.is_on_course(agent, agent.at)
    }
}

impl MotionRules for TreeRules {
    fn priority(&self, robot: usize, agent: &Agent) -> (u8, i64) {
        match agent.goal {
            _ if self.is_leaving(robot, agent) => (3, 0),
            _ if self.junctions[robot].is_some() => (2, 0),
            Some(_) => (1, -i64::from(agent.distance_from(agent.at))),
            None => (0, 0),
        }
    }

    fn rate(&self, agents: &[Agent], robot: usize, head: usize, node: NodeId) -> Option<u32> {
        let agent = &agents[robot];
        let rootward = self.parents[agents[robot].at.index()];
        let stays = node == agent.at;
        if let Some(only_step) = self.junctions[robot].or(rootward.filter(|_| self.is_leaving(robot, agent))) {
            return (stays || node == only_step).then_some(stays.into());
        }
        let gives_way = self.is_leaving(head, &agents[head]);
        if !stays && !gives_way && self.junctions.contains(&Some(node)) {
            return None;
        }
        match self.is_on_course(agent, node) {
            // Forward is best, then aside, then back towards the root.
            _ if gives_way && rootward == Some(node) => Some(2),
            on_course if gives_way && rootward.is_some() => Some(u32::from(!on_course)),
            on_course => on_course.then(|| agent.distance_from(node)),
        }
    }

    fn note_move(&mut self, robot: usize, agent: &Agent, to: NodeId) {
        if to != agent.at {
            let steps_aside = self.is_on_course(agent, agent.at) && !self.is_on_course(agent, to);
            self.junctions[robot] = (steps_aside && self.junctions[robot].is_none()).then_some(agent.at);
        }
    }
}
