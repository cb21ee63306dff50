//! Warnings about what is amiss with a layout or fleet that is accepted all the same, since a site in service may have it.

use std::collections::BTreeSet;

use super::formats::text::{listed, quoted};
use super::names::look_alikes;
use super::{Call, Cause, Layout, NodeId, Place, RobotSpec, SiteModel, Support, VehicleType, Version, Zone, Zones};

impl SiteModel {
    /// Needs the model's own zones to have been found.
    pub(super) fn warn_of_size(&mut self, robot_size: f64) {
        for need in self.size_needs.clone() {
            let Some(advice) = need.advice(robot_size) else { continue };
            let known = Zones::new(self.builder.positions().len(), self.builder.zones.clone());
            let needed = self.find_zones(need.metres).unwrap_or_default();
            let missing = needed.iter().filter(|zone| !known.clash(zone.places[0], zone.places[1]));
            let pair = |zone: &Zone| format!("{} and {}", self.describe(zone.places[0]), self.describe(zone.places[1]));
            let places = listed(missing.map(pair));
            self.warnings.push(match places {
                Some(places) => format!("{advice}. Until then robots may collide at: {places}"),
                None => advice,
            });
        }
    }

    /// `unit` is the layout's unit of length, in metres.
    pub(super) fn warn_of_vda5050(&mut self, vehicle: &VehicleType, unit: f64) {
        let Some(settings) = &vehicle.vda5050 else { return };
        let name = quoted(&vehicle.name);
        let exclusions = |metres: f64| self.find_zones(metres / unit).map_or(usize::MAX, |zones| zones.len());
        // Each of two vehicles may stand its tolerance off its node.
        let with_tolerance = vehicle.size.map(|size| (size, size + 2.0 * settings.position_tolerance));
        if let Some((_, needed)) = with_tolerance.filter(|&(size, needed)| exclusions(needed) > exclusions(size)) {
            self.warnings.push(format!(
                "two vehicles of type {name} may touch while each is within `position_tolerance` of its node: unless \
                 `size` already allows for that, lower the tolerance or set `size` to {needed:.2}"
            ));
        }
        let missing = ["stationType", "loadType"].into_iter().filter(|key| !settings.pick.contains_key(*key));
        if let Some(missing) = listed(missing.filter(|_| settings.version < Version::V3_0)) {
            self.warnings.push(format!(
                "the `pick` of vehicle type {name} lacks what its version requires, so each task must give it: {missing}"
            ));
        }
    }

    pub(super) fn describe(&self, place: Place) -> String {
        match place {
            Place::Node(node) => self.builder.name(node).to_string(),
            Place::Lane(a, b) => format!("lane {} – {}", self.builder.name(a), self.builder.name(b)),
        }
    }

    pub(super) fn warn_of_building(&mut self, operates_devices: bool) {
        if !self.is_no_waiting_imported && !self.no_waiting.is_empty() {
            let marked = BTreeSet::from_iter(self.no_waiting.iter().copied());
            let endpoints: Vec<_> = self.endpoints.iter().copied().filter(|node| marked.contains(node)).collect();
            self.warn_of_nodes("these endpoints are among `no_waiting`, so they take no tasks", endpoints);
        }
        if operates_devices {
            let endpoints: Vec<_> =
                self.endpoints.iter().copied().filter(|node| self.cabins.contains_key(node)).collect();
            self.warn_of_nodes("these endpoints are in lift cabins, so they take no tasks", endpoints);
            let lifts = self.lifts.iter().filter(|lift| lift.nodes.len() == 1).map(|lift| lift.name.clone());
            return self.warn(
                "these lifts have a node on only one level, so they take no robot anywhere",
                Vec::from_iter(lifts),
            );
        }
        let doors: Vec<_> = self.doors.iter().map(|door| door.name.clone()).collect();
        self.warn("without --operate-devices, doors are not operated, and their lanes count as open", doors);
        let lifts: Vec<_> = self.lifts.iter().map(|lift| lift.name.clone()).collect();
        self.warn("without --operate-devices, lifts are not used", lifts);
        if let Some(fault) = &self.device_fault {
            self.warnings.push(format!("--operate-devices would be refused: {fault}"));
        }
        self.warn_of_nodes(
            "these nodes are in lift cabins and take no tasks; a route may still lead through one, so close those \
             that have a second way out",
            Vec::from_iter(self.cabins.keys().copied()),
        );
    }

    /// They stay apart, since joining them could change the fleet and the routes of a site in service.
    pub(super) fn warn_of_look_alikes(&mut self) {
        let blocks = self.builder.zones.iter().filter_map(|zone| match &zone.cause {
            Cause::Block(name) => Some(&**name),
            _ => None,
        });
        let kinds = [
            ("nodes or stations", listed(self.builder.names().ambiguous())),
            ("levels", listed(look_alikes(self.level_names.iter().map(|name| &**name)))),
            ("blocks", listed(look_alikes(blocks))),
        ];
        for (kind, names) in kinds {
            let Some(names) = names else { continue };
            self.warnings.push(format!(
                "{kind} whose names differ only in Unicode form or kind of space are kept apart; \
                 if they are one, spell them alike: {names}"
            ));
        }
    }
}

impl Layout {
    pub(super) fn warnings_about_chargers(&self, support: &Support, robots: &[RobotSpec]) -> Vec<String> {
        if self.chargers.is_empty() || robots.is_empty() {
            return Vec::new();
        }
        let can_use = |robot: &RobotSpec, node: NodeId| {
            let call = Call { node, arrives_loaded: Some(false), leaves_loaded: false };
            robot.haven == node || (support.contains(node) && support.ranges().cover(robot.haven, [call].into_iter()))
        };
        let unused = self.chargers.iter().filter(|&&node| !robots.iter().any(|robot| can_use(robot, node)));
        let without = robots.iter().filter(|robot| !self.chargers.iter().any(|&node| can_use(robot, node)));
        let notes = [
            ("no robot can get to these chargers and back", listed(unused.map(|&node| self.graph.name(node)))),
            (
                "these robots can use no charger, so they are expected to charge in their Havens",
                listed(without.map(|robot| &robot.name)),
            ),
        ];
        notes.into_iter().filter_map(|(what, names)| Some(format!("{what}: {}", names?))).collect()
    }

    pub fn warnings_about(&self, havens: &[NodeId]) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.is_off_work_level(havens) {
            let level = quoted(self.projection.level_name(havens[0]));
            warnings.push(format!("this fleet's Havens are on level {level}, so it can only work there"));
        }
        let in_cabins = havens.iter().filter(|&&haven| self.is_cabin(haven)).map(|&haven| self.graph.name(haven));
        if let Some(names) = listed(in_cabins) {
            warnings.push(format!(
                "these Havens are in lift cabins, where a robot blocks the lift and may be carried off; move each \
                 with `haven robot move-haven`, or name a fleet on the Havens that `haven check` proposes: {names}"
            ));
        }
        warnings
    }
}
