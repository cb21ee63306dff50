//! The planner's model of one type of vehicle: what each move takes, in ticks.
//!
//! A run from standstill to standstill takes its lanes at full speed, plus one *ramp* to speed up and one to
//! brake. A ramp is the time lost against full speed, `speed / (2 × acceleration)`. That is also how long the
//! braking distance takes at full speed. So whether a robot stands or rolls, its next move must be granted a ramp
//! before it passes the node at full speed, and a wait in mid-run costs no more than its own length.

use std::time::Duration;

use super::track::is_corner;
use super::{Heading, Track, VehicleType};
use crate::layout::Graph;
use crate::layout::model::MAX_LANE_TICKS;

/// For one type, loaded or empty.
#[derive(Debug, Clone, PartialEq)]
pub struct Motion {
    /// By lane number.
    lanes: Vec<LaneMotion>,
    ticks_per_degree: f64,
    longest_ramp: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LaneMotion {
    /// At full speed; at least 1.
    pub cruise: u32,
    pub ramp: u32,
    pub start: Heading,
    pub end: Heading,
    /// Whether this vehicle may use the lane. A stored route may have one that it may not, so all have times.
    pub is_open: bool,
    /// Whether an open lane follows it without a corner.
    pub leads_on: bool,
}

/// How a robot is at a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pose {
    /// If its heading is unknown, any turn counts as half a circle.
    Standing(Option<Heading>),
    /// `ramp` is that of the lane behind it, and so tells its speed. `None` if that is the speed of the next.
    Rolling { heading: Heading, ramp: Option<u32> },
}

impl Pose {
    pub fn heading(self) -> Option<Heading> {
        match self {
            Pose::Standing(heading) => heading,
            Pose::Rolling { heading, .. } => Some(heading),
        }
    }

    pub fn is_rolling(self) -> bool {
        matches!(self, Pose::Rolling { .. })
    }
}

/// How a move begins. It *departs* when it would pass its first node at full speed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Start {
    /// The least time from being ready at the node to departing.
    pub delay: u32,
    /// How long before departing the move must be granted.
    pub lead: u32,
}

impl Motion {
    /// Fails with the cause if a time is beyond the limit.
    pub(super) fn new(
        vehicle: &VehicleType,
        is_loaded: bool,
        graph: &Graph,
        tracks: &[Track],
        tick: Duration,
    ) -> Result<Self, String> {
        let ticks = |seconds: f64| seconds / tick.as_secs_f64();
        let within_limit = |ticks: f64, what: &str, key: &str| {
            let too_long = || format!("{what} takes more than the limit of {MAX_LANE_TICKS} ticks: check `{key}`");
            (ticks <= f64::from(MAX_LANE_TICKS)).then_some(ticks).ok_or_else(too_long)
        };
        let half_turn = vehicle.turn_rate.map_or(0.0, |rate| ticks(180.0 / rate));
        let ticks_per_degree = within_limit(half_turn, "turning round", "turn_rate")? / 180.0;
        let mut lanes = Vec::with_capacity(tracks.len());
        for track in tracks {
            let speed = vehicle.speed_on(track, is_loaded);
            let cruise = within_limit(ticks(track.length / speed), "a lane", "speed")?;
            let ramp = vehicle.acceleration.map_or(0.0, |acceleration| ticks(speed / (2.0 * acceleration)));
            // A tie would be rounded by the float's own error, differently for the two lanes that meet there.
            let start = (ticks(track.offset / speed) + 1e-3).rem_euclid(1.0);
            lanes.push(LaneMotion {
                cruise: (((start + cruise).round() - start.round()) as u32).max(1),
                ramp: within_limit(ramp, "braking", "acceleration")?.round() as u32,
                start: track.start,
                end: track.end,
                is_open: true,
                leads_on: false,
            });
        }
        let longest_ramp = lanes.iter().map(|lane| lane.ramp).max().unwrap_or(0);
        let mut motion = Self { lanes, ticks_per_degree, longest_ramp };
        motion.mark_straights(graph);
        Ok(motion)
    }

