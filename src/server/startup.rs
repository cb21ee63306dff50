//! Starting the service's parts, and stopping them together.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow};
use tokio::net::TcpListener;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::auth::tls::Protocol;
use super::auth::{Credentials, Gate};
use super::grpc::Services;
use super::limits::{MAX_GRPC_CONNECTIONS, MAX_HTTP_CONNECTIONS};
use super::listener::{accept, bind};
use super::runtime::engine_loop;
use super::{Config, grpc, http};
use crate::store::Store;
use crate::tuning::service::SHUTDOWN_GRACE;

pub struct Server {
    pub address: SocketAddr,
    pub http_address: Option<SocketAddr>,
    engine: JoinHandle<Result<()>>,
    listeners: JoinSet<Result<()>>,
    stopping: DropGuard,
}

impl Server {
    pub fn start(config: Config) -> Result<Self> {
        Self::start_on(config, |config| config.storage.open())
    }

    pub(super) fn start_on(
        config: Config,
        open: impl FnOnce(&Config) -> crate::store::Result<Box<dyn Store>>,
    ) -> Result<Self> {
        [config.listen]
            .into_iter()
            .chain(config.http_listen)
            .try_for_each(|address| config.access.check_exposure(address))?;
        let stopping = CancellationToken::new();
        let (guard, credentials) =
            (stopping.clone().drop_guard(), Credentials::start(&config.access, stopping.clone())?);
        let unusable = || format!("cannot use the data in {}", config.storage);
        let store = open(&config).with_context(unusable)?;
        let (listener, http_listener) = (bind(config.listen)?, config.http_listen.map(bind).transpose()?);
        let (address, http_address) =
            (listener.local_addr()?, http_listener.as_ref().map(TcpListener::local_addr).transpose()?);
        let settings = config.runtime_settings(advertised(&config, address));
        let (runtime, main_loop) = engine_loop::start(settings, store, stopping).with_context(unusable)?;

        let clock = tokio::runtime::Handle::current();
        let engine = tokio::task::spawn_blocking(move || clock.block_on(main_loop));
        let gate = Gate::new(&config.access, credentials.clone(), runtime.published.clone());
        let services = Services::new(runtime);
        let connections = |listener, protocol, limit| {
            let credentials = credentials.clone();
            accept(listener, limit, move || credentials.acceptor(protocol))
        };
        let mut listeners = JoinSet::new();
        if let Some(listener) = http_listener {
            listeners.spawn(http::serve(
                services.clone(),
                gate.clone(),
                connections(listener, Protocol::Http, MAX_HTTP_CONNECTIONS),
            ));
        }
        listeners.spawn(grpc::serve(services, gate, connections(listener, Protocol::Grpc, MAX_GRPC_CONNECTIONS)));
        Ok(Self { address, http_address, engine, listeners, stopping: guard })
    }

    /// Serves until `signal` comes or a part fails, then shuts down.
    pub async fn run_until(mut self, signal: impl Future<Output = ()>) -> Result<()> {
        let failure = tokio::select! {
            () = signal => None,
            ended = &mut self.engine => return ended.map_err(Into::into).flatten().context("the engine has stopped; its data is safe"),
            Some(ended) = self.listeners.join_next() => Some(ended?.err().unwrap_or_else(|| anyhow!("a listener has closed"))),
        };
        drop(self.stopping);
        tokio::time::timeout(SHUTDOWN_GRACE, self.listeners.join_all()).await.ok();
        self.engine.await??;
        failure.map_or(Ok(()), Err)
    }
}

fn advertised(config: &Config, address: SocketAddr) -> String {
    let host = std::env::var("HOSTNAME").ok().filter(|_| address.ip().is_unspecified());
    config.advertise.clone().or(host.map(|host| format!("{host}:{}", address.port()))).unwrap_or(address.to_string())
}
