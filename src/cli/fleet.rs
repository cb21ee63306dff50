//! `haven fleet`.

use std::collections::HashSet;

use anyhow::Result;
use serde_json::{Value, json};

use super::remote::Remote;
use super::{device, robot};
use crate::client::Client;
use crate::json;
use crate::layout::Names;
use crate::layout::formats::text::counted;
use crate::proto::{Door, GetLayoutResponse, Lane, Lift, Node, ResumeFleetRequest, Robot, WatchFleetResponse, Ways};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// Give no robot a further command. This is no emergency stop
    Pause,
    /// Send every robot to its Haven now, loaded or not, as for a fire alarm
    Recall,
    /// End the pause and the recall
    Resume {
        /// End only the pause
        #[arg(long)]
        keep_recall: bool,
    },
    /// Close nodes and lanes
    Close(WayFlags),
    /// Reopen nodes and lanes
    Reopen(WayFlags),
    /// Print the changes of robots and devices, and the alerts, as they happen
    Watch,
    /// Show the layout; --json lists its nodes and lanes
    Layout,
}

#[derive(Debug, clap::Args)]
#[command(group = clap::ArgGroup::new("ways").required(true).multiple(true).args(["node", "lane"]))]
struct WayFlags {
    /// A node; repeat for more
    #[arg(long)]
    node: Vec<String>,
    /// The lane between two nodes, in both directions; repeat for more
    #[arg(long, num_args = 2, value_names = ["FROM", "TO"])]
    lane: Vec<String>,
    /// Only the direction from FROM to TO
    #[arg(long, requires = "lane")]
    one_way: bool,
}

impl WayFlags {
    async fn ways(self, client: &Client) -> Result<Ways> {
        let layout = if self.lane.is_empty() || self.one_way { Default::default() } else { client.layout().await? };
        let known: HashSet<_> = layout.lanes.iter().map(|lane| (&lane.from_node, &lane.to_node)).collect();
        let ids = node_ids(&layout);
        let mut lanes = Vec::new();
        for ends in self.lane.as_chunks::<2>().0 {
            let [from, to] = ends.each_ref().map(|name| ids.find(name).unwrap_or(name));
            let lane = |from: &String, to: &String| Lane {
                from_node: from.clone(),
                to_node: to.clone(),
                ticks: 0,
                track: None,
            };
            // Where there is neither direction, the service says so.
            if known.contains(&(from, to)) || !known.contains(&(to, from)) {
                lanes.push(lane(from, to));
            }
            if known.contains(&(to, from)) {
                lanes.push(lane(to, from));
            }
        }
        Ok(Ways { nodes: self.node, lanes })
    }
}

/// The node id that the service takes each name for.
pub fn node_ids(layout: &GetLayoutResponse) -> Names<&String> {
    let nodes = layout.nodes.iter().map(|node| (&node.id, &node.id));
    let stations = layout.stations.iter().filter_map(|station| Some((&station.name, station.nodes.first()?)));
    let mut ids = Names::default();
    for (name, id) in nodes.chain(stations) {
        ids.add(name.as_str().into(), id);
    }
    ids
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    match action {
        Action::Pause => {
            client.pause_fleet().await?;
            remote.show(
                || json!({"paused": true}),
                || "the fleet is paused; robots finish the commands that they have".into(),
            )
        }
        Action::Recall => {
            let paused = client.recall_fleet().await?.paused;
            let outcome = if paused {
                ", but PAUSED, so no robot moves: `haven fleet resume --keep-recall` lets them go to their Havens"
            } else {
                "; robots go to their Havens, and stay there until `haven fleet resume`"
            };
            remote.show(|| json!({"paused": paused, "recalled": true}), || format!("the fleet is recalled{outcome}"))
        }
        Action::Resume { keep_recall } => {
            let recalled = client.resume_fleet_as(ResumeFleetRequest { keep_recall }).await?.recalled;
            let text = || format!("the fleet is {}", state_in_words(false, recalled));
            remote.show(|| json!({"paused": false, "recalled": recalled}), text)
        }
        Action::Close(flags) => {
            let answer = client.close(flags.ways(&client).await?).await?;
            let ids = |robots: &[Robot]| robots.iter().map(|robot| robot.id.clone()).collect::<Vec<_>>();
            let closed = answer.closed.unwrap_or_default();
            let stranded = ids(&answer.stranded);
            let inside = ids(&answer.inside);
            let mut lines = vec![format!("closed: {}", in_words(&closed))];
            lines.extend(
                answer.stranded.iter().map(|robot| format!("robot {} is stranded: {}", robot.id, robot.detail)),
            );
            lines.extend(inside.iter().map(|id| format!("robot {id} is inside, or on its way in")));
            remote.show(
                || json!({"closed": json::ways(&closed), "stranded": stranded, "inside": inside}),
                || lines.join("\n"),
            )
        }
        Action::Reopen(flags) => {
            let closed = client.reopen(flags.ways(&client).await?).await?.closed.unwrap_or_default();
            remote.show(|| json!({"closed": json::ways(&closed)}), || format!("closed: {}", in_words(&closed)))
        }
        Action::Watch => watch(&client, &remote).await,
        Action::Layout => layout(&client, &remote).await,
    }
}

