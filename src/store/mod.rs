//! Durable state. It holds the engine's decisions, not its inputs: a later planner would decide differently.

mod rows;
mod schema;
mod sqlite;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::time::SystemTime;

pub use sqlite::Sqlite;

use crate::dispatch::TaskKey;
use crate::dispatch::record::{Facts, Saved, TaskRecord};

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("another process is using it: stop that one, or choose another data directory")]
    InUse,
    #[error("it has schema version {found}, and this release reads up to {known}: run a newer release")]
    TooNew { found: u32, known: u32 },
    #[error("it is damaged ({0}): restore a backup, or move the directory away to start empty")]
    Damaged(String),
    /// The disk is full, the directory is not writable, or the like.
    #[error("{0}")]
    Failed(String),
}

pub type Result<T> = std::result::Result<T, StoreError>;

/// One transaction.
#[derive(Debug)]
pub struct Commit<'a> {
    pub facts: &'a Facts,
    /// Everything stored before is dropped first.
    pub wipe: bool,
    /// The encoded answer to a lockstep `Step`, kept so that a restart can repeat it.
    pub step_answer: Option<&'a [u8]>,
    pub at: SystemTime,
}

#[derive(Debug, Default)]
pub struct Stored {
    pub saved: Saved,
    pub step_answer: Option<Vec<u8>>,
}

/// The one writer.
pub trait Store: Send {
    fn load(&mut self) -> Result<Stored>;

    /// Durable on return. On an error, all of it or none of it may have been stored.
    fn commit(&mut self, commit: &Commit) -> Result<()>;

    fn find(&mut self, id: &str) -> Result<Option<TaskRecord>>;

    /// Drops a short run of the events stored before `cutoff` or numbered up to `sequence`, with the
    /// tasks that they finished. Returns whether more may be left.
    fn prune(&mut self, cutoff: SystemTime, sequence: u64) -> Result<bool>;

    fn reader(&self) -> Result<Arc<dyn Reader>>;
}

/// Reads that never wait for planning.
pub trait Reader: Send + Sync {
    fn task(&self, id: &str) -> Result<Option<TaskRecord>>;

    /// In order of submission.
    fn tasks(&self, after: TaskKey, only_open: bool, limit: usize) -> Result<Vec<TaskRecord>>;

    /// The oldest events still kept with a sequence number above `after`.
    fn events(&self, after: u64, limit: usize) -> Result<Vec<(u64, TaskRecord)>>;
}
