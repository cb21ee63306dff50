//! Choosing Havens so that the layout stays Haven-Reachable: at random, as many as fit, or near to a given set.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use fastrand::Rng;

use super::{Direction, Layout, NodeId, Support};

/// Each check walks the whole graph. This many node visits bound a hopeless draw to seconds.
const WORK_LIMIT: usize = 200_000_000;
/// Advice is given unasked, so it gets less.
const ADVICE_WORK_LIMIT: usize = 3_000_000;
const ORDERS_TRIED: usize = 8;

/// The fleet does not fit. Ask for fewer robots, or mark more Haven candidates.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{wanted} robots do not fit: Havens were found for {placed}, among {candidates} candidates")]
pub struct DrawError {
    pub wanted: usize,
    pub placed: usize,
    pub candidates: usize,
}

/// Draws `count` Havens from the layout's candidates, or from all nodes if it marks none.
/// They come back in the layout's order.
pub fn draw_havens(layout: &Layout, count: usize, seed: u64) -> Result<Vec<NodeId>, DrawError> {
    let (mut order, mut rng) = (candidates(layout), Rng::with_seed(seed));
    rng.shuffle(&mut order);
    let mut draw = Draw::new(layout, count, WORK_LIMIT);
    if count <= order.len() {
        // Unless the layout's author chose the candidates, first try those that cost no other node.
        let whole = Support::of(layout, &[]).filter(|_| layout.haven_candidates.is_empty());
        let passed_over = draw.take_from(&order, whole.map(|support| support.nodes().len()));
        draw.take_from(&passed_over, None);
    }
    let drawn = draw.havens.len();
    if drawn < count {
        // An early Haven can shut out several later ones. Any part of a full set fits.
        let mut most = most_havens(layout);
        rng.shuffle(&mut most);
        draw = Draw::new(layout, count, WORK_LIMIT);
        draw.take_from(&most, None);
    }
    match draw.finish() {
        havens if havens.len() == count => Ok(havens),
        havens => Err(DrawError { wanted: count, placed: drawn.max(havens.len()), candidates: order.len() }),
    }
}

/// As many Havens as a short search finds room for. [`draw_havens`] can always place that many.
pub fn most_havens(layout: &Layout) -> Vec<NodeId> {
    let mut orders = if layout.haven_candidates.is_empty() { vec![fringe(layout)] } else { Vec::new() };
    let (mut order, mut rng) = (candidates(layout), Rng::with_seed(0));
    // Where no candidates are marked, stations give way only if there is no other room.
    let endpoints = BTreeSet::from_iter(layout.endpoints.iter().filter(|_| layout.haven_candidates.is_empty()));
    if order.len() > endpoints.len() {
        order.retain(|node| !endpoints.contains(node));
    }
    let (mut best, mut work) = (Vec::new(), ADVICE_WORK_LIMIT);
    for _ in 0..ORDERS_TRIED {
        if work == 0 || best.len() == order.len() {
            break;
        }
        rng.shuffle(&mut order);
        sort_by_promise(layout, &mut order);
        let mut draw = Draw::new(layout, order.len(), work);
        orders.drain(..).for_each(|first| drop(draw.take_from(&first, None)));
        draw.take_from(&order, None);
        work = draw.work_left;
        best = std::cmp::max_by_key(draw.finish(), best, Vec::len);
    }
    best
}

/// Up to `count` Havens that work: as many of `wished` as possible, then other candidates, then other nodes.
pub fn propose_havens(layout: &Layout, wished: &[NodeId], count: usize) -> Vec<NodeId> {
    let mut wished = wished.to_vec();
    sort_by_promise(layout, &mut wished);
    let proposal = |orders: &[&[NodeId]]| {
        let mut draw = Draw::new(layout, count, ADVICE_WORK_LIMIT);
        orders.iter().for_each(|order| drop(draw.take_from(order, None)));
        draw.finish()
    };
    let (most, fringe) = (most_havens(layout), fringe(layout));
    std::cmp::max_by_key(proposal(&[&most, &fringe]), proposal(&[&wished, &most, &fringe]), Vec::len)
}

/// Havens in dead ends never shut others out, and one on an endpoint takes it out of use.
fn sort_by_promise(layout: &Layout, nodes: &mut [NodeId]) {
    let endpoints = BTreeSet::from_iter(&layout.endpoints);
    nodes.sort_by_cached_key(|node| (endpoints.contains(node), layout.graph.lanes_from(*node).len()));
}

