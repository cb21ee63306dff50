//! How each robot moves: by its type, and by whether it has a load at that point of its task.

use std::sync::Arc;

use crate::dispatch::model::{Action, Instruction, OutgoingCommand, Stop, is_loaded_after};
use crate::dispatch::state::FleetState;
use crate::layout::{Heading, Motion, NodeId, Profile, RobotId, Track, VehicleId, VehicleType};

impl FleetState {
    pub fn vehicle(&self, robot: RobotId) -> &VehicleType {
        self.layout.vehicles.get(self.robot(robot).vehicle)
    }

    /// Whether its type has times or lanes of its own, and not the graph's.
    pub fn has_motion(&self, robot: RobotId) -> bool {
        self.motion(robot, false).is_some()
    }

    pub fn motion(&self, robot: RobotId, is_loaded: bool) -> Option<&Arc<Motion>> {
        self.layout.vehicles.motion(self.robot(robot).vehicle, is_loaded)
    }

    pub fn profile(&self, robot: RobotId, is_loaded: bool) -> Profile {
        self.layout.vehicles.profile(self.robot(robot).vehicle, is_loaded)
    }

    /// Whether it has a load on its next move. A pickup or delivery under way is taken to succeed.
    pub fn is_loaded(&self, robot: RobotId) -> bool {
        self.is_loaded_after(robot, &[], 0)
    }

    /// The same, once it has served `served` of `stops`, which are those ahead of it or those of a new task.
    pub fn is_loaded_after(&self, robot: RobotId, stops: &[Stop], served: usize) -> bool {
        let has_tasks_load = match self.task_of(robot).filter(|_| self.is_committed(robot)) {
            Some(task) => {
                is_loaded_after(task.stops(), task.progress.stops_done + usize::from(self.is_handling(robot)) + served)
            }
            None => served > 0 && is_loaded_after(stops, served),
        };
        has_tasks_load || self.has_stuck_load(robot)
    }

    /// Whether this is a delivery after which the robot still has some of its task's load.
    pub fn keeps_load(&self, sent: &OutgoingCommand) -> bool {
        let Instruction::Handle { task: id, place, stop: Stop { action: Action::Deliver, .. } } =
            &sent.command.instruction
        else {
            return false;
        };
        let task = self.find_robot(&sent.robot).and_then(|robot| self.task_of(robot));
        task.is_some_and(|task| task.spec.id == *id && is_loaded_after(task.stops(), place + 1))
    }

    /// [`Self::is_loaded_after`] where a load changes how any type moves, and otherwise false, since planning asks it often.
    #[inline]
    pub fn drives_loaded_after(&self, robot: RobotId, stops: &[Stop], served: usize) -> bool {
        self.layout.vehicles.any_has_motion() && self.is_loaded_after(robot, stops, served)
    }

    /// The ticks that a robot of this type spends on the stop: the task's dwell, or its own handling time if that is longer.
    pub fn dwell(&self, vehicle: VehicleId, stop: &Stop) -> u32 {
        match stop.action {
            Action::Visit => stop.dwell,
            Action::Pickup | Action::Deliver => stop.dwell.max(self.layout.vehicles.handling_ticks(vehicle)),
        }
    }

    pub fn track(&self, from: NodeId, to: NodeId) -> Option<&Track> {
        self.layout.track(from, to)
    }

    /// Which way the robot faces on reaching this visit of its route.
    pub fn heading_at(&self, robot: RobotId, index: usize) -> Option<Heading> {
        let route = self.route(robot);
        let Some(before) = index.checked_sub(1) else { return route.heading };
        Some(self.track(route.visits.get(before)?.node, route.visits.get(index)?.node)?.end)
    }
}
