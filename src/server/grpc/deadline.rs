//! Ending a call with `DEADLINE_EXCEEDED` when its caller's deadline, or the service's own limit, has passed.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use hyper::body::Frame;
use tokio::time::{Instant, Sleep, sleep_until, timeout, timeout_at};
use tonic::Status;

use crate::server::limits::CALL_TIMEOUT;
use crate::server::runtime::error::took_too_long;

/// The service's limit lasts until the answer begins. The caller's deadline holds for a stream's whole life.
pub async fn enforce(request: Request, next: Next) -> Response {
    let allowed = request.headers().get("grpc-timeout").and_then(|value| parse_timeout(value.to_str().ok()?));
    let answer = async {
        let Some(deadline) = allowed.and_then(|allowed| Instant::now().checked_add(allowed)) else {
            return next.run(request).await;
        };
        match timeout_at(deadline, next.run(request.map(|body| Expiring::wrap(body, deadline)))).await {
            Ok(response) => response.map(|body| Expiring::wrap(body, deadline)),
            Err(_) => passed().into_http(),
        }
    };
    timeout(CALL_TIMEOUT, answer).await.unwrap_or_else(|_| Status::from(took_too_long()).into_http())
}

fn passed() -> Status {
    Status::deadline_exceeded("the deadline has passed; the call may have taken effect, or may still")
}

/// gRPC writes it as a number and a letter for the unit, such as `200m`.
fn parse_timeout(text: &str) -> Option<Duration> {
    let (number, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3_600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(number.parse().ok()?)
}

/// A body that fails once the deadline has passed.
struct Expiring {
    body: Body,
    timer: Pin<Box<Sleep>>,
}

impl Expiring {
    fn wrap(body: Body, deadline: Instant) -> Body {
        Body::new(Self { body, timer: Box::pin(sleep_until(deadline)) })
    }
}

impl HttpBody for Expiring {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if self.timer.as_mut().poll(context).is_ready() {
            return Poll::Ready(Some(Err(axum::Error::new(passed()))));
        }
        Pin::new(&mut self.body).poll_frame(context)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}

#[cfg(test)]
mod tests {
    use axum::Router;
    use axum::middleware::from_fn;
    use tower::ServiceExt;

    use super::*;

    #[test]
    fn a_timeout_is_read_in_every_unit_and_a_malformed_one_is_none() {
        let nanoseconds = |text| parse_timeout(text).map(|time| time.as_nanos());
        assert_eq!(
            ["2H", "2M", "2S", "2m", "2u", "99999999n"].map(nanoseconds),
            [7_200_000_000_000, 120_000_000_000, 2_000_000_000, 2_000_000, 2_000, 99_999_999].map(Some)
        );
        assert_eq!(["", "S", "5", "5s", "-5S", "1.5S", "5µ", "99999999999S"].map(nanoseconds), [None; 8]);
    }

    #[tokio::test]
    async fn a_call_that_waits_for_its_commit_ends_at_the_deadline() {
        let routes = Router::new().fallback(std::future::pending::<()>).layer(from_fn(enforce));
        let request = Request::builder().header("grpc-timeout", "5m").body(Body::empty()).unwrap();
        let status = Status::from_header_map(routes.oneshot(request).await.unwrap().headers()).unwrap();
        assert_eq!(status.code(), tonic::Code::DeadlineExceeded);
        assert!(status.message().contains("may have taken effect"));
    }
}
