//! The Prometheus metrics. Their help texts are their documentation.

use std::sync::Arc;
use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry,
    Result, TextEncoder,
};

use super::building::{BuildingGauges, BuildingMetrics};
use crate::dispatch::{RobotState, TaskState};

const SHORT_TIMES: [f64; 14] = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.035, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0];
const SERVICE_TIMES: [f64; 13] =
    [1.0, 2.5, 5.0, 10.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0, 1_200.0, 3_600.0, 14_400.0];
const ROBOT_STATES: [(RobotState, &str); 16] = [
    (RobotState::Offline, "offline"),
    (RobotState::Idle, "idle"),
    (RobotState::Busy, "busy"),
    (RobotState::Retreating, "retreating"),
    (RobotState::Blocked, "blocked"),
    (RobotState::Silent, "silent"),
    (RobotState::Stalled, "stalled"),
    (RobotState::Faulted, "faulted"),
    (RobotState::Displaced, "displaced"),
    (RobotState::NeedsUnloading, "needs_unloading"),
    (RobotState::Paused, "paused"),
    (RobotState::Draining, "draining"),
    (RobotState::Drained, "drained"),
    (RobotState::Charging, "charging"),
    (RobotState::Stranded, "stranded"),
    (RobotState::Recalled, "recalled"),
];
const REFUSALS: [(RefusalReason, &str); 4] = [
    (RefusalReason::Unauthenticated, "unauthenticated"),
    (RefusalReason::PermissionDenied, "permission_denied"),
    (RefusalReason::RateLimit, "rate_limit"),
    (RefusalReason::NotLeader, "not_leader"),
];

/// Why a request was turned away before it reached a method.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RefusalReason {
    Unauthenticated,
    PermissionDenied,
    RateLimit,
    NotLeader,
}

/// The state of the service when the metrics are read.
#[derive(Debug, Default)]
pub struct Gauges {
    pub is_ready: bool,
    /// `None` without a broker.
    pub is_broker_connected: Option<bool>,
    pub is_paused: bool,
    pub is_recalled: bool,
    pub open_tasks: u64,
    pub pending_tasks: u64,
    /// Those that wait for other tasks.
    pub following_tasks: u64,
    /// In ticks.
    pub longest_wait: i64,
    /// One for each robot.
    pub robot_states: Vec<RobotState>,
    /// By the name of a vehicle type.
    pub time_ratios: Vec<(Arc<str>, f64)>,
    pub building: BuildingGauges,
}

#[derive(Debug)]
pub struct Metrics {
    registry: Registry,
    pub tick: Histogram,
    pub report_to_command: Histogram,
    pub service_time: Histogram,
    pub store_commit: Histogram,
    pub store_failures: IntCounter,
    pub commands: IntCounter,
    pub searches: IntCounter,
    pub failed_searches: IntCounter,
    pub expanded: IntCounter,
    pub tasks_finished: IntCounterVec,
    pub mqtt_received: IntCounter,
    pub mqtt_published: IntCounter,
    pub mqtt_resent: IntCounter,
    pub mqtt_unusable: IntCounterVec,
    pub building: BuildingMetrics,
    refusals: IntCounterVec,
    ready: IntGauge,
    /// With no labels. Unlike a plain gauge, it is absent until it is set.
    broker_connected: IntGaugeVec,
    paused: IntGauge,
    recalled: IntGauge,
    open_tasks: IntGauge,
    pending_tasks: IntGauge,
    following_tasks: IntGauge,
    oldest_wait: Gauge,
    tick_period: Gauge,
    robots: IntGaugeVec,
    time_ratios: GaugeVec,
}

pub(super) fn add<T: Collector + Clone + 'static>(registry: &Registry, metric: Result<T>) -> Result<T> {
    let metric = metric?;
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}

