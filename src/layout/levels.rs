//! Floors of several levels. Where neither a lane nor an operated lift joins them, all work is on one.

use std::collections::BTreeSet;

use super::formats::text::quoted;
use super::{Layout, NodeId, Regions, Scale, SiteModel, Support};

impl SiteModel {
    fn lanes_join_levels(&self) -> bool {
        self.lanes.iter().any(|lane| self.level(lane.from) != self.level(lane.to))
    }

    /// For a file that describes a whole building. The lanes of operated lifts must have been added.
    pub(super) fn keep_work_within_reach(&mut self, scale: &Scale) {
        if !scale.operates_devices || self.lifts.iter().all(|lift| lift.nodes.len() < 2) {
            self.keep_work_on_one_level();
        }
        // Otherwise the candidates stay as they are, since stored sites depend on what a seed draws from them.
        if !scale.operates_devices && !scale.takes_file_fleet {
            return;
        }
        let (regions, main) = self.main_region();
        let mut left_out = BTreeSet::new();
        for nodes in [&mut self.endpoints, &mut self.haven_candidates, &mut self.chargers] {
            left_out.extend(nodes.extract_if(.., |node| regions.of(*node) != main));
        }
        self.warn_of_nodes("no lane or lift leads to these places and back, so they are left out", left_out);
    }

    /// Keeps the endpoints, Haven candidates and chargers of the largest level.
    fn keep_work_on_one_level(&mut self) {
        if self.lanes_join_levels() {
            return self.warn(
                "lanes join these levels, but no lift is operated, and nothing on one excludes anything on another",
                self.level_names.clone(),
            );
        }
        let mut sizes = vec![0; self.level_names.len()];
        for &level in &self.levels {
            sizes[usize::from(level)] += 1;
        }
        let Some(largest) = (0..sizes.len()).rev().max_by_key(|&level| sizes[level]) else { return };
        for nodes in [&mut self.endpoints, &mut self.haven_candidates, &mut self.chargers] {
            nodes.retain(|node| usize::from(self.levels[node.index()]) == largest);
        }
        let Some(level) = self.work_level() else { return };
        let mut others = self.level_names.clone();
        let used = others.remove(level.into());
        self.warn(&format!("no lane joins the levels, so robots work on level {} and not on", quoted(&used)), others);
    }

    /// The level of the main region. `None` if there is only one, or if lanes join them.
    pub(super) fn work_level(&self) -> Option<u16> {
        if self.level_names.len() < 2 || self.lanes_join_levels() {
            return None;
        }
        let (regions, main) = self.main_region();
        (0..self.levels.len() as u32).map(NodeId).find(|&node| regions.of(node) == main).map(|node| self.level(node))
    }

    /// The regions, and the one with the most endpoints and Haven candidates, or without any, the largest.
    pub(super) fn main_region(&self) -> (Regions, Option<usize>) {
        let mut builder = self.builder.clone();
        for lane in &self.lanes {
            builder.add_lane(lane.from, lane.to, 1);
            if lane.two_way {
                builder.add_lane(lane.to, lane.from, 1);
            }
        }
        let graph = builder.build();
        let regions = Regions::find(&graph, |_| true);
        let main = regions.main(&[&self.endpoints[..], &self.haven_candidates].concat());
        (regions, main)
    }
}

impl Layout {
    /// False if an operated lift reaches a level whose endpoints are all lost to Havens.
    pub(super) fn has_work_on_every_level(&self, support: &Support) -> bool {
        let level = |node: &NodeId| self.projection.level(*node);
        let served: BTreeSet<_> = self.endpoints.iter().filter(|&&node| support.contains(node)).map(level).collect();
        let has_rides = self.devices.ids().any(|device| self.devices.get(device).cabins.len() > 1);
        !has_rides || self.endpoints.iter().all(|node| served.contains(&level(node)))
    }

    /// The nodes of the level that is worked on, if the Havens leave the task area free to be there.
    pub(super) fn work_level_nodes(&self, havens: &[NodeId]) -> Option<Vec<NodeId>> {
        let level = self.work_level.filter(|_| !self.is_off_work_level(havens))?;
        Some(self.graph.nodes().filter(|&node| self.projection.level(node) == level).collect())
    }

    /// Whether the fleet has been put on another level, all of it.
    pub(super) fn is_off_work_level(&self, havens: &[NodeId]) -> bool {
        let is_off = |level| havens.iter().all(|&haven| self.projection.level(haven) != level);
        !havens.is_empty() && self.work_level.is_some_and(is_off)
    }
}
