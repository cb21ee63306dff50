//! Serving HTTP/2 connections.
//!
//! This uses the h2 library without tonic's and hyper's servers around it, since those cannot set its budget for
//! small DATA frames. By default about 2,000 unread reports use that budget up, which ends the whole connection.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, HttpBody};
use axum::http::{HeaderMap, Request, Response};
use futures_util::stream;
use h2::server::SendResponse;
use h2::{Ping, PingPong, Reason, RecvStream, SendStream};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_util::io::InspectReader;
use tokio_util::sync::CancellationToken;
use tonic::Status;
use tower::ServiceExt;

use crate::server::limits::{
    CONNECTION_WINDOW_BYTES, HANDSHAKE_TIMEOUT, KEEPALIVE, MAX_ABANDONED_CALLS, MAX_HEADER_BYTES, STREAM_WINDOW_BYTES,
};
use crate::server::listener::{Connections, Peer};
use crate::tuning::service::SILENCE_STEPS;

/// Serves until `stopping` is cancelled and the open calls have ended.
pub async fn serve(mut connections: Connections, routes: Router, stopping: CancellationToken) {
    let mut open = JoinSet::new();
    while let Some(Some(connection)) = stopping.run_until_cancelled(connections.recv()).await {
        while open.try_join_next().is_some() {}
        let peer = connection.peer;
        let served = serve_connection(connection, peer, routes.clone(), KEEPALIVE, stopping.clone());
        open.spawn(async move {
            if let Err(error) = served.await {
                tracing::debug!("the connection from {} has failed: {error}", peer.address);
            }
        });
    }
    drop(connections);
    while open.join_next().await.is_some() {}
}

fn settings() -> h2::server::Builder {
    let mut settings = h2::server::Builder::new();
    settings
        .initial_window_size(STREAM_WINDOW_BYTES)
        .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
        .max_header_list_size(MAX_HEADER_BYTES)
        .max_pending_accept_reset_streams(MAX_ABANDONED_CALLS)
        // The windows bound what is unread, and make the client wait. No finite budget would do: h2 never refunds
        // the frames of a call that was refused, so a long-lived connection would use it up.
        .data_frame_budget(usize::MAX)
        // This too counts over a connection's whole life, and a late frame for a call that has ended adds to it.
        .max_local_error_reset_streams(None);
    settings
}

async fn serve_connection(
    socket: impl AsyncRead + AsyncWrite + Unpin,
    peer: Peer,
    routes: Router,
    keepalive: Duration,
    stopping: CancellationToken,
) -> anyhow::Result<()> {
    let heard = AtomicBool::new(false);
    let socket = InspectReader::new(socket, |_| heard.store(true, Ordering::Relaxed));
    let handshake = timeout(HANDSHAKE_TIMEOUT, settings().handshake(socket));
    let Some(handshake) = stopping.run_until_cancelled(handshake).await else { return Ok(()) };
    let mut connection = handshake??;
    let pings = connection.ping_pong().ok_or_else(|| anyhow::anyhow!("it cannot be pinged"))?;
    let vanished = until_vanished(pings, &heard, keepalive);
    let stopped = stopping.cancelled();
    tokio::pin!(vanished, stopped);
    let mut is_closing = false;
    loop {
        tokio::select! {
            call = connection.accept() => {
                let Some((mut request, reply)) = call.transpose()? else { return Ok(()) };
                request.extensions_mut().insert(peer);
                tokio::spawn(answer(routes.clone(), request, reply));
            }
            () = &mut stopped, if !is_closing => {
                connection.graceful_shutdown();
                is_closing = true;
            }
            () = &mut vanished => anyhow::bail!("it does not answer a ping"),
        }
    }
}

/// Resolves when the other end has been silent, and has stayed so after a ping.
async fn until_vanished(mut pings: PingPong, heard: &AtomicBool, keepalive: Duration) {
    loop {
        until_silent(heard, keepalive).await;
        tokio::select! {
            _ = pings.ping(Ping::opaque()) => {}
            () = until_silent(heard, keepalive) => return,
        }
    }
}

async fn until_silent(heard: &AtomicBool, time: Duration) {
    let mut silent_steps = 0;
    while silent_steps < SILENCE_STEPS {
        sleep(time / SILENCE_STEPS).await;
        silent_steps = if heard.swap(false, Ordering::Relaxed) { 0 } else { silent_steps + 1 };
    }
}

/// An error means that the client has given the call up, or has gone.
async fn answer(routes: Router, request: Request<RecvStream>, mut reply: SendResponse<Bytes>) -> Result<(), h2::Error> {
    let response = tokio::select! {
        biased;
        reset = poll_fn(|context| reply.poll_reset(context)) => return Err(reset?.into()),
        Ok(response) = routes.oneshot(request.map(request_body)) => response,
    };
    let (head, body) = response.into_parts();
    let stream = reply.send_response(Response::from_parts(head, ()), body.is_end_stream())?;
    if body.is_end_stream() { Ok(()) } else { send_body(body, stream).await }
}

/// The client may send more only as the method reads.
fn request_body(received: RecvStream) -> Body {
    Body::from_stream(stream::try_unfold(received, async |mut received| {
        let Some(bytes) = received.data().await.transpose()? else { return Ok::<_, Status>(None) };
        received.flow_control().release_capacity(bytes.len())?;
        Ok(Some((bytes, received)))
    }))
}

async fn send_body(mut body: Body, mut stream: SendStream<Bytes>) -> Result<(), h2::Error> {
    loop {
        let next_frame = poll_fn(|context| Pin::new(&mut body).poll_frame(context));
        let frame = tokio::select! {
            biased;
            reset = poll_fn(|context| stream.poll_reset(context)) => return Err(reset?.into()),
            frame = next_frame => frame,
        };
        let frame = match frame {
            Some(Ok(frame)) => frame,
            Some(Err(error)) => return end_with(Status::from_error(error.into()), stream),
            None => return stream.send_data(Bytes::new(), true),
        };
        match frame.into_data() {
            Ok(bytes) => send_when_there_is_room(bytes, &mut stream).await?,
            Err(trailers) => return stream.send_trailers(trailers.into_trailers().unwrap_or_default()),
        }
    }
}

fn end_with(status: Status, mut stream: SendStream<Bytes>) -> Result<(), h2::Error> {
    let mut trailers = HeaderMap::new();
    status.add_header(&mut trailers).map_err(|_| Reason::INTERNAL_ERROR)?;
    stream.send_trailers(trailers)
}

/// h2 would buffer any amount, so this waits until the client has read enough of what went before.
async fn send_when_there_is_room(bytes: Bytes, stream: &mut SendStream<Bytes>) -> Result<(), h2::Error> {
    stream.reserve_capacity(1);
    while stream.capacity() == 0 {
        poll_fn(|context| stream.poll_capacity(context)).await.ok_or(Reason::CANCEL)??;
    }
    stream.send_data(bytes, false)
}

#[cfg(test)]
mod tests;