impl Metrics {
    pub fn new(tick: Duration) -> Result<Self> {
        let registry = Registry::new_custom(Some("haven".into()), None)?;
        let times = |name, help, buckets: &[f64]| {
            add(&registry, Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets.into())))
        };
        let counter = |name, help| add(&registry, IntCounter::new(name, help));
        let counters = |name, help, label| add(&registry, IntCounterVec::new(Opts::new(name, help), &[label]));
        let gauge = |name, help| add(&registry, IntGauge::new(name, help));
        let metrics = Self {
            tick: times("tick_duration_seconds", "Time spent planning one tick.", &SHORT_TIMES)?,
            report_to_command: times(
                "report_to_command_seconds",
                "From receiving a report to sending the command that it led to, when the way was clear.",
                &SHORT_TIMES,
            )?,
            service_time: times(
                "task_service_time_seconds",
                "From a task's submission to its delivery.",
                &SERVICE_TIMES,
            )?,
            store_commit: times("store_commit_seconds", "Time for one durable write.", &SHORT_TIMES)?,
            store_failures: counter("store_failures_total", "Times that work has stopped because of the store.")?,
            commands: counter("commands_total", "Commands sent to robots, repeats included.")?,
            searches: counter("searches_total", "Route searches.")?,
            failed_searches: counter("failed_searches_total", "Route searches that found no route.")?,
            expanded: counter("expanded_states_total", "States expanded by route searches.")?,
            tasks_finished: counters("tasks_finished_total", "Tasks that have ended.", "state")?,
            mqtt_received: counter("mqtt_received_total", "Messages from the broker.")?,
            mqtt_published: counter("mqtt_published_total", "Orders and instant actions sent to the broker.")?,
            mqtt_resent: counter("mqtt_resent_orders_total", "Orders sent again, since no state showed them.")?,
            mqtt_unusable: counters(
                "mqtt_unusable_total",
                "Messages of the fleet's vehicles that were not used.",
                "cause",
            )?,
            building: BuildingMetrics::new(&registry)?,
            refusals: counters(
                "requests_refused_total",
                "Requests turned away before they reached a method.",
                "reason",
            )?,
            ready: gauge("ready", "1 if this instance leads and its store works.")?,
            broker_connected: add(
                &registry,
                IntGaugeVec::new(
                    Opts::new("mqtt_connected", "1 if this instance leads and is connected to its MQTT broker."),
                    &[],
                ),
            )?,
            paused: gauge("fleet_paused", "1 if an operator has paused the fleet.")?,
            recalled: gauge("fleet_recalled", "1 if an operator has recalled the fleet.")?,
            open_tasks: gauge("open_tasks", "Tasks that have not ended.")?,
            pending_tasks: gauge("pending_tasks", "Tasks that wait for a robot.")?,
            following_tasks: gauge("tasks_waiting_for_tasks", "Tasks that must follow one that is still open.")?,
            oldest_wait: add(
                &registry,
                Gauge::new("oldest_pending_task_seconds", "The longest wait among tasks that may start."),
            )?,
            tick_period: add(&registry, Gauge::new("tick_period_seconds", "The setting `tick`."))?,
            robots: add(&registry, IntGaugeVec::new(Opts::new("robots", "Robots in each state."), &["state"]))?,
            time_ratios: add(
                &registry,
                GaugeVec::new(
                    Opts::new(
                        "vehicle_time_ratio",
                        "The real time of a vehicle type's latest moves over the time declared; 0 until measured.",
                    ),
                    &["type"],
                ),
            )?,
            registry,
        };
        metrics.tick_period.set(tick.as_secs_f64());
        // A series that first appears with its first event would hide that event from `increase`.
        for state in [TaskState::Delivered, TaskState::Cancelled, TaskState::Failed] {
            metrics.tasks_finished.with_label_values(&[state.name()]);
        }
        for (_, label) in REFUSALS {
            metrics.refusals.with_label_values(&[label]);
        }
        Ok(metrics)
    }

    pub fn count_refusal(&self, reason: RefusalReason) {
        if let Some((_, label)) = REFUSALS.iter().find(|(known, _)| *known == reason) {
            self.refusals.with_label_values(&[label]).inc();
        }
    }

    pub fn render(&self, gauges: &Gauges) -> Result<String> {
        self.ready.set(gauges.is_ready.into());
        if let Some(is_connected) = gauges.is_broker_connected {
            self.broker_connected.with_label_values::<&str>(&[]).set(is_connected.into());
        }
        self.paused.set(gauges.is_paused.into());
        self.recalled.set(gauges.is_recalled.into());
        self.building.set(&gauges.building);
        self.following_tasks.set(gauges.following_tasks as i64);
        self.open_tasks.set(gauges.open_tasks as i64);
        self.pending_tasks.set(gauges.pending_tasks as i64);
        self.oldest_wait.set(gauges.longest_wait as f64 * self.tick_period.get());
        for (state, label) in ROBOT_STATES {
            let count = gauges.robot_states.iter().filter(|&&other| other == state).count();
            self.robots.with_label_values(&[label]).set(count as i64);
        }
        self.time_ratios.reset();
        for (name, ratio) in &gauges.time_ratios {
            self.time_ratios.with_label_values(&[&**name]).set(*ratio);
        }
        TextEncoder::new().encode_to_string(&self.registry.gather())
    }
}
