//! Moving a site from SQLite to PostgreSQL.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::time::SystemTime;

use super::rows::History;
use super::sqlite::{FILE_NAME, MOVED_NOTE};
use super::{Commit, Database, Postgres, Result, Sqlite, Store, StoreError};

const ROWS_AT_ONCE: usize = 2_000;

/// Copies everything in one transaction, and returns the numbers of tasks and of events.
pub fn migrate(directory: &Path, database: &Database) -> Result<[usize; 2]> {
    if !directory.join(FILE_NAME).is_file() {
        return Err(StoreError::Failed(format!("there is no {FILE_NAME} in it")));
    }
    let mut source = Sqlite::open(directory, u64::MAX)?;
    let mut target = Postgres::open(database)?;
    target.lead("`haven migrate`").map_err(|error| match error {
        StoreError::LedBy(leader) => {
            StoreError::Failed(format!("the instance at {leader} serves that site: stop it first"))
        }
        error => error,
    })?;
    if target.load()?.saved.counters.last_task > 0 {
        return Err(StoreError::Failed("that site already has tasks: choose another name".into()));
    }
    let mut stored = source.load()?;
    let step_answer = stored.step_answer.take();
    let facts = stored.into_facts();
    let mut counts = [0; 2];
    let note = directory.join(MOVED_NOTE);
    let outcome = target.in_one_transaction(|target| {
        for (table, count) in [History::Tasks, History::Events].into_iter().zip(&mut counts) {
            let mut rows = source.history(table, 0, ROWS_AT_ONCE)?;
            while let Some(after) = rows.last().map(|row| row.number) {
                *count += rows.len();
                target.add_history(table, rows)?;
                rows = source.history(table, after, ROWS_AT_ONCE)?;
            }
        }
        target.commit(&Commit {
            facts: &facts,
            wipe: false,
            step_answer: step_answer.as_deref(),
            at: SystemTime::now(),
        })?;
        // Before the commit, so that there is no moment at which both stores could be served.
        leave_note(directory, &note, database)
            .map_err(|error| StoreError::Failed(format!("cannot write {}: {error}", note.display())))
    });
    outcome.map(|()| counts).map_err(|error| match note.is_file() {
        true => StoreError::Failed(format!(
            "{error}. If the site's tasks have not arrived in the database, delete {} and run this again",
            note.display()
        )),
        false => error,
    })
}

fn leave_note(directory: &Path, note: &Path, database: &Database) -> io::Result<()> {
    fs::write(note, format!("{database}\n"))?;
    File::options().append(true).open(note)?.sync_all()?;
    if cfg!(unix) { File::open(directory)?.sync_all() } else { Ok(()) }
}
