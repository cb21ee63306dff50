//! The loop that owns the engine: take inputs, commit, let the effects out, plan a little.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use tokio::sync::mpsc::{self, Receiver};
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;

use super::error::{ErrorKind, ServiceError, in_field, no_robot, shutting_down};
use super::handle::Runtime;
use super::itineraries::Feed;
use super::jobs::{Job, Reply};
use super::link::LinkEvent;
use super::link_registry::LinkRegistry;
use super::pacer::SubmissionPacer;
use super::published::{Outage, Published};
use super::settings::Settings;
use super::stored_engine::StoredEngine;
use super::takeover::try_to_lead;
use crate::dispatch::{DeviceReport, Mode, Report, StreamId};
use crate::server::limits::{JOB_QUEUE, REPORT_QUEUE};
use crate::server::telemetry::Telemetry;
use crate::store::{Store, StoreError};
use crate::tuning::service::{CHORE_INTERVAL, MAX_PLANNING_YIELDS, RUSH_OF_REPORTS, STANDBY_INTERVAL, WORK_SLICE};

/// Returns the way to reach the loop, and the loop itself. That blocks, so it needs a thread of its own.
pub fn start(
    settings: Settings,
    store: Box<dyn Store>,
    stopping: CancellationToken,
) -> Result<(Runtime, impl Future<Output = Result<()>> + Send + use<>)> {
    let settings = Arc::new(settings);
    let published = Arc::new(Published::new(&settings)?);
    let reader = store.reader()?;
    let links = Arc::new(LinkRegistry::default());
    let (jobs, job_queue) = mpsc::channel(JOB_QUEUE);
    let (link_events, link_queue) = mpsc::channel(REPORT_QUEUE);
    let inputs = Inputs { jobs: job_queue, link_events: link_queue, links: links.clone() };
    let engine_loop = EngineLoop::new(settings.clone(), published.clone(), links.clone(), store)?;
    let main_loop = engine_loop.run(inputs, stopping.clone());
    let pacer = Arc::new(SubmissionPacer::new());
    Ok((Runtime { settings, published, reader, jobs, pacer, link_events, links, stopping }, main_loop))
}

struct Inputs {
    jobs: Receiver<Job>,
    link_events: Receiver<LinkEvent>,
    links: Arc<LinkRegistry>,
}

/// However the loop ends, no link outlives it.
impl Drop for Inputs {
    fn drop(&mut self) {
        // In this order, which `Runtime::open_link` relies on.
        self.link_events.close();
        self.links.close_all(None);
    }
}

struct EngineLoop {
    stored: StoredEngine,
    links: Arc<LinkRegistry>,
    /// Set while a link takes itineraries in place of commands.
    feed: Option<Feed>,
    /// These wait for the next commit.
    replies: Vec<Reply>,
    closing: Vec<StreamId>,
    /// When each report came in that a waiting command answers.
    answered: Vec<Instant>,
    telemetry: Telemetry,
    /// What every request is told while storage fails, or another instance leads.
    outage: Option<ServiceError>,
    planning: bool,
    /// On the current tick.
    time_planned: Duration,
    next_tick: Instant,
    next_chores: Instant,
}

impl EngineLoop {
    /// Stores and publishes the starting state, or stands by. A standby reads the state too, so
    /// that one with the wrong layout is refused now and not on the day that it is needed.
    fn new(
        settings: Arc<Settings>,
        published: Arc<Published>,
        links: Arc<LinkRegistry>,
        mut store: Box<dyn Store>,
    ) -> Result<Self> {
        let led_by_another = try_to_lead(&settings, &mut *store)?;
        let mut engine_loop = Self {
            stored: StoredEngine::open(settings, published, store)?,
            links,
            feed: None,
            replies: Vec::new(),
            closing: Vec::new(),
            answered: Vec::new(),
            telemetry: Telemetry::default(),
            outage: None,
            planning: false,
            time_planned: Duration::ZERO,
            next_tick: Instant::now(),
            next_chores: Instant::now(),
        };
        engine_loop.stored.tell_time();
        match led_by_another {
            Some(error) => engine_loop.fail(error.into())?,
            None => engine_loop.flush()?,
        }
        Ok(engine_loop)
    }

