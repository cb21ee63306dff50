//! Simulated robots that drive over real gRPC, for demos, tests and load.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use super::chassis::{Chassis, Physics};
use super::controller::Controller;
use super::floor::PhysicalFloor;
use super::{Client, ClientError, Tally};
use crate::proto::{DriveRequest, GetLayoutRequest, Robot};
use crate::sim::body::check_pace;
use crate::sim::world::FULL_WINDOW;

const HEARTBEAT: Duration = Duration::from_secs(1);
const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_MOVE: Duration = Duration::from_secs(3_600);
/// Room for unsent reports, per robot. Heartbeats stop at half of it, and open commands cannot fill the rest.
const UNSENT_REPORTS: usize = 64;

/// A controller for each of a service's robots, starting where the service last saw it.
///
/// If the service has vehicles with mass, each robot accelerates, brakes and turns as its type says.
#[derive(Debug, Clone)]
pub struct SimulatedFleet {
    client: Client,
    move_time: Option<Duration>,
    robots_per_stream: usize,
    window: Option<u32>,
    pace: f64,
}

/// The robots drive, and reconnect when they must, until this is dropped.
#[derive(Debug)]
pub struct RunningFleet {
    floor: SharedFloor,
    _streams: JoinSet<()>,
}

#[derive(Debug, Clone, Default)]
struct SharedFloor(Arc<Mutex<PhysicalFloor>>);

impl SharedFloor {
    fn lock(&self) -> MutexGuard<'_, PhysicalFloor> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl SimulatedFleet {
    /// All robots on one stream, each move taking the time that the service plans for it.
    pub fn new(client: &Client) -> Self {
        Self { client: client.clone(), move_time: None, robots_per_stream: usize::MAX, window: None, pace: 1.0 }
    }

    /// How long a lane of one tick takes on average, up to an hour. Each move is up to a fifth faster or slower.
    /// For vehicles with mass, it is how long a tick of their time takes, and their moves do not vary.
    pub fn move_time(self, move_time: Duration) -> Self {
        Self { move_time: Some(move_time), ..self }
    }

    /// Spreads the robots over streams, each on a connection of its own.
    pub fn robots_per_stream(self, robots: usize) -> Self {
        Self { robots_per_stream: robots.max(1), ..self }
    }

    /// How many moves each robot asks to be granted at a time; unless set, 16 for vehicles with mass and otherwise 1.
    pub fn window(self, window: u32) -> Self {
        Self { window: Some(window), ..self }
    }

    /// Makes the robots this many times as fast as the service is told, from 0.01 to 100; 1 unless set.
    pub fn pace(self, pace: f64) -> Self {
        Self { pace, ..self }
    }

    /// Attaches the robots. It fails if this client may not drive.
    pub async fn start(self) -> Result<RunningFleet, ClientError> {
        check_pace(self.pace).map_err(|cause| ClientError(Status::invalid_argument(cause)))?;
        let status = self.client.status().await?;
        if status.mode != "realtime" {
            return Err(ClientError(Status::failed_precondition("simulated robots need a service in realtime mode")));
        }
        self.client.drive(tokio_stream::empty()).await?;
        let tick = Duration::try_from_secs_f64(status.tick_seconds).unwrap_or(HEARTBEAT);
        let move_time = self.move_time.unwrap_or(tick).min(LONGEST_MOVE);
        let physics = self.physics(move_time).await?;
        let window = self.window.unwrap_or(if physics.is_some() { FULL_WINDOW } else { 1 });
        let controller = |robot: &Robot| {
            let chassis = physics.clone().map(|physics| Chassis::new(physics, robot));
            Controller::new(robot.id.clone(), robot.node.clone(), chassis, move_time.div_f64(self.pace), window)
        };
        let floor = SharedFloor::default();
        let mut streams = JoinSet::new();
        for robots in self.client.robots().await?.chunks(self.robots_per_stream) {
            for robot in robots {
                floor.lock().enter(&robot.node);
            }
            let stream = RobotStream {
                controllers: robots.iter().map(controller).collect(),
                index_by_id: robots.iter().map(|robot| robot.id.clone()).zip(0..).collect(),
                timers: BTreeSet::new(),
                floor: floor.clone(),
            };
            streams.spawn(stream.run(self.client.separate()));
        }
        Ok(RunningFleet { floor, _streams: streams })
    }

