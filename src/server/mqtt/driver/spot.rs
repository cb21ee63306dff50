//! Where a vehicle is, if its order does not tell.

use super::course::{Course, lane};
use crate::layout::NodeId;
use crate::server::mqtt::wire::{Position, State};
use crate::tuning::service::START_OFFSET_METRES;

/// Where a vehicle is, as against its course.
#[derive(Debug, Clone, PartialEq)]
pub enum Spot {
    /// On its node. With no position to go by, it may also have set out on its first move.
    OnNode,
    /// Beside its node, or on the lane of its first move. Such a vehicle's order starts at this point.
    OffNode(Option<[f64; 2]>),
    /// At or beyond the end of this command.
    Past(u64),
    /// Somewhere on its moves. A later state will tell where.
    Undecided,
    /// Standing on a node that is not held for it.
    Elsewhere(NodeId),
    /// `why` follows the robot's name.
    Astray { near: Vec<NodeId>, why: Option<String> },
}

impl Course<'_> {
    pub fn spot(&self, state: &State) -> Spot {
        match state.position() {
            Some(position) => self.spot_by_position(position, state),
            None if state.is_delocalized() => Spot::Astray { near: Vec::new(), why: Some("is not localized".into()) },
            None => self.spot_by_last_node(state),
        }
    }

    fn spot_by_position(&self, position: Position, state: &State) -> Spot {
        let own = self.own_node_for(position);
        if let Some(node) = self.named_node_on_another_level(position, state) {
            return if state.driving { Spot::Astray { near: vec![node], why: None } } else { Spot::Elsewhere(node) };
        }
        // No position shows that a ride has taken place.
        let driven = if self.ride().is_some() { &[] } else { self.moves() };
        if driven.first().map_or(self.is_on(position, own), |first| self.is_on_an_end(position, first, own)) {
            return Spot::OnNode;
        }
        if let Some(command) = driven.iter().find(|command| self.is_at_the_end_of(position, command)) {
            return Spot::Past(command.sequence);
        }
        let on_move = self.nearest(position, driven.iter());
        let is_beside_its_node = self.distance_to(position, own) <= START_OFFSET_METRES;
        let level = match self.level_under(position, state, on_move.is_some() || is_beside_its_node) {
            Ok(level) => level,
            Err(spot) => return spot,
        };
        let is_held = |node| self.moves().iter().any(|command| lane(command).contains(&node));
        let mut around = self.floor.nodes_around(self.settings, position).into_iter();
        let nearest_node = around.find(|&node| level.is_none_or(|level| self.floor.level(node) == level));
        let on_node = nearest_node.filter(|&node| self.is_on(position, node) && !is_held(node));
        match (on_node, on_move) {
            (Some(node), _) if !state.driving => Spot::Elsewhere(node),
            (_, Some(command)) if command > self.here() + 1 => Spot::Past(command - 1),
            (_, Some(_)) => Spot::OffNode(Some(position.point)),
            _ if nearest_node == Some(own) && is_beside_its_node => Spot::OffNode(Some(position.point)),
            _ => self.astray(position, nearest_node),
        }
    }

    /// Where one map serves for all levels, only its `lastNodeId` can say that somebody has taken it to another.
    fn named_node_on_another_level(&self, position: Position, state: &State) -> Option<NodeId> {
        let (floor, own) = (self.floor, self.reached.node);
        let named = floor.layout.graph.find(&state.last_node_id)?;
        let is_on_its_course =
            self.moves().iter().any(|command| lane(command)[1] == named) || floor.layout.devices.is_ride(own, named);
        let is_elsewhere = floor.level(named) != floor.level(own) && !is_on_its_course;
        (is_elsewhere && self.is_on(position, named)).then_some(named)
    }

    /// `None` if any will do. It fails if the vehicle may be on any of several.
    fn level_under(&self, position: Position, state: &State, is_on_its_course: bool) -> Result<Option<u16>, Spot> {
        let (floor, layout) = (self.floor, &self.floor.layout);
        let lanes = floor.lanes_near(self.settings, position, 2.0 * self.stray_limit());
        let named = layout.graph.find(&state.last_node_id).filter(|&node| self.is_on(position, node));
        match named {
            _ if lanes.len() < 2 => Ok(lanes.into_keys().next()),
            _ if is_on_its_course || layout.work_level.is_some() => Ok(Some(floor.level(self.own_node_for(position)))),
            Some(node) => Ok(Some(floor.level(node))),
            None => Err(Spot::Astray {
                near: lanes.into_values().flatten().collect(),
                why: Some("may be on any of several levels: drive it onto a node, and set its `lastNodeId`".into()),
            }),
        }
    }

    fn astray(&self, position: Position, nearest_node: Option<NodeId>) -> Spot {
        let near = self.floor.lanes_near(self.settings, position, 2.0 * self.stray_limit());
        let why = match (nearest_node, self.floor.map_of(self.settings, self.reached.node)) {
            (None, Some(map)) => format!("is on map {:?}, but its node is on {map:?}: check `map_id`", position.map),
            _ => "is off its nodes and lanes: drive it onto a node, or check `position_tolerance`".into(),
        };
        Spot::Astray { near: near.into_values().flatten().collect(), why: Some(why) }
    }

    fn spot_by_last_node(&self, state: &State) -> Spot {
        let name = &*state.last_node_id;
        let astray = |near, why: &str| Spot::Astray { near, why: Some(why.into()) };
        let Some(node) = self.floor.layout.graph.find(name) else {
            return astray(Vec::new(), "gives no position, and no `lastNodeId` of the layout");
        };
        if self.trust.doubts(state) {
            return astray(vec![node], "may not be on its `lastNodeId`: if it is there, pause and resume it");
        }
        let is_beyond = state.distance_since_last_node.is_some_and(|metres| metres > self.tolerance());
        match self.moves().iter().find(|command| lane(command)[1] == node) {
            _ if node == self.reached.node && !is_beyond => Spot::OnNode,
            _ if node == self.reached.node && !self.moves().is_empty() => Spot::OffNode(None),
            Some(_) if self.trust.may_drive_on => Spot::Undecided,
            Some(command) => Spot::Past(command.sequence),
            None if is_beyond || state.driving => astray(vec![node], "is between nodes: drive it onto one"),
            None => Spot::Elsewhere(node),
        }
    }
}
