//! The tasks of a run and when they are released.

use std::sync::Arc;

use anyhow::{Result, ensure};
use fastrand::Rng;

use crate::dispatch::TaskSpec;
use crate::layout::{NodeId, Site};

/// The paper releases tasks at ticks 0 to 300.
pub const PAPER_RELEASE_TICKS: u64 = 301;
/// Idle ticks are simulated too, so a mistyped release tick must not run for days.
pub const MAX_RELEASE_TICK: u64 = 100_000_000;
pub const MAX_RATE: f64 = 100_000.0;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Order {
    /// Its place in the file.
    pub place: usize,
    pub release: u64,
    pub spec: Arc<TaskSpec>,
}

/// Orders by release tick.
pub struct Workload {
    pub orders: Box<dyn Iterator<Item = Order> + Send>,
    pub count: u64,
}

impl Workload {
    pub fn listed(mut orders: Vec<Order>) -> Self {
        orders.sort_by_key(|order| order.release);
        Self { count: orders.len() as u64, orders: Box::new(orders.into_iter()) }
    }

    /// The paper's sampling: each tick releases the whole part of `rate`, and one more task with
    /// the probability of the rest. Pickup and delivery are uniform and differ.
    pub fn drawn(site: &Site, rate: f64, release_ticks: u64, seed: u64) -> Result<Self> {
        ensure!(
            rate > 0.0 && rate <= MAX_RATE,
            "the rate must be above 0 and at most {MAX_RATE} tasks per tick, not {rate}"
        );
        ensure!(release_ticks <= MAX_RELEASE_TICK, "tasks can be released for at most {MAX_RELEASE_TICK} ticks");
        let nodes = site.task_nodes();
        ensure!(nodes.len() >= 2, "drawing tasks needs two task nodes, and the layout has {}", nodes.len());
        // The same seed draws the Havens; another stream keeps the two independent.
        let mut places = Rng::with_seed(seed).fork();
        let counts = places.fork();
        let releases = move || {
            let mut counts = counts.clone();
            (0..release_ticks).flat_map(move |tick| {
                std::iter::repeat_n(tick, rate as usize + usize::from(counts.f64() < rate.fract()))
            })
        };
        let order = move |(place, release)| {
            let (pickup, delivery) = draw_pair(&nodes, &mut places);
            Order { place, release, spec: Arc::new(TaskSpec::transport(&format!("t{place}"), pickup, delivery)) }
        };
        Ok(Self { count: releases().count() as u64, orders: Box::new(releases().enumerate().map(order)) })
    }
}

fn draw_pair(nodes: &[NodeId], rng: &mut Rng) -> (NodeId, NodeId) {
    let pickup = rng.usize(..nodes.len());
    (nodes[pickup], nodes[(pickup + rng.usize(1..nodes.len())) % nodes.len()])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::testing::builtin_site;

    #[test]
    fn drawn_tasks_follow_the_papers_rule() {
        let site = builtin_site("tree", 5, 0);
        assert_eq!(Workload::drawn(&site, 3.0, PAPER_RELEASE_TICKS, 1).unwrap().count, 903);
        let workload = Workload::drawn(&site, 1.25, 4_000, 1).unwrap();
        let orders: Vec<_> = workload.orders.collect();
        assert_eq!(orders.len() as u64, workload.count);
        assert!((4_900..5_100).contains(&orders.len()));
        assert!(orders.chunk_by(|a, b| a.release == b.release).all(|tick| tick.len() <= 2));
        assert!(orders.iter().all(|order| order.spec.stops[0].node != order.spec.stops[1].node));
        for rate in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            assert!(Workload::drawn(&site, rate, 10, 1).is_err());
        }
    }
}
