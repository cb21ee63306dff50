//! `haven status`.

use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use serde_json::json;

use super::remote::Remote;
use super::{fleet, robot};
use crate::json;
use crate::proto::Robot;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
}

pub async fn run(Args { remote }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let status = client.status().await?;
    let robots = client.robots().await?;
    let closed = status.closed.clone().unwrap_or_default();
    let object = || {
        let mut object = json!({
            "version": status.version,
            "mode": status.mode,
            "policy": status.policy,
            "ready": status.ready,
            "durable": status.durable,
            "paused": status.paused,
            "closed": json::ways(&closed),
            "tick": status.tick,
            "open_tasks": status.open_tasks,
            "pending_tasks": status.pending_tasks,
            "last_sequence": status.last_sequence,
            "robots": robots.len(),
            "robots_by_state": count_by_state(&robots),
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
        if let Some(broker) = &status.broker {
            lines.push(format!(
                "broker   {}; {}",
                if broker.connected { "connected" } else { "NOT CONNECTED" },
                broker.url
            ));
        }
        if status.paused {
            lines.push("fleet    PAUSED".into());
        }
        if closed != Default::default() {
            lines.push(format!("closed   {}", fleet::in_words(&closed)));
        }
        let troubled: Vec<_> = robots.iter().filter(|robot| !robot.detail.is_empty()).cloned().collect();
        if !troubled.is_empty() {
            lines.push(format!("\n{}", robot::as_table(&troubled)));
        }
        lines.join("\n")
    };
    let printed = remote.show(object, text);
    ensure!(status.ready, "the service is not ready: {}", status.not_ready_reason);
    printed
}

fn count_by_state(robots: &[Robot]) -> BTreeMap<String, usize> {
    let mut counts = BTreeMap::new();
    for robot in robots {
        *counts.entry(robot::state(robot)).or_default() += 1;
    }
    counts
}

pub fn states_in_words(robots: &[Robot]) -> String {
    count_by_state(robots).iter().map(|(state, count)| format!("{count} {state}")).collect::<Vec<_>>().join(", ")
}
