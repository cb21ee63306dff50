//! The SHARP paper's TP-home-return: Token Passing in which every path ends at the robot's start,
//! and a robot must be back there before it takes another task.

use std::sync::Arc;

use anyhow::Result;

use super::backlog::Backlog;
use super::token::PathPlanner;
use super::tours::Tours;
use crate::dispatch::TaskSpec;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::Effort;
use crate::sim::dispatcher::{Claim, Dispatcher};

pub struct HomeReturn<'a, P> {
    backlog: Backlog<'a>,
    token: P,
    tours: Tours,
}

impl<'a, P> HomeReturn<'a, P> {
    pub fn new(site: &'a Site, token: P) -> Self {
        Self { backlog: Backlog::new(&site.layout.graph), token, tours: Tours::new(site) }
    }
}

impl<P: PathPlanner> Dispatcher for HomeReturn<'_, P> {
    fn release(&mut self, tasks: Vec<Arc<TaskSpec>>) -> Result<()> {
        self.backlog.release(&tasks)
    }

    fn advance(&mut self, _: &[(RobotId, NodeId)], claims: &mut Vec<Claim>) -> Result<Vec<NodeId>> {
        for (robot, home) in self.tours.resting() {
            let Some(place) = self.backlog.nearest(home, |_| true) else { break };
            let job = self.backlog.jobs[place];
            if let Some(tour) =
                self.token.reserve(&mut self.backlog, robot, home, self.tours.now, &[job.pickup, job.delivery, home])
            {
                self.tours.start(robot, tour, Some(self.backlog.jobs.remove(place)));
            }
        }
        Ok(self.tours.advance(claims))
    }

    fn work_done(&self) -> Effort {
        self.token.effort()
    }
}
