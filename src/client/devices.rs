//! Simulated doors and lifts, which keep the rules of docs/controllers.md over real gRPC.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Status};

use super::fleet::{HEARTBEAT, RECONNECT_PAUSE};
use super::{Client, ClientError};
use crate::layout::{DeviceState, NodeId};
use crate::proto::{OperateRequest, OperateResponse};
use crate::sim::body::check_pace;
use crate::sim::device::DeviceController;

/// Room for unsent reports, per device. A stream that falls further behind is opened again.
const UNSENT_REPORTS: usize = 64;
/// Keeps a rounded timer from ringing just before its time.
const TIMER_MARGIN: f64 = 1e-6;

/// A controller for each of a service's doors and lifts, starting as the service last saw it.
#[derive(Debug, Clone)]
pub struct SimulatedDevices {
    client: Client,
    pace: f64,
}

/// The devices work, and reconnect when they must, until this is dropped.
#[derive(Debug)]
pub struct RunningDevices {
    completed: Arc<AtomicU64>,
    _stream: JoinSet<()>,
}

impl SimulatedDevices {
    /// All that this client may see, on one stream. Each takes the times that the layout gives it.
    pub fn new(client: &Client) -> Self {
        Self { client: client.clone(), pace: 1.0 }
    }

    /// Makes them this many times as fast as the service is told, from 0.01 to 100; 1 unless set.
    pub fn pace(self, pace: f64) -> Self {
        Self { pace, ..self }
    }

    /// Attaches the devices. It fails if there are none, or if this client may not operate them.
    pub async fn start(self) -> Result<RunningDevices, ClientError> {
        check_pace(self.pace).map_err(|cause| ClientError(Status::invalid_argument(cause)))?;
        let status = self.client.status().await?;
        if status.mode != "realtime" {
            return Err(ClientError(Status::failed_precondition("simulated devices need a service in realtime mode")));
        }
        let layout = self.client.layout().await?;
        let doors = layout.doors.into_iter().map(|door| (door.name, (Vec::new(), [door.door_ticks, 0])));
        let lifts =
            layout.lifts.into_iter().map(|lift| (lift.name, (lift.levels, [lift.door_ticks, lift.travel_ticks])));
        let mut described: HashMap<_, _> = doors.chain(lifts).collect();
        let mut devices = BTreeMap::new();
        for seen in self.client.devices().await?.devices {
            let Some((levels, ticks)) = described.remove(&seen.id) else { continue };
            let mut device = Device::new(levels, ticks.map(|ticks| f64::from(ticks) * status.tick_seconds));
            let state = seen.state.unwrap_or_default();
            device.controller.place(device.state_of(state.open, &state.level));
            device.controller.set_pace(self.pace);
            devices.insert(seen.id, device);
        }
        if devices.is_empty() {
            let cause = "the service has no door or lift to play: it needs a layout with some, and --operate-devices";
            return Err(ClientError(Status::failed_precondition(cause)));
        }
        self.client.operate(tokio_stream::empty()).await?;
        let completed = Arc::<AtomicU64>::default();
        let stream = DeviceStream { devices, epoch: Instant::now(), completed: completed.clone(), refusal: None };
        let mut task = JoinSet::new();
        task.spawn(stream.run(self.client.separate()));
        Ok(RunningDevices { completed, _stream: task })
    }
}

impl RunningDevices {
    /// How many commands they have carried out so far.
    pub fn completed_commands(&self) -> u64 {
        self.completed.load(Ordering::Relaxed)
    }
}

struct Device {
    /// The controller knows each by its place in this list.
    levels: Vec<String>,
    controller: DeviceController,
    reported: (DeviceState, u64),
}

impl Device {
    fn new(levels: Vec<String>, [door_seconds, travel_seconds]: [f64; 2]) -> Self {
        let cabins = (0..levels.len() as u32).map(NodeId).collect();
        Self {
            levels,
            controller: DeviceController::new(cabins, door_seconds, travel_seconds),
            reported: Default::default(),
        }
    }

    fn state_of(&self, is_open: bool, level: &str) -> DeviceState {
        let place = self.levels.iter().position(|own| own == level);
        DeviceState { is_open, cabin: place.map(|place| NodeId(place as u32)) }
    }

    fn report(&self, id: &str) -> OperateRequest {
        let DeviceState { is_open, cabin } = self.controller.state();
        OperateRequest {
            device_id: id.into(),
            completed_sequence: self.controller.completed(),
            open: is_open,
            level: cabin.map_or(String::new(), |cabin| self.levels[cabin.index()].clone()),
            fault: String::new(),
        }
    }
}

struct DeviceStream {
    devices: BTreeMap<String, Device>,
    epoch: Instant,
    completed: Arc<AtomicU64>,
    /// The last one that was logged.
    refusal: Option<Code>,
}

impl DeviceStream {
    async fn run(mut self, client: Client) {
        loop {
            if let Err(error) = self.operate(&client).await
                && error.is_refusal()
                && self.refusal.replace(error.0.code()) != Some(error.0.code())
            {
                tracing::warn!("the simulated devices are refused, and keep trying: {error}");
            }
            sleep(RECONNECT_PAUSE).await;
        }
    }

    /// Returns when the stream breaks.
    async fn operate(&mut self, client: &Client) -> Result<(), ClientError> {
        let (reports, unsent) = mpsc::channel(UNSENT_REPORTS * self.devices.len());
        let mut commands = client.operate(ReceiverStream::new(unsent)).await?;
        let mut heartbeat = Instant::now();
        loop {
            let is_heartbeat = Instant::now() >= heartbeat;
            if is_heartbeat {
                heartbeat = Instant::now() + HEARTBEAT;
            }
            if self.report(&reports, is_heartbeat).is_none() {
                return Ok(());
            }
            tokio::select! {
                command = commands.next() => {
                    let Some(command) = command? else { return Ok(()) };
                    self.receive(&command);
                }
                () = sleep_until(self.next_change().map_or(heartbeat, |change| change.min(heartbeat))) => {}
            }
        }
    }

    fn receive(&mut self, command: &OperateResponse) {
        if let Some(device) = self.devices.get_mut(&command.device_id) {
            let wanted = device.state_of(command.open, &command.level);
            device.controller.command(command.sequence, wanted, self.epoch.elapsed().as_secs_f64());
        }
    }

    /// Reports those that have changed, or all. `None` if the stream takes no more.
    fn report(&mut self, reports: &mpsc::Sender<OperateRequest>, all: bool) -> Option<()> {
        let now = self.epoch.elapsed().as_secs_f64();
        for (id, device) in &mut self.devices {
            device.controller.advance(now);
            let present = (device.controller.state(), device.controller.completed());
            let before = std::mem::replace(&mut device.reported, present);
            self.completed.fetch_add(u64::from(before.1 != present.1), Ordering::Relaxed);
            if all || before != present {
                reports.try_send(device.report(id)).ok()?;
            }
        }
        Some(())
    }

    fn next_change(&self) -> Option<Instant> {
        let seconds = self.devices.values().filter_map(|device| device.controller.next_change()).reduce(f64::min)?;
        self.epoch.checked_add(Duration::try_from_secs_f64(seconds + TIMER_MARGIN).ok()?)
    }
}
