//! Doors, lifts and batteries as they really are, and the judge of the robots among them. Times are in ticks.

use std::collections::BTreeMap;
use std::time::Duration;

use super::bodies::{BEATS, Body};
use crate::dispatch::{DeviceReport, StreamId};
use crate::layout::{DeviceId, DeviceState, Layout, NodeId};
use crate::sim::battery::{Battery, BatteryRating, Draw};
use crate::sim::device::DeviceController;

const BEAT: f64 = 1.0 / BEATS as f64;
/// The fault of a device that does not tell of it.
const STUCK: &str = "stuck";

pub struct Building {
    /// By [`DeviceId`].
    pub fittings: Vec<Fitting>,
    /// By the number of the body. Any other body reports what a test gives it.
    pub batteries: BTreeMap<usize, Battery>,
    /// Those that do not charge.
    pub dead_chargers: Vec<NodeId>,
    pub now: f64,
    pub counts: Counts,
    /// When each body was last on each node, or on its way there.
    last_seen: BTreeMap<(NodeId, usize), f64>,
    /// When each body that is among nodes without waiting set out for the first of them.
    entered_at: BTreeMap<usize, f64>,
}

/// In beats.
#[derive(Debug, Default)]
pub struct Counts {
    pub in_doorways: usize,
    pub riding: usize,
    pub charging: usize,
    pub flat: usize,
    /// Robots have left a node without waiting for one on which another robot has been since they entered.
    pub overtaken: usize,
}

/// A door or lift with its controller.
pub struct Fitting {
    pub controller: DeviceController,
    /// It neither hears nor speaks, and goes on moving.
    pub is_silent: bool,
    /// The stream that it last reported on.
    pub stream: Option<StreamId>,
    pub commands_received: u32,
    last_report: Option<DeviceReport>,
}

impl Fitting {
    pub fn report(&mut self, device: DeviceId, stream: StreamId) -> DeviceReport {
        let report = DeviceReport {
            device,
            stream,
            attaches: self.stream.replace(stream) != Some(stream),
            completed: self.controller.completed(),
            state: self.controller.state(),
            fault: self.controller.fault().filter(|&fault| &**fault != STUCK).cloned(),
        };
        self.last_report.insert(report).clone()
    }

    pub fn has_news(&self) -> bool {
        let own = (self.controller.completed(), self.controller.state());
        self.stream.is_none() || self.last_report.as_ref().is_none_or(|last| (last.completed, last.state) != own)
    }
}

impl Building {
    pub fn new(layout: &Layout) -> Self {
        let fitting = |device| Fitting {
            controller: DeviceController::of(layout.devices.get(device), 1.0),
            is_silent: false,
            stream: None,
            commands_received: 0,
            last_report: None,
        };
        Self {
            fittings: layout.devices.ids().map(fitting).collect(),
            batteries: BTreeMap::new(),
            dead_chargers: Vec::new(),
            now: 0.0,
            counts: Counts::default(),
            last_seen: BTreeMap::new(),
            entered_at: BTreeMap::new(),
        }
    }

    pub fn fitting(&mut self, device: DeviceId) -> &mut Fitting {
        &mut self.fittings[device.index()]
    }

    pub fn state(&self, device: DeviceId) -> DeviceState {
        self.fittings[device.index()].controller.state()
    }

    /// It stands still, and says why.
    pub fn break_down(&mut self, device: DeviceId, fault: &str) {
        self.fittings[device.index()].controller.set_fault(Some(fault.into()), self.now);
    }

    /// It stands still, and reports no fault.
    pub fn jam(&mut self, device: DeviceId) {
        self.break_down(device, STUCK);
    }

    pub fn repair(&mut self, device: DeviceId) {
        let fitting = &mut self.fittings[device.index()];
        fitting.is_silent = false;
        fitting.controller.set_fault(None, self.now);
        fitting.controller.set_pace(1.0);
    }

    /// A full one works for `run_ticks`, stands for ten times as long, and has taken `charge_ticks` to fill.
    pub fn fit_battery(&mut self, robot: usize, percent: u8, run_ticks: u64, charge_ticks: u64) {
        let rating = BatteryRating {
            run_time: Duration::from_secs(run_ticks),
            charge_time: Some(Duration::from_secs(charge_ticks)),
            start_percent: Some(percent.into()),
        };
        self.batteries.insert(robot, Battery::new(&rating));
    }

    pub fn advance(&mut self) {
        self.now += BEAT;
        self.fittings.iter_mut().for_each(|fitting| fitting.controller.advance(self.now));
    }

    /// One beat of a battery. A flat one drives on, and is counted.
    pub fn power(&mut self, robot: usize, body: &mut Body, charges_at: impl Fn(NodeId) -> bool) {
        let (Some(battery), Some(node)) = (self.batteries.get_mut(&robot), body.node) else { return };
        let draw = match body.doing {
            Some(_) => Draw::Working,
            None if charges_at(node) && !self.dead_chargers.contains(&node) => Draw::Charging,
            None => Draw::Standing,
        };
        battery.spend(draw, BEAT);
        body.battery = Some(battery.percent());
        self.counts.charging += usize::from(draw == Draw::Charging && battery.percent() < 100);
        self.counts.flat += usize::from(battery.is_flat());
    }

    /// Panics if a robot is where a door or lift would harm it.
    pub fn judge(&mut self, layout: &Layout, bodies: &[Body]) {
        for (id, device) in layout.devices.ids().map(|id| (id, layout.devices.get(id))) {
            let state = self.state(id);
            let open_at = |cabin| state == DeviceState { is_open: true, cabin };
            for (from, to) in bodies.iter().filter_map(Body::lane) {
                let (is_safe, harm, count) = match [from, to].map(|node| device.cabins.contains(&node)) {
                    [true, true] => (state.cabin == Some(to), "ends its ride before", &mut self.counts.riding),
                    [true, false] => (open_at(Some(from)), "is in the doorway of", &mut self.counts.in_doorways),
                    [false, true] => (open_at(Some(to)), "is in the doorway of", &mut self.counts.in_doorways),
                    _ if !device.lanes.iter().any(|&lane| lane == (from, to) || lane == (to, from)) => continue,
                    _ => (open_at(None), "is in the doorway of", &mut self.counts.in_doorways),
                };
                let [from, to] = [from, to].map(|node| layout.graph.name(node));
                assert!(is_safe, "a robot from {from} to {to} {harm} {}, which is at {state:?}", device.describe());
                *count += 1;
            }
            let aboard = bodies.iter().filter(|body| body.nodes().any(|node| device.cabins.contains(&node)));
            assert!(aboard.count() <= 1, "two robots are in {}", device.describe());
        }
        if layout.graph.forbids_waiting_anywhere() {
            self.watch_transits(layout, bodies);
        }
    }

    fn watch_transits(&mut self, layout: &Layout, bodies: &[Body]) {
        for (robot, body) in bodies.iter().enumerate() {
            if !body.nodes().any(|node| layout.graph.forbids_waiting(node)) {
                self.entered_at.remove(&robot);
                continue;
            }
            let since = *self.entered_at.entry(robot).or_insert(self.now);
            if let Some((_, to)) = body.lane().filter(|&(from, _)| layout.graph.forbids_waiting(from)) {
                let mut seen = self.last_seen.range((to, 0)..=(to, usize::MAX));
                let is_overtaken = seen.any(|(&(_, other), &time)| other != robot && time > since);
                self.counts.overtaken += usize::from(is_overtaken);
            }
        }
        for (robot, body) in bodies.iter().enumerate() {
            self.last_seen.extend(body.nodes().map(|node| ((node, robot), self.now)));
        }
    }
}
