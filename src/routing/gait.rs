//! How a search gets from one node to the next: at once, or as a vehicle with mass does.

use super::{Leg, Tick};
use crate::layout::{Heading, Lane, Motion, Pose};
use crate::tuning::engine::VEHICLE_PATIENCE_EXPANSIONS;

/// How the robot comes to the start of a search. Only a vehicle with mass cares.
#[derive(Debug, Clone, Copy)]
pub struct Approach {
    pub heading: Option<Heading>,
    /// When it arrives, if it does so at speed.
    pub rolling_since: Option<Tick>,
    /// No move can be granted before this.
    pub first_grant: Tick,
}

impl Approach {
    pub const STANDING: Self = Self { heading: None, rolling_since: None, first_grant: Tick::NEVER };
}

/// The lane by which a state was reached, and whether the robot rolls. One number, since states are compared by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Stance(u32);

impl Stance {
    pub const STANDING_AT_START: Self = Self(0);
    pub const ROLLING_AT_START: Self = Self(1);

    fn after(lane_number: usize, is_rolling: bool) -> Self {
        Self((lane_number as u32 + 1) << 1 | u32::from(is_rolling))
    }

    #[inline]
    pub fn is_rolling(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn pose(self, motion: &Motion, first_heading: Option<Heading>) -> Pose {
        match ((self.0 >> 1).checked_sub(1), first_heading) {
            (Some(lane), _) => motion.lane(lane as usize).pose_at_end(self.is_rolling()),
            (None, Some(heading)) if self.is_rolling() => Pose::Rolling { heading, ramp: None },
            (None, heading) => Pose::Standing(heading),
        }
    }
}

/// One way to drive a lane. Times are relative to the start of the search.
#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    /// The earliest time at which the robot can use the move's grant.
    pub first_grant: u32,
    /// From the grant to the arrival.
    pub ticks: u32,
    pub stance: Stance,
}

pub(super) trait Gait: Copy {
    /// The ways to drive the lane, for a robot that is ready at `ready`.
    fn steps(self, leg: &Leg, stance: Stance, ready: u32, number: usize, lane: &Lane) -> impl Iterator<Item = Step>;

    /// The least ticks from there to the leg's goal, given those from a standstill.
    fn to_goal(self, leg: &Leg, stance: Stance, from_standstill: u32) -> u32;

    /// A greedy search grows greedier each time that it has expanded this many states.
    fn patience(self) -> u64;
}

/// The paper's robot, which turns for free and is at full speed at once.
#[derive(Debug, Clone, Copy)]
pub(super) struct Massless;

impl Gait for Massless {
    #[inline(always)]
    fn steps(self, _: &Leg, _: Stance, ready: u32, _: usize, lane: &Lane) -> impl Iterator<Item = Step> {
        std::iter::once(Step { first_grant: ready, ticks: lane.ticks, stance: Stance::STANDING_AT_START })
    }

    #[inline(always)]
    fn to_goal(self, _: &Leg, _: Stance, from_standstill: u32) -> u32 {
        from_standstill
    }

    fn patience(self) -> u64 {
        u64::MAX
    }
}

/// A vehicle that moves as each leg's [`Motion`] says. It can drive a lane to roll on, or to stop at its end.
#[derive(Debug, Clone, Copy)]
pub(super) struct WithMass {
    pub first_heading: Option<Heading>,
}

impl Gait for WithMass {
    #[inline(always)]
    fn steps(self, leg: &Leg, stance: Stance, ready: u32, number: usize, _: &Lane) -> impl Iterator<Item = Step> {
        let mut steps = [None; 2];
        if let Some(motion) = leg.motion.as_deref()
            && let lane = motion.lane(number)
            && lane.is_open
            && let Some(start) = motion.start(stance.pose(motion, self.first_heading), lane)
        {
            let step = |rolls_on| Step {
                first_grant: (ready + start.delay).saturating_sub(start.lead),
                ticks: start.lead + lane.ticks(rolls_on),
                stance: Stance::after(number, rolls_on),
            };
            // Where stopping costs nothing, a robot that stands can do all that a rolling one can.
            steps = [(lane.leads_on && lane.ramp > 0).then(|| step(true)), Some(step(false))];
        }
        steps.into_iter().flatten()
    }

    #[inline(always)]
    fn to_goal(self, leg: &Leg, stance: Stance, from_standstill: u32) -> u32 {
        let saved = leg.motion.as_ref().filter(|_| stance.is_rolling()).map_or(0, |motion| motion.longest_ramp());
        from_standstill.saturating_sub(saved)
    }

    fn patience(self) -> u64 {
        VEHICLE_PATIENCE_EXPANSIONS
    }
}
