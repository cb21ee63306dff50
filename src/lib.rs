//! Haven Dispatch sends fleets of warehouse robots on their tasks without collisions or deadlocks.
//!
//! Most users run the `haven` binary. This library offers two things beside it:
//!
//! - [`client`], for a running service: a typed client and a fleet of simulated robots;
//! - [`Simulation`], which runs the same engine in process.

mod cli;
pub mod client;
mod dispatch;
mod json;
mod layout;
mod mqtt;
mod pem;
pub mod proto;
mod routing;
mod server;
mod sim;
mod store;
#[cfg(test)]
mod testing;
mod tuning;

pub use cli::run_command_line;
pub use sim::{BatteryUse, FlatBattery, PlanTime, Simulation, SimulationError, Summary, TimeShares};
