//! Reading one site's records.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use tokio_postgres::Row;

use super::acknowledged::Acknowledged;
use super::link::{Link, Parameters};
use crate::dispatch::TaskKey;
use crate::dispatch::record::TaskRecord;
use crate::store::rows::{decode, signed};
use crate::store::{Reader, Result, Stored};

/// The columns that [`Acknowledged::only_if_durable`] needs. As subqueries they leave the rest of the plan alone.
macro_rules! progress {
    () => {
        "(SELECT term FROM haven_sites WHERE site = $1), (SELECT commits FROM haven_sites WHERE site = $1)"
    };
}

/// One statement, and so one snapshot.
pub const STATE: &str = "
    SELECT record, checksum, kind FROM haven_state WHERE site = $1
    UNION ALL (SELECT record, checksum, 'task' FROM haven_tasks WHERE site = $1 AND finished_by IS NULL ORDER BY key)";
/// The limit keeps the planner to one index lookup per id, whatever its statistics say.
pub const TASKS_BY_ID: &str = concat!(
    "SELECT found.*, ",
    progress!(),
    " FROM unnest($2::text[]) AS wanted,
    LATERAL (SELECT record, checksum FROM haven_tasks WHERE id = wanted AND site + 0 = $1 LIMIT 1) AS found"
);
const TASKS: &str = concat!(
    "SELECT record, checksum, ",
    progress!(),
    " FROM haven_tasks WHERE site = $1 AND key > $2 ORDER BY key LIMIT $3"
);
const OPEN_TASKS: &str = concat!(
    "SELECT record, checksum, ",
    progress!(),
    " FROM haven_tasks WHERE site = $1 AND key > $2 AND finished_by IS NULL ORDER BY key LIMIT $3"
);
const EVENTS: &str = concat!(
    "SELECT record, checksum, sequence, ",
    progress!(),
    " FROM haven_events WHERE site = $1 AND sequence > $2 ORDER BY sequence LIMIT $3"
);

pub struct SiteReader {
    pub link: Link,
    pub site: i32,
    pub acknowledged: Arc<Acknowledged>,
}

pub fn record<T: DeserializeOwned>(row: &Row) -> Result<T> {
    decode(row.try_get::<_, &str>(0)?.as_bytes(), row.try_get::<_, i64>(1)? as u32)
}

/// PostgreSQL refuses text with a NUL, which no stored id has.
pub fn by_ids(site: i32, ids: &[&str]) -> Parameters {
    let ids: Vec<_> = ids.iter().filter(|id| !id.contains('\0')).map(ToString::to_string).collect();
    vec![Box::new(site), Box::new(ids)]
}

pub fn stored(rows: &[Row]) -> Result<Stored> {
    let mut stored = Stored::default();
    let mut has_counters = false;
    for row in rows {
        let saved = &mut stored.saved;
        match row.try_get(2)? {
            "task" => saved.open_tasks.push(record(row)?),
            "robot" => saved.robots.push(record(row)?),
            "route" => saved.routes.push(record(row)?),
            "orders" => saved.controls = Some(record(row)?),
            "counters" => {
                saved.counters = record(row)?;
                has_counters = true;
            }
            _ => stored.step_answer = Some(record(row)?),
        }
    }
    stored.checked(has_counters)
}

impl SiteReader {
    /// A connection that the database has closed meanwhile shows only when it is used, and reads can be repeated.
    fn rows(&self, sql: &'static str, parameters: impl Fn() -> Parameters) -> Result<Vec<Row>> {
        let rows = self.link.rows(sql, parameters()).or_else(|_| self.link.rows(sql, parameters()))?;
        self.acknowledged.only_if_durable(rows)
    }

    fn page(&self, sql: &'static str, after: u64, limit: usize) -> Result<Vec<Row>> {
        self.rows(sql, || vec![Box::new(self.site), Box::new(signed(after)), Box::new(limit as i64)])
    }
}

impl Reader for SiteReader {
    fn task(&self, id: &str) -> Result<Option<TaskRecord>> {
        self.rows(TASKS_BY_ID, || by_ids(self.site, &[id]))?.first().map(record).transpose()
    }

    fn tasks(&self, after: TaskKey, only_open: bool, limit: usize) -> Result<Vec<TaskRecord>> {
        let sql = if only_open { OPEN_TASKS } else { TASKS };
        self.page(sql, after.0, limit)?.iter().map(record).collect()
    }

    fn events(&self, after: u64, limit: usize) -> Result<Vec<(u64, TaskRecord)>> {
        self.page(EVENTS, after, limit)?
            .iter()
            .map(|row| Ok((row.try_get::<_, i64>(2)? as u64, record(row)?)))
            .collect()
    }
}