fn candidates(layout: &Layout) -> Vec<NodeId> {
    if layout.haven_candidates.is_empty() { layout.graph.nodes().collect() } else { layout.haven_candidates.clone() }
}

/// The leaves of a spanning tree that is grown to have many, less the endpoints. Where lanes run
/// both ways, all of them can be Havens at once.
fn fringe(layout: &Layout) -> Vec<NodeId> {
    let (graph, Some(support)) = (&layout.graph, Support::of(layout, &[])) else { return Vec::new() };
    let (mut reached, mut is_inner) = (vec![false; graph.node_count()], vec![false; graph.node_count()]);
    layout.endpoints.iter().for_each(|node| is_inner[node.index()] = true);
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
    sort_by_promise(layout, &mut leaves);
    leaves
}

struct Draw<'a> {
    layout: &'a Layout,
    count: usize,
    havens: Vec<NodeId>,
    work_left: usize,
    work_per_check: usize,
}

impl<'a> Draw<'a> {
    fn new(layout: &'a Layout, count: usize, work_left: usize) -> Self {
        let members: usize = layout.graph.zones().all().iter().map(|zone| zone.places.len()).sum();
        Self { layout, count, havens: Vec::new(), work_left, work_per_check: layout.graph.node_count() + members }
    }

    fn finish(mut self) -> Vec<NodeId> {
        self.havens.sort_unstable();
        self.havens
    }

    /// Takes candidates in order and returns those that did not fit. They are checked in batches
    /// that grow while they pass, so a roomy layout needs a single check.
    fn take_from(&mut self, candidates: &[NodeId], whole_support: Option<usize>) -> Vec<NodeId> {
        let taken = BTreeSet::from_iter(&self.havens);
        let untaken: Vec<_> = candidates.iter().copied().filter(|node| !taken.contains(node)).collect();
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
        let Some(support) = Support::of(self.layout, &self.havens) else { return false };
        let endpoints = &self.layout.endpoints;
        let endpoints_left = endpoints.iter().filter(|&&node| support.contains(node)).count();
        // A task needs two places.
        support.nodes().len() >= 2
            && endpoints_left >= endpoints.len().min(2)
            && whole_support.is_none_or(|whole| support.nodes().len() + self.havens.len() >= whole)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::builtin;
    use crate::layout::testing::{grid, random_site};

    #[test]
    fn a_seed_fixes_the_draw_and_only_candidates_are_drawn() {
        let layout = builtin::layout("tree").unwrap();
        let havens = draw_havens(&layout, 30, 7).unwrap();
        assert_eq!(havens.len(), 30);
        assert!(havens.iter().all(|haven| layout.haven_candidates.contains(haven)));
        assert_eq!(draw_havens(&layout, 30, 7).unwrap(), havens);
        assert_ne!(draw_havens(&layout, 30, 8).unwrap(), havens);
    }

    #[test]
    fn without_candidates_the_draw_cuts_nothing_off() {
        let layout = grid(&[".@.@.@.", ".......", ".@.@.@."]);
        for seed in 0..50 {
            let havens = draw_havens(&layout, 6, seed).unwrap();
            let support = Support::check(&layout, &havens).unwrap();
            assert_eq!(support.nodes().len(), layout.graph.node_count() - 6, "seed {seed}");
        }
    }

    #[test]
    fn as_many_robots_as_there_is_said_to_be_room_for_can_be_drawn() {
        for seed in 0..60 {
            let layout = random_site(&mut Rng::with_seed(seed)).layout;
            let room = most_havens(&layout).len();
            assert!(
                room > 0 && Support::check(&layout, &draw_havens(&layout, room, seed).unwrap()).is_ok(),
                "seed {seed}"
            );
        }
        assert_eq!(most_havens(&grid(&[".@.@.", "..e.e"])).len(), 3);
    }

    #[test]
    fn a_proposal_keeps_the_havens_that_work() {
        let layout = grid(&["r.e.r.e", "@@@@@.@"]);
        let proposal = propose_havens(&layout, &layout.haven_candidates, 2);
        assert_eq!(proposal.iter().map(|&node| &**layout.graph.name(node)).collect::<Vec<_>>(), ["0,0", "5,1"]);
    }

    #[test]
    fn a_fleet_that_does_not_fit_is_told_how_many_do() {
        let error = draw_havens(&grid(&["rr.ee.rr"]), 3, 0).unwrap_err();
        assert_eq!(error, DrawError { wanted: 3, placed: 2, candidates: 4 });
    }
}
