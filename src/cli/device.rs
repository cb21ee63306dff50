//! `haven device`.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::output::{print_note, table};
use super::remote::Remote;
use crate::client::{Client, SimulatedDevices};
use crate::json::{self, enum_word};
use crate::layout::formats::text::counted;
use crate::proto::{Charger, Device, DeviceState, ListDevicesResponse};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    remote: Remote,
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, clap::Subcommand)]
enum Action {
    /// List the doors, lifts and shared chargers, and whom they serve
    List,
    /// Play the controllers of all doors and lifts until interrupted. Never use it on a real floor
    Simulate {
        /// Make them this many times as fast as the service is told
        #[arg(long, value_name = "FACTOR", allow_negative_numbers = true, default_value_t = 1.0)]
        pace: f64,
    },
}

pub async fn run(Args { remote, action }: Args) -> Result<()> {
    let client = remote.connect().await?;
    match action {
        Action::List => list(&client.devices().await?, &remote),
        Action::Simulate { pace } => simulate(&client, pace, &remote).await,
    }
}

async fn simulate(client: &Client, pace: f64, remote: &Remote) -> Result<()> {
    let stop = super::stop_signal()?;
    let attached = client.devices().await?.devices.into_iter().find(|device| device.connected);
    ensure!(attached.is_none(), "{} has a controller, which this would cut off", attached.unwrap_or_default().id);
    let devices = SimulatedDevices::new(client).pace(pace).start().await?;
    print_note("The doors and lifts are attached. Ctrl-C stops them.");
    stop.await;
    let commands = devices.completed_commands();
    remote.show(|| json!({"commands": commands}), || counted(commands, "command"))
}

fn list(ListDevicesResponse { devices, chargers, .. }: &ListDevicesResponse, remote: &Remote) -> Result<()> {
    let object = || {
        json!({
            "devices": devices.iter().map(json::device).collect::<Value>(),
            "chargers": chargers.iter().map(json::charger).collect::<Value>(),
        })
    };
    remote.show(object, || match (devices.is_empty(), chargers.is_empty()) {
        (true, true) => "the service operates no door or lift, and its layout has no shared charger".into(),
        (false, true) => as_table(devices),
        (true, false) => chargers_as_table(chargers),
        (false, false) => format!("{}\n\n{}", as_table(devices), chargers_as_table(chargers)),
    })
}

fn kind(device: &Device) -> String {
    enum_word(device.kind().as_str_name())
}

pub fn condition(device: &Device) -> String {
    enum_word(device.condition().as_str_name())
}

/// As in "open at L2". Empty if there is none.
fn state_in_words(state: Option<&DeviceState>) -> String {
    state.map_or(String::new(), |state| {
        let door = if state.open { "open" } else { "shut" };
        if state.level.is_empty() { door.into() } else { format!("{door} at {}", state.level) }
    })
}

pub fn charger_state(charger: &Charger) -> String {
    let state = match charger {
        Charger { failed: true, .. } => "failed",
        Charger { occupied: true, .. } => "occupied",
        _ if charger.robot_id.is_empty() => "free",
        _ => "reserved",
    };
    state.into()
}

/// As in "lift east is moving, shut at L1".
pub fn in_words(device: &Device) -> String {
    let state =
        if device.state.is_some() { format!(", {}", state_in_words(device.state.as_ref())) } else { String::new() };
    format!("{} {} is {}{state}", kind(device), device.id, condition(device))
}

pub fn charger_in_words(charger: &Charger) -> String {
    let robot = if charger.robot_id.is_empty() { String::new() } else { format!(" ({})", charger.robot_id) };
    format!("charger {} is {}{robot}", charger.node, charger_state(charger))
}

pub fn as_table(devices: &[Device]) -> String {
    let row = |device: &Device| {
        [
            device.id.clone(),
            kind(device),
            condition(device),
            state_in_words(device.state.as_ref()),
            state_in_words(device.wanted.as_ref()),
            device.robot_id.clone(),
            device.detail.clone(),
        ]
    };
    table(["ID", "KIND", "CONDITION", "STATE", "WANTED", "ROBOT", "DETAIL"], devices.iter().map(row))
}

fn chargers_as_table(chargers: &[Charger]) -> String {
    let row = |charger: &Charger| [charger.node.clone(), charger_state(charger), charger.robot_id.clone()];
    table(["CHARGER", "STATE", "ROBOT"], chargers.iter().map(row))
}
