//! How far ahead a vehicle's moves are granted: enough to keep its speed, and no more, since a granted move cannot be
//! planned anew. This can only hold a grant back, so a wrong model costs time and never safety.

use crate::dispatch::model::Mode;
use crate::dispatch::state::FleetState;
use crate::layout::{Pose, RobotId, is_corner};
use crate::routing::Visit;
use crate::tuning::engine::BRAKING_SHARE_ALWAYS_GRANTED;

impl FleetState {
    /// Whether the robot would slow down before its next report unless it gets one more move.
    pub(super) fn needs_next_move(&self, robot: RobotId) -> bool {
        let (route, vehicle) = (self.route(robot), self.vehicle(robot));
        if route.granted == 0 || !vehicle.has_mass() {
            return true;
        }
        let track = |index: usize| self.track(route.visits.get(index)?.node, route.visits.get(index + 1)?.node);
        let Some((last, next)) = track(route.granted - 1).zip(track(route.granted)) else { return true };
        if is_corner(last.end, next.start) {
            return false;
        }
        let braking_distance = vehicle.braking_distance(last, self.is_loaded(robot)).unwrap_or(0.0);
        let beyond_next_report: f64 = (1..route.granted).filter_map(track).map(|track| track.length).sum();
        let is_due = route.visits[route.granted].grant_due() <= self.now + 1;
        beyond_next_report <= braking_distance * if is_due { 1.0 } else { BRAKING_SHARE_ALWAYS_GRANTED }
    }

    /// The ticks in which the robot should finish its open moves and the next. A ride is over before its command.
    pub(super) fn ticks_to_next_node(&self, robot: RobotId) -> u32 {
        let (route, open) = (self.route(robot), self.open_moves(robot));
        let is_ride = |pair: &&[Visit]| self.layout.devices.is_ride(pair[0].node, pair[1].node);
        let rides = route.visits[..open + 2].windows(2).filter(is_ride).count() as u32;
        let moves = route.visits[..open + 2].windows(2).filter(|pair| !is_ride(pair));
        let motion = self.motion(robot, self.is_loaded(robot)).filter(|_| rides as usize <= open);
        let Some(motion) = motion else {
            return rides + moves.filter_map(|pair| self.graph().lane_ticks(pair[0].node, pair[1].node)).sum::<u32>();
        };
        if self.options.mode == Mode::Lockstep {
            return route.visits[open + 1].arrive.since(self.now).max(1);
        }
        let mut pose = Pose::Standing(route.heading);
        let mut ticks = rides + motion.longest_ramp();
        for number in moves.filter_map(|pair| self.graph().lane_number(pair[0].node, pair[1].node)) {
            let lane = motion.lane(number);
            let start = motion.start_anyhow(pose, lane);
            ticks += start.delay + lane.cruise;
            pose = lane.pose_at_end(true);
        }
        ticks
    }
}
