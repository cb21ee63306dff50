//! The engine's types as protobuf messages.

mod fleet;
mod tasks;

pub use fleet::{alert, command, node, robot, route_step, ways};
pub use tasks::{task, task_state, task_with_forecast};

use crate::dispatch::record::Name;

fn text(name: &Option<Name>) -> String {
    name.as_deref().unwrap_or_default().into()
}
