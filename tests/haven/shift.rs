//! Simulated robots at work in the tree layout, while something befalls the service.

use std::time::Duration;

use haven_dispatch::client::{Client, RunningFleet, SimulatedFleet, Tally};
use haven_dispatch::proto::{TaskSpec, TaskState};
use tokio::sync::mpsc;

use crate::harness::eventually;

pub const TREE: &str = "--layout tree --robots 12 --tick 4ms";
const TASKS_PER_ROUND: usize = 4;

pub struct Shift {
    pub client: Client,
    pub fleet: RunningFleet,
    /// Each change's number, and whether it is a delivery, from one watch that runs throughout.
    changes: mpsc::UnboundedReceiver<(u64, bool)>,
    pub rng: fastrand::Rng,
    tasks: u64,
}

impl Shift {
    pub async fn begin(servers: &str) -> Self {
        let client = Client::builder(servers).retry_for(Duration::from_secs(120)).connect().await.unwrap();
        let fleet = SimulatedFleet::new(&client).robots_per_stream(5).window(3).start().await.unwrap();
        let (mut watch, (seen, changes)) = (client.watch_tasks(0).await.unwrap(), mpsc::unbounded_channel());
        tokio::spawn(async move {
            while let Ok(Some(change)) = watch.next().await {
                seen.send((change.sequence, change.task.unwrap().state() == TaskState::Delivered)).ok();
            }
        });
        Self { client, fleet, changes, rng: fastrand::Rng::with_seed(1), tasks: 0 }
    }

    /// Returns at a random moment while robots drive.
    pub async fn give_work(&mut self) {
        let mut station = || format!("{},{}", 3 * self.rng.usize(..15), self.rng.usize(..8));
        let tasks = (0..TASKS_PER_ROUND).map(|_| TaskSpec::new("", station(), station())).collect();
        let moves = self.fleet.tally().moves;
        self.tasks += self.client.submit(tasks).await.unwrap().len() as u64;
        eventually("robots move", async || self.fleet.tally().moves > moves + 20).await;
        tokio::time::sleep(Duration::from_micros(self.rng.u64(..80_000))).await;
    }

    /// Every task is carried once, no robots meet, and the watch has no gap.
    pub async fn end_well(mut self) -> Tally {
        eventually("all tasks finish", async || self.client.status().await.unwrap().open_tasks == 0).await;
        let mut delivered = 0;
        for expected in 1..=self.client.status().await.unwrap().last_sequence {
            let (sequence, is_delivery) = self.changes.recv().await.unwrap();
            assert_eq!(sequence, expected);
            delivered += u64::from(is_delivery);
        }
        let tally = self.fleet.tally();
        assert_eq!(
            (delivered, tally.deliveries, tally.repeated_deliveries, tally.collisions),
            (self.tasks, self.tasks, 0, 0)
        );
        tally
    }
}
