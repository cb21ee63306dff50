//! Durable state. It holds the engine's decisions, not its inputs: a later planner would decide differently.

mod backup;
mod migrate;
mod postgres;
mod rows;
mod sqlite;
#[cfg(test)]
mod testing;
#[cfg(test)]
mod tests;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;

pub use backup::back_up;
pub use migrate::migrate;
pub use postgres::{DEFAULT_LEASE, Database, Postgres};
pub use sqlite::Sqlite;

use crate::dispatch::TaskKey;
use crate::dispatch::record::{Facts, Saved, TaskRecord};

/// Events dropped at a time: about a millisecond of work.
const PRUNE_BATCH: usize = 256;

#[derive(Debug, Clone)]
pub enum Storage {
    Memory,
    /// Writes fail beyond `max_bytes`.
    Directory {
        path: PathBuf,
        max_bytes: u64,
    },
    Postgres(Box<Database>),
}

impl Storage {
    pub fn open(&self) -> Result<Box<dyn Store>> {
        Ok(match self {
            Storage::Memory => Box::new(Sqlite::in_memory()?),
            Storage::Directory { path, max_bytes } => Box::new(Sqlite::open(path, *max_bytes)?),
            Storage::Postgres(database) => Box::new(Postgres::open(database)?),
        })
    }

    pub fn is_durable(&self) -> bool {
        !matches!(self, Storage::Memory)
    }

    /// Whether other instances may lead in this one's place.
    pub fn is_shared(&self) -> bool {
        matches!(self, Storage::Postgres(_))
    }
}

impl fmt::Display for Storage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Storage::Memory => out.write_str("memory"),
            Storage::Directory { path, .. } => path.display().fmt(out),
            Storage::Postgres(database) => database.fmt(out),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("another process is using it: stop that one, or choose another data directory")]
    InUse,
    #[error("this instance is a standby: the leader is {0}")]
    LedBy(String),
    #[error("it has schema version {found}, and this release reads up to {known}: run a newer release")]
    TooNew { found: u32, known: u32 },
    #[error("it is damaged ({0}): restore a backup, or start empty elsewhere")]
    Damaged(String),
    /// The disk is full, the database cannot be reached, or the like.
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

impl Stored {
    fn checked(self, has_counters: bool) -> Result<Self> {
        let is_empty = self.saved.robots.is_empty() && self.saved.open_tasks.is_empty();
        match is_empty || (has_counters && self.saved.controls.is_some()) {
            true => Ok(self),
            false => Err(StoreError::Damaged("its counters are missing".into())),
        }
    }

    /// The facts that store the same fleet again. They hold no tasks.
    fn into_facts(self) -> Facts {
        let Saved { counters, controls, robots, routes, .. } = self.saved;
        Facts { counters, events: Vec::new(), robots, routes, controls, whole_fleet: true }
    }
}

/// The one writer.
pub trait Store: Send {
    /// Becomes the writer, known to others as `address`. Once this returns, no earlier commit can
    /// still take effect, whoever made it; so [`Self::load`] tells what became of one that failed.
    fn lead(&mut self, address: &str) -> Result<()>;

    /// Fails if another may be the writer by now. It asks nobody, so it costs nothing.
    fn confirm(&self) -> Result<()>;

    fn load(&mut self) -> Result<Stored>;

    /// Durable on return. On an error, all of it or none of it may have been stored.
    fn commit(&mut self, commit: &Commit) -> Result<()>;

    /// The tasks that have one of these ids.
    fn find(&mut self, ids: &[&str]) -> Result<Vec<TaskRecord>>;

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
