//! One process of the service: its real loop, which runs only when the simulation lets it, and a transport on it.

use std::collections::{BTreeMap, VecDeque};

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::sync::mpsc::error::TryRecvError;
use tokio_util::sync::CancellationToken;

use super::database::Database;
use crate::dispatch::{DeviceCommand, OutgoingCommand, Report, StreamId};
use crate::layout::RobotId;
use crate::server::runtime::{self, Commands, DeviceCommands, DeviceNews, Link, RobotReport, Runtime, Settings};

pub struct Instance {
    pub runtime: Runtime,
    pub is_frozen: bool,
    main_loop: BoxFuture<'static, anyhow::Result<()>>,
    links: BTreeMap<StreamId, Link>,
    commands: BTreeMap<StreamId, Commands>,
    device_commands: BTreeMap<StreamId, DeviceCommands>,
    /// What is on its way over each stream, and has not reached the link.
    in_transit: VecDeque<(StreamId, Message)>,
    streams: u64,
}

enum Message {
    /// It can be held up too, so that a link opens on another engine than the one that its first reports saw.
    Open,
    /// With the planted bug, it carries a number for its robot.
    Report(RobotReport, Option<RobotId>),
    OpenForDevices,
    DeviceReport(DeviceNews),
    HangUp,
}

/// The loop's queue is never full here, so nothing has to wait.
pub fn at_once<T>(future: impl Future<Output = T>) -> T {
    future.now_or_never().unwrap()
}

/// Fails with `Disconnected` once the link is closed, for whatever reason.
fn next<C>(commands: Option<&mut Commands<C>>) -> Result<C, TryRecvError> {
    commands.ok_or(TryRecvError::Empty)?.try_recv()?.map_err(|_| TryRecvError::Disconnected)
}

impl Instance {
    /// `None` if the database keeps it from starting.
    pub fn start(settings: Settings, database: &Database) -> Option<Self> {
        match runtime::start(settings, database.connect(), CancellationToken::new()) {
            Ok((runtime, main_loop)) => Some(Self {
                runtime,
                is_frozen: false,
                main_loop: main_loop.boxed(),
                links: BTreeMap::new(),
                commands: BTreeMap::new(),
                device_commands: BTreeMap::new(),
                in_transit: VecDeque::new(),
                streams: 0,
            }),
            Err(error) => {
                assert!(error.is::<crate::store::StoreError>(), "{error:#}");
                None
            }
        }
    }

    /// Hands the links up to `messages` of those in transit, and lets the loop run until it waits.
    pub fn run(&mut self, messages: usize) {
        for (stream, message) in self.in_transit.drain(..messages.min(self.in_transit.len())) {
            match message {
                Message::Open => {
                    let (link, commands) = at_once(self.runtime.open_link()).unwrap();
                    self.links.insert(stream, link);
                    self.commands.insert(stream, commands);
                }
                Message::Report(mut report, number) => {
                    if let Some(number) = number
                        && let Some(robot) = self.runtime.published.view().robots.get(&number)
                    {
                        report.robot = robot.name.to_string();
                    }
                    at_once(self.links[&stream].report(report)).unwrap();
                }
                Message::OpenForDevices => {
                    let (link, commands) = at_once(self.runtime.open_device_link()).unwrap();
                    self.links.insert(stream, link);
                    self.device_commands.insert(stream, commands);
                }
                Message::DeviceReport(news) => at_once(self.links[&stream].report_device(news)).unwrap(),
                Message::HangUp => {
                    if let Some(link) = self.links.remove(&stream) {
                        at_once(link.close());
                    }
                }
            }
        }
        if let Some(outcome) = (&mut self.main_loop).now_or_never() {
            panic!("the loop has ended: {outcome:?}");
        }
    }

    /// The number that the published view gives a robot at this moment.
    pub fn number_of(&self, name: &str) -> Option<RobotId> {
        let view = self.runtime.published.view();
        view.robots.iter().find(|(_, robot)| *robot.name == *name).map(|(number, _)| *number)
    }

    pub fn open_stream(&mut self) -> StreamId {
        self.open(Message::Open)
    }

    pub fn open_device_stream(&mut self) -> StreamId {
        self.open(Message::OpenForDevices)
    }

    fn open(&mut self, opening: Message) -> StreamId {
        self.streams += 1;
        let stream = StreamId(self.streams);
        self.in_transit.push_back((stream, opening));
        stream
    }

    pub fn next_command(&mut self, stream: StreamId) -> Result<OutgoingCommand, TryRecvError> {
        next(self.commands.get_mut(&stream)).map(|command| OutgoingCommand::clone(&command))
    }

    pub fn next_device_command(&mut self, stream: StreamId) -> Result<DeviceCommand, TryRecvError> {
        next(self.device_commands.get_mut(&stream)).map(|command| *command)
    }

    pub fn report_device(&mut self, stream: StreamId, news: DeviceNews) {
        self.in_transit.push_back((stream, Message::DeviceReport(news)));
    }

    /// A body reports in the engine's terms, and a transport in those of a controller.
    pub fn report(&mut self, report: Report, number: Option<RobotId>) {
        let heard = RobotReport {
            robot: report.robot.to_string(),
            restarted: report.restarted,
            number: report.number,
            node: report.node.map(|node| self.runtime.graph().name(node).to_string()),
            completed: report.completed,
            failed: report.failed,
            fault: report.fault.as_deref().map(String::from),
            battery_percent: report.battery.map(u32::from),
            window: report.window,
            heading: report.heading.map(|heading| heading.degrees()),
            findings: report.findings,
        };
        self.in_transit.push_back((report.stream, Message::Report(heard, number)));
    }

    /// What the stream still had in transit is lost. The service may never notice that it is gone.
    pub fn break_stream(&mut self, stream: StreamId, is_noticed: bool) {
        self.in_transit.retain(|(other, _)| *other != stream);
        self.commands.remove(&stream);
        self.device_commands.remove(&stream);
        if is_noticed {
            self.in_transit.push_back((stream, Message::HangUp));
        } else {
            self.links.remove(&stream);
        }
    }

    pub fn forget_reports_of(&mut self, name: &str) {
        self.in_transit.retain(|(_, message)| !matches!(message, Message::Report(report, _) if report.robot == name));
    }
}
