//! The checkers' book of open tasks, and of what each robot carries. It goes by the stops that it has seen served, and
//! asks no planner.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::dispatcher::Claim;
use crate::dispatch::{Stop, TaskSpec, is_loaded_after};
use crate::layout::formats::text::quoted;
use crate::layout::{NodeId, Site};

/// `Time` is that of the checker's clock.
pub struct JobBook<'a, Time> {
    site: &'a Site,
    jobs: BTreeMap<u64, Job<Time>>,
    released: u64,
    /// By robot, the task of which it has served some stops, but not all.
    begun: Vec<Option<u64>>,
}

struct Job<Time> {
    spec: Arc<TaskSpec>,
    released: Time,
    stops_done: usize,
}

impl<'a, Time: Copy> JobBook<'a, Time> {
    pub fn new(site: &'a Site) -> Self {
        Self { site, jobs: BTreeMap::new(), released: 0, begun: vec![None; site.robots.len()] }
    }

    pub fn release(&mut self, spec: Arc<TaskSpec>, now: Time) {
        self.jobs.insert(self.released, Job { spec, released: now, stops_done: 0 });
        self.released += 1;
    }

    /// Returns whether the task is finished, or what is wrong, in words that follow the robot's name.
    ///
    /// `stands_at` is `None` for a robot that is moving. `has_dwelt` is given a stop that is newly served, and when its
    /// task was released.
    pub fn claim(
        &mut self,
        claim: Claim,
        stands_at: Option<NodeId>,
        has_dwelt: impl FnOnce(Stop, Time) -> bool,
    ) -> Result<bool, String> {
        let Some(job) = self.jobs.get_mut(&claim.task) else {
            return Err(format!("works on task number {}, which is not open", claim.task));
        };
        let (id, begun) = (&job.spec.id, &mut self.begun[claim.robot.index()]);
        if claim.stops_done > 0 && *begun != (job.stops_done > 0).then_some(claim.task) {
            return Err(format!("does not have the right load for task {id}"));
        }
        if claim.stops_done == job.stops_done {
            return Ok(false);
        }
        if claim.stops_done != job.stops_done + 1 {
            return Err(format!("serves the stops of task {id} out of order"));
        }
        let stop = job.spec.stops[job.stops_done];
        if stands_at != Some(stop.node) {
            return Err(format!("serves a stop of task {id} from elsewhere"));
        }
        if !has_dwelt(stop, job.released) {
            return Err(format!("cuts a dwell of task {id} short"));
        }
        job.stops_done += 1;
        let is_finished = job.stops_done == job.spec.stops.len();
        *begun = (!is_finished).then_some(claim.task);
        if is_finished {
            self.jobs.remove(&claim.task);
        }
        Ok(is_finished)
    }

    /// What keeps the robot from this lane as things stand, in words that follow the move. `None` if it may use it.
    pub fn why_barred(&self, robot: usize, from: NodeId, to: NodeId) -> Option<String> {
        let (graph, vehicles) = (&self.site.layout.graph, &self.site.layout.vehicles);
        if !vehicles.have_rules() {
            return None;
        }
        let job = self.begun[robot].and_then(|task| self.jobs.get(&task));
        let is_loaded = job.is_some_and(|job| is_loaded_after(&job.spec.stops, job.stops_done));
        let vehicle = self.site.robots[robot].vehicle;
        (!vehicles.may_use(vehicles.profile(vehicle, is_loaded), graph, from, to)).then(|| {
            let load = if is_loaded { "a loaded" } else { "an unloaded" };
            format!("on a lane that is barred to {load} robot of type {}", quoted(&vehicles.get(vehicle).name))
        })
    }
}

/// Whether the robot may only stop there to serve a task. Where another program's file forbids waiting, it may also park
/// and charge.
pub fn must_pass(site: &Site, robot: usize, node: NodeId) -> bool {
    site.layout.graph.forbids_waiting(node) && node != site.robots[robot].haven && !site.layout.is_charger(node)
}

#[cfg(test)]
pub mod testing {
    use super::*;
    use crate::dispatch::Action;
    use crate::layout::{RobotSpec, Scale, formats};

    pub const HAVEN: NodeId = NodeId(0);
    pub const A: NodeId = NodeId(1);
    pub const B: NodeId = NodeId(2);
    pub const C: NodeId = NodeId(3);

    /// One robot of the type `tug`, and a triangle in which the lane between `a` and `b` has this rule. A lane takes at
    /// most 8 ticks, or 2 s.
    pub fn triangle(rule: &str, scale: &Scale) -> Site {
        let text = format!(
            "vehicle_types: [{{name: tug}}, {{name: mouse}}]
nodes: [{{id: h, x: -1, y: 0}}, {{id: a, x: 0, y: 0}}, {{id: b, x: 1, y: 0}}, {{id: c, x: 0, y: 1}}]
lanes: [{{between: [h, a]}}, {{between: [a, b], {rule}}}, {{between: [a, c]}}, {{between: [c, b]}}]"
        );
        let layout = formats::parse_model(text.as_bytes()).unwrap().build(scale).unwrap();
        let robot = RobotSpec { vehicle: layout.vehicles.find("tug").unwrap(), ..RobotSpec::plain("r".into(), HAVEN) };
        Site::new(Arc::new(layout), vec![robot]).unwrap()
    }

    /// Two robots below a lift that takes 3 s, and above it a `gate` without waiting and a door. A lane takes 1 s.
    pub fn tower(scale: &Scale) -> Site {
        let text = "robots: [{id: r0, haven: h0}, {id: r1, haven: h1}]
lifts: [{name: up, nodes: [low, high], door_time: 0.5, travel_time: 2}]
doors: [{name: hatch, lanes: [[gate, loft]]}]
no_waiting: [gate]
nodes: [{id: h0, x: 0, y: 1, level: a}, {id: h1, x: 0, y: -1, level: a}, {id: hall, x: 0, y: 0, level: a},
        {id: low, x: 1, y: 0, level: a}, {id: high, x: 1, y: 0, level: b}, {id: gate, x: 2, y: 0, level: b},
        {id: loft, x: 3, y: 0, level: b}]
lanes: [{between: [h0, hall]}, {between: [h1, hall]}, {between: [hall, low]}, {between: [high, gate]},
        {between: [gate, loft]}]";
        let scale = Scale { operates_devices: true, ..scale.clone() };
        let layout = formats::parse_model(text.as_bytes()).unwrap().build(&scale).unwrap();
        let robots = layout.robots.clone();
        Site::new(Arc::new(layout), robots).unwrap()
    }

    /// A pickup at `a`, and deliveries at these nodes.
    pub fn task(deliveries: &[NodeId]) -> Arc<TaskSpec> {
        let mut spec = TaskSpec::transport("t", A, A);
        spec.stops.truncate(1);
        spec.stops.extend(deliveries.iter().map(|&node| Stop { node, action: Action::Deliver, dwell: 0 }));
        Arc::new(spec)
    }

    /// A lane's rule, how many stops of `task(&[A, A])` are served, and whether the robot may then go from `a` to `b`.
    pub const LANE_CASES: [(&str, usize, bool); 9] = [
        ("types: [tug]", 0, true),
        ("types: [mouse]", 0, false),
        ("types: [mouse]", 1, false),
        ("loaded: false", 0, true),
        ("loaded: false", 1, false),
        ("loaded: false", 2, false),
        ("loaded: false", 3, true),
        ("unloaded: false", 0, false),
        ("unloaded: false", 1, true),
    ];
}
