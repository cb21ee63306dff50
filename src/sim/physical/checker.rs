//! Checks a run of bodies from when they leave and reach nodes. It shares no code with any planner.
//!
//! From setting out until arriving, a robot takes up its lane, both ends, and all that those exclude.

use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};

use crate::dispatch::{Action, Stop, TaskSpec};
use crate::layout::{DeviceId, DeviceState, NodeId, Place, Site, Track, ZoneId};
use crate::sim::dispatcher::Claim;
use crate::sim::jobs::{JobBook, must_pass};
use crate::sim::world::Conditions;

/// Seconds that the rounding of floats may cost.
const TOLERANCE: f64 = 1e-6;

struct Seen {
    node: NodeId,
    /// Where it has set out for.
    bound_for: Option<NodeId>,
    has_served_here: bool,
    /// When it last set out, arrived, or served a stop.
    since: f64,
}

impl Seen {
    fn on(node: NodeId, since: f64) -> Self {
        Self { node, bound_for: None, has_served_here: false, since }
    }
}

pub struct BodyChecker<'a> {
    site: &'a Site,
    tick_seconds: f64,
    pace: f64,
    robots: Vec<Seen>,
    /// By node, whose Haven it is, if that bars it to others.
    owners: Vec<Option<usize>>,
    on_node: Vec<Option<usize>>,
    in_zone: Vec<Option<usize>>,
    /// As they truly are.
    devices: Vec<DeviceState>,
    jobs: JobBook<'a, f64>,
}

impl<'a> BodyChecker<'a> {
    pub fn new(site: &'a Site, conditions: &Conditions) -> Self {
        let graph = &site.layout.graph;
        let mut owners = vec![None; graph.node_count()];
        for (robot, spec) in site.robots.iter().enumerate() {
            owners[spec.haven.index()] = Some(robot).filter(|_| conditions.has_private_havens());
        }
        let at_home = site.robots.iter().map(|spec| Seen::on(spec.haven, 0.0));
        let mut checker = Self {
            site,
            tick_seconds: conditions.tick.as_secs_f64(),
            pace: conditions.pace,
            robots: at_home.collect(),
            on_node: owners.clone(),
            in_zone: vec![None; graph.traffic_zones().all().len()],
            devices: site.layout.devices.ids().map(|_| DeviceState::default()).collect(),
            owners,
            jobs: JobBook::new(site),
        };
        for (robot, spec) in site.robots.iter().enumerate() {
            checker.mark_zones(robot, Place::Node(spec.haven), true);
        }
        checker
    }

    pub fn release(&mut self, spec: Arc<TaskSpec>, now: f64) {
        self.jobs.release(spec, now);
    }

