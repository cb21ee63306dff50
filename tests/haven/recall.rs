//! Recalling the fleet, through the command line.

use serde_json::json;

use crate::drive::{Link, patient_service};
use crate::harness::{Workplace, eventually, spec};
use crate::proto::*;

#[tokio::test]
async fn a_recalled_robot_takes_its_load_home_through_a_pause_and_a_crash_and_delivers_it_afterwards() {
    let place = Workplace::new();
    let service = patient_service(&place);
    let mut link = Link::open(&service).await;
    link.report("r0", "0,0", 0).await;
    service.submit([spec("a", "1,0", "2,0")]).await.unwrap();
    assert_eq!(link.command().await, "r0 #1 0,0 to 1,0");
    link.report("r0", "1,0", 1).await;
    assert_eq!(link.command().await, "r0 #2 pick up a");
    assert_eq!(place.json(&format!("fleet pause --server {}", service.address))["paused"], true);
    assert!(
        place.succeeds(&format!("fleet recall --server {}", service.address)).contains("PAUSED, so no robot moves")
    );
    service.logs("has recalled the fleet").await;
    drop(service);

    let service = patient_service(&place);
    let command = |words: &str| format!("{words} --server {}", service.address);
    assert!(place.succeeds(&command("status")).contains("PAUSED AND RECALLED"));
    let mut link = Link::open(&service).await;
    link.report("r0", "1,0", 2).await;
    assert_eq!(place.json(&command("fleet resume --keep-recall")), json!({"paused": false, "recalled": true}));
    assert_eq!(link.command().await, "r0 #3 1,0 to 0,0");
    link.report("r0", "0,0", 3).await;
    eventually("it is home", async || service.robots().await[0].node == "0,0").await;
    let robot = place.json(&command("robot get r0"));
    assert_eq!(json!([robot["state"], robot["loaded"], robot["task_id"]]), json!(["recalled", true, "a"]));
    service.submit([spec("b", "5,0", "4,0")]).await.unwrap();
    assert_eq!(service.task("b").await.unwrap().pending_reason(), PendingReason::FleetRecalled);
    let mut watch = service.fleet().watch_fleet(WatchFleetRequest::default()).await.unwrap().into_inner();
    assert!(watch.message().await.unwrap().unwrap().recalled);

    assert_eq!(place.succeeds(&command("fleet resume")), "the fleet is running\n");
    while watch.message().await.unwrap().unwrap().recalled {}
    for (sequence, (expected, node)) in (4..).zip([("0,0 to 1,0", "1,0"), ("1,0 to 2,0", "2,0"), ("deliver a", "2,0")])
    {
        assert_eq!(link.command().await, format!("r0 #{sequence} {expected}"));
        link.report("r0", node, sequence).await;
    }
    eventually("the delivery", async || service.task("a").await.unwrap().state() == TaskState::Delivered).await;
    assert_eq!(place.json(&command("status"))["recalled"], false);
}
