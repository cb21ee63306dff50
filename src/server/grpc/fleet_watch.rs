//! `WatchFleet`. Each watcher compares the published view with what it last sent, so a slow one queues nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use tokio::sync::OwnedSemaphorePermit;

use super::convert;
use crate::dispatch::{ChargerStatus, DeviceStatus, RobotStatus};
use crate::proto::WatchFleetResponse;
use crate::server::runtime::error::{ServiceError, shutting_down};
use crate::server::runtime::{Runtime, Ways};
use crate::tuning::service::FLEET_WATCH_INTERVAL;

pub struct FleetWatcher {
    runtime: Runtime,
    robots: BTreeMap<Arc<str>, RobotStatus>,
    last_alert: u64,
    devices: Arc<[DeviceStatus]>,
    chargers: Arc<[ChargerStatus]>,
    /// The pause, the recall and the closures last sent. `None` before the first message.
    controls: Option<(bool, bool, Arc<Ways>)>,
    _permit: OwnedSemaphorePermit,
}

impl FleetWatcher {
    pub fn new(runtime: Runtime, permit: OwnedSemaphorePermit) -> Self {
        let last_alert = runtime.published.view().alerts.last_number();
        Self {
            runtime,
            robots: BTreeMap::new(),
            last_alert,
            devices: Arc::default(),
            chargers: Arc::default(),
            controls: None,
            _permit: permit,
        }
    }

    pub async fn next_message(&mut self) -> Result<WatchFleetResponse, ServiceError> {
        loop {
            if self.controls.is_some() {
                self.runtime
                    .stopping
                    .run_until_cancelled(tokio::time::sleep(FLEET_WATCH_INTERVAL))
                    .await
                    .ok_or_else(shutting_down)?;
            }
            if let Some(message) = self.changes() {
                return Ok(message);
            }
        }
    }

    fn changes(&mut self) -> Option<WatchFleetResponse> {
        let view = self.runtime.published.view();
        let changed: Vec<_> =
            view.robots.values().filter(|&robot| self.robots.get(&robot.name) != Some(robot)).cloned().collect();
        let removed = self.robots.extract_if(.., |name, _| !view.robot_names.contains(name));
        let before = self.controls.replace((view.paused, view.recalled, view.closed.clone()));
        let devices_before = std::mem::replace(&mut self.devices, view.devices.clone());
        let chargers_before = std::mem::replace(&mut self.chargers, view.chargers.clone());
        let mut message = WatchFleetResponse {
            tick: view.tick,
            removed_robot_ids: removed.map(|(name, _)| name.to_string()).collect(),
            alerts: view.alerts.iter().filter(|alert| alert.number > self.last_alert).map(convert::alert).collect(),
            paused: view.paused,
            recalled: view.recalled,
            ..WatchFleetResponse::default()
        };
        self.last_alert = view.alerts.last_number();
        let closed = view.closed.clone();
        drop(view);
        if before.as_ref().is_none_or(|(.., closed_before)| *closed_before != closed) {
            message.closed = Some(convert::ways(self.runtime.graph(), &closed));
        }
        message.robots.extend(changed.iter().map(|robot| convert::robot(self.runtime.graph(), robot)));
        self.robots.extend(changed.into_iter().map(|robot| (robot.name.clone(), robot)));
        let layout = &self.runtime.settings.site.layout;
        message.devices = differing(&self.devices, &devices_before).map(|it| convert::device(layout, it)).collect();
        message.chargers =
            differing(&self.chargers, &chargers_before).map(|it| convert::charger(&layout.graph, it)).collect();
        let WatchFleetResponse { robots, removed_robot_ids, alerts, devices, chargers, .. } = &message;
        let no_news = [robots.len(), removed_robot_ids.len(), alerts.len(), devices.len(), chargers.len()] == [0; 5];
        if no_news && before == self.controls { None } else { Some(message) }
    }
}

fn differing<'a, T: PartialEq>(now: &'a [T], before: &'a [T]) -> impl Iterator<Item = &'a T> {
    now.iter().enumerate().filter(|&(place, status)| before.get(place) != Some(status)).map(|(_, status)| status)
}
