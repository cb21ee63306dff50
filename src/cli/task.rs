//! `haven task`.

use std::time::{Duration, UNIX_EPOCH};

use anyhow::Result;
use serde_json::json;

use super::output::table;
use super::remote::Remote;
use super::submission::{Submission, label};
use crate::client::Client;
use crate::json::{self, enum_word};
use crate::proto::{ListTasksRequest, Moment, Task, TaskState};
use crate::server::MAX_PAGE;

/// No later time can be written as a date.
const YEAR_10000_MS: u64 = 253_402_300_800_000;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Submit a task, or a file of them
    Submit(Box<Submission>),
    /// Show one task
    Get { id: String },
    /// List the tasks in order of submission. Times are ticks, and ~ marks an expected one
    List {
        /// Only tasks in these states
        #[arg(long, value_delimiter = ',', value_parser = ["pending", "assigned", "picked_up", "delivered", "cancelled", "failed"])]
        state: Vec<String>,
        /// Only this robot's tasks
        #[arg(long, value_name = "ID")]
        robot: Option<String>,
        /// Only tasks with this label; repeat for more
        #[arg(long, value_name = "KEY=VALUE", value_parser = label)]
        label: Vec<(String, String)>,
    },
    /// Print each change to a task as it happens
    Watch {
        /// Begin after this sequence number; 0 replays all [default: now]
        #[arg(long, value_name = "SEQUENCE")]
        after: Option<u64>,
    },
    /// Cancel a task
    Cancel {
        id: String,
        /// Where to put the load, if it has been picked up
        #[arg(long, value_name = "NODE")]
        put_down_at: Option<String>,
    },
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let task = match action {
        Action::Submit(submission) if submission.file.is_some() => {
            return show_all(&remote, &submission.send(&client).await?);
        }
        Action::Submit(submission) => submission.send(&client).await?.pop().unwrap_or_default(),
        Action::Get { id } => {
            let task = client.task(&id).await?;
            return remote.show(|| json::task(&task), || as_table(std::slice::from_ref(&task)) + &constraints(&task));
        }
        Action::Cancel { id, put_down_at } => client.cancel(&id, put_down_at.as_deref()).await?,
        Action::List { state, robot, label } => {
            let states = state
                .iter()
                .filter_map(|name| TaskState::from_str_name(&format!("TASK_STATE_{}", name.to_uppercase())));
            let request = ListTasksRequest {
                page_size: MAX_PAGE as i32,
                page_token: String::new(),
                states: states.map(i32::from).collect(),
                robot_id: robot.unwrap_or_default(),
                labels: label.into_iter().collect(),
            };
            return list(&client, &remote, request).await;
        }
        Action::Watch { after } => return watch(&client, &remote, after).await,
    };
    remote.show(|| json::task(&task), || as_table(std::slice::from_ref(&task)))
}

fn show_all(remote: &Remote, tasks: &[Task]) -> Result<()> {
    remote.show(|| tasks.iter().map(json::task).collect(), || as_table(tasks))
}

async fn list(client: &Client, remote: &Remote, mut request: ListTasksRequest) -> Result<()> {
    let mut tasks = Vec::new();
    loop {
        let page = client.list_tasks(request.clone()).await?;
        tasks.extend(page.tasks);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return show_all(remote, &tasks);
        }
    }
}

async fn watch(client: &Client, remote: &Remote, after: Option<u64>) -> Result<()> {
    let mut changes = client.watch_tasks(after.unwrap_or(client.status().await?.last_sequence)).await?;
    while let Some(change) = changes.next().await? {
        let sequence = change.sequence;
        let task = change.task.unwrap_or_default();
        let line = || {
            format!("{sequence:>6}  {}  {}  {}  {}", task.id(), state(&task), task.robot_id, task.reason)
                .trim_end()
                .into()
        };
        remote.show(|| json!({"sequence": sequence, "task": json::task(&task)}), line)?;
    }
    Ok(())
}

fn state(task: &Task) -> String {
    enum_word(task.state().as_str_name())
}

/// A line for each that is set.
fn constraints(task: &Task) -> String {
    let spec = task.spec.clone().unwrap_or_default();
    let when = |moment: Option<Moment>| match moment {
        Some(Moment { tick: Some(tick), .. }) => format!("tick {tick}"),
        Some(Moment { unix_ms: Some(ms @ ..YEAR_10000_MS), .. }) => {
            humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_millis(ms)).to_string()
        }
        Some(_) => "after the year 9999".into(),
        None => String::new(),
    };
    let mut labels: Vec<_> =
        spec.labels.iter().map(|(key, value)| format!("{key}={value}").escape_debug().to_string()).collect();
    labels.sort();
    let lines = [
        ("priority", if spec.priority == 0 { String::new() } else { spec.priority.to_string() }),
        ("deadline", when(spec.deadline)),
        ("earliest start", when(spec.earliest_start)),
        ("only for robot", spec.robot_id),
        ("capabilities", spec.capabilities.join(", ")),
        ("after", spec.after.join(", ")),
        ("labels", labels.join(", ")),
    ];
    let lines = lines.iter().filter(|line| !line.1.is_empty()).map(|(name, value)| format!("\n{name}: {value}"));
    let plain = [&spec.pickup_parameters, &spec.delivery_parameters];
    let by_stop = (1..).zip(plain).chain((1..).zip(spec.stops.iter().map(|stop| &stop.parameters)));
    let parameters = by_stop
        .filter(|(_, given)| !given.is_empty())
        .map(|(stop, given)| format!("\nparameters at stop {stop}: {}", json!(json::parameters(given))));
    lines.chain(parameters).collect()
}

/// Times are ticks; `~` marks an expected one.
fn as_table(tasks: &[Task]) -> String {
    let row = |task: &Task| {
        let spec = task.spec.clone().unwrap_or_default();
        let places = if spec.stops.is_empty() {
            vec![(spec.pickup, spec.pickup_station), (spec.delivery, spec.delivery_station)]
        } else {
            spec.stops.into_iter().map(|stop| (stop.node, stop.station)).collect()
        };
        let with_dock = |(place, (node, station)): (usize, (String, String))| match task.stop_nodes.get(place) {
            Some(dock) if !station.is_empty() => format!("{station} ({dock})"),
            _ => node,
        };
        let nodes: Vec<_> = places.into_iter().enumerate().map(with_dock).collect();
        let time = |tick: Option<u64>, expected: Option<Moment>| {
            tick.map(|tick| tick.to_string())
                .or(expected.map(|moment| format!("~{}", moment.tick())))
                .unwrap_or("-".into())
        };
        [
            spec.id,
            state(task) + if task.late { ", late" } else { "" },
            nodes.join(" > "),
            task.robot_id.clone(),
            task.released_tick.to_string(),
            time(task.picked_up_tick, task.expected_pickup),
            time(task.delivered_tick, task.expected_delivery),
            task.reason.clone(),
        ]
    };
    table(["ID", "STATE", "STOPS", "ROBOT", "RELEASED", "PICKED UP", "DELIVERED", "REASON"], tasks.iter().map(row))
}
