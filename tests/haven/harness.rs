//! Running `haven` in a directory of its own.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Output, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde_json::Value;
use tempfile::TempDir;
use tonic::transport::Channel;
use tonic::{Code, Status};

use crate::proto::fleet_service_client::FleetServiceClient;
use crate::proto::simulation_service_client::SimulationServiceClient;
use crate::proto::task_service_client::TaskServiceClient;
use crate::proto::*;

/// Linux gives out ports for outgoing connections on 127.0.0.1, so here a port stays ours between two processes.
pub const KEPT_ADDRESS: &str = if cfg!(target_os = "linux") { "127.0.0.77:0" } else { "127.0.0.1:0" };

/// One test stops the database, so all that use it take turns.
pub static DATABASE: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());

/// Holds `corridor.map`: r0 at 0,0 and r1 at 6,0, with a single lane between them.
pub struct Workplace(pub TempDir);

pub struct Service {
    pub process: Child,
    pub address: String,
    log: Arc<Mutex<String>>,
}

impl Workplace {
    pub fn new() -> Self {
        let place = Self(tempfile::tempdir().unwrap());
        place.write("corridor.map", "1,7\n5\n2\n0\nreeeeer\n");
        place
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    /// Copies in a file of the project, under its own name.
    pub fn bring(&self, file: &str) {
        let file = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
        std::fs::copy(&file, self.0.path().join(file.file_name().unwrap())).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        // The variable names a release's binary, to learn how that behaves.
        let binary = std::env::var_os("TEST_HAVEN_BINARY").unwrap_or(env!("CARGO_BIN_EXE_haven").into());
        let mut command = Command::new(binary);
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("HAVEN_")) {
            command.env_remove(name);
        }
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    #[track_caller]
    pub fn succeeds(&self, arguments: &str) -> String {
        let Output { status, stdout, stderr } = self.command(arguments).output().unwrap();
        assert!(status.success(), "{arguments}: {}", String::from_utf8_lossy(&stderr));
        String::from_utf8(stdout).unwrap()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.succeeds(&format!("{arguments} --json"))).unwrap()
    }

    #[track_caller]
    pub fn fails_with(&self, arguments: &str, message: &str) {
        let output = self.command(arguments).output().unwrap();
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(1 | 2)) && stderr.contains(message), "{arguments}: {stderr}");
    }

    pub fn serve(&self, arguments: &str) -> Service {
        self.serve_on("127.0.0.1:0", arguments)
    }

    pub fn serve_on(&self, address: &str, arguments: &str) -> Service {
        Service::start(&mut self.command(&format!("serve --listen {address} {arguments}")))
    }
}

impl Service {
    pub fn start(command: &mut Command) -> Self {
        let process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut service = Service { process, address: String::new(), log: Arc::default() };
        let mut lines = BufReader::new(service.process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let log = service.log.clone();
        let keep = move |line: String| *log.lock().unwrap() += &(line + "\n");
        while !service.log().contains("serving gRPC on") {
            keep(lines.next().unwrap_or_else(|| panic!("it did not start: {}", service.log())));
        }
        service.address = service.logged_address("gRPC");
        std::thread::spawn(move || lines.for_each(keep));
        service
    }

    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    pub async fn logs(&self, words: &str) {
        eventually(words, async || self.log().contains(words)).await;
    }

    pub fn logged_address(&self, protocol: &str) -> String {
        let (log, before) = (self.log(), format!("serving {protocol} on "));
        log.split_once(&before).unwrap().1.split([' ', '"', '\n']).next().unwrap().into()
    }

    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.process.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    pub fn channel(&self) -> Channel {
        Channel::from_shared(format!("http://{}", self.address)).unwrap().connect_lazy()
    }

    pub fn tasks(&self) -> TaskServiceClient<Channel> {
        TaskServiceClient::new(self.channel())
    }

    pub fn fleet(&self) -> FleetServiceClient<Channel> {
        FleetServiceClient::new(self.channel())
    }

    pub fn simulation(&self) -> SimulationServiceClient<Channel> {
        SimulationServiceClient::new(self.channel())
    }

    pub async fn submit(&self, tasks: impl IntoIterator<Item = TaskSpec>) -> Result<Vec<Task>, Status> {
        Ok(self
            .tasks()
            .submit_tasks(SubmitTasksRequest { tasks: tasks.into_iter().collect() })
            .await?
            .into_inner()
            .tasks)
    }

    pub async fn task(&self, id: &str) -> Result<Task, Status> {
        Ok(self.tasks().get_task(GetTaskRequest { id: id.into() }).await?.into_inner().task.unwrap())
    }

    pub async fn robots(&self) -> Vec<Robot> {
        self.fleet().list_robots(ListRobotsRequest::default()).await.unwrap().into_inner().robots
    }

    pub async fn status(&self) -> GetStatusResponse {
        self.fleet().get_status(GetStatusRequest::default()).await.unwrap().into_inner()
    }

    pub async fn step(&self, tick: u64, positions: &[(&str, &str)]) -> Result<StepResponse, Status> {
        let positions = positions
            .iter()
            .map(|&(robot, node)| RobotPosition { robot_id: robot.into(), node: node.into(), battery_percent: None })
            .collect();
        Ok(self.simulation().step(StepRequest { tick, positions, ..StepRequest::default() }).await?.into_inner())
    }
}

/// SIGKILL: the process gets no chance to tidy up.
impl Drop for Service {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

pub fn spec(id: &str, pickup: &str, delivery: &str) -> TaskSpec {
    TaskSpec { id: id.into(), pickup: pickup.into(), delivery: delivery.into(), ..TaskSpec::default() }
}

#[track_caller]
pub fn assert_refused<T: std::fmt::Debug>(outcome: Result<T, Status>, code: Code, message: &str) {
    let status = outcome.unwrap_err();
    assert!(status.code() == code && status.message().contains(message), "{status:?}");
}

/// The limit only keeps a fault from hanging the tests.
pub async fn eventually(what: &str, holds: impl AsyncFn() -> bool) {
    for _ in 0..12_000 {
        if holds().await {
            return;
        }
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    panic!("never happened: {what}");
}
