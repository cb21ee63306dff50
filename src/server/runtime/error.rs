//! What can go wrong with a request. Each transport maps this to statuses of its own.

use crate::dispatch::Refusal;
use crate::layout::formats::text::quoted;
use crate::server::limits::CALL_TIMEOUT;
use crate::store::StoreError;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ErrorKind {
    InvalidArgument,
    NotFound,
    AlreadyExists,
    FailedPrecondition,
    ResourceExhausted,
    Unauthenticated,
    PermissionDenied,
    Unavailable,
    DeadlineExceeded,
    DataLoss,
    Internal,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ServiceError {
    pub kind: ErrorKind,
    /// For people. It is whole without the detail.
    pub message: String,
    pub detail: Option<ErrorDetail>,
}

/// What a program needs in order to act on an error.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum ErrorDetail {
    Field {
        field: String,
        cause: String,
    },
    /// The address of the instance to ask instead.
    Leader(String),
}

impl ServiceError {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), detail: None }
    }

    pub fn failed_precondition(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::FailedPrecondition, message)
    }

    pub fn resource_exhausted(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::ResourceExhausted, message)
    }

    pub fn unauthenticated(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unauthenticated, message)
    }

    pub fn permission_denied(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::PermissionDenied, message)
    }

    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub fn internal(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Internal, message)
    }
}

/// Names the field in the message and in the detail.
pub fn in_field(kind: ErrorKind, field: &str, cause: impl ToString) -> ServiceError {
    let cause = cause.to_string();
    ServiceError {
        kind,
        message: format!("{field}: {cause}"),
        detail: Some(ErrorDetail::Field { field: field.into(), cause }),
    }
}

pub fn invalid(field: &str, cause: impl ToString) -> ServiceError {
    in_field(ErrorKind::InvalidArgument, field, cause)
}

pub fn no_robot(kind: ErrorKind, field: &str, name: &str) -> ServiceError {
    in_field(kind, field, format_args!("the fleet has no robot {}", quoted(name)))
}

pub fn no_task(id: &str) -> ServiceError {
    match id {
        "" => invalid("id", "a task id is needed"),
        id => in_field(
            ErrorKind::NotFound,
            "id",
            format_args!("there is no task {}, or it is no longer kept", quoted(id)),
        ),
    }
}

pub fn foreign_page_token() -> ServiceError {
    invalid("page_token", "it is not one that this service gave out")
}

pub fn shutting_down() -> ServiceError {
    ServiceError::unavailable("the service is shutting down")
}

pub fn took_too_long() -> ServiceError {
    ServiceError::new(
        ErrorKind::DeadlineExceeded,
        format!("the call took over {CALL_TIMEOUT:?}; it may have taken effect, or may still"),
    )
}

impl From<Refusal> for ServiceError {
    fn from(refusal: Refusal) -> Self {
        let kind = match refusal {
            Refusal::UnusableNode { .. } | Refusal::Invalid(_) | Refusal::Cycle { .. } => ErrorKind::InvalidArgument,
            Refusal::Exists(_) => ErrorKind::AlreadyExists,
            Refusal::QueueFull { .. } => ErrorKind::ResourceExhausted,
            Refusal::NotNow(_) => ErrorKind::FailedPrecondition,
        };
        ServiceError::new(kind, refusal.to_string())
    }
}

impl From<StoreError> for ServiceError {
    fn from(error: StoreError) -> Self {
        let kind = if matches!(error, StoreError::Damaged(_)) { ErrorKind::DataLoss } else { ErrorKind::Unavailable };
        ServiceError::new(kind, format!("storage has failed: {error}"))
    }
}
