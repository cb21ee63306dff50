//! Choosing Havens for robots whose types differ in the lanes that they may use.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::{ADVICE_WORK_LIMIT, DrawError, Rules, Selection, WORK_LIMIT, candidates, sort_best_first};
use crate::layout::{Layout, NodeId, RobotSpec, VehicleId};

/// For each robot a Haven that works, if one is found: its own where possible, else a candidate, else another node.
pub fn propose_for_types(layout: &Layout, robots: &[RobotSpec]) -> Vec<Option<NodeId>> {
    let vehicles: Vec<_> = robots.iter().map(|robot| robot.vehicle).collect();
    let mut orders = [candidates(layout), layout.graph.nodes().collect()];
    orders.iter_mut().for_each(|order| sort_best_first(layout, order));
    // A Haven that works for its owner may be the only one that works for another type, so one try keeps none.
    let proposal = |keeps_own: bool| {
        let mut selection = Selection::new(layout, Rules::Advised, 0, ADVICE_WORK_LIMIT);
        let types = narrowest_first(layout, &vehicles);
        for &(vehicle, count) in types.iter().filter(|_| keeps_own) {
            let of_type = robots.iter().filter(|robot| robot.vehicle == vehicle);
            let mut own: Vec<_> = of_type.map(|robot| robot.haven).collect();
            sort_best_first(layout, &mut own);
            selection.take_for(vehicle, count, &own);
        }
        for (vehicle, count) in types {
            orders.iter().for_each(|order| selection.take_for(vehicle, count, order));
        }
        selection
    };
    let best = std::cmp::max_by_key(proposal(false), proposal(true), |selection| selection.havens.len());
    best.hand_out(&Vec::from_iter(robots.iter().map(|robot| (robot.vehicle, Some(robot.haven)))))
}

/// Draws a Haven from the layout's candidates for each of these robots, in their order.
pub fn draw_for_types(layout: &Layout, vehicles: &[VehicleId], seed: u64) -> Result<Vec<NodeId>, DrawError> {
    let mut order = candidates(layout);
    Rng::with_seed(seed).shuffle(&mut order);
    let endpoints = BTreeSet::from_iter(&layout.endpoints);
    order.sort_by_key(|node| (layout.is_charger(*node), endpoints.contains(node)));
    let mut selection = Selection::new(layout, Rules::Advised, 0, WORK_LIMIT);
    for (vehicle, count) in narrowest_first(layout, vehicles) {
        selection.take_for(vehicle, count, &order);
    }
    let error = DrawError { wanted: vehicles.len(), placed: selection.havens.len(), candidates: order.len() };
    let mut free: BTreeSet<_> = selection.vehicles.into_iter().zip(selection.havens).collect();
    vehicles.iter().map(|&vehicle| Some(take(&mut free, vehicle)?.1)).collect::<Option<_>>().ok_or(error)
}

fn take(free: &mut BTreeSet<(VehicleId, NodeId)>, vehicle: VehicleId) -> Option<(VehicleId, NodeId)> {
    let first = *free.range((vehicle, NodeId(0))..=(vehicle, NodeId(u32::MAX))).next()?;
    free.take(&first)
}

/// Each type with its number of robots. One with fewer lanes has less choice, so it chooses earlier.
pub(super) fn narrowest_first(layout: &Layout, fleet: &[VehicleId]) -> Vec<(VehicleId, usize)> {
    let vehicles = &layout.vehicles;
    let lanes = |vehicle, is_loaded| {
        vehicles.own_graph(vehicles.profile(vehicle, is_loaded)).unwrap_or(&layout.graph).lane_count()
    };
    let with_count = |vehicle| (vehicle, fleet.iter().filter(|&&own| own == vehicle).count());
    let mut types: Vec<_> = vehicles.ids().map(with_count).filter(|&(_, count)| count > 0).collect();
    types.sort_by_key(|&(vehicle, _)| lanes(vehicle, false) + lanes(vehicle, true));
    types
}

impl Selection<'_> {
    /// Takes candidates in order, until there are `count` Havens for this type.
    fn take_for(&mut self, vehicle: VehicleId, count: usize, candidates: &[NodeId]) {
        self.take_sparing(vehicle, count, candidates, None);
    }

    /// Gives each vehicle the Haven that it wishes for if that was taken for its type, or else another that was.
    pub(super) fn hand_out(self, wishes: &[(VehicleId, Option<NodeId>)]) -> Vec<Option<NodeId>> {
        let mut free: BTreeSet<_> = self.vehicles.into_iter().zip(self.havens).collect();
        let kept: Vec<_> = wishes.iter().map(|&(vehicle, haven)| free.take(&(vehicle, haven?))).collect();
        kept.into_iter().zip(wishes).map(|(kept, wish)| Some(kept.or_else(|| take(&mut free, wish.0))?.1)).collect()
    }

    pub(super) fn take_sparing(
        &mut self,
        vehicle: VehicleId,
        count: usize,
        candidates: &[NodeId],
        whole_support: Option<usize>,
    ) {
        self.count = self.havens.len() + count - self.vehicles.iter().filter(|&&own| own == vehicle).count();
        self.vehicles.resize(self.count, vehicle);
        self.take_from(candidates, whole_support);
        self.vehicles.truncate(self.havens.len());
    }
}
