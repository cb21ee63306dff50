//! Tests that drive the whole engine.

pub mod bodies;
mod building;
mod charging;
mod constraints;
pub mod disk;
mod driving;
mod fault_simulation;
mod field_reports;
mod floor_plans;
mod gateways;
mod guarantee;
pub mod invariant;
mod lanes;
mod lockstep;
mod operations;
mod operator;
mod pace;
mod passing;
mod plus;
mod protocol;
mod recovery;
mod restart;
mod traces;
mod vehicles;
mod workflow;
mod world;
