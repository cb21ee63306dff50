//! The flags of every subcommand that is a client of a running service.

use anyhow::Result;
use serde_json::Value;

use super::output::say;
use crate::client::Client;

#[derive(Debug, clap::Args)]
pub struct Remote {
    /// The service's address
    #[arg(long, global = true, value_name = "URL", env = "HAVEN_SERVER", default_value = "http://127.0.0.1:50051")]
    server: String,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

impl Remote {
    pub async fn connect(&self) -> Result<Client> {
        Ok(Client::connect(&self.server).await?)
    }

    pub fn show(&self, json: impl FnOnce() -> Value, text: impl FnOnce() -> String) -> Result<()> {
        if self.json { say(json()) } else { say(text()) }
    }
}
