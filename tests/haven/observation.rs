//! Metrics, logs, and the floor view's calls.

use std::time::Duration;

use haven_dispatch::client::{Client, SimulatedFleet};
use serde_json::{Value, json};

use crate::harness::{Workplace, eventually, spec};

const WITH_HTTP: &str = "--layout corridor.map --http-listen 127.0.0.1:0 --tick 5ms";

#[tokio::test(flavor = "multi_thread")]
async fn metrics_and_json_logs_follow_a_task() {
    let place = Workplace::new();
    let service = place.serve(&format!("{WITH_HTTP} --log-format json"));
    assert_eq!(["/healthz", "/readyz"].map(|path| service.get(path).0), [200; 2]);
    service.submit([spec("a \"b\"", "1,0", "2,0")]).await.unwrap();
    eventually("a wait", async || service.metric("oldest_pending_task_seconds") > 0.0).await;
    assert_eq!(
        ["pending_tasks", "robots{state=\"offline\"}", "ready"].map(|name| service.metric(name)),
        [1.0, 2.0, 1.0]
    );

    let client = Client::connect(&service.address).await.unwrap();
    let _fleet = SimulatedFleet::new(&client).move_time(Duration::from_millis(5)).start().await.unwrap();
    service.logs("a task is delivered").await;
    eventually("the queue empties", async || service.metric("open_tasks") == 0.0).await;
    for name in ["task_service_time_seconds_count", "tasks_finished_total{state=\"delivered\"}"] {
        assert_eq!(service.metric(name), 1.0, "{name}");
    }
    for name in
        ["tick_duration_seconds_sum", "report_to_command_seconds_sum", "store_commit_seconds_sum", "searches_total"]
    {
        assert!(service.metric(name) > 0.0, "{name}");
    }
    let lines: Vec<Value> = service.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let delivery = lines.iter().find(|line| line["message"] == "a task is delivered").unwrap();
    assert!(delivery["task"] == "a \"b\"" && ["r0", "r1"].iter().any(|robot| delivery["robot"] == *robot));
}

#[test]
fn the_alert_rules_and_the_dashboard_use_only_metrics_that_exist() {
    let place = Workplace::new();
    // Some are served only with a broker, which need not answer.
    let broker = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let served =
        place.serve(&format!("{WITH_HTTP} --mqtt-url mqtt://{}", broker.local_addr().unwrap())).get("/metrics").1;
    for text in
        [include_str!("../../deploy/prometheus/alerts.yml"), include_str!("../../deploy/grafana/dashboard.json")]
    {
        let words = text.split(|letter: char| !letter.is_ascii_lowercase() && letter != '_');
        let names: Vec<_> = words.filter(|word| word.starts_with("haven_")).collect();
        assert!(names.len() > 5);
        names
            .iter()
            .for_each(|name| assert!(served.lines().any(|line| line.split([' ', '{']).next() == Some(name)), "{name}"));
    }
}

#[test]
fn the_floor_views_calls_refuse_with_a_status_and_a_cause() {
    let place = Workplace::new();
    let service = place.serve(WITH_HTTP);
    let task = |delivery: &str| json!({"id": "a", "pickup": "1,0", "delivery": delivery}).to_string();
    for (request, body, status, words) in [
        ("POST /api/submit", task("2,0"), 200, "pending"),
        ("POST /api/submit", task("3,0"), 409, "other content"),
        ("POST /api/submit", task("9,9"), 400, "delivery"),
        ("POST /api/submit", task(&"x".repeat(66_000)), 413, "65536 bytes"),
        ("POST /api/submit", "{".into(), 400, "line 1"),
        ("POST /api/pause", r#"{"pause": true}"#.into(), 400, "unknown field `pause`"),
        ("POST /api/recall", r#"{"recalled": false}"#.into(), 400, "unknown field `recalled`"),
        ("POST /api/cancel", r#"{"id": "b"}"#.into(), 404, "b"),
        ("GET /api/robot", String::new(), 400, "`id`"),
        ("GET /api/nothing", String::new(), 404, ""),
    ] {
        let (found, answer) = service.http(request, &[], &body);
        let answer: Value = serde_json::from_str(&answer).unwrap_or_else(|_| panic!("{request}: {answer}"));
        let said = answer[if status == 200 { "state" } else { "error" }].as_str().unwrap();
        assert!(found == status && said.contains(words), "{request}: {found} {answer}");
    }
    let answer = service.http("POST /api/recall", &[], "{}").1;
    assert_eq!(serde_json::from_str::<Value>(&answer).unwrap(), json!({"recalled": true, "paused": false}));
}
