//! Priority Inheritance with Backtracking: Okumura, Machida, Défago and Tamura 2019, *Priority
//! Inheritance with Backtracking for Iterative Multi-agent Path Finding*.

use std::cmp::Reverse;

use fastrand::Rng;

use crate::layout::{Graph, NodeId, Row};

pub struct Agent {
    pub at: NodeId,
    /// With the distances to it. An agent without one is content where it is.
    pub goal: Option<(NodeId, Row)>,
    pub loaded: bool,
    /// Ticks since it was last at its goal.
    pub waited: u32,
    /// Fixed, and breaks ties.
    pub rank: u32,
}

impl Agent {
    pub fn distance_from(&self, node: NodeId) -> u32 {
        self.goal.as_ref().map_or(u32::from(node != self.at), |(_, row)| row.from(node))
    }
}

/// What tells the members of the PIBT family apart.
pub trait MotionRules {
    /// The higher goes first.
    fn priority(&self, robot: usize, agent: &Agent) -> (u8, i64);

    /// How good a next node is for the robot, the lower the better; `None` if it may not go there.
    /// `head` is the robot that began the chain of pushes, and is this one if nobody pushes it.
    fn rate(&self, agents: &[Agent], robot: usize, head: usize, node: NodeId) -> Option<u32>;

    fn note_move(&mut self, _robot: usize, _agent: &Agent, _to: NodeId) {}
}

pub struct Plain;

impl MotionRules for Plain {
    fn priority(&self, _: usize, agent: &Agent) -> (u8, i64) {
        (agent.loaded.into(), agent.waited.into())
    }

    fn rate(&self, agents: &[Agent], robot: usize, _: usize, node: NodeId) -> Option<u32> {
        Some(agents[robot].distance_from(node))
    }
}

/// Plans one tick.
pub struct Step {
    standing: Vec<Option<usize>>,
    claimed: Vec<bool>,
    next: Vec<Option<NodeId>>,
    rng: Rng,
}

impl Step {
    pub fn new(graph: &Graph, rng: Rng) -> Self {
        Self {
            standing: vec![None; graph.node_count()],
            claimed: vec![false; graph.node_count()],
            next: Vec::new(),
            rng,
        }
    }

    pub fn plan(&mut self, graph: &Graph, agents: &[Agent], rules: &mut impl MotionRules) -> Vec<NodeId> {
        self.next = vec![None; agents.len()];
        for (robot, agent) in agents.iter().enumerate() {
            self.standing[agent.at.index()] = Some(robot);
        }
        let mut order: Vec<_> = (0..agents.len()).collect();
        order.sort_by_cached_key(|&robot| Reverse((rules.priority(robot, &agents[robot]), agents[robot].rank)));
        for robot in order {
            if self.next[robot].is_none() {
                self.find_node(graph, agents, rules, robot, None);
            }
        }
        let next: Vec<_> = self.next.iter().zip(agents).map(|(next, agent)| next.unwrap_or(agent.at)).collect();
        for (robot, (agent, &node)) in agents.iter().zip(&next).enumerate() {
            self.standing[agent.at.index()] = None;
            self.claimed[node.index()] = false;
            rules.note_move(robot, agent, node);
        }
        next
    }

    /// `push` gives the robot that wants this one's node, and the head of their chain.
    fn find_node(
        &mut self,
        graph: &Graph,
        agents: &[Agent],
        rules: &impl MotionRules,
        robot: usize,
        push: Option<(usize, usize)>,
    ) -> bool {
        let at = agents[robot].at;
        let head = push.map_or(robot, |(_, head)| head);
        let nodes = graph.lanes_from(at).iter().map(|lane| lane.node).chain([at]);
        let rated = |node: NodeId| {
            Some((rules.rate(agents, robot, head, node)?, self.standing[node.index()].is_some(), self.rng.u8(..), node))
        };
        let mut choices: Vec<_> = nodes.filter_map(rated).collect();
        choices.sort_unstable();
        for (.., node) in choices {
            if self.claimed[node.index()] || push.is_some_and(|(pusher, _)| agents[pusher].at == node) {
                continue;
            }
            self.claimed[node.index()] = true;
            self.next[robot] = Some(node);
            let undecided = self.standing[node.index()].filter(|&other| self.next[other].is_none());
            if undecided.is_none_or(|other| self.find_node(graph, agents, rules, other, Some((robot, head)))) {
                return true;
            }
        }
        self.claimed[at.index()] = true;
        self.next[robot] = Some(at);
        false
    }
}
