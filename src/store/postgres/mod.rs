//! The shared store: many sites in one PostgreSQL database, each written by its one leader.

mod acknowledged;
mod certificate;
mod database;
mod hosts;
mod lease;
pub(super) mod link;
mod loss_detector;
mod reader;
pub(super) mod schema;
mod session;
#[cfg(test)]
mod tests;
mod tls;
mod url;
mod verifier;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

pub use database::{DEFAULT_LEASE, Database};
use tokio_postgres::Row;
use tokio_postgres::types::ToSql;

use self::acknowledged::Acknowledged;
use self::lease::Lease;
use self::link::{Link, Parameters, missing_row, within};
use self::loss_detector::LossDetector;
use self::reader::SiteReader;
use super::rows::{Checksummed, History, HistoryRow, encode, milliseconds, signed};
use super::{Commit, PRUNE_BATCH, Reader, Result, Store, StoreError, Stored};
use crate::dispatch::record::TaskRecord;

/// For one statement, even while the lease is being renewed. A million open tasks load well within it.
const LONGEST_WAIT: Duration = Duration::from_secs(120);
/// It writes even if the site is there. Once it is replicated, so are the schema and the site's number,
/// whoever made them and whatever became of their wait for the replica.
const REGISTER_SITE: &str = "
    INSERT INTO haven_sites (name) VALUES ($1) ON CONFLICT (name) DO UPDATE SET term = haven_sites.term
    RETURNING site, gen_random_uuid()::text";

pub struct Postgres {
    database: Database,
    link: Link,
    site: i32,
    /// Tells this process from any other, even one at the same address.
    holder: String,
    lease: Option<Lease>,
    loss_detector: LossDetector,
    acknowledged: Arc<Acknowledged>,
}

impl Postgres {
    /// Creates the schema and the site if they are missing. It does not lead yet.
    pub fn open(database: &Database) -> Result<Self> {
        let link = Link::new(database)?;
        schema::migrate(&link, schema::MIGRATIONS)?;
        let row = link.rows(REGISTER_SITE, vec![Box::new(database.site.clone())])?.pop().ok_or_else(missing_row)?;
        Ok(Self {
            database: database.clone(),
            link,
            site: row.try_get(0)?,
            holder: row.try_get(1)?,
            lease: None,
            loss_detector: LossDetector::default(),
            acknowledged: Arc::default(),
        })
    }

    fn lease(&self) -> Result<&Lease> {
        self.lease.as_ref().ok_or_else(|| StoreError::Failed("this instance does not lead".into()))
    }

    /// A leader waits only while its lease lasts, so that its robots soon turn to its successor.
    fn ask(&self, sql: &'static str, parameters: Parameters) -> Result<Vec<Row>> {
        let in_time = within(LONGEST_WAIT);
        self.link.query(sql, parameters, || in_time().and(self.lease.as_ref().map_or(Ok(()), Lease::check)))
    }

    fn write(&self, sql: &'static str, parameters: Parameters) -> Result<()> {
        self.ask(sql, self.lease()?.fence().into_iter().chain(parameters).collect()).map(drop)
    }

    /// The work must end with a commit, which is what fences it.
    pub(super) fn in_one_transaction(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.link.script("BEGIN".into())?;
        if let Err(error) = work(self) {
            self.link.hang_up();
            return Err(error);
        }
        self.link.script("COMMIT".into())
    }

    pub(super) fn add_history(&self, table: History, rows: Vec<HistoryRow>) -> Result<()> {
        let sql = match table {
            History::Tasks => {
                "INSERT INTO haven_tasks (site, key, finished_by, record, checksum, id)
                 SELECT $1, * FROM unnest($2::bigint[], $3::bigint[], $4::text[], $5::bigint[], $6::text[])"
            }
            History::Events => {
                "INSERT INTO haven_events SELECT $1, * FROM unnest($2::bigint[], $3::bigint[], $4::text[], $5::bigint[])"
            }
        };
        let mut parameters: Parameters =
            vec![Box::new(self.site), column(&rows, |row| row.number), column(&rows, |row| row.mark)];
        parameters.extend(checksummed_columns(rows.iter().map(|row| Ok(row.checksummed.clone())))?);
        if table == History::Tasks {
            parameters.push(column(&rows, |row| row.id.clone()));
        }
        self.ask(sql, parameters).map(drop)
    }
}

fn locked<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

fn column<T, V: ToSql + Send + Sync + 'static>(rows: &[T], value: impl Fn(&T) -> V) -> Box<dyn ToSql + Send + Sync> {
    Box::new(rows.iter().map(value).collect::<Vec<_>>())
}

