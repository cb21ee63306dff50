//! `TaskService`, and what surrounds the services.

use tonic::Code;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_types::StatusExt;

use crate::harness::{Workplace, assert_refused, eventually, spec};
use crate::proto::*;

#[tokio::test]
async fn a_bad_batch_names_the_field_and_changes_nothing() {
    let place = Workplace::new();
    place.write("haven.toml", "max_open_tasks = 3");
    let service = place.serve("--layout corridor.map --config haven.toml");
    service.submit([spec("old", "1,0", "2,0")]).await.unwrap();
    let only_stop = |node: &str, action: StopAction| TaskSpec {
        stops: vec![Stop { node: node.into(), action: action.into(), ..Stop::default() }],
        ..TaskSpec::default()
    };
    for (bad, code, field) in [
        (spec("b", "9,9", "2,0"), Code::InvalidArgument, "tasks[1].pickup"),
        (spec("b", "1,0", ""), Code::InvalidArgument, "tasks[1].delivery"),
        (spec("b", "1,0", "6,0"), Code::InvalidArgument, "tasks[1].delivery"),
        (spec(&"x".repeat(257), "1,0", "2,0"), Code::InvalidArgument, "tasks[1].id"),
        (spec("a\nb", "1,0", "2,0"), Code::InvalidArgument, "tasks[1].id"),
        (
            TaskSpec { pickup_dwell: u32::MAX, ..spec("b", "1,0", "2,0") },
            Code::InvalidArgument,
            "tasks[1].pickup_dwell",
        ),
        (TaskSpec { priority: i32::MIN, ..spec("b", "1,0", "2,0") }, Code::InvalidArgument, "tasks[1].priority"),
        (TaskSpec { robot_id: "r9".into(), ..spec("b", "1,0", "2,0") }, Code::InvalidArgument, "tasks[1].robot_id"),
        (
            TaskSpec { deadline: Some(Moment::default()), ..spec("b", "1,0", "2,0") },
            Code::InvalidArgument,
            "tasks[1].deadline",
        ),
        (only_stop("1,0", StopAction::Pickup), Code::InvalidArgument, "tasks[1].stops"),
        (only_stop("0,0", StopAction::Visit), Code::InvalidArgument, "tasks[1].stops[0].node"),
        (spec("old", "1,0", "3,0"), Code::AlreadyExists, "tasks[1].id"),
        (spec("good", "1,0", "3,0"), Code::AlreadyExists, "tasks[1].id"),
    ] {
        let status = service.submit([spec("good", "1,0", "2,0"), bad]).await.unwrap_err();
        assert_eq!(
            (status.code(), &*status.get_details_bad_request().unwrap().field_violations[0].field),
            (code, field)
        );
    }
    let unnamed = |count| vec![spec("", "1,0", "2,0"); count];
    assert_refused(service.submit(unnamed(3)).await, Code::ResourceExhausted, "the limit is 3");
    assert_refused(service.submit(unnamed(10_001)).await, Code::InvalidArgument, "at most 10000");
    assert_refused(service.submit([spec(&"x".repeat(5 << 20), "", "")]).await, Code::OutOfRange, "limit");
    assert_refused(
        service.submit(vec![spec(&"x".repeat(250), "1,0", "2,0"); 10_000]).await,
        Code::InvalidArgument,
        "would not fit",
    );
    assert_refused(service.task("good").await, Code::NotFound, "good");
    assert_eq!(service.status().await.last_sequence, 1);
}

#[tokio::test]
async fn submitting_and_cancelling_can_be_repeated() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map --mode lockstep");
    let batch = [spec("a", "1,0", "2,0"), spec("task-2", "5,0", "1,0"), spec("a", "1,0", "2,0")];
    let generated = service.submit([spec("task-2", "5,0", "1,0"), spec("", "3,0", "2,0")]).await.unwrap();
    assert_eq!(generated[1].spec.as_ref().unwrap().id, "task-2.2");
    assert_eq!(service.submit(batch.clone()).await.unwrap(), service.submit(batch.clone()).await.unwrap());
    let cancel =
        async |id: &str| service.tasks().cancel_task(CancelTaskRequest { id: id.into(), ..Default::default() }).await;
    for _ in 0..2 {
        assert_eq!(cancel("task-2").await.unwrap().into_inner().task.unwrap().state(), TaskState::Cancelled);
    }
    for tick in 0..40 {
        service.step(tick, &[]).await.unwrap();
    }
    let states: Vec<_> = service.submit(batch).await.unwrap().iter().map(Task::state).collect();
    assert_eq!(states, [TaskState::Delivered, TaskState::Cancelled, TaskState::Delivered]);
    assert_refused(cancel("a").await, Code::FailedPrecondition, "already delivered");
    assert_refused(cancel("b").await, Code::NotFound, "no task");
}

#[tokio::test]
async fn pages_and_the_watch_give_everything_in_order() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    let submitted =
        service.submit((0..1_200).rev().map(|number| spec(&format!("t{number}"), "1,0", "2,0"))).await.unwrap();
    let list = async |page_size, token: &str| {
        let request = ListTasksRequest { page_size, page_token: token.into(), ..Default::default() };
        service.tasks().list_tasks(request).await.map(tonic::Response::into_inner)
    };
    let first = list(i32::MAX, "").await.unwrap();
    let second = list(200, &first.next_page_token).await.unwrap();
    let specs = |tasks: &[Task]| tasks.iter().map(|task| task.spec.clone()).collect::<Vec<_>>();
    assert_eq!((specs(&[first.tasks, second.tasks].concat()), &*second.next_page_token), (specs(&submitted), ""));
    assert_eq!(list(0, "").await.unwrap().tasks.len(), 100);
    assert_refused(list(-1, "").await, Code::InvalidArgument, "page_size");
    assert_refused(list(1, "nonsense").await, Code::InvalidArgument, "page_token");

    let mut changes =
        service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 700 }).await.unwrap().into_inner();
    for sequence in 701..=1_200 {
        assert_eq!(changes.message().await.unwrap().unwrap().sequence, sequence);
    }
    service.submit([spec("live", "1,0", "2,0")]).await.unwrap();
    assert_eq!(changes.message().await.unwrap().unwrap().task.unwrap().spec.unwrap().id, "live");
    assert_refused(
        service.tasks().watch_tasks(WatchTasksRequest { after_sequence: u64::MAX }).await,
        Code::OutOfRange,
        "beyond",
    );
}

#[tokio::test]
async fn history_expires_and_open_tasks_do_not() {
    let place = Workplace::new();
    place.write("haven.toml", "retention = '1ms'");
    let service = place.serve("--layout corridor.map --config haven.toml");
    service.submit([spec("open", "1,0", "2,0"), spec("gone", "1,0", "2,0")]).await.unwrap();
    service.tasks().cancel_task(CancelTaskRequest { id: "gone".into(), ..Default::default() }).await.unwrap();
    eventually("the cancelled task expires", async || service.task("gone").await.is_err()).await;
    assert_eq!(service.task("open").await.unwrap().state(), TaskState::Pending);
    let watch = async {
        service.tasks().watch_tasks(WatchTasksRequest { after_sequence: 0 }).await?.into_inner().message().await
    };
    assert_refused(watch.await, Code::OutOfRange, "no longer kept");
}

#[tokio::test]
async fn the_health_check_answers() {
    let place = Workplace::new();
    let service = place.serve("--layout corridor.map");
    let health =
        HealthClient::new(service.channel()).check(HealthCheckRequest { service: "haven.v1.TaskService".into() }).await;
    assert_eq!(health.unwrap().into_inner().status(), ServingStatus::Serving);
}
