//! The embedded store: one SQLite file in write-ahead mode, synced on every commit.

pub(super) mod schema;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use rusqlite::config::DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE as NO_CHECKPOINT_ON_CLOSE;
use rusqlite::{Connection, ErrorCode, OpenFlags, Params, params};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::rows::{Checksummed, History, HistoryRow, decode, encode, milliseconds, signed};
use super::{Commit, PRUNE_BATCH, Reader, Result, Store, StoreError, Stored};
use crate::dispatch::TaskKey;
use crate::dispatch::record::{Name, RobotRecord, Saved, TaskRecord};

pub const FILE_NAME: &str = "haven.sqlite";
/// This file says where the site has gone. Serving it from here too would put two dispatchers on one floor.
pub const MOVED_NOTE: &str = "moved.txt";
const PAGE_BYTES: u64 = 4096;

pub struct Sqlite {
    writer: Arc<SharedConnection>,
    /// By name, the number of each robot's row.
    robot_rows: HashMap<Name, i64>,
    /// `None` in memory, where readers share the writer's connection.
    path: Option<PathBuf>,
    /// The system releases this lock however the process ends.
    _lock: Option<File>,
}

struct SharedConnection(Mutex<Connection>);

pub fn refuse_if_moved(directory: &Path) -> Result<()> {
    let note = fs::read_to_string(directory.join(MOVED_NOTE));
    note.map_or(Ok(()), |to| Err(StoreError::Failed(format!("it has moved to {}: serve it from there", to.trim()))))
}

impl Sqlite {
    /// Opens the store in `directory`, or creates it. Writes fail once the file would pass `max_bytes`.
    pub fn open(directory: &Path, max_bytes: u64) -> Result<Self> {
        fs::create_dir_all(directory)?;
        let lock = File::options().create(true).append(true).open(directory.join("lock"))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => StoreError::InUse,
            TryLockError::Error(error) => error.into(),
        })?;
        refuse_if_moved(directory)?;
        let path = directory.join(FILE_NAME);
        if !path.try_exists()? {
            create(directory, &path)?;
        } else if path.metadata()?.len() == 0 {
            // SQLite would take it for a new database and delete the log beside it.
            return Err(StoreError::Damaged(format!("{FILE_NAME} is empty")));
        }
        let mut connection = Connection::open_with_flags(&path, OpenFlags::SQLITE_OPEN_READ_WRITE)?;
        // Until the first commit the data may yet be refused, and must then stay untouched.
        connection.set_db_config(NO_CHECKPOINT_ON_CLOSE, true)?;
        schema::verify(&connection)?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -32768")?;
        // A checkpoint holds up every command, and the same few pages change again and again.
        connection.pragma_update(None, "wal_autocheckpoint", 8_192)?;
        connection.pragma_update(None, "journal_size_limit", 64 << 20)?;
        connection.pragma_update(None, "max_page_count", (max_bytes / PAGE_BYTES).clamp(1, 1 << 31) as i64)?;
        schema::migrate(&mut connection, schema::MIGRATIONS)?;
        Ok(Self {
            writer: Arc::new(SharedConnection(connection.into())),
            robot_rows: HashMap::new(),
            path: Some(path),
            _lock: Some(lock),
        })
    }

    pub fn in_memory() -> Result<Self> {
        let mut connection = Connection::open_in_memory()?;
        schema::create(&mut connection)?;
        Ok(Self {
            writer: Arc::new(SharedConnection(connection.into())),
            robot_rows: HashMap::new(),
            path: None,
            _lock: None,
        })
    }

    /// Up to `limit` rows of the table, as they are stored, with numbers above `after`.
    pub(super) fn history(&self, table: History, after: i64, limit: usize) -> Result<Vec<HistoryRow>> {
        let query = match table {
            History::Tasks => "SELECT record, checksum, key, finished_by FROM tasks WHERE key > ? ORDER BY key LIMIT ?",
            History::Events => {
                "SELECT record, checksum, sequence, stored_at FROM events WHERE sequence > ? ORDER BY sequence LIMIT ?"
            }
        };
        self.writer.rows(query, [after, limit as i64], |row| {
            let id = record::<TaskRecord>(row)?.spec.id.to_string();
            let checksummed = Checksummed { json: row.get(0)?, checksum: row.get(1)? };
            Ok(HistoryRow { number: row.get(2)?, mark: row.get(3)?, id, checksummed })
        })
    }
}

