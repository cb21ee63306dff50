//! Logs, on standard error. `HAVEN_LOG` chooses how much.

use std::io::{self, IsTerminal};

use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::SubscriberBuilder;
use tracing_subscriber::fmt::format::{DefaultFields, Format};

fn builder(level: &str) -> SubscriberBuilder<DefaultFields, Format, EnvFilter, fn() -> io::Stderr> {
    let filter = EnvFilter::try_from_env("HAVEN_LOG").unwrap_or_else(|_| level.into());
    let logs = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).log_internal_errors(false);
    logs.with_ansi(io::stderr().is_terminal()).with_writer(io::stderr)
}

/// Warnings, for someone who is watching.
pub fn start_for_a_terminal() {
    builder("warn").without_time().try_init().ok();
}

pub fn start_for_the_service() {
    builder("info").try_init().ok();
}
