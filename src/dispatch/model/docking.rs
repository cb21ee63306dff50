//! The choices that a task's stations leave.

use crate::dispatch::model::{Stop, TaskSpec};
use crate::layout::{Layout, NodeId, Support};
use crate::tuning::building::MOST_DOCKINGS_TRIED;

/// The stops of one task that can still change their docks, each with its place and the docks that take tasks.
#[derive(Debug)]
pub struct DockChoices(pub Vec<(usize, Vec<NodeId>)>);

impl DockChoices {
    /// Among the stops from `first` on.
    pub fn of(layout: &Layout, support: &Support, spec: &TaskSpec, first: usize) -> Self {
        let docks = |name: &str| {
            let nodes = layout.station(name)?.nodes.iter().copied();
            Some(Vec::from_iter(nodes.filter(|&node| layout.takes_tasks(support, node))))
                .filter(|docks| !docks.is_empty())
        };
        let open = spec.constraints.stations.range(first..).filter(|(place, _)| **place < spec.stops.len());
        Self(open.filter_map(|(&place, name)| Some((place, docks(name)?))).collect())
    }

    /// Whether `fits` accepts the stops with any docks.
    #[inline]
    pub fn any_fits(&self, stops: &[Stop], mut fits: impl FnMut(&[Stop]) -> bool) -> bool {
        fits(stops) || self.others(stops).any(|stops| fits(&stops))
    }

    /// The stops with each combination of docks, up to a limit. Those that change one stop come first.
    pub fn others(&self, stops: &[Stop]) -> impl Iterator<Item = Vec<Stop>> {
        let with_one = move |place: usize, node| {
            let mut stops = stops.to_vec();
            stops[place].node = node;
            stops
        };
        let singles =
            self.0.iter().flat_map(move |(place, docks)| docks.iter().map(move |&dock| with_one(*place, dock)));
        let count = self.0.iter().fold(1usize, |count, (_, docks)| count.saturating_mul(docks.len()));
        let combination = move |mut number: usize| {
            let mut stops = stops.to_vec();
            for (place, docks) in &self.0 {
                stops[*place].node = docks[number % docks.len()];
                number /= docks.len();
            }
            stops
        };
        singles.chain((0..if self.0.len() > 1 { count.min(MOST_DOCKINGS_TRIED) } else { 0 }).map(combination))
    }
}
