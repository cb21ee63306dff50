//! What the logs and the metrics are told of the engine's effects, once those are durable.

pub mod audit;
pub mod metrics;

use std::time::Duration;

use self::metrics::Metrics;
use crate::dispatch::{AlertKind, Effects, Engine, Task, TaskState};
use crate::routing::Effort;

#[derive(Debug, Default)]
pub struct Telemetry {
    counted: Effort,
}

impl Telemetry {
    pub fn record(&mut self, engine: &Engine, effects: &Effects, metrics: &Metrics, tick: Duration) {
        for alert in &effects.alerts {
            let robot = &**engine.robot_name(alert.robot);
            match alert.kind {
                AlertKind::Recovered => tracing::info!(robot, "{}", alert.message),
                _ => tracing::warn!(robot, "{}", alert.message),
            }
        }
        effects.notices.iter().for_each(|notice| tracing::warn!("{notice}"));
        effects.events.iter().for_each(|event| record_task(engine, &event.task, metrics, tick));
        // An engine that has been rebuilt counts from zero again.
        let (effort, before) = (engine.effort(), std::mem::replace(&mut self.counted, engine.effort()));
        let before = if effort.searches < before.searches { Effort::default() } else { before };
        metrics.searches.inc_by(effort.searches - before.searches);
        metrics.failed_searches.inc_by(effort.failed.saturating_sub(before.failed));
        metrics.expanded.inc_by(effort.expanded.saturating_sub(before.expanded));
    }
}

fn record_task(engine: &Engine, record: &Task, metrics: &Metrics, tick: Duration) {
    let (task, progress) = (&*record.spec.id, &record.progress);
    let (robot, state) = (record.robot.map(|robot| &**engine.robot_name(robot)), progress.state.name());
    match progress.state {
        TaskState::Failed => tracing::warn!(task, robot, reason = progress.reason.as_deref(), "a task has failed"),
        TaskState::Delivered | TaskState::Cancelled => tracing::info!(task, robot, "a task is {state}"),
        _ => return tracing::debug!(task, robot, "a task is {state}"),
    }
    metrics.tasks_finished.with_label_values(&[state]).inc();
    if let (TaskState::Delivered, Some(delivered)) = (progress.state, progress.delivered) {
        let by_the_clock =
            progress.finished_ms.zip(progress.submitted_ms).map(|(end, start)| end.saturating_sub(start) as f64 / 1e3);
        metrics
            .service_time
            .observe(by_the_clock.unwrap_or(f64::from(delivered.since(progress.released)) * tick.as_secs_f64()));
    }
}
