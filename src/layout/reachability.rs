//! Haven-Reachability: the property of a layout and its Havens on which the guarantee rests.
//!
//! The task endpoints lie in one strongly connected region free of Havens (the *support*), and
//! each Haven has a path from it and a path to it that pass no other Haven. Where there are zones,
//! a Haven counts with its shadow.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::{Arc, OnceLock};

use super::formats::text::quoted;
use super::ranges::Ranges;
use super::shadows::Shadows;
use super::{Direction, Graph, Layout, NodeId, Place, Regions, RobotSpec, Sweep, UNREACHABLE, VehicleId};

/// The exact diameter takes a sweep per node; beyond this size an upper bound stands in.
const EXACT_DIAMETER_NODES: usize = 8_000;
/// How many faults a message spells out.
const FAULTS_SHOWN: usize = 12;

/// The task-support region: proof that a set of Havens is Haven-Reachable.
#[derive(Debug, Clone)]
pub struct Support {
    member: Vec<bool>,
    nodes: Vec<NodeId>,
    /// The longest of the shortest ways between a Haven and the region.
    haven_access_ticks: u32,
    /// The graph without the lanes in a Haven's shadow, if there are any.
    public_graph: Option<Arc<Graph>>,
    diameter: OnceLock<u32>,
    ranges: Ranges,
}

/// One way in which a layout fails the check.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    pub node: String,
    pub kind: FaultKind,
    /// The Havens on the shortest way there. Empty if there is no way even through Havens.
    pub blocked_by: Vec<String>,
    /// Set if it holds only on the lanes that this type may use, with or without a load as `is_loaded` says.
    pub vehicle_type: Option<Arc<str>>,
    pub is_loaded: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FaultKind {
    SharedHaven,
    HavenTooClose,
    EndpointCutOff,
    NoWayToHaven,
    NoWayFromHaven,
}

/// Why a layout is refused. Move or drop the Havens named, or add lanes around them.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub struct NotReachable {
    /// Empty when the Havens leave no node at all for tasks.
    pub faults: Vec<Fault>,
}

impl Support {
    /// Checks the Havens, and then each robot on the lanes that it may use.
    pub fn for_fleet(layout: &Layout, robots: &[RobotSpec]) -> Result<Self, NotReachable> {
        let support = Self::check(layout, &Vec::from_iter(robots.iter().map(|robot| robot.haven)))?;
        Ok(Self { ranges: Ranges::find(layout, &support, robots)?, ..support })
    }

    /// Whether robots of these types pass on these Havens, which this support is for. Any further Havens are for the
    /// default type.
    pub(super) fn suits(&self, layout: &Layout, havens: &[NodeId], vehicles: &[VehicleId]) -> bool {
        !layout.has_binding_rules() || Ranges::find(layout, self, &RobotSpec::typed(havens, vehicles)).is_ok()
    }

    /// The same, with imported rules counting as others do.
    pub(super) fn suits_fully(&self, layout: &Layout, havens: &[NodeId], vehicles: &[VehicleId]) -> bool {
        Ranges::find(layout, self, &RobotSpec::typed(havens, vehicles)).is_ok_and(|ranges| ranges.are_whole())
    }

    /// Where the robots can work that may not use every lane.
    #[inline]
    pub fn ranges(&self) -> &Ranges {
        &self.ranges
    }

    /// About the places that this fleet cannot use.
    pub fn warnings(&self, layout: &Layout, robots: &[RobotSpec]) -> Vec<String> {
        [self.ranges.warnings(layout, self, robots), layout.warnings_about_chargers(self, robots)].concat()
    }

    /// For robots that may use every lane.
    pub fn check(layout: &Layout, havens: &[NodeId]) -> Result<Self, NotReachable> {
        let (support, faults) =
            Self::survey(layout, havens, layout.work_level_nodes(havens)).ok_or(NotReachable { faults: Vec::new() })?;
        if faults.is_empty() { Ok(support) } else { Err(explain(&layout.graph, &support.nodes, havens, &faults)) }
    }

    /// The same, for a caller that needs no reasons.
    pub fn of(layout: &Layout, havens: &[NodeId]) -> Option<Self> {
        let (support, faults) = Self::survey(layout, havens, layout.work_level_nodes(havens))?;
        faults.is_empty().then_some(support)
    }

