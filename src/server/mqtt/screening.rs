//! Messages that are not used: those beyond a vehicle's allowance, and the record of all others.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::server::limits::{MAX_VEHICLE_MESSAGES_PER_SECOND, MQTT_MESSAGE_UNIT_BYTES};
use crate::server::runtime::printable;
use crate::server::telemetry::metrics::Metrics;
use crate::tuning::service::COMPLAINT_INTERVAL;

/// How long operators are still shown a complaint that has not come again.
const SHOWN_FOR: Duration = Duration::from_secs(60);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    Malformed,
    Oversized,
    Flooding,
    Stale,
    UnknownNode,
}

impl Flaw {
    pub const ALL: [Flaw; 5] = [Flaw::Malformed, Flaw::Oversized, Flaw::Flooding, Flaw::Stale, Flaw::UnknownNode];

    pub fn label(self) -> &'static str {
        match self {
            Flaw::Malformed => "malformed",
            Flaw::Oversized => "oversized",
            Flaw::Flooding => "flooding",
            Flaw::Stale => "stale",
            Flaw::UnknownNode => "unknown_node",
        }
    }
}

/// A second's worth of messages may come at once.
#[derive(Debug, Default)]
pub struct Allowance {
    /// When all that it has admitted would have come at the steady rate.
    spent_until: Option<Instant>,
}

impl Allowance {
    pub fn admits(&mut self, bytes: usize, now: Instant) -> bool {
        let second = Duration::from_secs(1);
        let spent_until = self.spent_until.map_or(now, |until| until.max(now));
        let has_room = spent_until < now + second;
        if has_room {
            let units = 1 + (bytes / MQTT_MESSAGE_UNIT_BYTES) as u32;
            self.spent_until = Some(spent_until + second * units / MAX_VEHICLE_MESSAGES_PER_SECOND);
        }
        has_room
    }
}

/// Those about one vehicle.
#[derive(Debug, Default)]
pub struct Complaints(BTreeMap<Flaw, Complaint>);

#[derive(Debug)]
struct Complaint {
    cause: String,
    logged_at: Instant,
    unlogged: u64,
}

impl Complaints {
    pub fn add(&mut self, robot: &str, flaw: Flaw, cause: impl FnOnce() -> String, metrics: &Metrics, now: Instant) {
        metrics.mqtt_unusable.with_label_values(&[flaw.label()]).inc();
        match self.0.get_mut(&flaw) {
            Some(known) if now < known.logged_at + COMPLAINT_INTERVAL => known.unlogged += 1,
            known => {
                let (cause, unlogged) = (printable(&cause()), known.map_or(0, |known| known.unlogged));
                tracing::warn!(robot, cause = flaw.label(), unlogged, "robot {robot} {cause}");
                self.0.insert(flaw, Complaint { cause, logged_at: now, unlogged: 0 });
            }
        }
    }

    pub fn recent(&self, now: Instant) -> impl Iterator<Item = String> {
        self.0.values().filter(move |it| now < it.logged_at + SHOWN_FOR).map(|it| it.cause.clone())
    }
}
