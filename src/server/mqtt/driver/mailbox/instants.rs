//! The latest instant action of each kind that a vehicle has been sent.

use std::time::Duration;

use tokio::time::Instant;

use crate::server::mqtt::wire::{ActionStatus, Ids, InstantAction, State};

/// By their places in [`InstantAction::ALL`].
#[derive(Debug, Default)]
pub struct Instants([Option<Sent>; InstantAction::ALL.len()]);

#[derive(Debug, Clone, Copy)]
struct Sent {
    number: u64,
    at: Instant,
    /// When the first of these was sent, unless they are no longer needed.
    tried_since: Option<Instant>,
    has_ended: bool,
}

impl Instants {
    /// Returns its number.
    pub(super) fn note_sent(&mut self, action: InstantAction, now: Instant) -> u64 {
        let last = self.0[action as usize];
        let number = last.map_or(1, |last| last.number + 1);
        let tried_since = last.and_then(|last| last.tried_since).or(Some(now));
        self.0[action as usize] = Some(Sent { number, at: now, tried_since, has_ended: false });
        number
    }

    pub(super) fn take_state(&mut self, state: &State, ids: &Ids) {
        if !state.battery.charging {
            self.stop_trying(InstantAction::StopCharging);
        }
        // Only a cancel is waited for.
        if let Some(sent) = self.0[InstantAction::CancelOrder as usize].as_mut().filter(|sent| !sent.has_ended) {
            let id = ids.instant(InstantAction::CancelOrder, sent.number);
            sent.has_ended = state.action(&id).is_some_and(|it| it.action_status != ActionStatus::Open)
                || state.errors.iter().any(|error| error.reference("actionId") == Some(&id));
        }
    }

    pub fn last_sent(&self, action: InstantAction) -> Option<Instant> {
        self.0[action as usize].map(|sent| sent.at)
    }

    pub fn was_sent_within(&self, action: InstantAction, time: Duration, now: Instant) -> bool {
        self.last_sent(action).is_some_and(|at| now < at + time)
    }

    /// Whether a state has shown the latest `cancelOrder` finished or failed.
    pub fn has_cancel_ended(&self) -> bool {
        self.0[InstantAction::CancelOrder as usize].is_some_and(|sent| sent.has_ended)
    }

    /// Whether it has had no effect for this long.
    pub fn has_been_tried_for(&self, action: InstantAction, time: Duration, now: Instant) -> bool {
        self.0[action as usize].and_then(|sent| sent.tried_since).is_some_and(|since| now >= since + time)
    }

    /// It has had its effect, or is no longer needed.
    pub fn stop_trying(&mut self, action: InstantAction) {
        self.0[action as usize].iter_mut().for_each(|sent| sent.tried_since = None);
    }
}
