//! How request handlers reach the engine's thread and the store.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::error::shutting_down;
use super::jobs::Job;
use super::links::Outlet;
use super::pacer::SubmissionPacer;
use super::published::Published;
use crate::dispatch::{Mode, Report, StreamId};
use crate::layout::Graph;
use crate::server::Config;

use crate::store::{self, Reader};

/// What comes from controllers. It has a queue of its own, so that no other call delays it.
pub enum Traffic {
    Open(StreamId, Outlet),
    /// With when it came in.
    Report(Report, Instant),
    Close(StreamId, Option<Status>),
}

#[derive(Clone)]
pub struct Runtime {
    pub config: Arc<Config>,
    pub published: Arc<Published>,
    pub(super) reader: Arc<dyn Reader>,
    pub(super) jobs: mpsc::Sender<Job>,
    pub(super) pacer: Arc<SubmissionPacer>,
    pub traffic: mpsc::Sender<Traffic>,
    pub stopping: CancellationToken,
}

impl Runtime {
    pub fn graph(&self) -> &Graph {
        &self.config.site.layout.graph
    }

    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&dyn Reader) -> store::Result<T> + Send + 'static,
    ) -> Result<T, Status> {
        let reader = self.reader.clone();
        Ok(tokio::task::spawn_blocking(move || read(&*reader)).await.map_err(|_| shutting_down())??)
    }

    /// Resolves when another instance may lead, with what to tell those who have a stream open.
    pub async fn deposed(&self) -> Status {
        let mut outages = self.published.outage.subscribe();
        let seen = outages.wait_for(|outage| outage.as_ref().is_some_and(|outage| outage.is_stale)).await;
        match seen.as_deref() {
            Ok(Some(outage)) => outage.status(),
            _ => shutting_down(),
        }
    }

    pub fn require(&self, mode: Mode) -> Result<(), Status> {
        match mode {
            _ if mode == self.config.options.mode => Ok(()),
            Mode::Lockstep => {
                Err(Status::failed_precondition("this call needs a service started with --mode lockstep"))
            }
            Mode::Realtime => {
                Err(Status::failed_precondition("this call needs a service started with --mode realtime"))
            }
        }
    }
}
