//! A robot's way from where it is to its Haven.

use std::ops::Range;

use super::{Clearance, Hold, Tick, Visits};
use crate::layout::{Heading, NodeId, RobotId};

/// A stay at one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Visit {
    pub node: NodeId,
    pub arrive: Tick,
    /// [`Tick::NEVER`] in the Haven at the end. For a vehicle with mass, when it would pass the node at full speed.
    pub depart: Tick,
    /// How many of the task's stops are still to be served here.
    pub stops: u8,
    /// Ticks reserved for those stops.
    pub dwell: u32,
    /// A deliberate wait: the robot stays until this tick even if the way is clear sooner.
    pub stay_until: Tick,
    /// How long before departing the next move must be granted: the time to turn, and to speed up or brake.
    /// At the end of a part of a route, how long the robot needs to get clear of the node.
    pub lead: u32,
    /// It arrives at speed, so `arrive` allows no time for braking.
    pub is_rolling: bool,
    /// It must not wait here, so the move on is reserved and granted with the move that leads here. Never the anchor.
    pub in_transit: bool,
}

impl Visit {
    pub fn at(node: NodeId, arrive: Tick) -> Self {
        Self {
            node,
            arrive,
            depart: Tick::NEVER,
            stops: 0,
            dwell: 0,
            stay_until: Tick::ZERO,
            lead: 0,
            is_rolling: false,
            in_transit: false,
        }
    }

    /// A joint plan also sets time aside for a task that the robot may be given. Once it is there, that time runs out.
    pub fn dwell_for_stops(&self) -> u32 {
        if self.stops > 0 { self.dwell } else { 0 }
    }

    /// From when the robot needs the next node.
    #[inline]
    pub fn grant_due(&self) -> Tick {
        self.depart - self.lead
    }

    /// When it must have finished with this node, to turn and speed up in time.
    pub fn sets_out(&self) -> Tick {
        if self.is_rolling { self.depart } else { self.grant_due() }
    }

    /// Makes the first visit of one search the continuation of the last visit of another.
    pub fn continue_from(&mut self, earlier: &Visit) {
        self.arrive = earlier.arrive;
        self.is_rolling = earlier.is_rolling;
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
    /// Which way the robot faces at its first node, if that is known and its type cares.
    pub heading: Option<Heading>,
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

    /// The last visit before `index` at which the robot may wait. The way from there to `index` is granted as one.
    #[inline]
    pub fn entry_before(&self, index: usize) -> usize {
        self.visits[..index].iter().rposition(|visit| !visit.in_transit).unwrap_or(0)
    }

    /// The visits that the grant of the move from `index` takes the robot to: one, all of a transit, or at the end none.
    #[inline]
    pub fn granted_with(&self, index: usize) -> Range<usize> {
        let ahead = self.visits.get(index + 1..).unwrap_or_default();
        index + 1..index + 1 + ahead.iter().position(|visit| !visit.in_transit).map_or(0, |last| last + 1)
    }

    /// The first tick at which the robot could begin something new at its anchor.
    pub fn ready(&self, now: Tick) -> Tick {
        let Some(anchor) = self.anchor() else { return now };
        // A late robot counts as on time, so that a search can always find the route that it has.
        let latest = anchor.grant_due().max(anchor.arrive.min(anchor.depart));
        now.max(self.busy_until).max(anchor.arrive).min(latest)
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
        let latest = end.grant_due().max((end.arrive + end.dwell).min(end.depart));
        *end = self.cut_short(self.granted + last, latest.min(end.arrive.max(self.ready(now)) + end.dwell));
        firm
    }

    /// The visit at `index` as the end of a part of a route, where the robot is free to leave at `free`.
    pub(super) fn cut_short(&self, index: usize, free: Tick) -> Visit {
        let held_until = self.visits.get(index + 1).map_or(self.visits[index].depart, |next| next.arrive - 1);
        let lead = self.leaving_ticks(index).min(held_until.since(free));
        Visit { depart: free + lead, lead, stay_until: Tick::ZERO, ..self.visits[index] }
    }

    /// For how long a vehicle with mass still takes up the node of this visit once it is free to leave.
    pub fn leaving_ticks(&self, index: usize) -> u32 {
        match self.visits.get(index..) {
            Some([here, next, ..]) if here.lead > 0 => next.arrive.since(here.sets_out() + 1),
            Some([last]) => last.lead,
            _ => 0,
        }
    }

    /// On a small loop, a lead could reach back into the robot's own earlier stay at the next node.
    pub(super) fn trim_leads(&mut self, from: usize) {
        for index in from..self.visits.len().saturating_sub(1) {
            let here = self.visits[index];
            if here.is_rolling {
                let ahead = &self.visits[self.granted_with(index)];
                let mut recent =
                    self.visits[..=index].windows(2).rev().take_while(|pair| pair[1].arrive > here.grant_due());
                let comes_again = |pair: &&[Visit]| ahead.iter().any(|visit| visit.node == pair[0].node);
                if let Some(left) = recent.find(comes_again).map(|pair| pair[1].arrive) {
                    self.visits[index].lead = here.depart.since(left);
                }
            }
        }
    }

    /// Whether the robot is slower than its times say.
    pub fn is_late(&self, now: Tick) -> bool {
        match &*self.visits {
            [_, next, ..] if self.granted > 0 => next.arrive <= now,
            [here, ..] => here.sets_out() < now.max(self.busy_until) + here.dwell_for_stops(),
            [] => false,
        }
    }

    /// The reservation that the visit at `index` needs. A moving robot holds both ends of its lane.
    #[inline]
    pub(super) fn hold(&self, robot: RobotId, index: usize, clearance: Clearance) -> Hold {
        // A hold that starts at zero leaves no room ahead of it: nobody overtakes a granted move.
        // Without clearance a granted robot may still be following another, so its times stand.
        let start = match index.checked_sub(1).map(|before| &self.visits[before]) {
            None => Tick::ZERO,
            Some(before) if index <= self.granted && (clearance == Clearance::One || before.in_transit) => Tick::ZERO,
            // Whatever the clearance, the robot before it has left by the time that it enters the transit.
            Some(before) if before.in_transit => self.visits[self.entry_before(index)].grant_due() + clearance.ticks(),
            Some(before) => before.grant_due() + 1,
        };
        let visit = &self.visits[index];
        let next = self.visits.get(index + 1);
        Hold {
            start,
            end: next.map_or(visit.depart, |next| next.arrive - 1),
            robot,
            leaves_to: next.unwrap_or(visit).node,
        }
    }
}
