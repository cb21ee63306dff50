//! The physical floor of a simulated fleet. It owes nothing to the service, so it can catch it out.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

/// How many delivered loads are remembered in order to notice a second delivery.
const DELIVERIES_KEPT: usize = 100_000;

/// What a simulated fleet has done so far.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Tally {
    /// Moves begun.
    pub moves: u64,
    /// Loads put down at a delivery node.
    pub deliveries: u64,
    /// Deliveries made a second time. Must be 0.
    pub repeated_deliveries: u64,
    /// Moves into a node that another robot was on, entering or still leaving. Must be 0.
    pub collisions: u64,
    /// How often a battery ran flat. A robot on gRPC then reports a fault.
    pub flat_batteries: u64,
    /// Streams, and connections to a broker, that broke.
    pub disconnections: u64,
    /// Messages that a VDA 5050 vehicle refused.
    pub rejections: u64,
    /// The median time from a report to its command, or a state to its order, when the way was clear, in milliseconds.
    pub latency_p50_ms: f64,
    /// The 99th percentile of that time.
    pub latency_p99_ms: f64,
    /// The longest such time.
    pub latency_max_ms: f64,
}

#[derive(Debug, Default)]
pub struct PhysicalFloor {
    pub tally: Tally,
    /// The last one that was logged.
    pub refusal: Option<tonic::Code>,
    /// Whether the broker's loss has been logged since a vehicle last connected.
    pub misses_broker: bool,
    /// How many robots take up each node.
    occupied: HashMap<String, u32>,
    delivered: HashSet<(String, u32)>,
    delivery_order: VecDeque<(String, u32)>,
    microseconds: Option<Histogram<u64>>,
}

#[derive(Debug, Clone, Default)]
pub struct SharedFloor(Arc<Mutex<PhysicalFloor>>);

impl SharedFloor {
    pub fn lock(&self) -> MutexGuard<'_, PhysicalFloor> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl PhysicalFloor {
    pub fn enter(&mut self, node: &str) {
        let robots = self.occupied.entry(node.into()).or_default();
        self.tally.collisions += u64::from(*robots > 0);
        *robots += 1;
    }

    pub fn set_out(&mut self, to: &str) {
        self.enter(to);
        self.tally.moves += 1;
    }

    pub fn leave(&mut self, node: &str) {
        if let Some(robots) = self.occupied.get_mut(node) {
            *robots -= 1;
        }
    }

    pub fn put_down(&mut self, task: &str, stop: u32) {
        let delivery = (task.to_owned(), stop);
        self.tally.deliveries += 1;
        self.tally.repeated_deliveries += u64::from(!self.delivered.insert(delivery.clone()));
        self.delivery_order.push_back(delivery);
        if self.delivery_order.len() > DELIVERIES_KEPT
            && let Some(oldest) = self.delivery_order.pop_front()
        {
            self.delivered.remove(&oldest);
        }
    }

    pub fn record_latency(&mut self, latency: Duration) {
        if self.microseconds.is_none() {
            self.microseconds = Histogram::new(3).ok();
        }
        if let Some(times) = &mut self.microseconds {
            *times += latency.as_micros() as u64;
        }
    }

    pub fn forget_latencies(&mut self) {
        self.microseconds = None;
    }

    pub fn tally(&self) -> Tally {
        let quantile =
            |share| self.microseconds.as_ref().map_or(0.0, |times| times.value_at_quantile(share) as f64 / 1e3);
        Tally {
            latency_p50_ms: quantile(0.5),
            latency_p99_ms: quantile(0.99),
            latency_max_ms: quantile(1.0),
            ..self.tally.clone()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_node_and_a_second_delivery_are_counted() {
        let mut floor = PhysicalFloor::default();
        floor.enter("a");
        floor.leave("a");
        floor.enter("a");
        floor.put_down("task", 1);
        assert_eq!((floor.tally.collisions, floor.tally.repeated_deliveries), (0, 0));
        floor.enter("a");
        floor.put_down("task", 1);
        assert_eq!((floor.tally.collisions, floor.tally.repeated_deliveries), (1, 1));
    }
}