    /// A stricter check for seeded draws: where no endpoint is left, the largest region of any level is the task area.
    pub(super) fn on_any_level(layout: &Layout, havens: &[NodeId]) -> Option<Self> {
        let (support, faults) = Self::survey(layout, havens, None)?;
        faults.is_empty().then_some(support)
    }

    /// The region is that of the endpoints. Where none is left, it is the largest among `preferred`, or of all.
    fn survey(
        layout: &Layout,
        havens: &[NodeId],
        preferred: Option<Vec<NodeId>>,
    ) -> Option<(Self, Vec<(NodeId, FaultKind)>)> {
        let shadows = Shadows::cast(&layout.graph, havens);
        let public_graph = shadows.public_graph(&layout.graph).map(Arc::new);
        let graph = public_graph.as_deref().unwrap_or(&layout.graph);
        let mut is_haven = vec![false; graph.node_count()];
        let mut faults = Vec::new();
        for &haven in havens {
            if std::mem::replace(&mut is_haven[haven.index()], true) {
                faults.push((haven, FaultKind::SharedHaven));
            } else if shadows
                .over(Place::Node(haven))
                .iter()
                .any(|&other| other < haven || !shadows.over(Place::Node(other)).contains(&haven))
            {
                faults.push((haven, FaultKind::HavenTooClose));
            }
        }
        let open = |node: NodeId| !is_haven[node.index()] && shadows.over(Place::Node(node)).is_empty();
        let regions = Regions::find(graph, open);
        let main = match preferred {
            Some(nodes) if !layout.endpoints.iter().any(|&node| open(node)) => regions.main(&nodes),
            _ => regions.main(&layout.endpoints),
        }?;
        let member: Vec<bool> = graph.nodes().map(|node| regions.of(node) == Some(main)).collect();
        let nodes: Vec<NodeId> = graph.nodes().filter(|node| member[node.index()]).collect();

        let cut_off = layout.endpoints.iter().filter(|node| !is_haven[node.index()] && !member[node.index()]);
        faults.extend(cut_off.map(|&node| (node, FaultKind::EndpointCutOff)));
        let mut sweep = Sweep::default();
        let mut haven_access_ticks = 1;
        let mut reached = vec![true; havens.len()];
        for (direction, kind) in
            [(Direction::Forward, FaultKind::NoWayToHaven), (Direction::Backward, FaultKind::NoWayFromHaven)]
        {
            let public_ticks = sweep.run(graph, &nodes, direction, open);
            for (&haven, reached) in havens.iter().zip(&mut reached) {
                let ticks = match public_ticks[haven.index()] {
                    UNREACHABLE if !graph.zones().of(Place::Node(haven)).is_empty() => {
                        shadows.owners_way(&layout.graph, haven, direction.opposite(), &is_haven, &member)
                    }
                    ticks => ticks,
                };
                match ticks {
                    UNREACHABLE if std::mem::take(reached) => faults.push((haven, kind)),
                    UNREACHABLE => {}
                    ticks => haven_access_ticks = haven_access_ticks.max(ticks),
                }
            }
        }
        Some((
            Self {
                member,
                nodes,
                haven_access_ticks,
                public_graph,
                diameter: OnceLock::new(),
                ranges: Ranges::default(),
            },
            faults,
        ))
    }

    pub fn contains(&self, node: NodeId) -> bool {
        self.member[node.index()]
    }

    /// Why a node outside the region takes no tasks. `owner` is the robot whose Haven it is.
    pub fn why_unusable(owner: Option<&str>) -> String {
        match owner {
            Some(owner) => format!("is the Haven of robot {owner}, and takes no tasks"),
            None => "is outside the task-support region: robots cannot get there and back".into(),
        }
    }

    pub fn nodes(&self) -> &[NodeId] {
        &self.nodes
    }

    pub fn diameter_is_exact(&self) -> bool {
        self.nodes.len() <= EXACT_DIAMETER_NODES
    }

