//! Holding a state against the nodes that the engine holds for its vehicle. Nothing here changes anything.

use super::Reached;
use super::trust::Trust;
use crate::dispatch::{Command, Instruction};
use crate::layout::{NodeId, Vda5050};
use crate::server::mqtt::floor::Floor;
use crate::server::mqtt::wire::{ActionStatus, Ids, OrderId, Position, State};
use crate::tuning::service::{START_OFFSET_METRES, STRAY_METRES};

/// A vehicle that reports a node at the very edge of its deviation range must not miss it by a rounding.
const ROUNDING_METRES: f64 = 1e-3;
/// So that a vehicle as large as its lane can arrive at all.
const SIZE_SLACK_METRES: f64 = 0.01;

/// A vehicle's node, and its open commands from there.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    pub floor: &'a Floor,
    pub settings: &'a Vda5050,
    /// That of its type, in metres.
    pub size: Option<f64>,
    pub ids: &'a Ids,
    pub reached: Reached,
    pub open: &'a [Command],
    pub trust: &'a Trust,
}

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

pub fn lane(command: &Command) -> [NodeId; 2] {
    match command.instruction {
        Instruction::Move { from, to } => [from, to],
        Instruction::Handle { stop, .. } => [stop.node; 2],
    }
}

impl<'a> Course<'a> {
    /// The number of the command before the first open one.
    pub fn here(&self) -> u64 {
        self.open.first().map_or(self.reached.command, |first| first.sequence - 1)
    }

    pub fn last(&self) -> u64 {
        self.here() + self.open.len() as u64
    }

    pub fn end_of(&self, command: u64) -> Option<NodeId> {
        match command.checked_sub(self.here())? {
            0 => Some(self.reached.node),
            place => self.open.get(place as usize - 1).map(|command| lane(command)[1]),
        }
    }

