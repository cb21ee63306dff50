//! How request handlers reach the engine's thread and the store.

use std::sync::Arc;

use futures_util::{Stream, StreamExt, stream};
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::error::shutting_down;
use super::links::Outlet;
use super::published::Published;
use super::stored_engine::StoredEngine;
use crate::dispatch::{Mode, Report, StreamId};
use crate::layout::Graph;
use crate::server::Config;
use crate::server::auth::{Admission, Deed};
use crate::store::{self, Reader};

/// Runs on the engine's thread, unless the service is not ready.
pub type Job = Box<dyn FnOnce(Result<&mut StoredEngine, Status>) -> Reply + Send>;
/// Runs once the job's changes are durable, or have failed to be.
pub type Reply = Box<dyn FnOnce(Result<(), Status>) + Send>;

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
    pub reader: Arc<dyn Reader>,
    pub jobs: mpsc::Sender<Job>,
    pub traffic: mpsc::Sender<Traffic>,
    pub stopping: CancellationToken,
}

impl Runtime {
    pub fn graph(&self) -> &Graph {
        &self.config.site.layout.graph
    }

    /// Runs `work` on the engine's thread, and returns once its changes are durable.
    pub async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut StoredEngine) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        self.call_and(work, |_, _| {}).await
    }

    /// The same, and logs who did it, even if the caller gives up meanwhile.
    pub async fn change<T: Send + 'static>(
        &self,
        admission: Admission,
        work: impl FnOnce(&mut StoredEngine) -> Result<T, Status> + Send + 'static,
        describe: impl FnOnce(&T) -> Option<Deed> + Send + 'static,
    ) -> Result<T, Status> {
        self.call_and(work, move |done, is_stored| {
            describe(done).iter().for_each(|deed| admission.log(deed, is_stored))
        })
        .await
    }

    async fn call_and<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut StoredEngine) -> Result<T, Status> + Send + 'static,
        afterwards: impl FnOnce(&T, bool) + Send + 'static,
    ) -> Result<T, Status> {
        let (answer, answered) = oneshot::channel();
        let job: Job = Box::new(move |stored| {
            let outcome = stored.and_then(work);
            Box::new(move |stored| {
                let outcome = outcome.inspect(|done| afterwards(done, stored.is_ok()));
                drop(answer.send(stored.and(outcome)));
            })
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

    /// Resolves when an open stream must end: its token is revoked, or this instance no longer leads.
    pub fn dismissal(&self, admission: &Admission) -> impl Future<Output = Status> + Send + use<> {
        let (revoked, mut outage) = (admission.caller.revoked.clone(), self.published.outage.subscribe());
        async move {
            let deposed = async {
                let seen = outage.wait_for(|outage| outage.as_ref().is_some_and(|outage| outage.is_stale)).await;
                seen.ok().and_then(|outage| Some(outage.as_ref()?.status())).unwrap_or_else(shutting_down)
            };
            revoked
                .run_until_cancelled(deposed)
                .await
                .unwrap_or_else(|| Status::unauthenticated("the token has been revoked"))
        }
    }

    /// The same messages until the caller's [`Self::dismissal`].
    pub fn while_admitted<T, S: Stream<Item = Result<T, Status>> + Send + 'static>(
        &self,
        admission: &Admission,
        messages: S,
    ) -> impl Stream<Item = Result<T, Status>> + Send + use<T, S> {
        stream::unfold(Some((Box::pin(messages), Box::pin(self.dismissal(admission)))), async |state| {
            let (mut messages, mut dismissal) = state?;
            tokio::select! {
                biased;
                status = &mut dismissal => Some((Err(status), None)),
                message = messages.next() => Some((message?, Some((messages, dismissal)))),
            }
        })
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