/// The records, and their checksums.
fn checksummed_columns(records: impl Iterator<Item = Result<Checksummed>>) -> Result<Parameters> {
    let pairs =
        records.map(|checksummed| checksummed.map(|checksummed| (checksummed.json, i64::from(checksummed.checksum))));
    let (records, checksums): (Vec<_>, Vec<_>) = pairs.collect::<Result<_>>()?;
    Ok(vec![Box::new(records), Box::new(checksums)])
}

impl Store for Postgres {
    fn lead(&mut self, address: &str) -> Result<()> {
        if self.lease.take().is_some() {
            self.link.hang_up();
        }
        let taken = schema::supported_version(&self.link, schema::MIGRATIONS).and_then(|_| {
            Lease::take(&self.link, &self.database, self.site, &self.holder, address, &mut self.loss_detector)
        });
        if let Err(StoreError::Failed(_)) = taken {
            self.loss_detector.see_outage();
        }
        let lease = self.lease.insert(taken?);
        self.acknowledged.begin_term(lease.term(), lease.commits);
        Ok(())
    }

    fn confirm(&self) -> Result<()> {
        self.lease()?.check()
    }

    fn load(&mut self) -> Result<Stored> {
        let mut stored = reader::stored(&self.ask(reader::STATE, vec![Box::new(self.site)])?)?;
        let has_lost_commits =
            self.lease.as_ref().is_some_and(|lease| self.loss_detector.knows_more_than(lease.commits));
        if let Some(controls) = &mut stored.saved.controls {
            controls.outdated |= has_lost_commits;
        }
        Ok(stored)
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        let facts = commit.facts;
        let events = &commit.facts.events;
        let number = self.lease()?.commits.saturating_add(1);
        let mut state = vec![("counters", "", encode(&facts.counters))];
        state.extend(facts.robots.iter().map(|robot| ("robot", &*robot.name, encode(robot))));
        state.extend(facts.routes.iter().map(|route| ("route", &*route.robot, encode(route))));
        if let Some(controls) = &facts.controls {
            state.push(("orders", "", encode(controls)));
        }
        if let Some(answer) = commit.step_answer {
            state.push(("step_answer", "", encode(&answer)));
        }
        let mut parameters: Parameters = vec![
            Box::new(number),
            Box::new(commit.wipe),
            Box::new(facts.whole_fleet),
            Box::new(milliseconds(commit.at)),
            column(events, |(sequence, _)| signed(*sequence)),
            column(events, |(_, task)| signed(task.key.0)),
            column(events, |(_, task)| task.spec.id.to_string()),
            column(events, |(_, task)| task.progress.state.is_finished()),
        ];
        parameters.extend(checksummed_columns(events.iter().map(|(_, task)| encode(task)))?);
        parameters.extend([column(&state, |row| row.0), column(&state, |row| row.1.to_owned())]);
        parameters.extend(checksummed_columns(state.into_iter().map(|row| row.2))?);
        let sql = "SELECT haven_commit($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13, $14, $15, $16, $17)";
        self.acknowledged.commit(number, || self.write(sql, parameters))?;
        if let Some(lease) = &mut self.lease {
            lease.commits = number;
        }
        self.loss_detector.see_commit(number);
        Ok(())
    }

    fn find(&mut self, ids: &[&str]) -> Result<Vec<TaskRecord>> {
        let rows = self.ask(reader::TASKS_BY_ID, reader::by_ids(self.site, ids))?;
        self.acknowledged.only_if_durable(rows)?.iter().map(reader::record).collect()
    }

    fn prune(&mut self, cutoff: SystemTime, sequence: u64) -> Result<bool> {
        let sql = "SELECT sequence, sequence <= $2 OR stored_at < $3 FROM haven_events WHERE site = $1 ORDER BY sequence LIMIT $4";
        let oldest = self.ask(
            sql,
            vec![
                Box::new(self.site),
                Box::new(signed(sequence)),
                Box::new(milliseconds(cutoff)),
                Box::new(PRUNE_BATCH as i64),
            ],
        )?;
        let expired = oldest.iter().take_while(|row| row.try_get(1).unwrap_or(false)).count();
        if let Some(last) = oldest[..expired].last() {
            self.write("SELECT haven_prune($1, $2, $3, $4)", vec![Box::new(last.try_get::<_, i64>(0)?)])?;
        }
        Ok(expired == PRUNE_BATCH)
    }

    fn reader(&self) -> Result<Arc<dyn Reader>> {
        Ok(Arc::new(SiteReader {
            link: Link::new(&self.database)?,
            site: self.site,
            acknowledged: self.acknowledged.clone(),
        }))
    }
}

impl Drop for Postgres {
    fn drop(&mut self) {
        if let Some(lease) = self.lease.take() {
            lease.release(&self.link);
        }
    }
}
