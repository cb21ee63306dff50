//! The metrics of doors, lifts, chargers and batteries.

use std::collections::BTreeMap;
use std::time::Duration;

use prometheus::{Gauge, HistogramOpts, HistogramVec, IntGaugeVec, Opts, Registry, Result};

use super::metrics::add;
use crate::dispatch::{ChargerStatus, DeviceCondition, DeviceStatus, Engine, RobotStatus};
use crate::layout::{DeviceId, DeviceState, Devices};

const OPERATION_TIMES: [f64; 9] = [0.5, 1.0, 2.5, 5.0, 10.0, 20.0, 30.0, 60.0, 120.0];
const KINDS: [&str; 2] = ["door", "lift"];
const CONDITIONS: [&str; 6] = ["offline", "ready", "moving", "silent", "faulted", "stalled"];
const CHARGER_STATES: [&str; 4] = ["free", "reserved", "occupied", "failed"];

/// The building when the metrics are read. Each list has the labels of each thing that is counted.
#[derive(Debug, Default)]
pub struct BuildingGauges {
    devices: Vec<[&'static str; 2]>,
    chargers: Vec<&'static str>,
    awaited: Vec<&'static str>,
    lowest_battery: Option<u8>,
}

impl BuildingGauges {
    pub fn of<'a>(
        all: &Devices,
        devices: &[DeviceStatus],
        chargers: &[ChargerStatus],
        robots: impl Iterator<Item = &'a RobotStatus> + Clone,
    ) -> Self {
        let awaited = |robot: &RobotStatus| {
            let device = robot.waits_for_device.as_ref().and_then(|name| all.find(name));
            device.map(|device| kind(all, device)).or(robot.waits_for_charger.then_some("charger"))
        };
        Self {
            devices: devices.iter().map(|status| [kind(all, status.device), condition(status)]).collect(),
            chargers: chargers.iter().map(charger_state).collect(),
            awaited: robots.clone().filter_map(awaited).collect(),
            lowest_battery: robots.filter_map(|robot| robot.battery).min(),
        }
    }
}

fn kind(all: &Devices, device: DeviceId) -> &'static str {
    if all.get(device).is_lift() { "lift" } else { "door" }
}

fn condition(status: &DeviceStatus) -> &'static str {
    match status.condition {
        DeviceCondition::Offline => "offline",
        DeviceCondition::Ready => "ready",
        DeviceCondition::Moving => "moving",
        DeviceCondition::Silent => "silent",
        DeviceCondition::Faulted => "faulted",
        DeviceCondition::Stalled => "stalled",
    }
}

fn charger_state(status: &ChargerStatus) -> &'static str {
    match status {
        ChargerStatus { has_failed: true, .. } => "failed",
        ChargerStatus { is_occupied: true, .. } => "occupied",
        ChargerStatus { robot: Some(_), .. } => "reserved",
        _ => "free",
    }
}

#[derive(Debug)]
pub struct BuildingMetrics {
    operations: HistogramVec,
    devices: IntGaugeVec,
    chargers: IntGaugeVec,
    waiting: IntGaugeVec,
    lowest_battery: Gauge,
}

impl BuildingMetrics {
    pub fn new(registry: &Registry) -> Result<Self> {
        let gauges = |name, help, labels: &[&str]| add(registry, IntGaugeVec::new(Opts::new(name, help), labels));
        let help = "From a command to a door or lift until it has been carried out.";
        let times = HistogramOpts::new("device_operation_seconds", help).buckets(OPERATION_TIMES.into());
        let operations = add(registry, HistogramVec::new(times, &["kind"]))?;
        for kind in KINDS {
            operations.with_label_values(&[kind]);
        }
        Ok(Self {
            operations,
            devices: gauges("devices", "Doors and lifts in each condition.", &["kind", "condition"])?,
            chargers: gauges("chargers", "Shared chargers in each state.", &["state"])?,
            waiting: gauges("robots_waiting", "Robots that wait for a door, a lift or a charger.", &["for"])?,
            lowest_battery: add(
                registry,
                Gauge::new("lowest_battery_percent", "The lowest level of any robot; NaN if none reports one."),
            )?,
        })
    }

    pub fn set(&self, gauges: &BuildingGauges) {
        for labels in KINDS.into_iter().flat_map(|kind| CONDITIONS.map(|condition| [kind, condition])) {
            self.devices.with_label_values(&labels).set(count(&gauges.devices, labels));
        }
        for state in CHARGER_STATES {
            self.chargers.with_label_values(&[state]).set(count(&gauges.chargers, state));
        }
        for awaited in KINDS.into_iter().chain(["charger"]) {
            self.waiting.with_label_values(&[awaited]).set(count(&gauges.awaited, awaited));
        }
        self.lowest_battery.set(gauges.lowest_battery.map_or(f64::NAN, f64::from));
    }
}

fn count<T: PartialEq>(things: &[T], meant: T) -> i64 {
    things.iter().filter(|&thing| *thing == meant).count() as i64
}

/// What each device is working towards, and since which tick.
#[derive(Debug, Default)]
pub struct Operations(BTreeMap<DeviceId, (Option<DeviceState>, u64)>);

impl Operations {
    /// A command that is replaced before it has been carried out is not counted.
    pub fn follow(&mut self, engine: &Engine, metrics: &BuildingMetrics, tick: Duration) {
        let now = engine.now().0;
        for status in engine.device_statuses() {
            let is_over = |(wanted, _): &(_, _)| status.condition == DeviceCondition::Ready || *wanted != status.wanted;
            if let Some(&(wanted, since)) = self.0.get(&status.device).filter(|operation| is_over(operation)) {
                self.0.remove(&status.device);
                if status.state == wanted {
                    let times = metrics.operations.with_label_values(&[kind(&engine.layout().devices, status.device)]);
                    times.observe(now.saturating_sub(since) as f64 * tick.as_secs_f64());
                }
            }
            if status.condition == DeviceCondition::Moving {
                self.0.entry(status.device).or_insert((status.wanted, now));
            }
        }
    }
}