    /// With the graph's lane times, for a type that differs only in the lanes that it may use.
    pub(super) fn massless(graph: &Graph) -> Self {
        let (start, end) = (Heading::default(), Heading::default());
        let lanes = graph.nodes().flat_map(|node| graph.lanes_from(node));
        let lanes =
            lanes.map(|lane| LaneMotion { cruise: lane.ticks, ramp: 0, start, end, is_open: true, leads_on: false });
        Self { lanes: lanes.collect(), ticks_per_degree: 0.0, longest_ramp: 0 }
    }

    /// Bars the lanes whose numbers `is_open` refuses.
    pub(super) fn keep_to(&mut self, graph: &Graph, is_open: impl Fn(usize) -> bool) {
        for (number, lane) in self.lanes.iter_mut().enumerate() {
            lane.is_open = is_open(number);
        }
        self.mark_straights(graph);
    }

    pub(super) fn has_barred_lanes(&self) -> bool {
        self.lanes.iter().any(|lane| !lane.is_open)
    }

    fn mark_straights(&mut self, graph: &Graph) {
        for (number, lane) in graph.nodes().flat_map(|node| graph.lanes_from(node)).enumerate() {
            let end = self.lanes[number].end;
            let onward = &self.lanes[graph.first_lane(lane.node)..][..graph.lanes_from(lane.node).len()];
            self.lanes[number].leads_on = onward.iter().any(|next| next.is_open && !is_corner(end, next.start));
        }
    }

    #[inline]
    pub fn lane(&self, number: usize) -> &LaneMotion {
        &self.lanes[number]
    }

    /// That at its top speed.
    pub fn longest_ramp(&self) -> u32 {
        self.longest_ramp
    }

    /// What a right angle adds to a run: braking, turning, and speeding up again.
    pub fn corner_ticks(&self) -> u32 {
        2 * self.longest_ramp + self.turn_ticks(90.0)
    }

    #[inline]
    fn turn_ticks(&self, degrees: f64) -> u32 {
        (degrees * self.ticks_per_degree + 0.5) as u32
    }

    /// `None` if the robot rolls, and would have to stop for this lane.
    #[inline]
    pub fn start(&self, pose: Pose, lane: &LaneMotion) -> Option<Start> {
        match pose {
            Pose::Standing(heading) => Some(self.start_standing(heading, lane)),
            Pose::Rolling { heading, .. } if is_corner(heading, lane.start) => None,
            Pose::Rolling { ramp, .. } => {
                let ramp = ramp.unwrap_or(lane.ramp);
                let change = u64::from(ramp.abs_diff(lane.ramp));
                // The time lost in going from one speed to the other.
                let delay = if change == 0 { 0 } else { change * change / u64::from(ramp.max(lane.ramp)) };
                Some(Start { delay: delay as u32, lead: lane.ramp })
            }
        }
    }

    /// The same, for a robot that stops first if it must.
    #[inline]
    pub fn start_anyhow(&self, pose: Pose, lane: &LaneMotion) -> Start {
        self.start(pose, lane).unwrap_or_else(|| self.start_standing(pose.heading(), lane))
    }

    #[inline]
    pub fn start_standing(&self, heading: Option<Heading>, lane: &LaneMotion) -> Start {
        let turn = match heading {
            Some(heading) if !is_corner(heading, lane.start) => 0,
            Some(heading) => self.turn_ticks(heading.degrees_to(lane.start)),
            None => self.turn_ticks(180.0),
        };
        Start { delay: turn + lane.ramp, lead: turn + lane.ramp }
    }
}

impl LaneMotion {
    /// From departing to arriving.
    #[inline]
    pub fn ticks(&self, rolls_on: bool) -> u32 {
        if rolls_on { self.cruise } else { self.cruise + self.ramp }
    }

    #[inline]
    pub fn pose_at_end(&self, rolls_on: bool) -> Pose {
        if rolls_on {
            Pose::Rolling { heading: self.end, ramp: Some(self.ramp) }
        } else {
            Pose::Standing(Some(self.end))
        }
    }
}
