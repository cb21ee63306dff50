//! Nodes and lanes that an operator has closed. No move into them is granted; one already granted stands.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::obstructions::Obstruction;
use crate::dispatch::model::{AlertKind, Refusal};
use crate::dispatch::state::FleetState;
use crate::layout::{Direction, Graph, NodeId, RobotId, Sweep, UNREACHABLE};

#[derive(Debug, Clone, Default)]
pub struct Closures {
    pub nodes: BTreeSet<NodeId>,
    /// Each in one direction.
    pub lanes: BTreeSet<(NodeId, NodeId)>,
    /// The lanes on which robots have given moves up.
    pub obstructed: BTreeMap<(NodeId, NodeId), Obstruction>,
    /// The graph without the shut lanes, if there are any.
    pub open_graph: Option<Arc<Graph>>,
    /// Building it takes long on a large floor, so that waits until a search needs it.
    pub is_open_graph_stale: bool,
}

impl Closures {
    /// The lanes that an operator has closed, and those that are avoided as obstructed.
    pub fn shut_lanes(&self) -> impl Iterator<Item = (NodeId, NodeId)> {
        let avoided = self.obstructed.iter().filter(|(_, obstruction)| obstruction.retry_at.is_some());
        self.lanes.iter().chain(avoided.map(|(lane, _)| lane)).copied()
    }

    pub fn refresh_open_graph(&mut self, graph: &Graph) {
        if !std::mem::take(&mut self.is_open_graph_stale) {
            return;
        }
        let shut: BTreeSet<_> = self.shut_lanes().collect();
        self.open_graph =
            (!shut.is_empty()).then(|| Arc::new(graph.with_lanes(|from, to| !shut.contains(&(from, to)))));
    }

    /// Whether a way through these nodes uses anything closed.
    pub fn touch(&self, way: &[NodeId]) -> bool {
        way.iter().any(|node| self.nodes.contains(node))
            || way.windows(2).any(|pair| self.lanes.contains(&(pair[0], pair[1])))
    }
}

impl FleetState {
    pub fn open_graph(&self) -> &Graph {
        self.closures.open_graph.as_deref().unwrap_or(&self.layout.graph)
    }

    /// Closes, or reopens, all of them or none.
    pub fn set_closed(&mut self, nodes: &[NodeId], lanes: &[(NodeId, NodeId)], closed: bool) -> Result<(), Refusal> {
        if let Some(&(from, to)) = lanes.iter().find(|&&(from, to)| self.layout.graph.lane_ticks(from, to).is_none()) {
            return Err(Refusal::Invalid(format!(
                "the layout has no lane from {} to {}",
                self.node_name(from),
                self.node_name(to)
            )));
        }
        let listed: BTreeSet<_> = nodes.iter().collect();
        if let Some(owner) =
            self.fleet().map(|robot| self.robot(robot)).find(|robot| closed && listed.contains(&robot.haven))
        {
            let (haven, name) = (self.node_name(owner.haven), &owner.name);
            return Err(Refusal::NotNow(format!(
                "{haven} is the Haven of robot {name}: move its Haven, or remove the robot, first"
            )));
        }
        let closures = &mut self.closures;
        if closed {
            closures.nodes.extend(nodes);
            closures.lanes.extend(lanes);
        } else {
            closures.nodes.retain(|node| !listed.contains(node));
            closures.lanes = &closures.lanes - &lanes.iter().copied().collect();
            closures.obstructed.retain(|lane, _| !lanes.contains(lane));
        }
        closures.is_open_graph_stale |= !lanes.is_empty();
        self.effects.controls_changed = true;
        self.review_restrictions();
        self.survey_obstacles();
        let mut sweep = Sweep::default();
        self.robot_ids().for_each(|robot| self.review_stranding(robot, &mut sweep));
        Ok(())
    }

    /// The first closure on the part of the robot's route that has not been granted.
    pub fn closure_ahead(&self, robot: RobotId) -> Option<String> {
        let route = self.route(robot);
        route.visits[route.granted..].windows(2).find_map(|pair| {
            let (from, to) = (pair[0].node, pair[1].node);
            if self.closures.nodes.contains(&to) {
                return Some(format!("node {}", self.node_name(to)));
            }
            self.closures.lanes.contains(&(from, to)).then(|| self.lane_in_words((from, to)))
        })
    }

    pub fn lane_in_words(&self, (from, to): (NodeId, NodeId)) -> String {
        format!("the lane from {} to {}", self.node_name(from), self.node_name(to))
    }

    pub fn review_stranding(&mut self, id: RobotId, sweep: &mut Sweep) {
        let cause = self.closure_ahead(id).filter(|_| {
            let (start, haven) = (self.query(id, &[]).start, self.robot(id).haven);
            let passable = |node| {
                self.access.allows(id, node) || self.support.contains(node) && !self.closures.nodes.contains(&node)
            };
            sweep.run_while(self.open_graph(), &[haven], Direction::Backward, passable, |node, _| node != start)
                [start.index()]
                == UNREACHABLE
        });
        match (std::mem::replace(&mut self.robots[id.index()].stranded, cause.is_some()), cause) {
            (false, Some(cause)) => self.alert(id, AlertKind::Stranded, format_args!("is stranded: {cause} is closed")),
            (true, None) => self.alert(id, AlertKind::Recovered, "is no longer stranded"),
            _ => {}
        }
    }
}
