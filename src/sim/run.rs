//! The simulator's loop. Its memory depends on the open tasks, not on the length of the run.

use std::collections::BTreeMap;
use std::time::Instant;

use anyhow::{Context, Result};
use hdrhistogram::Histogram;

use super::checker::{Checker, Rules};
use super::delays::Delays;
use super::dispatcher::{Claim, Dispatcher};
use super::trace::{Trace, TracedTask};
use super::workload::{Order, Workload};
use super::{PlanTime, Summary};
use crate::layout::{NodeId, Site};

const BROKEN: &str = "the trace checker found a fault in the planner";

/// When a run with open tasks is given up.
#[derive(Debug, Clone, Copy)]
pub struct StopRules {
    pub last_tick: u64,
    /// Ticks without an assignment, pickup or delivery.
    pub stall: u64,
}

impl StopRules {
    pub const PAPER: Self = Self { last_tick: 10_000, stall: 1_000 };
}

pub struct Run<'a> {
    pub site: &'a Site,
    pub rules: Rules,
    pub stop: StopRules,
    pub delays: Delays,
    pub trace: Option<&'a mut Trace>,
    /// Told the number of tasks delivered.
    pub progress: &'a dyn Fn(u64),
}

#[derive(Default)]
struct Totals {
    summary: Summary,
    open: BTreeMap<u64, Order>,
    released: u64,
    service_time: u128,
}

impl Run<'_> {
    pub fn drive(mut self, dispatcher: &mut dyn Dispatcher, workload: Workload) -> Result<Summary> {
        let mut checker = Checker::new(self.site, self.rules);
        let mut totals = Totals::default();
        let mut orders = workload.orders.peekable();
        let mut plan_times = Histogram::<u64>::new(3)?;
        let mut at: Vec<NodeId> = self.site.robots.iter().map(|robot_spec| robot_spec.haven).collect();
        let mut late = Vec::new();
        let mut claims = Vec::new();
        let mut last_progress = 0;
        for tick in 0.. {
            if let Some(trace) = &mut self.trace {
                trace.push(&at)?;
            }
            if totals.open.is_empty() && orders.peek().is_some() {
                last_progress = tick;
            }
            let mut specs = Vec::new();
            while let Some(order) = orders.next_if(|order| order.release <= tick) {
                specs.push(order.spec.clone());
                checker.release(order.spec.clone());
                self.note_release(&order);
                totals.open.insert(totals.released, order);
                totals.released += 1;
            }
            let started = Instant::now();
            dispatcher.release(specs)?;
            let mut next = dispatcher.advance(&late, &mut claims)?;
            if totals.summary.delivered < workload.count {
                plan_times.record(started.elapsed().as_nanos() as u64)?;
            }
            for claim in claims.drain(..) {
                let finished = checker.claim(claim).context(BROKEN)?;
                self.note_claim(&mut totals, claim, finished, tick);
                last_progress = tick;
            }
            let all_delivered = totals.summary.delivered == workload.count;
            if all_delivered && dispatcher.is_settled() {
                break;
            }
            if tick - last_progress >= self.stop.stall || (tick >= self.stop.last_tick && !all_delivered) {
                let stalled = format!("no assignment, pickup or delivery since tick {last_progress}");
                let why = if tick >= self.stop.last_tick {
                    format!("the limit of {tick} ticks was reached")
                } else {
                    stalled
                };
                totals.summary.stopped = (!all_delivered).then_some(why);
                break;
            }
            late = self.delays.hold_back(&self.site.layout.graph, &at, &mut next);
            totals.summary.travel += checker.advance(&next).context(BROKEN)?;
            at = next;
        }
        if self.trace.is_some() {
            for order in orders {
                self.note_release(&order);
            }
        }
        let effort = dispatcher.work_done();
        Ok(Summary {
            robots: at.len(),
            tasks: workload.count,
            service_time_mean: totals.service_time as f64 / totals.summary.delivered.max(1) as f64,
            searches: effort.searches,
            expanded: effort.expanded,
            failed_searches: effort.failed,
            plan_ms: PlanTime::from_nanoseconds(&plan_times),
            ..totals.summary
        })
    }

    fn note_release(&mut self, order: &Order) {
        if let Some(trace) = &mut self.trace {
            let task = TracedTask {
                id: order.spec.id.clone(),
                robot: None,
                picked_up: None,
                delivered: None,
                released: order.release,
                assigned: None,
                stops: order.spec.stops.iter().map(|stop| self.site.layout.graph.name(stop.node).clone()).collect(),
            };
            trace.tasks.insert(order.place, task);
        }
    }

    fn note_claim(&mut self, totals: &mut Totals, claim: Claim, finished: bool, tick: u64) {
        let Some(order) = totals.open.get(&claim.task) else { return };
        if let Some(task) = self.trace.as_mut().and_then(|trace| trace.tasks.get_mut(&order.place)) {
            let robot = Some(self.site.robots[claim.robot.index()].name.clone());
            task.assigned = task.assigned.filter(|_| task.robot == robot).or(Some(tick));
            task.robot = robot;
            task.picked_up = task.picked_up.or((claim.stops_done > 0).then_some(tick));
            task.delivered = finished.then_some(tick);
        }
        if finished {
            let summary = &mut totals.summary;
            let service_time = tick - order.release;
            totals.service_time += u128::from(service_time);
            summary.service_time_max = summary.service_time_max.max(service_time);
            summary.delivered += 1;
            summary.makespan = tick;
            totals.open.remove(&claim.task);
            (self.progress)(summary.delivered);
        }
    }
}
