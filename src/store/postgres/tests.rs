//! What only a shared database has: terms, sites, TLS, and moving in.

mod certificates;
mod durability;
#[path = "../../../tests/haven/postgres_server.rs"]
mod server;
mod urls;

use std::time::UNIX_EPOCH;

use self::server::Server;
use super::*;
use crate::dispatch::TaskKey;
use crate::store::testing::{Folder, Schema, TestStorage, run};

const END_THE_LEASE: &str = "UPDATE haven_sites SET lease_until = '-infinity'";

fn leader(database: &Database) -> Postgres {
    let mut store = Postgres::open(database).unwrap();
    store.lead("here").unwrap();
    store
}

fn everything(store: &mut dyn Store) -> String {
    let mut stored = store.load().unwrap();
    let reader = store.reader().unwrap();
    stored.saved.robots.sort_by_key(|robot| robot.place);
    stored.saved.routes.sort_by_key(|route| route.robot.clone());
    format!("{:?}", (stored, reader.tasks(TaskKey(0), false, 99).unwrap(), reader.events(0, 99).unwrap()))
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_deposed_leader_that_still_trusts_its_lease_writes_nothing() {
    let schema = Schema::new();
    let mut old = schema.lead();
    run(&mut *old, 4);
    let facts = old.load().unwrap().into_facts();
    let before = everything(&mut *old);
    schema.execute(END_THE_LEASE).unwrap();
    let mut new = schema.lead();
    old.confirm().unwrap();
    let refusal = old.commit(&Commit { facts: &facts, wipe: true, step_answer: None, at: UNIX_EPOCH }).unwrap_err();
    assert!(refusal.to_string().contains("taken over"), "{refusal}");
    assert!(old.prune(SystemTime::now(), 99).is_err());
    assert!(matches!(old.lead("old"), Err(StoreError::LedBy(leader)) if leader == "here"));
    drop(old);
    assert!(matches!(schema.open().unwrap().lead("third"), Err(StoreError::LedBy(_))), "it released nothing");
    assert_eq!(everything(&mut *new), before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_term_waits_for_a_write_that_is_under_way() {
    let schema = Schema::new();
    let mut old = leader(&schema.site("north"));
    let mut new = schema.open().unwrap();
    schema.execute(END_THE_LEASE).unwrap();
    old.link.script("BEGIN".into()).unwrap();
    run(&mut old, 4);
    old.link.script(END_THE_LEASE.into()).unwrap();
    let writer: i32 = old.link.value("SELECT pg_backend_pid()", Vec::new()).unwrap();
    let taking_over = std::thread::spawn(move || new.lead("new").and_then(|()| new.load()));
    let link = schema.link();
    let is_awaited = "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid)))";
    while !link.value::<bool>(is_awaited, vec![Box::new(writer)]).unwrap() {
        assert!(!taking_over.is_finished());
    }
    old.link.script("COMMIT".into()).unwrap();
    assert_eq!(taking_over.join().unwrap().unwrap().saved.open_tasks.len(), 2);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_that_has_seen_more_commits_than_the_database_has_finds_the_state_outdated() {
    let schema = Schema::new();
    let mut old = schema.lead();
    let mut standby = schema.open().unwrap();
    run(&mut *old, 4);
    let facts = old.load().unwrap().into_facts();
    let commit = Commit { facts: &facts, wipe: false, step_answer: None, at: UNIX_EPOCH };
    let finds_it_outdated = |store: &mut dyn Store| {
        schema.execute(END_THE_LEASE).unwrap();
        store.lead("here").unwrap();
        store.load().unwrap().saved.controls.unwrap().outdated
    };
    assert!(standby.lead("there").is_err() && !finds_it_outdated(&mut *old));
    schema.execute("UPDATE haven_sites SET commits = commits - 1").unwrap();
    assert!(old.commit(&commit).unwrap_err().to_string().contains("lost commits"));
    assert!(finds_it_outdated(&mut *standby) && finds_it_outdated(&mut *old));
    old.commit(&commit).unwrap();
    assert!(!finds_it_outdated(&mut *old));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_an_outage_the_last_leader_comes_first() {
    let schema = Schema::new();
    let mut old = schema.lead();
    let mut standby = schema.open().unwrap();
    schema.execute("ALTER TABLE haven_sites RENAME TO away").unwrap();
    assert!(old.lead("old").is_err() && standby.lead("new").is_err());
    schema.execute(&format!("ALTER TABLE away RENAME TO haven_sites; {END_THE_LEASE}")).unwrap();
    assert!(matches!(standby.lead("new"), Err(StoreError::LedBy(_))));
    old.lead("old").unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn callers_that_come_together_share_one_connection() {
    let link = Schema::new().link();
    let backend = || link.value::<i32>("SELECT pg_backend_pid()", Vec::new()).unwrap();
    let backends = std::thread::scope(|threads| [(); 16].map(|()| threads.spawn(backend)).map(|it| it.join().unwrap()));
    assert_eq!(backends, [backends[0]; 16]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_database_itself_ends_a_statement_that_waits_longer_than_the_lease() {
    let schema = Schema::new();
    let _site = schema.open().unwrap();
    let holder = schema.link();
    holder.script(format!("BEGIN; {END_THE_LEASE}")).unwrap();
    let waiter = Link::new(&Database::new(&schema.url, "north", Duration::from_millis(500)).unwrap()).unwrap();
    assert!(waiter.rows(END_THE_LEASE, Vec::new()).unwrap_err().to_string().contains("lock timeout"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn sites_that_start_together_share_the_tables_and_nothing_else() {
    let schema = Schema::new();
    let starting = ["north", "south", "east"].map(|name| schema.site(name));
    let starting = starting.map(|site| std::thread::spawn(move || leader(&site)));
    let [mut north, mut south, mut east] = starting.map(|thread| thread.join().unwrap());
    run(&mut north, 4);
    let before = everything(&mut north);
    run(&mut south, 30);
    assert_eq!((south.find(&["a"]).unwrap().len(), east.find(&["a"]).unwrap().len()), (1, 0));
    south.prune(SystemTime::now(), 99).unwrap();
    let facts = south.load().unwrap().into_facts();
    east.commit(&Commit { facts: &facts, wipe: true, step_answer: None, at: UNIX_EPOCH }).unwrap();
    assert_eq!(everything(&mut north), before);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn tls_is_used_and_checked_as_the_url_asks() {
    let schema = Schema::new();
    let certificate = std::env::var("TEST_DATABASE_CERTIFICATE").unwrap();
    let stranger = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&stranger, rcgen::generate_simple_self_signed(["localhost".into()]).unwrap().cert.pem()).unwrap();
    for (host, mode, is_encrypted) in [
        ("127.0.0.1", "disable".into(), Some(false)),
        ("127.0.0.1", "require".into(), Some(true)),
        ("127.0.0.1", format!("verify-ca&sslrootcert={certificate}"), Some(true)),
        ("localhost", format!("verify-full&sslrootcert={certificate}"), Some(true)),
        ("127.0.0.1", format!("verify-full&sslrootcert={certificate}"), None),
        ("localhost", format!("require&sslrootcert={}", stranger.path().display()), None),
        ("localhost", "verify-full".into(), None),
    ] {
        let url = format!("{}&sslmode={mode}", schema.url.replace("127.0.0.1", host));
        let link = Link::new(&Database::new(&url, "north", DEFAULT_LEASE).unwrap()).unwrap();
        let outcome = link.value("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()", Vec::new());
        let outcome = outcome.inspect_err(|error| assert!(error.to_string().contains("certificate"), "{error}"));
        assert_eq!(outcome.ok(), is_encrypted, "{host} {mode}");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_site_moves_in_whole_and_only_once() {
    let folder = Folder::new();
    let schema = Schema::new();
    let mut source = folder.lead();
    run(&mut *source, 4);
    let before = everything(&mut *source);
    let move_to = |site| crate::store::migrate(folder.0.path(), &schema.site(site));
    assert!(matches!(move_to("north"), Err(StoreError::InUse)));
    drop(source);

    let mut south = leader(&schema.site("south"));
    run(&mut south, 1);
    assert!(move_to("south").unwrap_err().to_string().contains("stop it first"));
    drop(south);
    assert!(move_to("south").unwrap_err().to_string().contains("already has tasks"));

    let note = folder.0.path().join(crate::store::sqlite::MOVED_NOTE);
    std::fs::create_dir(&note).unwrap();
    assert!(move_to("north").unwrap_err().to_string().contains("cannot write"));
    std::fs::remove_dir(note).unwrap();

    assert_eq!(move_to("north").unwrap()[0], 3);
    let backup = crate::store::back_up(folder.0.path(), &folder.0.path().join("copy"));
    assert!(backup.is_err_and(|error| error.to_string().contains("site north")));
    assert_eq!(everything(&mut *schema.lead()), before);
    assert!(folder.open().is_err_and(|error| error.to_string().contains("site north")));
}
