//! `FleetService`.

use futures_util::{StreamExt, TryStreamExt, stream};
use tonic::{Request, Response, Status};

use super::admitted::{actor_and_message, admission, while_admitted};
use super::fleet_watch::FleetWatcher;
use super::page::Page;
use super::{Answer, Streamed, convert, fleet_pages};
use crate::dispatch::Mode;
use crate::layout::RobotSpec;
use crate::proto::services::fleet_service_server::FleetService;
use crate::proto::{self, *};
use crate::server::auth::Permission;
use crate::server::limits::MAX_FLEET_WATCHERS;
use crate::server::runtime::checks::{self, find_node};
use crate::server::runtime::error::{invalid, shutting_down};
use crate::server::runtime::{ConcurrencyLimit, RobotAction, Runtime, Ways};
use crate::server::telemetry::audit::Actor;

pub struct Fleet {
    runtime: Runtime,
    watchers: ConcurrencyLimit,
}

impl Fleet {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, watchers: ConcurrencyLimit::new(MAX_FLEET_WATCHERS, "such streams") }
    }

    async fn act(&self, by: Actor, robot_id: String, action: RobotAction) -> Result<Option<Robot>, Status> {
        let status = self.runtime.act_on_robot(by, robot_id, action).await?;
        Ok(status.map(|status| convert::robot(self.runtime.graph(), &status)))
    }

    /// With why it keeps the service from being ready, if it does.
    fn broker_status(&self) -> Option<(Broker, Option<String>)> {
        let view = self.runtime.published.broker.borrow();
        let view = view.as_ref()?;
        let reason =
            view.outage.as_ref().map(|cause| format!("the MQTT broker {} is not connected: {cause}", view.url));
        Some((convert::broker(view), reason))
    }

    fn find_ways(&self, named: Option<proto::Ways>) -> Result<Ways, Status> {
        let named = named.unwrap_or_default();
        if named.nodes.is_empty() && named.lanes.is_empty() {
            return Err(invalid("ways", "name at least one node or lane").into());
        }
        let graph = self.runtime.graph();
        let mut ways = Ways::default();
        for (place, name) in named.nodes.iter().enumerate() {
            ways.nodes.push(find_node(graph, name, || format!("ways.nodes[{place}]"))?);
        }
        for (place, lane) in named.lanes.iter().enumerate() {
            let from = find_node(graph, &lane.from_node, || format!("ways.lanes[{place}].from_node"))?;
            let to = find_node(graph, &lane.to_node, || format!("ways.lanes[{place}].to_node"))?;
            ways.lanes.push((from, to));
        }
        Ok(ways)
    }
}

#[tonic::async_trait]
impl FleetService for Fleet {
    async fn list_robots(&self, request: Request<ListRobotsRequest>) -> Answer<ListRobotsResponse> {
        let caller = &admission(&request)?.caller;
        let view = self.runtime.published.view();
        let robots: Vec<_> = view.robots.values().filter(|robot| caller.may_see(&robot.name)).cloned().collect();
        drop(view);
        let broker = self.runtime.published.broker.borrow();
        let mut page = fleet_pages::robots(self.runtime.graph(), &robots, broker.as_ref(), *request.get_ref())?;
        if request.get_ref().page_token == 0 && caller.has(Permission::View) {
            page.unknown_vehicles = broker.as_ref().map(convert::unknown_vehicles).unwrap_or_default();
        }
        Ok(Response::new(page))
    }

