//! The tasks of a run and when they are released.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use crate::dispatch::{MAX_DWELL, TaskSpec};
use crate::layout::{Call, NodeId, Site};

/// The paper releases tasks at ticks 0 to 300.
pub const PAPER_RELEASE_TICKS: u64 = 301;
/// Idle ticks are simulated too, so a mistyped release tick must not run for days.
pub const MAX_RELEASE_TICK: u64 = 100_000_000;
pub const MAX_RATE: f64 = 100_000.0;
const MAX_BACKLOG: u64 = 1_000_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Order {
    /// Its place in the file.
    pub place: usize,
    pub release: u64,
    pub spec: Arc<TaskSpec>,
}

/// Orders in the order of their release.
pub struct Workload {
    pub orders: Box<dyn Iterator<Item = Order> + Send>,
    /// `u64::MAX` if they have no end.
    pub count: u64,
    /// With it, the orders' own release ticks do not count.
    pub backlog: Option<Backlog>,
}

/// A run of fixed length, in which each delivery releases the next task.
#[derive(Debug, Clone, Copy)]
pub struct Backlog {
    pub open_tasks: u64,
    pub ticks: u64,
    /// The first of those, which the tasks per hour leave out.
    pub warm_up: u64,
}

impl Backlog {
    fn checked(self) -> Result<Self> {
        let Self { open_tasks, ticks, .. } = self;
        ensure!(
            (1..=MAX_BACKLOG).contains(&open_tasks),
            "the backlog must be from 1 to {MAX_BACKLOG} tasks, not {open_tasks}"
        );
        ensure!(
            (1..=MAX_RELEASE_TICK).contains(&ticks),
            "a backlog is kept for 1 to {MAX_RELEASE_TICK} ticks, not {ticks}"
        );
        Ok(self)
    }
}

impl Workload {
    pub fn listed(mut orders: Vec<Order>) -> Self {
        orders.sort_by_key(|order| order.release);
        Self { count: orders.len() as u64, orders: Box::new(orders.into_iter()), backlog: None }
    }

    pub fn listed_backlog(mut orders: Vec<Order>, backlog: Backlog) -> Result<Self> {
        orders.sort_by_key(|order| order.place);
        Ok(Self { count: orders.len() as u64, orders: Box::new(orders.into_iter()), backlog: Some(backlog.checked()?) })
    }

    /// The same seed gives the same tasks as at any rate.
    pub fn drawn_backlog(site: &Site, backlog: Backlog, seed: u64) -> Result<Self> {
        let mut draw = Draw::new(site, seed)?;
        let orders = Box::new((0..).map(move |place| draw.order(place, 0)));
        Ok(Self { count: u64::MAX, orders, backlog: Some(backlog.checked()?) })
    }

    /// Gives every stop this many ticks.
    pub fn with_dwell(self, dwell: u32) -> Result<Self> {
        ensure!(dwell <= MAX_DWELL, "the dwell must be at most {MAX_DWELL} ticks, not {dwell}");
        let lengthen = move |mut order: Order| {
            for stop in &mut Arc::make_mut(&mut order.spec).stops {
                stop.dwell = dwell;
            }
            order
        };
        Ok(Self { orders: Box::new(self.orders.map(lengthen)), ..self })
    }

    /// The paper's sampling: each tick releases the whole part of `rate`, and one more task with
    /// the probability of the rest. Pickup and delivery are uniform and differ.
    pub fn drawn(site: &Site, rate: f64, release_ticks: u64, seed: u64) -> Result<Self> {
        ensure!(
            rate > 0.0 && rate <= MAX_RATE,
            "the rate must be above 0 and at most {MAX_RATE} tasks per tick, not {rate}"
        );
        ensure!(release_ticks <= MAX_RELEASE_TICK, "tasks can be released for at most {MAX_RELEASE_TICK} ticks");
        let mut draw = Draw::new(site, seed)?;
        let counts = draw.counts.clone();
        let releases = move || {
            let mut counts = counts.clone();
            (0..release_ticks).flat_map(move |tick| {
                std::iter::repeat_n(tick, rate as usize + usize::from(counts.f64() < rate.fract()))
            })
        };
        let orders = Box::new(releases().enumerate().map(move |(place, release)| draw.order(place, release)));
        Ok(Self { count: releases().count() as u64, orders, backlog: None })
    }
}

