//! How a route follows what its robot is told and what it reports.

use crate::dispatch::model::Mode;
use crate::dispatch::state::FleetState;
use crate::layout::{Heading, NodeId, RobotId};
use crate::tuning::engine::HEADING_TOLERANCE_DEGREES;

impl FleetState {
    pub(in crate::dispatch::state) fn mark_next_moves_granted(&mut self, robot: RobotId) {
        let route = self.route(robot);
        if route.granted == 0 {
            let here = route.visits[0];
            self.routes.times_stale |= here.sets_out() != self.now;
            // A real robot stops at its last granted node. A simulated one has one move at a time, and rolls on.
            if here.is_rolling && (self.options.mode == Mode::Realtime || here.depart > self.now) {
                self.routes.schedule.note_standstill(robot);
            }
        }
        self.routes.schedule.grant(robot, self.now);
    }

    /// Completes the first granted move, and returns its lane.
    pub(in crate::dispatch::state) fn advance_route(&mut self, robot: RobotId) -> (NodeId, NodeId) {
        let left = self.routes.schedule.advance(robot, self.now);
        let here = self.route(robot).visits[0];
        self.routes.times_stale |= here.arrive != self.now;
        if let Some(heading) = self.track(left, here.node).map(|track| track.end) {
            self.routes.schedule.set_heading(robot, heading);
        }
        (left, here.node)
    }

    /// Takes in which way a robot says that it faces at its node. With a move open, it may have begun to turn or drive.
    pub(in crate::dispatch::state) fn note_heading(&mut self, robot: RobotId, heading: Heading) {
        let route = self.route(robot);
        let stands = route.granted == 0 && route.visits.first().is_some_and(|here| here.node == self.node(robot));
        let is_known = route.heading.is_some_and(|known| known.degrees_to(heading) <= HEADING_TOLERANCE_DEGREES);
        if stands && !is_known && self.has_motion(robot) {
            self.routes.schedule.set_heading(robot, heading);
            self.routes.times_stale = true;
            self.mark_changed(robot);
        }
    }

    /// The robot has been told to make a move that it was granted earlier, and had no other open.
    pub(in crate::dispatch::state) fn note_setting_out(&mut self, robot: RobotId) {
        self.routes.times_stale |= self.route(robot).moving_since != self.now;
        self.routes.schedule.note_setting_out(robot, self.now);
    }

    /// Takes back all but the first `kept` of the granted moves, which the robot is known not to be making.
    pub(in crate::dispatch::state) fn revoke_grants(&mut self, robot: RobotId, kept: usize) {
        self.routes.schedule.revoke(&self.layout.graph, robot, kept);
        self.routes.times_stale = true;
        self.mark_changed(robot);
    }

    pub(in crate::dispatch::state) fn begin_stop(&mut self, robot: RobotId, dwell: u32) {
        self.routes.schedule.begin_stop(robot, self.now, dwell);
        self.mark_changed(robot);
    }

    pub(in crate::dispatch::state) fn end_stop(&mut self, robot: RobotId, is_on_time: bool) {
        self.routes.schedule.end_stop(robot);
        self.routes.times_stale |= !is_on_time;
    }
}