    /// The longest shortest path inside the region, in ticks, or an upper bound on large layouts.
    pub fn diameter(&self, graph: &Graph) -> u32 {
        *self.diameter.get_or_init(|| {
            let graph = self.public_graph.as_deref().unwrap_or(graph);
            let mut sweep = Sweep::default();
            let mut eccentricity = |node, direction| {
                let ticks = sweep.run(graph, &[node], direction, |node| self.contains(node));
                self.nodes.iter().map(|node| ticks[node.index()]).max().unwrap_or(0)
            };
            if self.diameter_is_exact() {
                return self.nodes.iter().map(|&node| eccentricity(node, Direction::Forward)).max().unwrap_or(0);
            }
            // Any path can go by way of a hub; the best of a few hubs is near the centre.
            let hubs = self.nodes.iter().step_by(self.nodes.len() / 23);
            let via =
                |&hub| eccentricity(hub, Direction::Backward).saturating_add(eccentricity(hub, Direction::Forward));
            hubs.map(via).min().unwrap_or(0)
        })
    }

    /// Ticks that suffice for any one segment of a route on an empty floor:
    /// the diameter plus 1 where Havens adjoin the region, more where spurs lead to them.
    pub fn horizon(&self, graph: &Graph) -> u32 {
        self.diameter(graph).saturating_add(self.haven_access_ticks)
    }
}

/// Names the Havens that stand between the support and each node at fault.
pub(super) fn explain(
    graph: &Graph,
    support: &[NodeId],
    havens: &[NodeId],
    faults: &[(NodeId, FaultKind)],
) -> NotReachable {
    let shadows = Shadows::cast(graph, havens);
    let all_havens = BTreeSet::from_iter(havens);
    let sweeps = [Direction::Forward, Direction::Backward].map(|direction| {
        let mut sweep = Sweep::default();
        sweep.run(graph, support, direction, |_| true);
        (direction, sweep)
    });
    let blockers = |node: NodeId, kind| {
        let mut havens = BTreeSet::from_iter(shadows.over(Place::Node(node)).iter().copied());
        for (direction, sweep) in sweeps.iter().filter(|_| kind != FaultKind::HavenTooClose) {
            for step in sweep.trace_back(graph, node, *direction, |_| true)?.windows(2) {
                if all_havens.contains(&step[1]) {
                    havens.insert(step[1]);
                }
                havens.extend(
                    [Place::Node(step[1]), Place::lane(step[0], step[1])].iter().flat_map(|&at| shadows.over(at)),
                );
            }
        }
        havens.remove(&node);
        Some(havens.into_iter().map(|haven| graph.name(haven).to_string()).collect())
    };
    let describe = |(place, &(node, kind)): (usize, &(NodeId, FaultKind))| Fault {
        node: graph.name(node).to_string(),
        kind,
        // Tracing every one of a million faults would take quadratic time.
        blocked_by: (place < FAULTS_SHOWN).then(|| blockers(node, kind)).flatten().unwrap_or_default(),
        vehicle_type: None,
        is_loaded: false,
    };
    NotReachable { faults: faults.iter().enumerate().map(describe).collect() }
}

impl fmt::Display for Fault {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let node = &self.node;
        match self.kind {
            FaultKind::SharedHaven => return write!(out, "Haven {node} has more than one robot"),
            FaultKind::HavenTooClose => write!(out, "Haven {node} excludes another"),
            FaultKind::EndpointCutOff => write!(out, "endpoint {node} is cut off from the other endpoints"),
            FaultKind::NoWayToHaven => write!(out, "Haven {node} cannot be reached from the task area"),
            FaultKind::NoWayFromHaven => write!(out, "Haven {node} has no way to the task area"),
        }?;
        if let Some(vehicle) = &self.vehicle_type {
            let load = if self.is_loaded { "a loaded" } else { "an unloaded" };
            write!(out, " on the lanes that {load} robot of type {} may use", quoted(vehicle))?;
        }
        match self.blocked_by.as_slice() {
            [] => Ok(()),
            [haven] => write!(out, ": Haven {haven} is in the way"),
            havens => write!(out, ": Havens {} are in the way", havens.join(" and ")),
        }
    }
}

