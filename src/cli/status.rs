//! `haven status`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde_json::json;
use tonic::Code;

use super::remote::Remote;
use super::{device, fleet, robot};
use crate::client::Client;
use crate::json;
use crate::proto::{ListDevicesResponse, Robot};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Args { remote }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let status = client.status().await?;
    let robots = client.robots().await?;
    let ListDevicesResponse { devices, chargers, .. } = devices_if_offered(&client).await?;
    let by_condition = tally(devices.iter().map(device::condition));
    let chargers_by_state = tally(chargers.iter().map(device::charger_state));
    let closed = status.closed.clone().unwrap_or_default();
    let object = || {
        let mut object = json!({
            "version": status.version,
            "mode": status.mode,
            "policy": status.policy,
            "ready": status.ready,
            "durable": status.durable,
            "paused": status.paused,
            "recalled": status.recalled,
            "closed": json::ways(&closed),
            "tick": status.tick,
            "open_tasks": status.open_tasks,
            "pending_tasks": status.pending_tasks,
            "last_sequence": status.last_sequence,
            "robots": robots.len(),
            "robots_by_state": tally(robots.iter().map(robot::state)),
            "devices_by_condition": by_condition,
            "chargers_by_state": chargers_by_state,
        });
        if let Some(broker) = &status.broker {
            object["broker"] = json!({"url": broker.url, "connected": broker.connected});
        }
        object
    };
    let text = || {
        let ready = if status.ready { "ready" } else { "NOT READY" };
        let storage = if status.durable { "durable" } else { "in memory" };
        let mut lines = vec![
            format!(
                "service  {ready}; version {}, {}, {}, {storage}, tick {}",
                status.version, status.mode, status.policy, status.tick
            ),
            format!("tasks    {} open, of which {} pending", status.open_tasks, status.pending_tasks),
            format!("robots   {}: {}", robots.len(), states_in_words(&robots)),
        ];
        if !devices.is_empty() {
            lines.push(format!("devices  {}: {}", devices.len(), tally_in_words(&by_condition)));
        }
        if !chargers.is_empty() {
            lines.push(format!("chargers {}: {}", chargers.len(), tally_in_words(&chargers_by_state)));
        }
        if let Some(broker) = &status.broker {
            lines.push(format!(
                "broker   {}; {}",
                if broker.connected { "connected" } else { "NOT CONNECTED" },
                broker.url
            ));
        }
        if status.paused || status.recalled {
            lines.push(format!("fleet    {}", fleet::state_in_words(status.paused, status.recalled).to_uppercase()));
        }
        if closed != Default::default() {
            lines.push(format!("closed   {}", fleet::in_words(&closed)));
        }
        let troubled: Vec<_> = robots.iter().filter(|robot| !robot.detail.is_empty()).cloned().collect();
        if !troubled.is_empty() {
            lines.push(format!("\n{}", robot::as_table(&troubled)));
        }
        let troubled: Vec<_> = devices.iter().filter(|device| !device.detail.is_empty()).cloned().collect();
        if !troubled.is_empty() {
            lines.push(format!("\n{}", device::as_table(&troubled)));
        }
        lines.join("\n")
    };
    let printed = remote.show(object, text);
    ensure!(status.ready, "the service is not ready: {}", status.not_ready_reason);
    printed
}

/// A robot's token may not list them, and a service of release 0.1.0 cannot.
async fn devices_if_offered(client: &Client) -> Result<ListDevicesResponse> {
    let not_offered = [Code::PermissionDenied, Code::Unimplemented].map(|code| code as i32);
    match client.devices().await {
        Err(error) if not_offered.contains(&error.grpc_code()) => Ok(ListDevicesResponse::default()),
        outcome => Ok(outcome?),
    }
}

fn tally(words: impl Iterator<Item = String>) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for word in words {
        *counts.entry(word).or_default() += 1;
    }
    counts
}

fn tally_in_words(counts: &BTreeMap<String, usize>) -> String {
    counts.iter().map(|(word, count)| format!("{count} {word}")).collect::<Vec<_>>().join(", ")
}

pub fn states_in_words(robots: &[Robot]) -> String {
    tally_in_words(&tally(robots.iter().map(robot::state)))
}
