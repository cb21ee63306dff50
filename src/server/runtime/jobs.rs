//! Work that a request has done on the engine's thread.
//!
//! A job's closure and its result are boxed, so that the queue and the waiting are compiled once and not for each call.

use std::any::Any;

use tokio::sync::oneshot;

use super::error::{ServiceError, shutting_down};
use super::handle::Runtime;
use super::stored_engine::StoredEngine;
use crate::server::telemetry::audit::AuditEntry;

type Value = Box<dyn Any + Send>;
type Outcome<T> = Result<(T, Option<AuditEntry>), ServiceError>;
type Work = Box<dyn FnOnce(&mut StoredEngine) -> Outcome<Value> + Send>;

pub struct Job {
    work: Work,
    answer: oneshot::Sender<Result<Value, ServiceError>>,
}

/// A job's answer, which waits for the next commit.
pub struct Reply {
    outcome: Outcome<Value>,
    answer: oneshot::Sender<Result<Value, ServiceError>>,
}

impl Job {
    pub fn run(self, stored: &mut StoredEngine) -> Reply {
        Reply { outcome: (self.work)(stored), answer: self.answer }
    }

    pub fn refuse(self, error: ServiceError) {
        self.answer.send(Err(error)).ok();
    }
}

impl Reply {
    /// `commit` is how the commit went. The change is logged even if its caller has given up.
    pub fn send(self, commit: Result<(), ServiceError>) {
        if let Ok((_, Some(entry))) = &self.outcome {
            entry.log(commit.is_ok());
        }
        self.answer.send(commit.and(self.outcome).map(|(value, _)| value)).ok();
    }
}

impl Runtime {
    /// Runs `work` on the engine's thread, and returns once its changes are durable.
    pub(super) fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut StoredEngine) -> Result<T, ServiceError> + Send + 'static,
    ) -> impl Future<Output = Result<T, ServiceError>> {
        self.change(|stored| Ok((work(stored)?, None)))
    }

    /// The same, for work that also returns an entry for the log.
    pub(super) fn change<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut StoredEngine) -> Outcome<T> + Send + 'static,
    ) -> impl Future<Output = Result<T, ServiceError>> {
        self.run_for(Box::new(|stored| {
            let (value, entry) = work(stored)?;
            Ok((Box::new(value), entry))
        }))
    }

    async fn run_for<T: 'static>(&self, work: Work) -> Result<T, ServiceError> {
        let value = self.run(work).await?.downcast();
        value.map(|value| *value).map_err(|_| ServiceError::internal("the engine's answer is of another type"))
    }

    async fn run(&self, work: Work) -> Result<Value, ServiceError> {
        let (answer, answered) = oneshot::channel();
        self.jobs.send(Job { work, answer }).await.map_err(|_| shutting_down())?;
        answered.await.map_err(|_| shutting_down())?
    }
}
