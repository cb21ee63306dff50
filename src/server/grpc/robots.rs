//! `RobotService`.

use std::sync::atomic::{AtomicU64, Ordering};

use futures_util::TryStreamExt;
use tokio::time::Instant;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Code, Request, Response, Status, Streaming};

use super::admitted::admission;
use super::convert;
use super::{Answer, Streamed};
use crate::dispatch::{Mode, Report, StreamId};
use crate::layout::formats::text::MAX_NAME_BYTES;
use crate::proto::services::robot_service_server::RobotService;
use crate::proto::{DriveRequest, DriveResponse};
use crate::server::auth::Admission;
use crate::server::limits::{MAX_DRIVE_STREAMS, MAX_FAULT_CHARS, MAX_SEQUENCE};
use crate::server::runtime::checks::{self, find_node};
use crate::server::runtime::concurrency::ConcurrencyLimit;
use crate::server::runtime::error::{invalid, no_robot, shutting_down};
use crate::server::runtime::handle::{Runtime, Traffic};
use crate::server::runtime::links::Outlet;

pub struct Robots {
    runtime: Runtime,
    streams: ConcurrencyLimit,
    last_stream: AtomicU64,
}

impl Robots {
    pub fn new(runtime: Runtime) -> Self {
        Self {
            runtime,
            streams: ConcurrencyLimit::new(MAX_DRIVE_STREAMS, "such streams"),
            last_stream: AtomicU64::new(0),
        }
    }
}

#[tonic::async_trait]
impl RobotService for Robots {
    type DriveStream = Streamed<DriveResponse>;

    async fn drive(&self, request: Request<Streaming<DriveRequest>>) -> Answer<Self::DriveStream> {
        self.runtime.require(Mode::Realtime)?;
        let (admission, permit) = (admission(&request)?.clone(), self.streams.take()?);
        let stream = StreamId(self.last_stream.fetch_add(1, Ordering::Relaxed) + 1);
        let closed = CancellationToken::new();
        let (outlet, commands) = Outlet::new(closed.clone());
        self.runtime.traffic.send(Traffic::Open(stream, outlet)).await.map_err(|_| shutting_down())?;
        let dismissal = admission.clone().dismissal(self.runtime.clone());
        let inlet = Inlet { runtime: self.runtime.clone(), admission, stream };
        tokio::spawn(async move {
            let ending = tokio::select! {
                () = closed.cancelled() => None,
                status = dismissal => Some(status),
                outcome = inlet.forward(request.into_inner()) => outcome.err(),
            };
            // This fails only once the engine's thread has ended, and closed the stream itself.
            inlet.runtime.traffic.send(Traffic::Close(stream, ending)).await.ok();
            drop(permit);
        });
        let layout = self.runtime.config.site.layout.clone();
        let commands = ReceiverStream::new(commands).map_ok(move |command| convert::command(&layout.graph, &command));
        Ok(Response::new(Box::pin(commands)))
    }
}

/// The receiving end of one stream.
struct Inlet {
    runtime: Runtime,
    admission: Admission,
    stream: StreamId,
}

impl Inlet {
    async fn forward(&self, mut requests: Streaming<DriveRequest>) -> Result<(), Status> {
        while let Some(request) = requests.message().await? {
            let report = self.parse(request)?;
            self.runtime.traffic.send(Traffic::Report(report, Instant::now())).await.map_err(|_| shutting_down())?;
        }
        Ok(())
    }

    fn parse(&self, request: DriveRequest) -> Result<Report, Status> {
        self.admission.caller.require_robot(&request.robot_id)?;
        if request.robot_id.len() > MAX_NAME_BYTES {
            return Err(no_robot(Code::NotFound, "robot_id", &request.robot_id));
        }
        let node = match request.node.as_str() {
            "" => None,
            name => Some(find_node(self.runtime.graph(), name, || "node".into())?),
        };
        if request.completed_sequence > MAX_SEQUENCE {
            return Err(invalid("completed_sequence", format_args!("it is above the limit of {MAX_SEQUENCE}")));
        }
        let printable = |letter: char| if letter.is_control() { ' ' } else { letter };
        let fault: String = request.fault.chars().take(MAX_FAULT_CHARS).map(printable).collect();
        Ok(Report {
            robot: request.robot_id.into(),
            stream: self.stream,
            // Only the engine's thread knows which robots a stream has.
            attaches: false,
            restarted: request.restarted,
            number: request.report_number,
            node,
            completed: request.completed_sequence,
            failed: request.failed_sequence,
            battery: checks::battery(request.battery_percent, || "battery_percent".into())?,
            window: request.window as usize,
            fault: (!fault.is_empty()).then(|| fault.into()),
        })
    }
}
