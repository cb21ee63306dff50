//! One open connection, on which success means that a commit is as durable as the database can make it.

use std::collections::HashMap;
use std::future::poll_fn;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio_postgres::config::SslMode;
use tokio_postgres::error::{DbError, Severity, SqlState};
use tokio_postgres::tls::MakeTlsConnect;
use tokio_postgres::types::ToSql;
use tokio_postgres::{AsyncMessage, Client, Config, Row, Socket, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;
use tokio_util::sync::CancellationToken;

use super::hosts::Host;
use super::link::Parameters;
use super::{Database, locked};
use crate::store::{Result, StoreError};

/// A reload of the server changes whatever a session has not set, even if the value was right before.
/// `default_transaction_read_only` is left out, since that is how an operator sends us to another host.
const PIN_SETTINGS: &str = "
    SELECT set_config(name, value, false) FROM (VALUES
        ('client_min_messages', 'warning'), -- or a cancelled wait for the replica goes unmentioned
        ('default_transaction_isolation', 'read committed'), -- a fence must wait, and then look again
        ('search_path', current_setting('search_path')),
        ('DateStyle', 'ISO'), ('TimeZone', 'UTC'), -- the ends of leases are compared as text
        ('lock_timeout', $1), -- hanging up does not end a wait for a lock, so those would pile up
        ('idle_in_transaction_session_timeout', '10s'),
        ('statement_timeout', '0'), ('transaction_timeout', '0'), ('idle_session_timeout', '0'),
        ('jit', 'off')
    ) AS pinned (name, value) WHERE current_setting(name, true) IS NOT NULL";
/// `remote_write` is too weak: it loses a commit if the replica's machine fails along with the primary.
/// The server's default, `reset_val`, is followed only upwards.
const CHECK_DURABILITY: &str = "
    SELECT current_setting('fsync')::boolean, current_setting('synchronous_standby_names') <> '',
        set_config(name, CASE WHEN 'remote_apply' IN (setting, reset_val) THEN 'remote_apply' ELSE 'on' END, false)
    FROM pg_settings WHERE name = 'synchronous_commit'";
pub const DURABILITY_CHECK_INTERVAL: Duration = Duration::from_secs(1);

type Connection = tokio_postgres::Connection<Socket, <MakeRustlsConnect as MakeTlsConnect<Socket>>::Stream>;

pub struct Session {
    client: Client,
    statements: Mutex<HashMap<&'static str, Statement>>,
    /// Closes the socket even while an answer is awaited.
    hang_up: CancellationToken,
    was_wait_cancelled: Arc<AtomicBool>,
    server_durability: Arc<ServerDurability>,
    durability_checked: Mutex<Instant>,
}

/// The server's settings that no session can pin, as last seen.
#[derive(Default)]
pub struct ServerDurability {
    lacks_fsync: AtomicBool,
    waits_for_replica: AtomicBool,
}

impl Session {
    /// With the writable host. It ends when another session finds that to be a different one.
    pub async fn open(database: &Database) -> Result<Self> {
        let tls = database.tls.connector().map_err(|error| StoreError::Failed(format!("{error:#}")))?;
        let attempt = |host: Host| Self::open_at(host.config(&database.config), &tls, database);
        let (session, superseded) = database.hosts.search(attempt).await?;
        let hang_up = session.hang_up.clone();
        tokio::spawn(async move {
            hang_up.run_until_cancelled(superseded.cancelled()).await;
            hang_up.cancel();
        });
        Ok(session)
    }

    async fn open_at(config: Config, tls: &MakeRustlsConnect, database: &Database) -> Result<Self> {
        let (client, connection) = log_in(config, tls).await?;
        // In any other encoding, one task id with the wrong letter would fail every commit that it is in.
        if let Some(encoding) =
            connection.parameter("server_encoding").filter(|name| !matches!(*name, "UTF8" | "SQL_ASCII"))
        {
            return Err(StoreError::Failed(format!(
                "the database's encoding is {encoding}: create one with ENCODING 'UTF8'"
            )));
        }
        let session = Self {
            client,
            statements: Mutex::default(),
            hang_up: CancellationToken::new(),
            was_wait_cancelled: Arc::default(),
            server_durability: database.server_durability.clone(),
            durability_checked: Mutex::new(Instant::now()),
        };
        let listening = listen(connection, session.was_wait_cancelled.clone());
        tokio::spawn(session.hang_up.clone().run_until_cancelled_owned(listening));
        session.client.execute(PIN_SETTINGS, &[&database.lease.as_millis().to_string()]).await?;
        session.check_durability().await?;
        Ok(session)
    }

    pub async fn query(&self, sql: &'static str, parameters: Parameters) -> Result<Vec<Row>> {
        if locked(&self.durability_checked).elapsed() > DURABILITY_CHECK_INTERVAL {
            self.check_durability().await?;
        }
        let parameters: Vec<_> = parameters.iter().map(|value| &**value as &(dyn ToSql + Sync)).collect();
        let rows = self.client.query(&self.statement(sql).await?, &parameters).await?;
        self.check_replicated()?;
        Ok(rows)
    }

    pub async fn script(&self, sql: &str) -> Result<()> {
        self.client.batch_execute(sql).await?;
        self.check_replicated()
    }

    pub fn hang_up(&self) {
        self.hang_up.cancel();
    }

    async fn statement(&self, sql: &'static str) -> Result<Statement> {
        if let Some(known) = locked(&self.statements).get(sql) {
            return Ok(known.clone());
        }
        let statement = self.client.prepare(sql).await?;
        locked(&self.statements).insert(sql, statement.clone());
        Ok(statement)
    }

    async fn check_durability(&self) -> Result<()> {
        *locked(&self.durability_checked) = Instant::now();
        let row = self.client.query_one(&self.statement(CHECK_DURABILITY).await?, &[]).await?;
        self.server_durability.see(row.try_get(0)?, row.try_get(1)?);
        Ok(())
    }

    /// The warning arrives before the end of the answer, so it has been seen by now.
    fn check_replicated(&self) -> Result<()> {
        if self.was_wait_cancelled.load(Ordering::SeqCst) {
            return Err(StoreError::Failed(
                "the wait for the database's replica was cancelled, so the commit may yet be lost".into(),
            ));
        }
        Ok(())
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.hang_up();
    }
}

impl ServerDurability {
    fn see(&self, has_fsync: bool, waits_for_replica: bool) {
        let lacked_fsync = self.lacks_fsync.swap(!has_fsync, Ordering::Relaxed);
        if !has_fsync && !lacked_fsync {
            tracing::warn!("the database runs with fsync off, so a power cut can lose tasks and make robots collide");
        }
        let waited_for_replica = self.waits_for_replica.swap(waits_for_replica, Ordering::Relaxed);
        if waited_for_replica && !waits_for_replica {
            tracing::warn!(
                "the database no longer waits for a replica (synchronous_standby_names), so a failover can lose \
                 tasks and make robots collide"
            );
        }
    }
}

/// Where TLS is only preferred, a server that admits us only without it (`hostnossl`) is used so, as by libpq.
/// A handshake that fails is no such case.
async fn log_in(mut config: Config, tls: &MakeRustlsConnect) -> Result<(Client, Connection)> {
    match config.connect(tls.clone()).await {
        Err(refusal)
            if config.get_ssl_mode() == SslMode::Prefer
                && refusal.code() == Some(&SqlState::INVALID_AUTHORIZATION_SPECIFICATION) =>
        {
            let without_tls = config.ssl_mode(SslMode::Disable).connect(tls.clone()).await;
            without_tls.map_err(|error| {
                StoreError::Failed(format!("{}; without TLS: {}", StoreError::from(refusal), StoreError::from(error)))
            })
        }
        outcome => Ok(outcome?),
    }
}

async fn listen(mut connection: Connection, was_wait_cancelled: Arc<AtomicBool>) {
    let mut has_warned = false;
    while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await {
        let AsyncMessage::Notice(notice) = message else { continue };
        if notice.parsed_severity().is_some_and(|severity| severity != Severity::Warning) {
            continue;
        }
        if may_be_a_cancelled_wait(&notice) {
            was_wait_cancelled.store(true, Ordering::SeqCst);
        } else if !has_warned {
            // Only once, since it may come with every commit.
            tracing::warn!("the database warns: {}", notice.message());
            has_warned = true;
        }
    }
}

/// That warning has no code of its own and its text is translated, but it names the server's source file.
fn may_be_a_cancelled_wait(warning: &DbError) -> bool {
    warning.file().is_none_or(|file| file.contains("syncrep"))
}
