//! Doors, lifts and batteries as they really are, and the judge of each move through a door or into a lift.

use crate::dispatch::tests::bodies::Body;
use crate::layout::{DeviceId, DeviceState, Layout, NodeId};
use crate::server::runtime::DeviceNews;
use crate::sim::battery::{Battery, Draw};
use crate::sim::device::DeviceController;

/// How fast a Haven charges, against a charger. So a robot that can reach no charger still recovers.
const HAVEN_CHARGE_SHARE: f64 = 0.25;

pub struct Building {
    /// By [`DeviceId`].
    pub devices: Vec<Fitting>,
    /// One for each body, or none.
    pub batteries: Vec<Battery>,
    /// Those that do not charge.
    pub dead_chargers: Vec<NodeId>,
    /// In seconds.
    pub now: f64,
    /// Beats that robots have spent in a doorway, on the last move of a ride, and on a charger.
    pub uses: [usize; 3],
}

pub struct Fitting {
    pub controller: DeviceController,
    /// It neither hears nor speaks, and goes on moving.
    pub is_mute: bool,
    /// The planted bug: it reports a command as carried out as soon as it has it.
    pub promise: Option<(u64, DeviceState)>,
}

impl Building {
    pub fn new(layout: &Layout) -> Self {
        let fitting = |device| Fitting {
            controller: DeviceController::of(layout.devices.get(device), layout.tick.as_secs_f64()),
            is_mute: false,
            promise: None,
        };
        let devices = layout.devices.ids().map(fitting).collect();
        Self { devices, batteries: Vec::new(), dead_chargers: Vec::new(), now: 0.0, uses: [0; 3] }
    }

    pub fn advance(&mut self, seconds: f64) {
        self.now += seconds;
        self.devices.iter_mut().for_each(|device| device.controller.advance(self.now));
    }

    pub fn repair(&mut self) {
        for device in &mut self.devices {
            device.is_mute = false;
            device.controller.set_fault(None, self.now);
            device.controller.set_pace(1.0);
        }
        self.dead_chargers.clear();
    }

    /// What the device's controller would report now.
    pub fn news(&self, layout: &Layout, device: DeviceId) -> DeviceNews {
        let Fitting { controller, promise, .. } = &self.devices[device.index()];
        let (completed, state) = promise.unwrap_or((controller.completed(), controller.state()));
        DeviceNews {
            device: layout.devices.get(device).name.to_string(),
            completed,
            is_open: state.is_open,
            level: state.cabin.map_or("", |cabin| layout.projection.level_name(cabin)).into(),
            fault: controller.fault().map(ToString::to_string),
        }
    }

    /// To be called all the while that a robot is on this lane. Returns whether the lane has a door or a lift.
    pub fn assert_safe_move(&self, layout: &Layout, from: NodeId, to: NodeId) -> bool {
        let mut is_guarded = false;
        for (id, fitting) in layout.devices.ids().zip(&self.devices) {
            let (device, state) = (layout.devices.get(id), fitting.controller.state());
            let open_at = |cabin| state == DeviceState { is_open: true, cabin };
            let (is_safe, harm) = match [from, to].map(|node| device.cabins.contains(&node)) {
                [true, true] => (state.cabin == Some(to), "ends its ride before"),
                [true, false] => (open_at(Some(from)), "is in the doorway of"),
                [false, true] => (open_at(Some(to)), "is in the doorway of"),
                _ if device.lanes.contains(&(from, to)) => (open_at(None), "is in the doorway of"),
                _ => continue,
            };
            let [from, to] = [from, to].map(|node| layout.graph.name(node));
            assert!(is_safe, "a robot from {from} to {to} {harm} {}, which is at {state:?}", device.describe());
            is_guarded = true;
        }
        is_guarded
    }

    /// Judges and counts one beat of a move.
    pub fn watch(&mut self, layout: &Layout, (from, to): (NodeId, NodeId)) {
        if self.assert_safe_move(layout, from, to) {
            self.uses[usize::from(layout.devices.is_ride(from, to))] += 1;
        }
    }

    /// One beat of a robot's battery. A flat one drives on: that robots do not run flat is for a day without faults to show.
    pub fn power(&mut self, layout: &Layout, robot: usize, body: &mut Body, haven: Option<NodeId>, seconds: f64) {
        let (Some(battery), Some(node)) = (self.batteries.get_mut(robot), body.node) else { return };
        if body.doing.is_some() {
            battery.spend(Draw::Working, seconds);
        } else if layout.is_charger(node) && !self.dead_chargers.contains(&node) {
            battery.spend(Draw::Charging, seconds);
            self.uses[2] += usize::from(haven != Some(node));
        } else if haven == Some(node) {
            battery.spend(Draw::Charging, seconds * HAVEN_CHARGE_SHARE);
        } else {
            battery.spend(Draw::Standing, seconds);
        }
        body.battery = Some(battery.percent());
    }
}
