//! A layout as an SVG picture, with its Havens, zones, doors, lifts and chargers, and what is wrong with it.

use std::collections::BTreeSet;

use super::formats::text::escaped;
use super::{Fault, Layout, NodeId, Place};

/// Pixels between neighbours: as many as fit the width, within these bounds.
const SPACING: (f64, f64) = (6.0, 64.0);
const WIDTH: f64 = 1_300.0;
const LARGEST_SIDE: f64 = 30_000.0;
const MARGIN: f64 = 70.0;
const HEADER: f64 = 90.0;
/// With more nodes than this, only those at fault are labelled.
const LABELLED_NODES: usize = 400;
const LABELLED_FAULTS: usize = 24;
const STYLE: &str = "text{font:12px sans-serif;fill:#1e2228;paint-order:stroke;stroke:#fff;stroke-width:3px}\
path{fill:none;stroke-linecap:round;stroke-linejoin:round}.title{font-size:16px;font-weight:bold}\
.lane{stroke:#aab2bd;stroke-width:1.5}.zone{stroke:#e69f00;stroke-width:5;opacity:.55}.node{fill:#7d8794}\
.endpoint{fill:#0072b2}.candidate{fill:#fff;stroke:#00875f;stroke-width:1.5}.haven{fill:#00875f}.blocker{fill:#c81e3c}\
.fault{stroke:#c81e3c;stroke-width:2.5}.proposed{stroke:#7b3fc4;stroke-width:2;stroke-dasharray:4 4}\
.door{stroke:#8a4b14;stroke-width:3.5}.lift{fill:#dfe3e8;stroke:#1e2228;stroke-width:1.5}\
.charger{fill:#ffd21f;stroke:#1e2228;stroke-width:.8}.no-waiting{stroke:#1e2228;stroke-width:1.5}";
/// From one entry of the legend to the next, and from one of its rows to the next.
const LEGEND_STEP: [f64; 2] = [136.0, 20.0];
const LEGEND_COLUMNS: usize = 7;

#[derive(Debug)]
pub struct Picture<'a> {
    pub layout: &'a Layout,
    pub title: String,
    pub havens: &'a [NodeId],
    pub faults: &'a [Fault],
    pub proposed: &'a [NodeId],
}

/// The outline of a mark at a point, with a radius.
type Shape = fn([f64; 2], f64) -> String;

fn dot([x, y]: [f64; 2], r: f64) -> String {
    format!("M{:.1} {y:.1}a{r:.1} {r:.1} 0 1 0 0 -.01z", x - r)
}

fn square([x, y]: [f64; 2], r: f64) -> String {
    format!("M{:.1} {:.1}h{side:.1}v{side:.1}h-{side:.1}z", x - r, y - r, side = 2.0 * r)
}

fn cross([x, y]: [f64; 2], r: f64) -> String {
    format!("M{:.1} {:.1}l{side:.1} {side:.1}m0 -{side:.1}l-{side:.1} {side:.1}", x - r, y - r, side = 2.0 * r)
}

fn dash([x, y]: [f64; 2], r: f64) -> String {
    format!("M{:.1} {y:.1}h{:.1}", x - r, 2.0 * r)
}

fn diamond([x, y]: [f64; 2], r: f64) -> String {
    format!("M{:.1} {y:.1}l{r:.1} -{r:.1} {r:.1} {r:.1} -{r:.1} {r:.1}z", x - r)
}

fn bolt([x, y]: [f64; 2], r: f64) -> String {
    let corners = [[0.4, -1.0], [-0.6, 0.2], [-0.05, 0.2], [-0.4, 1.0], [0.6, -0.2], [0.05, -0.2]];
    format!("M{}z", corners.map(|[right, down]| format!("{:.1} {:.1}", x + right * r, y + down * r)).join(" "))
}

fn bar([x, y]: [f64; 2], r: f64) -> String {
    format!("M{x:.1} {:.1}v{:.1}", y - r, 2.0 * r)
}

fn path(class: &str, outlines: impl Iterator<Item = String>) -> String {
    format!("<path class=\"{class}\" d=\"{}\"/>\n", outlines.collect::<String>())
}

struct Canvas<'a> {
    layout: &'a Layout,
    origin: [f64; 2],
    scale: f64,
    size: [f64; 2],
    radius: f64,
}

