//! Tasks that follow others.

use haven_dispatch::client::{Client, SimulatedFleet};
use serde_json::json;
use tonic::Code;

use crate::harness::{Workplace, assert_refused, eventually, spec};
use crate::proto::*;

const CORRIDOR: &str = "--layout corridor.map --tick 5ms";

fn after(id: &str, earlier: &[&str]) -> TaskSpec {
    TaskSpec { after: earlier.iter().map(|&id| id.into()).collect(), ..spec(id, "1,0", "2,0") }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_task_says_what_it_waits_for_and_starts_only_when_that_is_delivered() {
    let place = Workplace::new();
    let service = place.serve(CORRIDOR);
    let batch = [TaskSpec { priority: 100, ..after("second", &["first"]) }, spec("first", "5,0", "4,0")];
    service.submit(batch.clone()).await.unwrap();
    let last = "task submit --id last --pickup 3,0 --delivery 2,0 --priority 100 --after second --after first";
    place.succeeds(&format!("{last} --server {}", service.address));
    drop(service);

    let service = place.serve(CORRIDOR);
    let task = place.json(&format!("task get last --server {}", service.address));
    assert_eq!(
        json!([task["after"], task["waits_for"], task["pending_reason"], task["reason"]]),
        json!([["second", "first"], ["first", "second"], "after_tasks", "it waits for the delivery of first, second"])
    );
    let client = Client::connect(&service.address).await.unwrap();
    let _fleet = SimulatedFleet::new(&client).start().await.unwrap();
    eventually("all are done", async || service.status().await.open_tasks == 0).await;
    let [second, first] = <[Task; 2]>::try_from(service.submit(batch.clone()).await.unwrap()).unwrap();
    let last = service.task("last").await.unwrap();
    assert!(first.delivered_tick.unwrap() < second.picked_up_tick.unwrap(), "{first:?} {second:?}");
    assert!(second.delivered_tick.unwrap() < last.picked_up_tick.unwrap(), "{second:?} {last:?}");
    assert_eq!((second.spec.as_ref(), second.waits_for.len()), (Some(&batch[0]), 0));

    service.submit([after("late", &["last"])]).await.unwrap();
    eventually("it needs no wait", async || service.task("late").await.unwrap().state() == TaskState::Delivered).await;
}

#[tokio::test]
async fn a_task_fails_with_one_that_it_follows_whenever_that_has_ended() {
    let place = Workplace::new();
    let service = place.serve(CORRIDOR);
    service.submit([after("a", &[]), after("b", &["a"]), after("c", &["b"])]).await.unwrap();
    place.succeeds(&format!("task cancel a --server {}", service.address));
    let late = service.submit([after("e", &["d"]), after("d", &["a"])]).await.unwrap();
    assert!(late.iter().all(|task| task.state() == TaskState::Failed), "{late:?}");
    for (id, earlier) in [("b", "a"), ("c", "b"), ("d", "a"), ("e", "d")] {
        let task = service.task(id).await.unwrap();
        let is_named = task.reason.contains(&format!("to follow task {earlier},"));
        assert!(task.state() == TaskState::Failed && is_named, "{task:?}");
    }
}

#[tokio::test]
async fn an_unknown_id_or_a_cycle_refuses_the_batch_and_names_the_field() {
    let place = Workplace::new();
    let service = place.serve(CORRIDOR);
    service.submit([after("open", &[])]).await.unwrap();
    let fine = after("fine", &["open"]);
    for (bad, message) in [
        (vec![after("a", &["fine", "nobody"])], "tasks[1].after[1]: there is no task \"nobody\""),
        (vec![after("a", &[""])], "tasks[1].after[0]: a name has"),
        (vec![after("a", &["open"; 33])], "tasks[1].after: a task waits for at most 32"),
        (vec![after("a", &["a"])], "tasks[1].after: tasks wait for each other"),
        (
            vec![after("tail", &["a"]), after("a", &["b"]), after("b", &["fine", "a"])],
            "tasks[2].after: tasks wait for each other in a cycle: \"a\" after \"b\" after \"a\"",
        ),
    ] {
        assert_refused(service.submit([vec![fine.clone()], bad].concat()).await, Code::InvalidArgument, message);
    }
    assert_refused(service.submit([after("open", &["open"])]).await, Code::AlreadyExists, "other content");
    place.write("tasks.csv", "id;pickup;delivery;after\nx;1,0;2,0;open y\ny;1,0;2,0;z\n");
    let submit = format!("task submit --file tasks.csv --after-column after --server {}", service.address);
    place.fails_with(&submit, "tasks.csv: line 3: after[0]: there is no task \"z\"");
    assert_eq!(service.status().await.open_tasks, 1);
    place.write("tasks.csv", "id;pickup;delivery;after\nx;1,0;2,0;open y\ny;1,0;2,0;\n");
    assert_eq!(place.json(&submit)[0]["waits_for"], json!(["open", "y"]));
    place.fails_with(&submit.replace("after-column after", "after-column then"), "then");
    place.write("tasks.csv", "id;pickup;delivery;after\nw;1,0;2,0;lunch\n");
    assert_eq!(place.json(&submit.replace("--after-column after", ""))[0]["labels"], json!({"after": "lunch"}));
}
