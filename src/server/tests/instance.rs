//! One process of the service: its real loop, which runs only when the simulation lets it.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::database::Database;
use crate::dispatch::{Report, StreamId};
use crate::layout::RobotId;
use crate::server::Config;
use crate::server::runtime::engine_loop;
use crate::server::runtime::handle::{Runtime, Traffic};
use crate::server::runtime::links::{Commands, Outlet};

pub struct Instance {
    pub runtime: Runtime,
    pub is_frozen: bool,
    main_loop: BoxFuture<'static, anyhow::Result<()>>,
    /// What streams have taken in, and the loop has not yet seen. A report may carry a number for its robot.
    in_transit: VecDeque<(Traffic, Option<RobotId>)>,
    streams: u64,
}

fn stream_of(message: &Traffic) -> StreamId {
    match message {
        Traffic::Open(stream, _) | Traffic::Close(stream, _) => *stream,
        Traffic::Report(report, _) => report.stream,
    }
}

impl Instance {
    /// `None` if the database keeps it from starting.
    pub fn start(config: Config, database: &Database) -> Option<Self> {
        match engine_loop::start(Arc::new(config), database.connect(), CancellationToken::new()) {
            Ok((runtime, main_loop)) => {
                let main_loop = main_loop.boxed();
                Some(Self { runtime, is_frozen: false, main_loop, in_transit: VecDeque::new(), streams: 0 })
            }
            Err(error) => {
                assert!(error.is::<crate::store::StoreError>(), "{error:#}");
                None
            }
        }
    }

    /// Hands the loop up to `messages` of those in transit, and lets it run until it waits.
    pub fn run(&mut self, messages: usize) {
        for (mut message, number) in self.in_transit.drain(..messages.min(self.in_transit.len())) {
            if let (Traffic::Report(report, _), Some(number)) = (&mut message, number) {
                let view = self.runtime.published.view();
                report.robot = view.robots.get(&number).map_or(report.robot.clone(), |robot| robot.name.clone());
            }
            assert!(self.runtime.traffic.try_send(message).is_ok());
        }
        if let Some(outcome) = (&mut self.main_loop).now_or_never() {
            panic!("the loop has ended: {outcome:?}");
        }
    }

    /// The number that the published view gives a robot at this moment.
    pub fn number_of(&self, name: &str) -> Option<RobotId> {
        self.runtime.published.view().robots.iter().find(|(_, robot)| *robot.name == *name).map(|(number, _)| *number)
    }

    pub fn open_stream(&mut self) -> (StreamId, Commands) {
        self.streams += 1;
        let (outlet, commands) = Outlet::new(CancellationToken::new());
        self.in_transit.push_back((Traffic::Open(StreamId(self.streams), outlet), None));
        (StreamId(self.streams), commands)
    }

    pub fn report(&mut self, report: Report, number: Option<RobotId>) {
        self.in_transit.push_back((Traffic::Report(report, Instant::now()), number));
    }

    /// What the stream still had in transit is lost. The service may never notice that it is gone.
    pub fn break_stream(&mut self, stream: StreamId, is_noticed: bool) {
        self.in_transit.retain(|(message, _)| stream_of(message) != stream);
        self.in_transit.extend(is_noticed.then_some((Traffic::Close(stream, None), None)));
    }

    pub fn forget_reports_of(&mut self, name: &str) {
        self.in_transit.retain(|(message, _)| !matches!(message, Traffic::Report(report, _) if *report.robot == *name));
    }
}
