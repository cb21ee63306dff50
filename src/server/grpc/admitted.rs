//! What the gate has found out about a call.

use futures_util::{StreamExt, stream};
use tonic::{Request, Status};

use super::Streamed;
use crate::server::auth::Admission;
use crate::server::runtime::Runtime;
use crate::server::telemetry::audit::Actor;

pub fn admission<T>(request: &Request<T>) -> Result<&Admission, Status> {
    request.extensions().get().ok_or_else(|| Status::internal("the request did not pass the gate"))
}

/// Who asks, and for what.
pub fn actor_and_message<T>(request: Request<T>) -> Result<(Actor, T), Status> {
    Ok((admission(&request)?.actor(), request.into_inner()))
}

/// The same messages until the caller's [`Admission::dismissal`].
pub fn while_admitted<T: Send + 'static>(
    runtime: &Runtime,
    admission: &Admission,
    messages: Streamed<T>,
) -> Streamed<T> {
    let dismissal = Box::pin(admission.clone().dismissal(runtime.clone()));
    Box::pin(stream::unfold(Some((messages, dismissal)), async |state| {
        let (mut messages, mut dismissal) = state?;
        tokio::select! {
            biased;
            error = &mut dismissal => Some((Err(Status::from(error)), None)),
            message = messages.next() => Some((message?, Some((messages, dismissal)))),
        }
    }))
}
