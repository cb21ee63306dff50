//! The client's calls for operators.

use super::calls::{Result, answer};
use super::{Client, Updates};
use crate::proto::*;

impl Client {
    /// One robot with its reserved route.
    pub async fn robot(&self, id: &str) -> Result<GetRobotResponse> {
        let request = GetRobotRequest { robot_id: id.into() };
        answer(self.fleet().get_robot(request).await)
    }

    /// The whole fleet, then its changes and alerts.
    pub async fn watch_fleet(&self) -> Result<Updates<WatchFleetResponse>> {
        let request = WatchFleetRequest {};
        answer(self.fleet().watch_fleet(request).await).map(Updates)
    }

    /// Adds a robot that stands in its Haven.
    pub async fn add_robot(&self, id: &str, haven: &str, capabilities: Vec<String>) -> Result<Robot> {
        let request = AddRobotRequest { robot_id: id.into(), haven: haven.into(), capabilities };
        Ok(answer(self.fleet().add_robot(request).await)?.robot.unwrap_or_default())
    }

    /// Gives a robot another Haven.
    pub async fn move_haven(&self, id: &str, haven: &str) -> Result<Robot> {
        let request = MoveHavenRequest { robot_id: id.into(), haven: haven.into() };
        Ok(answer(self.fleet().move_haven(request).await)?.robot.unwrap_or_default())
    }

    /// Lets a robot finish what it carries, then keeps it in its Haven.
    pub async fn drain_robot(&self, id: &str) -> Result<Robot> {
        let request = DrainRobotRequest { robot_id: id.into() };
        Ok(answer(self.fleet().drain_robot(request).await)?.robot.unwrap_or_default())
    }

    /// Removes a robot that has been lifted off the floor.
    pub async fn remove_robot(&self, id: &str) -> Result<()> {
        let request = RemoveRobotRequest { robot_id: id.into() };
        answer(self.fleet().remove_robot(request).await).map(drop)
    }

    /// Gives a robot no further command.
    pub async fn pause_robot(&self, id: &str) -> Result<Robot> {
        let request = PauseRobotRequest { robot_id: id.into() };
        Ok(answer(self.fleet().pause_robot(request).await)?.robot.unwrap_or_default())
    }

    /// Ends a pause or a drain. `unloaded` says that the load of a failed task has been taken off.
    pub async fn resume_robot(&self, id: &str, unloaded: bool) -> Result<Robot> {
        let request = ResumeRobotRequest { robot_id: id.into(), unloaded };
        Ok(answer(self.fleet().resume_robot(request).await)?.robot.unwrap_or_default())
    }

    /// Gives no robot a further command.
    pub async fn pause_fleet(&self) -> Result<()> {
        let request = PauseFleetRequest {};
        answer(self.fleet().pause_fleet(request).await).map(drop)
    }

    /// Ends the fleet's pause.
    pub async fn resume_fleet(&self) -> Result<()> {
        let request = ResumeFleetRequest {};
        answer(self.fleet().resume_fleet(request).await).map(drop)
    }

    /// Closes nodes and lanes.
    pub async fn close(&self, ways: Ways) -> Result<CloseWaysResponse> {
        let request = CloseWaysRequest { ways: Some(ways) };
        answer(self.fleet().close_ways(request).await)
    }

    /// Reopens nodes and lanes.
    pub async fn reopen(&self, ways: Ways) -> Result<ReopenWaysResponse> {
        let request = ReopenWaysRequest { ways: Some(ways) };
        answer(self.fleet().reopen_ways(request).await)
    }
}
