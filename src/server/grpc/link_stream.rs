//! A stream of reports and commands, which is one link.

use std::task::{Poll, ready};

use futures_util::future::BoxFuture;
use futures_util::stream;
use tokio::sync::{OwnedSemaphorePermit, oneshot};
use tonic::Status;

use super::Streamed;
use crate::server::auth::Admission;
use crate::server::runtime::{Commands, Link, Runtime};

/// Runs `forward` until the reports end, the link is closed or the caller is dismissed. Returns the link's commands, and
/// after the last of them the error that ended the reports, if one did.
pub fn carry<C: Send + 'static, M: 'static>(
    runtime: &Runtime,
    admission: Admission,
    permit: OwnedSemaphorePermit,
    (link, mut commands): (Link, Commands<C>),
    forward: impl FnOnce(&Link) -> BoxFuture<'_, Result<(), Status>> + Send + 'static,
    convert: impl Fn(C) -> M + Send + 'static,
) -> Streamed<M> {
    let (fail, mut failure) = oneshot::channel();
    let dismissal = admission.dismissal(runtime.clone());
    tokio::spawn(async move {
        let outcome = tokio::select! {
            () = link.closed() => Ok(()),
            reason = dismissal => Err(reason.into()),
            outcome = forward(&link) => outcome,
        };
        if let Err(status) = outcome {
            fail.send(status).ok();
        }
        link.close().await;
        drop(permit);
    });
    Box::pin(stream::poll_fn(move |context| {
        Poll::Ready(match ready!(commands.poll_recv(context)) {
            Some(command) => Some(command.map(&convert).map_err(Status::from)),
            None => failure.try_recv().ok().map(Err),
        })
    }))
}
