//! The client's calls for operators.

use super::calls::{MAX_ANSWER_BYTES, Result};
use super::updates::Resume;
use super::{Client, Updates};
use crate::proto::services::fleet_service_client::FleetServiceClient;
use crate::proto::*;

impl Client {
    /// One robot with its reserved route.
    pub async fn robot(&self, id: &str) -> Result<GetRobotResponse> {
        let request = GetRobotRequest { robot_id: id.into(), truncate: false };
        self.call(request).await
    }

    /// The whole fleet, then its changes and alerts. A new leader begins with the whole fleet again.
    pub async fn watch_fleet(&self) -> Result<Updates<WatchFleetResponse>> {
        Updates::resuming(Resume {
            client: self.clone(),
            after: 0,
            position: |_| 0,
            open: |client, _| {
                Box::pin(async move {
                    let watch = |transport| async move {
                        let mut service =
                            FleetServiceClient::new(transport).max_decoding_message_size(MAX_ANSWER_BYTES);
                        service.watch_fleet(WatchFleetRequest::default()).await
                    };
                    client.0.call(watch).await
                })
            },
        })
        .await
    }

    /// Adds a robot of the default type that stands in its Haven.
    pub async fn add_robot(&self, id: &str, haven: &str, capabilities: Vec<String>) -> Result<Robot> {
        self.add_robot_of_type(id, haven, "", capabilities).await
    }

    /// The same for a robot of one of the service's vehicle types. An empty name stands for the default type.
    pub async fn add_robot_of_type(
        &self,
        id: &str,
        haven: &str,
        vehicle_type: &str,
        capabilities: Vec<String>,
    ) -> Result<Robot> {
        let request = AddRobotRequest {
            robot_id: id.into(),
            haven: haven.into(),
            capabilities,
            vehicle_type: vehicle_type.into(),
            serial: String::new(),
        };
        self.add_robot_as(request).await
    }

    /// The same with every field of the request, such as a serial number.
    pub async fn add_robot_as(&self, request: AddRobotRequest) -> Result<Robot> {
        Ok(self.call(request).await?.robot.unwrap_or_default())
    }

    /// Gives a robot another Haven.
    pub async fn move_haven(&self, id: &str, haven: &str) -> Result<Robot> {
        let request = MoveHavenRequest { robot_id: id.into(), haven: haven.into() };
        Ok(self.call(request).await?.robot.unwrap_or_default())
    }

    /// Lets a robot finish what it carries, then keeps it in its Haven.
    pub async fn drain_robot(&self, id: &str) -> Result<Robot> {
        let request = DrainRobotRequest { robot_id: id.into() };
        Ok(self.call(request).await?.robot.unwrap_or_default())
    }

    /// Removes a robot that has been lifted off the floor.
    pub async fn remove_robot(&self, id: &str) -> Result<()> {
        let request = RemoveRobotRequest { robot_id: id.into() };
        self.call(request).await.map(drop)
    }

    /// Gives a robot no further command.
    pub async fn pause_robot(&self, id: &str) -> Result<Robot> {
        let request = PauseRobotRequest { robot_id: id.into() };
        Ok(self.call(request).await?.robot.unwrap_or_default())
    }

    /// Ends a pause or a drain. `unloaded` says that the load of a failed task has been taken off.
    pub async fn resume_robot(&self, id: &str, unloaded: bool) -> Result<Robot> {
        let request = ResumeRobotRequest { robot_id: id.into(), unloaded };
        Ok(self.call(request).await?.robot.unwrap_or_default())
    }

    /// Gives no robot a further command.
    pub async fn pause_fleet(&self) -> Result<()> {
        let request = PauseFleetRequest {};
        self.call(request).await.map(drop)
    }

    /// Sends every robot to its Haven, with its load. The answer says whether a pause keeps them standing.
    pub async fn recall_fleet(&self) -> Result<RecallFleetResponse> {
        self.call(RecallFleetRequest {}).await
    }

    /// Ends the fleet's pause and its recall.
    pub async fn resume_fleet(&self) -> Result<()> {
        self.resume_fleet_as(ResumeFleetRequest::default()).await.map(drop)
    }

    /// The same with every field of the request, such as `keep_recall`.
    pub async fn resume_fleet_as(&self, request: ResumeFleetRequest) -> Result<ResumeFleetResponse> {
        self.call(request).await
    }

    /// Closes nodes and lanes.
    pub async fn close(&self, ways: Ways) -> Result<CloseWaysResponse> {
        let request = CloseWaysRequest { ways: Some(ways), truncate: false };
        self.call(request).await
    }

    /// Reopens nodes and lanes.
    pub async fn reopen(&self, ways: Ways) -> Result<ReopenWaysResponse> {
        let request = ReopenWaysRequest { ways: Some(ways), truncate: false };
        self.call(request).await
    }
}
