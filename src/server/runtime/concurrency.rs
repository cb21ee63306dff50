//! A limit on what is open at once. Beyond it a caller is refused, and does not wait.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::error::ServiceError;

pub struct ConcurrencyLimit {
    free: Arc<Semaphore>,
    limit: usize,
    what: &'static str,
}

impl ConcurrencyLimit {
    pub fn new(limit: usize, what: &'static str) -> Self {
        Self { free: Semaphore::new(limit).into(), limit, what }
    }

    pub fn take(&self) -> Result<OwnedSemaphorePermit, ServiceError> {
        self.take_many(1)
    }

    pub fn take_many(&self, count: usize) -> Result<OwnedSemaphorePermit, ServiceError> {
        let full =
            |_| ServiceError::resource_exhausted(format!("the limit of {} {} is reached", self.limit, self.what));
        self.free.clone().try_acquire_many_owned(count.try_into().unwrap_or(u32::MAX)).map_err(full)
    }
}
