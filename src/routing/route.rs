//! A robot's way from where it is to its Haven.

use super::{Clearance, Hold, Tick};
use crate::layout::{NodeId, RobotId};

/// A stay at one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Visit {
    pub node: NodeId,
    pub arrive: Tick,
    /// [`Tick::NEVER`] in the Haven at the end.
    pub depart: Tick,
    /// How many of the task's stops are still to be served here.
    pub stops: u8,
    /// Ticks reserved for those stops.
    pub dwell: u32,
    /// A deliberate wait: the robot stays until this tick even if the way is clear sooner.
    pub stay_until: Tick,
}

impl Visit {
    pub fn at(node: NodeId, arrive: Tick) -> Self {
        Self { node, arrive, depart: Tick::NEVER, stops: 0, dwell: 0, stay_until: Tick::ZERO }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Route {
    /// From the node last reached. Empty while the robot has no place in the plan.
    pub visits: Vec<Visit>,
    /// How many moves are granted. Only the route beyond them may be replaced.
    pub granted: usize,
    /// When the move under way began.
    pub moving_since: Tick,
    /// When the pickup or delivery under way should end.
    pub busy_until: Tick,
}

impl Route {
    /// The end of the granted part, from which the route may be replanned.
    pub fn anchor(&self) -> Option<&Visit> {
        self.visits.get(self.granted)
    }

    /// The nodes that the robot may occupy without a further command.
    pub fn held(&self) -> &[Visit] {
        self.visits.get(..=self.granted).unwrap_or_default()
    }

    /// The first tick at which the robot could begin something new at its anchor.
    pub fn ready(&self, now: Tick) -> Tick {
        let ready = |anchor: &Visit| now.max(self.busy_until).max(anchor.arrive).min(anchor.depart);
        self.anchor().map_or(now, ready)
    }

    /// When the robot is in its Haven for good.
    pub fn end(&self) -> Tick {
        self.visits.last().map_or(Tick::ZERO, |visit| visit.arrive)
    }

    /// Whether the robot is slower than its times say.
    pub fn is_late(&self, now: Tick) -> bool {
        match self.visits.as_slice() {
            [_, next, ..] if self.granted > 0 => next.arrive <= now,
            [here, ..] => here.depart < now.max(self.busy_until) + here.dwell,
            [] => false,
        }
    }

    /// The reservation that the visit at `index` needs. A moving robot holds both ends of its lane.
    pub(super) fn hold(&self, robot: RobotId, index: usize, clearance: Clearance) -> Hold {
        // A hold that starts at zero leaves no room ahead of it: nobody overtakes a granted move.
        // Without clearance a granted robot may still be following another, so its times stand.
        let taken = index == 0 || (index <= self.granted && clearance == Clearance::One);
        let visit = &self.visits[index];
        let next = self.visits.get(index + 1);
        Hold {
            start: if taken { Tick::ZERO } else { self.visits[index - 1].depart + 1 },
            end: next.map_or(visit.depart, |next| next.arrive - 1),
            robot,
            leaves_to: next.unwrap_or(visit).node,
        }
    }
}