impl<'a> Canvas<'a> {
    fn around(layout: &'a Layout) -> Self {
        let extreme = |axis: usize, pick: fn(f64, f64) -> f64| {
            layout.graph.nodes().map(|node| layout.drawn_at(node)[axis]).reduce(pick).unwrap_or(0.0)
        };
        let origin = [0, 1].map(|axis| extreme(axis, f64::min));
        let spacing = layout.spacing();
        let extent = [0, 1].map(|axis| extreme(axis, f64::max) - origin[axis]);
        let longest = extent[0].max(extent[1]).max(spacing);
        let scale = (WIDTH / longest).clamp(SPACING.0 / spacing, SPACING.1 / spacing).min(LARGEST_SIDE / longest);
        let size = [(extent[0] * scale + 2.0 * MARGIN).max(WIDTH * 0.75), extent[1] * scale + MARGIN + HEADER];
        Self { layout, origin, scale, size, radius: (scale * spacing * 0.36).clamp(2.0, 8.0) }
    }

    fn place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [(x - self.origin[0]) * self.scale + MARGIN, (y - self.origin[1]) * self.scale + HEADER + MARGIN / 3.0]
    }

    fn node(&self, node: NodeId) -> [f64; 2] {
        self.place(self.layout.drawn_at(node))
    }

    /// Both ends included.
    fn course(&self, from: NodeId, to: NodeId) -> Vec<[f64; 2]> {
        let (low, high) = (from.min(to), from.max(to));
        let via = self.layout.drawn_via(low, high).map(|at| self.place(at));
        let mut points: Vec<_> = [self.node(low)].into_iter().chain(via).chain([self.node(high)]).collect();
        if low != from {
            points.reverse();
        }
        points
    }

    /// A bar across the middle of the lane.
    fn door(&self, from: NodeId, to: NodeId) -> String {
        let points = self.course(from.min(to), from.max(to));
        let [start, end] = [0, 1].map(|next| points[(points.len() - 1) / 2 + next]);
        let [x, y] = [0, 1].map(|axis| (start[axis] + end[axis]) / 2.0);
        let (sin, cos) = (end[1] - start[1]).atan2(end[0] - start[0]).sin_cos();
        let [right, down] = [-sin, cos].map(|share| 1.1 * self.radius * share);
        format!("M{:.1} {:.1} {:.1} {:.1}", x - right, y - down, x + right, y + down)
    }

    fn lane(&self, from: NodeId, to: NodeId, two_way: bool) -> String {
        let points = self.course(from, to);
        let line: Vec<_> = points.iter().map(|[x, y]| format!("{x:.1} {y:.1}")).collect();
        let middle = (points.len() - 1) / 2;
        format!(
            "M{}{}",
            line.join(" "),
            if two_way { String::new() } else { self.arrow(points[middle], points[middle + 1]) }
        )
    }

    fn arrow(&self, from: [f64; 2], to: [f64; 2]) -> String {
        let [x, y] = [0, 1].map(|axis| (from[axis] + to[axis]) / 2.0);
        let heading = (to[1] - from[1]).atan2(to[0] - from[0]);
        let barb = |turn: f64| {
            format!("{:.1} {:.1}", x - self.radius * (heading + turn).cos(), y - self.radius * (heading + turn).sin())
        };
        format!("M{} {x:.1} {y:.1} {}", barb(0.5), barb(-0.5))
    }

    fn label(&self, node: NodeId, text: &str) -> String {
        let [x, y] = self.node(node);
        format!(
            "<text x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"middle\">{}</text>\n",
            y - 1.7 * self.radius - 2.0,
            escaped(text)
        )
    }
}