    /// The open pickup or delivery.
    pub fn handling(&self) -> Option<&'a Command> {
        self.open.first().filter(|command| matches!(command.instruction, Instruction::Handle { .. }))
    }

    pub fn moves(&self) -> &'a [Command] {
        if self.handling().is_some() { &[] } else { self.open }
    }

    pub fn order(&self, state: &State) -> Option<OrderId> {
        self.ids.read_order(&state.order_id)
    }

    /// The command that ends on this node of the order, if that is here or open, and does end on a node of this name.
    fn command_ending_on(&self, order: OrderId, sequence_id: u32, name: &str) -> Option<u64> {
        let command = order.command_at(sequence_id);
        // The first node may be a temporary one.
        (sequence_id == 0 || **self.floor.name(self.end_of(command)?) == *name)
            .then_some(command)
            .filter(|&command| command >= self.here())
            .filter(|&command| sequence_id > 0 || command == self.here())
    }

    /// The last command whose node the vehicle says that it has traversed. It may say so before it is there.
    pub fn passed(&self, state: &State) -> Option<u64> {
        self.command_ending_on(self.order(state)?, state.sequence_id_passed()?, &state.last_node_id)
    }

    /// Whether it says that it has traversed the end of a move that is still open.
    pub fn is_reported_ahead(&self, state: &State) -> bool {
        !self.moves().is_empty() && self.passed(state).is_some_and(|passed| passed > self.here())
    }

    /// The last command of the vehicle's base. `None` unless all that is left of its base is open commands.
    pub fn base_end(&self, state: &State) -> Option<u64> {
        let order = self.order(state)?;
        let mut released = state.node_states.iter().filter(|node| node.released).peekable();
        if released.peek().is_none() {
            return self.passed(state);
        }
        released.try_fold(0, |end, node| Some(self.command_ending_on(order, node.sequence_id, &node.node_id)?.max(end)))
    }

    /// Whether it claims to be on a node of an open command, by a name that the layout does not have.
    pub fn names_unknown_node(&self, state: &State) -> bool {
        let claimed = self.order(state).zip(state.sequence_id_passed()).map(|(order, id)| order.command_at(id));
        let name = &state.last_node_id;
        claimed.is_some_and(|command| command > self.here() && command <= self.last())
            && !name.is_empty()
            && self.floor.layout.graph.find(name).is_none()
    }

    fn tolerance(&self) -> f64 {
        self.settings.position_tolerance + ROUNDING_METRES
    }

    fn stray_limit(&self) -> f64 {
        STRAY_METRES.max(2.0 * self.tolerance())
    }

    pub fn distance_to(&self, position: Position, node: NodeId) -> f64 {
        self.floor.distance_to_node(self.settings, position, node)
    }

    fn is_on(&self, position: Position, node: NodeId) -> bool {
        self.distance_to(position, node) <= self.tolerance()
    }

    /// So that the vehicle's own rounding may have it out of range of an order that starts there.
    pub fn is_barely_on_its_node(&self, position: Position) -> bool {
        self.distance_to(position, self.reached.node) > self.settings.position_tolerance - ROUNDING_METRES
    }

    /// Whether it is on this end of the move's lane. However large the tolerance, that is a quarter of the lane at most.
    fn is_on_an_end(&self, position: Position, command: &Command, end: NodeId) -> bool {
        let quarter = Some(self.floor.span(lane(command)) / 4.0).filter(|&quarter| quarter > 0.0);
        self.is_on(position, end) && quarter.is_none_or(|quarter| self.distance_to(position, end) <= quarter)
    }

    /// It must also leave room for a vehicle of its size on the start, unless exclusions see to that.
    fn is_at_the_end_of(&self, position: Position, command: &Command) -> bool {
        let [from, to] = lane(command);
        let room = self.size.filter(|&size| size <= self.floor.span([from, to])).unwrap_or(0.0);
        self.is_on_an_end(position, command, to) && self.distance_to(position, from) >= room - SIZE_SLACK_METRES
    }

    fn distance_to_lane(&self, position: Position, command: &Command) -> f64 {
        self.floor.distance_to_lane(self.settings, position, lane(command))
    }

    /// The last move that the vehicle has finished: it has traversed the move's end, and is clear of its start.
    pub fn last_move_finished(&self, state: &State, position: Option<Position>) -> Option<u64> {
        let count = (self.passed(state)? - self.here()) as usize;
        let (passed, onward) = self.moves().split_at_checked(count).filter(|_| !state.is_delocalized())?;
        let newest = passed.last()?;
        let Some(position) = position else {
            // A node may be reported early, so it counts only once the next has been, or the vehicle has stopped on it.
            let is_at_the_end = !state.driving && !state.has_base_left() && !self.trust.may_drive_on;
            let has_arrived = is_at_the_end && !self.trust.doubts(state);
            return Some(newest.sequence - u64::from(!has_arrived));
        };
        let is_on_its_lane = |command| self.distance_to_lane(position, command) <= self.tolerance();
        if onward.first().is_some_and(is_on_its_lane) && !is_on_its_lane(newest) {
            return Some(newest.sequence);
        }
        let at_its_end = passed.iter().rfind(|command| self.is_at_the_end_of(position, command));
        at_its_end.map(|command| command.sequence).or_else(|| Some(self.nearest(position, passed.iter().rev())? - 1))
    }

    /// The move on whose lane the position lies. Of several that are equally near, the first.
    fn nearest(&self, position: Position, moves: impl Iterator<Item = &'a Command>) -> Option<u64> {
        let measured = moves.map(|command| (self.distance_to_lane(position, command), command.sequence));
        let within_reach = measured.filter(|(distance, _)| *distance <= self.stray_limit());
        within_reach.reduce(|best, next| if next.0 < best.0 - ROUNDING_METRES { next } else { best }).map(|it| it.1)
    }

    /// Whether it is carrying out an order of open commands, on its lanes as far as can be told.
    pub fn is_followed(&self, state: &State) -> bool {
        // A pick or drop may take it off its node, into the station.
        let action = self.handling().and_then(|command| state.action(&self.ids.handling(command.sequence)));
        if action.is_some_and(|action| action.action_status == ActionStatus::Open) {
            return true;
        }
        let is_on_course = |position| {
            self.distance_to(position, self.reached.node) <= self.tolerance().max(START_OFFSET_METRES)
                || self.nearest(position, self.moves().iter()).is_some()
        };
        self.base_end(state).is_some() && !state.is_delocalized() && state.position().is_none_or(is_on_course)
    }

    /// For a vehicle whose order does not tell.
    pub fn spot(&self, state: &State) -> Spot {
        match state.position() {
            Some(position) => self.spot_by_position(position, state.driving),
            None if state.is_delocalized() => Spot::Astray { near: Vec::new(), why: Some("is not localized".into()) },
            None => self.spot_by_last_node(state),
        }
    }

    fn spot_by_position(&self, position: Position, is_driving: bool) -> Spot {
        let own = self.reached.node;
        if self.moves().first().map_or(self.is_on(position, own), |first| self.is_on_an_end(position, first, own)) {
            return Spot::OnNode;
        }
        if let Some(command) = self.moves().iter().find(|command| self.is_at_the_end_of(position, command)) {
            return Spot::Past(command.sequence);
        }
        let is_held = |node| self.moves().iter().any(|command| lane(command).contains(&node));
        let nearest_node = self.floor.nodes_around(self.settings, position).first().copied();
        let on_node = nearest_node.filter(|&node| self.is_on(position, node) && !is_held(node));
        match (on_node, self.nearest(position, self.moves().iter())) {
            (Some(node), _) if !is_driving => Spot::Elsewhere(node),
            (_, Some(command)) if command > self.here() + 1 => Spot::Past(command - 1),
            (_, Some(_)) => Spot::OffNode(Some(position.point)),
            _ if nearest_node == Some(own) && self.distance_to(position, own) <= START_OFFSET_METRES => {
                Spot::OffNode(Some(position.point))
            }
            _ => self.astray(position, nearest_node),
        }
    }

    fn astray(&self, position: Position, nearest_node: Option<NodeId>) -> Spot {
        let near = self.floor.lane_near(self.settings, position, 2.0 * self.stray_limit());
        let why = match (nearest_node, self.floor.map_of(self.settings, self.reached.node)) {
            (None, Some(map)) => format!("is on map {:?}, but its node is on {map:?}: check `map_id`", position.map),
            _ => "is off its nodes and lanes: drive it onto a node, or check `position_tolerance`".into(),
        };
        Spot::Astray { near: near.into_iter().flatten().collect(), why: Some(why) }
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
