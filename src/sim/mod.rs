//! Running a dispatcher in process: workloads, the simulator, and the checker of its traces.

mod baselines;
mod checker;
mod delays;
mod dispatcher;
pub mod files;
pub mod fleet;
mod method;
mod run;
mod simulation;
pub mod study;
mod summary;
pub mod task_file;
#[cfg(test)]
mod tests;
mod trace;
pub mod workload;

pub use simulation::{Simulation, SimulationError};
pub use summary::{PlanTime, Summary};
