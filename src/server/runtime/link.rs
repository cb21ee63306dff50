//! All that a transport needs to drive robots.
//!
//! It calls [`Runtime::open_link`] for each connection, passes what it hears to [`Link::report`], sends on what it
//! takes from [`Commands`], and calls [`Link::close`] when the connection ends. One link can carry many robots. A
//! robot's commands go to the link on which it last attached, which its first report there does.
//!
//! The transport for VDA 5050 calls [`Runtime::open_itinerary_link`] instead. For doors and lifts, see `device_link`.

use std::sync::Arc;

use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::checks::{self, find_node};
use super::error::{ErrorKind, ServiceError, no_robot, shutting_down};
use super::handle::Runtime;
use super::itineraries::Itineraries;
use super::link_registry::{CommandSender, Commands, Outlet};
use super::printable::printable;
use crate::dispatch::record::Name;
use crate::dispatch::{DeviceReport, Failure, Findings, Mode, Report, StreamId};
use crate::layout::formats::text::MAX_NAME_BYTES;

/// What a controller says of one robot, not yet checked. Robots and nodes go by their ids.
#[derive(Debug, Clone, Default)]
pub struct RobotReport {
    pub robot: String,
    /// The controller has restarted, on a link that has not.
    pub restarted: bool,
    /// Rises with each report, or is always 0.
    pub number: u64,
    /// `None` if the robot does not know where it is.
    pub node: Option<String>,
    /// The sequence number of the last command that it has finished.
    pub completed: u64,
    /// That of the last pickup or delivery that ended in failure.
    pub failed: u64,
    pub fault: Option<String>,
    pub battery_percent: Option<u32>,
    /// How many unfinished moves it asks for.
    pub window: usize,
    /// In degrees from the layout's x axis towards its y axis.
    pub heading: Option<f64>,
    pub findings: Findings,
}

/// One connection of a controller. If it is dropped and not closed, its robots are taken for silent in time.
pub struct Link {
    id: StreamId,
    pub(super) runtime: Runtime,
    closed: CancellationToken,
}

/// What links tell the loop. It has a queue of its own, so that no other call delays it.
pub(super) enum LinkEvent {
    Opened(StreamId, Option<Arc<Itineraries>>),
    Report { report: Report, received: Instant },
    DeviceReport(DeviceReport),
    Detached(StreamId, Name),
    Noticed(Name, String),
    Closed(StreamId),
}

impl Runtime {
    /// While the service is not ready, the link is closed at once, and its commands end with the reason.
    pub async fn open_link(&self) -> Result<(Link, Commands), ServiceError> {
        self.open(Outlet::Robots, None).await
    }

    /// A link for all robots that speak VDA 5050. There is one at a time: close it before opening the next.
    pub async fn open_itinerary_link(&self) -> Result<(Link, Arc<Itineraries>), ServiceError> {
        let itineraries = Arc::new(Itineraries::default());
        Ok((self.open(Outlet::Robots, Some(itineraries.clone())).await?.0, itineraries))
    }

    pub(super) async fn open<C>(
        &self,
        outlet: fn(CommandSender<C>) -> Outlet,
        itineraries: Option<Arc<Itineraries>>,
    ) -> Result<(Link, Commands<C>), ServiceError> {
        self.require(Mode::Realtime)?;
        // The only wait comes first, so that a caller who gives up leaves nothing in the registry.
        let place = self.link_events.reserve().await.map_err(|_| shutting_down())?;
        let closed = CancellationToken::new();
        let (id, commands) = self.links.open(closed.clone(), outlet);
        place.send(LinkEvent::Opened(id, itineraries));
        // A loop that has ended just now may have missed this link as it closed the others.
        if self.link_events.is_closed() {
            self.links.close(id, None);
            return Err(shutting_down());
        }
        Ok((Link { id, runtime: self.clone(), closed }, commands))
    }
}

impl Link {
    pub fn id(&self) -> StreamId {
        self.id
    }

    /// Waits while the loop's queue is full. A malformed report is refused and changes nothing. One for a robot that
    /// is not in the fleet closes the link.
    pub async fn report(&self, report: RobotReport) -> Result<(), ServiceError> {
        self.send(LinkEvent::Report { report: self.check(report)?, received: Instant::now() }).await
    }

    /// The robot is out of reach, and gets no further command until it reports again.
    pub async fn detach(&self, robot: Name) -> Result<(), ServiceError> {
        self.send(LinkEvent::Detached(self.id, robot)).await
    }

    /// Raises an alert. `what` follows the robot's name.
    pub async fn tell_operator(&self, robot: Name, what: &str) -> Result<(), ServiceError> {
        self.send(LinkEvent::Noticed(robot, printable(what))).await
    }

    pub(super) async fn send(&self, event: LinkEvent) -> Result<(), ServiceError> {
        self.runtime.link_events.send(event).await.map_err(|_| shutting_down())
    }

    /// Resolves when the runtime has closed the link. Reports on it are dropped from then on.
    pub async fn closed(&self) {
        self.closed.cancelled().await;
    }

    /// The commands that earlier reports lead to still arrive before [`Commands`] ends.
    pub async fn close(self) {
        // This fails only once the loop has ended, and closed the link itself.
        self.runtime.link_events.send(LinkEvent::Closed(self.id)).await.ok();
    }

    fn check(&self, report: RobotReport) -> Result<Report, ServiceError> {
        if report.robot.len() > MAX_NAME_BYTES {
            return Err(no_robot(ErrorKind::NotFound, "robot_id", &report.robot));
        }
        let node = match &report.node {
            Some(name) => Some(find_node(self.runtime.graph(), name, || "node".into())?),
            None => None,
        };
        let Failure { cause, is_uncertain } = report.findings.failure;
        let failure = Failure { cause: cause.map(|cause| checks::fault(&cause)), is_uncertain };
        Ok(Report {
            findings: Findings { failure, ..report.findings },
            robot: report.robot.into(),
            stream: self.id,
            // The loop sets this when the report's turn comes.
            attaches: false,
            restarted: report.restarted,
            number: report.number,
            node,
            completed: checks::sequence(report.completed)?,
            failed: report.failed,
            battery: checks::battery(report.battery_percent, || "battery_percent".into())?,
            window: report.window,
            heading: checks::heading(report.heading, "heading")?,
            fault: report.fault.as_deref().map(checks::fault),
        })
    }
}
