//! Lanes on which robots give their moves up, as for a pallet in the way. Routes avoid such a lane
//! for a while, and then it is tried again. Nothing of this is stored: a restart finds it out anew.

use crate::dispatch::model::{AlertKind, TaskKey};
use crate::dispatch::state::FleetState;
use crate::layout::{NodeId, RobotId};
use crate::routing::Tick;
use crate::tuning::recovery::{MOST_DOUBLINGS, REFUSALS_TO_AVOID};

#[derive(Debug, Clone, Copy)]
pub struct Obstruction {
    /// Moves given up since a robot last drove the lane.
    refusals: u32,
    /// Set while routes avoid the lane.
    pub retry_at: Option<Tick>,
    /// The robot that gave up last, and the task that it had.
    robot: RobotId,
    task: Option<TaskKey>,
}

impl FleetState {
    /// The robot has given up the move from its node to the next on its route.
    pub(in crate::dispatch::state) fn note_refusal(&mut self, robot: RobotId) {
        let [from, to, ..] = &*self.route(robot).visits else { return };
        let lane = (from.node, to.node);
        let refusals =
            self.blockages.closures.obstructed.get(&lane).map_or(1, |known| known.refusals.saturating_add(1));
        let doublings = refusals.checked_sub(REFUSALS_TO_AVOID).map(|doublings| doublings.min(MOST_DOUBLINGS));
        let retry_at = doublings.map(|doublings| self.now + self.options.resend_ticks.saturating_mul(1 << doublings));
        let task = self.task_key(robot);
        self.blockages.closures.obstructed.insert(lane, Obstruction { refusals, retry_at, robot, task });
        if refusals == REFUSALS_TO_AVOID {
            let lane = self.lane_in_words(lane);
            let what = format!("keeps giving up {lane}: clear it; until then it is avoided, and tried now and then");
            self.alert(robot, AlertKind::Stalled, what);
        }
        if retry_at.is_some() {
            self.apply_lane_changes();
        }
    }

    pub(in crate::dispatch::state) fn note_lane_driven(&mut self, robot: RobotId, lane: (NodeId, NodeId)) {
        let Some(obstruction) = self.blockages.closures.obstructed.remove(&lane) else { return };
        if obstruction.refusals >= REFUSALS_TO_AVOID {
            self.alert(robot, AlertKind::Recovered, format!("has driven {}, so it is clear", self.lane_in_words(lane)));
        }
        if obstruction.retry_at.is_some() {
            self.apply_lane_changes();
        }
    }

    /// Opens the lanes whose pause is over. One stays shut while its robot takes its task the way
    /// round, or the robot would turn back for the shorter way again and again.
    pub(in crate::dispatch::state) fn retry_obstructed_lanes(&mut self) {
        let goes_round = |&Obstruction { robot, task, .. }: &Obstruction| {
            self.task_key(robot) == task && self.is_running(robot) && self.route(robot).last_stop().is_some()
        };
        let is_due = |obstruction: &Obstruction| {
            obstruction.retry_at.is_some_and(|tick| tick <= self.now) && !goes_round(obstruction)
        };
        let due: Vec<_> =
            self.blockages.closures.obstructed.iter().filter(|(_, it)| is_due(it)).map(|(lane, _)| *lane).collect();
        for lane in &due {
            self.blockages.closures.obstructed.entry(*lane).and_modify(|obstruction| obstruction.retry_at = None);
        }
        if !due.is_empty() {
            self.apply_lane_changes();
        }
    }
}
