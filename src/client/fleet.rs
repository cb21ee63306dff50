//! Simulated robots that drive over real gRPC or MQTT, for demos, tests and load.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;

use super::building::Building;
use super::chassis::{Chassis, Physics};
use super::controller::Controller;
use super::floor::SharedFloor;
use super::mqtt_vehicle::Yard;
use super::{Client, ClientError, Tally};
use crate::dispatch::MAX_WINDOW;
use crate::mqtt::Broker;
use crate::proto::{DriveRequest, GetLayoutRequest, Robot};
use crate::sim::battery::{Battery, BatteryRating};
use crate::sim::body::check_pace;

pub(super) const HEARTBEAT: Duration = Duration::from_secs(1);
pub(super) const RECONNECT_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_MOVE: Duration = Duration::from_secs(3_600);
/// Room for unsent reports, per robot. Heartbeats stop at half of it, and open commands cannot fill the rest.
const UNSENT_REPORTS: usize = 64;

/// A controller for each of a service's robots, starting where the service last saw it.
///
/// If the service has vehicles with mass, each robot accelerates, brakes and turns as its type says. If it has a
/// broker, its robots of VDA 5050 types are left out unless [`Self::mqtt_url`] is set.
#[derive(Debug, Clone)]
pub struct SimulatedFleet {
    client: Client,
    move_time: Option<Duration>,
    robots_per_stream: usize,
    window: Option<u32>,
    pace: f64,
    broker: Option<Broker>,
    early_reports: f64,
    batteries: Option<BatteryRating>,
}

/// The robots drive, and reconnect when they must, until this is dropped.
#[derive(Debug)]
pub struct RunningFleet {
    floor: SharedFloor,
    _streams: JoinSet<()>,
}

/// A service's robots, by how they are played.
pub(crate) struct Cast {
    pub over_grpc: Vec<Robot>,
    /// Those that the service drives through its broker. They are left out unless the fleet has that broker too.
    pub over_mqtt: Vec<Robot>,
    has_mass: bool,
}

