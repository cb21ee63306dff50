//! Which lanes each type may use, loaded and unloaded. Unlike the times, this is binding.

use std::sync::Arc;

use super::{Motion, Profile, VehicleId, Vehicles};
use crate::layout::{Graph, NodeId};

/// Who may use one lane: a bit for each [`VehicleId`].
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Access {
    pub unloaded: u64,
    pub loaded: u64,
}

impl Access {
    pub fn everyone(types: usize) -> Self {
        let all = (1 << types) - 1;
        Self { unloaded: all, loaded: all }
    }

    pub fn or(self, other: Self) -> Self {
        Self { unloaded: self.unloaded | other.unloaded, loaded: self.loaded | other.loaded }
    }

    fn admits(self, vehicle: usize, is_loaded: bool) -> bool {
        let types = if is_loaded { self.loaded } else { self.unloaded };
        (types >> vehicle) & 1 == 1
    }
}

impl Vehicles {
    /// Keeps each type to its lanes. `access` is by lane number, or empty.
    pub fn with_access(mut self, graph: &Graph, access: &[Access]) -> Self {
        let unrestricted = std::mem::replace(&mut self.motions, vec![None]);
        for vehicle in 0..self.entries.len() {
            let is_restricted = access.iter().any(|lane| !lane.admits(vehicle, false) || !lane.admits(vehicle, true));
            for is_loaded in [false, true] {
                let own = unrestricted[self.entries[vehicle].profiles[usize::from(is_loaded)].0].as_deref();
                let Some(mut motion) = own.cloned().or_else(|| is_restricted.then(|| Motion::massless(graph))) else {
                    continue;
                };
                if is_restricted {
                    motion.keep_to(graph, |lane| access[lane].admits(vehicle, is_loaded));
                }
                self.entries[vehicle].profiles[usize::from(is_loaded)] = self.profile_of(motion);
            }
        }
        let narrowed = |profile: usize| {
            let motion = self.motions[profile].as_ref().filter(|motion| motion.has_barred_lanes());
            motion.map(|_| Arc::new(graph.with_lanes(|from, to| self.may_use(Profile(profile), graph, from, to))))
        };
        let own_graphs: Vec<_> = (0..self.motions.len()).map(narrowed).collect();
        if own_graphs.iter().any(Option::is_some) {
            self.own_graphs = own_graphs;
        }
        self
    }

    /// Whether any lane is barred to any type.
    #[inline]
    pub fn have_rules(&self) -> bool {
        !self.own_graphs.is_empty()
    }

    /// Whether any lane is barred to this type, loaded or not.
    pub fn is_restricted(&self, vehicle: VehicleId) -> bool {
        [false, true].into_iter().any(|is_loaded| self.own_graph(self.profile(vehicle, is_loaded)).is_some())
    }

    pub fn may_use(&self, profile: Profile, graph: &Graph, from: NodeId, to: NodeId) -> bool {
        let Some(motion) = &self.motions[profile.0] else { return true };
        graph.lane_number(from, to).is_some_and(|lane| motion.lane(lane).is_open)
    }

    /// The graph without the lanes that are barred to this profile, if there are any.
    pub fn own_graph(&self, profile: Profile) -> Option<&Graph> {
        self.own_graphs.get(profile.0)?.as_deref()
    }
}
