//! The order that a vehicle holds, and the states of its actions.

use std::collections::VecDeque;
use std::sync::Arc;

use serde::Serialize;

use super::incoming::{Action, Node};
use super::lane::Lane;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Status {
    Waiting,
    Initializing,
    Running,
    Paused,
    Finished,
    Failed,
}

#[derive(Debug, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ActionState {
    pub action_id: String,
    pub action_type: String,
    pub action_status: Status,
}

impl ActionState {
    pub fn new(action: &Action, action_status: Status) -> Self {
        Self { action_id: action.action_id.clone(), action_type: action.action_type.clone(), action_status }
    }

    pub fn is_over(&self) -> bool {
        matches!(self.action_status, Status::Finished | Status::Failed)
    }
}

/// An edge, and the node at its end.
#[derive(Debug)]
pub struct Leg {
    pub edge_id: String,
    pub node: Node,
    /// `None` in the horizon.
    pub lane: Option<Lane>,
    /// The state no longer lists it, though the vehicle may not be there yet.
    pub is_reported: bool,
}

/// The action that has begun.
#[derive(Debug)]
pub struct Work {
    pub action: Action,
    pub seconds_left: f64,
    /// When that was so. `None` while it is paused.
    pub since: Option<f64>,
}

impl Work {
    pub fn end(&self) -> Option<f64> {
        Some(self.since? + self.seconds_left)
    }
}

#[derive(Debug, Default)]
pub struct HeldOrder {
    pub id: String,
    pub update_id: u32,
    /// The message that it last accepted.
    pub payload: Vec<u8>,
    /// The last node of the base. `None` once the order has been cleared.
    pub decision_point: Option<Node>,
    pub last_node_id: Arc<str>,
    pub last_sequence_id: u32,
    /// Those whose ends the body has not reached. Its wheels have the lanes of the first ones.
    pub legs: VecDeque<Leg>,
    /// The actions of the node that it stands on, after [`Self::work`].
    pub due: VecDeque<Action>,
    pub work: Option<Work>,
    pub actions: Vec<ActionState>,
    /// It stands because an action has failed.
    pub is_balking: bool,
}

impl HeldOrder {
    pub fn listed_legs(&self) -> impl Iterator<Item = &Leg> {
        self.legs.iter().filter(|leg| !leg.is_reported)
    }

    pub fn is_active(&self) -> bool {
        self.listed_legs().next().is_some() || !self.actions.iter().all(ActionState::is_over)
    }

    pub fn set_status(&mut self, action_id: &str, status: Status) {
        if let Some(state) = self.actions.iter_mut().rfind(|state| state.action_id == action_id) {
            state.action_status = status;
        }
    }

    /// Fails those that have not begun, and the one that has unless it is spared.
    pub fn fail_actions(&mut self, spares_work: bool) {
        self.work = self.work.take().filter(|_| spares_work);
        self.due.clear();
        self.legs.iter_mut().for_each(|leg| leg.node.actions.clear());
        let spared = self.work.as_ref().map(|work| &work.action.action_id);
        for state in self.actions.iter_mut().filter(|state| !state.is_over() && Some(&state.action_id) != spared) {
            state.action_status = Status::Failed;
        }
    }

    /// The wheels must be at rest. Its ids stay.
    pub fn clear(&mut self) {
        self.fail_actions(false);
        self.legs.clear();
        self.decision_point = None;
        self.is_balking = false;
    }
}
