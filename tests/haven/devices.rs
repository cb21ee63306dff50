//! `DeviceService`, with controllers that use only the contract's fields.

use futures_util::FutureExt;
use serde_json::json;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status, Streaming};

use crate::drive::Link;
use crate::harness::{Service, Workplace, assert_refused, eventually, spec};
use crate::proto::device_service_client::DeviceServiceClient;
use crate::proto::*;

pub const BUILDING: &str = "--config building.toml --operate-devices";

/// No time-out or repeat disturbs a test, however slow the machine.
pub fn furnish(place: &Workplace) {
    place.bring("tests/fixtures/two-levels.yaml");
    let timeouts = ["silence_timeout", "move_timeout", "handling_timeout", "resend_interval"];
    let timeouts = timeouts.map(|key| format!("{key} = '1h'\n")).concat();
    place.write("building.toml", &format!("layout = 'two-levels.yaml'\ntick = '5ms'\n{timeouts}"));
}

fn workplace() -> Workplace {
    let place = Workplace::new();
    furnish(&place);
    place
}

/// One device, on a stream of its own.
struct Controller {
    state: OperateRequest,
    reports: mpsc::Sender<OperateRequest>,
    commands: Streaming<OperateResponse>,
}

fn shut(device: &str, level: &str) -> OperateRequest {
    OperateRequest { device_id: device.into(), level: level.into(), ..OperateRequest::default() }
}

impl Controller {
    async fn attach(service: &Service, state: OperateRequest) -> Result<Self, Status> {
        let (reports, unsent) = mpsc::channel(16);
        reports.send(state.clone()).await.unwrap();
        let commands = DeviceServiceClient::new(service.channel()).operate(ReceiverStream::new(unsent)).await?;
        Ok(Self { state, reports, commands: commands.into_inner() })
    }

    async fn report(&mut self, change: impl FnOnce(&mut OperateRequest)) {
        change(&mut self.state);
        self.reports.send(self.state.clone()).await.unwrap();
    }

    async fn command(&mut self) -> OperateResponse {
        self.commands.message().await.unwrap().unwrap()
    }

    async fn carry_out(&mut self, OperateResponse { sequence, open, level, .. }: OperateResponse) {
        self.report(|state| (state.completed_sequence, state.open, state.level) = (sequence, open, level)).await;
    }

    fn is(&self) -> (bool, &str) {
        (self.state.open, &self.state.level)
    }
}

/// The robot, the door and the lift.
struct Floor {
    robot: Link,
    /// The robot's node, and its last finished command.
    at: (String, u64),
    door: Controller,
    lift: Controller,
}

impl Floor {
    async fn attach(service: &Service, at: (String, u64), [door, lift]: [OperateRequest; 2]) -> Self {
        let robot = Link::open(service).await;
        robot.report("ada", &at.0, at.1).await;
        let door = Controller::attach(service, door).await.unwrap();
        Self { robot, at, door, lift: Controller::attach(service, lift).await.unwrap() }
    }

    async fn new(service: &Service) -> Self {
        Self::attach(service, ("home".into(), 0), [shut("east", ""), shut("goods", "L1")]).await
    }

    async fn reattach(self, service: &Service) -> Self {
        Self::attach(service, self.at, [self.door.state, self.lift.state]).await
    }

    /// Waits for the robot's next command, while the devices obey.
    async fn expect(&mut self, what: &str) {
        let command = loop {
            tokio::select! {
                command = self.robot.command() => break command,
                command = self.door.command() => self.door.carry_out(command).await,
                command = self.lift.command() => self.lift.carry_out(command).await,
            }
        };
        assert_eq!(command, format!("ada #{} {what}", self.at.1 + 1));
    }

    async fn finish_at(&mut self, node: &str) {
        self.at = (node.into(), self.at.1 + 1);
        self.robot.report("ada", node, self.at.1).await;
    }
}

async fn assert_nothing_comes<T: std::fmt::Debug>(service: &Service, stream: &mut Streaming<T>) {
    let start = service.status().await.tick;
    eventually("ticks pass", async || service.status().await.tick > start + 40).await;
    let message = stream.message().now_or_never();
    assert!(message.is_none(), "{message:?}");
}

async fn devices(service: &Service) -> Vec<Device> {
    service.fleet().list_devices(ListDevicesRequest::default()).await.unwrap().into_inner().devices
}

