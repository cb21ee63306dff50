//! gRPC statuses for what can go wrong.

use tonic::{Code, Status};
use tonic_types::{ErrorDetails, StatusExt};

use crate::dispatch::Refusal;
use crate::layout::formats::text::quoted;

use crate::server::limits::CALL_TIMEOUT;
use crate::store::StoreError;

/// Names the field in the message, and in a `google.rpc.BadRequest` for programs.
pub fn in_field(code: Code, field: &str, cause: impl ToString) -> Status {
    let cause = cause.to_string();
    Status::with_error_details(
        code,
        format!("{field}: {cause}"),
        ErrorDetails::with_bad_request_violation(field, cause),
    )
}

pub fn invalid(field: &str, cause: impl ToString) -> Status {
    in_field(Code::InvalidArgument, field, cause)
}

pub fn no_robot(code: Code, field: &str, name: &str) -> Status {
    in_field(code, field, format_args!("the fleet has no robot {}", quoted(name)))
}

pub fn no_task(id: &str) -> Status {
    match id {
        "" => invalid("id", "a task id is needed"),
        id => in_field(Code::NotFound, "id", format_args!("there is no task {}, or it is no longer kept", quoted(id))),
    }
}

pub fn foreign_page_token() -> Status {
    invalid("page_token", "it is not one that this service gave out")
}

pub fn shutting_down() -> Status {
    Status::unavailable("the service is shutting down")
}

pub fn took_too_long() -> Status {
    Status::deadline_exceeded(format!("the call took over {CALL_TIMEOUT:?}; it may have taken effect, or may still"))
}

impl From<Refusal> for Status {
    fn from(refusal: Refusal) -> Self {
        let code = match refusal {
            Refusal::UnusableNode { .. } | Refusal::Invalid(_) => Code::InvalidArgument,
            Refusal::Exists(_) => Code::AlreadyExists,
            Refusal::QueueFull { .. } => Code::ResourceExhausted,
            Refusal::NotNow(_) => Code::FailedPrecondition,
        };
        Status::new(code, refusal.to_string())
    }
}

impl From<StoreError> for Status {
    fn from(error: StoreError) -> Self {
        let code = if matches!(error, StoreError::Damaged(_)) { Code::DataLoss } else { Code::Unavailable };
        Status::new(code, format!("storage has failed: {error}"))
    }
}
