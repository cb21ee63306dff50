//! Haven-Reachability for robots that may not use every lane, and which tasks each of them can do.
//!
//! Such a robot has two areas, one unloaded and one loaded, and its Haven has a way to and from each. It arrives at a
//! stop within the area for the load that it brings, and leaves towards the area for the load that it takes away. So
//! wherever its task is interrupted, it can go home with what it has, wait there, and set out again.

mod areas;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};

use self::areas::{Area, Areas, Floor};
use super::formats::text::{listed, quoted};
use super::reachability::{FaultKind, explain};
use super::shadows::Shadows;
use super::{Direction, Fault, Layout, NodeId, NotReachable, RobotSpec, Support, VehicleId};

/// How many loaded areas a robot is given that have no way to its Haven.
const MOST_DISTANT_AREAS: usize = 64;

/// Where one robot can work.
#[derive(Debug, Clone, Default)]
pub struct Range {
    /// Missing only under imported rules. The robot then takes no tasks.
    unloaded: Option<Area>,
    /// Just one, except under imported rules. A task keeps to one of them.
    loaded: Vec<Area>,
}

/// A robot's coming to a node and leaving it, each with a load or without.
#[derive(Debug, Clone, Copy)]
pub struct Call {
    pub node: NodeId,
    /// `None` if it is there already.
    pub arrives_loaded: Option<bool>,
    pub leaves_loaded: bool,
}

impl Call {
    pub fn transport(pickup: NodeId, delivery: NodeId) -> [Self; 2] {
        [
            Self { node: pickup, arrives_loaded: Some(false), leaves_loaded: true },
            Self { node: delivery, arrives_loaded: Some(true), leaves_loaded: false },
        ]
    }
}

impl Range {
    pub fn covers(&self, calls: impl Iterator<Item = Call> + Clone) -> bool {
        let is_covered_with = |loaded: Option<&Area>| {
            let area = |is_loaded| if is_loaded { loaded } else { self.unloaded.as_ref() };
            calls.clone().all(|call| {
                call.arrives_loaded.is_none_or(|load| area(load).is_some_and(|area| area.contains(call.node)))
                    && area(call.leaves_loaded).is_some_and(|area| area.is_reached_from(call.node))
            })
        };
        match &self.loaded[..] {
            [] => is_covered_with(None),
            areas => areas.iter().any(|area| is_covered_with(Some(area))),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.unloaded.is_none()
    }
}

/// The ranges of a fleet.
#[derive(Debug, Clone, Default)]
pub struct Ranges {
    /// By Haven. Robots that may use every lane are not listed.
    by_haven: BTreeMap<NodeId, Range>,
    /// About what would be faults if the rules were not imported.
    warnings: Vec<String>,
}

/// A robot's regions, unloaded and loaded, or the direction in which its Haven lacks a way.
type Homes = [Result<usize, Direction>; 2];

struct Survey<'a> {
    layout: &'a Layout,
    floor: &'a Floor<'a>,
    /// By profile.
    areas: BTreeMap<usize, Areas<'a>>,
    robots: Vec<(&'a RobotSpec, Homes)>,
}

impl Ranges {
    pub(super) fn find(layout: &Layout, support: &Support, robots: &[RobotSpec]) -> Result<Self, NotReachable> {
        let restricted: Vec<_> = robots.iter().filter(|robot| layout.vehicles.is_restricted(robot.vehicle)).collect();
        if restricted.is_empty() {
            return Ok(Self::default());
        }
        let havens: Vec<_> = robots.iter().map(|robot| robot.haven).collect();
        let endpoints: Vec<_> = layout.endpoints.iter().copied().filter(|&node| support.contains(node)).collect();
        let floor = Floor {
            support,
            shadows: Shadows::cast(&layout.graph, &havens),
            havens: havens.iter().copied().collect(),
            task_nodes: if endpoints.is_empty() { support.nodes().to_vec() } else { endpoints },
        };
        let mut survey = Survey { layout, floor: &floor, areas: BTreeMap::new(), robots: Vec::new() };
        for robot in restricted {
            let homes = [false, true].map(|is_loaded| survey.areas(robot.vehicle, is_loaded).home_of(robot.haven));
            survey.robots.push((robot, homes));
        }
        if !layout.has_imported_rules {
            let faults = survey.faults(&havens);
            if !faults.is_empty() {
                return Err(NotReachable { faults });
            }
        }
        Ok(survey.ranges())
    }

    /// That of the Haven's owner. `None` if it may use every lane.
    #[inline]
    pub fn of(&self, haven: NodeId) -> Option<&Range> {
        self.by_haven.get(&haven)
    }

    /// Whether the Haven's owner can make these calls, if they are in the support.
    #[inline]
    pub fn cover(&self, haven: NodeId, calls: impl Iterator<Item = Call> + Clone) -> bool {
        self.of(haven).is_none_or(|range| range.covers(calls))
    }

    /// Whether every robot has a way to its work and back, unloaded and loaded.
    pub(super) fn are_whole(&self) -> bool {
        self.warnings.is_empty()
    }

    /// Whether any robot may not use every lane.
    #[inline]
    pub fn any(&self) -> bool {
        !self.by_haven.is_empty()
    }

