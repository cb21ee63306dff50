//! What a transport can count on from a link.

use futures_util::FutureExt;
use tokio_util::sync::CancellationToken;

use super::config;
use crate::layout::testing::site;
use crate::server::runtime::error::ErrorKind;
use crate::server::runtime::{self, RobotReport, Runtime};
use crate::store::Sqlite;

fn start() -> (Runtime, impl Future<Output = anyhow::Result<()>>) {
    let settings = config(site(&["r...r"])).runtime_settings("here".into());
    runtime::start(settings, Box::new(Sqlite::in_memory().unwrap()), CancellationToken::new()).unwrap()
}

#[tokio::test]
async fn a_malformed_report_leaves_the_link_open_and_an_unknown_robot_closes_it() {
    let (runtime, main_loop) = start();
    tokio::spawn(main_loop);
    let (link, mut commands) = runtime.open_link().await.unwrap();
    let stranger = RobotReport { robot: "stranger".into(), ..RobotReport::default() };
    let refusal = link.report(RobotReport { node: Some("nowhere".into()), ..stranger.clone() }).await.unwrap_err();
    assert_eq!(refusal.kind, ErrorKind::InvalidArgument);
    link.report(stranger).await.unwrap();
    assert_eq!(commands.recv().await.unwrap().unwrap_err().kind, ErrorKind::NotFound);
    assert!(commands.recv().await.is_none());
    link.closed().await;
}

#[tokio::test]
async fn no_link_outlives_the_loop() {
    let (runtime, main_loop) = start();
    let (link, commands) = runtime.open_link().await.unwrap();
    assert!(link.closed().now_or_never().is_none());
    drop(main_loop);
    assert!(link.closed().now_or_never().is_some() && commands.is_closed());
    assert!(runtime.open_link().await.is_err_and(|error| error.kind == ErrorKind::Unavailable));
}
