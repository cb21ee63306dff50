//! Where things go in a picture of the floor: y runs downward, and levels lie side by side.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Heading, Layout, NodeId, SiteModel};

/// From one level to the next, in widths of the floor.
const LEVEL_STRIDE: f64 = 1.15;

#[derive(Debug, Default)]
pub struct Projection {
    y_runs_up: bool,
    level_names: Vec<Arc<str>>,
    levels: Vec<u16>,
    stride: f64,
    /// The points between the ends of each lane that is not straight, from its lower node.
    curves: BTreeMap<(NodeId, NodeId), Vec<[f64; 2]>>,
}

#[derive(serde::Serialize)]
struct FloorViewJson<'a> {
    ids: Vec<&'a str>,
    positions: Vec<f64>,
    lanes: Vec<u32>,
    curves: Vec<(u32, u32, Vec<[f64; 2]>)>,
    endpoints: Vec<u32>,
    stations: Vec<(&'a str, u32)>,
    spacing: f64,
    /// Whether the layout's y was negated, and so its headings must be.
    y_runs_up: bool,
    metres_per_unit: f64,
    /// Their names, and each node's place among those.
    #[serde(skip_serializing_if = "Option::is_none")]
    levels: Option<(&'a [Arc<str>], &'a [u16])>,
    /// Each with its lanes, in one direction.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    doors: Vec<(&'a str, BTreeSet<[u32; 2]>)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lifts: Vec<(&'a str, Vec<u32>)>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    chargers: Vec<u32>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    no_waiting: Vec<u32>,
}

impl Projection {
    pub(super) fn of(model: &SiteModel) -> Self {
        let xs = || model.builder.positions().iter().map(|at| at[0]);
        let width = xs().fold(f64::MIN, f64::max) - xs().fold(f64::MAX, f64::min);
        let curves = model.lanes.iter().filter(|lane| lane.is_curved()).map(|lane| {
            let mut via: Vec<_> = lane.course.iter().flat_map(|course| course.via.clone()).collect();
            if lane.to < lane.from {
                via.reverse();
            }
            ((lane.from.min(lane.to), lane.from.max(lane.to)), via)
        });
        Self {
            y_runs_up: !model.is_grid,
            level_names: model.level_names.clone(),
            levels: model.levels.clone(),
            stride: width.max(1.0) * LEVEL_STRIDE,
            curves: curves.collect(),
        }
    }

    pub fn level(&self, node: NodeId) -> u16 {
        self.levels.get(node.index()).copied().unwrap_or(0)
    }

    pub fn level_names(&self) -> &[Arc<str>] {
        &self.level_names
    }

    pub fn level_name(&self, node: NodeId) -> &str {
        self.levels.get(node.index()).map_or("", |&level| &self.level_names[usize::from(level)])
    }

    fn place(&self, node: NodeId, [x, y]: [f64; 2]) -> [f64; 2] {
        [x + self.stride * f64::from(self.level(node)), if self.y_runs_up { -y } else { y }]
    }
}

impl Layout {
    pub fn drawn_at(&self, node: NodeId) -> [f64; 2] {
        self.projection.place(node, self.graph.position(node))
    }

    /// The points that the lane passes between its ends, from the lower node to the higher.
    pub fn drawn_via(&self, low: NodeId, high: NodeId) -> impl Iterator<Item = [f64; 2]> {
        self.projection.curves.get(&(low, high)).into_iter().flatten().map(move |&at| self.projection.place(low, at))
    }

    /// In metres, in the layout's own axes.
    pub fn place_in_metres(&self, node: NodeId) -> [f64; 2] {
        self.graph.position(node).map(|at| at * self.cell_size.unwrap_or(1.0))
    }

    /// The same for the points of a lane, both ends included.
    pub fn course_in_metres(&self, from: NodeId, to: NodeId) -> Vec<[f64; 2]> {
        let mut points: Vec<_> = self.points_in_metres(from.min(to), from.max(to)).collect();
        if from > to {
            points.reverse();
        }
        points
    }

