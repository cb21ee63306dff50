//! What only a shared database has: terms, sites, TLS, and moving in.

use std::time::UNIX_EPOCH;

use super::*;
use crate::dispatch::TaskKey;
use crate::store::testing::{Folder, Place, Schema, run};

const END_THE_LEASE: &str = "UPDATE haven_sites SET lease_until = '-infinity'";

fn leader(database: &Database) -> Postgres {
    let mut store = Postgres::open(database).unwrap();
    store.lead("here").unwrap();
    store
}

fn everything(store: &mut dyn Store) -> String {
    let (mut stored, reader) = (store.load().unwrap(), store.reader().unwrap());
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
    let (facts, before) = (old.load().unwrap().into_facts(), everything(&mut *old));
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
    let (mut old, mut new) = (leader(&schema.site("north")), schema.open().unwrap());
    schema.execute(END_THE_LEASE).unwrap();
    old.link.script("BEGIN".into()).unwrap();
    run(&mut old, 4);
    old.link.script(END_THE_LEASE.into()).unwrap();
    let writer: i32 = old.link.value("SELECT pg_backend_pid()", Vec::new()).unwrap();
    let taking_over = std::thread::spawn(move || new.lead("new").and_then(|()| new.load()));
    let (link, is_awaited) =
        (schema.link(), "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE $1 = ANY (pg_blocking_pids(pid)))");
    while !link.value::<bool>(is_awaited, vec![Box::new(writer)]).unwrap() {
        assert!(!taking_over.is_finished());
    }
    old.link.script("COMMIT".into()).unwrap();
    assert_eq!(taking_over.join().unwrap().unwrap().saved.open_tasks.len(), 2);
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
    let (schema, certificate) = (Schema::new(), std::env::var("TEST_DATABASE_CERTIFICATE").unwrap());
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
    let (folder, schema) = (Folder::new(), Schema::new());
    let mut source = folder.lead();
    run(&mut *source, 4);
    let (before, move_to) =
        (everything(&mut *source), |site| crate::store::migrate(folder.0.path(), &schema.site(site)));
    assert!(matches!(move_to("north"), Err(StoreError::InUse)));
    drop(source);

    let mut south = leader(&schema.site("south"));
    run(&mut south, 1);
    assert!(move_to("south").unwrap_err().to_string().contains("stop it first"));
    drop(south);
    assert!(move_to("south").unwrap_err().to_string().contains("already has tasks"));

    assert_eq!(move_to("north").unwrap()[0], 3);
    assert_eq!(everything(&mut *schema.lead()), before);
    assert!(folder.open().is_err_and(|error| error.to_string().contains("site north")));
}
