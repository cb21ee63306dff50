//! How much work one tick may do. It is counted, never timed, so that runs repeat.
//!
//! All but `exchange` are in the units of [`FleetState::work_done`].

use crate::dispatch::state::FleetState;
use crate::tuning::planner::{
    CACHED_NODES, EXCHANGE_WORK_PER_ROBOT, FIRST_ROBOTS, IMPROVEMENT_BASE_WORK, IMPROVEMENT_WORK_PER_FIRST_ROBOT,
    IMPROVEMENT_WORK_PER_ROBOT, INTAKE_WORK, LARGE_FLEET, MOST_EXCHANGE_FLEET_WORK, MOST_EXCHANGE_TASK_WORK,
    MOST_IMPROVEMENT_WORK, MOST_ROBOT_PAIRS, ROBOT_PAIRS_PER_EXCHANGE_WORK, ROUTING_WORK, VEHICLE_STEP_EXPANSIONS,
};

#[derive(Debug, Clone, Copy, Default)]
pub struct Budget {
    /// For tasks entering the agenda. With `routing`, this spreads a burst over several ticks.
    pub intake: u64,
    /// For routes of robots whose task changes.
    pub routing: u64,
    /// Late routes are improved until the whole tick has done this much.
    pub improvement: u64,
    /// Robots without a task whose place of waiting is reviewed.
    pub reviews: usize,
    /// For the searches of one step that may fail. No report is answered during a step.
    pub step: Option<u64>,
    effort: u64,
    robots: u64,
    /// 1 on a small floor, less on a large one.
    speed: f64,
}

impl Budget {
    pub fn new(state: &FleetState) -> Self {
        let (effort, robots) = (u64::from(state.options().effort), state.robot_count() as u64);
        let speed = (CACHED_NODES / state.graph().node_count() as f64).min(1.0);
        let required = (robots as f64 / LARGE_FLEET).max(1.0).powi(2) * speed;
        let wanted_improvement = IMPROVEMENT_BASE_WORK
            + IMPROVEMENT_WORK_PER_ROBOT * robots
            + IMPROVEMENT_WORK_PER_FIRST_ROBOT * robots.min(FIRST_ROBOTS);
        let affordable_improvement = (MOST_IMPROVEMENT_WORK * speed.powi(2)) as u64;
        Self {
            intake: (INTAKE_WORK * required) as u64,
            routing: (ROUTING_WORK * required) as u64,
            improvement: effort * wanted_improvement.min(affordable_improvement),
            reviews: effort as usize,
            step: state.layout().vehicles.any_has_physics().then_some(VEHICLE_STEP_EXPANSIONS),
            effort,
            robots,
            speed,
        }
    }

    /// For improving an agenda of this size, in the units of `Exchange::work`.
    pub fn exchange(&self, items: usize) -> u64 {
        let for_the_fleet = (EXCHANGE_WORK_PER_ROBOT * self.robots).min(MOST_EXCHANGE_FLEET_WORK);
        let for_the_tasks = items as u64 * self.robots.pow(2).min(MOST_ROBOT_PAIRS) / ROBOT_PAIRS_PER_EXCHANGE_WORK;
        let affordable = (MOST_EXCHANGE_TASK_WORK * self.speed.powi(3)) as u64;
        self.effort * (for_the_fleet + for_the_tasks.min(affordable))
    }
}
