//! The SQLite schema and its migrations.

use rusqlite::Connection;

use crate::store::{Result, StoreError};

/// "HAVN", in the file's header.
const APPLICATION_ID: i32 = 0x4841_564e;

/// Entry `n` leads from schema version `n` to `n + 1`. A released entry is never edited.
pub const MIGRATIONS: &[&str] = &["
    CREATE TABLE tasks (
        key INTEGER PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        finished_by INTEGER, -- the sequence number of the event that finished it
        record TEXT NOT NULL,
        checksum INTEGER NOT NULL
    );
    CREATE INDEX tasks_by_finish ON tasks (finished_by);
    CREATE TABLE events (
        sequence INTEGER PRIMARY KEY,
        stored_at INTEGER NOT NULL, -- milliseconds since 1970
        record TEXT NOT NULL,
        checksum INTEGER NOT NULL
    );
    -- A changed robot gets a new row at the end, so that a commit touches few pages.
    CREATE TABLE robots (number INTEGER PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE routes (name TEXT PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER NOT NULL);
    CREATE TABLE meta (name TEXT PRIMARY KEY, record TEXT NOT NULL, checksum INTEGER NOT NULL);
"];

pub fn create(connection: &mut Connection) -> Result<()> {
    connection.pragma_update(None, "application_id", APPLICATION_ID)?;
    migrate(connection, MIGRATIONS)
}

/// Reads only, so a file that is refused stays as it was.
pub fn verify(connection: &Connection) -> Result<()> {
    if connection.pragma_query_value(None, "application_id", |row| row.get::<_, i32>(0))? != APPLICATION_ID {
        return Err(StoreError::Damaged("it is empty, or not a Haven Dispatch database".into()));
    }
    let (found, known) = (version(connection)?, MIGRATIONS.len() as u32);
    if found > known {
        return Err(StoreError::TooNew { found, known });
    }
    // Unlike the quick check, this one compares the indexes with their tables.
    match connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get::<_, String>(0))? {
        verdict if verdict == "ok" => Ok(()),
        verdict => Err(StoreError::Damaged(verdict.replace('\n', " "))),
    }
}

/// Applies the missing migrations, all or none.
pub fn migrate(connection: &mut Connection, migrations: &[&str]) -> Result<()> {
    let transaction = connection.transaction()?;
    for (number, migration) in (1..).zip(migrations).skip(version(&transaction)? as usize) {
        transaction.execute_batch(migration)?;
        transaction.pragma_update(None, "user_version", number)?;
    }
    Ok(transaction.commit()?)
}

fn version(connection: &Connection) -> Result<u32> {
    Ok(connection.pragma_query_value(None, "user_version", |row| row.get(0))?)
}
