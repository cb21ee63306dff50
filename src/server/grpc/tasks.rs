//! `TaskService`.

use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;
use tonic::{Request, Response, Status};

use super::admitted::{actor_and_message, admission, while_admitted};
use super::listing::Listing;
use super::task_watch::TaskWatcher;
use super::{Answer, Streamed, convert, task_specs};
use crate::dispatch::record::TaskRecord;
use crate::proto::services::task_service_server::TaskService;
use crate::proto::*;
use crate::server::limits::MAX_WATCHERS;
use crate::server::runtime::checks::find_node;
use crate::server::runtime::error::no_task;
use crate::server::runtime::{ConcurrencyLimit, Runtime};

pub struct Tasks {
    runtime: Runtime,
    watchers: ConcurrencyLimit,
}

impl Tasks {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, watchers: ConcurrencyLimit::new(MAX_WATCHERS, "such streams") }
    }

    /// Turns records into messages, with the forecast of this moment.
    fn presenter(&self) -> impl Fn(&TaskRecord) -> Task + Send + use<> {
        let forecast = self.runtime.published.view().forecast.clone();
        move |record| {
            forecast
                .as_ref()
                .map_or_else(|| convert::task(record), |forecast| convert::task_with_forecast(record, forecast))
        }
    }
}

#[tonic::async_trait]
impl TaskService for Tasks {
    async fn submit_tasks(&self, request: Request<SubmitTasksRequest>) -> Answer<SubmitTasksResponse> {
        let (by, request) = actor_and_message(request)?;
        let settings = &self.runtime.settings;
        let specs = task_specs::tasks(&settings.site.layout, settings.options.mode, &request.tasks)?;
        let bytes = request.encoded_len();
        drop(request);
        let tasks = self.runtime.submit_tasks(by, specs, bytes).await?;
        Ok(Response::new(SubmitTasksResponse { tasks: tasks.iter().map(self.presenter()).collect() }))
    }

    async fn get_task(&self, request: Request<GetTaskRequest>) -> Answer<GetTaskResponse> {
        let id = request.get_ref().id.clone();
        let task =
            self.runtime.read(move |store| store.task(&id)).await?.ok_or_else(|| no_task(&request.get_ref().id))?;
        Ok(Response::new(GetTaskResponse { task: Some(self.presenter()(&task)) }))
    }

    async fn list_tasks(&self, request: Request<ListTasksRequest>) -> Answer<ListTasksResponse> {
        let listing = Listing::new(request.into_inner())?;
        let present = self.presenter();
        let last_sequence = self.runtime.published.history.borrow().last_sequence;
        let page = self.runtime.read(move |store| listing.page(store, present)).await?;
        Ok(Response::new(ListTasksResponse { last_sequence, ..page }))
    }

    type WatchTasksStream = Streamed<WatchTasksResponse>;

    async fn watch_tasks(&self, request: Request<WatchTasksRequest>) -> Answer<Self::WatchTasksStream> {
        let watcher = TaskWatcher::new(self.runtime.clone(), request.get_ref().after_sequence, &self.watchers)?;
        let pages = stream::try_unfold(watcher, async |mut watcher| {
            Ok::<_, Status>(Some((watcher.next_page().await?, watcher)))
        });
        let changes = pages.map_ok(|page| stream::iter(page).map(Ok)).try_flatten();
        Ok(Response::new(while_admitted(&self.runtime, admission(&request)?, changes.boxed())))
    }

    async fn cancel_task(&self, request: Request<CancelTaskRequest>) -> Answer<CancelTaskResponse> {
        let (by, CancelTaskRequest { id, put_down_at }) = actor_and_message(request)?;
        let node = match put_down_at.as_str() {
            "" => None,
            name => Some(find_node(self.runtime.graph(), name, || "put_down_at".into())?),
        };
        let task = self.runtime.cancel_task(by, id, node).await?;
        Ok(Response::new(CancelTaskResponse { task: Some(self.presenter()(&task)) }))
    }
}
