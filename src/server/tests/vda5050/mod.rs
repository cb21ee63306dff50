//! The VDA 5050 master control on the service's real loop, with a mock broker and simulated vehicles.
//!
//! `plant` runs them all in virtual time, and `judge` checks every beat of every test. `stage` has the scenarios' floor.

mod agv;
mod broker;
mod house;
mod judge;
mod meddling;
mod observations;
mod plant;
mod session;
mod stage;

mod bad_input;
mod charging;
mod fault_simulation;
mod levels;
mod lifts;
mod loads;
mod metrics;
mod odd_vehicles;
mod operations;
mod orders;
mod random_building;
mod random_plant;
mod restarts;
mod rows_on_orders;
mod rows_on_states;
#[cfg(feature = "schemas")]
mod schemas;
mod traffic;
