//! Drawing Havens at random so that the layout stays Haven-Reachable.

use super::{Layout, NodeId, Support};

/// Each check walks the whole graph. This many node visits bound a hopeless draw to seconds.
const WORK_LIMIT: usize = 200_000_000;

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
    let graph = &layout.graph;
    let marked = !layout.haven_candidates.is_empty();
    let mut order = if marked { layout.haven_candidates.clone() } else { graph.nodes().collect() };
    fastrand::Rng::with_seed(seed).shuffle(&mut order);

    let mut placed = 0;
    for dead_ends_first in [false, true] {
        if dead_ends_first {
            // An early Haven can shut out several later ones; those in dead ends never do.
            order.sort_by_cached_key(|&node| graph.neighbours(node).len());
        }
        let mut draw = Draw { layout, count, havens: Vec::new(), checks_left: WORK_LIMIT / graph.node_count().max(1) };
        // Unless the layout's author chose the candidates, first try those that cost no other node.
        let whole = Support::check(layout, &[]).ok().filter(|_| !marked);
        let passed_over = draw.take_from(&order, whole.map(|support| support.nodes().len()));
        draw.take_from(&passed_over, None);
        if draw.havens.len() == count {
            draw.havens.sort_unstable();
            return Ok(draw.havens);
        }
        placed = placed.max(draw.havens.len());
    }
    Err(DrawError { wanted: count, placed, candidates: order.len() })
}

struct Draw<'a> {
    layout: &'a Layout,
    count: usize,
    havens: Vec<NodeId>,
    checks_left: usize,
}

impl Draw<'_> {
    /// Takes candidates in order and returns those that did not fit. They are checked in batches
    /// that grow while they pass, so a roomy layout needs a single check.
    fn take_from(&mut self, mut candidates: &[NodeId], whole_support: Option<usize>) -> Vec<NodeId> {
        let mut passed_over = Vec::new();
        let mut batch = self.count;
        while self.havens.len() < self.count && !candidates.is_empty() && self.checks_left > 0 {
            self.checks_left -= 1;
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
        let Ok(support) = Support::check(self.layout, &self.havens) else { return false };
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
    use crate::layout::testing::grid;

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
    fn a_fleet_that_does_not_fit_is_told_how_many_do() {
        let error = draw_havens(&grid(&["rr.ee.rr"]), 3, 0).unwrap_err();
        assert_eq!(error, DrawError { wanted: 3, placed: 2, candidates: 4 });
    }
}
