//! Who may use a file's lanes. Types are names here, since the settings may define them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::formats::text::unknown_key;
use super::model::ModelLane;
use super::vehicles::Access;
use super::{NodeId, Place, SiteModel, VehicleType};

#[derive(Debug, Clone, Default)]
pub struct LaneRules {
    /// By a lane's place in the model. It admits whom any of its permits admits, and everyone if it is not listed.
    permits: BTreeMap<usize, Vec<Permit>>,
    /// The types that a site file's lanes name, each with its first line. All must be defined.
    pub required_types: BTreeMap<Arc<str>, usize>,
    /// The types that another program's file names. None need be defined.
    pub listed_types: BTreeSet<Arc<str>>,
    /// The rules are from another program's file, which a site in service may have had since before they were kept.
    pub are_imported: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Permit {
    pub types: Types,
    pub unloaded: bool,
    pub loaded: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Types {
    Only(Vec<Arc<str>>),
    AllBut(Vec<Arc<str>>),
    /// The default type, and any other that is not among the listed types.
    Unlisted,
}

impl Permit {
    pub const EVERYONE: Self = Self { types: Types::AllBut(Vec::new()), unloaded: true, loaded: true };
}

impl LaneRules {
    /// `types` are the names of all types, the default one first.
    pub fn access(&self, lane: usize, types: &[Arc<str>]) -> Access {
        let Some(permits) = self.permits.get(&lane) else { return Access::everyone(types.len()) };
        let mut access = Access::default();
        for permit in permits {
            for (number, name) in types.iter().enumerate() {
                let is_admitted = match &permit.types {
                    Types::Only(names) => names.contains(name),
                    Types::AllBut(names) => number == 0 || !names.contains(name),
                    Types::Unlisted => number == 0 || !self.listed_types.contains(name),
                };
                access.unloaded |= u64::from(is_admitted && permit.unloaded) << number;
                access.loaded |= u64::from(is_admitted && permit.loaded) << number;
            }
        }
        access
    }
}

impl SiteModel {
    /// Opens the lane that was added last only to those whom these permits admit.
    pub fn restrict_last_lane(&mut self, permits: Vec<Permit>) {
        if !permits.contains(&Permit::EVERYONE) {
            self.lane_rules.permits.insert(self.lanes.len() - 1, permits);
        }
    }

    /// Removes the other lanes, with their rules.
    pub(super) fn retain_lanes(&mut self, keeps: impl Fn(&ModelLane) -> bool) {
        let mut permits = std::mem::take(&mut self.lane_rules.permits);
        for (number, lane) in std::mem::take(&mut self.lanes).into_iter().enumerate().filter(|(_, lane)| keeps(lane)) {
            self.lane_rules.permits.extend(permits.remove(&number).map(|permits| (self.lanes.len(), permits)));
            self.lanes.push(lane);
        }
    }

    /// Defines the types that another program's file names, as far as a site file can hold them.
    pub fn define_listed_types(&mut self) {
        for name in &self.lane_rules.listed_types {
            if let Ok(vehicle) = VehicleType::named(name, &self.vehicle_types) {
                self.vehicle_types.push(vehicle);
            }
        }
    }

    /// Who may use each lane, in the order of the graph's lanes. Empty if the file has no rules.
    pub(super) fn lane_access(&mut self, types: &[Arc<str>]) -> Result<Vec<Access>, String> {
        let unknown = self.lane_rules.required_types.iter().filter(|(name, _)| !types.contains(name));
        if let Some((name, line)) = unknown.min_by_key(|(_, line)| **line) {
            return Err(format!("line {line}: `types`: {}", unknown_key("vehicle type", name, types)));
        }
        if self.lane_rules.permits.is_empty() {
            return Ok(Vec::new());
        }
        let mut lanes: Vec<((NodeId, NodeId), Access, bool)> = Vec::new();
        for (number, lane) in self.lanes.iter().enumerate().filter(|(_, lane)| lane.from != lane.to) {
            let access = self.lane_rules.access(number, types);
            lanes.push(((lane.from, lane.to), access, lane.is_curved()));
            lanes.extend(lane.two_way.then_some(((lane.to, lane.from), access, lane.is_curved())));
        }
        lanes.sort_by_key(|(ends, ..)| *ends);
        let mut merged = Vec::new();
        let mut unclear = BTreeSet::new();
        // A move names only its two nodes, so it is open to whoever may use any lane between them.
        for parallel in lanes.chunk_by(|first, second| first.0 == second.0) {
            let ((from, to), first, _) = parallel[0];
            merged.push(parallel.iter().fold(first, |all, (_, access, _)| all.or(*access)));
            let rules_differ = parallel.iter().any(|(_, access, _)| *access != first);
            if rules_differ && parallel.iter().any(|(.., is_curved)| *is_curved) {
                unclear.insert(self.describe(Place::lane(from, to)));
            }
        }
        self.warn(
            "lanes with different rules join the same nodes, and a move does not say which to take, so the \
             controller must choose one that its robot may use",
            unclear,
        );
        Ok(merged)
    }
}
