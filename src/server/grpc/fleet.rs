//! `FleetService`.

use tonic::{Request, Response};

use super::Answer;
use crate::dispatch::Mode;
use crate::proto::services::fleet_service_server::FleetService;
use crate::proto::*;
use crate::server::convert;
use crate::server::errors::{no_robot, shutting_down};
use crate::server::handle::Handle;

#[tonic::async_trait]
impl FleetService for Handle {
    async fn list_robots(&self, _: Request<ListRobotsRequest>) -> Answer<ListRobotsResponse> {
        let robots = self.board.view().robots.clone();
        Ok(Response::new(ListRobotsResponse {
            robots: robots.iter().map(|robot| convert::robot(self.graph(), robot)).collect(),
        }))
    }

    async fn get_status(&self, _: Request<GetStatusRequest>) -> Answer<GetStatusResponse> {
        let (options, outage) = (&self.config.options, self.board.outage.borrow().clone());
        let last_sequence = self.board.history.borrow().last_sequence;
        let view = self.board.view();
        Ok(Response::new(GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            mode: if options.mode == Mode::Realtime { "realtime" } else { "lockstep" }.into(),
            policy: options.policy.name().into(),
            ready: outage.is_none(),
            not_ready_reason: outage.unwrap_or_default(),
            tick: view.tick,
            tick_seconds: self.config.tick.as_secs_f64(),
            open_tasks: view.open_tasks,
            pending_tasks: view.pending_tasks,
            last_sequence,
            durable: self.config.data_dir.is_some(),
        }))
    }

    async fn get_layout(&self, _: Request<GetLayoutRequest>) -> Answer<GetLayoutResponse> {
        let (layout, support) = (self.config.site.layout.clone(), self.board.view().support.clone());
        let converted = tokio::task::spawn_blocking(move || convert::layout(&layout, &support));
        converted.await.map(Response::new).map_err(|_| shutting_down())
    }

    async fn list_alerts(&self, _: Request<ListAlertsRequest>) -> Answer<ListAlertsResponse> {
        Ok(Response::new(ListAlertsResponse { alerts: self.board.view().alerts.iter().cloned().collect() }))
    }

    async fn resume_robot(&self, request: Request<ResumeRobotRequest>) -> Answer<ResumeRobotResponse> {
        let name = request.into_inner().robot_id;
        let status = self.call(move |desk| {
            let robot = desk.engine.find_robot(&name).ok_or_else(|| no_robot("robot_id", &name))?;
            desk.engine.resume(robot);
            Ok(desk.engine.robot_status(robot))
        });
        Ok(Response::new(ResumeRobotResponse { robot: Some(convert::robot(self.graph(), &status.await?)) }))
    }
}
