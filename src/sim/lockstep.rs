//! The paper's robots, which all step from node to node at their planned ticks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::activity::Activity;
use super::checker::{Checker, Rules};
use super::delays::Delays;
use super::dispatcher::Dispatcher;
use super::world::{BROKEN, Checked, Conditions, World};
use crate::dispatch::TaskSpec;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::Effort;

pub struct LockstepWorld<'a> {
    site: &'a Site,
    dispatcher: Box<dyn Dispatcher + 'a>,
    checker: Checker<'a>,
    delays: Delays,
    tick_seconds: f64,
    at: Vec<NodeId>,
    next: Vec<NodeId>,
    late: Vec<(RobotId, NodeId)>,
    activity: Activity,
}

impl<'a> LockstepWorld<'a> {
    pub fn new(site: &'a Site, conditions: &Conditions) -> Result<Self> {
        let Conditions { method, effort, seed, delay_probability, longest_delay, .. } = *conditions;
        let rules = Rules { clearance: conditions.clearance.unwrap_or(0).into(), private_havens: method.has_havens() };
        Ok(Self {
            site,
            dispatcher: method.start(site, conditions.lockstep_clearance()?, effort, seed)?,
            checker: Checker::new(site, rules),
            delays: Delays::new(delay_probability, longest_delay, site.robots.len(), seed),
            tick_seconds: conditions.tick.as_secs_f64(),
            at: site.robots.iter().map(|robot_spec| robot_spec.haven).collect(),
            next: Vec::new(),
            late: Vec::new(),
            activity: Activity::default(),
        })
    }

    fn note_activity(&mut self) {
        for (robot, (&from, &to)) in self.at.iter().zip(&self.next).enumerate() {
            if from != to {
                let ticks = self.site.layout.graph.lane_ticks(from, to).unwrap_or(1);
                self.activity.driving += f64::from(ticks) * self.tick_seconds;
            } else if from == self.site.robots[robot].haven && self.dispatcher.stays_put(RobotId(robot as u32)) {
                self.activity.idle += self.tick_seconds;
            }
        }
    }
}

impl World for LockstepWorld<'_> {
    fn positions(&self) -> &[NodeId] {
        &self.at
    }

    fn plan(&mut self, tasks: Vec<Arc<TaskSpec>>, checked: &mut Vec<Checked>) -> Result<Duration> {
        for spec in &tasks {
            self.checker.release(spec.clone());
        }
        let mut claims = Vec::new();
        let started = Instant::now();
        self.dispatcher.release(tasks)?;
        self.next = self.dispatcher.advance(&self.late, &mut claims)?;
        let planning = started.elapsed();
        for claim in claims {
            checked.push(Checked { claim, is_finished: self.checker.claim(claim).context(BROKEN)? });
        }
        Ok(planning)
    }

    fn drive(&mut self, _: &mut Vec<Checked>) -> Result<()> {
        self.late = self.delays.hold_back(&self.site.layout.graph, &self.at, &mut self.next);
        self.activity.moves += self.checker.advance(&self.next).context(BROKEN)?;
        self.note_activity();
        self.at = std::mem::take(&mut self.next);
        Ok(())
    }

    fn is_settled(&self) -> bool {
        self.dispatcher.is_settled()
    }

    fn work_done(&self) -> Effort {
        self.dispatcher.work_done()
    }

    fn activity(&self) -> Activity {
        Activity { handling: self.checker.dwell_served() as f64 * self.tick_seconds, ..self.activity }
    }
}