impl fmt::Display for NotReachable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the layout is not Haven-Reachable")?;
        if self.faults.is_empty() {
            return write!(out, ": no node is left for tasks");
        }
        for fault in self.faults.iter().take(FAULTS_SHOWN) {
            write!(out, "\n  {fault}")?;
        }
        match self.faults.len().saturating_sub(FAULTS_SHOWN) {
            0 => Ok(()),
            more => write!(out, "\n  and {more} more"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::testing::grid;
    use crate::layout::{Cause, GraphBuilder, Zone};

    fn check(rows: &[&str]) -> Result<(u32, u32), String> {
        let layout = grid(rows);
        let support = Support::check(&layout, &layout.haven_candidates).map_err(|error| error.to_string())?;
        Ok((support.diameter(&layout.graph), support.horizon(&layout.graph)))
    }

    #[test]
    fn a_corridor_of_endpoints_between_two_havens_passes() {
        assert_eq!(check(&["reeer"]), Ok((2, 3)));
    }

    #[test]
    fn a_haven_in_a_corridor_is_named_with_what_it_cuts_off() {
        let message = check(&["ee.r.e"]).unwrap_err();
        assert!(message.contains("endpoint 5,0 is cut off from the other endpoints: Haven 3,0 is in the way"));
    }

    #[test]
    fn a_haven_behind_another_is_named() {
        let message = check(&["rr.ee"]).unwrap_err();
        assert!(message.ends_with("Haven 0,0 cannot be reached from the task area: Haven 1,0 is in the way"));
    }

    #[test]
    fn nodes_outside_the_support_are_merely_unused() {
        assert_eq!(check(&["......r.ee"]), Ok((2, 3)));
    }

    #[test]
    fn the_horizon_covers_one_way_spurs() {
        let build = |way_back: bool| {
            let mut builder = GraphBuilder::default();
            let [a, b, ramp, haven] = ["a", "b", "ramp", "haven"].map(|name| builder.add_node(name, [0.0; 2]));
            builder.add_two_way_lane(a, b, 2);
            builder.add_lane(b, ramp, 3);
            builder.add_lane(ramp, haven, 4);
            if way_back {
                builder.add_lane(haven, a, 1);
            }
            Layout { endpoints: vec![a, b], haven_candidates: vec![haven], ..Layout::bare(builder.build()) }
        };
        let layout = build(true);
        let support = Support::check(&layout, &layout.haven_candidates).unwrap();
        assert_eq!((support.nodes().len(), support.horizon(&layout.graph)), (2, 2 + 7));
        let layout = build(false);
        let refusal = Support::check(&layout, &layout.haven_candidates).unwrap_err();
        assert_eq!(refusal.faults[0].kind, FaultKind::NoWayFromHaven);
    }

    #[test]
    fn a_havens_shadow_is_open_to_its_owner_alone() {
        let check = |pairs: &[[Place; 2]]| {
            let mut builder = GraphBuilder::default();
            let nodes = ["h", "ramp", "a", "b", "c", "g"].map(|name| builder.add_node(name, [0.0; 2]));
            for pair in nodes.windows(2) {
                builder.add_two_way_lane(pair[0], pair[1], 1);
            }
            builder.add_two_way_lane(nodes[2], nodes[4], 1);
            builder.zones.extend(pairs.iter().map(|pair| Zone { cause: Cause::TooClose, places: pair.to_vec() }));
            let layout = Layout { endpoints: nodes[2..5].to_vec(), ..Layout::bare(builder.build()) };
            let support =
                Support::check(&layout, &[nodes[0], nodes[5]]).map_err(|error| error.faults[0].to_string())?;
            Ok::<_, String>((support.nodes().len(), support.horizon(&layout.graph)))
        };
        let [h, ramp, _, b, _, g] = [0, 1, 2, 3, 4, 5].map(|node| Place::Node(NodeId(node)));
        assert_eq!(check(&[]), Ok((4, 2 + 1)));
        assert_eq!(check(&[[h, ramp]]), Ok((3, 1 + 2)));
        assert_eq!(check(&[[h, Place::lane(NodeId(2), NodeId(4))]]), Ok((4, 3 + 1)));
        for (pair, message) in [
            ([g, ramp], "Haven h cannot be reached from the task area: Haven g is in the way"),
            ([h, b], "endpoint b is cut off from the other endpoints: Haven h is in the way"),
            ([h, g], "Haven g excludes another: Haven h is in the way"),
        ] {
            assert_eq!(check(&[pair]), Err(message.into()));
        }
    }

    #[test]
    fn the_bound_on_large_layouts_is_above_the_diameter() {
        let row = ".".repeat(100);
        let layout = grid(&vec![row.as_str(); 100]);
        let support = Support::check(&layout, &[]).unwrap();
        assert!(!support.diameter_is_exact());
        assert!((198..=260).contains(&support.diameter(&layout.graph)));
    }
}
