//! The service: one thread that owns the engine, with gRPC and HTTP in front of it.

pub mod auth;
mod config;
mod grpc;
mod http;
mod limits;
mod listener;
mod runtime;
mod startup;
mod telemetry;
#[cfg(test)]
mod tests;

pub use config::Config;

pub use http::Replay;
pub use limits::{MAX_BATCH, MAX_PAGE};
pub use startup::Server;
