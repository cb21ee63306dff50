//! The reservations of zones.
//!
//! A robot is in a zone from when it sets out for one of the zone's places until it has arrived at
//! a node beyond. Whatever the clearance, the next sets out no earlier.

use std::sync::Arc;

use super::{Route, Tick};
use crate::layout::{Place, RobotId, ZoneId, Zones};

/// One robot's reservation of one zone, over `enter..leave`. Its life is that of a [`super::Hold`].
/// Claims of one robot may overlap.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Claim {
    pub leave: Tick,
    pub enter: Tick,
    pub robot: RobotId,
}

#[derive(Debug, Clone)]
pub struct Claims {
    zones: Arc<Zones>,
    /// Per zone, in order of time.
    lists: Vec<Vec<Claim>>,
    /// Per robot. One that is not listed counts as the largest.
    sizes: Vec<f64>,
}

/// A claim that a visit needs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Need {
    pub zone: ZoneId,
    pub claim: Claim,
    /// The visit on whose arrival it ends.
    pub ends_at: usize,
}

/// The claims of the visit at `index`: for its node, and for the lane that leads there.
fn needs<'a>(
    zones: &'a Zones,
    route: &Route,
    (robot, size): (RobotId, f64),
    index: usize,
) -> impl Iterator<Item = Need> + use<'a> {
    let (visit, before) = (&route.visits[index], index.checked_sub(1).map(|before| &route.visits[before]));
    // As with a hold, nobody overtakes a granted move.
    let enter = if index > route.granted { route.visits[route.entry_before(index)].grant_due() } else { Tick::ZERO };
    let need = move |leave, ends_at| move |zone| Need { zone, claim: Claim { leave, enter, robot }, ends_at };
    let lane = before.map(|before| Place::lane(before.node, visit.node));
    let leave = route.visits.get(index + 1).map_or(visit.depart + 1, |next| next.arrive);
    let on_the_lane = lane.into_iter().flat_map(move |lane| zones.taken_up(lane, size)).map(need(visit.arrive, index));
    on_the_lane.chain(zones.taken_up(Place::Node(visit.node), size).map(need(leave, index + 1)))
}

impl Claims {
    pub(super) fn new(zones: &Arc<Zones>) -> Self {
        Self { zones: zones.clone(), lists: vec![Vec::new(); zones.all().len()], sizes: Vec::new() }
    }

    /// The robot must have no claims.
    pub(super) fn set_size(&mut self, robot: RobotId, size: f64) {
        self.sizes.resize(self.sizes.len().max(robot.index() + 1), f64::INFINITY);
        self.sizes[robot.index()] = size;
    }

    fn size(&self, robot: RobotId) -> f64 {
        self.sizes.get(robot.index()).copied().unwrap_or(f64::INFINITY)
    }

    pub(super) fn needs(&self, route: &Route, robot: RobotId, index: usize) -> impl Iterator<Item = Need> + use<'_> {
        needs(&self.zones, route, (robot, self.size(robot)), index)
    }

    /// Those on the zones that this robot would be in at `place`.
    pub(super) fn against(&self, robot: RobotId, place: Place) -> impl Iterator<Item = &[Claim]> {
        self.zones.taken_up(place, self.size(robot)).map(|zone| &self.lists[zone.index()][..])
    }

    pub fn zones(&self) -> &Zones {
        &self.zones
    }

    /// Those on the zones of `place`, each zone's in order of time.
    pub fn on(&self, place: Place) -> impl Iterator<Item = &[Claim]> {
        self.zones.of(place).iter().map(|zone| &self.lists[zone.index()][..])
    }

    pub(super) fn insert(&mut self, route: &Route, robot: RobotId, index: usize) {
        for Need { zone, claim, .. } in needs(&self.zones, route, (robot, self.size(robot)), index) {
            let list = &mut self.lists[zone.index()];
            list.insert(list.partition_point(|other| *other < claim), claim);
        }
    }

    pub(super) fn remove(&mut self, route: &Route, robot: RobotId, index: usize) {
        for Need { zone, claim, .. } in needs(&self.zones, route, (robot, self.size(robot)), index) {
            let list = &mut self.lists[zone.index()];
            let found = list.binary_search(&claim).map(|place| list.remove(place));
            debug_assert!(found.is_ok(), "the table lost a claim of {robot:?} on {zone:?}");
        }
    }

    /// The other robots that claim a zone of this visit before it has left, with their claims.
    pub(super) fn before(&self, route: &Route, robot: RobotId, index: usize) -> impl Iterator<Item = (Claim, Claim)> {
        self.needs(route, robot, index).flat_map(move |need| {
            let others = self.lists[need.zone.index()].iter().filter(move |other| other.robot != robot);
            others.filter(move |other| other.enter < need.claim.leave).map(move |&other| (need.claim, other))
        })
    }

    /// A zone that two robots claim at once, as its index, and the robots.
    pub fn conflict(&self) -> Option<(usize, RobotId, RobotId)> {
        self.lists.iter().enumerate().find_map(|(zone, list)| {
            let overlap = |(place, claim): (usize, &Claim)| {
                let earlier = list[..place].iter().rfind(|earlier| earlier.robot != claim.robot)?;
                (claim.enter < earlier.leave).then_some((zone, earlier.robot, claim.robot))
            };
            list.iter().enumerate().find_map(overlap)
        })
    }
}
