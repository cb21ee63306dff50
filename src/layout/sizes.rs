//! Zones for a fleet of several sizes. Two robots need half of each one's size between them, so two small ones can
//! pass where a large one cannot.

use std::collections::BTreeMap;

use super::geometry::MAX_ZONES;
use super::{Cause, Place, SiteModel, Zone, Zones};

/// Each pair of classes takes one search of the floor. Further sizes count as the next larger class.
const MAX_SIZE_CLASSES: usize = 4;

impl SiteModel {
    /// `sizes` and `unit`, the layout's unit of length, are in metres. `None` if the sizes are all alike.
    /// Needs the builder to hold only the blocks so far.
    pub(super) fn zones_by_size(&self, sizes: impl Iterator<Item = f64>, unit: f64) -> Result<Option<Zones>, String> {
        let classes = size_classes(sizes.collect());
        if classes.len() < 2 {
            return Ok(None);
        }
        // For two places, the classes of which a robot on each must be at least, for them to be too close.
        let mut limits: BTreeMap<[Place; 2], Vec<([usize; 2], Cause)>> = BTreeMap::new();
        for large in 0..classes.len() {
            for small in 0..=large {
                for Zone { cause, places } in self.find_zones((classes[small] + classes[large]) / 2.0 / unit)? {
                    let known = limits.entry([places[0], places[1]]).or_default();
                    for least in [[small, large], [large, small]] {
                        if !known.iter().any(|([first, second], _)| *first <= least[0] && *second <= least[1]) {
                            known.push((least, cause.clone()));
                        }
                    }
                }
            }
        }
        let mut zones: Vec<_> = self.builder.zones.iter().map(|block| (block.clone(), [0.0; 2])).collect();
        for (places, known) in limits {
            for (least, cause) in known {
                let exempt_up_to = least.map(|class| class.checked_sub(1).map_or(0.0, |below| classes[below]));
                zones.push((Zone { cause, places: places.to_vec() }, exempt_up_to));
            }
        }
        if zones.len() > MAX_ZONES {
            return Err(format!("the vehicle types' sizes make more than {MAX_ZONES} exclusions: use fewer sizes"));
        }
        Ok(Some(Zones::by_size(self.builder.positions().len(), zones)))
    }
}

/// Rising, and with the largest size last.
fn size_classes(mut sizes: Vec<f64>) -> Vec<f64> {
    sizes.sort_by(f64::total_cmp);
    sizes.dedup();
    let count = sizes.len().min(MAX_SIZE_CLASSES);
    (1..=count).map(|class| sizes[class * sizes.len() / count - 1]).collect()
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use crate::layout::model::Course;
    use crate::layout::{NodeId, Place, Scale, SiteModel, VehicleType};

    #[test]
    fn two_robots_exclude_each_other_when_their_sizes_overlap() {
        for seed in 0..40 {
            let (rng, mut model) = (&mut Rng::with_seed(seed), SiteModel::default());
            let points: Vec<_> = (0..12).map(|_| [6.0 * rng.f64(), 6.0 * rng.f64()]).collect();
            for (number, &point) in points.iter().enumerate() {
                model.builder.add_node(&format!("n{number}"), point);
            }
            model.add_lane(NodeId(0), NodeId(1), true, Course::default());
            let sizes: Vec<_> = (0..rng.usize(2..7)).map(|_| 0.2 + 3.0 * rng.f64()).collect();
            let vehicle =
                |size: &f64| VehicleType { name: size.to_string().into(), size: Some(*size), ..VehicleType::default() };
            model.vehicle_types = sizes.iter().map(vehicle).collect();
            let graph = model.build(&Scale::default()).unwrap().graph;
            for (first, second) in (0..12).flat_map(|first| (0..first).map(move |second| (first, second))).skip(1) {
                let distance = (points[first][0] - points[second][0]).hypot(points[first][1] - points[second][1]);
                let [here, there] = [first, second].map(|node| Place::Node(NodeId(node as u32)));
                for (&own, &other) in sizes.iter().flat_map(|own| sizes.iter().map(move |other| (own, other))) {
                    let overlap = distance < (own + other) / 2.0;
                    let are_excluded = graph.traffic_zones().clash_between((here, own), (there, other));
                    // Beyond four sizes, some are rounded up.
                    assert!(are_excluded == overlap || (are_excluded && sizes.len() > 4), "seed {seed}");
                }
            }
        }
    }
}
