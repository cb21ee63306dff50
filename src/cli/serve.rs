//! `haven serve`.

use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;

use super::settings::EngineFlags;
use super::sources::Sources;
use crate::server::{Config, Server};

#[derive(Debug, clap::Args, Serialize)]
pub struct Args {
    #[command(flatten)]
    #[serde(flatten)]
    engine: EngineFlags,
    /// Where to serve gRPC; port 0 picks a free one [default: 127.0.0.1:50051]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Where to serve /healthz and /readyz [default: nowhere]
    #[arg(long, value_name = "ADDR")]
    http_listen: Option<String>,
    /// Who owns the clock: the service, or a simulator [default: realtime]
    #[arg(long, value_parser = ["realtime", "lockstep"])]
    mode: Option<String>,
    /// Where to store the state [default: haven-data in realtime, nowhere in lockstep]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// If the stored state does not fit the layout or fleet, keep its tasks and drop its routes
    #[arg(long)]
    #[serde(skip)]
    adopt_layout: bool,
    #[command(flatten)]
    #[serde(skip)]
    sources: Sources,
}

pub async fn run(args: Args) -> Result<()> {
    super::logging::start_for_the_service();
    let stop = super::stop_signal()?;
    let settings = args.sources.load(&args)?;
    let config = Config { adopt_layout: args.adopt_layout, ..settings.server_config(settings.site()?)? };
    let (mode, policy, exposed) =
        (config.options.mode, config.options.policy.name(), !config.listen.ip().is_loopback());
    let storage = config.data_dir.as_ref().map_or("none".into(), |directory| directory.display().to_string());
    let server = Server::start(config)?;
    if exposed {
        tracing::warn!("the API has no authentication: whoever reaches this address can command the fleet");
    }
    if let Some(address) = server.http_address {
        tracing::info!("serving HTTP on {address}");
    }
    tracing::info!(?mode, policy, storage, "serving gRPC on {}", server.address);
    server.run_until(stop).await?;
    tracing::info!("stopped");
    Ok(())
}
