//! Tests that drive the whole engine.

mod fault_simulation;
mod field_reports;
mod guarantee;
pub mod invariant;
mod lockstep;
mod plus;
mod protocol;
mod restart;
mod world;
