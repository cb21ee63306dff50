//! `haven robot`.

use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::output::{enum_word, note, table};
use super::remote::Remote;
use crate::client::{Client, SimulatedFleet};
use crate::proto::{Alert, Robot};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the robots, their state, and whom they wait for
    List,
    /// List the newest alerts
    Alerts,
    /// Give work again to a robot that has been unloaded by hand
    Resume { id: String },
    /// Play the controllers of all robots until interrupted. Never use it on a real floor
    Simulate {
        /// The time for one move [default: the service's tick]
        #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
        move_time: Option<Duration>,
    },
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let robots = match action {
        Action::List => client.robots().await?,
        Action::Resume { id } => vec![client.resume_robot(&id).await?],
        Action::Alerts => return alerts(&client.alerts().await?, &remote),
        Action::Simulate { move_time } => return simulate(&client, &remote, move_time).await,
    };
    remote.show(|| robots.iter().map(as_json).collect(), || as_table(&robots))
}

fn alerts(alerts: &[Alert], remote: &Remote) -> Result<()> {
    let kind = |alert: &Alert| enum_word(alert.kind().as_str_name());
    let object = |alert: &Alert| json!({"tick": alert.tick, "kind": kind(alert), "robot_id": alert.robot_id, "message": alert.message});
    let row = |alert: &Alert| [alert.tick.to_string(), kind(alert), alert.message.clone()];
    remote.show(|| alerts.iter().map(object).collect(), || table(["TICK", "KIND", "MESSAGE"], alerts.iter().map(row)))
}

async fn simulate(client: &Client, remote: &Remote, move_time: Option<Duration>) -> Result<()> {
    let stop = super::stop_signal()?;
    let attached = client.robots().await?.into_iter().find(|robot| robot.connected);
    ensure!(attached.is_none(), "robot {} has a controller, which this would cut off", attached.unwrap_or_default().id);
    let fleet = move_time.into_iter().fold(SimulatedFleet::new(client), SimulatedFleet::move_time).start().await?;
    note("The robots are attached. Ctrl-C stops them.");
    stop.await;
    let tally = fleet.tally();
    remote.show(
        || json!(tally),
        || format!("{} moves, {} deliveries, {} collisions", tally.moves, tally.deliveries, tally.collisions),
    )
}

pub fn state(robot: &Robot) -> String {
    enum_word(robot.state().as_str_name())
}

fn as_json(robot: &Robot) -> Value {
    json!({
        "id": robot.id,
        "haven": robot.haven,
        "node": robot.node,
        "state": state(robot),
        "detail": robot.detail,
        "connected": robot.connected,
        "task_id": robot.task_id,
        "held_nodes": robot.held_nodes,
        "waits_for": robot.waits_for,
        "must_move": robot.must_move,
    })
}

pub fn as_table(robots: &[Robot]) -> String {
    let row = |robot: &Robot| {
        [&robot.id, &state(robot), &robot.node, &robot.haven, &robot.task_id, &robot.waits_for, &robot.detail]
            .map(String::clone)
    };
    table(["ID", "STATE", "NODE", "HAVEN", "TASK", "WAITS FOR", "DETAIL"], robots.iter().map(row))
}
