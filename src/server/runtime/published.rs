//! What the engine's thread publishes, so that reads never wait for planning. All of it is durable.

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use tokio::sync::watch;
use tonic::Status;

use super::throughput::Throughput;
use crate::dispatch::{Effects, Engine, Forecast, RobotStatus, TaskState};
use crate::layout::{RobotId, Support};
use crate::proto;
use crate::server::limits::ALERTS_KEPT;
use crate::server::telemetry::metrics::Metrics;
use crate::server::{Config, convert};

#[derive(Debug)]
pub struct Published {
    view: RwLock<View>,
    pub history: watch::Sender<History>,
    pub outage: watch::Sender<Option<Outage>>,
    pub metrics: Metrics,
}

/// Why the service is not ready.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Outage {
    pub reason: String,
    /// Another instance may be leading, so even reads here could be out of date.
    pub is_stale: bool,
    pub leader: Option<String>,
}

impl Outage {
    pub fn status(&self) -> Status {
        let mut status = Status::unavailable(&self.reason);
        if let Some(leader) = self.leader.as_ref().and_then(|leader| leader.parse().ok()) {
            status.metadata_mut().insert("haven-leader", leader);
        }
        status
    }
}

#[derive(Debug)]
pub struct View {
    /// The numbers give the fleet's order, and mean nothing to a later view or to the engine.
    pub robots: BTreeMap<RobotId, RobotStatus>,
    pub robot_names: HashSet<Arc<str>>,
    pub support: Arc<Support>,
    pub forecast: Option<Arc<Forecast>>,
    pub closed: Arc<proto::Ways>,
    pub paused: bool,
    pub alerts: VecDeque<proto::Alert>,
    pub tick: u64,
    pub open_tasks: u64,
    pub pending_tasks: u64,
    /// In ticks.
    pub longest_wait: i64,
    pub throughput: Throughput,
}

/// How far the stored task events go.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct History {
    /// Rises with each reset, which starts the sequence numbers again.
    pub episode: u64,
    pub last_sequence: u64,
}

impl Published {
    pub fn new(config: &Config) -> anyhow::Result<Self> {
        let (robots, robot_names, alerts, closed, throughput) = Default::default();
        let support = config.site.support.clone();
        let view = View {
            robots,
            robot_names,
            support,
            forecast: None,
            closed,
            paused: false,
            alerts,
            tick: 0,
            open_tasks: 0,
            pending_tasks: 0,
            longest_wait: 0,
            throughput,
        };
        let (history, outage) = Default::default();
        Ok(Self { view: view.into(), history, outage, metrics: Metrics::new(config.tick)? })
    }

    /// What every caller is told while this instance does not lead.
    pub fn standby_refusal(&self) -> Option<Status> {
        self.outage.borrow().as_ref().filter(|outage| outage.is_stale).map(Outage::status)
    }

    pub fn view(&self) -> RwLockReadGuard<'_, View> {
        self.view.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows the robots that the effects name anew. With `is_view_stale`, it shows everything anew.
    pub fn publish(&self, engine: &Engine, effects: Effects, is_view_stale: bool) {
        let reordered = effects.whole_fleet || effects.controls_changed;
        let shown: Vec<_> = if is_view_stale || reordered {
            engine.robot_ids().collect()
        } else {
            effects.changed_robots.into_iter().collect()
        };
        let statuses: Vec<_> = shown.into_iter().map(|robot| (robot, engine.robot_status(robot))).collect();
        let forecast = (is_view_stale || reordered).then(|| Arc::new(engine.forecast()));
        let longest_wait = is_view_stale.then(|| engine.longest_wait());

        let mut view = self.view.write().unwrap_or_else(PoisonError::into_inner);
        if reordered {
            view.robot_names = statuses.iter().map(|(_, status)| status.name.clone()).collect();
            (view.robots, view.closed) = (BTreeMap::new(), convert::closed(engine).into());
            (view.paused, view.support) = (engine.is_paused(), engine.support().clone());
        }
        view.robots.extend(statuses);
        view.forecast = forecast.or(view.forecast.take());
        for alert in effects.alerts {
            let number = view.last_alert() + 1;
            view.alerts.push_back(convert::alert(engine, number, alert));
        }
        for message in effects.notices {
            let (number, tick, kind) = (view.last_alert() + 1, engine.now().0, proto::AlertKind::NeedsOperator.into());
            view.alerts.push_back(proto::Alert { number, tick, kind, robot_id: String::new(), message });
        }
        let surplus = view.alerts.len().saturating_sub(ALERTS_KEPT);
        view.alerts.drain(..surplus);
        (view.tick, view.longest_wait) = (engine.now().0, longest_wait.unwrap_or(view.longest_wait));
        view.throughput.advance(engine.now().0);
        for progress in effects.events.iter().map(|event| &event.task.progress) {
            if let (TaskState::Delivered, Some(delivered)) = (progress.state, progress.delivered) {
                view.throughput.count(delivered.since(progress.released).into());
            }
        }
        (view.open_tasks, view.pending_tasks) = (engine.open_task_count() as u64, engine.pending_task_count() as u64);
        drop(view);
        let last = engine.last_event();
        self.history.send_if_modified(|history| std::mem::replace(&mut history.last_sequence, last) != last);
    }
}

impl View {
    pub fn last_alert(&self) -> u64 {
        self.alerts.back().map_or(0, |last| last.number)
    }
}
