//! How request handlers reach the engine's thread and the store.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::Config;
use super::board::Board;
use super::desk::Desk;
use super::errors::shutting_down;
use super::outlets::Outlet;
use crate::dispatch::{Mode, Report, StreamId};
use crate::layout::Graph;
use crate::store::{self, Reader};

/// Runs on the engine's thread, unless the service is not ready.
pub type Job = Box<dyn FnOnce(Result<&mut Desk, Status>) -> Reply + Send>;
/// Runs once the job's changes are durable, or have failed to be.
pub type Reply = Box<dyn FnOnce(Result<(), Status>) + Send>;

/// What comes from controllers. It has a queue of its own, so that no other call delays it.
pub enum Traffic {
    Open(StreamId, Outlet),
    Report(Report),
    Close(StreamId, Option<Status>),
}

#[derive(Clone)]
pub struct Handle {
    pub config: Arc<Config>,
    pub board: Arc<Board>,
    pub reader: Arc<dyn Reader>,
    pub jobs: mpsc::Sender<Job>,
    pub traffic: mpsc::Sender<Traffic>,
    pub stopping: CancellationToken,
}

impl Handle {
    pub fn graph(&self) -> &Graph {
        &self.config.site.layout.graph
    }

    /// Runs `work` on the engine's thread, and returns once its changes are durable.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Desk) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let (answer, answered) = oneshot::channel();
        let job: Job = Box::new(move |desk| {
            let outcome = desk.and_then(work);
            Box::new(move |stored| drop(answer.send(stored.and(outcome))))
        });
        self.jobs.send(job).await.map_err(|_| shutting_down())?;
        answered.await.map_err(|_| shutting_down())?
    }

    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&dyn Reader) -> store::Result<T> + Send + 'static,
    ) -> Result<T, Status> {
        let reader = self.reader.clone();
        Ok(tokio::task::spawn_blocking(move || read(&*reader)).await.map_err(|_| shutting_down())??)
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
