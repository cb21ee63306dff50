//! `haven robot`.

use std::time::Duration;

use anyhow::{Result, ensure};
use serde_json::json;

use super::batteries::BatteryFlags;
use super::broker::{self, BrokerFlags};
use super::commissioning;
use super::output::{print_note, table};
use super::remote::Remote;
use crate::client::SimulatedFleet;
use crate::json::{self, enum_word};
use crate::layout::DEFAULT_VEHICLE_NAME;
use crate::layout::formats::text::counted;
use crate::mqtt::Broker;
use crate::proto::{AddRobotRequest, Alert, GetRobotResponse, ListRobotsResponse, Robot};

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
    List {
        /// List only the vehicles that are heard on the MQTT broker, but are not in the fleet
        #[arg(long)]
        unknown: bool,
    },
    /// List the newest alerts
    Alerts,
    /// Show one robot with its reserved route
    Get { id: String },
    /// Add a robot that stands in its Haven
    Add {
        id: String,
        /// The node that it parks on
        #[arg(long, value_name = "NODE")]
        haven: String,
        /// Something that tasks can ask for; repeat for more
        #[arg(long, value_name = "NAME")]
        capability: Vec<String>,
        /// One of the service's vehicle types [default: default]
        #[arg(long = "type", value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
        vehicle_type: Option<String>,
        /// Its serial number, if its type is driven over VDA 5050 [default: its id]
        #[arg(long, value_name = "TEXT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
        serial: Option<String>,
    },
    /// Give a robot another Haven
    MoveHaven { id: String, haven: String },
    /// Let a robot finish what it carries, then keep it in its Haven
    Drain { id: String },
    /// Remove a robot that has been lifted off the floor; all that it held is free at once
    Remove { id: String },
    /// Give a robot no further command
    Pause { id: String },
    /// End a pause or a drain
    Resume {
        id: String,
        /// The load of a failed task has been taken off it
        #[arg(long)]
        unloaded: bool,
    },
    /// Play the controllers of all robots until interrupted. Never use it on a real floor
    Simulate {
        /// The time for a lane of one tick [default: the service's tick]
        #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
        move_time: Option<Duration>,
        /// How many moves each robot asks for at a time [default: 16 for vehicles with mass, else 1]
        #[arg(long, value_name = "N")]
        window: Option<u32>,
        /// Make the robots this many times as fast as the service is told
        #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
        pace: f64,
        #[command(flatten)]
        broker: BrokerFlags,
        /// Have VDA 5050 vehicles report each node this far before they reach it
        #[arg(long, value_name = "METRES", requires = "mqtt_url", help_heading = broker::HEADING)]
        early_reports: Option<f64>,
        #[command(flatten)]
        batteries: BatteryFlags,
    },
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    let robot = match action {
        Action::Add { id, haven, capability, vehicle_type, serial } => {
            let [vehicle_type, serial] = [vehicle_type, serial].map(Option::unwrap_or_default);
            client
                .add_robot_as(AddRobotRequest { robot_id: id, haven, capabilities: capability, vehicle_type, serial })
                .await?
        }
        Action::MoveHaven { id, haven } => client.move_haven(&id, &haven).await?,
        Action::Drain { id } => client.drain_robot(&id).await?,
        Action::Pause { id } => client.pause_robot(&id).await?,
        Action::Resume { id, unloaded } => client.resume_robot(&id, unloaded).await?,
        Action::Remove { id } => {
            client.remove_robot(&id).await?;
            return remote.show(|| json!({"removed": id}), || format!("robot {id} is removed"));
        }
        Action::List { unknown } => return list(&client.robots_and_unknown_vehicles().await?, unknown, &remote),
        Action::Get { id } => return with_route(client.robot(&id).await?, &remote),
        Action::Alerts => return alerts(&client.alerts().await?, &remote),
        Action::Simulate { move_time, window, pace, broker, early_reports, batteries } => {
            let mut fleet = SimulatedFleet::new(&client).pace(pace).early_reports(early_reports.unwrap_or(0.0));
            if let Some(time) = move_time {
                fleet = fleet.move_time(time);
            }
            if let Some(window) = window {
                fleet = fleet.window(window);
            }
            return simulate(&remote, fleet.battery_rating(batteries.rating()?), broker.broker()?).await;
        }
    };
    remote.show(|| json::robot(&robot), || as_table(std::slice::from_ref(&robot)))
}

