//! The store against real files.

use std::fs;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};

use rusqlite::Connection;

use super::*;
use crate::dispatch::{Engine, Options, Policy, TaskSpec};
use crate::layout::NodeId;
use crate::layout::testing::site;

const ROWS: [&str; 1] = ["r......r"];

fn open(directory: &Path) -> Result<Sqlite> {
    Sqlite::open(directory, u64::MAX)
}

/// Runs three tasks for `ticks` ticks, each of which is stored at as many seconds.
fn run(store: &mut dyn Store, ticks: u64) -> Engine {
    let mut engine = Engine::new(&site(&ROWS), Options::lockstep(Policy::Sharp));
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

fn stored_in_mid_aisle() -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    run(&mut open(directory.path()).unwrap(), 4);
    directory
}

#[test]
fn a_reopened_store_carries_on_exactly() {
    let directory = tempfile::tempdir().unwrap();
    let mut original = run(&mut open(directory.path()).unwrap(), 4);
    let stored = open(directory.path()).unwrap().load().unwrap();
    assert_eq!((stored.saved.open_tasks.len(), stored.step_answer), (2, Some(vec![7])));
    let mut restored = Engine::restore(&site(&ROWS), Options::lockstep(Policy::Sharp), &stored.saved).unwrap();
    for _ in 0..40 {
        assert_eq!(restored.step(&[]), original.step(&[]));
    }
    assert_eq!(restored.open_task_count(), 0);
}

#[test]
fn pruning_drops_old_events_and_finished_tasks_but_no_open_one() {
    let mut store = Sqlite::in_memory().unwrap();
    run(&mut store, 4);
    let reader = store.reader().unwrap();
    let kept = || {
        (reader.events(0, 99).unwrap().first().map(|event| event.0), reader.tasks(TaskKey(0), false, 99).unwrap().len())
    };
    store.prune(UNIX_EPOCH, 0).unwrap();
    assert_eq!(kept(), (Some(1), 3));
    store.prune(UNIX_EPOCH, 2).unwrap();
    assert_eq!(kept(), (Some(3), 3));
    store.prune(UNIX_EPOCH + Duration::from_secs(9), 0).unwrap();
    assert_eq!(kept(), (None, 2));
    assert_eq!(store.find(&["a"]).unwrap(), []);
}

#[test]
fn a_second_writer_is_refused() {
    let directory = stored_in_mid_aisle();
    let _first = open(directory.path()).unwrap();
    assert!(matches!(open(directory.path()), Err(StoreError::InUse)));
}

#[test]
fn a_newer_schema_is_refused_and_left_untouched() {
    let directory = stored_in_mid_aisle();
    let file = directory.path().join("haven.sqlite");
    Connection::open(&file).unwrap().pragma_update(None, "user_version", 99).unwrap();
    let before = fs::read(&file).unwrap();
    assert!(matches!(open(directory.path()), Err(StoreError::TooNew { found: 99, .. })));
    assert_eq!(fs::read(&file).unwrap(), before);
}

#[test]
fn every_kind_of_damage_is_refused_and_left_untouched() {
    let damages: [fn(&mut Vec<u8>); 5] = [
        |bytes| bytes.clear(),
        |bytes| bytes.truncate(10_000),
        |bytes| bytes[..16].fill(b'x'),
        |bytes| bytes[4096..12288].fill(0xff),
        |bytes| {
            let places: Vec<_> = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"\"haven\":\"0,0")).collect();
            places.into_iter().for_each(|at| bytes[at + 9] = b'1');
        },
    ];
    for damage in damages {
        let directory = stored_in_mid_aisle();
        let file = directory.path().join("haven.sqlite");
        let mut bytes = fs::read(&file).unwrap();
        damage(&mut bytes);
        fs::write(&file, &bytes).unwrap();
        let outcome = open(directory.path()).and_then(|mut store| store.load());
        assert!(matches!(outcome, Err(StoreError::Damaged(_))), "{outcome:?}");
        assert_eq!(fs::read(&file).unwrap(), bytes);
    }
}

#[test]
fn migrations_apply_once_and_all_or_none() {
    let directory = stored_in_mid_aisle();
    let mut connection = Connection::open(directory.path().join("haven.sqlite")).unwrap();
    let later = [schema::MIGRATIONS, &["ALTER TABLE tasks ADD COLUMN later DEFAULT 5"]].concat();
    let total = |connection: &Connection| {
        connection.query_row("SELECT sum(later) FROM tasks", [], |row| row.get::<_, i64>(0)).ok()
    };
    assert!(schema::migrate(&mut connection, &[&later[..], &["not SQL"]].concat()).is_err());
    assert_eq!(total(&connection), None);
    for _ in 0..2 {
        schema::migrate(&mut connection, &later).unwrap();
        assert_eq!(total(&connection), Some(15));
    }
}
