//! `haven serve`.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::broker::{self, BrokerFlags};
use super::logging::{self, LogFormat};
use super::output::AlreadyLogged;
use super::settings::{EngineFlags, Settings, StorageFlags};
use super::sources::Sources;
use crate::server::{Config, Server};

const ACCESS: &str = "Access";

#[derive(Debug, clap::Args, Serialize)]
pub struct Args {
    #[command(flatten)]
    #[serde(flatten)]
    engine: EngineFlags,
    /// Where to serve gRPC; port 0 picks a free one [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Where to serve the floor view, /healthz, /readyz and /metrics [default: nowhere]
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<String>,
    /// Who owns the clock: the service, or a simulator [default: realtime]
    #[arg(long, value_parser = ["realtime", "lockstep"])]
    mode: Option<String>,
    /// How logs are written [default: text]
    #[arg(long, value_parser = ["text", "json"])]
    log_format: Option<String>,
    #[command(flatten)]
    #[serde(flatten)]
    storage: StorageFlags,
    /// The address that standbys name while this instance leads [default: that of --listen]
    #[arg(long, value_name = "ADDR")]
    advertise: Option<String>,
    /// Require the bearer tokens in this file, whose lines are `ROLE NAME TOKEN`
    #[arg(long, value_name = "FILE", help_heading = ACCESS)]
    tokens_file: Option<PathBuf>,
    /// Serve TLS with this certificate chain
    #[arg(long, value_name = "PEM", help_heading = ACCESS)]
    tls_cert: Option<PathBuf>,
    /// Its key
    #[arg(long, value_name = "PEM", help_heading = ACCESS)]
    tls_key: Option<PathBuf>,
    /// Require client certificates from this authority
    #[arg(long, value_name = "PEM", help_heading = ACCESS)]
    tls_client_ca: Option<PathBuf>,
    /// Listen beyond loopback with neither tokens nor client certificates
    #[arg(long, help_heading = ACCESS)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    allow_unauthenticated: bool,
    #[command(flatten)]
    #[serde(flatten)]
    broker: BrokerFlags,
    /// The service's name at the broker [default: made from --site, else random]
    #[arg(long, value_name = "ID", help_heading = broker::HEADING)]
    mqtt_client_id: Option<String>,
    /// The stored state has been put back to an earlier one: drop its routes and start paused
    #[arg(long)]
    #[serde(skip)]
    after_restore: bool,
    /// If the stored state does not fit the layout or fleet, keep its tasks and drop its routes
    #[arg(long)]
    #[serde(skip)]
    adopt_layout: bool,
    #[command(flatten)]
    #[serde(skip)]
    sources: Sources,
}

pub async fn run(args: Args) -> Result<()> {
    let settings = args.sources.load(&args)?;
    let _logs = logging::start_for_the_service(settings.log_format);
    match serve(&args, &settings).await {
        Err(error) if settings.log_format == LogFormat::Json => {
            tracing::error!("{error:#}");
            Err(AlreadyLogged.into())
        }
        outcome => outcome,
    }
}

async fn serve(args: &Args, settings: &Settings) -> Result<()> {
    let stop = super::stop_signal()?;
    let adopt_layout = args.adopt_layout;
    let after_restore = args.after_restore;
    let config = Config { adopt_layout, after_restore, ..settings.server_config(settings.site()?)? };
    if config.mqtt.is_none() {
        broker::warn_of_missing_broker(&config.site.layout);
    }
    let mode = config.options.mode;
    let policy = config.options.policy.name();
    let tls = config.access.tls.is_some();
    let storage = config.storage.to_string();
    let server = Server::start(config)?;
    if let Some(address) = server.http_address {
        tracing::info!(
            floor_view = format!("http{}://{address}/", if tls { "s" } else { "" }),
            "serving HTTP on {address}"
        );
    }
    tracing::info!(?mode, policy, storage, tls, "serving gRPC on {}", server.address);
    server.run_until(stop).await?;
    tracing::info!("stopped");
    Ok(())
}
