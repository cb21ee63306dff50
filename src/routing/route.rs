//! A robot's way from where it is to its Haven.

use super::{Clearance, Hold, Tick, Visits};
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

    /// Makes the first visit of one search the continuation of the last visit of another.
    pub fn continue_from(&mut self, earlier: &Visit) {
        self.arrive = earlier.arrive;
        self.stops += earlier.stops;
        self.dwell += earlier.dwell;
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Route {
    /// From the node last reached. Empty while the robot has no place in the plan.
    pub visits: Visits,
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

    /// Where the last stop that has not begun is, and when it should be over.
    pub fn last_stop(&self) -> Option<(NodeId, Tick)> {
        let visit = &self.visits[self.visits.last_stop()?];
        Some((visit.node, visit.arrive.max(self.busy_until) + visit.dwell))
    }

    /// The route from its anchor to its last stop, which it leaves as soon as it can.
    pub fn firm_tail(&self, now: Tick) -> Vec<Visit> {
        let tail = &self.visits[self.granted..];
        let last = self.visits.last_stop().unwrap_or(0).saturating_sub(self.granted);
        let mut firm = tail[..=last].to_vec();
        let end = &mut firm[last];
        end.depart = end.depart.min(end.arrive.max(self.ready(now)) + end.dwell);
        end.stay_until = Tick::ZERO;
        firm
    }

    /// Whether the robot is slower than its times say.
    pub fn is_late(&self, now: Tick) -> bool {
        match &*self.visits {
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
