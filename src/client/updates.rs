//! Streams from the service.

use std::fmt;

use futures_util::future::BoxFuture;
use tonic::Streaming;

use super::calls::Result;
use super::{Client, ClientError};

/// A stream of messages from the service.
pub struct Updates<T> {
    /// `None` between a break and the new stream.
    stream: Option<Streaming<T>>,
    resume: Option<Resume<T>>,
}

/// How a watch goes on with another instance.
pub(super) struct Resume<T> {
    pub client: Client,
    pub after: u64,
    pub position: fn(&T) -> u64,
    pub open: fn(Client, u64) -> BoxFuture<'static, Result<Streaming<T>>>,
}

impl<T> Updates<T> {
    pub(super) fn once(stream: Streaming<T>) -> Self {
        Self { stream: Some(stream), resume: None }
    }

    pub(super) async fn resuming(resume: Resume<T>) -> Result<Self> {
        Ok(Self { stream: Some((resume.open)(resume.client.clone(), resume.after).await?), resume: Some(resume) })
    }

    /// The next message, or `None` once the service has ended the stream. Dropping the future loses no message.
    pub async fn next(&mut self) -> Result<Option<T>> {
        loop {
            let (stream, resume) = match (&mut self.stream, &mut self.resume) {
                (None, None) => return Ok(None),
                (Some(stream), None) => return stream.message().await.map_err(ClientError),
                (Some(stream), Some(resume)) => (stream, resume),
                (None, Some(resume)) => {
                    resume.client.0.find_leader().await?;
                    self.stream = Some((resume.open)(resume.client.clone(), resume.after).await?);
                    continue;
                }
            };
            match stream.message().await {
                Err(status) if resume.client.0.is_worth_retrying(&status) => self.stream = None,
                // A watch has no end of its own, so the connection has been cut.
                Ok(None) if resume.client.0.retries() => self.stream = None,
                outcome => {
                    if let Ok(Some(message)) = &outcome {
                        resume.after = (resume.position)(message);
                    }
                    return outcome.map_err(ClientError);
                }
            }
        }
    }
}

impl<T> fmt::Debug for Updates<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("Updates").finish_non_exhaustive()
    }
}
