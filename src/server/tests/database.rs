//! A store in memory that several instances share, under virtual time. It fails when told to.

use std::cell::Cell;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, SystemTime};

use fastrand::Rng;
use tokio::time::Instant;

use crate::dispatch::TaskKey;
use crate::dispatch::record::TaskRecord;
use crate::dispatch::tests::bodies::chance;
use crate::dispatch::tests::disk::Disk;
use crate::store::{Commit, Reader, Result, Store, StoreError, Stored};

pub struct Contents {
    pub disk: Disk,
    pub is_down: bool,
    /// The chance that a commit fails. Half of those are stored all the same.
    pub failure_rate: f32,
    pub failures: usize,
    pub takeovers: usize,
    pub lease_until: Instant,
    pub leader: String,
    lease: Duration,
    term: u64,
    rng: Rng,
}

#[derive(Clone)]
pub struct Database(Arc<Mutex<Contents>>);

/// One instance's connection.
pub struct Session {
    database: Database,
    term: u64,
    held_until: Cell<Instant>,
}

impl Database {
    pub fn new(seed: u64, lease: Duration) -> Self {
        Self(Arc::new(Mutex::new(Contents {
            disk: Disk::default(),
            is_down: false,
            failure_rate: 0.0,
            failures: 0,
            takeovers: 0,
            lease_until: Instant::now(),
            lease,
            term: 0,
            leader: String::new(),
            rng: Rng::with_seed(seed),
        })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap()
    }

    pub fn connect(&self) -> Box<dyn Store> {
        Box::new(Session { database: self.clone(), term: 0, held_until: Instant::now().into() })
    }

    fn reach(&self) -> Result<MutexGuard<'_, Contents>> {
        Some(self.lock()).filter(|contents| !contents.is_down).ok_or_else(|| failed("the database is down"))
    }
}

fn failed(cause: &str) -> StoreError {
    StoreError::Failed(cause.into())
}

impl Session {
    /// Renews the lease, unless another has begun a term since.
    fn fence(&self) -> Result<MutexGuard<'_, Contents>> {
        let mut contents = self.database.reach()?;
        if contents.term != self.term {
            return Err(failed("another instance has taken over"));
        }
        contents.lease_until = Instant::now() + contents.lease;
        self.held_until.set(contents.lease_until);
        Ok(contents)
    }
}

impl Store for Session {
    fn lead(&mut self, address: &str) -> Result<()> {
        let mut contents = self.database.reach()?;
        if contents.leader != address {
            if Instant::now() < contents.lease_until {
                return Err(StoreError::LedBy(contents.leader.clone()));
            }
            contents.takeovers += usize::from(contents.term > 0);
            contents.leader = address.into();
        }
        contents.term += 1;
        self.term = contents.term;
        drop(contents);
        self.fence().map(drop)
    }

    fn confirm(&self) -> Result<()> {
        self.fence().map(drop).or_else(|error| (Instant::now() < self.held_until.get()).then_some(()).ok_or(error))
    }

    fn load(&mut self) -> Result<Stored> {
        Ok(Stored { saved: self.database.reach()?.disk.read(), step_answer: None })
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        let contents = &mut *self.fence()?;
        let fails = chance(&mut contents.rng, contents.failure_rate);
        if !fails || contents.rng.bool() {
            contents.disk.write(commit.facts.clone());
        }
        contents.failures += usize::from(fails);
        if fails { Err(failed("the commit got no answer")) } else { Ok(()) }
    }

    fn find(&mut self, ids: &[&str]) -> Result<Vec<TaskRecord>> {
        let contents = self.database.reach()?;
        Ok(ids.iter().filter_map(|&id| contents.disk.tasks.get(id).cloned()).collect())
    }

    fn prune(&mut self, _: SystemTime, _: u64) -> Result<bool> {
        self.database.reach().map(|_| false)
    }

    fn reader(&self) -> Result<Arc<dyn Reader>> {
        Ok(Arc::new(self.database.clone()))
    }
}

/// The simulation looks at the disk itself.
impl Reader for Database {
    fn task(&self, _: &str) -> Result<Option<TaskRecord>> {
        unreachable!()
    }

    fn tasks(&self, _: TaskKey, _: bool, _: usize) -> Result<Vec<TaskRecord>> {
        unreachable!()
    }

    fn events(&self, _: u64, _: usize) -> Result<Vec<(u64, TaskRecord)>> {
        unreachable!()
    }
}
