//! Logs, on standard error. `HAVEN_LOG` chooses how much.

use std::io::{self, IsTerminal};

use serde::{Deserialize, Serialize};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::SubscriberBuilder;
use tracing_subscriber::fmt::format::{DefaultFields, Format};

/// Beyond this many unwritten lines, new ones are dropped: a stuck log must not stop the fleet.
const UNWRITTEN_LINES: usize = 50_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum LogFormat {
    Text,
    Json,
}

fn builder(level: &str) -> SubscriberBuilder<DefaultFields, Format, EnvFilter> {
    let chosen = std::env::var("HAVEN_LOG").ok().filter(|chosen| EnvFilter::try_new(chosen).is_ok());
    // At their finest levels these libraries show headers and statements, and so secrets.
    let quiet = "h2=warn,hyper=warn,rustls=error,tokio_postgres=warn";
    let filter = EnvFilter::new(format!("{},{quiet}", chosen.as_deref().unwrap_or(level)));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .log_internal_errors(false)
        .with_ansi(io::stderr().is_terminal())
}

/// Warnings, for someone who is watching.
pub fn start_for_a_terminal() {
    builder("warn").with_writer(io::stderr).without_time().try_init().ok();
}

/// Dropping the result writes the last lines.
pub fn start_for_the_service(format: LogFormat) -> WorkerGuard {
    let (writer, guard) = NonBlockingBuilder::default().buffered_lines_limit(UNWRITTEN_LINES).finish(io::stderr());
    let logs = builder("info").with_writer(writer);
    match format {
        LogFormat::Text => logs.try_init(),
        LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).try_init(),
    }
    .ok();
    guard
}
