//! How request handlers reach the engine's thread and the store.

use std::sync::Arc;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use super::error::{ServiceError, shutting_down};
use super::jobs::Job;
use super::link::LinkEvent;
use super::link_registry::LinkRegistry;
use super::pacer::SubmissionPacer;
use super::published::Published;
use super::settings::Settings;
use crate::dispatch::Mode;
use crate::layout::Graph;
use crate::store::{self, Reader};

#[derive(Clone)]
pub struct Runtime {
    pub settings: Arc<Settings>,
    pub published: Arc<Published>,
    pub(super) reader: Arc<dyn Reader>,
    pub(super) jobs: mpsc::Sender<Job>,
    pub(super) pacer: Arc<SubmissionPacer>,
    pub(super) link_events: mpsc::Sender<LinkEvent>,
    pub(super) links: Arc<LinkRegistry>,
    pub stopping: CancellationToken,
}

impl Runtime {
    pub fn graph(&self) -> &Graph {
        &self.settings.site.layout.graph
    }

    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&dyn Reader) -> store::Result<T> + Send + 'static,
    ) -> Result<T, ServiceError> {
        let reader = self.reader.clone();
        Ok(tokio::task::spawn_blocking(move || read(&*reader)).await.map_err(|_| shutting_down())??)
    }

    /// Resolves when another instance may lead, with what to tell those who have a stream open.
    pub async fn deposed(&self) -> ServiceError {
        let mut outages = self.published.outage.subscribe();
        let seen = outages.wait_for(|outage| outage.as_ref().is_some_and(|outage| outage.is_stale)).await;
        match seen.as_deref() {
            Ok(Some(outage)) => outage.error(),
            _ => shutting_down(),
        }
    }

    pub(super) fn require(&self, mode: Mode) -> Result<(), ServiceError> {
        match mode {
            _ if mode == self.settings.options.mode => Ok(()),
            Mode::Lockstep => {
                Err(ServiceError::failed_precondition("this call needs a service started with --mode lockstep"))
            }
            Mode::Realtime => {
                Err(ServiceError::failed_precondition("this call needs a service started with --mode realtime"))
            }
        }
    }
}
