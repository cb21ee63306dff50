//! How a client is to connect.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use tonic::Status;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};

use super::calls::Result;
use super::instances::{Bearer, Instances};
use super::{Client, ClientError};
use crate::pem;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than the service's own limit, so that its answer comes first.
const CALL_TIMEOUT: Duration = Duration::from_secs(35);
/// After how long a silence the service is pinged, and how long it may take to answer.
const KEEPALIVE: [Duration; 2] = [Duration::from_secs(10), Duration::from_secs(20)];
/// With a standby to turn to, a frozen instance is given up by the time that its lease ends.
const KEEPALIVE_WITH_STANDBY: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(2)];
const RETRY_WITH_STANDBY: Duration = Duration::from_secs(15);
/// What the service may send ahead of the reader of one stream. It then waits.
const STREAM_WINDOW_BYTES: u32 = 128 << 10;
/// The largest that HTTP/2 has. h2 ends a connection once its unread frames, at up to 256 bytes each, cost half of
/// this. So only the streams' windows limit what is unread, and a thousand full ones stay below that.
const CONNECTION_WINDOW_BYTES: u32 = (1 << 31) - 1;

/// The settings of a [`Client`], from [`Client::builder`].
#[derive(Clone)]
pub struct ClientBuilder {
    servers: String,
    token: Option<String>,
    ca_certificate: Option<PathBuf>,
    identity: Option<[PathBuf; 2]>,
    retry_for: Option<Duration>,
    call_timeout: Duration,
}

fn invalid(cause: impl fmt::Display) -> ClientError {
    ClientError(Status::invalid_argument(format!("{cause:#}")))
}

impl ClientBuilder {
    pub(super) fn new(servers: &str) -> Self {
        Self {
            servers: servers.into(),
            token: None,
            ca_certificate: None,
            identity: None,
            retry_for: None,
            call_timeout: CALL_TIMEOUT,
        }
    }

    /// Sends this bearer token with every call.
    pub fn token(self, token: &str) -> Self {
        Self { token: Some(token.trim().into()), ..self }
    }

    /// Uses TLS, and trusts the authority in this PEM file instead of the system's.
    pub fn ca_certificate(self, file: impl Into<PathBuf>) -> Self {
        Self { ca_certificate: Some(file.into()), ..self }
    }

    /// Uses TLS, and shows the service this certificate. Both files are PEM.
    pub fn identity(self, certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { identity: Some([certificate.into(), key.into()]), ..self }
    }

    /// How long a call or a watch looks for a leader before it fails: 15 s with several addresses, and with one not at all.
    pub fn retry_for(self, time: Duration) -> Self {
        Self { retry_for: Some(time), ..self }
    }

    /// How long one try of a call waits for its answer, or for a stream to open; 35 s unless set. It then fails with
    /// `DEADLINE_EXCEEDED`, and may have taken effect.
    pub fn call_timeout(self, time: Duration) -> Self {
        Self { call_timeout: time, ..self }
    }

    /// Connects, and with several addresses finds the leader.
    pub async fn connect(self) -> Result<Client> {
        let servers: Vec<_> = self.servers.split(',').map(str::trim).collect();
        let retry_for = self.retry_for.unwrap_or(if servers.len() > 1 { RETRY_WITH_STANDBY } else { Duration::ZERO });
        let [interval, timeout] = if retry_for.is_zero() { KEEPALIVE } else { KEEPALIVE_WITH_STANDBY };
        let endpoint =
            |server| Ok(self.endpoint(server)?.http2_keep_alive_interval(interval).keep_alive_timeout(timeout));
        let endpoints = servers.iter().copied().map(endpoint).collect::<Result<_>>()?;
        let bearer =
            Bearer::new(self.token.as_deref()).ok_or_else(|| invalid("a token has only printable ASCII characters"))?;
        Instances::connect(endpoints, bearer, retry_for).await.map(|instances| Client(instances.into()))
    }

    fn endpoint(&self, server: &str) -> Result<Endpoint> {
        let wants_tls = self.ca_certificate.is_some() || self.identity.is_some();
        let url = if server.contains("://") {
            server.into()
        } else {
            format!("{}://{server}", if wants_tls { "https" } else { "http" })
        };
        let malformed = |_| invalid(format_args!("{server:?} is not an address like http://127.0.0.1:50051"));
        let endpoint = Endpoint::from_shared(url)
            .map_err(malformed)?
            .connect_timeout(CONNECT_TIMEOUT)
            .timeout(self.call_timeout)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            // This counts over a connection's whole life, and each late answer to a call that was given up can add to it.
            .http2_max_local_error_reset_streams(None);
        match endpoint.uri().scheme_str() {
            Some("https") => {
                endpoint.tls_config(self.tls().map_err(invalid)?).map_err(|error| invalid(anyhow::Error::new(error)))
            }
            _ if wants_tls => {
                Err(invalid(format_args!("certificates are given, so {server} must begin with https://")))
            }
            _ => Ok(endpoint),
        }
    }

    fn tls(&self) -> anyhow::Result<ClientTlsConfig> {
        let mut tls = match &self.ca_certificate {
            Some(file) => {
                ClientTlsConfig::new().ca_certificate(Certificate::from_pem(pem::roots(file).and(pem::read(file))?))
            }
            None => ClientTlsConfig::new().with_native_roots(),
        };
        if let Some([certificate, key]) = &self.identity {
            pem::certificates(certificate).and(pem::key(key))?;
            tls = tls.identity(Identity::from_pem(pem::read(certificate)?, pem::read(key)?));
        }
        Ok(tls.timeout(CONNECT_TIMEOUT))
    }
}

/// Without the token.
impl fmt::Debug for ClientBuilder {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("ClientBuilder").field("servers", &self.servers).finish_non_exhaustive()
    }
}
