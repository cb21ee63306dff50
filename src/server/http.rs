//! The HTTP side: probes for supervisors.

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use tokio::net::TcpListener;

use super::handle::Handle;

pub async fn serve(handle: Handle, listener: TcpListener) -> anyhow::Result<()> {
    let stopping = handle.stopping.clone().cancelled_owned();
    let routes = Router::new().route("/healthz", get("ok\n")).route("/readyz", get(readiness)).with_state(handle);
    Ok(axum::serve(listener, routes).with_graceful_shutdown(stopping).await?)
}

async fn readiness(State(handle): State<Handle>) -> (StatusCode, String) {
    match &*handle.board.outage.borrow() {
        None => (StatusCode::OK, "ready\n".into()),
        Some(reason) => (StatusCode::SERVICE_UNAVAILABLE, format!("{reason}\n")),
    }
}
