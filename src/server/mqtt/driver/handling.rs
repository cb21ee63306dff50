//! How a pickup or delivery ends. One that may have taken place is never ordered again.

use tokio::time::Instant;

use super::course::lane;
use super::endings::Ending;
use super::{Context, Driver};
use crate::dispatch::Failure;
use crate::server::mqtt::wire::{ActionStatus, State};

/// How far the vehicle's `loads` can be believed.
#[derive(Debug, Default)]
pub struct Loads {
    /// Some vehicles have no sensor, and always send an empty list.
    have_shown_one: bool,
    /// When it last ended a pickup or delivery. They may take a moment to follow.
    handled_at: Option<Instant>,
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

    /// For a vehicle at rest that does not list the open pickup or delivery, as after its restart. That stays open if
    /// it has not begun, and can be ordered.
    pub(super) fn end_unlisted_handling(&mut self, state: &State, context: &Context, endings: &mut Vec<Ending>) {
        let course = self.course(context.floor);
        let Some(command) = course.handling() else { return };
        let (number, is_at_the_stop) = (command.sequence, lane(command)[1] == self.reached.node);
        let refusal = self.mailbox.refusal_of(number).map(|it| format!("it has refused the order: {}", it.words));
        // If it still remembers the command before, it would remember this one.
        let last_traversed = course.order(state).zip(state.sequence_id_passed().filter(|&id| id > 0));
        let has_not_begun = !self.mailbox.may_have_published(number)
            || refusal.is_some()
            || last_traversed.is_some_and(|(order, id)| order.command_at(id) + 1 == number);
        let by_loads = self.loads_show_handled(state);
        let (cause, is_uncertain) = if has_not_begun && self.looks_handled(state) {
            if !self.loads.are_settled(context) {
                return;
            }
            ("its `loads` have changed without it", true)
        } else if has_not_begun || by_loads == Some(false) {
            match &refusal {
                Some(words) => (&**words, false),
                None if is_at_the_stop => return,
                None => ("it has been moved away", false),
            }
        } else if by_loads.is_none() {
            ("it has forgotten its order, and its `loads` do not tell", true)
        } else if is_at_the_stop {
            return self.end_here(number, None, endings);
        } else {
            ("it has forgotten its order, and its `loads` have changed somewhere else", true)
        };
        self.end_here(number, Some(Failure { cause: Some(cause.into()), is_uncertain }), endings);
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
