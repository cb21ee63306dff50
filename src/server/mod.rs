//! The service: one thread that owns the engine, with transports in front of it.
//!
//! Each part imports only from those listed before it:
//!
//! 1. `limits`: the limits that the protocol states;
//! 2. `listener`: accepting TCP and TLS connections;
//! 3. `telemetry`: metrics and logs;
//! 4. `runtime`: the loop, the stored engine, the published view and links. It knows no wire format;
//! 5. `auth`: tokens, certificates, roles, and the gate;
//! 6. `grpc`: the gRPC transport;
//! 7. `http`: probes, metrics and the floor view, whose calls go through `grpc`'s services;
//! 8. `mqtt`: the master control for vehicles that speak VDA 5050;
//! 9. `config` and `startup`: the settings, and starting and stopping all of these.
//!
//! Another transport is a folder beside `grpc` that opens links (see `runtime/link.rs`), and a line in `startup`.

pub mod auth;
mod config;
mod grpc;
mod http;
mod limits;
mod listener;
mod mqtt;
mod runtime;
mod startup;
mod telemetry;
#[cfg(test)]
mod tests;

pub use config::{Config, MqttConfig};

pub use http::Replay;
pub use limits::{MAX_BATCH, MAX_PAGE};
pub use startup::Server;
