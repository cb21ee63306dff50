//! The simulator's loop. Its memory depends on the open tasks, not on the length of the run.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use hdrhistogram::Histogram;

use super::power::Power;
use super::trace::{Trace, TracedTask};
use super::workload::{Order, Workload};
use super::world::{Checked, Conditions, has_mass};
use super::{PlanTime, Summary, TimeShares};
use crate::dispatch::MAX_DWELL;
use crate::layout::Site;
use crate::layout::formats::text::counted;

/// When a run with open tasks is given up.
#[derive(Debug, Clone, Copy)]
pub struct StopRules {
    pub last_tick: u64,
    /// Ticks without an assignment, pickup or delivery.
    pub stall: u64,
}

impl StopRules {
    pub const PAPER: Self = Self { last_tick: 10_000, stall: 1_000 };
    /// The policies always finish, so this only keeps a fault in them from running for ever.
    pub const POLICY: Self = Self { last_tick: u64::MAX, stall: 100 * MAX_DWELL as u64 };
}

pub struct Run<'a> {
    pub site: &'a Site,
    pub conditions: Conditions,
    pub stop: StopRules,
    pub trace: Option<&'a mut Trace>,
    /// Told the number of tasks delivered or, with a backlog, the tick.
    pub progress: &'a dyn Fn(u64),
}

#[derive(Default)]
struct Totals {
    summary: Summary,
    open: BTreeMap<u64, Order>,
    released: u64,
    service_time: u128,
    /// Deliveries during a backlog's warm-up.
    uncounted: u64,
    /// The tick of the last assignment, pickup or delivery.
    last_progress: u64,
}

