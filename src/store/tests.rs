//! One suite for both stores.

use std::time::{Duration, UNIX_EPOCH};

use super::testing::{Folder, Schema, TestStorage, corridor, run};
use super::*;
use crate::dispatch::{Engine, Options, Policy, TaskState};

macro_rules! for_both_stores {
    ($($test:ident),*) => {
        mod sqlite {
            $(#[test] fn $test() { super::$test::<super::Folder>() })*
        }
        mod postgres {
            $(#[test] #[ignore = "needs PostgreSQL"] fn $test() { super::$test::<super::Schema>() })*
        }
    };
}

for_both_stores!(
    a_reopened_store_carries_on_exactly,
    tasks_and_events_are_found_and_paged,
    pruning_drops_old_events_and_finished_tasks_but_no_open_one,
    a_failed_commit_stores_nothing,
    a_wipe_leaves_only_its_own_commit,
    a_second_writer_is_refused_until_the_first_has_gone,
    a_changed_record_is_refused,
    migrations_apply_once_and_all_or_none_and_a_newer_schema_is_refused,
    data_of_version_1_opens_whole
);

fn ids(tasks: Vec<TaskRecord>) -> String {
    tasks.iter().map(|task| &*task.spec.id).collect()
}

fn commit(store: &mut dyn Store, facts: &Facts, wipe: bool) -> Result<()> {
    store.commit(&Commit { facts, wipe, step_answer: None, at: UNIX_EPOCH })
}

fn restore(stored: &Stored) -> Engine {
    Engine::restore(&corridor(), Options::lockstep(Policy::Sharp), &stored.saved).unwrap()
}

fn a_reopened_store_carries_on_exactly<P: TestStorage>() {
    let place = P::new();
    let mut original = run(&mut *place.lead(), 4);
    let stored = place.lead().load().unwrap();
    assert_eq!((stored.saved.open_tasks.len(), &stored.step_answer), (2, &Some(vec![7])));
    let mut restored = restore(&stored);
    for _ in 0..40 {
        assert_eq!(restored.step(&[]), original.step(&[]));
    }
    assert_eq!(restored.open_task_count(), 0);
}

fn tasks_and_events_are_found_and_paged<P: TestStorage>() {
    let place = P::new();
    let mut store = place.lead();
    run(&mut *store, 4);
    let reader = store.reader().unwrap();
    assert_eq!(ids(store.find(&["c", "A", "no\0ne", "' OR ''='"]).unwrap()), "c");
    assert_eq!(reader.task("a").unwrap().unwrap().progress.state, TaskState::Delivered);
    assert_eq!(reader.task("no\0ne").unwrap(), None);
    let pages = [(0, false, 9), (0, true, 9), (1, false, 1), (u64::MAX, false, 9)];
    let page = |(after, only_open, limit)| ids(reader.tasks(TaskKey(after), only_open, limit).unwrap());
    assert_eq!(pages.map(page), ["abc", "bc", "b", ""]);
    let numbers = |after| reader.events(after, 3).unwrap().iter().map(|event| event.0).collect::<Vec<_>>();
    assert_eq!([1, u64::MAX].map(numbers), [vec![2, 3, 4], vec![]]);
}

fn pruning_drops_old_events_and_finished_tasks_but_no_open_one<P: TestStorage>() {
    let place = P::new();
    let mut store = place.lead();
    run(&mut *store, 4);
    let reader = store.reader().unwrap();
    let mut kept = |seconds, sequence| {
        store.prune(UNIX_EPOCH + Duration::from_secs(seconds), sequence).unwrap();
        let first_event = reader.events(0, 99).unwrap().first().map(|event| event.0);
        (first_event, ids(reader.tasks(TaskKey(0), false, 99).unwrap()))
    };
    assert_eq!(kept(0, 0), (Some(1), "abc".into()));
    assert_eq!(kept(0, 2), (Some(3), "abc".into()));
    assert_eq!(kept(9, 0), (None, "bc".into()));
}

fn a_failed_commit_stores_nothing<P: TestStorage>() {
    let place = P::new();
    let mut store = place.lead();
    run(&mut *store, 4);
    let before = store.load().unwrap();
    let same_id_again = TaskRecord { key: TaskKey(77), ..before.saved.open_tasks[0].clone() };
    let facts = Facts { events: vec![(99, same_id_again)], whole_fleet: true, ..Facts::default() };
    assert!(commit(&mut *store, &facts, false).is_err());
    assert_eq!(format!("{:?}", store.load().unwrap()), format!("{before:?}"));
    assert_eq!(store.reader().unwrap().events(98, 9).unwrap(), []);
}

fn a_wipe_leaves_only_its_own_commit<P: TestStorage>() {
    let place = P::new();
    let mut store = place.lead();
    run(&mut *store, 4);
    let mut facts = store.load().unwrap().into_facts();
    facts.robots.truncate(1);
    commit(&mut *store, &facts, true).unwrap();
    let stored = store.load().unwrap();
    let reader = store.reader().unwrap();
    assert_eq!((stored.saved.robots, stored.step_answer), (facts.robots, None));
    assert_eq!((reader.events(0, 9).unwrap(), reader.tasks(TaskKey(0), false, 9).unwrap()), (vec![], vec![]));
}

fn a_second_writer_is_refused_until_the_first_has_gone<P: TestStorage>() {
    let place = P::new();
    let (first, second) = (place.lead(), || place.open().and_then(|mut store| store.lead("there")));
    assert!(matches!(second(), Err(StoreError::InUse | StoreError::LedBy(_))));
    drop(first);
    second().unwrap();
}

fn a_changed_record_is_refused<P: TestStorage>() {
    let place = P::new();
    run(&mut *place.lead(), 4);
    place.execute(&format!("UPDATE {}tasks SET record = replace(record, '6,0', '5,0')", P::TABLE_PREFIX)).unwrap();
    assert!(matches!(place.lead().load(), Err(StoreError::Damaged(_))));
}

fn migrations_apply_once_and_all_or_none_and_a_newer_schema_is_refused<P: TestStorage>() {
    let place = P::new();
    run(&mut *place.lead(), 4);
    let addition = format!("ALTER TABLE {}tasks ADD COLUMN later integer", P::TABLE_PREFIX);
    let later = [P::MIGRATIONS, &[&addition]].concat();
    let is_applied = || place.execute(&format!("UPDATE {}tasks SET later = 5", P::TABLE_PREFIX)).is_ok();
    assert!(place.migrate(&[&later[..], &["not SQL"]].concat()).is_err());
    assert!(!is_applied());
    assert_eq!(ids(place.lead().load().unwrap().saved.open_tasks), "bc");
    for _ in 0..2 {
        place.migrate(&later).unwrap();
        assert!(is_applied());
    }
    assert!(matches!(place.open(), Err(StoreError::TooNew { found, known }) if found == known + 1));
}

/// The dumps hold one site. Writing a record again must keep every field and value that it had.
fn data_of_version_1_opens_whole<P: TestStorage>() {
    fn holds(new: &serde_json::Value, old: &serde_json::Value) -> bool {
        match (old.as_object(), old.as_array()) {
            (Some(fields), _) => fields.iter().all(|(name, value)| holds(&new[name], value)),
            (_, Some(items)) => items.iter().enumerate().all(|(place, item)| holds(&new[place], item)),
            _ => new == old,
        }
    }
    let place = P::new();
    place.execute(P::VERSION_1).unwrap();
    let mut store = place.lead();
    let stored = store.load().unwrap();
    let reader = store.reader().unwrap();
    let saved = &stored.saved;
    let events = reader.events(0, 99).unwrap();
    let events: Vec<_> = events.into_iter().map(|(_, task)| task).collect();
    let read = serde_json::json!([[saved.counters], [saved.controls], saved.robots, saved.routes, events]);
    let read: Vec<_> = read.as_array().unwrap().iter().flat_map(|kind| kind.as_array().unwrap()).collect();
    let dumped: Vec<_> = P::VERSION_1.split('\'').filter(|text| text.starts_with("{\"")).collect();
    assert!(dumped.len() > 20);
    for record in dumped {
        assert!(read.iter().any(|new| holds(new, &serde_json::from_str(record).unwrap())), "{record}");
    }
}
