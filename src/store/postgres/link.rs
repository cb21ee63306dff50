//! One connection to the database for callers that block. No call waits for ever, and after a
//! failure the next one connects anew.

use std::collections::HashMap;
use std::error::Error;
use std::sync::{Arc, Mutex, OnceLock, PoisonError, mpsc};
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};
use tokio_postgres::types::{FromSqlOwned, ToSql};
use tokio_postgres::{Client, Row, Statement};
use tokio_util::sync::CancellationToken;

use super::Database;
use crate::store::{Result, StoreError};

/// How often a waiting caller asks whether it is still worth it.
const PATIENCE_CHECK: Duration = Duration::from_millis(50);
pub const USUAL_TIMEOUT: Duration = Duration::from_secs(10);
/// Commits must be durable and fences must wait and look again, whatever the server's defaults.
const SESSION_SETUP: &str = "
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') IN ('off', 'local');
    SET default_transaction_isolation = 'read committed';
    SET idle_in_transaction_session_timeout = '10s';
    SET jit = off";

pub type Parameters = Vec<Box<dyn ToSql + Send + Sync>>;

pub struct Link {
    /// Its own, since callers may be on a thread of the service's runtime and cannot yield to it.
    runtime: Option<Runtime>,
    shared: Arc<Shared>,
}

struct Shared {
    database: Database,
    session: Mutex<Option<Arc<Session>>>,
    /// Callers that come together share one new session.
    connecting: tokio::sync::Mutex<()>,
}

struct Session {
    client: Client,
    statements: Mutex<HashMap<&'static str, Statement>>,
    /// Closes the socket even while an answer is awaited.
    hang_up: CancellationToken,
}

pub fn within(limit: Duration) -> impl Fn() -> Result<()> {
    let started = Instant::now();
    move || {
        (started.elapsed() < limit)
            .then_some(())
            .ok_or_else(|| StoreError::Failed(format!("the database has not answered in {limit:?}")))
    }
}

fn locked<T>(shared: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Link {
    pub fn new(database: &Database) -> Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name("postgres").enable_all().build()?;
        let shared = Shared { database: database.clone(), session: Mutex::default(), connecting: Default::default() };
        Ok(Self { runtime: Some(runtime), shared: shared.into() })
    }

    /// Gives up when `patience` fails. The statement may then still take effect.
    pub fn query(
        &self,
        sql: &'static str,
        parameters: Parameters,
        patience: impl Fn() -> Result<()>,
    ) -> Result<Vec<Row>> {
        self.run(patience, move |session| async move {
            let known = locked(&session.statements).get(sql).cloned();
            let statement = match known {
                Some(statement) => statement,
                None => session.client.prepare(sql).await?,
            };
            locked(&session.statements).insert(sql, statement.clone());
            let parameters: Vec<_> = parameters.iter().map(|value| &**value as &(dyn ToSql + Sync)).collect();
            session.client.query(&statement, &parameters).await
        })
    }

    pub fn rows(&self, sql: &'static str, parameters: Parameters) -> Result<Vec<Row>> {
        self.query(sql, parameters, within(USUAL_TIMEOUT))
    }

    pub fn row(&self, sql: &'static str, parameters: Parameters) -> Result<Row> {
        self.rows(sql, parameters)?.pop().ok_or_else(|| StoreError::Damaged("a row is missing".into()))
    }

    pub fn value<T: FromSqlOwned>(&self, sql: &'static str, parameters: Parameters) -> Result<T> {
        Ok(self.row(sql, parameters)?.try_get(0)?)
    }

    /// A migration of a large table takes its time.
    pub fn script(&self, sql: String) -> Result<()> {
        self.run(within(60 * USUAL_TIMEOUT), move |session| async move { session.client.batch_execute(&sql).await })
    }

    pub fn hang_up(&self) {
        locked(&self.shared.session).take().inspect(|session| session.hang_up.cancel());
    }

    fn run<T: Send + 'static, F: Future<Output = std::result::Result<T, tokio_postgres::Error>> + Send>(
        &self,
        patience: impl Fn() -> Result<()>,
        work: impl FnOnce(Arc<Session>) -> F + Send + 'static,
    ) -> Result<T> {
        let ((answer, answered), shared, used) =
            (mpsc::sync_channel(1), self.shared.clone(), Arc::new(OnceLock::new()));
        let chosen = used.clone();
        let attempt = async move {
            let session = shared.session().await?;
            Ok(work(chosen.get_or_init(|| session).clone()).await?)
        };
        let task = self.runtime.as_ref().map(|runtime| runtime.spawn(async move { answer.send(attempt.await).ok() }));
        let outcome = loop {
            match answered.recv_timeout(PATIENCE_CHECK) {
                Ok(outcome) => break outcome,
                Err(_) => match patience() {
                    Ok(()) => {}
                    Err(error) => break Err(error),
                },
            }
        };
        outcome.inspect_err(|_| {
            task.inspect(|task| task.abort());
            // Not its successor, which other callers may be using by now.
            used.get().inspect(|session| session.hang_up.cancel());
        })
    }
}

impl Shared {
    async fn session(&self) -> Result<Arc<Session>> {
        let _turn = self.connecting.lock().await;
        let open = locked(&self.session).clone().filter(|session| !session.hang_up.is_cancelled());
        match open {
            Some(session) => Ok(session),
            None => connect(&self.database).await.inspect(|session| *locked(&self.session) = Some(session.clone())),
        }
    }
}

async fn connect(database: &Database) -> Result<Arc<Session>> {
    let (client, connection) = database.config.connect(database.tls.clone()).await?;
    // In any other encoding, one task id with the wrong letter would fail every commit that it is in.
    if let Some(encoding) =
        connection.parameter("server_encoding").filter(|name| !matches!(*name, "UTF8" | "SQL_ASCII"))
    {
        return Err(StoreError::Failed(format!(
            "the database's encoding is {encoding}: create one with ENCODING 'UTF8'"
        )));
    }
    let hang_up = CancellationToken::new();
    tokio::spawn(hang_up.clone().run_until_cancelled_owned(connection));
    let session = Arc::new(Session { client, statements: Mutex::default(), hang_up });
    // Hanging up does not end a statement that waits for a lock, so such statements would pile up.
    let lock_timeout = database.lease.as_millis();
    session.client.batch_execute(&format!("{SESSION_SETUP}; SET lock_timeout = {lock_timeout}")).await?;
    Ok(session)
}

impl Drop for Session {
    fn drop(&mut self) {
        self.hang_up.cancel();
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.runtime.take().into_iter().for_each(Runtime::shutdown_background);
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