impl SimulatedFleet {
    /// All robots on one stream, each move taking the time that the service plans for it.
    pub fn new(client: &Client) -> Self {
        Self {
            client: client.clone(),
            move_time: None,
            robots_per_stream: usize::MAX,
            window: None,
            pace: 1.0,
            broker: None,
            early_reports: 0.0,
            batteries: None,
        }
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

    /// Plays each robot of a VDA 5050 type as such a vehicle, on a connection of its own to the service's broker.
    pub fn mqtt_url(self, url: &str) -> Result<Self, ClientError> {
        let broker = Broker::from_url(url).map_err(|cause| ClientError(Status::invalid_argument(format!("{cause:#}"))));
        Ok(self.broker(broker?))
    }

    pub(crate) fn broker(self, broker: Broker) -> Self {
        Self { broker: Some(broker), ..self }
    }

    /// Has those vehicles report each node this many metres before they reach it; 0 unless set.
    pub fn early_reports(self, metres: f64) -> Self {
        Self { early_reports: metres, ..self }
    }

    /// Gives each robot a battery that lasts for `run_time` of driving and handling, and fills in `charge_time`.
    /// It starts as the service last saw it, or else somewhere from 100 down to 40 percent.
    pub fn batteries(self, run_time: Duration, charge_time: Duration) -> Self {
        self.battery_rating(Some(BatteryRating { run_time, charge_time: Some(charge_time), start_percent: None }))
    }

    pub(crate) fn battery_rating(self, batteries: Option<BatteryRating>) -> Self {
        Self { batteries, ..self }
    }

    /// Attaches the robots. It fails if this client may not drive.
    pub async fn start(self) -> Result<RunningFleet, ClientError> {
        let checked = check_pace(self.pace).and(self.batteries.map_or(Ok(()), |rating| rating.check()));
        checked.map_err(|cause| ClientError(Status::invalid_argument(cause)))?;
        if !(0.0..f64::INFINITY).contains(&self.early_reports) {
            let cause = format!("early reports must be 0 metres or more, not {}", self.early_reports);
            return Err(ClientError(Status::invalid_argument(cause)));
        }
        let status = self.client.status().await?;
        if status.mode != "realtime" {
            return Err(ClientError(Status::failed_precondition("simulated robots need a service in realtime mode")));
        }
        self.client.drive(tokio_stream::empty()).await?;
        let tick = Duration::try_from_secs_f64(status.tick_seconds).unwrap_or(HEARTBEAT);
        let move_time = self.move_time.unwrap_or(tick).min(LONGEST_MOVE);
        let cast = self.cast().await?;
        let layout = self.client.layout().await?;
        let building = Arc::new(Building::new(&layout));
        let physics = Arc::new(Physics::new(&layout, move_time, self.pace));
        let window = self.window.unwrap_or(if cast.has_mass { MAX_WINDOW } else { 1 });
        let battery = |place, robot: &Robot| {
            let rating = self.batteries?;
            let start_percent = rating.start_percent.or(robot.battery_percent.map(|percent| percent.max(1).into()));
            Some(
                BatteryRating { start_percent, ..rating }.for_robot(place, cast.over_grpc.len() + cast.over_mqtt.len()),
            )
        };
        let mut places = 0..;
        let mut controller = |robot: &Robot| {
            let chassis = cast.has_mass.then(|| Chassis::new(physics.clone(), robot));
            let battery = places.next().and_then(|place| battery(place, robot)).as_ref().map(Battery::new);
            Controller::new(robot, building.clone(), chassis, battery, move_time.div_f64(self.pace), window)
        };
        let floor = SharedFloor::default();
        let mut streams = JoinSet::new();
        if let Some(broker) = &self.broker {
            let yard = Yard::new(&layout, physics.clone(), floor.clone(), self.early_reports);
            for (place, robot) in (cast.over_grpc.len()..).zip(&cast.over_mqtt) {
                let vehicle = yard.vehicle(robot, battery(place, robot));
                let vehicle = vehicle.map_err(|cause| ClientError(Status::failed_precondition(cause)))?;
                streams.spawn(vehicle.run(broker.clone()));
            }
        }
        for robots in cast.over_grpc.chunks(self.robots_per_stream) {
            for robot in robots {
                floor.lock().enter(&robot.node);
            }
            let stream = RobotStream {
                controllers: robots.iter().map(&mut controller).collect(),
                index_by_id: robots.iter().map(|robot| robot.id.clone()).zip(0..).collect(),
                timers: BTreeSet::new(),
                floor: floor.clone(),
            };
            streams.spawn(stream.run(self.client.separate()));
        }
        Ok(RunningFleet { floor, _streams: streams })
    }

    pub(crate) async fn cast(&self) -> Result<Cast, ClientError> {
        let has_broker = self.client.status().await?.broker.is_some();
        let page = self.client.call(GetLayoutRequest { page_size: 1, page_token: 0 }).await?;
        let speaks_vda5050 = |robot: &Robot| {
            page.vehicle_types.iter().any(|vehicle| vehicle.name == robot.vehicle_type && vehicle.vda5050.is_some())
        };
        let robots = self.client.robots().await?.into_iter();
        let (over_mqtt, over_grpc): (Vec<_>, _) = robots.partition(|robot| has_broker && speaks_vda5050(robot));
        if self.broker.is_some() && over_mqtt.is_empty() {
            let cause = if has_broker { "no robot has a VDA 5050 type" } else { "the service has no mqtt_url" };
            return Err(ClientError(Status::failed_precondition(format!("a broker is given, but {cause}"))));
        }
        Ok(Cast { over_grpc, over_mqtt, has_mass: page.has_mass })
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

    fn log_refusal(&self, error: &ClientError) {
        if error.is_refusal() && self.floor.lock().refusal.replace(error.0.code()) != Some(error.0.code()) {
            tracing::warn!("the simulated robots are refused, and keep trying: {error}");
        }
    }

    /// Returns when the stream breaks.
    async fn drive(&mut self, client: &Client) -> Option<()> {
        let (reports, unsent) = mpsc::channel(UNSENT_REPORTS * self.controllers.len());
        let mut commands =
            client.drive(ReceiverStream::new(unsent)).await.inspect_err(|error| self.log_refusal(error)).ok()?;
        for controller in &mut self.controllers {
            reports.try_send(controller.report(&mut self.floor.lock())).ok()?;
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
                    reports.try_send(controller.report(&mut self.floor.lock())).ok()?;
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
        if ended { reports.try_send(controller.report(&mut self.floor.lock())).ok() } else { Some(()) }
    }
}
