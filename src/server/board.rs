//! What the engine's thread publishes, so that reads never wait for planning. All of it is durable.

use std::collections::{HashMap, VecDeque};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use tokio::sync::watch;

use super::convert;
use super::limits::ALERTS_KEPT;
use crate::dispatch::{Alert, AlertKind, Engine, RobotStatus};
use crate::layout::{RobotId, Support};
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
    pub robots: Vec<RobotStatus>,
    pub robot_ids: HashMap<Arc<str>, RobotId>,
    pub support: Arc<Support>,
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
    pub fn new(support: Arc<Support>) -> Self {
        let (robots, robot_ids, alerts) = Default::default();
        let view = View { robots, robot_ids, support, alerts, tick: 0, open_tasks: 0, pending_tasks: 0 };
        Self { view: view.into(), history: watch::Sender::default(), outage: watch::Sender::default() }
    }

    pub fn view(&self) -> RwLockReadGuard<'_, View> {
        self.view.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Shows the `changed` robots anew, or the whole fleet if that is `None`.
    pub fn publish(&self, engine: &Engine, changed: Option<Vec<RobotId>>, alerts: Vec<Alert>) {
        let whole_fleet = changed.is_none();
        let changed = changed.unwrap_or_else(|| engine.robot_ids().collect());
        let statuses: Vec<_> = changed.into_iter().map(|robot| (robot, engine.robot_status(robot))).collect();
        for alert in &alerts {
            let robot = &**engine.robot_name(alert.robot);
            match alert.kind {
                AlertKind::Recovered => tracing::info!(robot, "{}", alert.message),
                _ => tracing::warn!(robot, "{}", alert.message),
            }
        }

        let mut view = self.view.write().unwrap_or_else(PoisonError::into_inner);
        if whole_fleet && view.robots.len() != statuses.len() {
            view.robot_ids = statuses.iter().map(|(robot, status)| (status.name.clone(), *robot)).collect();
            view.robots = statuses.into_iter().map(|(_, status)| status).collect();
        } else {
            statuses.into_iter().for_each(|(robot, status)| view.robots[robot.index()] = status);
        }
        for alert in alerts {
            let number = view.alerts.back().map_or(1, |last| last.number + 1);
            view.alerts.push_back(convert::alert(engine, number, alert));
        }
        let surplus = view.alerts.len().saturating_sub(ALERTS_KEPT);
        view.alerts.drain(..surplus);
        (view.tick, view.support) = (engine.now().0, engine.support().clone());
        (view.open_tasks, view.pending_tasks) = (engine.open_task_count() as u64, engine.pending_task_count() as u64);
        drop(view);
        let last = engine.last_event();
        self.history.send_if_modified(|history| std::mem::replace(&mut history.last_sequence, last) != last);
    }
}
