//! The service: one thread that owns the engine, with gRPC and HTTP in front of it.

mod board;
mod convert;
mod desk;
mod driver;
mod errors;
mod grpc;
mod handle;
mod http;
mod limits;
mod outlets;
mod running;
mod specs;
mod steps;
mod submissions;
#[cfg(test)]
mod tests;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

pub use limits::{MAX_BATCH, MAX_PAGE};
pub use running::Server;

use crate::dispatch::Options;
use crate::layout::Site;

#[derive(Debug, Clone)]
pub struct Config {
    pub site: Site,
    pub options: Options,
    pub tick: Duration,
    pub listen: SocketAddr,
    pub http_listen: Option<SocketAddr>,
    /// `None` keeps everything in memory.
    pub data_dir: Option<PathBuf>,
    pub max_database_bytes: u64,
    /// How long finished tasks and events are kept.
    pub retention: Duration,
    /// Whether stored tasks are taken over to a site that the stored routes do not fit.
    pub adopt_layout: bool,
}