impl Picture<'_> {
    pub fn svg(&self) -> String {
        let layout = self.layout;
        let canvas = Canvas::around(self.layout);
        let graph = &layout.graph;
        let [width, height] = canvas.size.map(f64::ceil);
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
             <style>{STYLE}</style>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
             <text class=\"title\" x=\"16\" y=\"26\">{}</text>\n",
            escaped(&self.title)
        );
        let zoned = BTreeSet::from_iter(graph.zones().all().iter().flat_map(|zone| &zone.places));
        svg += &path(
            "zone",
            zoned.iter().map(|place| match **place {
                Place::Node(node) => dot(canvas.node(node), canvas.radius),
                Place::Lane(from, to) => canvas.lane(from, to, true),
            }),
        );
        // A ride would be a line right across the levels between its ends.
        let lanes = layout.drawn_lanes().filter(|&(from, to, _)| !layout.devices.is_ride(from, to));
        svg += &path("lane", lanes.map(|(from, to, two_way)| canvas.lane(from, to, two_way)));

        let all: Vec<_> = graph.nodes().filter(|_| canvas.radius > 3.0).collect();
        let at_fault: Vec<_> = self.faults.iter().filter_map(|fault| graph.find(&fault.node)).collect();
        let blockers: Vec<_> =
            self.faults.iter().flat_map(|fault| &fault.blocked_by).filter_map(|name| graph.find(name)).collect();
        let cabins: Vec<_> = layout.cabins.keys().copied().collect();
        let no_waiting = layout.marked_no_waiting();
        let marks: [(&str, &str, &[NodeId], Shape, f64); 10] = [
            ("lift", "lift", &cabins, square, 1.3),
            ("no-waiting", "no waiting", &no_waiting, diamond, 1.2),
            ("node", "", &all, dot, 0.35),
            ("candidate", "Haven candidate", &layout.haven_candidates, square, 1.0),
            ("endpoint", "task endpoint", &layout.endpoints, dot, 0.7),
            ("haven", "Haven", self.havens, square, 1.0),
            ("blocker", "Haven in the way", &blockers, square, 1.0),
            ("charger", "charger", &layout.chargers, bolt, 1.2),
            ("fault", "cut off", &at_fault, cross, 1.3),
            ("proposed", "proposed Haven", self.proposed, square, 1.6),
        ];
        let mut legend = Vec::new();
        if !zoned.is_empty() {
            legend.push(("zone", "one robot at a time", dash as Shape));
        }
        let doors = layout.devices.ids().map(|id| layout.devices.get(id)).filter(|device| !device.is_lift());
        let doorways: Vec<_> = doors.flat_map(|door| &door.lanes).map(|&(from, to)| canvas.door(from, to)).collect();
        if !doorways.is_empty() {
            svg += &path("door", BTreeSet::from_iter(doorways).into_iter());
            legend.push(("door", "door", bar));
        }
        for (class, words, nodes, shape, size) in marks.into_iter().filter(|mark| !mark.2.is_empty()) {
            svg += &path(class, nodes.iter().map(|&node| shape(canvas.node(node), size * canvas.radius)));
            if !words.is_empty() {
                legend.push((class, words, shape));
            }
        }
        for (place, (class, words, shape)) in legend.into_iter().enumerate() {
            let x = 22.0 + LEGEND_STEP[0] * (place % LEGEND_COLUMNS) as f64;
            let y = 48.0 + LEGEND_STEP[1] * (place / LEGEND_COLUMNS) as f64;
            svg += &path(class, [shape([x, y], 6.0)].into_iter());
            svg += &format!("<text x=\"{}\" y=\"{}\">{words}</text>\n", x + 12.0, y + 4.0);
        }
        let culprits = at_fault.iter().take(LABELLED_FAULTS).chain(&blockers);
        svg + &self.labels(&canvas, culprits.copied()) + "</svg>\n"
    }

    fn labels(&self, canvas: &Canvas, culprits: impl Iterator<Item = NodeId>) -> String {
        let layout = self.layout;
        let mut nodes = BTreeSet::from_iter(culprits);
        let is_roomy = layout.graph.node_count() <= LABELLED_NODES && canvas.scale * layout.spacing() > SPACING.1 / 2.0;
        if is_roomy {
            nodes.extend(
                layout.endpoints.iter().chain(&layout.haven_candidates).chain(self.havens).chain(self.proposed),
            );
            nodes.extend(&layout.chargers);
        }
        // Nothing else shows which cabins belong together.
        let cabins = layout.cabins.iter().filter(|(node, _)| !nodes.contains(node));
        let lifts = cabins.map(|(&node, lift)| canvas.label(node, lift));
        nodes.iter().map(|&node| canvas.label(node, layout.graph.name(node))).chain(lifts).collect()
    }
}