    async fn run(mut self, mut inputs: Inputs, stopping: CancellationToken) -> Result<()> {
        let Inputs { jobs, link_events, .. } = &mut inputs;
        let mut yielded = 0;
        while !stopping.is_cancelled() {
            if self.planning {
                if link_events.len() > RUSH_OF_REPORTS && yielded < MAX_PLANNING_YIELDS {
                    yielded += 1;
                } else {
                    yielded = 0;
                    self.plan();
                }
            } else if self.next_alarm() > Instant::now() {
                tokio::select! {
                    biased;
                    Some(event) = link_events.recv() => self.take_link_event(event),
                    Some(job) = jobs.recv() => self.take_job(job),
                    () = stopping.cancelled() => {}
                    () = sleep_until(self.next_alarm()) => {}
                }
            }
            let until = Instant::now() + WORK_SLICE;
            while Instant::now() < until
                && let Ok(job) = jobs.try_recv()
            {
                self.take_job(job);
            }
            // Before the tick, so that a robot whose report is waiting here is not taken for silent.
            for _ in 0..REPORT_QUEUE {
                let Ok(event) = link_events.try_recv() else { break };
                self.take_link_event(event);
            }
            if let Err(error) = self.settle() {
                self.fail(error)?;
            }
        }
        self.links.close_all(Some(&shutting_down()));
        Ok(())
    }

    fn ticks(&self) -> bool {
        self.stored.settings.options.mode == Mode::Realtime && self.outage.is_none()
    }

    fn next_alarm(&self) -> Instant {
        if self.ticks() { self.next_tick.min(self.next_chores) } else { self.next_chores }
    }

    fn plan(&mut self) {
        let started = Instant::now();
        while self.planning && started.elapsed() < WORK_SLICE {
            self.planning = self.stored.engine.work();
        }
        self.time_planned += started.elapsed();
        if !self.planning {
            self.stored.is_view_stale = true;
            self.stored.published.metrics.tick.observe(self.time_planned.as_secs_f64());
        }
    }

    fn take_job(&mut self, job: Job) {
        match &self.outage {
            Some(refusal) => job.refuse(refusal.clone()),
            None => {
                self.stored.tell_time();
                self.replies.push(job.run(&mut self.stored));
            }
        }
    }

    fn take_link_event(&mut self, event: LinkEvent) {
        self.stored.tell_time();
        match event {
            LinkEvent::Opened(link, itineraries) => match (&self.outage, itineraries) {
                (Some(outage), _) => self.links.close(link, Some(outage)),
                (None, Some(itineraries)) => self.feed = Some(Feed::new(link, itineraries)),
                (None, None) => {}
            },
            LinkEvent::Report { report, received } => self.take_report(report, received),
            LinkEvent::DeviceReport(report) => self.take_device_report(report),
            LinkEvent::Detached(link, robot) => {
                if let Some(robot) = self.stored.engine.find_robot(&robot) {
                    self.stored.engine.detach(robot, link);
                }
            }
            LinkEvent::Noticed(robot, what) => {
                if let Some(robot) = self.stored.engine.find_robot(&robot).filter(|_| self.outage.is_none()) {
                    self.stored.engine.tell_operator(robot, &what);
                }
            }
            LinkEvent::Closed(link) => {
                self.stored.engine.disconnect(link);
                self.feed.take_if(|feed| feed.link == link);
                self.closing.push(link);
            }
        }
    }

    fn is_fed(&self, link: StreamId) -> bool {
        self.feed.as_ref().is_some_and(|feed| feed.link == link)
    }

    fn take_report(&mut self, mut report: Report, received: Instant) {
        let Some(attaches) = self.links.attach(report.stream, &report.robot) else { return };
        report.attaches = attaches;
        match self.check_driver(&report) {
            Ok(()) => self.answered.extend(self.stored.engine.report(&report).then_some(received)),
            // The fleet has changed, and the next itineraries say so.
            Err(_) if self.is_fed(report.stream) => {}
            Err(refusal) => {
                self.stored.engine.disconnect(report.stream);
                self.links.close(report.stream, Some(&refusal));
            }
        }
    }

    fn take_device_report(&mut self, report: DeviceReport) {
        let name = &self.stored.settings.site.layout.devices.get(report.device).name;
        if let Some(attaches) = self.links.attach(report.stream, name) {
            self.stored.engine.report_device(&DeviceReport { attaches, ..report });
        }
    }

    /// Whether the report's link may drive its robot. A second driver would free nodes that the real vehicle is on.
    fn check_driver(&self, report: &Report) -> Result<(), ServiceError> {
        let (engine, has_broker) = (&self.stored.engine, self.stored.settings.has_broker);
        if !report.attaches && !has_broker {
            return Ok(());
        }
        match engine.find_robot(&report.robot) {
            None if report.attaches => Err(no_robot(ErrorKind::NotFound, "robot_id", &report.robot)),
            Some(robot) if has_broker && engine.speaks_vda5050(robot) != self.is_fed(report.stream) => {
                let cause = format!("robot {} is driven over MQTT, as its type says", report.robot);
                Err(in_field(ErrorKind::FailedPrecondition, "robot_id", cause))
            }
            _ => Ok(()),
        }
    }

