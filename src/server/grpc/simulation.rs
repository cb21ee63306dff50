//! `SimulationService`.

use std::convert::identity;

use tonic::{Request, Response};

use super::Answer;
use super::page::{Page, foreign_token};
use crate::dispatch::Mode;
use crate::proto::services::simulation_service_server::SimulationService;
use crate::proto::{ResetRequest, ResetResponse, StepRequest, StepResponse};
use crate::server::auth::{Admission, Deed};
use crate::server::runtime::handle::Runtime;

#[tonic::async_trait]
impl SimulationService for Runtime {
    async fn step(&self, request: Request<StepRequest>) -> Answer<StepResponse> {
        self.require(Mode::Lockstep)?;
        let request = request.into_inner();
        let mut page = Page::new(request.page_size, request.page_token);
        let whole = self.call(move |stored| {
            // A later page repeats a step, and must never plan one.
            if request.page_token != 0 && request.tick == stored.engine.now().0 {
                return Err(foreign_token());
            }
            stored.step(&request)
        });
        let whole = whole.await?;
        Ok(Response::new(StepResponse {
            next: page.fill(whole.next, identity),
            changed_tasks: page.fill(whole.changed_tasks, identity),
            open_tasks: whole.open_tasks,
            next_page_token: page.next_token()?,
        }))
    }

    async fn reset(&self, request: Request<ResetRequest>) -> Answer<ResetResponse> {
        self.require(Mode::Lockstep)?;
        let deed = Deed { what: "reset the simulation".into(), ..Deed::default() };
        let positions = self.change(Admission::of(&request)?, |stored| Ok(stored.reset()), |_| Some(deed)).await?;
        let mut page = Page::first_if(request.get_ref().truncate);
        Ok(Response::new(ResetResponse { positions: page.fill(positions, identity), truncated: page.is_full() }))
    }
}