/// The file appears whole or not at all, so an empty one is always a damaged one.
fn create(directory: &Path, path: &Path) -> Result<()> {
    if path.with_extension("sqlite-wal").try_exists()? {
        return Err(StoreError::Damaged(format!("{FILE_NAME} is missing, but its log is there")));
    }
    let draft = path.with_extension("new");
    File::create(&draft)?;
    let mut connection = Connection::open(&draft)?;
    schema::create(&mut connection)?;
    connection.pragma_update(None, "journal_mode", "wal")?;
    connection.close().map_err(|(_, error)| error)?;
    fs::rename(draft, path)?;
    if cfg!(unix) {
        File::open(directory)?.sync_all()?;
    }
    Ok(())
}

impl Store for Sqlite {
    /// The lock on the directory has settled that.
    fn lead(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn confirm(&self) -> Result<()> {
        Ok(())
    }

    fn load(&mut self) -> Result<Stored> {
        let shared = &self.writer;
        let meta = "SELECT record, checksum FROM meta WHERE name = ?";
        let counters = shared.records(meta, ["counters"])?.pop();
        let numbered = |row: &rusqlite::Row| Ok((record::<RobotRecord>(row)?, row.get::<_, i64>(2)?));
        let robots = shared.rows("SELECT record, checksum, number FROM robots", [], numbered)?;
        self.robot_rows = robots.iter().map(|(robot, row)| (robot.name.clone(), *row)).collect();
        let saved = Saved {
            open_tasks: shared.records("SELECT record, checksum FROM tasks WHERE finished_by IS NULL", [])?,
            robots: robots.into_iter().map(|(robot, _)| robot).collect(),
            routes: shared.records("SELECT record, checksum FROM routes", [])?,
            controls: shared.records(meta, ["orders"])?.pop(),
            counters: counters.clone().unwrap_or_default(),
        };
        Stored { saved, step_answer: shared.records(meta, ["step_answer"])?.pop() }.checked(counters.is_some())
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        let facts = commit.facts;
        let mut connection = self.writer.lock();
        let transaction = connection.transaction()?;
        if commit.wipe {
            transaction.execute_batch("DELETE FROM tasks; DELETE FROM events; DELETE FROM meta")?;
        }
        if commit.wipe || facts.whole_fleet {
            transaction.execute_batch("DELETE FROM robots; DELETE FROM routes")?;
        }
        write_events(&transaction, &facts.events, milliseconds(commit.at))?;
        let known_rows = Some(&self.robot_rows).filter(|_| !commit.wipe && !facts.whole_fleet);
        let new_rows = write_robots(&transaction, &facts.robots, known_rows)?;
        write_named(&transaction, "routes", facts.routes.iter().map(|route| (&*route.robot, route)))?;
        write_named(&transaction, "meta", [("counters", &facts.counters)])?;
        write_named(&transaction, "meta", facts.controls.as_ref().map(|controls| ("orders", controls)))?;
        write_named(&transaction, "meta", commit.step_answer.map(|answer| ("step_answer", answer)))?;
        transaction.commit()?;
        if known_rows.is_none() {
            self.robot_rows.clear();
        }
        self.robot_rows.extend(new_rows);
        connection.set_db_config(NO_CHECKPOINT_ON_CLOSE, false)?;
        Ok(())
    }

    fn find(&mut self, ids: &[&str]) -> Result<Vec<TaskRecord>> {
        ids.iter().filter_map(|id| self.writer.task(id).transpose()).collect()
    }

    fn prune(&mut self, cutoff: SystemTime, sequence: u64) -> Result<bool> {
        let mut connection = self.writer.lock();
        let transaction = connection.transaction()?;
        let mut oldest = transaction.prepare_cached("SELECT sequence, stored_at FROM events ORDER BY sequence")?;
        let rows = oldest.query_map([], |row| Ok((row.get::<_, i64>(0)?, row.get::<_, i64>(1)?)))?;
        let cutoff = milliseconds(cutoff);
        let sequence = signed(sequence);
        let expired = rows.take_while(|row| !matches!(*row, Ok((number, at)) if number > sequence && at >= cutoff));
        let expired: Vec<_> = expired.take(PRUNE_BATCH).collect::<rusqlite::Result<_>>()?;
        drop(oldest);
        if let Some((last, _)) = expired.last() {
            transaction.execute("DELETE FROM events WHERE sequence <= ?", [last])?;
            transaction.execute("DELETE FROM tasks WHERE finished_by <= ?", [last])?;
        }
        transaction.commit()?;
        Ok(expired.len() == PRUNE_BATCH)
    }

    fn reader(&self) -> Result<Arc<dyn Reader>> {
        let Some(path) = &self.path else { return Ok(self.writer.clone()) };
        Ok(Arc::new(SharedConnection(Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?.into())))
    }
}

fn write_events(connection: &Connection, events: &[(u64, TaskRecord)], at: i64) -> Result<()> {
    let mut event = connection.prepare_cached("INSERT INTO events VALUES (?, ?, ?, ?)")?;
    let mut task = connection.prepare_cached(
        "INSERT INTO tasks VALUES (?1, ?2, ?3, ?4, ?5)
         ON CONFLICT (key) DO UPDATE SET finished_by = ?3, record = ?4, checksum = ?5",
    )?;
    for (sequence, record) in events {
        let sequence = signed(*sequence);
        let checksummed = encode(record)?;
        let finished_by = record.progress.state.is_finished().then_some(sequence);
        event.execute(params![sequence, at, checksummed.json, checksummed.checksum])?;
        task.execute(params![
            signed(record.key.0),
            &*record.spec.id,
            finished_by,
            checksummed.json,
            checksummed.checksum
        ])?;
    }
    Ok(())
}

/// Returns each robot's new row.
fn write_robots(
    connection: &Connection,
    robots: &[RobotRecord],
    rows: Option<&HashMap<Name, i64>>,
) -> Result<Vec<(Name, i64)>> {
    let mut insert = connection.prepare_cached("INSERT INTO robots (record, checksum) VALUES (?, ?)")?;
    let mut delete = connection.prepare_cached("DELETE FROM robots WHERE number = ?")?;
    let write = |robot: &RobotRecord| {
        let checksummed = encode(robot)?;
        let row = insert.insert(params![checksummed.json, checksummed.checksum])?;
        if let Some(old_row) = rows.and_then(|rows| rows.get(&robot.name)) {
            delete.execute([old_row])?;
        }
        Ok((robot.name.clone(), row))
    };
    robots.iter().map(write).collect()
}

fn write_named<'a, T: Serialize>(
    connection: &Connection,
    table: &str,
    records: impl IntoIterator<Item = (&'a str, T)>,
) -> Result<()> {
    let upsert =
        format!("INSERT INTO {table} VALUES (?1, ?2, ?3) ON CONFLICT DO UPDATE SET record = ?2, checksum = ?3");
    let mut statement = connection.prepare_cached(&upsert)?;
    for (name, record) in records {
        let checksummed = encode(&record)?;
        statement.execute(params![name, checksummed.json, checksummed.checksum])?;
    }
    Ok(())
}

impl SharedConnection {
    fn lock(&self) -> MutexGuard<'_, Connection> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn records<T: DeserializeOwned>(&self, query: &str, params: impl Params) -> Result<Vec<T>> {
        self.rows(query, params, record)
    }

