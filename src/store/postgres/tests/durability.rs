//! Servers that are reconfigured under us, or stop waiting for their replica.

use std::fmt::Debug;

use super::*;

fn site(server: &Server) -> Database {
    // Long enough that no renewal comes between a test's own writes.
    Database::new(&server.url(), "north", Duration::from_secs(300)).unwrap()
}

fn shown(link: &Link, name: &str) -> String {
    link.value("SELECT current_setting($1)", vec![Box::new(name.to_owned())]).unwrap()
}

/// The replica must be away.
#[track_caller]
fn assert_fails_when_cancelled<T: Debug>(primary: &Server, write: impl FnOnce() -> Result<T>) {
    let outcome = std::thread::scope(|threads| {
        threads.spawn(|| primary.cancel_wait_for_replica());
        write()
    });
    assert!(outcome.as_ref().is_err_and(|error| error.to_string().contains("may yet be lost")), "{outcome:?}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_reload_changes_no_setting_that_we_rely_on() {
    let server = Server::new();
    let link = Link::new(&site(&server)).unwrap();
    link.connect().unwrap();
    for (name, reloaded, kept) in [
        ("synchronous_commit", "off", "on"),
        ("client_min_messages", "error", "warning"),
        ("default_transaction_isolation", "serializable", "read committed"),
        ("search_path", "elsewhere", "\"$user\", public"),
        ("TimeZone", "Asia/Tokyo", "UTC"),
        ("statement_timeout", "1min", "0"),
        ("idle_session_timeout", "1min", "0"),
    ] {
        server.set(name, reloaded);
        assert_eq!(shown(&link, name), kept);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn synchronous_commit_is_raised_and_never_lowered() {
    let server = Server::new();
    let early = Link::new(&site(&server)).unwrap();
    let new = || Link::new(&site(&server)).unwrap();
    early.connect().unwrap();
    for (default, used) in [("off", "on"), ("local", "on"), ("remote_write", "on"), ("remote_apply", "remote_apply")] {
        server.set("synchronous_commit", default);
        assert_eq!(shown(&new(), "synchronous_commit"), used);
    }
    // It follows at its next review of the settings, and stays there at the one after.
    for default in ["remote_apply", "off"] {
        server.set("synchronous_commit", default);
        std::thread::sleep(session::DURABILITY_CHECK_INTERVAL);
        assert_eq!(shown(&early, "synchronous_commit"), "remote_apply");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_whose_wait_was_cancelled_is_shown_to_nobody_until_a_later_write_is_replicated() {
    let primary = Server::new();
    let replica = primary.synchronous_replica();
    primary.set("lc_messages", "C.UTF-8");
    primary.set("client_min_messages", "error");
    let mut store = leader(&site(&primary));
    run(&mut store, 1);
    let reader = store.reader().unwrap();
    let facts = store.load().unwrap().into_facts();
    replica.kill();
    let commit = Commit { facts: &facts, wipe: false, step_answer: None, at: UNIX_EPOCH };
    assert_fails_when_cancelled(&primary, || store.commit(&commit));
    let reads_that_work = |store: &mut Postgres| {
        let tasks = reader.tasks(TaskKey(0), false, 9);
        let events = reader.events(0, 9);
        [store.find(&["a"]).is_ok(), reader.task("a").is_ok(), tasks.is_ok(), events.is_ok()]
    };
    assert_eq!(reads_that_work(&mut store), [false; 4]);
    assert_fails_when_cancelled(&primary, || store.lead("here"));
    assert!(store.confirm().is_err());
    assert_eq!(reads_that_work(&mut store), [false; 4]);
    assert_fails_when_cancelled(&primary, || Postgres::open(&site(&primary)).map(drop));
    replica.start();
    store.lead("here").unwrap();
    assert_eq!(reads_that_work(&mut store), [true; 4]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn renewals_whose_waits_are_cancelled_do_not_keep_the_lease() {
    let primary = Server::new();
    let replica = primary.synchronous_replica();
    let store = leader(&Database::new(&primary.url(), "north", DEFAULT_LEASE).unwrap());
    replica.kill();
    let has_lapsed = (0..1_000).any(|_| {
        primary.sql("SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'");
        std::thread::sleep(Duration::from_millis(20));
        store.confirm().is_err()
    });
    assert!(has_lapsed);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_schema_or_a_move_whose_wait_was_cancelled_is_not_reported_as_done() {
    let primary = Server::new();
    let replica = primary.synchronous_replica();
    replica.kill();
    std::thread::scope(|threads| {
        let opening = threads.spawn(|| Postgres::open(&site(&primary)).map(drop));
        // First the schema, and then the site.
        primary.cancel_wait_for_replica();
        primary.wait_for("SELECT to_regclass('haven_sites')", "haven_sites");
        assert_fails_when_cancelled(&primary, || opening.join().unwrap());
    });
    replica.start();
    let mut store = leader(&site(&primary));
    let moving_in = |store: &mut Postgres| {
        run(store, 1);
        replica.kill();
        Ok(())
    };
    assert_fails_when_cancelled(&primary, || store.in_one_transaction(moving_in));
    replica.start();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn other_warnings_fail_nothing() {
    Schema::new().execute("DO $$ BEGIN RAISE WARNING 'the disk is filling up'; END $$").unwrap();
}
