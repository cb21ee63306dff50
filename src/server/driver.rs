//! The loop that owns the engine: take inputs, commit, let the effects out, plan a little.

use std::time::Duration;

use tokio::sync::mpsc::Receiver;
use tokio::time::{Instant, sleep_until};
use tokio_util::sync::CancellationToken;
use tonic::Status;

use super::convert;
use super::desk::Desk;
use super::errors::shutting_down;
use super::handle::{Job, Reply, Traffic};
use super::limits::REPORT_QUEUE;
use super::outlets::Outlets;
use crate::dispatch::{Mode, StreamId};
use crate::store::StoreError;

/// How long planning or calls may keep a report waiting.
const SLICE: Duration = Duration::from_millis(2);
/// Planning gives up its turn while more reports than this are waiting, but not for ever.
const RUSH_OF_REPORTS: usize = 16;
const MOST_YIELDS: u32 = 4;
/// Between prunings, and between attempts to come back from an outage.
const CHORE_INTERVAL: Duration = Duration::from_millis(500);

pub struct Driver {
    desk: Desk,
    outlets: Outlets,
    /// These wait for the next commit.
    replies: Vec<Reply>,
    closing: Vec<(StreamId, Option<Status>)>,
    /// What every request is told while storage fails.
    outage: Option<Status>,
    planning: bool,
    next_tick: Instant,
    next_chores: Instant,
}

impl Driver {
    /// Stores and publishes the starting state.
    pub fn new(desk: Desk) -> Result<Self, StoreError> {
        let (outlets, replies, closing) = Default::default();
        let (next_tick, next_chores) = (Instant::now(), Instant::now());
        let mut driver =
            Self { desk, outlets, replies, closing, outage: None, planning: false, next_tick, next_chores };
        driver.desk.tell_time();
        driver.flush()?;
        Ok(driver)
    }

    pub async fn run(mut self, mut traffic: Receiver<Traffic>, mut jobs: Receiver<Job>, stopping: CancellationToken) {
        let mut yielded = 0;
        while !stopping.is_cancelled() {
            if self.planning {
                yielded = if traffic.len() > RUSH_OF_REPORTS && yielded < MOST_YIELDS { yielded + 1 } else { 0 };
                if yielded == 0 {
                    self.plan();
                }
            } else if self.next_alarm() > Instant::now() {
                tokio::select! {
                    biased;
                    Some(message) = traffic.recv() => self.take_traffic(message),
                    Some(job) = jobs.recv() => self.take_job(job),
                    () = stopping.cancelled() => {}
                    () = sleep_until(self.next_alarm()) => {}
                }
            }
            let until = Instant::now() + SLICE;
            while let Some(job) = (Instant::now() < until).then(|| jobs.try_recv().ok()).flatten() {
                self.take_job(job);
            }
            // Before the tick, so that a robot whose report is waiting here is not taken for silent.
            std::iter::from_fn(|| traffic.try_recv().ok())
                .take(REPORT_QUEUE)
                .for_each(|message| self.take_traffic(message));
            if let Err(error) = self.settle() {
                self.fail(&error);
            }
        }
        self.outlets.close_all(&shutting_down());
    }

    fn ticks(&self) -> bool {
        self.desk.config.options.mode == Mode::Realtime && self.outage.is_none()
    }

    fn next_alarm(&self) -> Instant {
        if self.ticks() { self.next_tick.min(self.next_chores) } else { self.next_chores }
    }

    fn plan(&mut self) {
        let until = Instant::now() + SLICE;
        while self.planning && Instant::now() < until {
            self.planning = self.desk.engine.work();
        }
        self.desk.all_stale |= !self.planning;
    }

    fn take_job(&mut self, job: Job) {
        match &self.outage {
            Some(status) => job(Err(status.clone()))(Ok(())),
            None => {
                self.desk.tell_time();
                self.replies.push(job(Ok(&mut self.desk)));
            }
        }
    }

    fn take_traffic(&mut self, message: Traffic) {
        self.desk.tell_time();
        match message {
            Traffic::Open(_, outlet) if self.outage.is_some() => outlet.close(self.outage.clone()),
            Traffic::Open(stream, outlet) => self.outlets.open(stream, outlet),
            Traffic::Report(report) if self.outlets.admit(report.stream, report.attaches) => {
                self.desk.engine.report(&report)
            }
            Traffic::Report(_) => {}
            Traffic::Close(stream, status) => {
                self.desk.engine.disconnect(stream);
                self.closing.push((stream, status));
            }
        }
    }

    /// Lets out what the inputs led to, then starts what the clock says is due.
    fn settle(&mut self) -> anyhow::Result<()> {
        if self.outage.is_none() {
            self.flush()?;
        }
        let now = Instant::now();
        if now >= self.next_chores {
            self.next_chores = now + CHORE_INTERVAL;
            if self.outage.is_some() {
                self.recover()?;
            } else if self.desk.prune()? {
                self.next_chores = now + SLICE;
            }
        }
        // Ticks are never skipped: when planning overruns, plan time runs slow instead.
        if self.ticks() && !self.planning && now >= self.next_tick {
            self.next_tick = (self.next_tick + self.desk.config.tick).max(now);
            self.desk.tell_time();
            self.desk.engine.begin_tick(self.desk.engine.now() + 1);
            self.planning = true;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<(), StoreError> {
        let stale = std::mem::take(&mut self.desk.all_stale) || self.desk.stepped;
        let effects = self.desk.commit()?;
        let engine = &mut self.desk.engine;
        let mut cut_off = Vec::new();
        for dispatch in &effects.commands {
            if !self.outlets.send(dispatch.stream, convert::command(engine, dispatch)) {
                cut_off.push(dispatch.stream);
            }
        }
        self.desk.board.publish(engine, effects, stale);
        self.replies.drain(..).for_each(|reply| reply(Ok(())));
        self.closing.drain(..).for_each(|(stream, status)| self.outlets.close(stream, status));
        cut_off.into_iter().for_each(|stream| engine.disconnect(stream));
        Ok(())
    }

    /// Nothing that was decided since the last commit has been seen by anyone, and none of it will be.
    fn fail(&mut self, error: &anyhow::Error) {
        let reason = format!("storage has failed: {error:#}");
        if self.outage.is_none() {
            tracing::error!("{reason}; no move is granted and nothing is acknowledged until it works again");
        }
        let status = Status::unavailable(&reason);
        self.desk.board.outage.send_replace(Some(reason));
        self.replies.drain(..).for_each(|reply| reply(Err(status.clone())));
        self.closing.clear();
        self.outlets.close_all(&status);
        (self.outage, self.planning) = (Some(status), false);
        self.next_chores = Instant::now() + CHORE_INTERVAL;
    }

    /// As after a restart. Storing the whole fleet again proves that writes work.
    fn recover(&mut self) -> anyhow::Result<()> {
        self.desk.reload()?;
        self.desk.prune()?;
        self.flush()?;
        self.outage = None;
        self.desk.board.outage.send_replace(None);
        tracing::info!("storage works again");
        Ok(())
    }
}
