//! Token Passing: Algorithm 1 of Ma, Li, Kumar and Koenig 2017, *Lifelong Multi-Agent Path Finding
//! for Online Pickup and Delivery Tasks*.
//!
//! On a well-formed layout its searches cannot fail. Elsewhere they can; the task then stays
//! pending and the robot goes on as if it had found none.

use std::sync::Arc;

use anyhow::Result;

use super::backlog::Backlog;
use super::token::{PathPlanner, Token};
use super::tours::Tours;
use crate::dispatch::TaskSpec;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::Effort;
use crate::sim::dispatcher::{Claim, Dispatcher};

pub struct Tp<'a> {
    backlog: Backlog<'a>,
    token: Token,
    tours: Tours,
    /// Where robots may rest: the task endpoints and the starts.
    endpoints: Vec<NodeId>,
    robots: usize,
    /// Every robot rests and has found nothing to do, so only a new task can change anything.
    frozen: bool,
}

impl<'a> Tp<'a> {
    pub fn new(site: &'a Site) -> Self {
        let endpoints =
            site.task_nodes().into_iter().chain(site.robots.iter().map(|robot_spec| robot_spec.haven)).collect();
        let backlog = Backlog::new(&site.layout.graph);
        let robots = site.robots.len();
        Self { backlog, token: Token::new(site), tours: Tours::new(site), endpoints, robots, frozen: false }
    }

    fn take_task(&mut self, robot: RobotId, at: NodeId) -> Option<()> {
        let is_clear = |node| !self.token.ends_another_path(robot, node);
        let place = self.backlog.nearest(at, |job| is_clear(job.pickup) && is_clear(job.delivery))?;
        let job = self.backlog.jobs[place];
        let tour = self.token.reserve(&mut self.backlog, robot, at, self.tours.now, &[job.pickup, job.delivery])?;
        self.tours.start(robot, tour, Some(self.backlog.jobs.remove(place)));
        Some(())
    }

    /// A robot on the delivery node of a pending task moves to the nearest endpoint that nobody needs.
    fn make_room(&mut self, robot: RobotId, at: NodeId) -> Option<()> {
        self.backlog.jobs.iter().find(|job| job.delivery == at)?;
        let mut needed = vec![false; self.backlog.graph.node_count()];
        for job in &self.backlog.jobs {
            needed[job.delivery.index()] = true;
        }
        let free =
            self.endpoints.iter().filter(|&&node| !needed[node.index()] && !self.token.ends_another_path(robot, node));
        let &goal = free.min_by_key(|&&node| self.backlog.row(node).from(at))?;
        let tour = self.token.reserve(&mut self.backlog, robot, at, self.tours.now, &[goal])?;
        self.tours.start(robot, tour, None);
        Some(())
    }
}

impl Dispatcher for Tp<'_> {
    fn release(&mut self, tasks: Vec<Arc<TaskSpec>>) -> Result<()> {
        self.frozen &= tasks.is_empty();
        self.backlog.release(&tasks)
    }

    fn advance(&mut self, _: &[(RobotId, NodeId)], claims: &mut Vec<Claim>) -> Result<Vec<NodeId>> {
        if !self.frozen {
            let resting = self.tours.resting();
            let idle = resting
                .into_iter()
                .filter(|&(robot, at)| self.take_task(robot, at).or_else(|| self.make_room(robot, at)).is_none());
            self.frozen = idle.count() == self.robots;
        }
        Ok(self.tours.advance(claims))
    }

    fn work_done(&self) -> Effort {
        self.token.effort()
    }
}