    fn rows<T>(&self, query: &str, params: impl Params, read: fn(&rusqlite::Row) -> Result<T>) -> Result<Vec<T>> {
        self.lock().prepare_cached(query)?.query_and_then(params, read)?.collect()
    }
}

fn record<T: DeserializeOwned>(row: &rusqlite::Row) -> Result<T> {
    decode(row.get_ref(0)?.as_bytes().unwrap_or_default(), row.get(1).unwrap_or(1))
}

impl Reader for SharedConnection {
    fn task(&self, id: &str) -> Result<Option<TaskRecord>> {
        Ok(self.records("SELECT record, checksum FROM tasks WHERE id = ?", [id])?.pop())
    }

    fn tasks(&self, after: TaskKey, only_open: bool, limit: usize) -> Result<Vec<TaskRecord>> {
        let open = if only_open { "AND finished_by IS NULL" } else { "" };
        let query = format!("SELECT record, checksum FROM tasks WHERE key > ? {open} ORDER BY key LIMIT ?");
        self.records(&query, [signed(after.0), limit as i64])
    }

    fn events(&self, after: u64, limit: usize) -> Result<Vec<(u64, TaskRecord)>> {
        let query = "SELECT record, checksum, sequence FROM events WHERE sequence > ? ORDER BY sequence LIMIT ?";
        self.rows(query, [signed(after), limit as i64], |row| Ok((row.get::<_, i64>(2)? as u64, record(row)?)))
    }
}

impl From<rusqlite::Error> for StoreError {
    fn from(error: rusqlite::Error) -> Self {
        match error.sqlite_error_code() {
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => StoreError::Damaged(error.to_string()),
            _ => StoreError::Failed(error.to_string()),
        }
    }
}

impl From<std::io::Error> for StoreError {
    fn from(error: std::io::Error) -> Self {
        StoreError::Failed(error.to_string())
    }
}
