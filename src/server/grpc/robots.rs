//! `RobotService`. Each `Drive` stream is one link.

use std::task::{Poll, ready};

use futures_util::stream;
use tokio::sync::oneshot;
use tonic::{Request, Response, Status, Streaming};

use super::admitted::admission;
use super::{Answer, Streamed, convert};
use crate::dispatch::Findings;
use crate::proto::services::robot_service_server::RobotService;
use crate::proto::{DriveRequest, DriveResponse};
use crate::server::auth::Caller;
use crate::server::limits::MAX_DRIVE_STREAMS;
use crate::server::runtime::{Commands, ConcurrencyLimit, Link, RobotReport, Runtime};

pub struct Robots {
    runtime: Runtime,
    streams: ConcurrencyLimit,
}

impl Robots {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, streams: ConcurrencyLimit::new(MAX_DRIVE_STREAMS, "such streams") }
    }

    /// The link's commands, and after the last of them the error that ended the reports, if one did.
    fn responses(&self, mut commands: Commands, mut failure: oneshot::Receiver<Status>) -> Streamed<DriveResponse> {
        let layout = self.runtime.settings.site.layout.clone();
        Box::pin(stream::poll_fn(move |context| {
            Poll::Ready(match ready!(commands.poll_recv(context)) {
                Some(Ok(command)) => Some(Ok(convert::command(&layout.graph, &command, command.keeps_load))),
                Some(Err(reason)) => Some(Err(reason.into())),
                None => failure.try_recv().ok().map(Err),
            })
        }))
    }
}

#[tonic::async_trait]
impl RobotService for Robots {
    type DriveStream = Streamed<DriveResponse>;

    async fn drive(&self, request: Request<Streaming<DriveRequest>>) -> Answer<Self::DriveStream> {
        let admission = admission(&request)?.clone();
        let permit = self.streams.take()?;
        let (link, commands) = self.runtime.open_link().await?;
        let (fail, failure) = oneshot::channel();
        let caller = admission.caller.clone();
        let dismissal = admission.dismissal(self.runtime.clone());
        tokio::spawn(async move {
            let outcome = tokio::select! {
                () = link.closed() => Ok(()),
                reason = dismissal => Err(reason.into()),
                outcome = forward(request.into_inner(), &caller, &link) => outcome,
            };
            if let Err(status) = outcome {
                fail.send(status).ok();
            }
            link.close().await;
            drop(permit);
        });
        Ok(Response::new(self.responses(commands, failure)))
    }
}

async fn forward(mut requests: Streaming<DriveRequest>, caller: &Caller, link: &Link) -> Result<(), Status> {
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
