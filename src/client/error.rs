//! What a failed call says.

use std::error::Error;
use std::fmt;

use tonic::Status;

/// A call was refused, or the service could not be reached.
#[derive(Debug, Clone)]
pub struct ClientError(pub(super) Status);

impl ClientError {
    /// The number of the gRPC status code, such as 5 for `NOT_FOUND` or 14 for `UNAVAILABLE`.
    pub fn grpc_code(&self) -> i32 {
        self.0.code().into()
    }

    pub(super) fn unreachable(server: &str, mut error: &dyn Error) -> Self {
        while let Some(source) = error.source() {
            error = source;
        }
        Self(Status::unavailable(format!("cannot reach a service at {server}: {error}")))
    }
}

impl fmt::Display for ClientError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} ({:?})", self.0.message(), self.0.code())
    }
}

impl Error for ClientError {}
