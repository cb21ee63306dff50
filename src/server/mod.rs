//! The service: one thread that owns the engine, with gRPC and HTTP in front of it.

pub mod auth;
mod board;
mod convert;
mod desk;
mod driver;
mod errors;
mod grpc;
mod handle;
mod http;
mod journal;
mod limits;
mod listener;
mod metrics;
mod outlets;
mod running;
mod specs;
mod steps;
mod submissions;
#[cfg(test)]
mod tests;
mod throughput;

use std::net::SocketAddr;
use std::time::Duration;

pub use http::Replay;
pub use limits::{MAX_BATCH, MAX_PAGE};
pub use running::Server;

use crate::dispatch::Options;
use crate::layout::Site;
use crate::store::Storage;

#[derive(Debug, Clone)]
pub struct Config {
    pub site: Site,
    pub options: Options,
    pub tick: Duration,
    pub listen: SocketAddr,
    pub http_listen: Option<SocketAddr>,
    pub access: auth::Access,
    pub storage: Storage,
    /// Where clients reach this instance, for a standby to tell them.
    pub advertise: Option<String>,
    /// How long finished tasks and events are kept.
    pub retention: Duration,
    /// Whether stored tasks are taken over to a site that the stored routes do not fit.
    pub adopt_layout: bool,
    /// The store has been put back to an earlier state.
    pub after_restore: bool,
}
