//! One connection to the database for callers that block. No call waits for ever, and after a
//! failure the next one connects anew.

use std::error::Error;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio_postgres::Row;
use tokio_postgres::types::{FromSqlOwned, ToSql};

use super::session::Session;
use super::{Database, locked};
use crate::store::{Result, StoreError};

/// How often a waiting caller asks whether it is still worth it.
const KEEP_WAITING_INTERVAL: Duration = Duration::from_millis(50);
pub const USUAL_TIMEOUT: Duration = Duration::from_secs(10);

pub type Parameters = Vec<Box<dyn ToSql + Send + Sync>>;

pub struct Link {
    /// Its own, since callers may be on a thread of the service's runtime and cannot yield to it.
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
}

struct Shared {
    database: Database,
    /// Replaced only once a caller has been told of a failure, so no transaction carries on in another session.
    session: Mutex<Option<Arc<Session>>>,
    /// Callers that come together share one search for a host. This is when the last one failed, and why.
    connecting: tokio::sync::Mutex<Option<(Instant, String)>>,
}

pub fn within(limit: Duration) -> impl Fn() -> Result<()> {
    let started = Instant::now();
    move || {
        if started.elapsed() >= limit {
            return Err(StoreError::Failed(format!("the database has not answered in {limit:?}")));
        }
        Ok(())
    }
}

impl Link {
    pub fn new(database: &Database) -> Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()?;
        let shared = Shared { database: database.clone(), session: Mutex::default(), connecting: Default::default() };
        Ok(Self { runtime: Some(runtime), shared: shared.into() })
    }

    /// Does nothing if it is connected. It needs no limit, since each host's attempt has one.
    pub fn connect(&self) -> Result<()> {
        self.session(&|| Ok(())).map(drop)
    }

    /// Gives up when `keep_waiting` fails, even while connecting. The statement may then still take effect.
    pub fn query(
        &self,
        sql: &'static str,
        parameters: Parameters,
        keep_waiting: impl Fn() -> Result<()>,
    ) -> Result<Vec<Row>> {
        self.run(keep_waiting, move |session| async move { session.query(sql, parameters).await })
    }

    /// The time to connect does not count.
    pub fn rows_within(&self, limit: Duration, sql: &'static str, parameters: Parameters) -> Result<Vec<Row>> {
        self.connect()?;
        self.query(sql, parameters, within(limit))
    }

    pub fn rows(&self, sql: &'static str, parameters: Parameters) -> Result<Vec<Row>> {
        self.rows_within(USUAL_TIMEOUT, sql, parameters)
    }

    /// For what is answered at once. A host that takes longer than a lease over it has frozen.
    pub fn row(&self, sql: &'static str, parameters: Parameters) -> Result<Row> {
        let mut rows = self.rows_within(self.shared.database.lease.min(USUAL_TIMEOUT), sql, parameters)?;
        rows.pop().ok_or_else(missing_row)
    }

    pub fn value<T: FromSqlOwned>(&self, sql: &'static str, parameters: Parameters) -> Result<T> {
        Ok(self.row(sql, parameters)?.try_get(0)?)
    }

    /// A migration of a large table takes its time.
    pub fn script(&self, sql: String) -> Result<()> {
        self.run(within(60 * USUAL_TIMEOUT), move |session| async move { session.script(&sql).await })
    }

    pub fn hang_up(&self) {
        if let Some(session) = locked(&self.shared.session).take() {
            session.hang_up();
        }
    }

    fn run<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
        &self,
        keep_waiting: impl Fn() -> Result<()>,
        work: impl FnOnce(Arc<Session>) -> F,
    ) -> Result<T> {
        let session = self.session(&keep_waiting)?;
        let outcome = self.wait_for(work(session.clone()), &keep_waiting);
        if outcome.is_err() {
            // Not its successor, which other callers may be using by now.
            locked(&self.shared.session).take_if(|current| Arc::ptr_eq(current, &session));
            session.hang_up();
        }
        outcome
    }

    fn session(&self, keep_waiting: &impl Fn() -> Result<()>) -> Result<Arc<Session>> {
        let open = locked(&self.shared.session).clone();
        match open {
            Some(session) => Ok(session),
            None => self.wait_for(self.shared.clone().connect(), keep_waiting),
        }
    }

    fn wait_for<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
        keep_waiting: &impl Fn() -> Result<()>,
    ) -> Result<T> {
        let ended = || StoreError::Failed("the connection to the database has ended".into());
        let (answer, answered) = mpsc::sync_channel(1);
        let task = self.runtime.as_ref().ok_or_else(ended)?.spawn(async move { answer.send(work.await).ok() });
        loop {
            match answered.recv_timeout(KEEP_WAITING_INTERVAL) {
                Ok(outcome) => return outcome,
                Err(RecvTimeoutError::Disconnected) => return Err(ended()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if let Err(error) = keep_waiting() {
                task.abort();
                return Err(error);
            }
        }
    }
}

pub fn missing_row() -> StoreError {
    StoreError::Damaged("a row is missing".into())
}

impl Shared {
    async fn connect(self: Arc<Self>) -> Result<Arc<Session>> {
        let arrived = Instant::now();
        let mut last_failure = self.connecting.lock().await;
        if let Some(session) = locked(&self.session).clone() {
            return Ok(session);
        }
        if let Some((_, cause)) = last_failure.as_ref().filter(|(failed, _)| *failed > arrived) {
            return Err(StoreError::Failed(cause.clone()));
        }
        match Session::open(&self.database).await {
            Ok(session) => Ok(locked(&self.session).insert(session.into()).clone()),
            Err(error) => {
                *last_failure = Some((Instant::now(), error.to_string()));
                Err(error)
            }
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        StoreError::Failed(match (error.as_db_error(), error.source()) {
            (Some(refusal), _) => refusal.message().into(),
            (None, Some(cause)) => format!("{error}: {cause}"),
            (None, None) => error.to_string(),
        })
    }
}
