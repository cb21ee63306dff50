//! An upgrade in mid-shift: the stored data opens whole, and the robots drive on from where they stood.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use haven_dispatch::client::Client;
use haven_dispatch::proto::drive_response::Command;
use haven_dispatch::proto::{DriveRequest, DriveResponse, Move, Ways};
use serde_json::Value;
use tokio::sync::mpsc;
use tokio::time::timeout;
use tokio_stream::wrappers::UnboundedReceiverStream;

use super::{Release, assert_same};
use crate::harness::{DATABASE, Workplace, eventually};

/// The dumps grow old, and no time-out disturbs the test however slow the machine.
const SETTINGS: &str = "retention = '100years'\nsilence_timeout = '1h'\nmove_timeout = '1h'\nhandling_timeout = '1h'";
const TASK_KEYS: [&str; 14] = [
    "id",
    "state",
    "pickup",
    "delivery",
    "stops",
    "priority",
    "deadline",
    "labels",
    "capabilities",
    "robot_id",
    "stops_done",
    "submitted_unix_ms",
    "picked_up_tick",
    "delivered_tick",
];

#[tokio::test(flavor = "multi_thread")]
async fn work_stored_in_sqlite_is_finished() {
    for release in Release::all() {
        let place = Workplace::new();
        std::fs::create_dir(place.0.path().join("data")).unwrap();
        let database = rusqlite::Connection::open(place.0.path().join("data/haven.sqlite")).unwrap();
        database.execute_batch(&release.read("sqlite.sql")).unwrap();
        drop(database);
        finish_the_shift(&place, "--data-dir data", &release.json("sqlite.json")).await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn work_stored_in_postgres_is_finished() {
    let _turn = DATABASE.lock().await;
    let url = std::env::var("TEST_DATABASE_URL").expect("run this through .ci/with-postgres");
    let (database, connection) = tokio_postgres::connect(&url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    for release in Release::all() {
        let schema = format!("release_{}", fastrand::u64(..));
        database.batch_execute(&format!("CREATE SCHEMA {schema}; SET search_path = {schema}")).await.unwrap();
        database.batch_execute(&release.read("postgres.sql")).await.unwrap();
        let storage = format!("--database-url {url}?options=-csearch_path%3D{schema} --site north");
        finish_the_shift(&Workplace::new(), &storage, &release.json("postgres.json")).await;
    }
}

/// `then` is what the release showed, and where its robots really were, when it was stopped.
async fn finish_the_shift(place: &Workplace, storage: &str, then: &Value) {
    place.write("haven.toml", SETTINGS);
    let service = place.serve(&format!("{} {storage} --config haven.toml", text(&then["flags"])));
    eventually("it leads", async || {
        service
            .fleet()
            .get_status(crate::proto::GetStatusRequest::default())
            .await
            .is_ok_and(|status| status.get_ref().ready)
    })
    .await;
    let shown = |command: &str| place.json(&format!("{command} --server {}", service.address));
    let robot_keys = ["id", "haven", "node", "held_nodes", "task_id", "capabilities", "battery_percent"];
    assert_same(&shown("robot list"), &then["robots"], &robot_keys);
    assert_same(&shown("task list"), &then["tasks"], &TASK_KEYS);
    assert_eq!(shown("status")["closed"], then["closed"]);

    let client = Client::connect(&service.address).await.unwrap();
    let closed: Ways = client.status().await.unwrap().closed.unwrap();
    client.reopen(closed).await.unwrap();
    let tasks = then["tasks"].as_array().unwrap();
    let is_open = |task: &&Value| ["pending", "assigned", "picked_up"].contains(&text(&task["state"]));
    let mut open: Vec<_> = tasks.iter().filter(is_open).map(|task| text(&task["id"])).collect();
    open.sort();

    let mut floor = Floor::as_it_was(then);
    assert!(floor.robots.values().filter(|robot| robot.load.is_some() && !robot.commands.is_empty()).count() >= 3);
    // The limit only keeps a fault from hanging the test.
    timeout(Duration::from_secs(120), floor.drive_until_done(&client)).await.expect("the work is not finished");
    floor.delivered.sort();
    assert_eq!(floor.delivered, open);
    for id in open {
        assert_eq!(shown(&format!("task get {id}"))["state"], "delivered");
    }
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// Controllers that have lived through the upgrade, and check each command against the real floor.
struct Floor {
    robots: BTreeMap<String, Robot>,
    delivered: Vec<String>,
}

struct Robot {
    node: String,
    completed: u64,
    load: Option<String>,
    /// Those after `completed`, in order.
    commands: VecDeque<Command>,
}

impl Robot {
    fn may_be_on(&self, node: &str) -> bool {
        let leads_there = |command: &Command| matches!(command, Command::Move(lane) if lane.to_node == node);
        self.node == node || self.commands.iter().any(leads_there)
    }
}

impl Floor {
    fn as_it_was(then: &Value) -> Self {
        let lane = |ends: &[Value]| {
            let mut lane = Move::default();
            lane.from_node = text(&ends[0]).into();
            lane.to_node = text(&ends[1]).into();
            lane.ticks = 1;
            Command::Move(lane)
        };
        let robot = |shown: &Value| {
            let controller = &then["controllers"][text(&shown["id"])];
            let robot = Robot {
                node: text(&controller["node"]).into(),
                completed: controller["completed"].as_u64().unwrap(),
                load: controller["load"].as_str().map(String::from),
                commands: shown["held_nodes"].as_array().unwrap().windows(2).map(lane).collect(),
            };
            (text(&shown["id"]).to_owned(), robot)
        };
        Self { robots: then["robots"].as_array().unwrap().iter().map(robot).collect(), delivered: Vec::new() }
    }

    async fn drive_until_done(&mut self, client: &Client) {
        let (reports, unsent) = mpsc::unbounded_channel();
        let mut commands = client.drive(UnboundedReceiverStream::new(unsent)).await.unwrap();
        let ids: Vec<_> = self.robots.keys().cloned().collect();
        // Every other robot has finished a move while the service was down.
        for id in ids.iter().step_by(2) {
            self.finish_command(id);
        }
        for id in &ids {
            reports.send(self.report(id)).unwrap();
        }
        let mut rng = fastrand::Rng::with_seed(1);
        while client.status().await.unwrap().open_tasks > 0 {
            while let Ok(command) = timeout(Duration::from_millis(2), commands.next()).await {
                self.receive(command.unwrap().unwrap());
            }
            for id in ids.iter().filter(|_| rng.bool()) {
                self.finish_command(id);
                reports.send(self.report(id)).unwrap();
            }
        }
    }

    fn report(&self, id: &str) -> DriveRequest {
        let mut report = DriveRequest::default();
        report.robot_id = id.into();
        report.node = self.robots[id].node.clone();
        report.completed_sequence = self.robots[id].completed;
        report.window = 2;
        report
    }

    fn receive(&mut self, response: DriveResponse) {
        let id = &response.robot_id;
        let command = response.command.unwrap();
        let Some(place) = response.sequence.checked_sub(self.robots[id].completed + 1) else { return };
        if let Some(known) = self.robots[id].commands.get(place as usize) {
            return assert_eq!(&command, known, "{id} got another command under the same number");
        }
        assert_eq!(place as usize, self.robots[id].commands.len(), "{id} has missed a command");
        if let Command::Move(lane) = &command {
            let other = self.robots.iter().find(|(other, robot)| *other != id && robot.may_be_on(&lane.to_node));
            assert_eq!(other.map(|(other, _)| other), None, "{id} is sent to {}", lane.to_node);
        }
        self.robots.get_mut(id).unwrap().commands.push_back(command);
    }

    fn finish_command(&mut self, id: &str) {
        let robot = self.robots.get_mut(id).unwrap();
        match robot.commands.pop_front() {
            None => return,
            Some(Command::Move(lane)) => {
                assert_eq!(lane.from_node, robot.node, "{id}");
                robot.node = lane.to_node;
            }
            Some(Command::Pickup(handling)) => {
                assert_eq!((&handling.node, &robot.load), (&robot.node, &None), "{id}");
                robot.load = Some(handling.task_id);
            }
            Some(Command::Deliver(handling)) => {
                assert_eq!((&handling.node, robot.load.take()), (&robot.node, Some(handling.task_id.clone())), "{id}");
                self.delivered.push(handling.task_id);
            }
            Some(other) => panic!("a controller of that time does not know {other:?}"),
        }
        robot.completed += 1;
    }
}
