//! How much work one tick may do. It is counted, never timed, so that runs repeat.
//!
//! All but `exchange` are in the units of [`FleetState::work_done`].

use crate::dispatch::state::FleetState;

/// Beyond this many nodes the floor no longer fits the processor's caches, and a unit takes longer.
const CACHED_NODES: f64 = 10_000.0;

#[derive(Debug, Clone, Copy, Default)]
pub struct Budget {
    /// For tasks entering the agenda. With `routing`, this spreads a burst over several ticks.
    pub intake: u64,
    /// For routes of robots whose task changes.
    pub routing: u64,
    /// Late routes are improved until the whole tick has done this much.
    pub polish: u64,
    /// Robots without a task whose place of waiting is reviewed.
    pub reviews: usize,
    effort: u64,
    robots: u64,
    /// 1 on a small floor, less on a large one.
    speed: f64,
}

impl Budget {
    pub fn new(state: &FleetState) -> Self {
        let (effort, robots) = (u64::from(state.options().effort), state.robot_count() as u64);
        let speed = (CACHED_NODES / state.graph().node_count() as f64).min(1.0);
        // What must be done grows with the fleet and the floor, or large sites would fall behind.
        let required = (robots as f64 / 1_000.0).max(1.0).powi(2) * speed;
        Self {
            intake: (60_000.0 * required) as u64,
            routing: (170_000.0 * required) as u64,
            polish: effort * (600 + 25 * robots + 1_500 * robots.min(30) / 30).min((24_000.0 * speed.powi(2)) as u64),
            reviews: effort as usize,
            effort,
            robots,
            speed,
        }
    }

    /// For improving an agenda of this size, in the units of `Exchange::work`.
    pub fn exchange(&self, items: usize) -> u64 {
        let most = (150_000.0 * self.speed.powi(3)) as u64;
        self.effort * ((230 * self.robots).min(7_000) + (items as u64 * self.robots.pow(2).min(20_000) / 150).min(most))
    }
}
