//! Starting the service's parts, and stopping them together.

use std::net::SocketAddr;

use anyhow::{Context, Result, anyhow};
use tokio::net::TcpListener;
use tokio::task::{JoinHandle, JoinSet};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::auth::tls::Protocol;
use super::auth::{Credentials, Gate};
use super::config::{Config, MqttConfig};
use super::grpc::Services;
use super::limits::{MAX_GRPC_CONNECTIONS, MAX_HTTP_CONNECTIONS};
use super::listener::{accept, bind};
use super::{grpc, http, mqtt, runtime};
use crate::store::Store;
use crate::tuning::service::SHUTDOWN_GRACE;

pub struct Server {
    pub address: SocketAddr,
    pub http_address: Option<SocketAddr>,
    #[cfg(test)]
    pub(super) published: std::sync::Arc<runtime::Published>,
    engine: JoinHandle<Result<()>>,
    transports: JoinSet<Result<()>>,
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
        config.access.check_exposure(config.listen)?;
        if let Some(address) = config.http_listen {
            config.access.check_exposure(address)?;
        }
        let stopping = CancellationToken::new();
        let guard = stopping.clone().drop_guard();
        let credentials = Credentials::start(&config.access, stopping.clone())?;
        let unusable = || format!("cannot use the data in {}", config.storage);
        let store = open(&config).with_context(unusable)?;
        let listener = bind(config.listen)?;
        let http_listener = config.http_listen.map(bind).transpose()?;
        let address = listener.local_addr()?;
        let http_address = http_listener.as_ref().map(TcpListener::local_addr).transpose()?;
        let settings = config.runtime_settings(advertised(&config, address));
        let (runtime, main_loop) = runtime::start(settings, store, stopping).with_context(unusable)?;

        let clock = tokio::runtime::Handle::current();
        let engine = tokio::task::spawn_blocking(move || clock.block_on(main_loop));
        let gate = Gate::new(&config.access, credentials.clone(), runtime.published.clone());
        let services = Services::new(runtime.clone());
        let connections = |listener, protocol, limit| {
            let credentials = credentials.clone();
            accept(listener, limit, move || credentials.acceptor(protocol))
        };
        // Each serves until `runtime.stopping` is cancelled. One that ends sooner stops the service.
        let mut transports = JoinSet::new();
        if let Some(MqttConfig { broker, client_id }) = config.mqtt {
            transports.spawn(mqtt::serve(runtime.clone(), broker, client_id));
        }
        if let Some(listener) = http_listener {
            transports.spawn(http::serve(
                services.clone(),
                gate.clone(),
                connections(listener, Protocol::Http, MAX_HTTP_CONNECTIONS),
            ));
        }
        transports.spawn(grpc::serve(services, gate, connections(listener, Protocol::Grpc, MAX_GRPC_CONNECTIONS)));
        Ok(Self {
            address,
            http_address,
            #[cfg(test)]
            published: runtime.published.clone(),
            engine,
            transports,
            stopping: guard,
        })
    }

    /// Serves until `signal` comes or a part fails, then shuts down.
    pub async fn run_until(mut self, signal: impl Future<Output = ()>) -> Result<()> {
        let failure = tokio::select! {
            () = signal => None,
            ended = &mut self.engine => return ended.map_err(Into::into).flatten().context("the engine has stopped; its data is safe"),
            Some(ended) = self.transports.join_next() => Some(ended?.err().unwrap_or_else(|| anyhow!("a listener has closed"))),
        };
        drop(self.stopping);
        tokio::time::timeout(SHUTDOWN_GRACE, self.transports.join_all()).await.ok();
        self.engine.await??;
        failure.map_or(Ok(()), Err)
    }
}

fn advertised(config: &Config, address: SocketAddr) -> String {
    if let Some(chosen) = &config.advertise {
        return chosen.clone();
    }
    match std::env::var("HOSTNAME") {
        Ok(host) if address.ip().is_unspecified() => format!("{host}:{}", address.port()),
        _ => address.to_string(),
    }
}