async fn watch(client: &Client, remote: &Remote) -> Result<()> {
    let mut changes = client.watch_fleet().await?;
    let mut state_before = state_in_words(false, false);
    while let Some(change) = changes.next().await? {
        let WatchFleetResponse { tick, robots, removed_robot_ids, alerts, paused, recalled, closed, .. } = &change;
        let object = || {
            json!({
                "tick": tick,
                "robots": robots.iter().map(json::robot).collect::<Vec<_>>(),
                "removed_robot_ids": removed_robot_ids,
                "alerts": alerts.iter().map(json::alert).collect::<Vec<_>>(),
                "devices": change.devices.iter().map(json::device).collect::<Vec<_>>(),
                "chargers": change.chargers.iter().map(json::charger).collect::<Vec<_>>(),
                "paused": paused,
                "recalled": recalled,
                "closed": closed.as_ref().map(json::ways),
            })
        };
        let mut lines: Vec<_> =
            robots.iter().map(|robot| format!("{} is {} at {}", robot.id, robot::state(robot), robot.node)).collect();
        lines.extend(removed_robot_ids.iter().map(|id| format!("{id} is removed")));
        lines.extend(change.devices.iter().map(device::in_words));
        lines.extend(change.chargers.iter().map(device::charger_in_words));
        lines.extend(alerts.iter().map(|alert| format!("ALERT: {}", alert.message)));
        if let Some(closed) = &closed {
            lines.push(format!("closed: {}", in_words(closed)));
        }
        let state = state_in_words(*paused, *recalled);
        if state != state_before {
            lines.push(format!("the fleet is {state}"));
        }
        remote.show(object, || lines.iter().map(|line| format!("{tick:>6}  {line}")).collect::<Vec<_>>().join("\n"))?;
        state_before = state;
    }
    Ok(())
}

async fn layout(client: &Client, remote: &Remote) -> Result<()> {
    let layout = client.layout().await?;
    let usable = layout.nodes.iter().filter(|node| node.takes_tasks).count();
    remote.show(
        || layout_as_json(&layout),
        || {
            let (nodes, lanes) = (counted(layout.nodes.len(), "node"), counted(layout.lanes.len(), "directed lane"));
            let chargers = layout.nodes.iter().filter(|node| node.charger).count();
            let fittings = [(layout.doors.len(), "door"), (layout.lifts.len(), "lift"), (chargers, "charger")];
            let fittings = fittings.into_iter().filter(|&(count, _)| count > 0);
            let text =
                format!("{nodes}, of which {usable} {} tasks; {lanes}", if usable == 1 { "takes" } else { "take" });
            fittings.fold(text, |text, (count, kind)| format!("{text}; {}", counted(count, kind)))
        },
    )
}

fn layout_as_json(layout: &GetLayoutResponse) -> Value {
    let node = |node: &Node| json!({"id": node.id, "x": node.x, "y": node.y, "endpoint": node.endpoint, "takes_tasks": node.takes_tasks, "level": node.level});
    let lane = |lane: &Lane| json!({"from": lane.from_node, "to": lane.to_node, "ticks": lane.ticks});
    let door = |door: &Door| {
        let lanes: Value = door.lanes.iter().map(|lane| json!([lane.from_node, lane.to_node])).collect();
        json!({"name": door.name, "lanes": lanes})
    };
    let lift = |lift: &Lift| json!({"name": lift.name, "nodes": lift.nodes, "levels": lift.levels});
    let ids_where = |is_marked: fn(&&Node) -> bool| layout.nodes.iter().filter(is_marked).map(|node| &*node.id);
    json!({
        "stations": layout.stations.iter().map(|station| (&*station.name, &station.nodes[..])).collect::<Value>(),
        "nodes": layout.nodes.iter().map(node).collect::<Value>(),
        "lanes": layout.lanes.iter().map(lane).collect::<Value>(),
        "doors": layout.doors.iter().map(door).collect::<Value>(),
        "lifts": layout.lifts.iter().map(lift).collect::<Value>(),
        "chargers": ids_where(|node| node.charger).collect::<Value>(),
        "no_waiting": ids_where(|node| node.no_waiting).collect::<Value>(),
    })
}

pub fn state_in_words(paused: bool, recalled: bool) -> &'static str {
    match (paused, recalled) {
        (true, true) => "paused and recalled",
        (true, false) => "paused",
        (false, true) => "recalled",
        (false, false) => "running",
    }
}

pub fn in_words(ways: &Ways) -> String {
    let lanes = ways.lanes.iter().map(|lane| format!("{} > {}", lane.from_node, lane.to_node));
    let all: Vec<_> = ways.nodes.iter().cloned().chain(lanes).collect();
    if all.is_empty() { "nothing".into() } else { all.join("; ") }
}
