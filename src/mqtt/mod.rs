//! MQTT as VDA 5050 uses it. The service's master control and the simulated vehicles both stand on this.

mod broker;
mod connection;
mod topic;

pub use broker::Broker;
pub use connection::{Backoff, Connection, MAX_PAYLOAD_BYTES, Message};
pub use topic::{Address, Topic};
