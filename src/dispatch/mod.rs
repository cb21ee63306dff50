//! The engine: tasks, robots, policies and the granting of moves.
//!
//! It takes inputs (a task, a report, a tick) and gathers effects (commands, events, facts to
//! store). It does no I/O and reads no clock, so any run replays from its inputs.

mod adopt;
mod book;
mod clock;
mod closures;
mod duty;
mod effects;
mod engine;
mod forecast;
mod grants;
mod lockstep;
mod obstacles;
mod obstructions;
mod operations;
mod options;
mod planning;
mod policy;
pub mod record;
mod recovery;
mod registry;
mod reports;
mod restore;
mod robot;
mod state;
mod status;
mod task;
mod task_flow;
#[cfg(test)]
pub mod tests;
mod watchdog;

pub use clock::{Clock, Moment};
pub use effects::{Alert, AlertKind, Effects, OutgoingCommand, TaskEvent, Unstored};
pub use engine::Engine;
pub use forecast::{Expected, Forecast, Hindrance};
pub use options::{DEFAULT_EFFORT, MAX_EFFORT, Mode, Options, Policy};
pub use reports::{Report, StreamId};
pub use restore::RestoreError;
pub use robot::{Command, Instruction};
pub use status::{RobotState, RobotStatus};
pub use task::{Action, MAX_DWELL, Stop, Task, TaskKey, TaskSpec, TaskState};
pub use task::{MAX_PRIORITY, TaskConstraints};
pub use task_flow::Refusal;
