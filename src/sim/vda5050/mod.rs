//! A vehicle that speaks VDA 5050, with no I/O and no clock. It shares no code for messages with the service's master
//! control and refuses whatever the specification lets it refuse, so that it can catch the master out.
//!
//! Times are in seconds and never go back. Call [`Vehicle::connect`] for each new connection, [`Vehicle::receive`] for
//! each message and [`Vehicle::advance`] at [`Vehicle::next_change`], and after each of them publish
//! [`Vehicle::take_messages`]. [`Quirks`] has the habits of real vehicles, and `switches.rs` what can happen to one.

mod acceptance;
mod errors;
mod execution;
mod factsheet;
mod incoming;
mod instant_actions;
mod lane;
mod order;
mod outgoing;
mod settings;
#[cfg(test)]
mod switches;
#[cfg(test)]
mod tests;
mod vehicle;
mod wheels;

#[cfg(test)]
pub use errors::Level;
#[cfg(test)]
pub use settings::{Limits, Quirks};
pub use settings::{Settings, Start};
#[cfg(test)]
pub use vehicle::Mode;
pub use vehicle::{Handling, Vehicle};
pub use wheels::Place;

/// In metres.
pub type Point = [f64; 2];
