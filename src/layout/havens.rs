//! The Haven registry: which robot owns which parking node.

use std::sync::Arc;

use super::{Call, Direction, Lane, Layout, NodeId, NotReachable, Support, VehicleId};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RobotId(pub u32);

impl RobotId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A robot and its Haven.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RobotSpec {
    pub name: Arc<str>,
    pub haven: NodeId,
    pub capabilities: Vec<Arc<str>>,
    pub vehicle: VehicleId,
    /// Its serial number in VDA 5050, if that is not its name.
    pub serial: Option<Arc<str>>,
}

impl RobotSpec {
    /// Of the default type, with no capabilities.
    pub fn plain(name: Arc<str>, haven: NodeId) -> Self {
        Self { name, haven, capabilities: Vec::new(), vehicle: VehicleId::default(), serial: None }
    }

    /// Robots `r0`, `r1`, … on `havens`.
    pub fn numbered(havens: &[NodeId]) -> Vec<Self> {
        let robot_spec = |(number, &haven)| Self::plain(format!("r{number}").into(), haven);
        havens.iter().enumerate().map(robot_spec).collect()
    }

    /// The same, with the first of them of these types.
    pub fn typed(havens: &[NodeId], vehicles: &[VehicleId]) -> Vec<Self> {
        let mut robots = Self::numbered(havens);
        robots.iter_mut().zip(vehicles).for_each(|(robot, &vehicle)| robot.vehicle = vehicle);
        robots
    }
}

/// A layout with a fleet whose Havens passed the Haven-Reachability check.
#[derive(Debug, Clone)]
pub struct Site {
    pub layout: Arc<Layout>,
    /// Indexed by [`RobotId`].
    pub robots: Vec<RobotSpec>,
    pub support: Arc<Support>,
}

impl Site {
    pub fn new(layout: Arc<Layout>, robots: Vec<RobotSpec>) -> Result<Self, NotReachable> {
        let support = Arc::new(Support::for_fleet(&layout, &robots)?);
        Ok(Self { layout, robots, support })
    }

    /// Puts robots `r0`, `r1`, … on `havens`.
    #[cfg(test)]
    pub fn with_havens(layout: Arc<Layout>, havens: &[NodeId]) -> Result<Self, NotReachable> {
        Self::new(layout, RobotSpec::numbered(havens))
    }

    /// The Havens that no way needs to pass. One at the end of a one-way spur is not among them:
    /// its owner, once on the spur, can only go on through it.
    pub fn bypassed_havens(&self) -> Vec<NodeId> {
        let mut havens: Vec<_> = self.robots.iter().map(|robot_spec| robot_spec.haven).collect();
        havens.sort_unstable();
        let has_another_way =
            |lane: &Lane| self.support.contains(lane.node) || havens.binary_search(&lane.node).is_ok();
        havens
            .iter()
            .copied()
            .filter(|&haven| self.layout.graph.lanes(haven, Direction::Backward).iter().all(has_another_way))
            .collect()
    }

    /// Whether the lanes' rules let any robot make these calls.
    pub fn can_serve(&self, calls: impl Iterator<Item = Call> + Clone) -> bool {
        self.robots.iter().any(|robot| self.support.ranges().cover(robot.haven, calls.clone()))
    }

    /// Where generated tasks go: the endpoints that take tasks, or all nodes that do if the layout marks none or the
    /// Havens leave none.
    pub fn task_nodes(&self) -> Vec<NodeId> {
        let usable = |nodes: &[NodeId]| -> Vec<_> {
            nodes.iter().copied().filter(|&node| self.layout.takes_tasks(&self.support, node)).collect()
        };
        Some(usable(&self.layout.endpoints))
            .filter(|nodes| !nodes.is_empty())
            .unwrap_or_else(|| usable(self.support.nodes()))
    }
}