/// How many tasks are drawn in search of one that the lanes' rules allow.
const MOST_DRAWS: usize = 10_000;

struct Draw {
    nodes: Vec<NodeId>,
    places: Rng,
    /// For how many tasks each tick releases.
    counts: Rng,
    /// Where some robots may not use every lane: the site, and a task that they can do.
    restricted: Option<(Site, [NodeId; 2])>,
    /// The first tasks. Where lifts are operated, one goes to each level, so that a short run leaves none out.
    first: Vec<[NodeId; 2]>,
}

impl Draw {
    fn new(site: &Site, seed: u64) -> Result<Self> {
        let nodes = site.task_nodes();
        ensure!(nodes.len() >= 2, "drawing tasks needs two task nodes, and the layout has {}", nodes.len());
        // The same seed draws the Havens; another stream keeps the two independent.
        let mut places = Rng::with_seed(seed).fork();
        let counts = places.fork();
        let mut draw = Self { nodes, places, counts, restricted: None, first: Vec::new() };
        if site.support.ranges().any() {
            let pair = draw_servable_pair(site, &draw.nodes, &mut draw.places.clone());
            let pair = pair.context("no task could be drawn that a robot can do on the lanes that it may use")?;
            draw.restricted = Some((site.clone(), pair));
        }
        if site.layout.devices.ids().any(|device| site.layout.devices.get(device).is_lift()) {
            draw.first = draw_one_per_level(site, &draw.nodes, &mut draw.places);
        }
        Ok(draw)
    }

    fn order(&mut self, place: usize, release: u64) -> Order {
        let [pickup, delivery] = match &self.restricted {
            _ if place < self.first.len() => self.first[place],
            Some((site, known)) => draw_servable_pair(site, &self.nodes, &mut self.places).unwrap_or(*known),
            None => draw_pair(&self.nodes, &mut self.places),
        };
        let spec = TaskSpec::transport(&format!("t{place}"), pickup, delivery);
        Order { place, release, spec: Arc::new(spec) }
    }
}

fn draw_pair(nodes: &[NodeId], rng: &mut Rng) -> [NodeId; 2] {
    let pickup = rng.usize(..nodes.len());
    [nodes[pickup], nodes[(pickup + rng.usize(1..nodes.len())) % nodes.len()]]
}

fn draw_servable_pair(site: &Site, nodes: &[NodeId], rng: &mut Rng) -> Option<[NodeId; 2]> {
    let mut pairs = (0..MOST_DRAWS).map(|_| draw_pair(nodes, rng));
    pairs.find(|&[pickup, delivery]| site.can_serve(Call::transport(pickup, delivery).into_iter()))
}

/// On a level without any of `nodes`, the delivery is at any node that takes tasks.
fn draw_one_per_level(site: &Site, nodes: &[NodeId], rng: &mut Rng) -> Vec<[NodeId; 2]> {
    let by_level = |nodes: &[NodeId]| {
        let mut levels = BTreeMap::<_, Vec<_>>::new();
        for &node in nodes.iter().filter(|&&node| site.layout.takes_tasks(&site.support, node)) {
            levels.entry(site.layout.projection.level(node)).or_default().push(node);
        }
        levels
    };
    let mut levels = by_level(site.support.nodes());
    levels.extend(by_level(nodes));
    let draw = |level: Vec<NodeId>| {
        let mut pairs = (0..MOST_DRAWS).map(|_| [nodes[rng.usize(..nodes.len())], level[rng.usize(..level.len())]]);
        pairs.find(|&[from, to]| from != to && site.can_serve(Call::transport(from, to).into_iter()))
    };
    levels.into_values().filter_map(draw).collect()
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