/// `replace` kills the service, and returns the one that carries on. It strikes in each doorway and during the ride.
pub async fn carry_a_load_upstairs(mut service: Service, replace: impl AsyncFn(Service) -> Service) {
    let mut floor = Floor::new(&service).await;
    service.submit([spec("up", "hall", "shelf")]).await.unwrap();
    for command in ["home to hall", "pick up up"] {
        floor.expect(command).await;
        floor.finish_at("hall").await;
    }

    floor.expect("hall to lobby").await;
    assert_eq!(floor.door.is(), (true, ""));
    service = replace(service).await;
    floor = floor.reattach(&service).await;
    assert_eq!(floor.robot.command().await, "ada #3 hall to lobby");
    assert_nothing_comes(&service, &mut floor.door.commands).await;
    floor.finish_at("lobby").await;
    let shutting = floor.door.command().await;
    assert!(!shutting.open && shutting.sequence > floor.door.state.completed_sequence);
    floor.door.carry_out(shutting).await;

    floor.expect("lobby to cabin1").await;
    assert_eq!(floor.lift.is(), (true, "L1"));
    service = replace(service).await;
    floor = floor.reattach(&service).await;
    assert_eq!(floor.robot.command().await, "ada #4 lobby to cabin1");
    assert_nothing_comes(&service, &mut floor.lift.commands).await;
    floor.finish_at("cabin1").await;

    let ride = floor.lift.command().await;
    assert_eq!((ride.open, &*ride.level), (true, "L2"));
    floor.lift.report(|state| (state.open, state.level) = (false, String::new())).await;
    service = replace(service).await;
    floor = floor.reattach(&service).await;
    assert_eq!(floor.lift.command().await, ride);
    assert_nothing_comes(&service, &mut floor.robot.commands).await;
    let (robot, lift) = (service.robots().await.remove(0), devices(&service).await.remove(1));
    assert_eq!((&*robot.waits_for_device, robot.loaded), ("goods", true));
    assert_eq!((lift.condition(), &*lift.robot_id), (DeviceCondition::Moving, "ada"));

    floor.lift.carry_out(ride).await;
    for (command, node) in [("cabin1 to cabin2", "cabin2"), ("cabin2 to shelf", "shelf"), ("deliver up", "shelf")] {
        floor.expect(command).await;
        assert!(command.starts_with("deliver") || floor.lift.is() == (true, "L2"));
        floor.finish_at(node).await;
    }
    eventually("the delivery", async || service.task("up").await.unwrap().state() == TaskState::Delivered).await;
}

#[tokio::test]
async fn a_ride_goes_on_after_a_crash_in_each_doorway_and_between_levels() {
    let place = workplace();
    let restart = async |service| {
        drop(service);
        place.serve(BUILDING)
    };
    carry_a_load_upstairs(place.serve(BUILDING), restart).await;
}

#[tokio::test]
async fn a_door_counts_as_open_only_on_the_word_of_its_latest_controller() {
    let place = workplace();
    let service = place.serve(BUILDING);
    let mut floor = Floor::new(&service).await;
    service.submit([spec("a", "lobby", "hall")]).await.unwrap();
    assert_eq!(floor.robot.command().await, "ada #1 home to hall");
    floor.finish_at("hall").await;
    let opening = floor.door.command().await;
    let mut successor = Controller::attach(&service, shut("east", "")).await.unwrap();
    assert_eq!(successor.command().await, opening);
    floor.door.carry_out(opening.clone()).await;
    assert_nothing_comes(&service, &mut floor.robot.commands).await;
    successor.carry_out(opening).await;
    assert_eq!(floor.robot.command().await, "ada #2 hall to lobby");
}

