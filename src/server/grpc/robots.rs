//! `RobotService`. Each `Drive` stream is one link.

use std::sync::Arc;

use tonic::{Request, Response, Status, Streaming};

use super::admitted::admission;
use super::{Answer, Streamed, convert, link_stream};
use crate::dispatch::Findings;
use crate::proto::services::robot_service_server::RobotService;
use crate::proto::{DriveRequest, DriveResponse};
use crate::server::auth::Caller;
use crate::server::limits::MAX_DRIVE_STREAMS;
use crate::server::runtime::{ConcurrencyLimit, Link, RobotReport, Runtime};

pub struct Robots {
    runtime: Runtime,
    streams: ConcurrencyLimit,
}

impl Robots {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, streams: ConcurrencyLimit::new(MAX_DRIVE_STREAMS, "such streams") }
    }
}

#[tonic::async_trait]
impl RobotService for Robots {
    type DriveStream = Streamed<DriveResponse>;

    async fn drive(&self, request: Request<Streaming<DriveRequest>>) -> Answer<Self::DriveStream> {
        let admission = admission(&request)?.clone();
        let permit = self.streams.take()?;
        let link = self.runtime.open_link().await?;
        let (caller, layout) = (admission.caller.clone(), self.runtime.settings.site.layout.clone());
        Ok(Response::new(link_stream::carry(
            &self.runtime,
            admission,
            permit,
            link,
            |link| Box::pin(forward(request.into_inner(), caller, link)),
            move |command| convert::command(&layout.graph, &command, command.keeps_load),
        )))
    }
}

async fn forward(mut requests: Streaming<DriveRequest>, caller: Arc<Caller>, link: &Link) -> Result<(), Status> {
    while let Some(request) = requests.message().await? {
        caller.require_robot(&request.robot_id)?;
        link.report(report(request)).await?;
    }
    Ok(())
}

fn report(request: DriveRequest) -> RobotReport {
    let if_set = |text: String| (!text.is_empty()).then_some(text);
    RobotReport {
        robot: request.robot_id,
        restarted: request.restarted,
        number: request.report_number,
        node: if_set(request.node),
        completed: request.completed_sequence,
        failed: request.failed_sequence,
        fault: if_set(request.fault),
        battery_percent: request.battery_percent,
        window: request.window as usize,
        heading: request.heading,
        findings: Findings::default(),
    }
}
