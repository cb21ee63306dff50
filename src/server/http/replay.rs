//! The floor view with a trace in place of a service.

use std::net::SocketAddr;

use anyhow::{Result, ensure};
use axum::body::Bytes;
use axum::extract::Request;
use axum::http::header::CONTENT_TYPE;
use axum::routing::get;

use super::{HttpError, answer, page};
use crate::server::auth::origin::{check_host, check_origin};
use crate::server::limits::MAX_HTTP_CONNECTIONS;
use crate::server::listener::{Connections, accept, bind};

pub struct Replay {
    pub address: SocketAddr,
    connections: Connections,
}

impl Replay {
    pub fn listen(address: SocketAddr) -> Result<Self> {
        ensure!(address.ip().is_loopback(), "a replay has no authentication, so it listens on loopback only");
        let listener = bind(address)?;
        Ok(Self { address: listener.local_addr()?, connections: accept(listener, MAX_HTTP_CONNECTIONS, || None) })
    }

    /// The page asks for the floor, and finds that it comes with paths.
    pub async fn show(self, trace: Vec<u8>) {
        let trace = Bytes::from(trace);
        let floor = async move |request: Request| {
            check_origin(&request, &[]).and(check_host(&request, &[]))?;
            Ok::<_, HttpError>(([(CONTENT_TYPE, "application/json")], trace))
        };
        answer(page::routes().route("/api/floor", get(floor)), self.connections).await;
    }
}
