//! How far this instance knows a site's commits to be durable.
//!
//! The database shows a commit to readers even if its wait for the replica was cut short, so what a read finds
//! there may yet be lost. A later write that is replicated settles all before it, and a new term is such a write.

use std::sync::{Condvar, Mutex, PoisonError};

use tokio_postgres::Row;

use super::link::USUAL_TIMEOUT;
use super::locked;
use crate::store::{Result, StoreError};

#[derive(Default)]
pub struct Acknowledged {
    state: Mutex<State>,
    commit_ended: Condvar,
}

#[derive(Default)]
struct State {
    term: i64,
    commits: i64,
    is_committing: bool,
}

impl Acknowledged {
    pub fn begin_term(&self, term: i64, commits: i64) {
        *locked(&self.state) = State { term, commits, is_committing: false };
    }

    pub fn commit(&self, number: i64, write: impl FnOnce() -> Result<()>) -> Result<()> {
        locked(&self.state).is_committing = true;
        let outcome = write();
        let mut state = locked(&self.state);
        state.is_committing = false;
        if outcome.is_ok() {
            state.commits = number;
        }
        self.commit_ended.notify_all();
        outcome
    }

    /// Passes rows that hold nothing unacknowledged. Each has the site's `term` and `commits` as they were read.
    pub fn only_if_durable(&self, rows: Vec<Row>) -> Result<Vec<Row>> {
        if let Some(row) = rows.first() {
            self.check(row.try_get("term")?, row.try_get("commits")?)?;
        }
        Ok(rows)
    }

    fn check(&self, term: i64, commits: i64) -> Result<()> {
        // A reader may see a commit a moment before its writer hears of it.
        let is_awaited = |state: &mut State| state.is_committing && state.commits < commits;
        let waited = self.commit_ended.wait_timeout_while(locked(&self.state), USUAL_TIMEOUT, is_awaited);
        let (state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        if state.term != term || state.commits < commits {
            return Err(StoreError::Failed("the database holds a write that is not known to be durable".into()));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_read_that_saw_a_commit_under_way_shares_its_outcome() {
        for succeeds in [true, false] {
            let acknowledged = Acknowledged::default();
            acknowledged.begin_term(2, 7);
            std::thread::scope(|threads| {
                let mut reader = None;
                let write = || {
                    acknowledged.check(2, 7).unwrap();
                    reader = Some(threads.spawn(|| acknowledged.check(2, 8)));
                    if succeeds { Ok(()) } else { Err(StoreError::Failed("cancelled".into())) }
                };
                assert_eq!(acknowledged.commit(8, write).is_ok(), succeeds);
                assert_eq!(reader.unwrap().join().unwrap().is_ok(), succeeds);
            });
            assert!(acknowledged.check(3, 7).is_err(), "another's term");
        }
    }
}
