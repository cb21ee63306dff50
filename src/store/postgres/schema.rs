//! The PostgreSQL schema and its migrations. All sites of a database share the tables.

use super::link::Link;
use crate::store::{Result, StoreError};

/// Entry `n` leads from schema version `n` to `n + 1`. A released entry is never edited.
pub const MIGRATIONS: &[&str] = &[include_str!("version-1.sql")];

/// The lock that instances which start together take turns on: "HAVN".
const MIGRATION_LOCK: i64 = 0x4841_564e;

/// Applies the missing migrations, all or none.
pub fn migrate(link: &Link, migrations: &[&str]) -> Result<()> {
    let found = supported_version(link, migrations)?;
    if found == migrations.len() {
        return Ok(());
    }
    let mut script = format!("SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock({MIGRATION_LOCK});");
    script += "CREATE TABLE IF NOT EXISTS haven_schema (version integer PRIMARY KEY);";
    for (number, migration) in (1..).zip(migrations).skip(found) {
        script += &format!("INSERT INTO haven_schema VALUES ({number});\n{migration};\n");
    }
    // Statements sent together are one transaction. If another instance was first, the insert fails.
    // What is read then may not be replicated yet: the caller's next write sees to that.
    let outcome = link.script(script);
    if outcome.is_err() && supported_version(link, migrations)? == migrations.len() { Ok(()) } else { outcome }
}

pub fn supported_version(link: &Link, migrations: &[&str]) -> Result<usize> {
    let exists: bool = link.value("SELECT to_regclass('haven_schema') IS NOT NULL", Vec::new())?;
    let found: i32 =
        if exists { link.value("SELECT coalesce(max(version), 0) FROM haven_schema", Vec::new())? } else { 0 };
    match (found.unsigned_abs(), migrations.len() as u32) {
        (found, known) if found > known => Err(StoreError::TooNew { found, known }),
        (found, _) => Ok(found as usize),
    }
}
