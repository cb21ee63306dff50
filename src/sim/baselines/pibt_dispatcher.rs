//! The SHARP paper's task wrapper for the PIBT family. A free robot heads for the nearest pending
//! pickup, and the task is its own only once it gets there.

use std::sync::Arc;

use anyhow::Result;
use fastrand::Rng;

use super::backlog::{Backlog, Job};
use super::pibt::{Agent, MotionRules, Step};
use crate::dispatch::TaskSpec;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::Effort;
use crate::sim::dispatcher::{Claim, Dispatcher};

pub struct PibtDispatcher<'a, R> {
    backlog: Backlog<'a>,
    agents: Vec<Agent>,
    loads: Vec<Option<Job>>,
    rules: R,
    step: Step,
}

impl<'a, R> PibtDispatcher<'a, R> {
    pub fn new(site: &'a Site, rules: R, seed: u64) -> Self {
        let graph = &site.layout.graph;
        let mut rng = Rng::with_seed(seed);
        let agents = site.robots.iter().map(|robot_spec| Agent {
            at: robot_spec.haven,
            goal: None,
            loaded: false,
            waited: 0,
            rank: rng.u32(..),
        });
        let agents = agents.collect();
        let loads = vec![None; site.robots.len()];
        Self { backlog: Backlog::new(graph), agents, loads, rules, step: Step::new(graph, rng) }
    }

    fn serve(&mut self, robot: usize, claims: &mut Vec<Claim>) {
        let at = self.agents[robot].at;
        let mut claim =
            |job: Job, stops_done| claims.push(Claim { task: job.number, robot: RobotId(robot as u32), stops_done });
        loop {
            match self.loads[robot] {
                Some(job) if job.delivery == at => {
                    claim(job, 2);
                    self.loads[robot] = None;
                }
                Some(_) => return,
                None => {
                    let Some(place) = self.backlog.jobs.iter().position(|job| job.pickup == at) else { return };
                    let job = self.backlog.jobs.remove(place);
                    claim(job, 1);
                    self.loads[robot] = Some(job);
                }
            }
        }
    }
}

impl<R: MotionRules> Dispatcher for PibtDispatcher<'_, R> {
    fn release(&mut self, tasks: Vec<Arc<TaskSpec>>) -> Result<()> {
        self.backlog.release(&tasks)
    }

    fn advance(&mut self, _: &[(RobotId, NodeId)], claims: &mut Vec<Claim>) -> Result<Vec<NodeId>> {
        for robot in 0..self.agents.len() {
            self.serve(robot, claims);
        }
        for (agent, load) in self.agents.iter_mut().zip(&self.loads) {
            let pickup = || self.backlog.nearest(agent.at, |_| true).map(|place| self.backlog.jobs[place].pickup);
            let goal = load.map(|job| job.delivery).or_else(pickup);
            agent.goal = goal.map(|goal| (goal, self.backlog.row(goal)));
            agent.loaded = load.is_some();
        }
        let next = self.step.plan(self.backlog.graph, &self.agents, &mut self.rules);
        for (agent, &node) in self.agents.iter_mut().zip(&next) {
            agent.at = node;
            agent.waited = if agent.distance_from(node) == 0 { 0 } else { agent.waited + 1 };
        }
        Ok(next)
    }

    fn work_done(&self) -> Effort {
        Effort::default()
    }
}
