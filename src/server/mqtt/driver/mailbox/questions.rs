//! `stateRequest`s and their answers. A vehicle takes its messages in order, so an answer shows all that was sent before
//! its question.

use tokio::time::Instant;

use crate::server::mqtt::driver::Context;
use crate::server::mqtt::wire::InstantAction::StateRequest;
use crate::server::mqtt::wire::{Ids, State};

#[derive(Debug, Default)]
pub struct Questions {
    /// The one whose answer settles all: the first since the last order. With when it was asked.
    settling: Option<(u64, Instant)>,
    is_settled: bool,
    highest_answered: u64,
    /// The vehicle lists them among its actions.
    are_listed: bool,
    wanted_by: Option<Instant>,
}

impl Questions {
    /// The latest state shows the outcome of every order that has been published.
    pub fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// Whether a question has been asked whose answer settles that.
    pub fn is_settling(&self) -> bool {
        self.settling.is_some()
    }

    pub fn ask_by(&mut self, time: Instant) {
        self.wanted_by = Some(self.wanted_by.map_or(time, |earlier| earlier.min(time)));
    }

    pub fn wanted_by(&self) -> Option<Instant> {
        self.wanted_by
    }

    pub(super) fn note_asked(&mut self, number: u64, now: Instant) {
        self.settling.get_or_insert((number, now));
        self.wanted_by = None;
    }

    /// It takes a new question.
    pub(super) fn unsettle(&mut self) {
        (self.settling, self.is_settled) = (None, false);
    }

    pub(super) fn has_new_answer(&self, state: &State, ids: &Ids) -> bool {
        newest_answer(state, ids) > self.highest_answered
    }

    pub(super) fn take_state(&mut self, state: &State, ids: &Ids, follows_a_gap: bool, context: &Context) {
        let answer = newest_answer(state, ids);
        // After a gap, a state that answers nothing new may be of any age.
        if follows_a_gap && answer <= self.highest_answered {
            self.unsettle();
        }
        self.highest_answered = self.highest_answered.max(answer);
        self.are_listed |= state.actions().any(|action| action.instant() == Some(StateRequest));
        // With a vehicle that does not list its answers, only time can tell.
        let is_overdue = |asked| !self.are_listed && context.now >= asked + 2 * context.timeouts.resend;
        self.is_settled |= self.settling.is_some_and(|(number, asked)| answer >= number || is_overdue(asked));
    }
}

fn newest_answer(state: &State, ids: &Ids) -> u64 {
    state.actions().filter_map(|action| ids.read_instant(StateRequest, &action.action_id)).max().unwrap_or(0)
}
