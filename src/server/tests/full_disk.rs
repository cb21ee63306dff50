//! The service on a disk that fails.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, SystemTime};

use tonic::Code;

use super::config;
use crate::client::{Client, SimulatedFleet};
use crate::dispatch::record::TaskRecord;
use crate::layout::testing::site;
use crate::proto::TaskSpec;
use crate::server::{Config, Server};
use crate::store::{Commit, Reader, Result, Sqlite, Store, StoreError, Stored};

struct FillingDisk(Sqlite, Arc<AtomicBool>);

impl Store for FillingDisk {
    fn lead(&mut self, address: &str) -> Result<()> {
        self.0.lead(address)
    }

    fn confirm(&self) -> Result<()> {
        self.0.confirm()
    }

    fn load(&mut self) -> Result<Stored> {
        self.0.load()
    }

    fn commit(&mut self, commit: &Commit) -> Result<()> {
        if self.1.load(Ordering::SeqCst) {
            Err(StoreError::Failed("disk is full".into()))
        } else {
            self.0.commit(commit)
        }
    }

    fn find(&mut self, ids: &[&str]) -> Result<Vec<TaskRecord>> {
        self.0.find(ids)
    }

    fn prune(&mut self, cutoff: SystemTime, sequence: u64) -> Result<bool> {
        self.0.prune(cutoff, sequence)
    }

    fn reader(&self) -> Result<Arc<dyn Reader>> {
        self.0.reader()
    }
}

async fn eventually(holds: impl AsyncFn() -> bool) {
    for _ in 0..6_000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("it never happened");
}

#[tokio::test(flavor = "multi_thread")]
async fn while_writes_fail_nothing_moves_or_is_acknowledged_and_then_work_resumes() {
    let full = Arc::new(AtomicBool::new(false));
    let mut config = Config { tick: Duration::from_millis(5), ..config(site(&[&format!("r{}r", ".".repeat(200))])) };
    config.options.silence_ticks = 9_999;
    let server = Server::start_on(config, |_| Ok(Box::new(FillingDisk(Sqlite::in_memory()?, full.clone())))).unwrap();
    let client = Client::connect(&server.address.to_string()).await.unwrap();
    let fleet = SimulatedFleet::new(&client).move_time(Duration::from_millis(5)).start().await.unwrap();
    client.submit(vec![TaskSpec::new("far", "1,0", "200,0")]).await.unwrap();
    eventually(async || fleet.tally().moves > 2).await;

    full.store(true, Ordering::SeqCst);
    let refusal = client.submit(vec![TaskSpec::new("refused", "1,0", "2,0")]).await.unwrap_err();
    assert_eq!(refusal.grpc_code(), Code::Unavailable as i32);
    assert!(client.status().await.unwrap().not_ready_reason.contains("disk is full"));
    let moves = fleet.tally().moves;
    tokio::time::sleep(Duration::from_millis(700)).await;
    assert!(fleet.tally().moves <= moves + 2, "only moves granted before the failure are finished");

    full.store(false, Ordering::SeqCst);
    eventually(async || client.task("far").await.unwrap().is_finished()).await;
    assert_eq!(client.task("refused").await.unwrap_err().grpc_code(), Code::NotFound as i32);
    assert_eq!((fleet.tally().deliveries, fleet.tally().collisions), (1, 0));
}
