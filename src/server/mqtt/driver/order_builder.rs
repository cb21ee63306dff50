//! Making an order of open commands: they are its base, and the route beyond them is its horizon.

use std::sync::Arc;

use super::course::{Course, lane};
use super::{Context, Driver};
use crate::dispatch::{Action as StopAction, Command, Instruction};
use crate::layout::{NodeId, OptionalField, geometry};
use crate::server::mqtt::wire::{Action, Edge, Node, Order, State};

/// Where neither the type, the layout nor the vehicle names a map.
const UNNAMED_MAP: &str = "map";

#[derive(Debug, Clone, Copy)]
pub enum Start {
    /// A new order, from the vehicle's node or from a temporary one at this point.
    Anew(Option<[f64; 2]>),
    /// An update, from the end of this command.
    After(u64),
}

impl Driver {
    pub(super) fn send_order(&mut self, start: Start, context: &mut Context) {
        let Some(state) = self.sight.as_ref().map(|sight| &sight.state) else { return };
        let course = self.course(context.floor);
        let (id, update, before) = match (start, course.order(state)) {
            (Start::Anew(_), _) => (self.mailbox.new_order_id(course.here() + 1, state), 0, course.here()),
            (Start::After(command), Some(id)) => (id, state.order_update_id.saturating_add(1), command),
            (Start::After(_), None) => return,
        };
        let Some(first_node) = course.end_of(before) else { return };
        let mut order = Order {
            id: self.mailbox.ids().order(id),
            update,
            first_sequence_id: id.sequence_id(before),
            nodes: vec![self.node(first_node, course, state)],
            answers_state: self.reporter.answered_state,
            ..Order::default()
        };
        let [from, to] = [before, course.last_sendable().max(before)].map(|command| (command - course.here()) as usize);
        self.add_commands(&mut order, &course.open[from..to], course, state);
        if to == course.open.len() {
            self.add_horizon(&mut order, course, state);
        }
        if let Some((ride, end)) = course.ride().zip(order.nodes.get_mut(1)) {
            *end = course.end_of_ride(ride, id, state, |cabin| self.node(cabin, course, state));
        }
        // A vehicle that knows nodes only by their ids could not find a temporary one.
        if let Start::Anew(Some(point)) = start
            && !self.settings.omit.contains(&OptionalField::NodePosition)
        {
            start_at(&mut order, point, state.position().map(|position| position.map).filter(|map| !map.is_empty()));
        }
        self.fit_to_factsheet(&mut order, from);
        let released = before + 1..before + order.base as u64;
        self.reporter.answered_state = None;
        self.mailbox.send_order(id, order, released, state, context);
    }

    fn add_commands(&self, order: &mut Order, commands: &[Command], course: Course, state: &State) {
        for command in commands {
            let [from, to] = lane(command);
            order.edges.push(self.edge(from, to, course));
            order.nodes.push(Node { action: self.action(command), ..self.node(to, course, state) });
        }
        order.base = order.nodes.len();
    }

    fn add_horizon(&self, order: &mut Order, course: Course, state: &State) {
        // After a pick, a drop or a ride the vehicle is to be idle, so that the next order is a new one.
        let ends_here = course.handling().or(course.ride()).is_some();
        let has_horizon = !ends_here && (order.update > 0 || order.base > 1);
        let Some(mut from) = course.end_of(course.last()).filter(|_| has_horizon) else { return };
        for &to in &self.itinerary.ahead {
            order.edges.push(self.edge(from, to, course));
            order.nodes.push(self.node(to, course, state));
            from = to;
        }
    }

    fn node(&self, node: NodeId, course: Course, state: &State) -> Node {
        let own_map = || state.position().map(|position| position.map).filter(|map| !map.is_empty());
        Node {
            id: course.floor.name(node).clone(),
            point: course.floor.layout.place_in_metres(node),
            map: course.floor.map_of(&self.settings, node).or_else(own_map).unwrap_or(UNNAMED_MAP).into(),
            deviation: self.settings.position_tolerance,
            action: None,
        }
    }

    /// A pick or drop is on an extra node at the same place, since the node before it has been released already.
    fn edge(&self, from: NodeId, to: NodeId, course: Course) -> Edge {
        let layout = &course.floor.layout;
        if layout.devices.is_ride(from, to) {
            return Edge::default();
        }
        // `Layout::track` has none for a fleet without times of its own.
        let track = layout.graph.lane_number(from, to).and_then(|number| layout.vehicles.track(number));
        let mut points = layout.course_in_metres(from, to);
        let most_points = self.factsheet.as_ref().and_then(|factsheet| factsheet.most_curve_points);
        if let Some(most) = most_points.filter(|&most| most < points.len()) {
            points = (0..most).map(|kept| points[kept * (points.len() - 1) / (most - 1)]).collect();
        }
        Edge {
            course: points,
            length: track.map(|track| track.length),
            speed_limit: track.and_then(|it| it.speed_limit),
        }
    }

    fn action(&self, command: &Command) -> Option<Action> {
        let Instruction::Handle { stop, .. } = command.instruction else { return None };
        let (kind, mut parameters) = match stop.action {
            StopAction::Pickup => ("pick", self.settings.pick.clone()),
            StopAction::Deliver | StopAction::Visit => ("drop", self.settings.drop.clone()),
        };
        parameters.extend(self.itinerary.handling.iter().flat_map(|handling| handling.parameters.clone()));
        Some(Action { kind, id: self.mailbox.ids().handling(command.sequence), parameters })
    }

    /// Shortens the horizon, and then the base. `kept` is how many nodes of earlier updates the vehicle has yet to pass.
    fn fit_to_factsheet(&self, order: &mut Order, kept: usize) {
        let Some(factsheet) = &self.factsheet else { return };
        let shortest = order.base.min(2);
        if let Some(most) = factsheet.most_nodes {
            shorten(order, most.saturating_sub(kept).max(shortest));
        }
        while order.nodes.len() > shortest
            && factsheet.most_message_bytes.is_some_and(|most| self.mailbox.size_of(order) > most)
        {
            shorten(order, (order.nodes.len() * 3 / 4).max(shortest));
        }
    }
}

fn shorten(order: &mut Order, nodes: usize) {
    order.nodes.truncate(nodes);
    order.edges.truncate(nodes - 1);
    order.base = order.base.min(nodes);
}

/// Puts a temporary node in place of the first, since that must be where the vehicle stands.
fn start_at(order: &mut Order, point: [f64; 2], map: Option<&str>) {
    let id: Arc<str> = order.id.as_str().into();
    if let Some(first) = order.nodes.first_mut() {
        (first.id, first.point) = (id, point);
        first.map = map.map_or_else(|| first.map.clone(), Arc::from);
    }
    if let Some(edge) = order.edges.first_mut().filter(|edge| !edge.course.is_empty()) {
        let distance = |ends: &[[f64; 2]]| geometry::distance(ends, point);
        let pieces = edge.course.windows(2).enumerate();
        let passed = pieces.min_by(|a, b| distance(a.1).total_cmp(&distance(b.1))).map_or(0, |(piece, _)| piece);
        edge.course.splice(..=passed, [point]);
        edge.length = Some(geometry::length(&edge.course));
    }
}
