//! `FleetService`.

use std::convert::identity;

use futures_util::{StreamExt, TryStreamExt, stream};
use tonic::{Code, Request, Response, Status};

use super::convert;
use super::fleet_watch::FleetWatcher;
use super::page::Page;
use super::{Answer, ConcurrencyLimit, Streamed, fleet_pages};
use crate::dispatch::{Engine, Mode, Refusal, RobotState as State};
use crate::layout::formats::text::listed;
use crate::layout::{Graph, NodeId, RobotId, RobotSpec};
use crate::proto::services::fleet_service_server::FleetService;
use crate::proto::*;
use crate::server::auth::{Admission, Deed};
use crate::server::limits::MAX_FLEET_WATCHERS;
use crate::server::runtime::checks::{self, find_node};
use crate::server::runtime::error::{invalid, no_robot, shutting_down};
use crate::server::runtime::handle::Runtime;
use crate::server::runtime::stored_engine::StoredEngine;

type NodesAndLanes = (Vec<NodeId>, Vec<(NodeId, NodeId)>);

pub struct Fleet {
    runtime: Runtime,
    watchers: ConcurrencyLimit,
}

impl Fleet {
    pub fn new(runtime: Runtime) -> Self {
        Self { runtime, watchers: ConcurrencyLimit::new(MAX_FLEET_WATCHERS, "such streams") }
    }

    async fn operate<T: Send + 'static>(
        &self,
        admission: Admission,
        what: String,
        robot: Option<&str>,
        change: impl FnOnce(&mut Engine) -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let work = |stored: &mut StoredEngine| {
            stored.is_view_stale = true;
            change(&mut stored.engine)
        };
        let deed = Deed { what, robot: robot.map(Into::into), task: None };
        self.runtime.change(admission, work, |_| Some(deed)).await
    }

    async fn operate_robot(
        &self,
        admission: Admission,
        verb: &str,
        id: String,
        change: impl FnOnce(&mut Engine, RobotId) -> Result<(), Refusal> + Send + 'static,
    ) -> Result<Option<Robot>, Status> {
        let name = id.clone();
        let changed = self.operate(admission, format!("{verb} robot {id}"), Some(&id), move |engine| {
            let robot = find_robot(engine, &name)?;
            change(engine, robot)?;
            Ok(engine.find_robot(&name).map(|robot| shown(engine, robot)))
        });
        changed.await
    }

    fn ways(&self, ways: Option<Ways>) -> Result<NodesAndLanes, Status> {
        let (graph, ways) = (self.runtime.graph(), ways.unwrap_or_default());
        if ways.nodes.is_empty() && ways.lanes.is_empty() {
            return Err(invalid("ways", "name at least one node or lane"));
        }
        let node = |(place, name): (usize, &String)| find_node(graph, name, || format!("ways.nodes[{place}]"));
        let lane = |(place, lane): (usize, &Lane)| {
            let from = find_node(graph, &lane.from_node, || format!("ways.lanes[{place}].from_node"))?;
            Ok((from, find_node(graph, &lane.to_node, || format!("ways.lanes[{place}].to_node"))?))
        };
        let nodes = ways.nodes.iter().enumerate().map(node).collect::<Result<_, _>>()?;
        Ok((nodes, ways.lanes.iter().enumerate().map(lane).collect::<Result<_, Status>>()?))
    }
}

fn in_words(graph: &Graph, (nodes, lanes): &NodesAndLanes) -> String {
    let lanes = lanes.iter().map(|&(from, to)| format!("lane {} > {}", graph.name(from), graph.name(to)));
    listed(nodes.iter().map(|&node| format!("node {}", graph.name(node))).chain(lanes)).unwrap_or_default()
}

fn opened<T>(request: Request<T>) -> Result<(Admission, T), Status> {
    Ok((Admission::of(&request)?, request.into_inner()))
}

fn find_robot(engine: &Engine, name: &str) -> Result<RobotId, Status> {
    engine.find_robot(name).ok_or_else(|| no_robot(Code::NotFound, "robot_id", name))
}

fn shown(engine: &Engine, robot: RobotId) -> Robot {
    convert::robot(&engine.layout().graph, &engine.robot_status(robot))
}

/// For changes that cannot be refused.
fn always(change: impl FnOnce(&mut Engine, RobotId)) -> impl FnOnce(&mut Engine, RobotId) -> Result<(), Refusal> {
    |engine, robot| {
        change(engine, robot);
        Ok(())
    }
}

