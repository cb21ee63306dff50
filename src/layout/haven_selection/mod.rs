//! Choosing Havens so that the layout stays Haven-Reachable: at random, as many as fit, or near to a given set.

mod quiet;
mod typed;
mod wishes;

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use fastrand::Rng;

use super::formats::text::counted;
use super::{Direction, Layout, NodeId, Regions, Support, VehicleId};

pub use quiet::quiet_advice;
pub use typed::{draw_for_types, propose_for_types};
pub use wishes::place_near_wishes;

/// Each check walks the whole graph. This many node visits bound a hopeless draw to seconds.
const WORK_LIMIT: usize = 200_000_000;
/// Advice is given unasked, so it gets less.
const ADVICE_WORK_LIMIT: usize = 3_000_000;
const ORDERS_TRIED: usize = 8;

/// The fleet does not fit. Ask for fewer robots, or mark more Haven candidates.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error(
    "{} not fit: Havens were found for {placed}, among {}",
    if *wanted == 1 { "1 robot does".into() } else { format!("{wanted} robots do") },
    counted(candidates, "candidate")
)]
pub struct DrawError {
    pub wanted: usize,
    pub placed: usize,
    pub candidates: usize,
}

/// How the Havens for a number of robots are chosen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Placement {
    #[default]
    Random,
    /// Where traffic is least.
    Quiet,
}

impl Placement {
    pub fn havens(self, layout: &Layout, count: usize, seed: u64) -> Result<Vec<NodeId>, DrawError> {
        match self {
            Placement::Random => draw_havens(layout, count, seed),
            Placement::Quiet => quiet::quiet_havens(layout, count, seed),
        }
    }
}

/// Which sets of Havens a search accepts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Rules {
    /// Stored sites depend on what a seed draws, so these rules, and the searches under them, never change.
    Frozen,
    /// For advice and stand-in fleets: the task area keeps to the level that is worked on, and lift cabins stay free.
    Advised,
}

impl Rules {
    fn support(self, layout: &Layout, havens: &[NodeId]) -> Option<Support> {
        self.support_for(layout, havens, &[])
    }

    fn support_for(self, layout: &Layout, havens: &[NodeId], vehicles: &[VehicleId]) -> Option<Support> {
        let support = match self {
            Rules::Frozen => Support::on_any_level(layout, havens),
            Rules::Advised => Support::of(layout, havens),
        };
        support.filter(|support| support.suits(layout, havens, vehicles))
    }

    /// Stored sites have Havens in the cabins of lifts that are not operated.
    fn may_use(self, layout: &Layout, node: NodeId) -> bool {
        let is_idle_cabin = layout.is_cabin(node) && layout.devices.lift_at(node).is_none();
        layout.allows_stopping(node) || (self == Rules::Frozen && is_idle_cabin)
    }
}

/// Draws `count` Havens from the layout's candidates, or from all nodes if it marks none.
/// They come back in the layout's order. Up to [`room_for_robots`], this succeeds with any seed.
pub fn draw_havens(layout: &Layout, count: usize, seed: u64) -> Result<Vec<NodeId>, DrawError> {
    draw_sparing_endpoints(layout, count, seed).or_else(|error| {
        let room = sure_havens(layout);
        let Some(sure) = room.get(..count) else {
            return Err(DrawError { placed: error.placed.max(room.len()), ..error });
        };
        let mut shuffled = room.clone();
        Rng::with_seed(seed).shuffle(&mut shuffled);
        let endpoints = BTreeSet::from_iter(&layout.endpoints);
        shuffled.sort_by_key(|node| (layout.is_charger(*node), endpoints.contains(node)));
        shuffled.truncate(count);
        let mut havens = if holds_tasks(layout, &shuffled) { shuffled } else { sure.to_vec() };
        havens.sort_unstable();
        Ok(havens)
    })
}

