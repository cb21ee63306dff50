//! The runtime's errors as gRPC statuses.

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::server::runtime::error::{ErrorDetail, ErrorKind, ServiceError};

impl From<ServiceError> for Status {
    fn from(error: ServiceError) -> Self {
        let code = match error.kind {
            ErrorKind::InvalidArgument => Code::InvalidArgument,
            ErrorKind::NotFound => Code::NotFound,
            ErrorKind::AlreadyExists => Code::AlreadyExists,
            ErrorKind::FailedPrecondition => Code::FailedPrecondition,
            ErrorKind::ResourceExhausted => Code::ResourceExhausted,
            ErrorKind::Unauthenticated => Code::Unauthenticated,
            ErrorKind::PermissionDenied => Code::PermissionDenied,
            ErrorKind::Unavailable => Code::Unavailable,
            ErrorKind::DeadlineExceeded => Code::DeadlineExceeded,
            ErrorKind::DataLoss => Code::DataLoss,
            ErrorKind::Internal => Code::Internal,
        };
        match error.detail {
            None => Status::new(code, error.message),
            Some(ErrorDetail::Field { field, cause }) => {
                Status::with_error_details(code, error.message, ErrorDetails::with_bad_request_violation(field, cause))
            }
            Some(ErrorDetail::Leader(leader)) => {
                let mut status = Status::new(code, error.message);
                if let Ok(leader) = leader.parse() {
                    status.metadata_mut().insert("haven-leader", leader);
                }
                status
            }
        }
    }
}
