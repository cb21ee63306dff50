//! Running a dispatcher in process: workloads, the simulator, and the checker of its traces.

mod activity;
mod baselines;
pub mod battery;
pub mod body;
#[cfg(test)]
mod building_tests;
mod checker;
mod delays;
pub mod device;
mod device_checker;
mod dispatcher;
pub mod files;
pub mod fleet;
mod jobs;
mod league_tasks;
mod lockstep;
mod method;
mod physical;
mod power;
mod run;
mod simulation;
pub mod study;
mod summary;
pub mod task_file;
#[cfg(test)]
mod tests;
mod trace;
pub mod vda5050;
pub mod workload;
pub mod world;

pub use simulation::{Simulation, SimulationError};
pub use summary::{BatteryUse, FlatBattery, PlanTime, Summary, TimeShares};
