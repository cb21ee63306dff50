//! Carrying out the paths that the TP family plans.

use std::collections::VecDeque;

use super::backlog::Job;
use crate::layout::{NodeId, RobotId, Site};
use crate::sim::dispatcher::Claim;

/// A path through some goals, starting now.
#[derive(Debug, Default)]
pub struct Tour {
    /// The node at each tick, the present one first.
    pub nodes: Vec<NodeId>,
    /// Ticks from now to each goal.
    pub arrivals: Vec<usize>,
}

pub struct Tours {
    pub now: usize,
    /// Per robot, its node now and at each later tick of its path.
    paths: Vec<VecDeque<NodeId>>,
    due: Vec<(usize, Claim)>,
}

impl Tours {
    pub fn new(site: &Site) -> Self {
        Self {
            now: 0,
            paths: site.robots.iter().map(|robot_spec| [robot_spec.haven].into()).collect(),
            due: Vec::new(),
        }
    }

    /// The robots at the ends of their paths, in the order in which they get the token.
    pub fn resting(&self) -> Vec<(RobotId, NodeId)> {
        (0..)
            .zip(&self.paths)
            .filter(|(_, path)| path.len() == 1)
            .map(|(robot, path)| (RobotId(robot), path[0]))
            .collect()
    }

    /// The tour's first two goals are the job's pickup and delivery.
    pub fn start(&mut self, robot: RobotId, tour: Tour, job: Option<Job>) {
        if let Some(job) = job {
            let ticks = [0, tour.arrivals[0], tour.arrivals[1]].into_iter().enumerate();
            self.due.extend(
                ticks.map(|(stops_done, tick)| (self.now + tick, Claim { task: job.number, robot, stops_done })),
            );
        }
        self.paths[robot.index()] = tour.nodes.into();
    }

    /// Reports what has been done by now, and moves on one tick.
    pub fn advance(&mut self, claims: &mut Vec<Claim>) -> Vec<NodeId> {
        claims.extend(self.due.extract_if(.., |(tick, _)| *tick <= self.now).map(|(_, claim)| claim));
        self.now += 1;
        for path in self.paths.iter_mut().filter(|path| path.len() > 1) {
            path.pop_front();
        }
        self.paths.iter().map(|path| path[0]).collect()
    }
}
