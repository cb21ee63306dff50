//! Which robots keep one robot from its fastest route.

use std::collections::VecDeque;

use fastrand::Rng;

use crate::dispatch::state::{FleetState, Searcher};
use crate::layout::{NodeId, RobotId};
use crate::routing::{Hold, Query, Tail, Tick, Visit};

#[derive(Debug, Clone, Copy)]
struct Step {
    node: NodeId,
    leg: usize,
    time: Tick,
    crossed: Option<RobotId>,
    before: usize,
}

#[derive(Debug, Default)]
pub struct Crossings {
    /// Steps taken so far: the measure of this work.
    pub work: u64,
    steps: Vec<Step>,
    open: VecDeque<Step>,
    /// Per node, one more than the last leg in which it was reached.
    reached: Vec<usize>,
}

impl Crossings {
    /// Of the shortest ways through the query's legs, driven without waiting, finds one that crosses
    /// the fewest robots whose holds count, and returns those robots, the farthest first.
    pub fn fewest(
        &mut self,
        state: &FleetState,
        query: &Query,
        counts: impl Fn(&Hold) -> bool,
        rng: &mut Rng,
    ) -> Option<Vec<RobotId>> {
        let (graph, gap) = (state.graph(), state.options().clearance.ticks());
        self.reached.resize(graph.node_count(), 0);
        self.steps.drain(..).for_each(|step| self.reached[step.node.index()] = 0);
        self.open.clear();
        self.open.push_back(Step { node: query.start, leg: 0, time: query.ready, crossed: None, before: usize::MAX });
        // Steps that cross nobody new go to the front, so that ways are tried in order of their crossings.
        while let Some(step) = self.open.pop_front() {
            let Some(leg) = query.legs.get(step.leg) else {
                let way = std::iter::successors(Some(&step), |step| self.steps.get(step.before));
                return Some(way.filter_map(|step| step.crossed).collect());
            };
            if self.reached[step.node.index()] > step.leg {
                continue;
            }
            self.reached[step.node.index()] = step.leg + 1;
            self.work += 1;
            let before = self.steps.len();
            self.steps.push(step);
            if step.node == leg.goal {
                self.open.push_front(Step { leg: step.leg + 1, time: step.time + leg.dwell, before, ..step });
                continue;
            }
            let lanes = graph.lanes_from(step.node);
            let (first, second) = lanes.split_at(rng.usize(..=lanes.len()));
            for lane in second.iter().chain(first) {
                if leg.row.from(lane.node) + lane.ticks != leg.row.from(step.node)
                    || !state.passable().allows_move(query.robot, step.node, lane.node)
                {
                    continue;
                }
                let time = step.time + lane.ticks;
                let clashes =
                    |hold: &&Hold| hold.end + gap > step.time || (hold.end == step.time && hold.leaves_to == step.node);
                let holds = state.schedule().table().holds(lane.node);
                let holds = &holds[holds.partition_point(|hold| hold.end + gap < step.time)..];
                let mut crossing = holds.iter().take_while(|hold| hold.start <= time + gap).filter(clashes);
                let crossed = crossing.find(|hold| counts(hold)).map(|hold| hold.robot);
                let next = Step { node: lane.node, leg: step.leg, time, crossed, before };
                if crossed.is_none() || crossed == step.crossed {
                    self.open.push_front(next)
                } else {
                    self.open.push_back(next)
                }
            }
        }
        None
    }
}

/// The route that the robot would take on an empty floor. A vehicle that loses time at corners has few equally
/// fast ones, so there is little to choose from.
pub fn fastest_route(state: &mut Searcher, query: &Query) -> Option<Tail> {
    let nothing_is_firm = vec![Tick::ZERO; state.robot_count()];
    state.search_among(&Query { parks: false, greedy: true, ..*query }, Some(&nothing_is_firm))
}

/// The robots whose holds count and clash with these visits, the nearest first. One may come twice.
pub fn crossed_by(state: &FleetState, visits: &[Visit], counts: impl Fn(&Hold) -> bool) -> Vec<RobotId> {
    let gap = state.options().clearance.ticks();
    let mut crossed = Vec::new();
    for (index, visit) in visits.iter().enumerate() {
        let start = index.checked_sub(1).map_or(visit.arrive, |before| visits[before].grant_due() + 1);
        let end = visits.get(index + 1).map_or(visit.arrive + visit.dwell, |next| next.arrive - 1);
        let holds = state.schedule().table().holds(visit.node);
        let holds = &holds[holds.partition_point(|hold| hold.end + gap < start)..];
        let clashing = holds.iter().take_while(|hold| hold.start <= end + gap);
        crossed.extend(clashing.filter(|hold| counts(hold)).map(|hold| hold.robot));
    }
    crossed
}
