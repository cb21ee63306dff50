//! The vehicle as its callers see it.

use std::sync::Arc;

use super::errors::{Error, Errors, Refusal};
use super::order::{ActionState, HeldOrder};
use super::outgoing::{Load, Outbox};
use super::settings::{Settings, Start};
use super::wheels::{Place, Pose, Wheels};
use crate::layout::ActionParameters;
use crate::mqtt::{Message, Topic};
use crate::sim::battery::{Battery, Draw};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(test), expect(dead_code, reason = "only tests change the mode"))]
pub enum Mode {
    Automatic,
    Semiautomatic,
    /// It stands, and keeps its order. Only version 3 has this.
    Intervened,
    Manual,
    Service,
    TeachIn,
    /// Only version 3 has this.
    Startup,
}

impl Mode {
    pub(super) fn is_automatic(self) -> bool {
        matches!(self, Mode::Automatic | Mode::Semiautomatic)
    }

    pub(super) fn takes_orders(self) -> bool {
        self.is_automatic() || self == Mode::Intervened
    }
}

/// A pick or a drop that was really made.
#[derive(Debug, Clone, PartialEq)]
pub struct Handling {
    pub is_pick: bool,
    pub action_id: String,
    pub node_id: Arc<str>,
    pub parameters: ActionParameters,
    /// A drop is made even with nothing aboard, since one load may be handed out at several stops.
    pub loads_before: usize,
}

/// What has truly happened, for checkers. Whoever runs a vehicle for long must empty it.
#[derive(Debug, Default)]
pub struct Record {
    pub handlings: Vec<Handling>,
    /// Of orders, and of instant actions that it could not read or does not know.
    pub rejections: Vec<Error>,
    /// From each accepted order whose last released edge is described as `answers state N`: that `N`.
    pub answered_states: Vec<u32>,
}

/// What people have done to it.
#[derive(Debug, Default)]
pub(super) struct Switches {
    pub is_emergency_stopped: bool,
    pub is_pause_button_down: bool,
    pub fails_next_action: bool,
    pub refuses_next_order: bool,
    pub has_no_current: bool,
}

#[derive(Debug)]
pub struct Vehicle {
    pub settings: Settings,
    pub record: Record,
    pub(super) now: f64,
    pub(super) wheels: Wheels,
    pub(super) map_id: String,
    pub(super) loads: Vec<Load>,
    pub(super) is_localized: bool,
    pub(super) battery: Option<Battery>,
    pub(super) is_charging: bool,
    pub(super) mode: Mode,
    pub(super) switches: Switches,
    pub(super) order: HeldOrder,
    pub(super) instant_actions: Vec<ActionState>,
    pub(super) is_told_to_pause: bool,
    /// While a `cancelOrder` runs, when it begins to brake.
    pub(super) cancel: Option<f64>,
    pub(super) errors: Errors,
    pub(super) outbox: Outbox,
}

impl Vehicle {
    /// It says nothing until it is connected, or its first state is due.
    pub fn new(settings: Settings, start: Start, now: f64) -> Self {
        let last_node_id = start.node.clone().filter(|_| start.knows_node).unwrap_or_default();
        Self {
            wheels: Wheels::new(&settings, &start),
            battery: settings.battery.as_ref().map(Battery::new),
            settings,
            record: Record::default(),
            now,
            map_id: start.map_id,
            loads: Vec::new(),
            is_localized: true,
            is_charging: false,
            mode: Mode::Automatic,
            switches: Switches::default(),
            order: HeldOrder { last_node_id, ..HeldOrder::default() },
            instant_actions: Vec::new(),
            is_told_to_pause: false,
            cancel: None,
            errors: Errors::default(),
            outbox: Outbox::new(now),
        }
    }

    /// The topics that it reads.
    pub fn subscriptions(&self) -> [String; 2] {
        Topic::TO_VEHICLES.map(|topic| self.settings.address.topic(topic))
    }

    /// For the broker to publish if the next connection breaks.
    pub fn will(&mut self) -> Message {
        self.connection_message(self.settings.word("CONNECTIONBROKEN", "CONNECTION_BROKEN"))
    }

    /// It says that it is online, and gives its factsheet and a state.
    pub fn connect(&mut self, now: f64) {
        self.change(now, |vehicle| {
            let online = vehicle.connection_message("ONLINE");
            vehicle.outbox.messages.push(online);
            vehicle.send_factsheet();
        });
    }

    /// Messages for other vehicles are ignored.
    pub fn receive(&mut self, message: &Message, now: f64) {
        self.advance(now);
        match Topic::split(&message.topic).filter(|(path, _)| *path == self.settings.address.path()) {
            Some((_, Topic::Order)) => self.receive_order(&message.payload),
            Some((_, Topic::InstantActions)) => self.receive_instant_actions(&message.payload),
            _ => {}
        }
        self.settle();
    }

    /// When [`Self::advance`] must next be called.
    pub fn next_change(&self) -> f64 {
        let work = self.order.work.as_ref().and_then(|work| work.end());
        let braking = self.cancel.filter(|&time| time > self.now);
        let times = [self.wheels.next_change(), self.early_report_time(), work, braking, self.visualization_time()];
        times.into_iter().flatten().fold(self.state_time(), f64::min).max(self.now)
    }

    /// Does all that is due by `now`, each thing at its own time.
    pub fn advance(&mut self, now: f64) {
        while let Some(time) = Some(self.next_change()).filter(|&time| time <= now) {
            self.pass_time(time);
            self.settle();
        }
        self.pass_time(now.max(self.now));
    }

    /// What it has published since the last call, in order.
    pub fn take_messages(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.outbox.messages)
    }

    /// The `headerId` of its next state.
    pub fn next_state_id(&self) -> u32 {
        self.outbox.next_id(Topic::State)
    }

    /// Exact for any time up to its next change.
    pub fn pose(&self, now: f64) -> Pose {
        self.wheels.pose(now)
    }

    /// The same goes for this.
    pub fn place(&self, now: f64) -> Place {
        self.wheels.place(now, self.settings.tolerance)
    }

    /// In percent.
    pub fn charge(&self) -> f64 {
        self.battery.map_or(100.0, |battery| battery.level())
    }

    /// Makes a change at `now`, and reports it.
    pub(super) fn change(&mut self, now: f64, change: impl FnOnce(&mut Self)) {
        self.advance(now);
        change(self);
        self.outbox.has_news = true;
        self.settle();
    }

    pub(super) fn reject(&mut self, refusal: Refusal, references: Vec<(&'static str, String)>) {
        let error = Error::new(refusal, references, &self.settings);
        self.record.rejections.push(error.clone());
        self.errors.add(error);
        self.outbox.has_news = true;
    }

    fn pass_time(&mut self, now: f64) {
        let draw = if self.is_charging && !self.switches.has_no_current {
            Draw::Charging
        } else if self.wheels.is_driving() || self.order.work.is_some() {
            Draw::Working
        } else {
            Draw::Standing
        };
        self.battery.iter_mut().for_each(|battery| battery.spend(draw, now - self.now));
        self.now = now;
    }

    /// All that happens at one time makes one state.
    fn settle(&mut self) {
        while self.take_a_step() {}
        self.send_what_is_due();
    }
}
