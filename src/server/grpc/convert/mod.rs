//! The engine's types as protobuf messages.

mod broker;
mod building;
mod fleet;
mod tasks;

pub use broker::{broker, unknown_vehicles};
pub use building::{charger, device, device_command, door, lift};
pub use fleet::{alert, command, node, robot, robot_with_vehicle, route_step, ways};
pub use tasks::{task, task_state, task_with_forecast};

use crate::dispatch::record::Name;

fn text(name: &Option<Name>) -> String {
    name.as_deref().unwrap_or_default().into()
}
