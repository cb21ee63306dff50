//! The typed client.

use std::sync::Arc;

use tokio_stream::Stream;
use tonic::Code;

use super::instances::Instances;
use super::updates::Resume;
use super::{ClientBuilder, ClientError, Updates};
use crate::proto::services::device_service_client::DeviceServiceClient;
use crate::proto::services::robot_service_client::RobotServiceClient;
use crate::proto::services::task_service_client::TaskServiceClient;
use crate::proto::*;

/// Room for the answers that are not paged, such as the whole layout from a service of release 0.1.0.
pub(super) const MAX_ANSWER_BYTES: usize = 1 << 30;
/// The service ends a page at its limit in bytes.
const LARGEST_PAGE: u32 = u32::MAX;
/// How often a listing of the robots starts again because one was removed meanwhile.
const LISTING_RESTARTS: u32 = 10;

pub(super) type Result<T> = std::result::Result<T, ClientError>;

/// A connection to a service. Clones share it, and it reconnects by itself. Needs a Tokio runtime.
///
/// Given the addresses of several instances it follows their leader: calls are repeated there, and watches go on there.
#[derive(Debug, Clone)]
pub struct Client(pub(super) Arc<Instances>);

impl Client {
    /// Connects to `host:port`, `http://host:port` or `https://host:port`, or to several of them between commas.
    pub async fn connect(servers: &str) -> Result<Self> {
        Self::builder(servers).connect().await
    }

    /// The same, with a token, certificates or other settings.
    pub fn builder(servers: &str) -> ClientBuilder {
        ClientBuilder::new(servers)
    }

    /// A client of the same service on a connection of its own.
    pub(super) fn separate(&self) -> Self {
        Self(self.0.separate().into())
    }

    /// Submits all of the tasks or none, and returns them once they are stored. A client that repeats
    /// calls gives a random id to each task without one, so that none is stored twice.
    pub async fn submit(&self, mut tasks: Vec<TaskSpec>) -> Result<Vec<Task>> {
        for task in tasks.iter_mut().filter(|task| task.id.is_empty() && self.0.retries()) {
            task.id = format!("task-{}", std::iter::repeat_with(fastrand::alphanumeric).take(14).collect::<String>());
        }
        Ok(self.call(SubmitTasksRequest { tasks }).await?.tasks)
    }

    /// The task with this id.
    pub async fn task(&self, id: &str) -> Result<Task> {
        Ok(self.call(GetTaskRequest { id: id.into() }).await?.task.unwrap_or_default())
    }

    /// One page of tasks, in order of submission.
    pub async fn list_tasks(&self, request: ListTasksRequest) -> Result<ListTasksResponse> {
        self.call(request).await
    }

    /// Every change to a task after this sequence number, then live changes.
    pub async fn watch_tasks(&self, after_sequence: u64) -> Result<Updates<WatchTasksResponse>> {
        Updates::resuming(Resume {
            client: self.clone(),
            after: after_sequence,
            position: |change: &WatchTasksResponse| change.sequence,
            open: |client, after_sequence| {
                Box::pin(async move {
                    let watch = |transport| async move {
                        let mut service = TaskServiceClient::new(transport).max_decoding_message_size(MAX_ANSWER_BYTES);
                        service.watch_tasks(WatchTasksRequest { after_sequence }).await
                    };
                    client.0.call(watch).await
                })
            },
        })
        .await
    }

    /// Cancels a task. One with a load aboard needs a node to put it down at.
    pub async fn cancel(&self, id: &str, put_down_at: Option<&str>) -> Result<Task> {
        let request = CancelTaskRequest { id: id.into(), put_down_at: put_down_at.unwrap_or_default().into() };
        Ok(self.call(request).await?.task.unwrap_or_default())
    }

    /// The service's mode, readiness and queue.
    pub async fn status(&self) -> Result<GetStatusResponse> {
        self.call(GetStatusRequest::default()).await
    }