impl Run<'_> {
    pub fn drive(mut self, workload: Workload) -> Result<Summary> {
        let mut world = self.conditions.start(self.site)?;
        let Workload { orders, count, backlog } = workload;
        let mut orders = orders.peekable();
        let mut totals = Totals::default();
        totals.summary.tasks_per_level = self.level_names().map(|level| (level.into(), 0)).collect();
        let tick_seconds = self.conditions.tick.as_secs_f64();
        let mut power = self.conditions.batteries.map(|rating| Power::new(self.site, &rating, tick_seconds));
        let warm_up = backlog.map_or(0, |backlog| backlog.warm_up);
        let mut plan_times = Histogram::<u64>::new(3)?;
        let mut checked = Vec::new();
        let mut last_told = 0;
        let mut tick = 0;
        loop {
            if let Some(trace) = &mut self.trace {
                trace.push(world.positions())?;
            }
            let was_unfinished = totals.summary.delivered < count;
            self.note_claims(&mut totals, &mut checked, tick);
            if let Some(power) = &mut power {
                power.follow(&mut *world, tick);
                if let Some(flat) = power.flat() {
                    totals.summary.stopped = Some(flat.in_words(tick_seconds));
                    break;
                }
            }
            if tick < warm_up {
                totals.uncounted = totals.summary.delivered;
            }
            if totals.open.is_empty() && orders.peek().is_some() {
                totals.last_progress = tick;
            }
            let is_due = |order: &Order, open: usize| match backlog {
                Some(backlog) => (open as u64) < backlog.open_tasks && tick < backlog.ticks,
                None => order.release <= tick,
            };
            let mut specs = Vec::new();
            while let Some(order) = orders.next_if(|order| is_due(order, totals.open.len())) {
                let order = Order { release: tick, ..order };
                specs.push(order.spec.clone());
                self.note_release(&order);
                totals.open.insert(totals.released, order);
                totals.released += 1;
            }
            let planning = world.plan(specs, &mut checked)?;
            if was_unfinished {
                plan_times.record(planning.as_nanos() as u64)?;
            }
            self.note_claims(&mut totals, &mut checked, tick);
            let done = if backlog.is_some() { tick } else { totals.summary.delivered };
            if std::mem::replace(&mut last_told, done) != done {
                (self.progress)(done);
            }
            let all_delivered = totals.summary.delivered == count;
            // Robots with batteries never settle for good.
            let is_over = all_delivered && (power.is_some() || world.is_settled());
            if is_over || backlog.is_some_and(|backlog| tick == backlog.ticks) {
                break;
            }
            if tick - totals.last_progress >= self.stop.stall || (tick >= self.stop.last_tick && !all_delivered) {
                let why = if tick >= self.stop.last_tick {
                    format!("the limit of {} was reached", counted(tick, "tick"))
                } else {
                    format!("no assignment, pickup or delivery since tick {}", totals.last_progress)
                };
                totals.summary.stopped = (!all_delivered).then_some(why);
                break;
            }
            world.drive(&mut checked)?;
            tick += 1;
        }
        if self.trace.is_some() && backlog.is_none() {
            for order in orders {
                self.note_release(&order);
            }
        }

        let Summary { delivered, makespan, service_time_max, .. } = totals.summary;
        let seconds = |ticks: u64| ticks as f64 * tick_seconds;
        let per_task = |amount: f64| amount / delivered.max(1) as f64;
        let measured_ticks = backlog.filter(|_| delivered < count).map_or(makespan, |backlog| backlog.ticks);
        let (effort, activity) = (world.work_done(), world.activity());
        let (robots, has_mass) = (self.site.robots.len(), has_mass(self.site));
        let (batteries, charging) = power.map(|power| power.figures(tick)).unzip();
        let measured_seconds = seconds(measured_ticks.saturating_sub(warm_up).max(1));
        Ok(Summary {
            policy: self.conditions.method.name().into(),
            robots,
            tasks: if backlog.is_some() { totals.released } else { count },
            service_time_mean: per_task(totals.service_time as f64),
            travel: activity.moves,
            searches: effort.searches,
            expanded: effort.expanded,
            failed_searches: effort.failed,
            plan_ms: PlanTime::from_nanoseconds(&plan_times),
            tasks_per_hour: (delivered - totals.uncounted) as f64 * 3_600.0 / measured_seconds,
            tick_seconds,
            makespan_seconds: seconds(makespan),
            service_time_mean_seconds: per_task(totals.service_time as f64) * tick_seconds,
            service_time_max_seconds: seconds(service_time_max),
            time_shares: TimeShares::of(&activity, charging.unwrap_or_default(), seconds(tick) * robots as f64),
            standstills_per_task: has_mass.then(|| per_task(activity.standstills as f64)),
            quarter_turns_per_task: has_mass.then(|| per_task(activity.degrees_turned / 90.0)),
            rides: activity.rides,
            batteries,
            ..totals.summary
        })
    }

    /// None if there is only one.
    fn level_names(&self) -> impl Iterator<Item = &str> {
        let names = self.site.layout.projection.level_names();
        names.iter().map(|name| &**name).filter(|_| names.len() > 1)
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

    fn note_claims(&mut self, totals: &mut Totals, checked: &mut Vec<Checked>, tick: u64) {
        for claim in checked.drain(..) {
            self.note_claim(totals, claim, tick);
            totals.last_progress = tick;
        }
    }

    fn note_claim(&mut self, totals: &mut Totals, Checked { claim, is_finished }: Checked, tick: u64) {
        let Some(order) = totals.open.get(&claim.task) else { return };
        if let Some(task) = self.trace.as_mut().and_then(|trace| trace.tasks.get_mut(&order.place)) {
            let robot = Some(self.site.robots[claim.robot.index()].name.clone());
            task.assigned = task.assigned.filter(|_| task.robot == robot).or(Some(tick));
            task.robot = robot;
            task.picked_up = task.picked_up.or((claim.stops_done > 0).then_some(tick));
            task.delivered = is_finished.then_some(tick);
        }
        if is_finished {
            let summary = &mut totals.summary;
            let service_time = tick - order.release;
            totals.service_time += u128::from(service_time);
            summary.service_time_max = summary.service_time_max.max(service_time);
            summary.delivered += 1;
            summary.makespan = tick;
            let levels = order.spec.stops.iter().map(|stop| self.site.layout.projection.level_name(stop.node));
            for level in BTreeSet::from_iter(levels) {
                if let Some(tasks) = summary.tasks_per_level.get_mut(level) {
                    *tasks += 1;
                }
            }
            totals.open.remove(&claim.task);
        }
    }
}
