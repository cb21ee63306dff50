//! Nodes and lanes that an operator has closed. No move into them is granted; one already granted stands.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::obstructions::Obstruction;
use crate::dispatch::model::Refusal;
use crate::dispatch::state::FleetState;
use crate::layout::{DeviceId, Direction, Graph, Layout, NodeId, Profile, RobotId, Sweep, UNREACHABLE};

#[derive(Debug, Clone, Default)]
pub struct Closures {
    nodes: BTreeSet<NodeId>,
    lanes: BTreeSet<(NodeId, NodeId)>,
    /// The lanes on which robots have given moves up.
    pub(super) obstructed: BTreeMap<(NodeId, NodeId), Obstruction>,
    /// The doors and lifts that are out of order, with their lanes.
    broken_devices: BTreeMap<DeviceId, Vec<(NodeId, NodeId)>>,
    /// The graph without the shut lanes, if there are any.
    pub(super) open_graph: Option<Arc<Graph>>,
    /// By profile, the same for those that may not use every lane.
    own_open_graphs: Vec<Option<Arc<Graph>>>,
    /// Building it takes long on a large floor, so that waits until a search needs it.
    pub(super) is_open_graph_stale: bool,
}

impl Closures {
    pub fn nodes(&self) -> &BTreeSet<NodeId> {
        &self.nodes
    }

    /// Each in one direction.
    pub fn lanes(&self) -> &BTreeSet<(NodeId, NodeId)> {
        &self.lanes
    }

    /// The nodes that no robot may enter, whatever the cause. Routing, recovery and Havens go by this.
    pub fn shut_nodes(&self) -> &BTreeSet<NodeId> {
        &self.nodes
    }

    /// The lanes that an operator has closed, those that are avoided as obstructed, and those of broken devices.
    pub fn shut_lanes(&self) -> impl Iterator<Item = (NodeId, NodeId)> {
        let avoided = self.obstructed.iter().filter(|(_, obstruction)| obstruction.retry_at.is_some());
        self.lanes.iter().chain(avoided.map(|(lane, _)| lane)).chain(self.broken_devices.values().flatten()).copied()
    }

    /// Whether a way through these nodes uses anything closed.
    pub fn touch(&self, way: &[NodeId]) -> bool {
        way.iter().any(|node| self.nodes.contains(node))
            || way.windows(2).any(|pair| self.lanes.contains(&(pair[0], pair[1])))
    }

    pub(super) fn is_anything_shut(&self) -> bool {
        !self.shut_nodes().is_empty() || self.shut_lanes().next().is_some()
    }

    pub(super) fn refresh_open_graph(&mut self, layout: &Layout) {
        if std::mem::take(&mut self.is_open_graph_stale) {
            let shut: BTreeSet<_> = self.shut_lanes().collect();
            let is_open = |from, to| !shut.contains(&(from, to));
            let narrow = |graph: &Graph| (!shut.is_empty()).then(|| Arc::new(graph.with_lanes(is_open)));
            self.open_graph = narrow(&layout.graph);
            let profiles = (0..layout.vehicles.motions().len()).map(Profile);
            self.own_open_graphs = profiles.map(|profile| narrow(layout.vehicles.own_graph(profile)?)).collect();
        }
    }
}

impl FleetState {
    pub fn closures(&self) -> &Closures {
        &self.blockages.closures
    }

    pub fn open_graph(&self) -> &Graph {
        self.closures().open_graph.as_deref().unwrap_or(self.graph())
    }

    /// The lanes that are not shut, and that the robot may use with the load that it has.
    pub fn open_graph_of(&self, robot: RobotId) -> &Graph {
        self.open_graph_for(self.profile(robot, self.is_loaded(robot)))
    }

    pub fn open_graph_for(&self, profile: Profile) -> &Graph {
        let own_open = self.closures().own_open_graphs.get(profile.0).and_then(Option::as_deref);
        own_open.or(self.layout.vehicles.own_graph(profile)).unwrap_or(self.open_graph())
    }

    /// Closes, or reopens, all of them or none.
    pub fn set_closed(&mut self, nodes: &[NodeId], lanes: &[(NodeId, NodeId)], closed: bool) -> Result<(), Refusal> {
        if let Some(&(from, to)) = lanes.iter().find(|&&(from, to)| self.graph().lane_ticks(from, to).is_none()) {
            let (from, to) = (self.node_name(from), self.node_name(to));
            return Err(Refusal::Invalid(format!("the layout has no lane from {from} to {to}")));
        }
        let (nodes, lanes) = (BTreeSet::from_iter(nodes), BTreeSet::from_iter(lanes));
        if let Some(owner) = self.fleet().find(|&robot| closed && nodes.contains(&self.haven(robot))) {
            let (haven, name) = (self.node_name(self.haven(owner)), &self.robot(owner).name);
            return Err(Refusal::NotNow(format!(
                "{haven} is the Haven of robot {name}: move its Haven, or remove the robot, first"
            )));
        }
        let closures = &mut self.blockages.closures;
        closures.is_open_graph_stale |= !lanes.is_empty();
        if closed {
            closures.nodes.extend(nodes);
            closures.lanes.extend(lanes);
        } else {
            closures.nodes.retain(|node| !nodes.contains(node));
            closures.lanes.retain(|lane| !lanes.contains(lane));
            closures.obstructed.retain(|lane, _| !lanes.contains(lane));
        }
        self.effects.controls_changed = true;
        self.derive_restrictions();
        // The answer to the operator says who is stranded, so that cannot wait for the next tick.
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
            if self.closures().nodes.contains(&to) {
                return Some(format!("node {}", self.node_name(to)));
            }
            let device = self.broken_device_on(from, to).map(|device| self.layout.devices.get(device).describe());
            device.or_else(|| self.closures().lanes.contains(&(from, to)).then(|| self.lane_in_words((from, to))))
        })
    }

    /// Shuts the device's lanes, or opens them again.
    pub(in crate::dispatch::state) fn set_device_broken(&mut self, device: DeviceId, is_broken: bool) {
        let broken = &mut self.blockages.closures.broken_devices;
        let has_changed = match is_broken {
            true => broken.insert(device, self.layout.devices.get(device).lanes.clone()).is_none(),
            false => broken.remove(&device).is_some(),
        };
        if has_changed {
            self.apply_lane_changes();
        }
    }

    pub(super) fn broken_device_on(&self, from: NodeId, to: NodeId) -> Option<DeviceId> {
        let mut devices = self.layout.devices.needs(from, to).iter().map(|need| need.device);
        devices.find(|device| self.closures().broken_devices.contains_key(device))
    }

    pub(super) fn apply_lane_changes(&mut self) {
        self.blockages.closures.is_open_graph_stale = true;
        self.derive_restrictions();
    }

    /// Whether closures leave the robot a way to its Haven, whatever robots stand in it.
    pub(in crate::dispatch::state) fn has_open_way_home(&self, robot: RobotId, sweep: &mut Sweep) -> bool {
        let start = self.anchor(robot);
        let passable = |node| {
            self.passable().allows(robot, node)
                || (self.support.contains(node) && !self.closures().shut_nodes().contains(&node))
        };
        let ticks = sweep.run_while(
            self.open_graph_of(robot),
            &[self.haven(robot)],
            Direction::Backward,
            passable,
            |node, _| node != start,
        );
        ticks[start.index()] != UNREACHABLE
    }

    pub(super) fn lane_in_words(&self, (from, to): (NodeId, NodeId)) -> String {
        format!("the lane from {} to {}", self.node_name(from), self.node_name(to))
    }
}