fn list(all: &ListRobotsResponse, only_unknown: bool, remote: &Remote) -> Result<()> {
    let ListRobotsResponse { robots, unknown_vehicles: unknown, .. } = all;
    if only_unknown {
        return remote
            .show(|| unknown.iter().map(json::unknown_vehicle).collect(), || commissioning::unknown_table(unknown));
    }
    // Scripts take every entry of the JSON list for a robot.
    if remote.json && !unknown.is_empty() {
        print_note(format_args!(
            "Not in the fleet: {} on the broker. See --unknown.",
            counted(unknown.len(), "vehicle")
        ));
    }
    remote.show(
        || robots.iter().map(json::robot).collect(),
        || as_table(robots) + &commissioning::overview(robots, unknown),
    )
}

fn with_route(answer: GetRobotResponse, remote: &Remote) -> Result<()> {
    let object = json::robot_with_route(&answer);
    let robot = answer.robot.unwrap_or_default();
    let route = answer.route;
    let nodes: Vec<_> =
        route.iter().map(|step| if step.is_stop { format!("[{}]", step.node) } else { step.node.clone() }).collect();
    let facts = as_table(std::slice::from_ref(&robot)) + &commissioning::details(&robot);
    remote.show(|| object, || format!("{facts}\n\nroute, with [stops]: {}", nodes.join(" ")))
}

fn alerts(alerts: &[Alert], remote: &Remote) -> Result<()> {
    let row = |alert: &Alert| [alert.tick.to_string(), enum_word(alert.kind().as_str_name()), alert.message.clone()];
    remote.show(
        || alerts.iter().map(json::alert).collect(),
        || table(["TICK", "KIND", "MESSAGE"], alerts.iter().map(row)),
    )
}

async fn simulate(remote: &Remote, mut fleet: SimulatedFleet, broker: Option<Broker>) -> Result<()> {
    let stop = super::stop_signal()?;
    let mut cast = fleet.cast().await?;
    match broker {
        Some(broker) => fleet = fleet.broker(broker),
        None if cast.over_mqtt.is_empty() => {}
        None => {
            ensure!(!cast.over_grpc.is_empty(), "every robot has a VDA 5050 type: give their broker as --mqtt-url");
            let left_out = counted(std::mem::take(&mut cast.over_mqtt).len() as u64, "VDA 5050 vehicle");
            print_note(format!("Without --mqtt-url, this leaves out {left_out}."));
        }
    }
    let attached = cast.over_grpc.into_iter().chain(cast.over_mqtt).find(|robot| robot.connected);
    ensure!(attached.is_none(), "robot {} has a controller, which this would cut off", attached.unwrap_or_default().id);
    let fleet = fleet.start().await?;
    print_note("The robots are attached. Ctrl-C stops them.");
    stop.await;
    let tally = fleet.tally();
    remote.show(
        || json!(tally),
        || {
            let mut counts = vec![
                counted(tally.moves, "move"),
                counted(tally.deliveries, "delivery"),
                counted(tally.collisions, "collision"),
            ];
            counts.extend((tally.flat_batteries > 0).then(|| counted(tally.flat_batteries, "flat battery")));
            counts.join(", ")
        },
    )
}

pub fn state(robot: &Robot) -> String {
    enum_word(robot.state().as_str_name())
}

pub fn as_table(robots: &[Robot]) -> String {
    let row = |robot: &Robot| {
        let battery = robot.battery_percent.map_or(String::new(), |percent| format!("{percent}%"));
        let battery = if robot.charger.is_empty() { battery } else { format!("{battery} > {}", robot.charger) };
        let task = if robot.loaded { format!("{} (loaded)", robot.task_id) } else { robot.task_id.clone() };
        let waits_for = if robot.waits_for.is_empty() { &robot.waits_for_device } else { &robot.waits_for };
        [&robot.id, &state(robot), &robot.node, &robot.haven, &battery, &task, waits_for, &robot.detail]
            .map(String::clone)
    };
    if robots.iter().all(|robot| ["", DEFAULT_VEHICLE_NAME].contains(&robot.vehicle_type.as_str())) {
        return table(
            ["ID", "STATE", "NODE", "HAVEN", "BATTERY", "TASK", "WAITS FOR", "DETAIL"],
            robots.iter().map(row),
        );
    }
    let typed_row = |robot: &Robot| {
        let [id, state, node, haven, battery, task, waits_for, detail] = row(robot);
        [id, state, node, haven, robot.vehicle_type.clone(), battery, task, waits_for, detail]
    };
    table(
        ["ID", "STATE", "NODE", "HAVEN", "TYPE", "BATTERY", "TASK", "WAITS FOR", "DETAIL"],
        robots.iter().map(typed_row),
    )
}
