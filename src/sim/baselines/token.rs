//! TP's token, which holds every path, and cooperative A* (Silver 2005) in space and time around it.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::backlog::Backlog;
use super::tours::Tour;
use crate::layout::{Graph, NodeId, RobotId, Row, Site};
use crate::routing::Effort;

const NOBODY: u32 = u32::MAX;

pub trait PathPlanner {
    /// Plans and reserves a path through `goals`, one after the other, that rests at the last for good.
    fn reserve(
        &mut self,
        backlog: &mut Backlog,
        robot: RobotId,
        from: NodeId,
        now: usize,
        goals: &[NodeId],
    ) -> Option<Tour>;

    fn effort(&self) -> Effort;
}

pub struct Token {
    /// From tick `first` on: who is on each node.
    occupants: VecDeque<Vec<u32>>,
    first: usize,
    /// Per node, the robot whose path ends there, and from when.
    resting: Vec<Option<(RobotId, usize)>>,
    /// Per node, the last tick at which a path visits it.
    last_visit: Vec<usize>,
    /// Per tick and node, whether the search under way has been there.
    seen: Vec<bool>,

    effort: Effort,
}

impl Token {
    pub fn new(site: &Site) -> Self {
        let nodes = site.layout.graph.node_count();
        let mut resting = vec![None; nodes];
        for (robot, robot_spec) in (0..).zip(&site.robots) {
            resting[robot_spec.haven.index()] = Some((RobotId(robot), 0));
        }
        Self {
            occupants: VecDeque::new(),
            first: 0,
            resting,
            last_visit: vec![0; nodes],
            seen: Vec::new(),

            effort: Effort::default(),
        }
    }

    pub fn ends_another_path(&self, robot: RobotId, node: NodeId) -> bool {
        self.resting[node.index()].is_some_and(|(other, _)| other != robot)
    }

    fn occupant(&self, node: NodeId, tick: usize) -> u32 {
        self.occupants.get(tick - self.first).map_or(NOBODY, |occupants| occupants[node.index()])
    }

    fn allows(&self, robot: RobotId, from: NodeId, to: NodeId, arrival: usize) -> bool {
        let there = self.occupant(to, arrival);
        let leaving = self.occupant(to, arrival - 1);
        let swaps = leaving != NOBODY && leaving != robot.0 && leaving == self.occupant(from, arrival);
        there == NOBODY
            && !swaps
            && self.resting[to.index()].is_none_or(|(other, since)| other == robot || arrival < since)
    }

    /// Whether the goals can be reached before resting robots close the way, were nobody else about.
    /// This rules out most hopeless searches, which are the slow ones, and changes no result.
    fn might_reach(&mut self, graph: &Graph, robot: RobotId, start: (NodeId, usize), goals: &[NodeId]) -> bool {
        let earliest = |start: (NodeId, usize), &goal: &NodeId| {
            self.seen.clear();
            self.seen.resize(graph.node_count(), false);
            let mut queue = VecDeque::from([start]);
            while let Some((node, tick)) = queue.pop_front() {
                if node == goal {
                    return Some((node, tick));
                }
                for next in graph.lanes_from(node).iter().map(|lane| lane.node) {
                    let is_open =
                        self.resting[next.index()].is_none_or(|(other, since)| other == robot || tick + 1 < since);
                    if is_open && !std::mem::replace(&mut self.seen[next.index()], true) {
                        queue.push_back((next, tick + 1));
                    }
                }
            }
            None
        };
        goals.iter().try_fold(start, earliest).is_some()
    }

    /// The nodes after `from` on an earliest path to `goal` that arrives at `not_before` or later.
    fn search(
        &mut self,
        backlog: &mut Backlog,
        robot: RobotId,
        (from, start): (NodeId, usize),
        goal: NodeId,
        not_before: usize,
    ) -> Option<Vec<NodeId>> {
        let graph = backlog.graph;
        let row = backlog.row(goal);
        // Once every other path has ended, one tick is like the next.
        let still = (self.first + self.occupants.len()).max(start).max(not_before);
        let place = |node: NodeId, tick: usize| (tick.min(still) - start) * graph.node_count() + node.index();
        self.seen.clear();
        self.seen.resize(place(NodeId(0), still) + graph.node_count(), false);
        let mut states = vec![(from, start, usize::MAX)];
        // By estimated arrival, then distance left, then age.
        let entry = |arrival: usize, left: u32, index: usize| {
            Reverse((arrival as u128) << 96 | u128::from(left) << 64 | index as u128)
        };
        let mut open = BinaryHeap::from([entry(0, 0, 0)]);
        self.effort.searches += 1;
        while let Some(index) = open.pop().map(|entry| entry.0 as u64 as usize) {
            let (node, tick, _) = states[index];
            // Before `still`, a state has only one cost, and so is marked as soon as it is reached.
            if tick >= still && std::mem::replace(&mut self.seen[place(node, tick)], true) {
                continue;
            }
            self.effort.expanded += 1;
            if node == goal && tick >= not_before {
                let backwards = std::iter::successors(Some(&states[index]), |state| states.get(state.2));
                return Some(backwards.map(|state| state.0).collect::<Vec<_>>().into_iter().rev().skip(1).collect());
            }
            for next in graph.lanes_from(node).iter().map(|lane| lane.node).chain([node]) {
                let left = row.from(next);
                if !self.seen[place(next, tick + 1)] && left != Row::NO_WAY && self.allows(robot, node, next, tick + 1)
                {
                    self.seen[place(next, tick + 1)] = tick + 1 < still;
                    open.push(entry((tick + 1 + left as usize).max(not_before), left, states.len()));
                    states.push((next, tick + 1, index));
                }
            }
        }
        self.effort.failed += 1;
        None
    }
}

impl PathPlanner for Token {
    fn reserve(
        &mut self,
        backlog: &mut Backlog,
        robot: RobotId,
        from: NodeId,
        now: usize,
        goals: &[NodeId],
    ) -> Option<Tour> {
        self.occupants.drain(..(now - self.first).min(self.occupants.len()));
        self.first = now;
        let mut tour = Tour { nodes: vec![from], arrivals: Vec::new() };
        for (number, &goal) in (1..).zip(goals) {
            let not_before = if number == goals.len() { self.last_visit[goal.index()] } else { 0 };
            let start = (*tour.nodes.last()?, now + tour.nodes.len() - 1);
            if !self.might_reach(backlog.graph, robot, start, &goals[number - 1..]) {
                self.effort.searches += 1;
                self.effort.failed += 1;
                return None;
            }
            tour.nodes.extend(self.search(backlog, robot, start, goal, not_before)?);
            tour.arrivals.push(tour.nodes.len() - 1);
        }
        self.occupants.resize(self.occupants.len().max(tour.nodes.len()), vec![NOBODY; self.resting.len()]);
        for (step, node) in tour.nodes.iter().enumerate() {
            self.occupants[step][node.index()] = robot.0;
            self.last_visit[node.index()] = self.last_visit[node.index()].max(now + step);
        }
        self.resting[from.index()] = None;
        self.resting[tour.nodes.last()?.index()] = Some((robot, now + tour.nodes.len() - 1));
        Some(tour)
    }

    fn effort(&self) -> Effort {
        self.effort
    }
}
