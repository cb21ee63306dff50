//! Starting the service's parts, and stopping them together.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::board::Board;
use super::desk::Desk;
use super::driver::Driver;
use super::handle::Handle;
use super::limits::{JOB_QUEUE, REPORT_QUEUE};
use super::{Config, grpc, http};
use crate::store::{Sqlite, Store};

/// How long clients get to take their last messages. Nothing is lost by cutting them off.
const GRACE: Duration = Duration::from_secs(2);
/// After a restart a whole fleet connects at once.
const BACKLOG: u32 = 4_096;

pub struct Server {
    pub address: SocketAddr,
    pub http_address: Option<SocketAddr>,
    engine: JoinHandle<()>,
    listeners: JoinSet<Result<()>>,
    stopping: DropGuard,
}

impl Server {
    pub fn start(config: Config) -> Result<Self> {
        let store = match &config.data_dir {
            Some(directory) => Sqlite::open(directory, config.max_database_bytes),
            None => Sqlite::in_memory(),
        };
        let store = store.with_context(|| unusable(&config))?;
        Self::start_on(config, Box::new(store))
    }

    pub(super) fn start_on(config: Config, store: Box<dyn Store>) -> Result<Self> {
        let (board, config) = (Arc::new(Board::new(&config.site)), Arc::new(config));
        let desk = Desk::open(config.clone(), board.clone(), store).with_context(|| unusable(&config))?;
        let (listener, http_listener) = (bind(config.listen)?, config.http_listen.map(bind).transpose()?);
        let (address, http_address) =
            (listener.local_addr()?, http_listener.as_ref().map(TcpListener::local_addr).transpose()?);
        let reader = desk.store.reader().with_context(|| unusable(&config))?;
        let driver = Driver::new(desk).with_context(|| unusable(&config))?;

        let stopping = CancellationToken::new();
        let ((jobs, job_queue), (traffic, traffic_queue)) = (mpsc::channel(JOB_QUEUE), mpsc::channel(REPORT_QUEUE));
        let (clock, work) = (tokio::runtime::Handle::current(), driver.run(traffic_queue, job_queue, stopping.clone()));
        let engine = tokio::task::spawn_blocking(move || clock.block_on(work));
        let handle = Handle { config, board, reader, jobs, traffic, stopping: stopping.clone() };
        let mut listeners = JoinSet::new();
        if let Some(listener) = http_listener {
            listeners.spawn(http::serve(handle.clone(), listener));
        }
        listeners.spawn(grpc::serve(handle, listener));
        Ok(Self { address, http_address, engine, listeners, stopping: stopping.drop_guard() })
    }

    /// Serves until `signal` comes or a part fails, then shuts down.
    pub async fn run_until(mut self, signal: impl Future<Output = ()>) -> Result<()> {
        let failure = tokio::select! {
            () = signal => None,
            ended = &mut self.engine => return Err(anyhow!("the engine has stopped ({ended:?}); its data is safe")),
            Some(ended) = self.listeners.join_next() => Some(ended?.err().unwrap_or_else(|| anyhow!("a listener has closed"))),
        };
        drop(self.stopping);
        tokio::time::timeout(GRACE, self.listeners.join_all()).await.ok();
        self.engine.await?;
        failure.map_or(Ok(()), Err)
    }
}

fn unusable(config: &Config) -> String {
    format!("cannot use the data in {}", config.data_dir.as_deref().unwrap_or("memory".as_ref()).display())
}

fn bind(address: SocketAddr) -> Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(BACKLOG)
    };
    listen().with_context(|| format!("cannot listen on {address}"))
}
