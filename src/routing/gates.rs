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
        let mut gates = Vec::new();
        for in_one_zone in stays.chunk_by(|first, second| first.0 == second.0) {
            let mut before = None;
            for turn in in_one_zone.chunk_by(|first, second| first.1.robot == second.1.robot) {
                // Each of its moves waits, since a vehicle may need a later one granted before an earlier one.
                for &(_, claim, index, _) in turn {
                    gates.extend(before.map(|(other, other_index)| Gate {
                        robot: claim.robot,
                        index,
                        other,
                        other_index,
                    }));
                }
                before = turn.last().map(|&(_, claim, _, ends_at)| (claim.robot, ends_at));
            }
        }
        gates.sort_unstable();
        Self(gates)
    }

    #[inline]
    pub fn before(&self, robot: RobotId, index: usize) -> impl Iterator<Item = &Gate> {
        let first = self.0.partition_point(|gate| (gate.robot, gate.index) < (robot, index));
        self.0[first..].iter().take_while(move |gate| (gate.robot, gate.index) == (robot, index))
    }
}
