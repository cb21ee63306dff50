//! Accepting connections, with TLS where it is set, up to a limit.

use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use anyhow::Context as _;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use super::limits::HANDSHAKE_TIMEOUT;
use crate::tuning::service::{ACCEPT_RETRY_PAUSE, LISTEN_BACKLOG};

#[derive(Debug, Clone, Copy)]
pub struct Peer {
    pub address: SocketAddr,
    /// It has shown one that the clients' authority has signed.
    pub has_certificate: bool,
}

pub struct Connection {
    stream: Either<TcpStream, Box<TlsStream<TcpStream>>>,
    pub peer: Peer,
    _permit: OwnedSemaphorePermit,
}

pub type Connections = mpsc::Receiver<Connection>;

pub fn bind(address: SocketAddr) -> anyhow::Result<TcpListener> {
    let listen = || {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        socket.listen(LISTEN_BACKLOG)
    };
    listen().with_context(|| format!("cannot listen on {address}"))
}

/// Accepts until the result is dropped. Beyond `limit`, connections wait in the system's backlog.
pub fn accept(
    listener: TcpListener,
    limit: usize,
    tls: impl Fn() -> Option<TlsAcceptor> + Send + 'static,
) -> Connections {
    let (ready, connections) = mpsc::channel(1);
    let limit = Arc::new(Semaphore::new(limit));
    tokio::spawn(async move {
        loop {
            let next = async {
                let permit = limit.clone().acquire_owned().await;
                (permit, listener.accept().await)
            };
            let (permit, accepted) = tokio::select! {
                next = next => next,
                () = ready.closed() => return,
            };
            let Ok(permit) = permit else { return };
            match accepted {
                Ok((stream, address)) => drop(tokio::spawn(greet(stream, address, permit, tls(), ready.clone()))),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    tokio::time::sleep(ACCEPT_RETRY_PAUSE).await;
                }
            }
        }
    });
    connections
}

async fn greet(
    stream: TcpStream,
    address: SocketAddr,
    permit: OwnedSemaphorePermit,
    tls: Option<TlsAcceptor>,
    ready: mpsc::Sender<Connection>,
) {
    stream.set_nodelay(true).ok();
    let (has_certificate, stream) = match tls {
        None => (false, Either::Left(stream)),
        Some(tls) => match handshake(tls, stream).await {
            Ok(stream) => (stream.get_ref().1.peer_certificates().is_some(), Either::Right(Box::new(stream))),
            Err(error) => return tracing::debug!("no TLS with {address}: {error}"),
        },
    };
    ready.send(Connection { stream, peer: Peer { address, has_certificate }, _permit: permit }).await.ok();
}

async fn handshake(tls: TlsAcceptor, stream: TcpStream) -> io::Result<TlsStream<TcpStream>> {
    tokio::time::timeout(HANDSHAKE_TIMEOUT, tls.accept(stream)).await?
}

impl AsyncRead for Connection {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
