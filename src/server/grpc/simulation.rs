//! `SimulationService`.

use tonic::{Request, Response};

use super::Answer;
use crate::dispatch::Mode;
use crate::proto::services::simulation_service_server::SimulationService;
use crate::proto::{ResetRequest, ResetResponse, StepRequest, StepResponse};
use crate::server::access::{Deed, Pass};
use crate::server::handle::Handle;

#[tonic::async_trait]
impl SimulationService for Handle {
    async fn step(&self, request: Request<StepRequest>) -> Answer<StepResponse> {
        self.require(Mode::Lockstep)?;
        self.call(move |desk| desk.step(request.get_ref())).await.map(Response::new)
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Answer<ResetResponse> {
        self.require(Mode::Lockstep)?;
        let deed = Deed { what: "reset the simulation".into(), ..Deed::default() };
        let positions = self.change(Pass::of(&request)?, |desk| Ok(desk.reset()), |_| Some(deed)).await?;
        Ok(Response::new(ResetResponse { positions }))
    }
}