    /// The nodes, lanes, stations, doors and lifts.
    pub async fn layout(&self) -> Result<GetLayoutResponse> {
        let mut layout = GetLayoutResponse::default();
        let mut request = GetLayoutRequest { page_size: LARGEST_PAGE, page_token: 0 };
        loop {
            let page = self.call(request).await?;
            if request.page_token == 0 {
                layout.vehicle_types = page.vehicle_types;
                layout.tick_seconds = page.tick_seconds;
                layout.has_mass = page.has_mass;
                layout.metres_per_unit = page.metres_per_unit;
            }
            layout.nodes.extend(page.nodes);
            layout.lanes.extend(page.lanes);
            Station::append_all(&mut layout.stations, page.stations);
            layout.doors.extend(page.doors);
            layout.lifts.extend(page.lifts);
            request.page_token = page.next_page_token;
            if request.page_token == 0 {
                return Ok(layout);
            }
        }
    }

    /// Every robot, with its state.
    pub async fn robots(&self) -> Result<Vec<Robot>> {
        Ok(self.robots_and_unknown_vehicles().await?.robots)
    }

    /// The same, with the vehicles that are heard on the service's broker but are not in the fleet.
    pub async fn robots_and_unknown_vehicles(&self) -> Result<ListRobotsResponse> {
        for _ in 0..LISTING_RESTARTS {
            match self.robots_page_by_page().await {
                Err(error) if error.0.code() == Code::Aborted => {}
                outcome => return outcome,
            }
        }
        self.robots_page_by_page().await
    }

    async fn robots_page_by_page(&self) -> Result<ListRobotsResponse> {
        let mut all = ListRobotsResponse::default();
        let mut request = ListRobotsRequest { page_size: LARGEST_PAGE, page_token: 0 };
        loop {
            let page = self.call(request).await?;
            all.robots.extend(page.robots);
            all.unknown_vehicles.extend(page.unknown_vehicles);
            request.page_token = page.next_page_token;
            if request.page_token == 0 {
                return Ok(all);
            }
        }
    }

    /// Every door, lift and shared charger, with its state.
    pub async fn devices(&self) -> Result<ListDevicesResponse> {
        let mut all = ListDevicesResponse::default();
        let mut request = ListDevicesRequest { page_size: LARGEST_PAGE, page_token: 0 };
        loop {
            let page = self.call(request).await?;
            all.devices.extend(page.devices);
            all.chargers.extend(page.chargers);
            request.page_token = page.next_page_token;
            if request.page_token == 0 {
                return Ok(all);
            }
        }
    }

    /// The newest alerts, oldest first.
    pub async fn alerts(&self) -> Result<Vec<Alert>> {
        Ok(self.call(ListAlertsRequest {}).await?.alerts)
    }

    /// Plans one tick, in lockstep mode. A robot left out is where the last step sent it.
    pub async fn step(&self, tick: u64, positions: Vec<RobotPosition>) -> Result<StepResponse> {
        self.call(StepRequest { tick, positions, ..StepRequest::default() }).await
    }

    /// Starts a new episode, in lockstep mode.
    pub async fn reset(&self) -> Result<ResetResponse> {
        self.call(ResetRequest::default()).await
    }

    /// Sends robots' reports and returns their commands, in realtime mode. When the stream breaks, call it
    /// again and report afresh: it then goes to whichever instance leads.
    pub async fn drive(
        &self,
        reports: impl Stream<Item = DriveRequest> + Send + 'static,
    ) -> Result<Updates<DriveResponse>> {
        if self.0.retries() {
            self.0.find_leader().await?;
        }
        let commands = RobotServiceClient::new(self.0.transport()).drive(reports).await;
        commands.map(|commands| Updates::once(commands.into_inner())).map_err(ClientError::of_call)
    }

    /// The same for doors and lifts.
    pub async fn operate(
        &self,
        reports: impl Stream<Item = OperateRequest> + Send + 'static,
    ) -> Result<Updates<OperateResponse>> {
        if self.0.retries() {
            self.0.find_leader().await?;
        }
        let commands = DeviceServiceClient::new(self.0.transport()).operate(reports).await;
        commands.map(|commands| Updates::once(commands.into_inner())).map_err(ClientError::of_call)
    }
}
