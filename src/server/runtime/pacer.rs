//! Pacing submissions. Commands share their commits, so a flood waits here and not in the robots' way.

use std::sync::Arc;
use std::time::Instant;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::concurrency::ConcurrencyLimit;
use super::error::{ServiceError, shutting_down};
use crate::server::limits::{MAX_WAITING_KIB, WAITING_TASK_BYTES};
use crate::tuning::service::{
    LONGEST_SUBMISSION_REST, ROBOTS_PER_TASK_WEIGHT, SUBMISSION_REST_FACTOR, SUBMISSION_ROOM,
};

pub struct SubmissionPacer {
    room: Arc<Semaphore>,
    waiting: ConcurrencyLimit,
}

/// A submission's room in a commit.
pub struct Turn {
    room: OwnedSemaphorePermit,
    rest_factor: u32,
    started: Instant,
}

impl SubmissionPacer {
    pub fn new() -> Self {
        let waiting = ConcurrencyLimit::new(MAX_WAITING_KIB, "KiB of waiting submissions");
        Self { room: Semaphore::new(SUBMISSION_ROOM).into(), waiting }
    }

    /// Counts a submission's memory until the result is dropped. `bytes` is the size of its request.
    pub fn join_queue(&self, tasks: usize, bytes: usize) -> Result<OwnedSemaphorePermit, ServiceError> {
        self.waiting.take_many((bytes + tasks * WAITING_TASK_BYTES).div_ceil(1 << 10))
    }

    pub async fn wait_for_turn(&self, tasks: usize, driving_robots: usize) -> Result<Turn, ServiceError> {
        let (room, rest_factor) = pace(tasks, driving_robots);
        let room = self.room.clone().acquire_many_owned(room).await.map_err(|_| shutting_down())?;
        Ok(Turn { room, rest_factor, started: Instant::now() })
    }
}

impl Turn {
    /// Frees the room after its rest, without waiting for that.
    pub fn end(self) {
        if self.rest_factor > 0 {
            let rest = LONGEST_SUBMISSION_REST.min(self.started.elapsed() * self.rest_factor);
            tokio::spawn(async move {
                tokio::time::sleep(rest).await;
                drop(self.room);
            });
        }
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