    /// The endpoints in the support at which none of these robots can pick a load up or put one down.
    pub fn unserved_endpoints(&self, layout: &Layout, support: &Support, robots: &[&RobotSpec]) -> Vec<NodeId> {
        let serves = |robot: &RobotSpec, node| {
            Call::transport(node, node).into_iter().any(|call| self.cover(robot.haven, std::iter::once(call)))
        };
        let usable = layout.endpoints.iter().copied().filter(|&node| support.contains(node));
        usable.filter(|&node| !robots.iter().any(|robot| serves(robot, node))).collect()
    }

    pub fn warnings(&self, layout: &Layout, support: &Support, robots: &[RobotSpec]) -> Vec<String> {
        if !self.any() {
            return Vec::new();
        }
        let unserved = self.unserved_endpoints(layout, support, &Vec::from_iter(robots));
        let unserved = listed(unserved.into_iter().map(|node| layout.graph.name(node))).map(|names| {
            format!(
                "on the lanes that they may use, no robots can take a load to or from these endpoints and still be \
                 sure of a way home, so tasks there stay pending; open lanes to them, both loaded and unloaded: {names}"
            )
        });
        self.warnings.iter().cloned().chain(unserved).collect()
    }
}

impl<'a> Survey<'a> {
    fn areas(&mut self, vehicle: VehicleId, is_loaded: bool) -> &mut Areas<'a> {
        let profile = self.layout.vehicles.profile(vehicle, is_loaded);
        let graph = self.layout.vehicles.own_graph(profile).unwrap_or(&self.layout.graph);
        self.areas.entry(profile.0).or_insert_with(|| Areas::find(self.floor, graph))
    }

    fn faults(&mut self, havens: &[NodeId]) -> Vec<Fault> {
        let mut by_driver: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (robot, homes) in &self.robots {
            let (is_loaded, direction) = match *homes {
                [Err(direction), _] => (false, direction),
                [_, Err(direction)] => (true, direction),
                _ => continue,
            };
            let kind =
                if direction == Direction::Forward { FaultKind::NoWayFromHaven } else { FaultKind::NoWayToHaven };
            by_driver.entry((robot.vehicle, is_loaded)).or_default().push((robot.haven, kind));
        }
        let mut faults = Vec::new();
        for ((vehicle, is_loaded), found) in by_driver {
            let name = self.layout.vehicles.get(vehicle).name.clone();
            let areas = self.areas(vehicle, is_loaded);
            for fault in explain(areas.graph, &areas.main_nodes(), havens, &found).faults {
                faults.push(Fault { vehicle_type: Some(name.clone()), is_loaded, ..fault });
            }
        }
        faults
    }

    /// Under imported rules the work must go on. So a robot also gets the loaded areas without a way to its Haven,
    /// unless both it and they have better.
    fn ranges(mut self) -> Ranges {
        let (layout, floor) = (self.layout, self.floor);
        let robots = std::mem::take(&mut self.robots);
        let homes_of_type = |(robot, [_, loaded]): &(&RobotSpec, Homes)| Some((robot.vehicle, loaded.ok()?));
        let loaded_homes: BTreeSet<_> = robots.iter().filter_map(homes_of_type).collect();
        let mut in_reach: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        let mut by_haven = BTreeMap::new();
        let mut shortfalls: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (robot, [unloaded, loaded]) in robots {
            let vehicle = robot.vehicle;
            let Ok(unloaded) = unloaded.map(|region| self.areas(vehicle, false).area(region)) else {
                shortfalls.entry((vehicle, false)).or_default().push(layout.graph.name(robot.haven));
                by_haven.insert(robot.haven, Range::default());
                continue;
            };
            let areas = self.areas(vehicle, true);
            let mut regions = Vec::from_iter(loaded);
            if layout.has_imported_rules {
                let nodes = floor.task_nodes.iter().copied().filter(|&node| unloaded.is_reached_from(node));
                let all = in_reach.entry((vehicle, unloaded.region)).or_insert_with(|| areas.around(nodes));
                let is_left = |&&region: &&usize| loaded.is_err() || !loaded_homes.contains(&(vehicle, region));
                regions.extend(all.iter().filter(is_left).take(MOST_DISTANT_AREAS));
                if loaded.is_err() || regions.len() > 1 {
                    shortfalls.entry((vehicle, true)).or_default().push(layout.graph.name(robot.haven));
                }
            }
            let loaded = regions.into_iter().map(|region| areas.area(region)).collect();
            by_haven.insert(robot.haven, Range { unloaded: Some(unloaded), loaded });
        }
        let warning = |((vehicle, is_loaded), havens)| {
            Some(shortfall_warning(&layout.vehicles.get(vehicle).name, is_loaded, &listed::<_>(havens)?))
        };
        Ranges { by_haven, warnings: shortfalls.into_iter().filter_map(warning).collect() }
    }
}

fn shortfall_warning(vehicle: &str, is_loaded: bool, havens: &str) -> String {
    let vehicle = quoted(vehicle);
    let remedy = "Move the Havens with `haven robot move-haven`, or change the file's restrictions";
    if is_loaded {
        format!(
            "a loaded robot of type {vehicle} cannot always get to its Haven and back. The restrictions are kept and \
             it takes the tasks that it can, but if one is interrupted it waits in the aisles with its load, where \
             it may hold others up until an operator helps. {remedy}: {havens}"
        )
    } else {
        format!(
            "an unloaded robot of type {vehicle} cannot get from its Haven to the task area and back. The \
             restrictions are kept, so it takes no tasks. {remedy}: {havens}"
        )
    }
}
