//! The order of robots in each zone, in the form that [`super::retime`] replays.

use super::{Claims, Route};
use crate::layout::RobotId;

/// A robot may not set out for its visit `index` before `other` has arrived at its visit `other_index`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Gate {
    robot: RobotId,
    index: usize,
    pub other: RobotId,
    pub other_index: usize,
}

/// Sorted.
#[derive(Debug)]
pub(super) struct Gates(Vec<Gate>);

impl Gates {
    pub fn of(claims: &Claims, routes: &[Route]) -> Self {
        let mut stays = Vec::new();
        for (robot, route) in (0..).map(RobotId).zip(routes).filter(|_| !claims.zones().is_empty()) {
            for index in 0..route.visits.len() {
                stays
                    .extend(claims.needs(route, robot, index).map(|need| (need.zone, need.claim, index, need.ends_at)));
            }
        }
        stays.sort_unstable();
        let gate = |pair: &[_]| {
            let [(zone, first, _, other_index), (next_zone, second, index, _)]: [(_, super::Claim, _, _); 2] =
                [pair[0], pair[1]];
            let gate = Gate { robot: second.robot, index, other: first.robot, other_index };
            (zone == next_zone && first.robot != second.robot).then_some(gate)
        };
        let mut gates: Vec<_> = stays.windows(2).filter_map(gate).collect();
        gates.sort_unstable();
        Self(gates)
    }

    #[inline]
    pub fn before(&self, robot: RobotId, index: usize) -> impl Iterator<Item = &Gate> {
        let first = self.0.partition_point(|gate| (gate.robot, gate.index) < (robot, index));
        self.0[first..].iter().take_while(move |gate| (gate.robot, gate.index) == (robot, index))
    }
}
