//! The engine's plain data: what goes in, what comes out, and what is stored. It knows nothing of the state.

mod clock;
mod command;
mod device;
mod docking;
mod effects;
mod errors;
mod options;
pub mod record;
mod report;
mod robot;
mod task;

pub use clock::{Clock, Moment};
pub use command::{Command, Instruction};
pub use device::{DeviceCommand, DeviceCondition, DeviceReport};
pub use docking::DockChoices;
pub use effects::{Alert, AlertKind, Effects, OutgoingCommand, TaskEvent, Unstored};
pub use errors::{Refusal, RestoreError, StepError};
pub use options::{DEFAULT_EFFORT, MAX_EFFORT, Mode, Options, Parking, Policy};
pub use report::{Failure, Findings, MAX_WINDOW, Report, StreamId};
pub use robot::{Duty, Trouble};
pub use task::{
    Action, Expected, MAX_AFTER, MAX_DWELL, MAX_PRIORITY, Progress, Stop, Task, TaskConstraints, TaskKey, TaskSpec,
    TaskState, calls, is_loaded_after,
};
