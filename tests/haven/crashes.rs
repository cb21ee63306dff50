//! Killing, stopping and misstarting the real binary.

use tonic::Code;

use crate::harness::{KEPT_ADDRESS, Service, Workplace, assert_refused, eventually, spec};
use crate::proto::*;
use crate::shift::{Shift, TREE};

const KILLS: u64 = 12;

#[tokio::test(flavor = "multi_thread")]
async fn killed_again_and_again_it_loses_no_task_and_no_robots_collide() {
    let place = Workplace::new();
    let mut service = place.serve_on(KEPT_ADDRESS, TREE);
    let address = service.address.clone();
    let mut shift = Shift::begin(&address).await;
    for _ in 0..KILLS {
        shift.give_work().await;
        drop(service);
        service = place.serve_on(&address, TREE);
    }
    assert!(shift.end_well().await.disconnections >= KILLS);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_backup_taken_while_robots_drive_restores_paused_and_then_finishes_its_tasks() {
    let place = Workplace::new();
    let service = place.serve(TREE);
    let mut shift = Shift::begin(&service.address).await;
    shift.give_work().await;
    let mut late = spec("late", "3,1", "30,2");
    late.capabilities.push("lift".into());
    service.submit([late]).await.unwrap();
    assert!(place.succeeds("backup copy").contains("copy is a checked backup"));
    place.fails_with("backup copy", "not an empty directory");
    place.fails_with("backup other --data-dir nowhere", "there is no haven.sqlite in nowhere");
    shift.client.cancel("late", None).await.unwrap();
    shift.end_well().await;
    drop(service);

    let restored = place.serve(&format!("{TREE} --data-dir copy"));
    assert!(restored.status().await.paused);
    let shift = Shift::begin(&restored.address).await;
    shift.client.resume_fleet().await.unwrap();
    eventually("its tasks finish", async || restored.status().await.open_tasks == 1).await;
    assert_eq!(restored.task("late").await.unwrap().state(), TaskState::Pending);
    assert_eq!(shift.fleet.tally().collisions, 0);
}

#[tokio::test]
async fn an_id_generated_since_a_backup_is_not_generated_again_after_the_restore() {
    let place = Workplace::new();
    let generate =
        async |service: Service| service.submit([spec("", "1,0", "2,0")]).await.unwrap().remove(0).spec.unwrap().id;
    let service = place.serve("--layout corridor.map");
    place.succeeds("backup copy");
    let first = generate(service).await;
    let restored = generate(place.serve("--layout corridor.map --data-dir copy")).await;
    let emptied = generate(place.serve("--layout corridor.map --data-dir empty")).await;
    assert!(first != restored && first != emptied, "{first}");
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_the_streams_and_exits_cleanly() {
    let place = Workplace::new();
    let mut service = place.serve("--layout corridor.map");
    let mut changes = service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 0 }).await.unwrap().into_inner();
    service.signal("TERM");
    assert_refused(changes.message().await, Code::Unavailable, "shutting down");
    assert_eq!(service.process.wait().unwrap().code(), Some(0));
    assert!(!place.0.path().join("haven-data/haven.sqlite-wal").exists(), "the log is folded into the file");
}

#[tokio::test]
async fn data_that_is_in_use_or_does_not_fit_is_refused_with_a_way_on() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    service.submit([spec("near", "1,0", "2,0"), spec("far", "1,0", "5,0")]).await.unwrap();
    place.fails_with("serve --layout corridor.map --listen 127.0.0.1:0", "another process is using it");
    drop(service);

    place.write("short.map", "1,5\n3\n2\n0\nreeer\n");
    let files = || {
        ["haven.sqlite", "haven.sqlite-wal"]
            .map(|name| std::fs::read(place.0.path().join("haven-data").join(name)).unwrap())
    };
    let before = files();
    place.fails_with("serve --layout short.map --listen 127.0.0.1:0", "start once with --adopt-layout");
    assert!(files() == before);

    let service = place.serve("--layout short.map --adopt-layout");
    assert_eq!(service.task("near").await.unwrap().state(), TaskState::Pending);
    assert_eq!(service.task("far").await.unwrap().state(), TaskState::Failed);
}

#[tokio::test]
async fn a_full_database_acknowledges_nothing_and_keeps_what_it_had() {
    let place = Workplace::new();
    place.write("small.toml", "max_database_mib = 1");
    let service = place.serve("--layout corridor.map --config small.toml");
    service.submit([spec("kept", "1,0", "2,0")]).await.unwrap();
    assert_refused(service.submit(vec![spec("", "1,0", "2,0"); 9_000]).await, Code::Unavailable, "full");
    eventually("it is ready again", async || service.status().await.ready).await;
    assert_eq!(service.status().await.open_tasks, 1);
}
