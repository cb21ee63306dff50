//! `SimulationService`.

use std::convert::identity;

use prost::Message;
use tonic::{Request, Response};

use super::admitted::admission;
use super::page::Page;
use super::{Answer, convert};
use crate::proto::services::simulation_service_server::SimulationService;
use crate::proto::{ResetRequest, ResetResponse, RobotPosition, StepRequest, StepResponse};
use crate::server::runtime::Runtime;
use crate::server::runtime::lockstep::{Position, ReportedPosition, Step, StepOutcome, already_planned};

#[tonic::async_trait]
impl SimulationService for Runtime {
    async fn step(&self, request: Request<StepRequest>) -> Answer<StepResponse> {
        let StepRequest { tick, positions, page_size, page_token } = request.into_inner();
        let positions = positions.into_iter().map(reported).collect();
        let answer = Runtime::step(self, Step { tick, positions, is_later_page: page_token != 0 }, encode).await?;
        // Only an answer from the store can fail here, and then there is none to repeat.
        let whole = StepResponse::decode(&*answer).map_err(|_| already_planned(tick))?;
        let mut page = Page::new(page_size, page_token);
        Ok(Response::new(StepResponse {
            next: page.fill(whole.next, identity),
            changed_tasks: page.fill(whole.changed_tasks, identity),
            open_tasks: whole.open_tasks,
            next_page_token: page.next_token()?,
        }))
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Answer<ResetResponse> {
        let positions = Runtime::reset(self, admission(&request)?.actor()).await?;
        let mut page = Page::first_if(request.get_ref().truncate);
        Ok(Response::new(ResetResponse { positions: page.fill(&positions, position), truncated: page.is_full() }))
    }
}

/// These bytes are stored, so they must stay an encoded `StepResponse` in every release.
fn encode(outcome: StepOutcome) -> Vec<u8> {
    let whole = StepResponse {
        next: outcome.next.iter().map(position).collect(),
        changed_tasks: outcome.changed_tasks.iter().map(convert::task).collect(),
        open_tasks: outcome.open_tasks,
        next_page_token: 0,
    };
    whole.encode_to_vec()
}

fn reported(position: RobotPosition) -> ReportedPosition {
    ReportedPosition { robot: position.robot_id, node: position.node, battery_percent: position.battery_percent }
}

fn position(position: &Position) -> RobotPosition {
    RobotPosition { robot_id: position.robot.to_string(), node: position.node.to_string(), battery_percent: None }
}
