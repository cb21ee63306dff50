//! What a vehicle does at once.

use super::errors::{Cause, Error};
use super::incoming::{Action, InstantActions};
use super::order::{ActionState, Status};
use super::vehicle::{Mode, Vehicle};

/// Beyond this the oldest state goes, and version 3 complains until they are cleared.
pub const MAX_INSTANT_ACTION_STATES: usize = 64;

impl Vehicle {
    pub(super) fn receive_instant_actions(&mut self, payload: &[u8]) {
        let actions = match InstantActions::read(payload, &self.settings) {
            Ok(actions) => actions,
            Err(refusal) => return self.reject(refusal, vec![("topic", "instantActions".into())]),
        };
        let quirks = self.settings.quirks;
        for action in actions {
            let is_state_request = action.action_type == "stateRequest";
            if is_state_request && quirks.ignores_state_requests {
                continue;
            }
            self.outbox.has_news = true;
            let is_repeated = self.instant_actions.iter().any(|state| state.action_id == action.action_id);
            if !(is_repeated || (is_state_request && quirks.hides_state_requests)) {
                let status = self.run(&action);
                self.list(ActionState::new(&action, status));
            }
        }
    }

    fn run(&mut self, action: &Action) -> Status {
        let kind = action.action_type.as_str();
        // A master cannot know the mode before it has had a state.
        let is_allowed = self.mode.is_automatic()
            || ["stateRequest", "factsheetRequest"].contains(&kind)
            || (self.mode == Mode::Intervened && kind == "cancelOrder");
        if !is_allowed {
            return self.refuse(action, format!("the operating mode does not allow {kind}"));
        }
        self.errors.withdraw(|cause| cause == Cause::BadInstantAction);
        match kind {
            "stateRequest" => {}
            "factsheetRequest" => self.send_factsheet(),
            "cancelOrder" => return self.cancel_order(action),
            "startPause" => {
                self.is_told_to_pause = true;
                return Status::Running;
            }
            "stopPause" => {
                self.is_told_to_pause = false;
                self.end_running("startPause", Status::Failed);
                return if self.is_paused() { Status::Failed } else { Status::Finished };
            }
            "startCharging" if self.wheels.is_driving() => return Status::Failed,
            "startCharging" | "stopCharging" => self.is_charging = kind == "startCharging",
            "clearInstantActions" if self.settings.is_v3() => {
                self.instant_actions.retain(|state| !state.is_over());
                self.errors.withdraw(|cause| cause == Cause::InstantActionsFull);
            }
            _ => return self.refuse(action, format!("{kind} is not an instant action of this vehicle")),
        }
        Status::Finished
    }

    fn refuse(&mut self, action: &Action, text: String) -> Status {
        self.reject((Cause::BadInstantAction, text), vec![("actionId", action.action_id.clone())]);
        Status::Failed
    }

    fn list(&mut self, state: ActionState) {
        self.instant_actions.push(state);
        if self.instant_actions.len() > MAX_INSTANT_ACTION_STATES {
            self.instant_actions.remove(self.instant_actions.iter().position(ActionState::is_over).unwrap_or(0));
            if self.settings.is_v3() {
                let full = (Cause::InstantActionsFull, "the instant actions have not been cleared".into());
                self.errors.add(Error::new(full, Vec::new(), &self.settings));
            }
        }
    }

    fn cancel_order(&mut self, action: &Action) -> Status {
        let is_meant = action.parameter("orderId").is_none_or(|id| id == self.order.id);
        if !(is_meant && self.order.is_active() && self.cancel.is_none()) {
            let refusal = (Cause::NoOrderToCancel, "there is no order to cancel".into());
            self.errors.add(Error::new(refusal, vec![("actionId", action.action_id.clone())], &self.settings));
            return Status::Failed;
        }
        self.order.fail_actions(self.settings.quirks.finishes_actions);
        self.cancel = Some(self.now + self.settings.quirks.cancel_delay);
        Status::Running
    }

    /// Ends a `startPause` or a `cancelOrder` once it stands. Returns whether it has.
    pub(super) fn finish_stopping(&mut self) -> bool {
        if self.wheels.is_driving() {
            return false;
        }
        if self.order.work.is_none() && self.cancel.is_some_and(|time| time <= self.now) {
            self.clear_order();
            return true;
        }
        self.end_running("startPause", Status::Finished)
    }

    /// It stops dead, if it is still driving.
    pub(super) fn clear_order(&mut self) {
        self.wheels.halt(self.now);
        self.order.clear();
        self.cancel = None;
        self.end_running("cancelOrder", Status::Finished);
        self.outbox.has_news = true;
    }

    fn end_running(&mut self, kind: &str, status: Status) -> bool {
        let mut has_ended = false;
        for state in self.instant_actions.iter_mut().filter(|state| !state.is_over() && state.action_type == kind) {
            state.action_status = status;
            has_ended = true;
        }
        self.outbox.has_news |= has_ended;
        has_ended
    }
}
