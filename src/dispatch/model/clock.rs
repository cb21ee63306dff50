//! Plan time beside wall-clock time. The engine reads no clock: it is told the time.

use serde::{Deserialize, Serialize};

use crate::routing::Tick;

/// A time that a caller names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Moment {
    Tick(u64),
    UnixMs(u64),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Clock {
    pub now: Tick,
    /// `None` where a simulator owns the time.
    pub unix_ms: Option<u64>,
    pub tick_ms: f64,
}

impl Clock {
    /// Negative once it has passed.
    pub fn ticks_until(&self, moment: Moment) -> i64 {
        const FARTHEST: f64 = 1e15;
        let ticks = match moment {
            Moment::Tick(tick) => tick as f64 - self.now.0 as f64,
            Moment::UnixMs(ms) => (ms as f64 - self.unix_ms.unwrap_or(0) as f64) / self.tick_ms.max(1.0),
        };
        ticks.ceil().clamp(-FARTHEST, FARTHEST) as i64
    }

    pub fn unix_ms_at(&self, tick: Tick) -> Option<u64> {
        Some(self.unix_ms? + (f64::from(tick.since(self.now)) * self.tick_ms) as u64)
    }
}
