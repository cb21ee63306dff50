//! MQTT as VDA 5050 uses it. The service's master control and the simulated vehicles both stand on this.

mod broker;
mod connection;
#[cfg(test)]
mod tests;
mod topic;
mod url;

pub use broker::{Broker, BrokerFiles};
pub use connection::{Backoff, Connection, MAX_PAYLOAD_BYTES, Message};
pub use topic::{Address, Topic};
