//! `DeviceService`. Each `Operate` stream is one link.

use std::sync::Arc;

use tonic::{Request, Response, Status, Streaming};

use super::admitted::admission;
use super::{Answer, Streamed, convert, link_stream};
use crate::proto::services::device_service_server::DeviceService;
use crate::proto::{OperateRequest, OperateResponse};
use crate::server::auth::Caller;
use crate::server::limits::MAX_OPERATE_STREAMS;
use crate::server::runtime::{ConcurrencyLimit, DeviceNews, Link, Runtime};

pub struct Devices {
    runtime: Runtime,
    streams: ConcurrencyLimit,
}

impl Devices {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, streams: ConcurrencyLimit::new(MAX_OPERATE_STREAMS, "such streams") }
    }
}

#[tonic::async_trait]
impl DeviceService for Devices {
    type OperateStream = Streamed<OperateResponse>;

    async fn operate(&self, request: Request<Streaming<OperateRequest>>) -> Answer<Self::OperateStream> {
        let admission = admission(&request)?.clone();
        let permit = self.streams.take()?;
        let link = self.runtime.open_device_link().await?;
        let (caller, layout) = (admission.caller.clone(), self.runtime.settings.site.layout.clone());
        Ok(Response::new(link_stream::carry(
            &self.runtime,
            admission,
            permit,
            link,
            |link| Box::pin(forward(request.into_inner(), caller, link)),
            move |command| convert::device_command(&layout, &command),
        )))
    }
}

async fn forward(mut requests: Streaming<OperateRequest>, caller: Arc<Caller>, link: &Link) -> Result<(), Status> {
    while let Some(OperateRequest { device_id, completed_sequence, open, level, fault }) = requests.message().await? {
        caller.require_device(&device_id)?;
        let fault = (!fault.is_empty()).then_some(fault);
        let news = DeviceNews { device: device_id, completed: completed_sequence, is_open: open, level, fault };
        link.report_device(news).await?;
    }
    Ok(())
}