    /// Those points, from the lower node to the higher.
    pub fn points_in_metres(&self, low: NodeId, high: NodeId) -> impl Iterator<Item = [f64; 2]> + Clone {
        let via = self.projection.curves.get(&(low, high)).into_iter().flatten();
        let via = via.map(|point| point.map(|at| at * self.cell_size.unwrap_or(1.0)));
        [self.place_in_metres(low)].into_iter().chain(via).chain([self.place_in_metres(high)])
    }

    /// In the layout's own axes, at the end of the lane. `None` for one that has no length, as in a lift.
    pub fn heading_on_arrival(&self, from: NodeId, to: NodeId) -> Option<Heading> {
        let via = self.projection.curves.get(&(from.min(to), from.max(to))).map_or(&[][..], Vec::as_slice);
        let end = self.graph.position(to);
        let mut others = via.iter().copied().filter(|&point| point != end);
        let last_bend = if from < to { others.next_back() } else { others.next() };
        let before = last_bend.unwrap_or(self.graph.position(from));
        (before != end).then(|| Heading::from_to(before, end))
    }

    /// Each lane once, with whether it also runs the other way. A two-way lane starts at its lower node.
    pub fn drawn_lanes(&self) -> impl Iterator<Item = (NodeId, NodeId, bool)> {
        let graph = &self.graph;
        let lanes = graph.nodes().flat_map(|from| graph.lanes_from(from).iter().map(move |lane| (from, lane.node)));
        lanes
            .map(|(from, to)| (from, to, graph.lane_ticks(to, from).is_some()))
            .filter(|&(from, to, two_way)| !two_way || from < to)
    }

    /// For the floor view. Nodes go by their place in `ids`, and each three numbers of `lanes` are from, to and ticks.
    pub fn projection_as_json(&self) -> String {
        let graph = &self.graph;
        let lanes = graph
            .nodes()
            .flat_map(|from| graph.lanes_from(from).iter().flat_map(move |lane| [from.0, lane.node.0, lane.ticks]));
        let curve = |&(low, high): &(NodeId, NodeId)| (low.0, high.0, self.drawn_via(low, high).collect());
        let (lifts, doors): (Vec<_>, _) =
            self.devices.ids().map(|id| self.devices.get(id)).partition(|it| it.is_lift());
        let ends = |&(from, to): &(NodeId, NodeId)| [from.min(to).0, from.max(to).0];
        let numbers = |nodes: &[NodeId]| nodes.iter().map(|node| node.0).collect();
        let is_marked = |&node: &NodeId| graph.forbids_waiting(node) && self.devices.lift_at(node).is_none();
        let Projection { level_names, levels, .. } = &self.projection;
        let drawn = FloorViewJson {
            ids: graph.nodes().map(|node| &**graph.name(node)).collect(),
            positions: graph.nodes().flat_map(|node| self.drawn_at(node)).collect(),
            lanes: lanes.collect(),
            curves: self.projection.curves.keys().map(curve).collect(),
            endpoints: numbers(&self.endpoints),
            stations: self.stations.iter().map(|station| (&*station.name, station.nodes[0].0)).collect(),
            spacing: self.spacing(),
            y_runs_up: self.projection.y_runs_up,
            metres_per_unit: self.cell_size.unwrap_or(1.0),
            levels: (level_names.len() > 1).then_some((level_names, levels)),
            doors: doors.iter().map(|door| (&*door.name, door.lanes.iter().map(ends).collect())).collect(),
            lifts: lifts.iter().map(|lift| (&*lift.name, numbers(&lift.cabins))).collect(),
            chargers: numbers(&self.chargers),
            no_waiting: graph.nodes().filter(is_marked).map(|node| node.0).collect(),
        };
        serde_json::to_string(&drawn).unwrap_or_default()
    }

    /// The usual distance between neighbours, by which marks are sized.
    pub fn spacing(&self) -> f64 {
        const SAMPLE: usize = 10_000;
        let ends = |(from, to, _)| [self.drawn_at(from), self.drawn_at(to)];
        let lengths = self.drawn_lanes().take(SAMPLE).map(|lane| super::geometry::length(&ends(lane)));
        let mut lengths: Vec<_> = lengths.filter(|&length| length > 0.0).collect();
        lengths.sort_by(f64::total_cmp);
        lengths.get(lengths.len() / 5).copied().unwrap_or(1.0)
    }
}