    /// Fails if there is no such lane.
    pub fn track(&self, robot: usize, from: NodeId, to: NodeId, now: f64) -> Result<&'a Track> {
        self.site
            .layout
            .track(from, to)
            .with_context(|| format!("{}, where there is no lane", self.describe(robot, from, to, now)))
    }

    pub fn set_out(&mut self, robot: usize, from: NodeId, to: NodeId, now: f64) -> Result<()> {
        let graph = &self.site.layout.graph;
        let step = || self.describe(robot, from, to, now);
        let name = |other: usize| &self.site.robots[other].name;
        ensure!(self.robots[robot].node == from, "{}, but is elsewhere", step());
        ensure!(self.owners[to.index()].is_none_or(|owner| owner == robot), "{}, another robot's Haven", step());
        if let Some(why) = self.jobs.why_barred(robot, from, to) {
            bail!("{}, {why}", step());
        }
        if let Some(other) = self.on_node[to.index()] {
            bail!("{}, and collides with {}", step(), name(other));
        }
        let devices = &self.site.layout.devices;
        if let Some(need) = devices.needs(from, to).iter().find(|need| self.devices[need.device.index()] != need.state)
        {
            bail!("{}, where {} is not open", step(), devices.get(need.device).describe());
        }
        let cabins = devices.lift_at(to).map_or(&[][..], |lift| &devices.get(lift).cabins);
        if let Some(other) = cabins.iter().filter_map(|cabin| self.on_node[cabin.index()]).find(|&other| other != robot)
        {
            bail!("{}, into the lift that {} has", step(), name(other));
        }
        let places = [Place::lane(from, to), Place::Node(to)];
        for zone in places.into_iter().flat_map(|place| zones_of(self.site, robot, place)) {
            if let Some(other) = self.in_zone[zone.index()].filter(|&other| other != robot) {
                let zone = graph.traffic_zones().all()[zone.index()].describe(graph);
                bail!("{}, too close to {} ({zone})", step(), name(other));
            }
        }
        for place in places {
            self.mark_zones(robot, place, true);
        }
        self.on_node[to.index()] = Some(robot);
        self.robots[robot].bound_for = Some(to);
        self.robots[robot].since = now;
        Ok(())
    }

    pub fn arrive(&mut self, robot: usize, to: NodeId, now: f64) -> Result<()> {
        let Seen { node: from, since, bound_for, .. } = self.robots[robot];
        let least = self.least_seconds(robot, from, to, now)?;
        ensure!(
            bound_for == Some(to) && since + least <= now + TOLERANCE,
            "{} faster than it can",
            self.describe(robot, from, to, now)
        );
        self.on_node[from.index()] = None;
        self.mark_zones(robot, Place::Node(from), false);
        self.mark_zones(robot, Place::lane(from, to), false);
        self.mark_zones(robot, Place::Node(to), true);
        self.robots[robot] = Seen::on(to, now);
        Ok(())
    }

    /// A ride has taken its time once the lift is open on the other level.
    fn least_seconds(&self, robot: usize, from: NodeId, to: NodeId, now: f64) -> Result<f64> {
        if self.site.layout.devices.is_ride(from, to) {
            return Ok(0.0);
        }
        let track = self.track(robot, from, to, now)?;
        let vehicle = self.site.layout.vehicles.get(self.site.robots[robot].vehicle);
        let top_speed = vehicle.speed_on(track, false).max(vehicle.speed_on(track, true)) * self.pace;
        Ok(track.length / top_speed.min(track.speed_limit.unwrap_or(f64::INFINITY)))
    }

    /// The robot has reported its last command, and has been given no other. In a lift, it waits for its ride.
    pub fn halt(&self, robot: usize, now: f64) -> Result<()> {
        let Seen { node, has_served_here, .. } = self.robots[robot];
        let (layout, name) = (&self.site.layout, &self.site.robots[robot].name);
        ensure!(
            has_served_here || !must_pass(self.site, robot, node) || layout.devices.lift_at(node).is_some(),
            "at {now:.3} s, robot {name} is left on {}, where no robot may wait",
            layout.graph.name(node)
        );
        Ok(())
    }

    /// A device has truly come into this state.
    pub fn see_device(&mut self, device: DeviceId, state: DeviceState, now: f64) -> Result<()> {
        let devices = &self.site.layout.devices;
        self.devices[device.index()] = state;
        for (robot, seen) in self.robots.iter().enumerate() {
            let Some(to) = seen.bound_for else { continue };
            if devices.needs(seen.node, to).iter().any(|need| need.device == device && need.state != state) {
                let step = self.describe(robot, seen.node, to, now);
                bail!("{step}, and {} moves while it is in the doorway", devices.get(device).describe());
            }
        }
        Ok(())
    }

    /// Checks that the robot can have served the stop by now. Returns whether the task is finished.
    pub fn claim(&mut self, claim: Claim, now: f64) -> Result<bool> {
        let name = &self.site.robots[claim.robot.index()].name;
        let Seen { node, bound_for, has_served_here, since } = &mut self.robots[claim.robot.index()];
        let has_dwelt = |stop: Stop, released: f64| {
            let dwell = if stop.action == Action::Visit { 0.0 } else { f64::from(stop.dwell) * self.tick_seconds };
            let is_long_enough = since.max(released) + dwell <= now + TOLERANCE;
            if is_long_enough {
                (*since, *has_served_here) = (now, true);
            }
            is_long_enough
        };
        let stands_at = bound_for.is_none().then_some(*node);
        self.jobs.claim(claim, stands_at, has_dwelt).map_err(|fault| anyhow!("at {now:.3} s, robot {name} {fault}"))
    }

    fn mark_zones(&mut self, robot: usize, place: Place, is_inside: bool) {
        for zone in zones_of(self.site, robot, place) {
            self.in_zone[zone.index()] = is_inside.then_some(robot);
        }
    }

    fn describe(&self, robot: usize, from: NodeId, to: NodeId, now: f64) -> String {
        let [from, to] = [from, to].map(|node| self.site.layout.graph.name(node));
        format!("at {now:.3} s, robot {} goes from {from} to {to}", self.site.robots[robot].name)
    }
}