    async fn get_status(&self, request: Request<GetStatusRequest>) -> Answer<GetStatusResponse> {
        let options = &self.runtime.settings.options;
        let (broker, broker_outage) = self.broker_status().unzip();
        let outage = self.runtime.published.outage.borrow().clone();
        let not_ready_reason = outage.map(|outage| outage.reason).or(broker_outage.flatten());
        let last_sequence = self.runtime.published.history.borrow().last_sequence;
        let view = self.runtime.published.view();
        let mut page = Page::first_if(request.get_ref().truncate);
        Ok(Response::new(GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            mode: if options.mode == Mode::Realtime { "realtime" } else { "lockstep" }.into(),
            policy: options.policy.name().into(),
            ready: not_ready_reason.is_none(),
            not_ready_reason: not_ready_reason.unwrap_or_default(),
            tick: view.tick,
            tick_seconds: self.runtime.settings.tick.as_secs_f64(),
            open_tasks: view.open_tasks,
            pending_tasks: view.pending_tasks,
            last_sequence,
            paused: view.paused,
            closed: Some(fleet_pages::ways(&mut page, &convert::ways(self.runtime.graph(), &view.closed))),
            truncated: page.is_full(),
            durable: self.runtime.settings.storage.is_durable(),
            broker,
            recalled: view.recalled,
        }))
    }

    async fn get_layout(&self, request: Request<GetLayoutRequest>) -> Answer<GetLayoutResponse> {
        let layout = self.runtime.settings.site.layout.clone();
        let support = self.runtime.published.view().support.clone();
        let page = tokio::task::spawn_blocking(move || fleet_pages::layout(&layout, &support, request.into_inner()));
        page.await.map_err(|_| shutting_down())?.map(Response::new)
    }

    async fn list_alerts(&self, _: Request<ListAlertsRequest>) -> Answer<ListAlertsResponse> {
        Ok(Response::new(ListAlertsResponse {
            alerts: self.runtime.published.view().alerts.iter().map(convert::alert).collect(),
        }))
    }

    async fn get_robot(&self, request: Request<GetRobotRequest>) -> Answer<GetRobotResponse> {
        admission(&request)?.caller.require_robot(&request.get_ref().robot_id)?;
        let GetRobotRequest { robot_id, truncate } = request.into_inner();
        let (status, route) = self.runtime.robot_with_route(robot_id).await?;
        let graph = self.runtime.graph();
        let broker = self.runtime.published.broker.borrow();
        let mut page = Page::first_if(truncate);
        Ok(Response::new(GetRobotResponse {
            robot: page.fill([&status], |status| convert::robot_with_vehicle(graph, status, broker.as_ref())).pop(),
            route: page.fill(&route, |step| convert::route_step(graph, step)),
            truncated: page.is_full(),
        }))
    }

    async fn list_devices(&self, request: Request<ListDevicesRequest>) -> Answer<ListDevicesResponse> {
        let (caller, layout) = (&admission(&request)?.caller, &self.runtime.settings.site.layout);
        let view = self.runtime.published.view();
        let (devices, chargers) = (view.devices.clone(), view.chargers.clone());
        drop(view);
        let devices = devices.iter().filter(|device| caller.may_see(&device.name));
        let chargers = chargers.iter().filter(|_| caller.has(Permission::View));
        let mut page = Page::new(request.get_ref().page_size, request.get_ref().page_token);
        Ok(Response::new(ListDevicesResponse {
            devices: page.fill(devices, |status| convert::device(layout, status)),
            chargers: page.fill(chargers, |status| convert::charger(&layout.graph, status)),
            next_page_token: page.next_token()?,
        }))
    }

    type WatchFleetStream = Streamed<WatchFleetResponse>;

    async fn watch_fleet(&self, request: Request<WatchFleetRequest>) -> Answer<Self::WatchFleetStream> {
        let watcher = FleetWatcher::new(self.runtime.clone(), self.watchers.take()?);
        let split = request.get_ref().split;
        let updates = stream::try_unfold(watcher, move |mut watcher| async move {
            let update = watcher.next_message().await?;
            let parts = if split { fleet_pages::split(&update)? } else { vec![update] };
            Ok::<_, Status>(Some((stream::iter(parts).map(Ok), watcher)))
        });
        Ok(Response::new(while_admitted(&self.runtime, admission(&request)?, updates.try_flatten().boxed())))
    }

    async fn add_robot(&self, request: Request<AddRobotRequest>) -> Answer<AddRobotResponse> {
        let (by, request) = actor_and_message(request)?;
        let layout = &self.runtime.settings.site.layout;
        let spec = RobotSpec {
            name: checks::name(&request.robot_id, || "robot_id".into())?,
            haven: find_node(self.runtime.graph(), &request.haven, || "haven".into())?,
            capabilities: checks::capabilities(&request.capabilities, || "capabilities".into())?,
            vehicle: checks::vehicle_type(layout, &request.vehicle_type, "vehicle_type")?,
            serial: (!request.serial.is_empty()).then(|| request.serial.as_str().into()),
        };
        layout.vehicles.check_serial(&spec).map_err(|cause| invalid("serial", cause))?;
        let status = self.runtime.add_robot(by, spec).await?;
        Ok(Response::new(AddRobotResponse { robot: Some(convert::robot(self.runtime.graph(), &status)) }))
    }

    async fn move_haven(&self, request: Request<MoveHavenRequest>) -> Answer<MoveHavenResponse> {
        let (by, request) = actor_and_message(request)?;
        let haven = find_node(self.runtime.graph(), &request.haven, || "haven".into())?;
        let robot = self.act(by, request.robot_id, RobotAction::MoveHaven(haven)).await?;
        Ok(Response::new(MoveHavenResponse { robot }))
    }

    async fn drain_robot(&self, request: Request<DrainRobotRequest>) -> Answer<DrainRobotResponse> {
        let (by, request) = actor_and_message(request)?;
        let robot = self.act(by, request.robot_id, RobotAction::Drain).await?;
        Ok(Response::new(DrainRobotResponse { robot }))
    }

    async fn remove_robot(&self, request: Request<RemoveRobotRequest>) -> Answer<RemoveRobotResponse> {
        let (by, request) = actor_and_message(request)?;
        self.act(by, request.robot_id, RobotAction::Remove).await?;
        Ok(Response::new(RemoveRobotResponse {}))
    }

    async fn pause_robot(&self, request: Request<PauseRobotRequest>) -> Answer<PauseRobotResponse> {
        let (by, request) = actor_and_message(request)?;
        let robot = self.act(by, request.robot_id, RobotAction::Pause).await?;
        Ok(Response::new(PauseRobotResponse { robot }))
    }

    async fn resume_robot(&self, request: Request<ResumeRobotRequest>) -> Answer<ResumeRobotResponse> {
        let (by, request) = actor_and_message(request)?;
        let robot = self.act(by, request.robot_id, RobotAction::Resume { unloaded: request.unloaded }).await?;
        Ok(Response::new(ResumeRobotResponse { robot }))
    }

    async fn pause_fleet(&self, request: Request<PauseFleetRequest>) -> Answer<PauseFleetResponse> {
        self.runtime.pause_fleet(admission(&request)?.actor()).await?;
        Ok(Response::new(PauseFleetResponse {}))
    }

    async fn recall_fleet(&self, request: Request<RecallFleetRequest>) -> Answer<RecallFleetResponse> {
        let paused = self.runtime.recall_fleet(admission(&request)?.actor()).await?;
        Ok(Response::new(RecallFleetResponse { paused }))
    }

    async fn resume_fleet(&self, request: Request<ResumeFleetRequest>) -> Answer<ResumeFleetResponse> {
        let (by, ResumeFleetRequest { keep_recall }) = actor_and_message(request)?;
        Ok(Response::new(ResumeFleetResponse { recalled: self.runtime.resume_fleet(by, keep_recall).await? }))
    }

    async fn close_ways(&self, request: Request<CloseWaysRequest>) -> Answer<CloseWaysResponse> {
        let (by, request) = actor_and_message(request)?;
        let closure = self.runtime.close_ways(by, self.find_ways(request.ways)?).await?;
        let graph = self.runtime.graph();
        let show = |status| convert::robot(graph, status);
        let mut page = Page::first_if(request.truncate);
        Ok(Response::new(CloseWaysResponse {
            inside: page.fill(&closure.inside, show),
            stranded: page.fill(&closure.stranded, show),
            closed: Some(fleet_pages::ways(&mut page, &convert::ways(graph, &closure.closed))),
            truncated: page.is_full(),
        }))
    }

    async fn reopen_ways(&self, request: Request<ReopenWaysRequest>) -> Answer<ReopenWaysResponse> {
        let (by, request) = actor_and_message(request)?;
        let closed = self.runtime.reopen_ways(by, self.find_ways(request.ways)?).await?;
        let mut page = Page::first_if(request.truncate);
        let closed = fleet_pages::ways(&mut page, &convert::ways(self.runtime.graph(), &closed));
        Ok(Response::new(ReopenWaysResponse { closed: Some(closed), truncated: page.is_full() }))
    }
}
