//! What an operator can ask of the engine. Each request takes effect whole or is refused.

use super::closures::Closures;
use super::{Engine, Refusal};
use crate::layout::{NodeId, RobotId, RobotSpec};

impl Engine {
    pub fn add_robot(&mut self, robot_spec: RobotSpec) -> Result<RobotId, Refusal> {
        self.floor.add_robot(robot_spec).inspect(|_| self.restart_planner())
    }

    pub fn move_haven(&mut self, robot: RobotId, haven: NodeId) -> Result<(), Refusal> {
        self.floor.move_haven(robot, haven).inspect(|()| self.restart_planner())
    }

    pub fn remove_robot(&mut self, robot: RobotId) -> Result<(), Refusal> {
        self.floor.remove_robot(robot).inspect(|()| self.restart_planner())
    }

    /// It finishes the commands that it has, and others are routed around it.
    pub fn pause(&mut self, robot: RobotId) {
        self.floor.change_duty(robot, |duty| duty.paused = true);
    }

    pub fn drain(&mut self, robot: RobotId) {
        self.floor.change_duty(robot, |duty| duty.draining = true);
    }

    /// Ends a pause or a drain. With `unloaded`, the operator vouches that no stuck load is aboard.
    pub fn resume(&mut self, robot: RobotId, unloaded: bool) {
        self.floor.robot_mut(robot).load_stuck &= !unloaded;
        self.floor.change_duty(robot, |duty| (duty.paused, duty.draining) = (false, false));
    }

    pub fn set_paused(&mut self, paused: bool) {
        let floor = &mut self.floor;
        (floor.paused, floor.effects.controls_changed) = (paused, true);
        floor.review_restrictions();
    }

    pub fn is_paused(&self) -> bool {
        self.floor.paused
    }

    pub fn set_closed(&mut self, nodes: &[NodeId], lanes: &[(NodeId, NodeId)], closed: bool) -> Result<(), Refusal> {
        self.floor.set_closed(nodes, lanes, closed)
    }

    pub fn closures(&self) -> &Closures {
        &self.floor.closures
    }

    pub fn note_battery(&mut self, robot: RobotId, percent: u8) {
        self.floor.note_battery(robot, percent);
    }
}
