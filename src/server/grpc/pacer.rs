//! Pacing submissions. Commands share their commits, so a flood waits here and not in the robots' way.

use std::sync::Arc;
use std::time::Instant;

use futures_util::FutureExt;
use tokio::sync::Semaphore;
use tonic::Status;

use super::ConcurrencyLimit;
use crate::dispatch::record::TaskRecord;
use crate::dispatch::{Mode, TaskSpec};
use crate::server::auth::{Admission, Deed, Role};
use crate::server::limits::{MAX_WAITING_KIB, WAITING_TASK_BYTES};
use crate::server::runtime::error::shutting_down;
use crate::server::runtime::handle::Runtime;
use crate::tuning::service::{
    LONGEST_SUBMISSION_REST, ROBOTS_PER_TASK_WEIGHT, SUBMISSION_REST_FACTOR, SUBMISSION_ROOM,
};

pub struct SubmissionPacer {
    runtime: Runtime,
    room: Arc<Semaphore>,
    waiting: ConcurrencyLimit,
}

impl SubmissionPacer {
    pub fn new(runtime: Runtime) -> Self {
        let waiting = ConcurrencyLimit::new(MAX_WAITING_KIB, "KiB of waiting submissions");
        Self { runtime, room: Semaphore::new(SUBMISSION_ROOM).into(), waiting }
    }

    /// `bytes` is the size of their request.
    pub async fn submit(
        &self,
        admission: Admission,
        specs: Vec<TaskSpec>,
        bytes: usize,
    ) -> Result<Vec<TaskRecord>, Status> {
        let _waiting = self.waiting.take_many((bytes + specs.len() * WAITING_TASK_BYTES).div_ceil(1 << 10))?;
        let (room, rest) = pace(specs.len(), self.driving_robots());
        let room = self.room.clone().acquire_many_owned(room).await.map_err(|_| shutting_down())?;
        let (runtime, by_an_operator) = (self.runtime.clone(), admission.caller.role() == Some(Role::Operator));
        let describe = move |tasks: &Vec<TaskRecord>| {
            let task = Some(tasks.first().filter(|_| by_an_operator)?.spec.id.clone());
            Some(Deed { what: format!("submitted a batch of {}", tasks.len()), robot: None, task })
        };
        // In a task of its own, so that a client which gives up does not free its room early.
        let work = tokio::spawn(async move {
            let (started, outcome) =
                (Instant::now(), runtime.change(admission, |stored| stored.submit(specs), describe).await);
            if rest > 0 {
                tokio::spawn(
                    tokio::time::sleep(LONGEST_SUBMISSION_REST.min(started.elapsed() * rest)).map(|()| drop(room)),
                );
            }
            outcome
        });
        work.await.map_err(|_| shutting_down())?
    }

    /// The whole fleet, if any of it is attached.
    fn driving_robots(&self) -> usize {
        let (view, is_realtime) = (self.runtime.published.view(), self.runtime.config.options.mode == Mode::Realtime);
        if is_realtime && view.robots.values().any(|robot| robot.connected) { view.robots.len() } else { 0 }
    }
}

/// The room that a submission takes, and its rest as a multiple of its own time.
fn pace(tasks: usize, robots: usize) -> (u32, u32) {
    let weight = 1 + robots / ROBOTS_PER_TASK_WEIGHT;
    let rest = match robots {
        1.. if tasks > SUBMISSION_ROOM => SUBMISSION_REST_FACTOR * weight as u32,
        ROBOTS_PER_TASK_WEIGHT.. => SUBMISSION_REST_FACTOR,
        _ => 0,
    };
    (SUBMISSION_ROOM.min(weight * tasks) as u32, rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn submissions_give_way_the_more_robots_drive() {
        assert_eq!([0, 20, 1_000].map(|robots| pace(1, robots)), [(1, 0), (1, 0), (8, 4)]);
        assert_eq!([0, 20, 1_000].map(|robots| pace(1_000, robots)), [(128, 0), (128, 4), (128, 32)]);
    }
}
