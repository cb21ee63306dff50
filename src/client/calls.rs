//! The typed client.

use std::time::Duration;

use tokio_stream::Stream;
use tonic::transport::{Channel, Endpoint};
use tonic::{Response, Status, Streaming};

use super::ClientError;
use crate::proto::services::fleet_service_client::FleetServiceClient;
use crate::proto::services::robot_service_client::RobotServiceClient;
use crate::proto::services::simulation_service_client::SimulationServiceClient;
use crate::proto::services::task_service_client::TaskServiceClient;
use crate::proto::*;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// Longer than the service's own limit, so that its answer comes first.
const CALL_TIMEOUT: Duration = Duration::from_secs(35);
const KEEPALIVE: Duration = Duration::from_secs(10);
/// Room for the largest layout.
const MAX_ANSWER_BYTES: usize = 1 << 30;

pub(super) type Result<T> = std::result::Result<T, ClientError>;

/// A connection to a service. Clones share it, and it reconnects by itself. Needs a Tokio runtime.
#[derive(Debug, Clone)]
pub struct Client {
    endpoint: Endpoint,
    channel: Channel,
}

/// A stream of messages from the service.
#[derive(Debug)]
pub struct Updates<T>(pub(super) Streaming<T>);

impl<T> Updates<T> {
    /// The next message, or `None` once the service has ended the stream.
    pub async fn next(&mut self) -> Result<Option<T>> {
        self.0.message().await.map_err(ClientError)
    }
}

pub(super) fn answer<T>(outcome: std::result::Result<Response<T>, Status>) -> Result<T> {
    outcome.map(Response::into_inner).map_err(ClientError)
}

impl Client {
    /// Connects to `http://host:port`, or to `host:port`.
    pub async fn connect(server: &str) -> Result<Self> {
        let url = if server.contains("://") { server.into() } else { format!("http://{server}") };
        let malformed = |_| {
            ClientError(Status::invalid_argument(format!("{server:?} is not an address like http://127.0.0.1:50051")))
        };
        let endpoint = Endpoint::from_shared(url).map_err(malformed)?;
        let endpoint =
            endpoint.connect_timeout(CONNECT_TIMEOUT).timeout(CALL_TIMEOUT).http2_keep_alive_interval(KEEPALIVE);
        let channel = endpoint.connect().await.map_err(|error| ClientError::unreachable(server, &error))?;
        Ok(Self { endpoint, channel })
    }

    /// A client of the same service on a connection of its own.
    pub(super) fn separate(&self) -> Self {
        Self { endpoint: self.endpoint.clone(), channel: self.endpoint.connect_lazy() }
    }

    fn tasks(&self) -> TaskServiceClient<Channel> {
        TaskServiceClient::new(self.channel.clone()).max_decoding_message_size(MAX_ANSWER_BYTES)
    }

    pub(super) fn fleet(&self) -> FleetServiceClient<Channel> {
        FleetServiceClient::new(self.channel.clone()).max_decoding_message_size(MAX_ANSWER_BYTES)
    }

    fn simulation(&self) -> SimulationServiceClient<Channel> {
        SimulationServiceClient::new(self.channel.clone()).max_decoding_message_size(MAX_ANSWER_BYTES)
    }

    /// Submits all of the tasks or none, and returns them once they are stored.
    pub async fn submit(&self, tasks: Vec<TaskSpec>) -> Result<Vec<Task>> {
        Ok(answer(self.tasks().submit_tasks(SubmitTasksRequest { tasks }).await)?.tasks)
    }

    /// The task with this id.
    pub async fn task(&self, id: &str) -> Result<Task> {
        Ok(answer(self.tasks().get_task(GetTaskRequest { id: id.into() }).await)?.task.unwrap_or_default())
    }

    /// One page of tasks, in order of submission.
    pub async fn list_tasks(&self, request: ListTasksRequest) -> Result<ListTasksResponse> {
        answer(self.tasks().list_tasks(request).await)
    }

    /// Every change to a task after this sequence number, then live changes.
    pub async fn watch_tasks(&self, after_sequence: u64) -> Result<Updates<WatchTasksResponse>> {
        answer(self.tasks().watch_tasks(WatchTasksRequest { after_sequence }).await).map(Updates)
    }

    /// Cancels a task. One with a load aboard needs a node to put it down at.
    pub async fn cancel(&self, id: &str, put_down_at: Option<&str>) -> Result<Task> {
        let request = CancelTaskRequest { id: id.into(), put_down_at: put_down_at.unwrap_or_default().into() };
        Ok(answer(self.tasks().cancel_task(request).await)?.task.unwrap_or_default())
    }

    /// The service's mode, readiness and queue.
    pub async fn status(&self) -> Result<GetStatusResponse> {
        answer(self.fleet().get_status(GetStatusRequest {}).await)
    }

    /// The nodes and lanes.
    pub async fn layout(&self) -> Result<GetLayoutResponse> {
        answer(self.fleet().get_layout(GetLayoutRequest {}).await)
    }

    /// Every robot, with its state.
    pub async fn robots(&self) -> Result<Vec<Robot>> {
        Ok(answer(self.fleet().list_robots(ListRobotsRequest {}).await)?.robots)
    }

    /// The newest alerts, oldest first.
    pub async fn alerts(&self) -> Result<Vec<Alert>> {
        Ok(answer(self.fleet().list_alerts(ListAlertsRequest {}).await)?.alerts)
    }

    /// Plans one tick, in lockstep mode. A robot left out is where the last step sent it.
    pub async fn step(&self, tick: u64, positions: Vec<RobotPosition>) -> Result<StepResponse> {
        answer(self.simulation().step(StepRequest { tick, positions }).await)
    }

    /// Starts a new episode, in lockstep mode.
    pub async fn reset(&self) -> Result<ResetResponse> {
        answer(self.simulation().reset(ResetRequest::default()).await)
    }

    /// Sends robots' reports and returns their commands, in realtime mode.
    pub async fn drive(
        &self,
        reports: impl Stream<Item = DriveRequest> + Send + 'static,
    ) -> Result<Updates<DriveResponse>> {
        answer(RobotServiceClient::new(self.channel.clone()).drive(reports).await).map(Updates)
    }
}