/// The same draw, but it fails rather than leave fewer than two endpoints for tasks.
pub fn draw_sparing_endpoints(layout: &Layout, count: usize, seed: u64) -> Result<Vec<NodeId>, DrawError> {
    let mut order = candidates(layout);
    let mut rng = Rng::with_seed(seed);
    rng.shuffle(&mut order);
    order.sort_by_key(|&node| layout.is_charger(node));
    let mut draw = Selection::new(layout, Rules::Frozen, count, WORK_LIMIT);
    if count <= order.len() {
        // Unless the layout's author chose the candidates, first try those that cost no other node.
        let whole = Rules::Frozen.support(layout, &[]).filter(|_| layout.haven_candidates.is_empty());
        let passed_over = draw.take_from(&order, whole.map(|support| support.nodes().len()));
        draw.take_from(&passed_over, None);
    }
    let drawn = draw.havens.len();
    if drawn < count {
        // An early Haven can shut out several later ones, while a part of a full set nearly always fits.
        let mut most = most_havens(layout);
        rng.shuffle(&mut most);
        most.sort_by_key(|&node| layout.is_charger(node));
        draw = Selection::new(layout, Rules::Frozen, count, WORK_LIMIT);
        draw.take_from(&most, None);
    }
    match draw.finish() {
        havens if havens.len() == count => Ok(havens),
        havens => Err(DrawError { wanted: count, placed: drawn.max(havens.len()), candidates: order.len() }),
    }
}

/// As many Havens as a short search finds, that leave two endpoints for tasks.
pub fn most_havens(layout: &Layout) -> Vec<NodeId> {
    pack_havens(layout, Rules::Frozen)
}

/// How many robots [`draw_havens`] is sure to place. It may manage more.
pub fn room_for_robots(layout: &Layout) -> usize {
    sure_havens(layout).len()
}

/// Candidates, in an order in which any number of the first ones work as Havens. Stored sites depend on which they are.
pub fn sure_havens(layout: &Layout) -> Vec<NodeId> {
    let mut best = pack_havens(layout, Rules::Advised);
    // The fleets that the file itself gives may have a Haven on every endpoint.
    let marked = BTreeSet::from_iter(&layout.haven_candidates);
    let named = layout.robots.iter().map(|robot_spec| robot_spec.haven).filter(|haven| marked.contains(haven));
    for mut fleet in [layout.haven_candidates.clone(), named.collect()] {
        fleet.retain(|&haven| layout.allows_stopping(haven));
        if fleet.len() > best.len() && holds_tasks(layout, &fleet) {
            best = fleet;
        }
    }
    if every_part_works(layout, &best) {
        return best;
    }
    let mut order = Vec::new();
    for haven in best.into_iter().take(WORK_LIMIT / 10 / work_per_check(layout)) {
        order.push(haven);
        if !holds_tasks(layout, &order) {
            order.pop();
        }
    }
    order
}

/// A task needs two places.
fn holds_tasks(layout: &Layout, havens: &[NodeId]) -> bool {
    Rules::Advised.support(layout, havens).is_some_and(|support| support.nodes().len() >= 2)
}

/// With fewer Havens the task area only grows. But if no endpoint marks it, and their zones
/// have kept another region small, that one could outgrow it and take its place.
fn every_part_works(layout: &Layout, havens: &[NodeId]) -> bool {
    let Some(support) = Support::of(layout, havens) else { return havens.is_empty() };
    if layout.graph.zones().is_empty() || layout.endpoints.iter().any(|&node| support.contains(node)) {
        return true;
    }
    let havens = BTreeSet::from_iter(havens);
    let rivals = Regions::find(&layout.graph, |node| !support.contains(node) && !havens.contains(&node));
    let Some(largest) = rivals.main(&[]) else { return true };
    layout.graph.nodes().filter(|&node| rivals.of(node) == Some(largest)).count() < support.nodes().len()
}

