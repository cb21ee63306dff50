//! Killing, stopping and misstarting the real binary.

use std::time::Duration;

use haven_dispatch::client::{Client, SimulatedFleet};
use tonic::Code;

use crate::harness::{Workplace, assert_refused, eventually, spec};
use crate::proto::*;

const KILLS: usize = 12;
const TASKS_PER_LIFE: usize = 4;

#[tokio::test(flavor = "multi_thread")]
async fn killed_again_and_again_it_loses_no_task_and_no_robots_collide() {
    let (place, arguments) = (Workplace::new(), "--layout tree --robots 12 --tick 4ms");
    // Linux gives out ports for outgoing connections on 127.0.0.1, so here the port stays ours between lives.
    let mut service = place.serve_on(if cfg!(target_os = "linux") { "127.0.0.77:0" } else { "127.0.0.1:0" }, arguments);
    let address = service.address.clone();
    let fleet = SimulatedFleet::new(&Client::connect(&address).await.unwrap())
        .robots_per_stream(5)
        .window(3)
        .start()
        .await
        .unwrap();
    let mut rng = fastrand::Rng::with_seed(1);
    for life in 0..KILLS {
        let mut station = || format!("{},{}", 3 * rng.usize(..15), rng.usize(..8));
        let tasks: Vec<_> =
            (0..TASKS_PER_LIFE).map(|number| spec(&format!("{life}-{number}"), &station(), &station())).collect();
        service.submit(tasks).await.unwrap();
        let moves = fleet.tally().moves;
        eventually("robots move", async || fleet.tally().moves > moves + 20).await;
        tokio::time::sleep(Duration::from_micros(rng.u64(..80_000))).await;
        drop(service);
        service = place.serve_on(&address, arguments);
    }
    eventually("all tasks finish", async || service.status().await.open_tasks == 0).await;

    let mut changes = service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 0 }).await.unwrap().into_inner();
    let mut delivered = 0;
    for sequence in 1..=service.status().await.last_sequence {
        let change = changes.message().await.unwrap().unwrap();
        assert_eq!(change.sequence, sequence);
        delivered += usize::from(change.task.unwrap().state() == TaskState::Delivered);
    }
    let (tally, tasks) = (fleet.tally(), KILLS * TASKS_PER_LIFE);
    assert_eq!(
        (delivered, tally.deliveries as usize, tally.repeated_deliveries, tally.collisions),
        (tasks, tasks, 0, 0)
    );
    assert!(tally.disconnections >= KILLS as u64);
}

#[cfg(unix)]
#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_the_streams_and_exits_cleanly() {
    let place = Workplace::new();
    let mut service = place.serve("--layout corridor.map");
    let mut changes = service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 0 }).await.unwrap().into_inner();
    std::process::Command::new("sh").args(["-c", &format!("kill -TERM {}", service.process.id())]).status().unwrap();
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
