//! What operators are told of one vehicle, in the log, in alerts and on request.

use tokio::time::Instant;

use super::{Context, Driver, Output};
use crate::server::mqtt::screening::{Complaints, Flaw};
use crate::server::mqtt::wire::{Position, State};
use crate::server::runtime::commissioning::{Presence, VehicleView, Whereabouts};
use crate::server::runtime::{printable, unix_ms};
use crate::tuning::service::COMPLAINT_INTERVAL;

/// In errors of one state that are compared with those of the state before.
const MOST_ERRORS_COMPARED: usize = 64;

#[derive(Debug, Default)]
pub struct Notes {
    pub presence: Presence,
    first_heard: Option<Instant>,
    shown: VehicleView,
    disagreements: Vec<String>,
    complaints: Complaints,
    told_at: Option<Instant>,
}

impl Notes {
    /// What an earlier driver has begun may still be under way.
    pub fn is_newly_heard(&self, context: &Context) -> bool {
        self.first_heard.is_none_or(|at| context.now < at + context.timeouts.moving)
    }

    /// A vehicle whose errors or factsheets keep changing must not fill the log.
    fn may_tell(&mut self, now: Instant) -> bool {
        let is_due = self.told_at.is_none_or(|at| now >= at + COMPLAINT_INTERVAL);
        self.told_at = if is_due { Some(now) } else { self.told_at };
        is_due
    }
}

impl Driver {
    pub fn view(&self, now: Instant) -> VehicleView {
        let Notes { presence, shown, disagreements, complaints, .. } = &self.notes;
        let warnings =
            disagreements.iter().cloned().chain(complaints.recent(now)).map(|it| format!("it {it}")).collect();
        VehicleView { topic: self.address().path(), presence: *presence, warnings, ..shown.clone() }
    }

    pub(super) fn complain(&mut self, flaw: Flaw, cause: impl FnOnce() -> String, context: &Context) {
        self.notes.complaints.add(&self.itinerary.robot, flaw, cause, context.metrics, context.now);
    }

    pub(super) fn note_disagreements(&mut self, found: Vec<String>, context: &mut Context) {
        let is_first = self.factsheet.is_none();
        if found != self.notes.disagreements && !found.is_empty() && (is_first || self.notes.may_tell(context.now)) {
            context.outputs.push(Output::Notice(self.itinerary.robot.clone(), found.join("; and ")));
        }
        self.notes.disagreements = found;
    }

    /// Called before the state replaces the one before it.
    pub(super) fn note_state(&mut self, state: &State, context: &mut Context) {
        self.note_position(state.position());
        let (notes, robot) = (&mut self.notes, &self.itinerary.robot);
        notes.presence = Presence::Online;
        notes.first_heard.get_or_insert(context.now);
        notes.shown.mode = printable(&state.operating_mode);
        notes.shown.order_id = printable(&state.order_id);
        notes.shown.is_charging = state.battery.charging;
        notes.shown.loads = state.loads.as_ref().map(Vec::len);
        notes.shown.last_state_unix_ms = Some(unix_ms());
        let earlier = self.sight.as_ref().map_or(&[][..], |sight| &sight.state.errors);
        let is_new = |error: &_| !earlier.iter().rev().take(MOST_ERRORS_COMPARED).any(|known| known == error);
        let new_errors = state.errors.iter().rev().take(MOST_ERRORS_COMPARED).filter(|error| is_new(*error));
        let Some(error) = new_errors.min_by_key(|error| !error.is_grave()) else { return };
        let words = printable(&error.to_string());
        // A grave one is a fault, which has its own alert.
        if !error.is_grave() && notes.may_tell(context.now) {
            match error.is_urgent() {
                true => context.outputs.push(Output::Notice(robot.clone(), format!("reports {words}"))),
                false => tracing::warn!(robot = &**robot, "robot {robot} reports {words}"),
            }
        }
        notes.shown.last_error = Some(words);
    }

    pub(super) fn note_position(&mut self, position: Option<Position>) {
        self.notes.shown.position = position.map(|Position { point, degrees, map }| Whereabouts {
            point,
            degrees: degrees.map(|degrees| degrees.rem_euclid(360.0) % 360.0),
            map: printable(map),
        });
    }
}
