//! What the stores' tests share.

use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use super::postgres::link::Link;
use super::{Commit, Database, Postgres, Result, Sqlite, Store, postgres, sqlite};
use crate::dispatch::{Engine, Options, Policy, TaskSpec};
use crate::layout::testing::site;
use crate::layout::{NodeId, Site};

pub fn corridor() -> Site {
    site(&["r......r"])
}

/// Runs the tasks a, b and c for `ticks` ticks, each of which is stored at as many seconds. After four, a is delivered.
pub fn run(store: &mut dyn Store, ticks: u64) -> Engine {
    let mut engine = Engine::new(&corridor(), Options::lockstep(Policy::Sharp));
    let spec = |(id, from, to)| Arc::new(TaskSpec::transport(id, NodeId(from), NodeId(to)));
    engine.submit([("a", 1, 2), ("b", 6, 1), ("c", 2, 5)].map(spec).into()).unwrap();
    for tick in 0..ticks {
        engine.step(&[]).unwrap();
        let at = UNIX_EPOCH + Duration::from_secs(tick);
        let commit = |facts| store.commit(&Commit { facts: &facts, wipe: false, step_answer: Some(&[7]), at });
        engine.take_unstored().store_with(commit).unwrap();
    }
    engine
}

/// An empty place for a store, with a way around the store to its tables.
pub trait TestStorage {
    const MIGRATIONS: &[&str];
    const TABLE_PREFIX: &str;
    /// A dump of schema version 1, which is never edited.
    const VERSION_1: &str;

    fn new() -> Self;
    fn open(&self) -> Result<Box<dyn Store>>;
    fn migrate(&self, migrations: &[&str]) -> Result<()>;
    fn execute(&self, sql: &str) -> Result<()>;

    fn lead(&self) -> Box<dyn Store> {
        let mut store = self.open().unwrap();
        store.lead("here").unwrap();
        store
    }
}

pub struct Folder(pub tempfile::TempDir);

impl Folder {
    fn connect(&self) -> Result<rusqlite::Connection> {
        Ok(rusqlite::Connection::open(self.0.path().join(sqlite::FILE_NAME))?)
    }
}

impl TestStorage for Folder {
    const MIGRATIONS: &[&str] = sqlite::schema::MIGRATIONS;
    const TABLE_PREFIX: &str = "";
    const VERSION_1: &str = include_str!("../../tests/fixtures/releases/0.1.0/sqlite.sql");

    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn open(&self) -> Result<Box<dyn Store>> {
        Ok(Box::new(Sqlite::open(self.0.path(), u64::MAX)?))
    }

    fn migrate(&self, migrations: &[&str]) -> Result<()> {
        sqlite::schema::migrate(&mut self.connect()?, migrations)
    }

    fn execute(&self, sql: &str) -> Result<()> {
        Ok(self.connect()?.execute_batch(sql)?)
    }
}

/// A schema of its own in the database that `.ci/with-postgres` provides.
pub struct Schema {
    pub url: String,
    name: String,
}

impl Schema {
    pub fn site(&self, name: &str) -> Database {
        // No lease ends by itself, however slow the machine.
        Database::new(&self.url, name, Duration::from_secs(300)).unwrap()
    }

    pub fn link(&self) -> Link {
        Link::new(&self.site("north")).unwrap()
    }
}

impl TestStorage for Schema {
    const MIGRATIONS: &[&str] = postgres::schema::MIGRATIONS;
    const TABLE_PREFIX: &str = "haven_";
    const VERSION_1: &str = include_str!("../../tests/fixtures/releases/0.1.0/postgres.sql");

    fn new() -> Self {
        let server = std::env::var("TEST_DATABASE_URL").expect("run this through .ci/with-postgres");
        let name = format!("test_{}", fastrand::u64(..));
        let schema = Self { url: format!("{server}?options=-csearch_path%3D{name}"), name };
        schema.execute(&format!("CREATE SCHEMA {}", schema.name)).unwrap();
        schema
    }

    fn open(&self) -> Result<Box<dyn Store>> {
        Ok(Box::new(Postgres::open(&self.site("north"))?))
    }

    fn migrate(&self, migrations: &[&str]) -> Result<()> {
        postgres::schema::migrate(&self.link(), migrations)
    }

    fn execute(&self, sql: &str) -> Result<()> {
        self.link().script(sql.into())
    }
}

impl Drop for Schema {
    fn drop(&mut self) {
        self.execute(&format!("DROP SCHEMA {} CASCADE", self.name)).ok();
    }
}
