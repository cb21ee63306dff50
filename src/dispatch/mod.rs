//! The engine: tasks, robots, policies and the granting of moves.
//!
//! It takes inputs (a task, a report, a tick) and gathers effects (commands, events, facts to
//! store). It does no I/O and reads no clock, so any run replays from its inputs.

mod engine;
mod model;
mod planning;
mod state;
#[cfg(test)]
pub mod tests;
mod view;

pub use engine::Engine;
pub use model::{
    Action, AlertKind, Command, DEFAULT_EFFORT, DeviceCommand, DeviceCondition, DeviceReport, Effects, Failure,
    Findings, Instruction, MAX_AFTER, MAX_DWELL, MAX_EFFORT, MAX_PRIORITY, MAX_WINDOW, Mode, Moment, Options,
    OutgoingCommand, Parking, Policy, Refusal, Report, RestoreError, Stop, StreamId, Task, TaskConstraints, TaskKey,
    TaskSpec, TaskState, is_loaded_after, record,
};
#[cfg(test)]
pub use model::{Alert, TaskEvent};
pub use view::{ChargerStatus, DeviceStatus, Forecast, Hindrance, Itinerary, RobotState, RobotStatus};
