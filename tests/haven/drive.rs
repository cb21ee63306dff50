//! `RobotService`, with a controller that uses only the contract's fields.

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Streaming};

use crate::harness::{Service, Workplace, assert_refused, eventually, spec};
use crate::proto::drive_response::Command;
use crate::proto::robot_service_client::RobotServiceClient;
use crate::proto::*;

pub struct Link {
    pub reports: mpsc::Sender<DriveRequest>,
    pub commands: Streaming<DriveResponse>,
}

impl Link {
    pub async fn open(service: &Service) -> Self {
        let (reports, unsent) = mpsc::channel(16);
        let commands =
            RobotServiceClient::new(service.channel()).drive(ReceiverStream::new(unsent)).await.unwrap().into_inner();
        Self { reports, commands }
    }

    pub async fn report(&self, robot: &str, node: &str, completed_sequence: u64) {
        let report =
            DriveRequest { robot_id: robot.into(), node: node.into(), completed_sequence, ..DriveRequest::default() };
        self.reports.send(report).await.unwrap();
    }

    pub async fn command(&mut self) -> String {
        let response = self.commands.message().await.unwrap().unwrap();
        let what = match response.command.unwrap() {
            Command::Move(lane) => format!("{} to {}", lane.from_node, lane.to_node),
            Command::Pickup(handling) => format!("pick up {}", handling.task_id),
            Command::Deliver(handling) if handling.keeps_load => format!("deliver part of {}", handling.task_id),
            Command::Deliver(handling) => format!("deliver {}", handling.task_id),
        };
        format!("{} #{} {what}", response.robot_id, response.sequence)
    }
}

/// No time-out or repeat disturbs the test, however slow the machine.
pub fn patient_service(place: &Workplace) -> Service {
    place.write("patient.toml", "tick = '5ms'\nsilence_timeout = '1h'\nmove_timeout = '1h'\nresend_interval = '1h'");
    place.serve("--layout corridor.map --config patient.toml")
}

#[tokio::test]
async fn a_task_is_driven_one_command_at_a_time_through_a_takeover_and_a_crash() {
    let place = Workplace::new();
    let service = patient_service(&place);
    let mut first = Link::open(&service).await;
    first.report("r0", "0,0", 0).await;
    service.submit([spec("a", "1,0", "2,0")]).await.unwrap();
    assert_eq!(first.command().await, "r0 #1 0,0 to 1,0");
    eventually("the robot holds both ends", async || service.robots().await[0].held_nodes == ["0,0", "1,0"]).await;

    let mut second = Link::open(&service).await;
    second.report("r0", "0,0", 0).await;
    assert_eq!(second.command().await, "r0 #1 0,0 to 1,0");
    second.report("r0", "1,0", 1).await;
    assert_eq!(second.command().await, "r0 #2 pick up a");
    second.report("r0", "1,0", 2).await;
    assert_eq!(second.command().await, "r0 #3 1,0 to 2,0");

    drop(service);
    let service = patient_service(&place);
    let mut third = Link::open(&service).await;
    third.report("r0", "1,0", 2).await;
    assert_eq!(third.command().await, "r0 #3 1,0 to 2,0");
    third.report("r0", "2,0", 3).await;
    assert_eq!(third.command().await, "r0 #4 deliver a");
    third.report("r0", "2,0", 4).await;
    eventually("the delivery", async || service.task("a").await.unwrap().state() == TaskState::Delivered).await;
}

#[tokio::test]
async fn a_fault_shows_in_the_robots_state_and_the_alerts() {
    let place = Workplace::new();
    let service = patient_service(&place);
    let link = Link::open(&service).await;
    let report = DriveRequest {
        robot_id: "r1".into(),
        node: "6,0".into(),
        fault: "lidar\ndirty".into(),
        ..DriveRequest::default()
    };
    link.reports.send(report).await.unwrap();
    eventually("the fault", async || service.robots().await[1].state() == RobotState::Faulted).await;
    assert!(place.succeeds(&format!("status --server {}", service.address)).contains("lidar dirty"));
    assert_eq!(place.json(&format!("robot alerts --server {}", service.address))[0]["kind"], "fault");
}

#[tokio::test]
async fn a_robot_without_a_node_is_flagged_and_its_stream_goes_on() {
    let place = Workplace::new();
    let service = patient_service(&place);
    let mut gateway = Link::open(&service).await;
    gateway.report("r1", "", 0).await;
    gateway.report("r0", "0,0", 0).await;
    service.submit([spec("a", "5,0", "4,0")]).await.unwrap();
    assert_eq!(gateway.command().await, "r0 #1 0,0 to 1,0");
    let lost = &service.robots().await[1];
    assert_eq!((lost.state(), &lost.held_nodes[..]), (RobotState::Faulted, &["6,0".to_owned()][..]));
}

#[tokio::test]
async fn a_report_that_cannot_be_understood_ends_the_stream_with_the_field() {
    let place = Workplace::new();
    let service = patient_service(&place);
    for (robot, node, sequence, code, field) in [
        ("r7", "0,0", 0, Code::NotFound, "robot_id"),
        ("r0", "7,7", 0, Code::InvalidArgument, "node"),
        ("r0", "0,0", u64::MAX, Code::InvalidArgument, "completed_sequence"),
    ] {
        let mut link = Link::open(&service).await;
        link.report(robot, node, sequence).await;
        assert_refused(link.commands.message().await, code, field);
    }
    assert!(service.robots().await.iter().all(|robot| robot.state() == RobotState::Offline));
}

#[tokio::test]
async fn a_delivery_says_whether_some_of_the_load_stays_aboard() {
    let place = Workplace::new();
    let service = patient_service(&place);
    let mut link = Link::open(&service).await;
    link.report("r0", "0,0", 0).await;
    let stop = |action: StopAction| Stop { node: "1,0".into(), action: action.into(), ..Stop::default() };
    let stops = [StopAction::Pickup, StopAction::Deliver, StopAction::Deliver].map(stop).into();
    service.submit([TaskSpec { stops, ..spec("a", "", "") }]).await.unwrap();
    for (sequence, expected) in (1..).zip(["0,0 to 1,0", "pick up a", "deliver part of a", "deliver a"]) {
        assert_eq!(link.command().await, format!("r0 #{sequence} {expected}"));
        link.report("r0", "1,0", sequence).await;
    }
}