    /// Lets out what the inputs led to, then starts what the clock says is due.
    fn settle(&mut self) -> Result<()> {
        if self.outage.is_none() {
            self.flush()?;
        }
        let now = Instant::now();
        if now >= self.next_chores {
            self.next_chores = now + CHORE_INTERVAL;
            if self.outage.is_some() {
                self.recover()?;
            } else if self.stored.prune()? {
                self.next_chores = now + WORK_SLICE;
            }
        }
        // Ticks are never skipped: when planning overruns, plan time runs slow instead.
        let now = Instant::now();
        if self.ticks() && !self.planning && now >= self.next_tick {
            self.next_tick = (self.next_tick + self.stored.settings.tick).max(now);
            self.stored.tell_time();
            self.stored.engine.begin_tick(self.stored.engine.now() + 1);
            self.planning = true;
            self.time_planned = now.elapsed();
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StoreError> {
        let stale = std::mem::take(&mut self.stored.is_view_stale) || self.stored.stepped;
        let mut effects = self.stored.commit()?;
        let engine = &mut self.stored.engine;
        let mut cut_off = Vec::new();
        let metrics = &self.stored.published.metrics;
        metrics.commands.inc_by(effects.commands.len() as u64);
        let fed_link = self.feed.as_ref().map(|feed| feed.link);
        if let Some(feed) = &mut self.feed {
            feed.post(engine, &effects);
        }
        for command in effects.take_commands().filter(|command| Some(command.stream) != fed_link) {
            let link = command.stream;
            if !self.links.send(command) {
                cut_off.push(link);
            }
        }
        for command in effects.take_device_commands() {
            let link = command.stream;
            if !self.links.send_to_device(command) {
                cut_off.push(link);
            }
        }
        for received in self.answered.drain(..) {
            metrics.report_to_command.observe(received.elapsed().as_secs_f64());
        }
        self.telemetry.record(engine, &effects, metrics, self.stored.settings.tick);
        self.stored.published.publish(engine, &effects, stale);
        for reply in self.replies.drain(..) {
            reply.send(Ok(()));
        }
        for link in self.closing.drain(..) {
            self.links.close(link, None);
        }
        for link in cut_off {
            engine.disconnect(link);
        }
        Ok(())
    }

    /// Nothing that was decided since the last commit has been seen by anyone. If that commit went
    /// through after all, it is found in the store later. Returns the error if waiting cannot help.
    fn fail(&mut self, error: anyhow::Error) -> Result<()> {
        let is_stale = self.stored.settings.storage.is_shared();
        let outage = match error.downcast_ref() {
            Some(StoreError::LedBy(leader)) => {
                Outage { reason: error.to_string(), is_stale, leader: Some(leader.clone()) }
            }
            // An instance that cannot carry on from the data must not keep another from leading.
            Some(StoreError::Damaged(_) | StoreError::TooNew { .. }) | None if is_stale => return Err(error),
            _ => Outage { reason: format!("storage has failed: {error:#}"), is_stale, leader: None },
        };
        let refusal = outage.error();
        let before = self.stored.published.outage.send_replace(Some(outage.clone()));
        let is_logged = before.is_some_and(|before| before.leader == outage.leader);
        match &outage.leader {
            _ if is_logged => {}
            Some(leader) => tracing::info!(leader, "{}", outage.reason),
            None => {
                self.stored.published.metrics.store_failures.inc();
                tracing::error!(
                    "{}; no move is granted and nothing is acknowledged until it works again",
                    outage.reason
                );
            }
        }
        for reply in self.replies.drain(..) {
            reply.send(Err(refusal.clone()));
        }
        self.closing.clear();
        self.feed = None;
        self.answered.clear();
        self.links.close_all(Some(&refusal));
        self.outage = Some(refusal);
        self.planning = false;
        self.next_chores = Instant::now() + if is_stale { STANDBY_INTERVAL } else { CHORE_INTERVAL };
        Ok(())
    }

    /// As after a restart. Storing the whole fleet again proves that writes work.
    fn recover(&mut self) -> Result<()> {
        self.stored.store.lead(self.stored.settings.address.as_str())?;
        self.stored.reload()?;
        self.stored.prune()?;
        self.flush()?;
        self.outage = None;
        self.stored.published.outage.send_replace(None);
        tracing::info!(
            "{}",
            if self.stored.settings.storage.is_shared() { "this instance leads" } else { "storage works again" }
        );
        Ok(())
    }
}
