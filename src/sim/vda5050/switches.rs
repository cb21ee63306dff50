//! What tests can do to a vehicle. Each takes effect at `now`, and makes a state.

use std::sync::Arc;
use std::time::Duration;

use super::Point;
use super::errors::{Cause, Error, Errors, Level};
use super::order::HeldOrder;
use super::outgoing::Outbox;
use super::settings::Start;
use super::vehicle::{Mode, Vehicle};
use super::wheels::Wheels;
use crate::mqtt::Message;
use crate::sim::battery::{Battery, BatteryRating};

impl Vehicle {
    /// It stops dead, keeps its order, and carries on when this is released.
    pub fn set_emergency_stop(&mut self, is_pressed: bool, now: f64) {
        self.change(now, |vehicle| vehicle.switches.is_emergency_stopped = is_pressed);
    }

    /// It brakes, and no `stopPause` releases it.
    pub fn set_pause_button(&mut self, is_pressed: bool, now: f64) {
        self.change(now, |vehicle| vehicle.switches.is_pause_button_down = is_pressed);
    }

    /// It lasts until [`Self::clear_errors`]. From critical up it brakes, and keeps its order.
    pub fn raise_error(&mut self, level: Level, error_type: &str, description: &str, now: f64) {
        let (error_type, description) = (error_type.into(), description.into());
        let error = Error { error_type, level, description, references: Vec::new(), cause: None };
        self.change(now, |vehicle| vehicle.errors.add(error));
    }

    /// Rejections stay.
    pub fn clear_errors(&mut self, now: f64) {
        self.change(now, |vehicle| vehicle.errors.0.retain(|error| error.cause.is_some()));
    }

    /// A mode that takes no orders stops it dead and clears its order.
    pub fn set_mode(&mut self, mode: Mode, now: f64) {
        self.change(now, |vehicle| {
            vehicle.mode = mode;
            if mode.takes_orders() {
                return vehicle.errors.withdraw(|cause| cause == Cause::NotAvailable);
            }
            vehicle.clear_order();
            if mode != Mode::Manual && vehicle.settings.is_v3() {
                vehicle.order.last_node_id = Arc::default();
            }
        });
    }

    /// Clears its order. `node` is the one that is truly there. Its `lastNodeId` goes stale, or else empty.
    pub fn put_at(&mut self, point: Point, node: Option<&str>, keeps_last_node: bool, now: f64) {
        self.change(now, |vehicle| {
            vehicle.stand_at(Start { node: node.map(Arc::from), ..Start::on("", point, "") });
            if !keeps_last_node {
                vehicle.order.last_node_id = Arc::default();
            }
        });
    }

    /// The same by a person who also tells it its map, and perhaps its node.
    pub fn put_down(&mut self, start: Start, now: f64) {
        self.change(now, |vehicle| {
            vehicle.stand_at(start.clone());
            (vehicle.map_id, vehicle.is_localized) = (start.map_id, true);
            if let Some(node) = start.node.filter(|_| start.knows_node) {
                vehicle.order.last_node_id = node;
            }
        });
    }

    fn stand_at(&mut self, start: Start) {
        self.clear_order();
        self.wheels = Wheels::new(&self.settings, &Start { heading: self.pose(self.now).heading, ..start });
        self.wheels.set_loaded(!self.loads.is_empty());
        self.is_charging = false;
    }

    /// As a person does at its panel, for a vehicle that cannot tell by itself.
    pub fn set_last_node(&mut self, node: &str, now: f64) {
        self.change(now, |vehicle| vehicle.order.last_node_id = node.into());
    }

    /// It stops dead, and forgets its order, last node, action states, errors, `startPause` and `headerId`s. It keeps
    /// its place, its loads and its mode, and says nothing until [`Self::connect`] or until a state is due.
    pub fn restart(&mut self, now: f64) {
        self.advance(now);
        self.clear_order();
        (self.order, self.errors) = (HeldOrder::default(), Errors::default());
        self.instant_actions.clear();
        self.is_told_to_pause = false;
        self.outbox = Outbox::new(now);
    }

    /// In percent.
    pub fn set_charge(&mut self, charge: f64, now: f64) {
        let rating = self.settings.battery.map(|rating| BatteryRating { start_percent: Some(charge), ..rating });
        self.change(now, |vehicle| vehicle.battery = rating.as_ref().map(Battery::new));
    }

    /// Puts in a full one that lasts and charges for these seconds. This makes no state.
    pub fn fit_battery(&mut self, run_time: u64, charge_time: u64) {
        let [run_time, charge_time] = [run_time, charge_time].map(Duration::from_secs);
        self.settings.battery = Some(BatteryRating { run_time, charge_time: Some(charge_time), start_percent: None });
        self.battery = self.settings.battery.as_ref().map(Battery::new);
    }

    /// Without it, charging does nothing. This makes no state.
    pub fn set_current(&mut self, has_current: bool) {
        self.switches.has_no_current = !has_current;
    }

    /// It finds itself at this point of another map, by its own means. It must be at rest.
    pub fn set_map(&mut self, map_id: &str, point: Point, now: f64) {
        self.change(now, |vehicle| {
            vehicle.wheels.relocate(point, vehicle.pose(now).heading);
            (vehicle.map_id, vehicle.is_localized) = (map_id.into(), true);
        });
    }

    /// Until its position is set.
    pub fn lose_its_bearings(&mut self, now: f64) {
        self.change(now, |vehicle| vehicle.is_localized = false);
    }

    pub fn map_id(&self) -> &str {
        &self.map_id
    }

    pub fn is_localized(&self) -> bool {
        self.is_localized
    }

    pub fn is_charging(&self) -> bool {
        self.is_charging
    }

    /// As an operator would, after a task has failed.
    pub fn unload(&mut self, now: f64) {
        self.change(now, |vehicle| {
            vehicle.loads.clear();
            vehicle.wheels.set_loaded(false);
        });
    }

    /// The next action of an order takes its time and then fails. This makes no state.
    pub fn fail_next_action(&mut self) {
        self.switches.fails_next_action = true;
    }

    /// The next order or update that it would have accepted. This makes no state.
    pub fn refuse_next_order(&mut self) {
        self.switches.refuses_next_order = true;
    }

    /// What it publishes before it disconnects in good order.
    pub fn goodbye(&mut self) -> Message {
        self.connection_message("OFFLINE")
    }

    pub fn load_count(&self) -> usize {
        self.loads.len()
    }

    /// The nodes of its base that the body has yet to reach, which it may drive to whatever the master does.
    pub fn nodes_ahead(&self) -> impl Iterator<Item = &str> {
        self.order.legs.iter().filter(|leg| leg.lane.is_some()).map(|leg| &*leg.node.node_id)
    }
}
