//! Carrying out the base: driving, reporting nodes, handling loads, and finding its place after a ride.

use super::errors::{Cause, Error, Level};
use super::incoming::{Action, NewPosition};
use super::order::{Status, Work};
use super::outgoing::Load;
use super::vehicle::{Handling, Vehicle};
use crate::layout::Heading;

impl Vehicle {
    /// Does one thing that is due, and returns whether there was any.
    pub(super) fn take_a_step(&mut self) -> bool {
        if self.wheels.advance(self.now) {
            self.arrive();
        } else if self.early_report_time().is_some_and(|time| time <= self.now) {
            self.report_next_node();
        } else {
            return self.work() || self.finish_stopping() || self.steer();
        }
        true
    }

    pub(super) fn early_report_time(&self) -> Option<f64> {
        self.order.legs.front().filter(|leg| !leg.is_reported)?;
        self.wheels.time_within(self.settings.early_reports)
    }

    pub(super) fn is_paused(&self) -> bool {
        self.is_told_to_pause || self.switches.is_pause_button_down
    }

    /// Whether it may neither drive nor handle a load.
    fn is_held_up(&self) -> bool {
        let is_faulted = self.switches.is_emergency_stopped || self.errors.reach(Level::Critical);
        is_faulted || self.is_paused() || !self.mode.is_automatic()
    }

    fn report_next_node(&mut self) {
        let order = &mut self.order;
        let Some(leg) = order.legs.front_mut().filter(|leg| !leg.is_reported) else { return };
        leg.is_reported = true;
        (order.last_node_id, order.last_sequence_id) = (leg.node.node_id.clone(), leg.node.sequence_id);
        if let Some(triggered) = leg.node.actions.first().map(|action| action.action_id.clone()) {
            order.set_status(&triggered, Status::Initializing);
        }
        self.outbox.has_news = true;
    }

    fn arrive(&mut self) {
        self.report_next_node();
        let Some(leg) = self.order.legs.pop_front() else { return };
        if let Some(lane) = leg.lane.filter(|lane| lane.is_empty() && lane.from != lane.to) {
            self.wheels.ride_to(lane.to);
        }
        if let Some(position) = leg.node.node_position.filter(|_| !self.settings.quirks.keeps_its_map) {
            self.map_id = position.map_id;
        }
        self.order.due.extend(leg.node.actions);
    }

    /// Brakes, or gives the wheels one more lane of the base.
    fn steer(&mut self) -> bool {
        if self.switches.is_emergency_stopped && self.wheels.is_driving() {
            self.wheels.halt(self.now);
            return true;
        }
        let is_held_up = self.is_held_up();
        if is_held_up || self.cancel.is_some_and(|time| time <= self.now) {
            let must_brake = self.wheels.is_driving() && !self.wheels.is_braking();
            if must_brake {
                self.wheels.brake(self.now, !is_held_up && self.settings.quirks.cancels_only_on_nodes);
            }
            return must_brake;
        }
        let (order, given) = (&self.order, self.wheels.lanes());
        let has_work_before = order.legs.iter().take(given).any(|leg| !leg.node.actions.is_empty());
        if self.wheels.is_braking() || order.is_balking || order.work.is_some() || has_work_before {
            return false;
        }
        match order.legs.get(given).and_then(|leg| leg.lane.as_ref()) {
            Some(lane) if !lane.is_empty() => {
                self.wheels.drive(lane, self.now);
                self.outbox.has_news |= std::mem::take(&mut self.is_charging);
            }
            Some(_) if given == 0 => self.arrive(),
            _ => return false,
        }
        true
    }

    /// Begins, pauses, resumes or ends an action of the node that it stands on.
    fn work(&mut self) -> bool {
        let (now, is_held_up) = (self.now, self.is_held_up());
        let (mut work, status) = match self.order.work.take() {
            Some(work) if work.end().is_some_and(|end| end <= now) => {
                let status = self.carry_out(&work.action);
                self.order.set_status(&work.action.action_id, status);
                self.outbox.has_news = true;
                return true;
            }
            Some(work) if work.since.is_some() == is_held_up => {
                (work, if is_held_up { Status::Paused } else { Status::Running })
            }
            None if !is_held_up && let Some(action) = self.order.due.pop_front() => {
                let seconds = match action.action_type.as_str() {
                    "pick" | "drop" => self.settings.vehicle.handling_time.unwrap_or(0.0),
                    kind if kind == self.settings.init_position() => self.settings.locating_time,
                    _ => 0.0,
                };
                (Work { action, seconds_left: seconds / self.settings.pace, since: None }, Status::Running)
            }
            unchanged => {
                self.order.work = unchanged;
                return false;
            }
        };
        work.seconds_left -= work.since.map_or(0.0, |since| now - since);
        work.since = (status == Status::Running).then_some(now);
        self.order.set_status(&work.action.action_id, status);
        self.order.work = Some(work);
        self.outbox.has_news = true;
        true
    }

    fn carry_out(&mut self, action: &Action) -> Status {
        if std::mem::take(&mut self.switches.fails_next_action) {
            let refusal = (Cause::ActionFailed, format!("the {} has failed", action.action_type));
            self.errors.add(Error::new(refusal, vec![("actionId", action.action_id.clone())], &self.settings));
            self.order.is_balking = !self.settings.quirks.drives_on_after_failure;
            return Status::Failed;
        }
        match action.action_type.as_str() {
            "pick" => self.handle(action, true),
            "drop" => self.handle(action, false),
            kind if kind == self.settings.init_position() => self.set_position(action),
            other => self.is_charging = other == "startCharging",
        }
        Status::Finished
    }

    fn set_position(&mut self, action: &Action) {
        let Some(NewPosition { point, theta, map_id, last_node_id }) = action.new_position() else { return };
        self.wheels.relocate(point, Heading::from_degrees(theta.to_degrees()));
        (self.map_id, self.is_localized) = (map_id.into(), true);
        self.order.last_node_id = last_node_id.into();
        if self.settings.quirks.resets_sequence_id {
            self.order.last_sequence_id = 0;
        }
    }

    fn handle(&mut self, action: &Action, is_pick: bool) {
        self.record.handlings.push(Handling {
            is_pick,
            action_id: action.action_id.clone(),
            node_id: self.order.last_node_id.clone(),
            parameters: action.parameters().iter().map(|given| (given.key.clone(), given.value.clone())).collect(),
            loads_before: self.loads.len(),
        });
        let [load_id, load_type] = ["loadId", "loadType"].map(|key| action.parameter(key).map(String::from));
        if is_pick {
            self.loads.push(Load { load_id, load_type });
        } else if !self.loads.is_empty() {
            self.loads.remove(self.loads.iter().position(|load| load.load_id == load_id).unwrap_or(0));
        }
        self.wheels.set_loaded(!self.loads.is_empty());
    }
}
