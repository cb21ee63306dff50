//! What no single state can tell: whose pause it shows, and whether its `lastNodeId` is still true.

use tokio::time::Instant;

use super::course::lane;
use super::{Context, Driver};
use crate::dispatch::Itinerary;
use crate::server::mqtt::wire::InstantAction::{CancelOrder, StartPause, StopPause};
use crate::server::mqtt::wire::State;

#[derive(Debug, Default)]
pub struct Trust {
    /// The vehicle is paused at this service's word, and so may be released by it.
    pub holds_pause: bool,
    /// For a vehicle that gives no position: a `lastNodeId` that need not be where it stands.
    doubted_node: Option<String>,
    /// It is held up, or has been until a moment ago. So it need not have arrived, although it stands.
    pub may_drive_on: bool,
    was_held_up: bool,
    held_up_until: Option<Instant>,
}

impl Trust {
    pub fn doubts(&self, state: &State) -> bool {
        self.doubted_node.as_ref() == Some(&state.last_node_id)
    }
}

impl Driver {
    /// Pausing and resuming one robot is the operator's word for its place, and for a pause that was set at the vehicle.
    pub(super) fn take_operators_word(&mut self, next: &Itinerary) {
        if next.is_paused {
            self.trust.holds_pause |= self.sight.as_ref().is_some_and(|sight| sight.state.paused);
        } else if self.itinerary.is_paused {
            self.trust.doubted_node = None;
        }
    }

    pub(super) fn review_pause(&mut self, state: &State, context: &Context) {
        let earlier = self.sight.as_ref().map(|sight| &sight.state);
        if !state.paused || self.itinerary.is_paused {
            self.trust.holds_pause = state.paused;
        } else if earlier.is_none_or(|earlier| !earlier.paused) {
            let last =
                state.actions().filter_map(|it| it.instant()).rfind(|kind| matches!(kind, StartPause | StopPause));
            let is_from_an_earlier_driver = earlier.is_none() && last == Some(StartPause);
            let instants = &self.mailbox.instants;
            let is_own = instants.was_sent_within(StartPause, context.timeouts.moving, context.now)
                && instants.last_sent(StartPause) > instants.last_sent(StopPause);
            self.trust.holds_pause |= is_from_an_earlier_driver || is_own;
        }
    }

    pub(super) fn review_last_node(&mut self, state: &State, context: &Context) {
        let trust = &mut self.trust;
        if std::mem::replace(&mut trust.was_held_up, state.is_held_up()) {
            trust.held_up_until = Some(context.now);
        }
        trust.held_up_until.take_if(|until| state.driving || context.now >= *until + context.timeouts.resend);
        trust.may_drive_on = trust.was_held_up || trust.held_up_until.is_some();

        let name = &state.last_node_id;
        let was_lost_before = self.reporter.is_new() && self.itinerary.is_lost;
        if state.position().is_some() {
            self.trust.doubted_node = None;
        } else if name.is_empty() {
            // It may come back as it was.
        } else if !state.is_automatic() || was_lost_before || self.may_have_stopped_short(state, context) {
            self.trust.doubted_node = Some(name.clone());
        } else {
            self.trust.doubted_node.take_if(|doubted| doubted != name);
        }
    }

    /// Its order has just been cancelled or forgotten, and it may have reported its last node early.
    fn may_have_stopped_short(&self, state: &State, context: &Context) -> bool {
        let (course, earlier) = (self.course(context.floor), self.sight.as_ref().map(|sight| &sight.state));
        let has_just_ended = state.is_idle() && earlier.is_none_or(|it| !it.is_idle() || it.order_id != state.order_id);
        let is_cancelled = self.mailbox.instants.last_sent(CancelOrder) > self.mailbox.last_order_at()
            || (self.mailbox.last_order_at().is_none() && state.actions().any(|it| it.instant() == Some(CancelOrder)));
        let is_ahead = course.moves().iter().any(|it| **context.floor.name(lane(it)[1]) == *state.last_node_id);
        has_just_ended && is_ahead && (is_cancelled || course.passed(state).is_none())
    }
}