fn zones_of(site: &Site, robot: usize, place: Place) -> impl Iterator<Item = ZoneId> {
    site.layout.graph.traffic_zones().taken_up(place, site.layout.vehicles.size(site.robots[robot].vehicle))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{RobotId, Scale, formats};
    use crate::sim::jobs::testing::{A, B, HAVEN, LANE_CASES, task, tower, triangle};

    const W: NodeId = NodeId(0);
    const E: NodeId = NodeId(1);
    const S: NodeId = NodeId(2);
    const N: NodeId = NodeId(3);

    /// The lanes out of the two Havens cross. Every lane takes at least 1 s.
    fn site() -> Site {
        let text = "nodes: [{id: w, x: 0, y: 1}, {id: e, x: 2, y: 1}, {id: s, x: 1, y: 0}, {id: n, x: 1, y: 2}]
lanes: [{between: [w, e]}, {between: [s, n]}, {between: [e, n]}]";
        let scale = Scale { robot_acceleration: Some(1.0), ..Scale::default() };
        let layout = formats::parse_model(text.as_bytes()).unwrap().build(&scale).unwrap();
        Site::with_havens(Arc::new(layout), &[W, S]).unwrap()
    }

    #[track_caller]
    fn assert_caught<T: std::fmt::Debug>(outcome: Result<T>, cause: &str) {
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }

    #[test]
    fn each_kind_of_bad_move_is_caught() {
        let site = site();
        let mut checker = BodyChecker::new(&site, &Conditions::default());
        assert_caught(checker.track(0, W, N, 0.0), "no lane");
        assert_caught(checker.set_out(0, E, N, 0.0), "elsewhere");
        checker.set_out(0, W, E, 0.0).unwrap();
        assert_caught(checker.set_out(1, S, N, 1.0), "too close to r0");
        assert_caught(checker.arrive(0, E, 1.9), "faster");
        checker.arrive(0, E, 3.0).unwrap();
        checker.set_out(1, S, N, 3.0).unwrap();
        assert_caught(checker.set_out(0, E, N, 4.0), "collides with r1");
        checker.arrive(1, N, 6.0).unwrap();
        checker.set_out(0, E, W, 6.0).unwrap();
        assert_caught(checker.set_out(1, N, E, 7.0), "collides with r0");
        checker.arrive(0, W, 9.0).unwrap();
        checker.set_out(1, N, E, 9.0).unwrap();
        checker.arrive(1, E, 12.0).unwrap();
        assert_caught(checker.set_out(1, E, W, 12.0), "another robot's Haven");
    }

    #[test]
    fn each_misuse_of_a_door_or_lift_and_each_wait_where_none_is_allowed_is_caught() {
        let site = tower(&Scale { robot_acceleration: Some(1.0), ..Scale::default() });
        let [h0, h1, hall, low, high, gate, loft] = [0, 1, 2, 3, 4, 5, 6].map(NodeId);
        let [door, lift] = ["hatch", "up"].map(|name| site.layout.devices.find(name).unwrap());
        let open = |cabin| DeviceState { is_open: true, cabin };
        let mut checker = BodyChecker::new(&site, &Conditions::default());
        let drive = |checker: &mut BodyChecker, robot, from, to| {
            checker.set_out(robot, from, to, 0.0).and_then(|()| checker.arrive(robot, to, 2.0))
        };
        drive(&mut checker, 0, h0, hall).unwrap();
        assert_caught(drive(&mut checker, 0, hall, low), "lift up is not open");
        checker.see_device(lift, open(Some(low)), 0.0).unwrap();
        checker.set_out(0, hall, low, 0.0).unwrap();
        assert_caught(checker.see_device(lift, DeviceState { is_open: false, cabin: Some(low) }, 1.0), "doorway");
        checker.arrive(0, low, 2.0).unwrap();
        checker.halt(0, 2.0).unwrap();
        assert_caught(drive(&mut checker, 0, low, high), "lift up is not open");
        checker.see_device(lift, open(Some(high)), 0.0).unwrap();
        drive(&mut checker, 0, low, high).unwrap();
        drive(&mut checker, 1, h1, hall).unwrap();
        checker.see_device(lift, open(Some(low)), 0.0).unwrap();
        assert_caught(drive(&mut checker, 1, hall, low), "the lift that r0 has");
        assert_caught(drive(&mut checker, 0, high, gate), "lift up is not open");
        checker.see_device(lift, open(Some(high)), 0.0).unwrap();
        drive(&mut checker, 0, high, gate).unwrap();
        assert_caught(checker.halt(0, 2.0), "where no robot may wait");
        assert_caught(drive(&mut checker, 0, gate, loft), "door hatch is not open");
        checker.see_device(door, open(None), 0.0).unwrap();
        drive(&mut checker, 0, gate, loft).unwrap();
    }

    #[test]
    fn each_kind_of_false_claim_is_caught() {
        let site = site();
        let mut checker = BodyChecker::new(&site, &Conditions::default());
        let mut spec = TaskSpec::transport("a", E, N);
        spec.stops[0].dwell = 4;
        checker.release(Arc::new(spec), 0.0);
        checker.set_out(0, W, E, 0.0).unwrap();
        checker.arrive(0, E, 3.0).unwrap();
        let claim = |task, robot, stops_done| Claim { task, robot: RobotId(robot), stops_done };
        assert_caught(checker.claim(claim(1, 0, 1), 4.0), "not open");
        assert_caught(checker.claim(claim(0, 1, 1), 4.0), "from elsewhere");
        assert_caught(checker.claim(claim(0, 0, 2), 4.0), "out of order");
        assert_caught(checker.claim(claim(0, 0, 1), 3.9), "dwell");
        assert!(!checker.claim(claim(0, 0, 1), 4.0).unwrap());
        assert_caught(checker.claim(claim(0, 1, 2), 5.0), "right load");
    }

    #[test]
    fn a_lane_that_is_barred_to_the_type_or_the_load_is_caught() {
        for (rule, served, is_open) in LANE_CASES {
            let site = triangle(rule, &Scale { robot_acceleration: Some(1.0), ..Scale::default() });
            let mut checker = BodyChecker::new(&site, &Conditions::default());
            checker.release(task(&[A, A]), 0.0);
            checker.set_out(0, HAVEN, A, 0.0).unwrap();
            checker.arrive(0, A, 2.0).unwrap();
            for stops_done in 0..=served {
                checker.claim(Claim { task: 0, robot: RobotId(0), stops_done }, 2.0).unwrap();
            }
            let is_caught = checker.set_out(0, A, B, 2.0).map_err(|error| error.to_string().contains("barred"));
            assert_eq!(is_caught, if is_open { Ok(()) } else { Err(true) }, "{rule}, {served} served");
        }
    }
}
