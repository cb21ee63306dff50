//! When to ask a vehicle for its state. States may be 30 s apart, and may be lost.

use std::time::Duration;

use tokio::time::Instant;

use super::{Context, Driver};
use crate::server::mqtt::wire::InstantAction::StateRequest;
use crate::tuning::service::{MOST_UNCLEARED_ACTIONS, SHORTEST_CONFIRMATION_WAIT};

/// The specification's longest time between two states.
const LONGEST_STATE_INTERVAL: Duration = Duration::from_secs(30);

impl Driver {
    /// Until when the vehicle is not asked as a routine, and is not silent either. That holds for one that a person
    /// drives, and for one that stands with a list of actions that could not be cleared: each question would add to it.
    pub(super) fn excused_until(&self, context: &Context) -> Option<Instant> {
        let (sight, is_awaited) = (self.sight.as_ref()?, self.mailbox.pending().is_some());
        let is_crowded = sight.state.action_states.len() > MOST_UNCLEARED_ACTIONS;
        let is_excused = !sight.state.is_automatic() || (is_crowded && !sight.state.driving && !is_awaited);
        is_excused.then(|| sight.at + LONGEST_STATE_INTERVAL + context.timeouts.quiet())
    }

    pub(super) fn question_due(&self, wants_confirmation: bool, context: &Context) -> Instant {
        let (timeouts, mailbox) = (context.timeouts, &self.mailbox);
        let Some(asked) = mailbox.instants.last_sent(StateRequest) else { return context.now };
        let is_busy = !self.itinerary.commands.is_empty() || wants_confirmation;
        let patience = if is_busy { timeouts.quiet().min(timeouts.resend) } else { timeouts.quiet() };
        let routine = self.sight.as_ref().map_or(asked, |sight| sight.at.max(asked)) + patience;
        let routine = self.excused_until(context).map_or(routine, |until| routine.max(until));
        let is_unconfirmed = self.sight.as_ref().is_some_and(|sight| sight.stands_since.is_none());
        let confirming = match (wants_confirmation, mailbox.questions.is_settling()) {
            (false, _) => None,
            (true, false) => Some(context.now),
            (true, true) if is_unconfirmed => Some(asked + SHORTEST_CONFIRMATION_WAIT),
            (true, true) => Some(asked + timeouts.resend),
        };
        let for_the_order = mailbox.pending().map(|pending| pending.sent_at.max(asked) + timeouts.resend);
        [confirming, for_the_order, mailbox.questions.wanted_by()].into_iter().flatten().fold(routine, Instant::min)
    }
}