#[tonic::async_trait]
impl FleetService for Fleet {
    async fn list_robots(&self, request: Request<ListRobotsRequest>) -> Answer<ListRobotsResponse> {
        let caller = Admission::of(&request)?.caller;
        let robots = self
            .runtime
            .published
            .view()
            .robots
            .values()
            .filter(|robot| caller.may_see(&robot.name))
            .cloned()
            .collect::<Vec<_>>();
        fleet_pages::robots(self.runtime.graph(), &robots, request.into_inner()).map(Response::new)
    }

    async fn get_status(&self, request: Request<GetStatusRequest>) -> Answer<GetStatusResponse> {
        let (options, outage) = (&self.runtime.config.options, self.runtime.published.outage.borrow().clone());
        let last_sequence = self.runtime.published.history.borrow().last_sequence;
        let view = self.runtime.published.view();
        let mut page = Page::first_if(request.get_ref().truncate);
        Ok(Response::new(GetStatusResponse {
            version: env!("CARGO_PKG_VERSION").into(),
            mode: if options.mode == Mode::Realtime { "realtime" } else { "lockstep" }.into(),
            policy: options.policy.name().into(),
            ready: outage.is_none(),
            not_ready_reason: outage.map(|outage| outage.reason).unwrap_or_default(),
            tick: view.tick,
            tick_seconds: self.runtime.config.tick.as_secs_f64(),
            open_tasks: view.open_tasks,
            pending_tasks: view.pending_tasks,
            last_sequence,
            paused: view.paused,
            closed: Some(fleet_pages::ways(&mut page, &convert::ways(self.runtime.graph(), &view.closed))),
            truncated: page.is_full(),
            durable: self.runtime.config.storage.is_durable(),
        }))
    }

    async fn get_layout(&self, request: Request<GetLayoutRequest>) -> Answer<GetLayoutResponse> {
        let (layout, support) =
            (self.runtime.config.site.layout.clone(), self.runtime.published.view().support.clone());
        let page = tokio::task::spawn_blocking(move || fleet_pages::layout(&layout, &support, request.into_inner()));
        page.await.map_err(|_| shutting_down())?.map(Response::new)
    }

    async fn list_alerts(&self, _: Request<ListAlertsRequest>) -> Answer<ListAlertsResponse> {
        Ok(Response::new(ListAlertsResponse {
            alerts: self.runtime.published.view().alerts.iter().map(convert::alert).collect(),
        }))
    }

    async fn get_robot(&self, request: Request<GetRobotRequest>) -> Answer<GetRobotResponse> {
        Admission::of(&request)?.caller.require_robot(&request.get_ref().robot_id)?;
        let answer = self.runtime.call(move |stored| {
            let robot = find_robot(&stored.engine, &request.get_ref().robot_id)?;
            let mut page = Page::first_if(request.get_ref().truncate);
            Ok(GetRobotResponse {
                robot: page.fill([robot], |robot| shown(&stored.engine, robot)).pop(),
                route: page.fill(convert::route(&stored.engine, robot), identity),
                truncated: page.is_full(),
            })
        });
        answer.await.map(Response::new)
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
        let messages = updates.try_flatten();
        Ok(Response::new(Box::pin(self.runtime.while_admitted(&Admission::of(&request)?, messages))))
    }

    async fn add_robot(&self, request: Request<AddRobotRequest>) -> Answer<AddRobotResponse> {
        let (admission, request) = opened(request)?;
        let robot_spec = RobotSpec {
            name: checks::name(&request.robot_id, || "robot_id".into())?,
            haven: find_node(self.runtime.graph(), &request.haven, || "haven".into())?,
            capabilities: checks::capabilities(&request.capabilities, || "capabilities".into())?,
        };
        let what = format!("added robot {} at {}", request.robot_id, request.haven);
        let robot = self
            .operate(admission, what, Some(&request.robot_id), |engine| {
                Ok(engine.add_robot(robot_spec).map(|robot| shown(engine, robot))?)
            })
            .await?;
        Ok(Response::new(AddRobotResponse { robot: Some(robot) }))
    }

