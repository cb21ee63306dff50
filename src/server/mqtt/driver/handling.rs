//! How a pickup or delivery ends. One that may have taken place is never ordered again.

use tokio::time::Instant;

use super::course::lane;
use super::endings::Ending;
use super::{Context, Driver};
use crate::dispatch::{Command, Failure};
use crate::server::mqtt::wire::{ActionStatus, OrderId, State};

/// How far the vehicle's `loads` can be believed.
#[derive(Debug, Default)]
pub struct Loads {
    /// Some vehicles have no sensor, and always send an empty list.
    have_shown_one: bool,
    /// When it last ended a pickup or delivery. They may take a moment to follow.
    handled_at: Option<Instant>,
}

/// What becomes of a pickup or delivery that an idle vehicle does not list, as after its restart.
#[derive(Debug, PartialEq)]
pub enum Verdict {
    /// It has not begun, and can be ordered.
    StillToDo,
    /// The vehicle's loads may yet change.
    TooEarlyToTell,
    Done,
    Failed(Failure),
}

impl Loads {
    pub fn take_state(&mut self, state: &State) {
        self.have_shown_one |= state.has_load() == Some(true);
    }

    pub fn are_settled(&self, context: &Context) -> bool {
        self.handled_at.is_none_or(|at| context.now >= at + context.timeouts.resend)
    }
}

impl Driver {
    /// Ends the open pickup or delivery, if the state lists its action as ended.
    pub(super) fn finish_handling(&mut self, state: &State, context: &Context, endings: &mut Vec<Ending>) {
        let Some(command) = self.course(context.floor).handling().map(|command| command.sequence) else { return };
        let id = self.mailbox.ids().handling(command);
        let failure = match state.action(&id) {
            Some(action) if action.action_status == ActionStatus::Finished => None,
            Some(action) if action.action_status == ActionStatus::Failed => {
                let error = state.errors.iter().rfind(|error| error.reference("actionId") == Some(&id));
                let cause = error.map(ToString::to_string).or(Some(action.result.clone()).filter(|it| !it.is_empty()));
                Some(Failure { cause: cause.map(Into::into), is_uncertain: self.looks_handled(state) })
            }
            _ => return,
        };
        self.loads.handled_at = Some(context.now);
        self.end_here(command, failure, endings);
    }

    /// It is final only for a vehicle that is at rest for good.
    pub(super) fn judge_unlisted(&self, command: &Command, state: &State, context: &Context) -> Verdict {
        let (number, is_at_the_stop) = (command.sequence, lane(command)[1] == self.reached.node);
        let refusal = self.mailbox.refusal_of(number);
        // If it still remembers an earlier command, it would remember this one.
        let is_earlier = |(order, id): (OrderId, u32)| order.first_command.max(order.command_at(id)) < number;
        let last_traversed = self.course(context.floor).order(state).zip(state.sequence_id_passed());
        // It may have taken a later copy of an order that it refused. That would have ended the error.
        let still_refuses = refusal.is_some_and(|it| state.errors.iter().any(|error| error.to_string() == it.words));
        let has_not_begun =
            !self.mailbox.may_have_published(number) || still_refuses || last_traversed.is_some_and(is_earlier);
        let failed = |cause: &str| Verdict::Failed(Failure { cause: Some(cause.into()), is_uncertain: false });
        let in_doubt = |cause: &str| Verdict::Failed(Failure { cause: Some(cause.into()), is_uncertain: true });
        if has_not_begun && self.looks_handled(state) {
            let is_sure = self.loads.are_settled(context);
            return if is_sure { in_doubt("its `loads` have changed without it") } else { Verdict::TooEarlyToTell };
        }
        let has_taken_place = if has_not_begun { Some(false) } else { self.loads_show_handled(state) };
        match (has_taken_place, refusal) {
            (Some(false), Some(refusal)) => failed(&format!("it has refused the order: {}", refusal.words)),
            (Some(false), _) if is_at_the_stop => Verdict::StillToDo,
            (Some(false), _) => failed("it has been moved away"),
            (Some(true), _) if is_at_the_stop => Verdict::Done,
            (Some(true), _) => in_doubt("it has forgotten its order, and its `loads` have changed somewhere else"),
            (None, _) => in_doubt("it has forgotten its order, and its `loads` do not tell"),
        }
    }

    /// Whether the open pickup or delivery has taken place, if the vehicle's loads can tell.
    fn loads_show_handled(&self, state: &State) -> Option<bool> {
        let [before, after] = self.itinerary.handling.as_ref()?.is_loaded;
        state.has_load().filter(|_| before != after).map(|has_load| has_load == after)
    }

    /// Loads that are known to work say that it has. It is then not ordered, whatever else says that it has not.
    pub(super) fn looks_handled(&self, state: &State) -> bool {
        self.loads.have_shown_one && self.loads_show_handled(state) == Some(true)
    }
}
