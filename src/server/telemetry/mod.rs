//! What the logs and the metrics are told of the engine's effects, once those are durable.

pub mod audit;
pub mod building;
pub mod metrics;

use std::time::Duration;

use self::building::Operations;
use self::metrics::Metrics;
use crate::dispatch::{AlertKind, Effects, Engine, Task, TaskState};
use crate::routing::Effort;

#[derive(Debug, Default)]
pub struct Telemetry {
    counted: Effort,
    operations: Operations,
}

impl Telemetry {
    pub fn record(&mut self, engine: &Engine, effects: &Effects, metrics: &Metrics, tick: Duration) {
        for alert in &effects.alerts {
            let robot = alert.robot.map(|robot| &**engine.robot_name(robot));
            match alert.kind {
                AlertKind::Recovered => tracing::info!(robot, "{}", alert.message),
                _ => tracing::warn!(robot, "{}", alert.message),
            }
        }
        for notice in &effects.notices {
            tracing::warn!("{notice}");
        }
        for event in &effects.events {
            record_task(engine, &event.task, metrics, tick);
        }
        if effects.building_changed {
            self.operations.follow(engine, &metrics.building, tick);
        }
        let effort = engine.effort();
        // An engine that has been rebuilt counts from zero again.
        let before = if effort.searches < self.counted.searches { Effort::default() } else { self.counted };
        self.counted = effort;
        metrics.searches.inc_by(effort.searches - before.searches);
        metrics.failed_searches.inc_by(effort.failed.saturating_sub(before.failed));
        metrics.expanded.inc_by(effort.expanded.saturating_sub(before.expanded));
    }
}

fn record_task(engine: &Engine, record: &Task, metrics: &Metrics, tick: Duration) {
    let task = &*record.spec.id;
    let progress = &record.progress;
    let robot = record.robot.map(|robot| &**engine.robot_name(robot));
    let state = progress.state.name();
    match progress.state {
        TaskState::Failed => tracing::warn!(task, robot, reason = progress.reason.as_deref(), "a task has failed"),
        TaskState::Delivered | TaskState::Cancelled => tracing::info!(task, robot, "a task is {state}"),
        _ => return tracing::debug!(task, robot, "a task is {state}"),
    }
    metrics.tasks_finished.with_label_values(&[state]).inc();
    if let (TaskState::Delivered, Some(delivered)) = (progress.state, progress.delivered) {
        let seconds = match (progress.submitted_ms, progress.finished_ms) {
            (Some(start), Some(end)) => end.saturating_sub(start) as f64 / 1e3,
            _ => f64::from(delivered.since(progress.released)) * tick.as_secs_f64(),
        };
        metrics.service_time.observe(seconds);
    }
}