    async fn move_haven(&self, request: Request<MoveHavenRequest>) -> Answer<MoveHavenResponse> {
        let (admission, MoveHavenRequest { robot_id, haven }) = opened(request)?;
        let node = find_node(self.runtime.graph(), &haven, || "haven".into())?;
        let verb = format!("made {haven} the Haven of");
        let robot =
            self.operate_robot(admission, &verb, robot_id, move |engine, robot| engine.move_haven(robot, node)).await?;
        Ok(Response::new(MoveHavenResponse { robot }))
    }

    async fn drain_robot(&self, request: Request<DrainRobotRequest>) -> Answer<DrainRobotResponse> {
        let robot = self
            .operate_robot(Admission::of(&request)?, "drained", request.into_inner().robot_id, always(Engine::drain))
            .await?;
        Ok(Response::new(DrainRobotResponse { robot }))
    }

    async fn remove_robot(&self, request: Request<RemoveRobotRequest>) -> Answer<RemoveRobotResponse> {
        self.operate_robot(Admission::of(&request)?, "removed", request.into_inner().robot_id, Engine::remove_robot)
            .await?;
        Ok(Response::new(RemoveRobotResponse {}))
    }

    async fn pause_robot(&self, request: Request<PauseRobotRequest>) -> Answer<PauseRobotResponse> {
        let robot = self
            .operate_robot(Admission::of(&request)?, "paused", request.into_inner().robot_id, always(Engine::pause))
            .await?;
        Ok(Response::new(PauseRobotResponse { robot }))
    }

    async fn resume_robot(&self, request: Request<ResumeRobotRequest>) -> Answer<ResumeRobotResponse> {
        let (admission, ResumeRobotRequest { robot_id, unloaded }) = opened(request)?;
        let robot = self
            .operate_robot(admission, "resumed", robot_id, always(move |engine, robot| engine.resume(robot, unloaded)))
            .await?;
        Ok(Response::new(ResumeRobotResponse { robot }))
    }

    async fn pause_fleet(&self, request: Request<PauseFleetRequest>) -> Answer<PauseFleetResponse> {
        let change = |engine: &mut Engine| {
            engine.set_paused(true);
            Ok(PauseFleetResponse {})
        };
        self.operate(Admission::of(&request)?, "paused the fleet".into(), None, change).await.map(Response::new)
    }

    async fn resume_fleet(&self, request: Request<ResumeFleetRequest>) -> Answer<ResumeFleetResponse> {
        let change = |engine: &mut Engine| {
            engine.set_paused(false);
            Ok(ResumeFleetResponse {})
        };
        self.operate(Admission::of(&request)?, "resumed the fleet".into(), None, change).await.map(Response::new)
    }

    async fn close_ways(&self, request: Request<CloseWaysRequest>) -> Answer<CloseWaysResponse> {
        let (admission, request) = opened(request)?;
        let ways = self.ways(request.ways)?;
        let mut page = Page::first_if(request.truncate);
        let answer =
            self.operate(admission, format!("closed {}", in_words(self.runtime.graph(), &ways)), None, move |engine| {
                engine.set_closed(&ways.0, &ways.1, true)?;
                let robots: Vec<_> = engine.robot_ids().map(|robot| engine.robot_status(robot)).collect();
                let show = |robot| convert::robot(&engine.layout().graph, robot);
                Ok(CloseWaysResponse {
                    inside: page.fill(robots.iter().filter(|robot| engine.closures().touch(&robot.held)), show),
                    stranded: page.fill(robots.iter().filter(|robot| robot.state == State::Stranded), show),
                    closed: Some(fleet_pages::ways(
                        &mut page,
                        &convert::ways(&engine.layout().graph, &crate::server::runtime::ways::Ways::closed_in(engine)),
                    )),
                    truncated: page.is_full(),
                })
            });
        answer.await.map(Response::new)
    }

    async fn reopen_ways(&self, request: Request<ReopenWaysRequest>) -> Answer<ReopenWaysResponse> {
        let (admission, request) = opened(request)?;
        let ways = self.ways(request.ways)?;
        let mut page = Page::first_if(request.truncate);
        let answer = self.operate(
            admission,
            format!("reopened {}", in_words(self.runtime.graph(), &ways)),
            None,
            move |engine| {
                engine.set_closed(&ways.0, &ways.1, false)?;
                let closed = fleet_pages::ways(
                    &mut page,
                    &convert::ways(&engine.layout().graph, &crate::server::runtime::ways::Ways::closed_in(engine)),
                );
                Ok(ReopenWaysResponse { closed: Some(closed), truncated: page.is_full() })
            },
        );
        answer.await.map(Response::new)
    }
}
