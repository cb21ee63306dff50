//! `SimulationService`.

use tonic::{Request, Response};

use super::Answer;
use crate::dispatch::Mode;
use crate::proto::services::simulation_service_server::SimulationService;
use crate::proto::{ResetRequest, ResetResponse, StepRequest, StepResponse};
use crate::server::handle::Handle;

#[tonic::async_trait]
impl SimulationService for Handle {
    async fn step(&self, request: Request<StepRequest>) -> Answer<StepResponse> {
        self.require(Mode::Lockstep)?;
        self.call(move |desk| desk.step(request.get_ref())).await.map(Response::new)
    }

    async fn reset(&self, _: Request<ResetRequest>) -> Answer<ResetResponse> {
        self.require(Mode::Lockstep)?;
        self.call(|desk| Ok(ResetResponse { positions: desk.reset() })).await.map(Response::new)
    }
}
