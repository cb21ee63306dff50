//! `haven task`.

use anyhow::Result;
use serde_json::{Value, json};

use super::output::{enum_word, table};
use super::remote::Remote;
use crate::client::Client;
use crate::proto::{ListTasksRequest, Task, TaskSpec};
use crate::server::MAX_PAGE;

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Submit a task
    Submit {
        /// The node to pick up at; a grid cell is x,y
        #[arg(long, value_name = "NODE")]
        pickup: String,
        /// The node to deliver to
        #[arg(long, value_name = "NODE")]
        delivery: String,
        /// Your own id for it, which makes a retry safe [default: generated]
        #[arg(long)]
        id: Option<String>,
    },
    /// Show one task
    Get { id: String },
    /// List the tasks in order of submission
    List,
    /// Print each change to a task as it happens
    Watch {
        /// Begin after this sequence number; 0 replays all [default: now]
        #[arg(long, value_name = "SEQUENCE")]
        after: Option<u64>,
    },
    /// Cancel a task that has not been picked up
    Cancel { id: String },
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let task = match action {
        Action::Submit { pickup, delivery, id } => client
            .submit(vec![TaskSpec::new(id.unwrap_or_default(), pickup, delivery)])
            .await?
            .pop()
            .unwrap_or_default(),
        Action::Get { id } => client.task(&id).await?,
        Action::Cancel { id } => client.cancel(&id).await?,
        Action::List => return list(&client, &remote).await,
        Action::Watch { after } => return watch(&client, &remote, after).await,
    };
    remote.show(|| as_json(&task), || as_table(std::slice::from_ref(&task)))
}

async fn list(client: &Client, remote: &Remote) -> Result<()> {
    let (mut tasks, mut request) =
        (Vec::new(), ListTasksRequest { page_size: MAX_PAGE as i32, ..ListTasksRequest::default() });
    loop {
        let page = client.list_tasks(request.clone()).await?;
        tasks.extend(page.tasks);
        request.page_token = page.next_page_token;
        if request.page_token.is_empty() {
            return remote.show(|| tasks.iter().map(as_json).collect(), || as_table(&tasks));
        }
    }
}

async fn watch(client: &Client, remote: &Remote, after: Option<u64>) -> Result<()> {
    let mut changes = client.watch_tasks(after.unwrap_or(client.status().await?.last_sequence)).await?;
    while let Some(change) = changes.next().await? {
        let (sequence, task) = (change.sequence, change.task.unwrap_or_default());
        let line = || {
            format!("{sequence:>6}  {}  {}  {}  {}", task.id(), state(&task), task.robot_id, task.reason)
                .trim_end()
                .into()
        };
        remote.show(|| json!({"sequence": sequence, "task": as_json(&task)}), line)?;
    }
    Ok(())
}

fn state(task: &Task) -> String {
    enum_word(task.state().as_str_name())
}

fn as_json(task: &Task) -> Value {
    let spec = task.spec.clone().unwrap_or_default();
    json!({
        "id": spec.id,
        "pickup": spec.pickup,
        "delivery": spec.delivery,
        "state": state(task),
        "robot_id": task.robot_id,
        "released_tick": task.released_tick,
        "picked_up_tick": task.picked_up_tick,
        "delivered_tick": task.delivered_tick,
        "reason": task.reason,
    })
}

fn as_table(tasks: &[Task]) -> String {
    let row = |task: &Task| {
        let spec = task.spec.clone().unwrap_or_default();
        let [released, picked_up, delivered] = [Some(task.released_tick), task.picked_up_tick, task.delivered_tick]
            .map(|tick| tick.map_or("-".into(), |tick| tick.to_string()));
        [
            spec.id,
            state(task),
            spec.pickup,
            spec.delivery,
            task.robot_id.clone(),
            released,
            picked_up,
            delivered,
            task.reason.clone(),
        ]
    };
    table(
        ["ID", "STATE", "PICKUP", "DELIVERY", "ROBOT", "RELEASED", "PICKED UP", "DELIVERED", "REASON"],
        tasks.iter().map(row),
    )
}
