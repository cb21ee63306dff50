//! The flags of every subcommand that is a client of a running service.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use serde_json::Value;

use super::output::print_result;
use crate::client::Client;

const CONNECTION: &str = "Connection";

#[derive(Debug, clap::Args)]
pub struct Remote {
    /// The service's address; for a site with a standby, all addresses between commas
    #[arg(long, global = true, value_name = "URL", env = "HAVEN_SERVER", default_value = "127.0.0.1:50051")]
    server: String,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
    /// A bearer token. The variable keeps it out of the process list
    #[arg(long, global = true, env = "HAVEN_TOKEN", hide_env_values = true, help_heading = CONNECTION)]
    token: Option<String>,
    /// Use TLS, and trust this authority instead of the system's
    #[arg(long, global = true, value_name = "PEM", env = "HAVEN_CA_CERT", help_heading = CONNECTION)]
    ca_cert: Option<PathBuf>,
    /// A certificate to show, for mutual TLS
    #[arg(long, global = true, value_name = "PEM", env = "HAVEN_CLIENT_CERT", requires = "client_key", help_heading = CONNECTION)]
    client_cert: Option<PathBuf>,
    /// Its key
    #[arg(long, global = true, value_name = "PEM", env = "HAVEN_CLIENT_KEY", requires = "client_cert", help_heading = CONNECTION)]
    client_key: Option<PathBuf>,
    /// How long to look for a leader [default: 15s with several addresses, else 0s]
    #[arg(long, global = true, value_name = "TIME", value_parser = humantime::parse_duration, help_heading = CONNECTION)]
    retry_for: Option<Duration>,
}

impl Remote {
    pub async fn connect(&self) -> Result<Client> {
        let mut builder = Client::builder(&self.server);
        if let Some(token) = &self.token {
            builder = builder.token(token);
        }
        if let Some(file) = &self.ca_cert {
            builder = builder.ca_certificate(file);
        }
        if let Some(time) = self.retry_for {
            builder = builder.retry_for(time);
        }
        if let Some((certificate, key)) = self.client_cert.as_ref().zip(self.client_key.as_ref()) {
            builder = builder.identity(certificate, key);
        }
        Ok(builder.connect().await?)
    }

    pub fn show(&self, json: impl FnOnce() -> Value, text: impl FnOnce() -> String) -> Result<()> {
        if self.json { print_result(json()) } else { print_result(text()) }
    }
}
