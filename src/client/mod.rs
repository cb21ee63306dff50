//! For programs that talk to a running service.
//!
//! ```no_run
//! use haven_dispatch::client::Client;
//! use haven_dispatch::proto::TaskSpec;
//!
//! # async fn example() -> Result<(), haven_dispatch::client::ClientError> {
//! let client = Client::connect("127.0.0.1:50051").await?;
//! client.submit(vec![TaskSpec::new("order-17", "7,1", "9,5")]).await?;
//! println!("{:?}", client.task("order-17").await?.state());
//! # Ok(())
//! # }
//! ```

mod builder;
mod building;
mod calls;
mod chassis;
mod controller;
mod devices;
mod error;
mod fleet;
mod floor;
mod instances;
mod mqtt_vehicle;
mod operations;
mod unary;
mod updates;

pub use builder::ClientBuilder;
pub use calls::Client;
pub use devices::{RunningDevices, SimulatedDevices};
pub use error::ClientError;
pub use fleet::{RunningFleet, SimulatedFleet};
pub use floor::Tally;
pub use updates::Updates;
