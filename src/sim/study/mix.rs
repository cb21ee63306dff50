//! The vehicle types of a study's fleets, whose sizes vary while their proportions stay.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::{Result, anyhow, ensure};

use crate::layout::{Layout, Placement, RobotSpec, Site, VehicleId, draw_for_types, draw_sparing_endpoints};
use crate::sim::fleet::Fleet;

#[derive(Debug, Default)]
pub struct Mix {
    /// Each type's share, as a number of robots. Empty for the default type alone.
    shares: BTreeMap<VehicleId, usize>,
    placement: Placement,
}

impl Mix {
    /// That of these names, of which each counts as one robot. Without any, that of the robots that the settings or the
    /// layout's file name.
    pub fn of(layout: &Layout, names: &[String], fleet: &Fleet) -> Result<Self> {
        let named = |name: &String| layout.vehicles.require(name).map_err(|cause| anyhow!("--type: {cause}"));
        let mut vehicles: Vec<_> = names.iter().map(named).collect::<Result<_>>()?;
        if vehicles.is_empty() {
            let robots = Fleet { robots: None, ..fleet.clone() }.robot_specs(layout)?;
            vehicles.extend(robots.iter().map(|robot| robot.vehicle));
        }
        let is_plain = vehicles.iter().all(|&vehicle| vehicle == VehicleId::default());
        Ok(Self { shares: if is_plain { BTreeMap::new() } else { tally(vehicles) }, placement: fleet.placement })
    }

    pub fn is_plain(&self) -> bool {
        self.shares.is_empty()
    }

    /// The fleet of this size, with its Havens drawn.
    pub fn site(&self, layout: &Arc<Layout>, robots: usize, seed: u64) -> Result<Site> {
        ensure!(robots > 0, "a fleet needs at least one robot");
        // A number that cannot fit is refused before anything of its size is built.
        let havens = match self.has_own_lanes(layout) && robots <= layout.graph.node_count() {
            true => draw_for_types(layout, &self.vehicles(robots), seed)?,
            false => self.placement.havens(layout, robots, seed)?,
        };
        Ok(Site::new(layout.clone(), RobotSpec::typed(&havens, &self.vehicles(robots)))?)
    }

    /// As many of `wanted` as find a Haven.
    pub fn that_fit(&self, layout: &Layout, mut wanted: usize, seed: u64) -> usize {
        if !self.has_own_lanes(layout) {
            return draw_sparing_endpoints(layout, wanted, seed).map_or_else(|error| error.placed, |_| wanted);
        }
        // Those that were placed need not be in proportion.
        while let Err(error) = draw_for_types(layout, &self.vehicles(wanted), seed) {
            wanted = error.placed;
        }
        wanted
    }

    /// Such as "2 × tug, 1 × cart".
    pub fn in_words(&self, layout: &Layout, robots: usize) -> String {
        let part = |(vehicle, count)| format!("{count} × {}", layout.vehicles.get(vehicle).name);
        tally(self.vehicles(robots)).into_iter().map(part).collect::<Vec<_>>().join(", ")
    }

    /// All that its runs depend on beside the graph.
    pub fn fingerprint(&self, layout: &Layout) -> String {
        let of_type = |(&vehicle, share)| {
            let lanes = [false, true].map(|is_loaded| {
                let graph = layout.vehicles.own_graph(layout.vehicles.profile(vehicle, is_loaded))?;
                Some(Vec::from_iter(graph.nodes().map(|node| graph.lanes_from(node))))
            });
            format!("{share}{:?}{lanes:?}", layout.vehicles.get(vehicle))
        };
        let placement = (self.placement != Placement::default()).then(|| format!("{:?}", self.placement));
        self.shares.iter().map(of_type).chain(placement).collect()
    }

    fn has_own_lanes(&self, layout: &Layout) -> bool {
        !self.is_plain() && layout.has_binding_rules()
    }

    /// Each next robot is of the type that is furthest below its share, so a larger fleet contains every smaller one.
    fn vehicles(&self, robots: usize) -> Vec<VehicleId> {
        let mut types: Vec<_> = self.shares.iter().map(|(&vehicle, &share)| (vehicle, share, 0usize)).collect();
        let next = |_| {
            let neediest = types.iter_mut().min_by(|a, b| ((2 * a.2 + 1) * b.1).cmp(&((2 * b.2 + 1) * a.1)));
            let Some((vehicle, _, taken)) = neediest else { return VehicleId::default() };
            *taken += 1;
            *vehicle
        };
        (0..robots).map(next).collect()
    }
}

fn tally(vehicles: Vec<VehicleId>) -> BTreeMap<VehicleId, usize> {
    let mut counts = BTreeMap::new();
    vehicles.into_iter().for_each(|vehicle| *counts.entry(vehicle).or_default() += 1);
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::testing::ruled_layout;

    /// Only a mouse gets to the Havens `m` and `n`.
    const SITE: &str = "
nodes: [{id: a, x: 0, y: 0}, {id: b, x: 2, y: 0}, {id: w, x: 0, y: 2}, {id: m, x: 2, y: 2}, {id: n, x: 4, y: 0}]
endpoints: [a, b]
havens: [w, m, n]
lanes: [{between: [a, b]}, {between: [a, w]}, {between: [b, m], types: [mouse]}, {between: [b, n], types: [mouse]}]";

    fn mix(names: &[&str]) -> (Arc<Layout>, Mix) {
        let layout = Arc::new(ruled_layout(SITE, &["tug", "mouse"]).unwrap());
        let names: Vec<_> = names.iter().map(|&name| name.into()).collect();
        let mix = Mix::of(&layout, &names, &Fleet::default()).unwrap();
        (layout, mix)
    }

    #[test]
    fn fleets_of_every_size_keep_the_proportions() {
        let (layout, mix) = mix(&["mouse", "tug", "mouse"]);
        let fleets = [1, 2, 3, 30].map(|robots| mix.in_words(&layout, robots));
        assert_eq!(fleets, ["1 × mouse", "1 × tug, 1 × mouse", "1 × tug, 2 × mouse", "10 × tug, 20 × mouse"]);
    }

    #[test]
    fn each_robot_is_drawn_a_haven_that_its_type_can_reach() {
        let (layout, mixed) = mix(&["mouse", "tug", "mouse"]);
        for seed in 0..10 {
            let site = mixed.site(&layout, 3, seed).unwrap();
            assert_eq!(&**layout.graph.name(site.robots[1].haven), "w");
        }
        let room = |names| {
            let (layout, mix) = mix(names);
            mix.that_fit(&layout, 5, 0)
        };
        assert_eq!([room(&["tug"]), room(&["tug", "mouse"]), room(&["mouse"])], [1, 2, 3]);
    }
}
