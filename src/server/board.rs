//! What the engine's thread publishes, so that reads never wait for planning. All of it is durable.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use tokio::sync::watch;

use super::convert;
use super::limits::ALERTS_KEPT;
use crate::dispatch::{AlertKind, Effects, Engine, Forecast, RobotStatus};
use crate::layout::{RobotId, Site, Support};
use crate::proto;

#[derive(Debug)]
pub struct Board {
    view: RwLock<View>,
    pub history: watch::Sender<History>,
    /// Why the service is not ready, if it is not.
    pub outage: watch::Sender<Option<String>>,
}

#[derive(Debug)]
pub struct View {
    pub robots: BTreeMap<RobotId, RobotStatus>,
    pub robot_ids: HashMap<Arc<str>, RobotId>,
    pub support: Arc<Support>,
    pub forecast: Option<Arc<Forecast>>,
    pub closed: Arc<proto::Ways>,
    pub paused: bool,
    pub alerts: VecDeque<proto::Alert>,
    pub tick: u64,
    pub open_tasks: u64,
    pub pending_tasks: u64,
}

/// How far the stored task events go.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct History {
    /// Rises with each reset, which starts the sequence numbers again.
    pub episode: u64,
    pub last_sequence: u64,
}

impl Board {
    pub fn new(site: &Site) -> Self {
        let (robots, robot_ids, alerts, closed) = Default::default();
        let support = site.support.clone();
        let view = View {
            robots,
            robot_ids,
            support,
            forecast: None,
            closed,
            paused: false,
            alerts,
            tick: 0,
            open_tasks: 0,
            pending_tasks: 0,
        };
        Self { view: view.into(), history: watch::Sender::default(), outage: watch::Sender::default() }
    }

    pub fn view(&self) -> RwLockReadGuard<'_, View> {
        self.view.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows the robots that the effects name anew. With `all_stale`, it shows everything anew.
    pub fn publish(&self, engine: &Engine, effects: Effects, all_stale: bool) {
        let reordered = effects.whole_fleet || effects.orders_changed;
        let shown: Vec<_> = if all_stale || reordered {
            engine.robot_ids().collect()
        } else {
            effects.changed_robots.into_iter().collect()
        };
        let statuses: Vec<_> = shown.into_iter().map(|robot| (robot, engine.robot_status(robot))).collect();
        let forecast = (all_stale || reordered).then(|| Arc::new(engine.forecast()));
        for alert in &effects.alerts {
            let robot = &**engine.robot_name(alert.robot);
            match alert.kind {
                AlertKind::Recovered => tracing::info!(robot, "{}", alert.message),
                _ => tracing::warn!(robot, "{}", alert.message),
            }
        }

        let mut view = self.view.write().unwrap_or_else(PoisonError::into_inner);
        if reordered {
            view.robot_ids = statuses.iter().map(|(robot, status)| (status.name.clone(), *robot)).collect();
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
            tracing::warn!("{message}");
            let (number, tick, kind) = (view.last_alert() + 1, engine.now().0, proto::AlertKind::NeedsOperator.into());
            view.alerts.push_back(proto::Alert { number, tick, kind, robot_id: String::new(), message });
        }
        let surplus = view.alerts.len().saturating_sub(ALERTS_KEPT);
        view.alerts.drain(..surplus);
        view.tick = engine.now().0;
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
