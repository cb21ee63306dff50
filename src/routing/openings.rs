//! What the claims on zones leave open to a search. Times are relative to the start of the search.

use super::{Claims, Tick};
use crate::layout::{NodeId, Place, RobotId};

#[derive(Debug, Clone, Copy)]
pub(super) struct Openings<'a> {
    pub claims: &'a Claims,
    pub robot: RobotId,
    pub ready: Tick,
    /// As in [`super::Surroundings`].
    pub firm_until: Option<&'a [Tick]>,
}

/// A move that the nodes' own holds allow.
#[derive(Debug, Clone, Copy)]
pub(super) struct Passage {
    pub from: NodeId,
    pub to: NodeId,
    pub ticks: u32,
    pub first_depart: u32,
    pub last_depart: u32,
    /// The last tick of the safe interval at `to`.
    pub safe_until: u32,
}

impl Openings<'_> {
    /// Of other robots' claims around `place` that last beyond `time`, the first: when it begins and ends.
    pub fn next_claim(&self, place: Place, time: u32) -> Option<(u32, u32)> {
        let time = self.ready + time;
        let first_in_zone = |claims: &[super::Claim]| {
            claims[claims.partition_point(|claim| claim.leave <= time)..].iter().find_map(|claim| {
                let firm = self.firm_until.map_or(Tick::NEVER, |firm_until| firm_until[claim.robot.index()]);
                let leave = claim.leave.min(firm + 1);
                (claim.robot != self.robot && claim.enter < firm && leave > time).then_some((claim.enter, leave))
            })
        };
        let (enter, leave) = self.claims.against(self.robot, place).filter_map(first_in_zone).min()?;
        Some((enter.since(self.ready), leave.since(self.ready)))
    }

    /// Cuts the safe interval where zones do, and shows `reach` the earliest arrival in each part, and its end.
    pub fn split(&self, passage: Passage, mut reach: impl FnMut(u32, u32)) {
        let mut depart = passage.first_depart;
        while depart <= passage.last_depart && depart + passage.ticks <= passage.safe_until {
            let arrive = depart + passage.ticks;
            let on_the_lane = self.next_claim(Place::lane(passage.from, passage.to), depart);
            if let Some((_, leave)) = on_the_lane.filter(|&(enter, _)| enter < arrive) {
                depart = leave;
                continue;
            }
            let Some((enter, leave)) = self.next_claim(Place::Node(passage.to), depart) else {
                return reach(arrive, passage.safe_until);
            };
            if arrive < enter {
                reach(arrive, passage.safe_until.min(enter - 1));
            }
            depart = leave;
        }
    }
}