    /// `None` unless the service has vehicles with mass. Only then is the whole layout fetched.
    async fn physics(&self, tick: Duration) -> Result<Option<Arc<Physics>>, ClientError> {
        if self.client.call(GetLayoutRequest { page_size: 1, page_token: 0 }).await?.vehicle_types.is_empty() {
            return Ok(None);
        }
        Ok(Some(Arc::new(Physics::new(self.client.layout().await?, tick, self.pace))))
    }
}

impl RunningFleet {
    /// The counts so far.
    pub fn tally(&self) -> Tally {
        self.floor.lock().tally()
    }

    /// Starts the latency figures afresh, as after a warm-up.
    pub fn forget_latencies(&self) {
        self.floor.lock().forget_latencies();
    }
}

/// The robots of one stream.
struct RobotStream {
    controllers: Vec<Controller>,
    index_by_id: HashMap<String, usize>,
    timers: BTreeSet<(Instant, usize)>,
    floor: SharedFloor,
}

impl RobotStream {
    async fn run(mut self, client: Client) {
        loop {
            self.drive(&client).await;
            self.floor.lock().tally.disconnections += 1;
            sleep(RECONNECT_PAUSE).await;
        }
    }

    /// An outage passes by itself, but a refusal needs somebody to act.
    fn log_refusal(&self, error: &ClientError) {
        let is_refusal = matches!(
            error.0.code(),
            Code::Unauthenticated | Code::PermissionDenied | Code::NotFound | Code::InvalidArgument
        );
        if is_refusal && self.floor.lock().refusal.replace(error.0.code()) != Some(error.0.code()) {
            tracing::warn!("the simulated robots are refused, and keep trying: {error}");
        }
    }

    /// Returns when the stream breaks.
    async fn drive(&mut self, client: &Client) -> Option<()> {
        let (reports, unsent) = mpsc::channel(UNSENT_REPORTS * self.controllers.len());
        let mut commands =
            client.drive(ReceiverStream::new(unsent)).await.inspect_err(|error| self.log_refusal(error)).ok()?;
        for controller in &mut self.controllers {
            reports.try_send(controller.report()).ok()?;
        }
        let mut heartbeat = Instant::now() + HEARTBEAT;
        loop {
            let alarm = self.timers.first().map_or(heartbeat, |timer| timer.0.min(heartbeat));
            tokio::select! {
                response = commands.next() => {
                    let response = response.inspect_err(|error| self.log_refusal(error)).ok()??;
                    let index = *self.index_by_id.get(&response.robot_id)?;
                    self.controllers[index].receive(response, &mut self.floor.lock());
                    self.work(index, &reports)?;
                }
                () = sleep_until(alarm) => {}
            }
            let now = Instant::now();
            while let Some((_, index)) = self.timers.first().copied().filter(|timer| timer.0 <= now) {
                self.timers.pop_first();
                self.work(index, &reports)?;
            }
            if now >= heartbeat {
                heartbeat = now + HEARTBEAT;
                if reports.capacity() <= reports.max_capacity() / 2 {
                    continue;
                }
                let quiet = self.controllers.iter_mut().filter(|controller| controller.quiet_for() > HEARTBEAT / 2);
                for controller in quiet {
                    reports.try_send(controller.report()).ok()?;
                }
            }
        }
    }

    fn work(&mut self, index: usize, reports: &mpsc::Sender<DriveRequest>) -> Option<()> {
        let controller = &mut self.controllers[index];
        let ended = controller.work(Instant::now(), &mut self.floor.lock());
        if let Some(end) = controller.next_change() {
            self.timers.insert((end, index));
        }
        if ended { reports.try_send(controller.report()).ok() } else { Some(()) }
    }
}
