//! `WatchTasks`.

use tokio::sync::{OwnedSemaphorePermit, watch};
use tonic::Status;

use super::convert;
use crate::proto::WatchTasksResponse;
use crate::server::runtime::error::shutting_down;
use crate::server::runtime::{ConcurrencyLimit, History, Runtime};
use crate::tuning::service::TASK_WATCH_PAGE;

/// Reads from the store at its client's pace, so a slow one costs the engine nothing.
pub struct TaskWatcher {
    runtime: Runtime,
    history: watch::Receiver<History>,
    episode: u64,
    after: u64,
    _permit: OwnedSemaphorePermit,
}

impl TaskWatcher {
    pub fn new(runtime: Runtime, after: u64, watchers: &ConcurrencyLimit) -> Result<Self, Status> {
        let history = runtime.published.history.subscribe();
        let History { episode, last_sequence } = *history.borrow();
        if after > last_sequence {
            return Err(Status::out_of_range(format!(
                "after_sequence: {after} is beyond the last change, {last_sequence}"
            )));
        }
        Ok(Self { runtime, history, episode, after, _permit: watchers.take()? })
    }

    pub async fn next_page(&mut self) -> Result<Vec<WatchTasksResponse>, Status> {
        let Self { after, episode, .. } = *self;
        let news = self.history.wait_for(|history| history.last_sequence > after || history.episode != episode);
        let last_sequence = match self.runtime.stopping.run_until_cancelled(news).await {
            Some(Ok(history)) => history.last_sequence,
            _ => return Err(shutting_down().into()),
        };
        let count = last_sequence.saturating_sub(after).min(TASK_WATCH_PAGE as u64) as usize;
        let events = self.runtime.read(move |store| store.events(after, count)).await?;
        if self.history.borrow().episode != episode {
            return Err(Status::aborted("the simulation was reset: watch again from 0"));
        }
        if events.first().is_none_or(|(first, _)| *first != after + 1) {
            let remedy = "list the tasks, then watch from the list's last_sequence";
            return Err(Status::out_of_range(format!(
                "after_sequence: the changes after {after} are no longer kept; {remedy}"
            )));
        }
        self.after += events.len() as u64;
        Ok(events
            .iter()
            .map(|(sequence, task)| WatchTasksResponse { sequence: *sequence, task: Some(convert::task(task)) })
            .collect())
    }
}