fn pack_havens(layout: &Layout, rules: Rules) -> Vec<NodeId> {
    let mut orders =
        if layout.haven_candidates.is_empty() { vec![spanning_tree_leaves(layout, rules)] } else { Vec::new() };
    let mut order = candidates(layout);
    let mut rng = Rng::with_seed(0);
    // Where no candidates are marked, stations give way only if there is no other room.
    let endpoints = BTreeSet::from_iter(layout.endpoints.iter().filter(|_| layout.haven_candidates.is_empty()));
    if order.len() > endpoints.len() {
        order.retain(|node| !endpoints.contains(node));
    }
    let mut best = Vec::new();
    let mut work = ADVICE_WORK_LIMIT;
    for _ in 0..ORDERS_TRIED {
        if work == 0 || best.len() == order.len() {
            break;
        }
        rng.shuffle(&mut order);
        sort_best_first(layout, &mut order);
        let mut draw = Selection::new(layout, rules, order.len(), work);
        if let Some(first) = orders.pop() {
            draw.take_from(&first, None);
        }
        draw.take_from(&order, None);
        work = draw.work_left;
        best = std::cmp::max_by_key(draw.finish(), best, Vec::len);
    }
    best
}

/// Up to `count` Havens that work: as many of `wished` as possible, then other candidates, then other nodes.
pub fn propose_havens(layout: &Layout, wished: &[NodeId], count: usize) -> Vec<NodeId> {
    let mut wished = wished.to_vec();
    sort_best_first(layout, &mut wished);
    let proposal = |orders: &[&[NodeId]]| {
        let mut draw = Selection::new(layout, Rules::Advised, count, ADVICE_WORK_LIMIT);
        for order in orders {
            draw.take_from(order, None);
        }
        draw.finish()
    };
    let most = pack_havens(layout, Rules::Advised);
    let spanning_tree_leaves = spanning_tree_leaves(layout, Rules::Advised);
    std::cmp::max_by_key(
        proposal(&[&most, &spanning_tree_leaves]),
        proposal(&[&wished, &most, &spanning_tree_leaves]),
        Vec::len,
    )
}

fn work_per_check(layout: &Layout) -> usize {
    let members: usize = layout.graph.zones().all().iter().map(|zone| zone.places.len()).sum();
    layout.graph.node_count() + members
}

/// Havens in dead ends never shut others out, and one on a charger or an endpoint takes it out of use.
fn sort_best_first(layout: &Layout, nodes: &mut [NodeId]) {
    let endpoints = BTreeSet::from_iter(&layout.endpoints);
    nodes.sort_by_cached_key(|&node| {
        (layout.is_charger(node), endpoints.contains(&node), layout.graph.lanes_from(node).len())
    });
}

fn candidates(layout: &Layout) -> Vec<NodeId> {
    if layout.haven_candidates.is_empty() { layout.graph.nodes().collect() } else { layout.haven_candidates.clone() }
}

/// The leaves of a spanning tree that is grown to have many, less the endpoints. Where lanes run
/// both ways, all of them can be Havens at once.
fn spanning_tree_leaves(layout: &Layout, rules: Rules) -> Vec<NodeId> {
    let Some(support) = rules.support(layout, &[]) else { return Vec::new() };
    let graph = &layout.graph;
    let mut reached = vec![false; graph.node_count()];
    let mut is_inner = vec![false; graph.node_count()];
    for node in &layout.endpoints {
        is_inner[node.index()] = true;
    }
    let mut open = BinaryHeap::from_iter(support.nodes().first().map(|&root| (true, 0, Reverse(root))));
    while let Some((_, promised, Reverse(node))) = open.pop() {
        reached[node.index()] = true;
        let lanes = graph.lanes(node, Direction::Forward).iter();
        let new: Vec<_> =
            lanes.map(|lane| lane.node).filter(|&next| support.contains(next) && !reached[next.index()]).collect();
        if new.len() < promised {
            open.push((is_inner[node.index()], new.len(), Reverse(node)));
            continue;
        }
        is_inner[node.index()] |= !new.is_empty();
        for next in new {
            reached[next.index()] = true;
            open.push((is_inner[next.index()], graph.lanes_from(next).len(), Reverse(next)));
        }
    }
    let mut leaves: Vec<_> = support.nodes().iter().copied().filter(|node| !is_inner[node.index()]).collect();
    sort_best_first(layout, &mut leaves);
    leaves
}