#[tokio::test]
async fn a_fault_shows_in_the_commands_the_watch_and_the_alerts_until_it_ends() {
    let place = workplace();
    let service = place.serve(BUILDING);
    let command = |words: &str| format!("{words} --server {}", service.address);
    let mut watch = service.fleet().watch_fleet(WatchFleetRequest::default()).await.unwrap().into_inner();
    let first = watch.message().await.unwrap().unwrap();
    assert_eq!((first.devices.len(), first.chargers.len()), (2, 1));
    let mut floor = Floor::new(&service).await;
    floor.lift.report(|state| state.fault = "rope\nslack\u{1b}".into()).await;
    let is_faulted = |device: &Device| device.id == "goods" && device.condition() == DeviceCondition::Faulted;
    while !watch.message().await.unwrap().unwrap().devices.iter().any(is_faulted) {}

    service.submit([spec("up", "hall", "shelf")]).await.unwrap();
    let is_cut_off = async || service.task("up").await.unwrap().pending_reason() == PendingReason::CutOff;
    eventually("the task is cut off", is_cut_off).await;
    for shown in ["status", "device list", "robot alerts"] {
        assert!(place.succeeds(&command(shown)).contains(r"rope slack\u{1b}"), "{shown}");
    }
    let listed = place.json(&command("device list"));
    assert_eq!(listed["chargers"], json!([{"node": "socket", "robot_id": "", "occupied": false, "failed": false}]));
    let lift = &listed["devices"][1];
    assert_eq!(json!([lift["kind"], lift["state"]]), json!(["lift", {"open": false, "level": "L1"}]));
    assert_eq!(place.json(&command("status"))["devices_by_condition"], json!({"faulted": 1, "ready": 1}));

    floor.lift.report(|state| state.fault.clear()).await;
    floor.expect("home to hall").await;
    let alerts = place.json(&command("robot alerts"));
    assert_eq!(json!([alerts[0]["kind"], alerts[1]["kind"]]), json!(["device", "recovered"]));
}

#[tokio::test]
async fn a_report_that_cannot_be_understood_ends_its_own_stream_with_the_field() {
    let place = workplace();
    let service = place.serve(BUILDING);
    // A door has no level to get wrong.
    let _door = Controller::attach(&service, shut("east", "anywhere")).await.unwrap();
    let far_ahead = OperateRequest { completed_sequence: u64::MAX, ..shut("goods", "L1") };
    for (report, code, message) in [
        (shut("west", ""), Code::NotFound, "device_id: the layout has no door or lift \"west\""),
        (shut("goods", "L3"), Code::InvalidArgument, "level: lift goods has no level \"L3\", only L1, L2"),
        (far_ahead, Code::InvalidArgument, "completed_sequence"),
    ] {
        let mut controller = Controller::attach(&service, report).await.unwrap();
        assert_refused(controller.commands.message().await, code, message);
    }
    eventually("the door attaches", async || devices(&service).await[0].connected).await;
    assert_eq!(devices(&service).await[1].state, None);
}

#[tokio::test]
async fn a_service_that_commands_no_devices_says_why() {
    let place = workplace();
    for (flags, cause) in [
        ("--config building.toml", "--operate-devices"),
        ("--layout corridor.map --operate-devices --data-dir other", "with doors or lifts"),
        (&format!("{BUILDING} --mode lockstep"), "--mode realtime"),
    ] {
        let outcome = Controller::attach(&place.serve(flags), shut("east", "")).await;
        assert_refused(outcome.map(drop), Code::FailedPrecondition, cause);
    }
}

#[tokio::test]
async fn the_layout_and_the_devices_come_whole_or_in_pages() {
    let place = workplace();
    let service = place.serve(BUILDING);
    let layout = place.json(&format!("fleet layout --server {}", service.address));
    assert_eq!(
        json!([layout["doors"], layout["lifts"], layout["chargers"], layout["no_waiting"]]),
        json!([
            [{"name": "east", "lanes": [["hall", "lobby"], ["lobby", "hall"]]}],
            [{"name": "goods", "nodes": ["cabin1", "cabin2"], "levels": ["L1", "L2"]}],
            ["socket"],
            ["cabin1", "cabin2"],
        ])
    );
    // Seven nodes, twelve lanes and the door come before it.
    let last =
        service.fleet().get_layout(GetLayoutRequest { page_size: 1, page_token: 20 }).await.unwrap().into_inner();
    assert_eq!((last.lifts[0].door_ticks, last.lifts[0].travel_ticks, last.next_page_token), (2, 4, 0));
    for (page_token, expected) in [(0, (2, 0, 2)), (2, (0, 1, 0))] {
        let page =
            service.fleet().list_devices(ListDevicesRequest { page_size: 2, page_token }).await.unwrap().into_inner();
        assert_eq!((page.devices.len(), page.chargers.len(), page.next_page_token), expected);
    }
}
