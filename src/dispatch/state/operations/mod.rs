//! Who is in the fleet, and what operators change about that. Each request takes effect whole or is refused.

mod duty;
mod recall;
mod registry;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::dispatch::state::FleetState;
use crate::layout::{RobotId, RobotSpec, VehicleId};
use crate::routing::Tick;

#[derive(Debug, Clone)]
pub struct Robot {
    pub name: Arc<str>,
    pub capabilities: Vec<Arc<str>>,
    pub vehicle: VehicleId,
    pub serial: Option<Arc<str>>,
    /// In percent, as last reported.
    pub battery: Option<u8>,
    /// See [`Duty`].
    draining: bool,
    charging: bool,
}

#[derive(Debug, Default)]
pub(super) struct Roster {
    /// With those that have been removed.
    robots: Vec<Robot>,
    by_name: BTreeMap<Arc<str>, RobotId>,
    /// The fleet that the settings name. Operators may have changed it since.
    configured: Vec<RobotSpec>,
    recalled_at: Option<Tick>,
}

impl FleetState {
    pub fn robot(&self, robot: RobotId) -> &Robot {
        &self.roster.robots[robot.index()]
    }

    pub fn find_robot(&self, name: &str) -> Option<RobotId> {
        self.roster.by_name.get(name).copied()
    }

    /// The robots that have not been removed.
    pub fn fleet(&self) -> impl Iterator<Item = RobotId> {
        self.robot_ids().filter(|&robot| !self.standing(robot).removed)
    }

    /// With those of removed robots.
    pub fn robot_ids(&self) -> impl Iterator<Item = RobotId> + use<> {
        (0..self.robot_count() as u32).map(RobotId)
    }

    /// The length of a list with an entry for each of [`Self::robot_ids`].
    pub fn robot_count(&self) -> usize {
        self.roster.robots.len()
    }

    pub fn robot_spec(&self, robot: RobotId) -> RobotSpec {
        let Robot { name, capabilities, vehicle, serial, .. } = self.robot(robot);
        RobotSpec {
            name: name.clone(),
            haven: self.haven(robot),
            capabilities: capabilities.clone(),
            vehicle: *vehicle,
            serial: serial.clone(),
        }
    }

    pub(super) fn configured_fleet(&self) -> &[RobotSpec] {
        &self.roster.configured
    }

    pub(super) fn set_configured_fleet(&mut self, robots: &[RobotSpec]) {
        self.roster.configured = robots.to_vec();
    }

    fn robot_mut(&mut self, robot: RobotId) -> &mut Robot {
        self.mark_changed(robot);
        &mut self.roster.robots[robot.index()]
    }
}