struct Selection<'a> {
    layout: &'a Layout,
    rules: Rules,
    count: usize,
    havens: Vec<NodeId>,
    /// The types that the Havens are for, and then those of the next ones. Empty for the default type alone.
    vehicles: Vec<VehicleId>,
    /// The chargers that robots can reach on an empty floor. No Haven is to cut one off.
    chargers: Vec<NodeId>,
    /// The chargers that the file does not offer as Havens.
    kept_free: BTreeSet<NodeId>,
    /// Whether a Haven is passed over where imported rules would give a warning about it.
    heeds_imported_rules: bool,
    work_left: usize,
    work_per_check: usize,
}

impl<'a> Selection<'a> {
    fn new(layout: &'a Layout, rules: Rules, count: usize, work_left: usize) -> Self {
        let mut chargers = layout.chargers.clone();
        let mut kept_free = BTreeSet::from_iter(chargers.iter().copied());
        if !chargers.is_empty() {
            let whole = rules.support(layout, &[]);
            chargers.retain(|&node| whole.as_ref().is_some_and(|support| support.contains(node)));
            for node in &layout.haven_candidates {
                kept_free.remove(node);
            }
        }
        Self {
            chargers,
            kept_free,
            heeds_imported_rules: false,
            layout,
            rules,
            count,
            havens: Vec::new(),
            vehicles: Vec::new(),
            work_left,
            work_per_check: work_per_check(layout),
        }
    }

    fn finish(mut self) -> Vec<NodeId> {
        self.havens.sort_unstable();
        self.havens
    }

    /// Takes candidates in order and returns those that did not fit. They are checked in batches
    /// that grow while they pass, so a roomy layout needs a single check.
    fn take_from(&mut self, candidates: &[NodeId], whole_support: Option<usize>) -> Vec<NodeId> {
        let taken = BTreeSet::from_iter(&self.havens);
        let is_free = |&node: &NodeId| {
            !taken.contains(&node) && !self.kept_free.contains(&node) && self.rules.may_use(self.layout, node)
        };
        let untaken: Vec<_> = candidates.iter().copied().filter(is_free).collect();
        let mut candidates = &untaken[..];
        let mut passed_over = Vec::new();
        let mut batch = self.count;
        while self.havens.len() < self.count && !candidates.is_empty() && self.work_left > 0 {
            self.work_left = self.work_left.saturating_sub(self.work_per_check);
            let before = self.havens.len();
            batch = batch.min(self.count - before).min(candidates.len());
            self.havens.extend(&candidates[..batch]);
            if self.fits(whole_support) {
                candidates = &candidates[batch..];
                batch *= 2;
                continue;
            }
            self.havens.truncate(before);
            if batch == 1 {
                passed_over.push(candidates[0]);
                candidates = &candidates[1..];
            }
            batch = batch.div_ceil(2);
        }
        passed_over
    }

    fn fits(&self, whole_support: Option<usize>) -> bool {
        let Some(support) = self.rules.support_for(self.layout, &self.havens, &self.vehicles) else { return false };
        let endpoints = self.layout.endpoints.iter().filter(|&&node| self.rules.may_use(self.layout, node));
        let endpoints_left = endpoints.clone().filter(|&&node| support.contains(node)).count();
        // A task needs two places.
        support.nodes().len() >= 2
            && endpoints_left >= endpoints.count().min(2)
            && self.chargers.iter().all(|node| support.contains(*node) || self.havens.contains(node))
            && (!self.heeds_imported_rules || support.suits_fully(self.layout, &self.havens, &self.vehicles))
            && whole_support.is_none_or(|whole| support.nodes().len() + self.havens.len() >= whole)
    }
}

#[cfg(test)]
mod tests;
