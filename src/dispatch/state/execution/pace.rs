//! Whether each vehicle type drives as fast as it is declared to. Nothing is planned or granted by this.
//!
//! A move is timed from its grant, or from the report of the move before it if that is later, to its own report. The
//! model is given the same grants at the same ticks, so a robot that traffic makes brake does not count as slow.

use std::collections::VecDeque;
use std::sync::Arc;

use crate::dispatch::model::{Alert, AlertKind, Mode};
use crate::dispatch::state::FleetState;
use crate::layout::{Pose, RobotId, VehicleId};
use crate::routing::Tick;
use crate::tuning::engine::{
    PACE_LONGEST_MOVE_RATIO, PACE_SAMPLE_MOVES, PACE_SAMPLE_TICKS, RECOVERED_TYPE_RATIO, SLOW_TYPE_RATIO,
    STEADY_PACE_SAMPLES,
};

/// The times of one robot's open moves.
#[derive(Debug, Clone, Default)]
pub(super) struct Stopwatch {
    /// When each of the newest was granted. Older ones, which trouble has held up, are not timed.
    grants: VecDeque<Tick>,
    last_arrival: Tick,
    /// How it passed its last node, if it did not have to stop there.
    rolling: Option<Pose>,
}

#[derive(Debug, Clone, Copy)]
struct MoveTicks {
    real: u32,
    model: u32,
}

/// Of one type.
#[derive(Debug, Clone, Default)]
pub(super) struct Pace {
    sample: Sample,
    /// That of the last whole sample, or 0.
    ratio: f64,
    is_slow: bool,
    /// How many samples in a row have said otherwise than `is_slow`.
    contrary_samples: u32,
}

#[derive(Debug, Clone, Default)]
struct Sample {
    began: Tick,
    moves: u32,
    real_ticks: u64,
    model_ticks: u64,
}

impl Pace {
    /// Returns the ratio if the type has just become slow, or has just recovered.
    fn count(&mut self, real_ticks: u32, model_ticks: u32, now: Tick) -> Option<f64> {
        let sample = &mut self.sample;
        if sample.moves == 0 {
            sample.began = now;
        }
        sample.moves += 1;
        sample.real_ticks += u64::from(real_ticks.min(model_ticks * PACE_LONGEST_MOVE_RATIO));
        sample.model_ticks += u64::from(model_ticks);
        if sample.moves < PACE_SAMPLE_MOVES || now.since(sample.began) < PACE_SAMPLE_TICKS {
            return None;
        }
        let ratio = sample.real_ticks as f64 / sample.model_ticks as f64;
        self.sample = Sample::default();
        self.ratio = ratio;
        let is_contrary = if self.is_slow { ratio < RECOVERED_TYPE_RATIO } else { ratio > SLOW_TYPE_RATIO };
        self.contrary_samples = if is_contrary { self.contrary_samples + 1 } else { 0 };
        if self.contrary_samples < STEADY_PACE_SAMPLES {
            return None;
        }
        self.is_slow = !self.is_slow;
        self.contrary_samples = 0;
        Some(ratio)
    }
}

impl FleetState {
    /// Each type's name, and the real time of its latest moves over the model's. That is 0 until it has been measured.
    pub fn time_ratios(&self) -> Vec<(Arc<str>, f64)> {
        let vehicles = &self.layout.vehicles;
        let ratio = |vehicle: VehicleId| self.execution.paces.get(vehicle.index()).map_or(0.0, |pace| pace.ratio);
        vehicles.ids().map(|vehicle| (vehicles.get(vehicle).name.clone(), ratio(vehicle))).collect()
    }

    /// Call it before the route has the grant.
    pub(super) fn time_granted_moves(&mut self, robot: RobotId) {
        if !self.is_timed(robot) {
            return;
        }
        let route = self.route(robot);
        let (stands, moves, now) = (route.granted == 0, route.granted_with(route.granted).len(), self.now);
        let stopwatch = &mut self.link_mut(robot).stopwatch;
        if stands {
            stopwatch.grants.clear();
            stopwatch.rolling = None;
        }
        stopwatch.grants.extend(std::iter::repeat_n(now, moves));
    }

    /// The open moves will take as long as a fault or a lost connection lasts.
    pub(super) fn discard_timing(&mut self, robot: RobotId) {
        self.link_mut(robot).stopwatch.grants.clear();
    }

    /// Call it before the route has advanced.
    pub(super) fn time_finished_move(&mut self, robot: RobotId) {
        if !self.is_timed(robot) {
            return;
        }
        let Some((ticks, rolling)) = self.judge_first_move(robot) else { return };
        let now = self.now;
        let stopwatch = &mut self.link_mut(robot).stopwatch;
        stopwatch.last_arrival = now;
        stopwatch.rolling = rolling;
        if let Some(ticks) = ticks {
            stopwatch.grants.pop_front();
            self.count_move(self.robot(robot).vehicle, ticks);
        }
    }

    fn is_timed(&self, robot: RobotId) -> bool {
        self.options.mode == Mode::Realtime && self.layout.vehicles.has_physics(self.robot(robot).vehicle)
    }

    /// What the first open move has taken, if it was timed, and the pose in which the robot rolls on, if it does.
    fn judge_first_move(&self, robot: RobotId) -> Option<(Option<MoveTicks>, Option<Pose>)> {
        let (route, stopwatch) = (self.route(robot), &self.link(robot).stopwatch);
        let motion = self.motion(robot, self.is_loaded(robot))?;
        let open_lane = |index: usize| {
            let ends = route.held().get(index..index + 2)?;
            Some(motion.lane(self.graph().lane_number(ends[0].node, ends[1].node)?))
        };
        let lane = open_lane(0)?;
        let onward = open_lane(1).and_then(|next| motion.start(lane.pose_at_end(true), next));
        let rolling = onward.map(|_| lane.pose_at_end(true));
        if stopwatch.grants.len() != route.granted {
            return Some((None, rolling));
        }
        let granted = stopwatch.grants[0];
        let began = granted.max(stopwatch.last_arrival);
        let start = stopwatch.rolling.and_then(|pose| motion.start(pose, lane));
        let start = start.unwrap_or_else(|| motion.start_standing(route.heading, lane));
        let at_speed = (began + start.delay).max(granted + start.lead) + lane.cruise;
        let at_rest = at_speed + lane.ramp;
        // The later its next move was granted, the more of the braking it had done.
        let due = onward.map_or(at_rest, |onward| (stopwatch.grants[1] + onward.lead).clamp(at_speed, at_rest));
        Some((Some(MoveTicks { real: self.now.since(began), model: due.since(began) }), rolling))
    }

    fn count_move(&mut self, vehicle: VehicleId, ticks: MoveTicks) {
        let paces = &mut self.execution.paces;
        if paces.len() <= vehicle.index() {
            paces.resize_with(vehicle.index() + 1, Pace::default);
        }
        let pace = &mut paces[vehicle.index()];
        let Some(ratio) = pace.count(ticks.real, ticks.model, self.now) else { return };
        let name = &self.layout.vehicles.get(vehicle).name;
        let (kind, message) = if pace.is_slow {
            let remedy = "look for what slows its robots or their reports, or else declare its true speed, \
                          acceleration and turn rate, so that plans and expected times hold";
            (AlertKind::SlowType, format!("vehicle type {name} takes {ratio:.2} times as long as declared: {remedy}"))
        } else {
            (AlertKind::Recovered, format!("vehicle type {name} drives as fast as declared again"))
        };
        self.effects.alerts.push(Alert { tick: self.now, kind, robot: None, message });
    }
}
