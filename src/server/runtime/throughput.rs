//! Recent deliveries, for the floor view.

use std::collections::VecDeque;

use crate::tuning::service::{THROUGHPUT_PERIOD_TICKS, THROUGHPUT_PERIODS};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize)]
pub struct Period {
    pub ticks: u64,
    pub delivered: u64,
    /// The sum of their service times.
    pub service_ticks: u64,
}

#[derive(Debug, Default)]
pub struct Throughput {
    /// The oldest first.
    pub periods: VecDeque<Period>,
    tick: u64,
}

impl Throughput {
    /// Any jump in time, as after a reset or a takeover, starts the record afresh.
    pub fn advance(&mut self, tick: u64) {
        let passed = tick.checked_sub(self.tick).filter(|&passed| passed <= THROUGHPUT_PERIOD_TICKS);
        self.tick = tick;
        if passed.is_none() {
            self.periods.clear();
        }
        if self.periods.back().is_none_or(|last| last.ticks >= THROUGHPUT_PERIOD_TICKS) {
            self.periods.push_back(Period::default());
            self.periods.drain(..self.periods.len().saturating_sub(THROUGHPUT_PERIODS));
        }
        if let Some(last) = self.periods.back_mut() {
            last.ticks += passed.unwrap_or(0);
        }
    }

    pub fn count(&mut self, service_ticks: u64) {
        if let Some(last) = self.periods.back_mut() {
            last.delivered += 1;
            last.service_ticks += service_ticks;
        }
    }
}
