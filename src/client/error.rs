//! What a failed call says.

use std::error::Error;
use std::fmt;

use tonic::transport::Endpoint;
use tonic::{Code, Status, TimeoutExpired};

/// A call was refused, or the service could not be reached.
#[derive(Debug, Clone)]
pub struct ClientError(pub(super) Status);

impl ClientError {
    /// An outage passes by itself, but a refusal needs somebody to act.
    pub(super) fn is_refusal(&self) -> bool {
        matches!(self.0.code(), Code::Unauthenticated | Code::PermissionDenied | Code::NotFound | Code::InvalidArgument)
    }

    /// The number of the gRPC status code, such as 5 for `NOT_FOUND` or 14 for `UNAVAILABLE`.
    pub fn grpc_code(&self) -> i32 {
        self.0.code().into()
    }

    /// tonic calls its own time-out `CANCELLED`, which would tell the caller not to try again.
    pub(super) fn of_call(status: Status) -> Self {
        if root_cause(&status).is::<TimeoutExpired>() {
            return Self(Status::deadline_exceeded(
                "no answer came in time; the call may have taken effect, or may still",
            ));
        }
        Self(status)
    }

    pub(super) fn unreachable(endpoint: &Endpoint, cause: impl fmt::Display) -> Self {
        // The TLS library gives only the name of this common mistake.
        let cause = match cause.to_string() {
            cause if cause.contains("CaUsedAsEndEntity") => {
                "its certificate is an authority's: it needs one with CA:FALSE".into()
            }
            cause => cause,
        };
        Self(Status::unavailable(format!("cannot reach a service at {}: {cause}", address(endpoint))))
    }
}

/// Why a connection's first call has failed. A service that refuses over TLS often just hangs up.
pub(super) fn first_call_failure(endpoint: &Endpoint, status: &Status) -> String {
    let hint = match endpoint.uri().scheme_str() {
        _ if status.code() == Code::Unavailable || status.source().is_none() => "",
        Some("https") => "; it may need a client certificate from its authority",
        _ => "; if it uses TLS, give https:// or --ca-cert",
    };
    format!("{}{hint}", root_cause(status))
}

pub(super) fn address(endpoint: &Endpoint) -> &str {
    endpoint.uri().authority().map_or("", |authority| authority.as_str())
}

pub(super) fn root_cause<'a>(mut error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    while let Some(source) = error.source() {
        error = source;
    }
    error
}

impl fmt::Display for ClientError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.source() {
            Some(source) => write!(out, "the connection has failed: {} ({:?})", root_cause(source), self.0.code()),
            None => write!(out, "{} ({:?})", self.0.message(), self.0.code()),
        }
    }
}

impl Error for ClientError {}
