//! A ride in a lift. It is released once the lift has arrived, so all that is left is for the vehicle to learn its new
//! place. It ends its order: nothing beyond is released to a vehicle that may still go by the map of the level before.

use serde_json::json;

use super::course::{Course, lane};
use crate::dispatch::Command;
use crate::layout::{Layout, NodeId, Version};
use crate::server::mqtt::wire::{Action, ActionState, ActionStatus, Node, OrderId, Position, State};

fn is_ride(command: &Command, layout: &Layout) -> bool {
    let [from, to] = lane(command);
    from != to && layout.devices.is_ride(from, to)
}

/// A ride alone, or else the commands before one.
pub fn as_far_as_one_order_goes<'a>(open: &'a [Command], layout: &Layout) -> &'a [Command] {
    open.iter().position(|command| is_ride(command, layout)).map_or(open, |place| &open[..place.max(1)])
}

impl<'a> Course<'a> {
    pub fn ride(&self) -> Option<&'a Command> {
        self.open.first().filter(|command| is_ride(command, &self.floor.layout))
    }

    /// Those of the lift that it is in, until it is to drive out. The lift may be at any of them.
    pub fn cabins(&self) -> &'a [NodeId] {
        let devices = &self.floor.layout.devices;
        let lift = devices.lift_at(self.reached.node).filter(|_| self.open.is_empty() || self.ride().is_some());
        lift.map_or(&[], |lift| &devices.get(lift).cabins)
    }

    /// Its node, or in a lift the cabin that it sees itself in. Some vehicles change their map while the lift travels.
    pub fn own_node_for(&self, position: Position) -> NodeId {
        let cabins = [self.reached.node].into_iter().chain(self.cabins().iter().copied());
        let distance = |node: &NodeId| self.distance_to(position, *node);
        cabins.min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(self.reached.node)
    }

    pub fn ride_action<'s>(&self, state: &'s State) -> Option<&'s ActionState> {
        let ride = self.ride()?;
        state.action(&self.ids.ride(self.order(state)?, ride.sequence))
    }

    /// Its order must say so, since two cabins may have one position. Setting that may reset `lastNodeSequenceId`.
    pub fn has_ridden(&self, ride: &Command, state: &State, position: Option<Position>) -> bool {
        let says_so = self.passed(state) == Some(ride.sequence)
            || self.ride_action(state).is_some_and(|action| action.action_status == ActionStatus::Finished);
        let is_there = match position {
            Some(position) => self.is_on(position, lane(ride)[1]),
            None => !state.is_delocalized() && !self.trust.doubts(state),
        };
        says_so && is_there && state.is_idle()
    }

    /// The node that ends the ride in this order. `node` makes the plain one for a cabin.
    pub fn end_of_ride(&self, ride: &Command, order: OrderId, state: &State, node: impl Fn(NodeId) -> Node) -> Node {
        let [from, to] = lane(ride);
        let arrival = node(to);
        let knows_its_place = state.position().is_some_and(|position| self.is_on(position, to));
        let Some(theta) = state.theta().filter(|_| self.settings.init_position && !knows_its_place) else {
            return arrival;
        };
        let [x, y] = arrival.point;
        let parameters = [
            ("x", json!(x)),
            ("y", json!(y)),
            ("theta", json!(theta)),
            ("mapId", json!(arrival.map)),
            ("lastNodeId", json!(arrival.id)),
        ];
        let action = Some(Action {
            kind: if self.settings.version < Version::V3_0 { "initPosition" } else { "initializePosition" },
            id: self.ids.ride(order, ride.sequence),
            parameters: parameters.into_iter().map(|(key, value)| (key.into(), value)).collect(),
        });
        let own = state.position().map_or(from, |position| self.own_node_for(position));
        if self.floor.span([own, to]) <= self.settings.position_tolerance {
            return Node { action, ..arrival };
        }
        // It would drive to other coordinates before it ran the action, and so into the cabin's wall.
        Node { id: arrival.id, action, ..node(own) }
    }
}
