//! Checks a run from its positions alone, tick by tick. It shares no code with any planner.

use std::sync::Arc;

use anyhow::{Result, anyhow, bail, ensure};

use super::device_checker::DeviceChecker;
use super::dispatcher::Claim;
use super::jobs::{JobBook, must_pass};
use crate::dispatch::{Stop, TaskSpec};
use crate::layout::{DeviceId, DeviceState, NodeId, Place, RobotId, Site};

#[derive(Debug, Clone, Copy)]
pub struct Rules {
    /// Ticks that a node must stay empty between two robots.
    pub clearance: u64,
    /// Whether a Haven is closed to all but its owner. The baselines know no Havens.
    pub private_havens: bool,
}

struct Body {
    node: NodeId,
    /// Since when it has stood there with nothing to do.
    free_since: u64,
    /// The ticks of all the stops that it has served.
    dwell_served: u64,
    /// It has been delayed on this node, or has served a stop here.
    may_linger: bool,
}

pub struct Checker<'a> {
    site: &'a Site,
    rules: Rules,
    tick: u64,
    bodies: Vec<Body>,
    /// Per node, the last tick at which a robot stood there, and which.
    last_seen: Vec<Option<(u64, usize)>>,
    /// The same per zone.
    last_inside: Vec<Option<(u64, usize)>>,
    owners: Vec<Option<usize>>,
    jobs: JobBook<'a, u64>,
    devices: DeviceChecker<'a>,
}

impl<'a> Checker<'a> {
    pub fn new(site: &'a Site, rules: Rules) -> Self {
        let mut owners = vec![None; site.layout.graph.node_count()];
        for (robot, robot_spec) in site.robots.iter().enumerate() {
            owners[robot_spec.haven.index()] = Some(robot);
        }
        let at_home = |node| Body { node, free_since: 0, dwell_served: 0, may_linger: false };
        Self {
            bodies: site.robots.iter().map(|robot_spec| at_home(robot_spec.haven)).collect(),
            last_seen: owners.iter().map(|owner| owner.map(|robot| (0, robot))).collect(),
            last_inside: vec![None; site.layout.graph.traffic_zones().all().len()],
            tick: 0,
            jobs: JobBook::new(site),
            devices: DeviceChecker::new(&site.layout.devices),
            owners,
            site,
            rules,
        }
    }

    pub fn release(&mut self, spec: Arc<TaskSpec>) {
        self.jobs.release(spec, self.tick);
    }

    /// Checks that the robot can have served the stop by now. Returns whether the task is finished.
    pub fn claim(&mut self, claim: Claim) -> Result<bool> {
        let (tick, robot) = (self.tick, &self.site.robots[claim.robot.index()].name);
        let Body { node, free_since, dwell_served, may_linger } = &mut self.bodies[claim.robot.index()];
        let has_dwelt = |stop: Stop, released: u64| {
            *free_since = released.max(*free_since) + u64::from(stop.dwell);
            *dwell_served += u64::from(stop.dwell);
            *may_linger = true;
            *free_since <= tick
        };
        self.jobs.claim(claim, Some(*node), has_dwelt).map_err(|fault| anyhow!("tick {tick}: robot {robot} {fault}"))
    }

    pub fn dwell_served(&self, robot: usize) -> u64 {
        self.bodies[robot].dwell_served
    }

    pub fn command_device(&mut self, device: DeviceId, state: DeviceState) {
        self.devices.command(device, state, self.tick);
    }

    /// The robot is late through no fault of the planner.
    pub fn excuse(&mut self, robot: RobotId) {
        self.bodies[robot.index()].may_linger = true;
    }

    /// Checks the moves to the next tick, and returns how many robots moved.
    pub fn advance(&mut self, next: &[NodeId]) -> Result<u64> {
        self.tick += 1;
        let tick = self.tick;
        self.devices.advance(tick);
        let graph = &self.site.layout.graph;
        ensure!(
            next.len() == self.bodies.len(),
            "tick {tick}: {} positions for {} robots",
            next.len(),
            self.bodies.len()
        );
        let name = |robot: usize| &self.site.robots[robot].name;
        let mut moves = 0;
        for (robot, (body, &to)) in self.bodies.iter().zip(next).enumerate().filter(|(_, (body, to))| body.node != **to)
        {
            let step = || {
                format!("tick {tick}: robot {} goes from {} to {}", name(robot), graph.name(body.node), graph.name(to))
            };
            let Some(lane) = graph.lanes_from(body.node).iter().find(|lane| lane.node == to) else {
                bail!("{}, where there is no lane", step());
            };
            if let Some(why) = self.jobs.why_barred(robot, body.node, to) {
                bail!("{}, {why}", step());
            }
            ensure!(body.free_since + u64::from(lane.ticks) <= tick, "{} faster than the lane allows", step());
            let began = tick - u64::from(lane.ticks);
            let must_go_on = !body.may_linger && must_pass(self.site, robot, body.node);
            ensure!(!must_go_on || began == body.free_since, "{} after waiting where no robot may wait", step());
            if let Err(why) = self.devices.check(robot, [body.node, to], [began, tick]) {
                bail!("{}, {why}", step());
            }
            let trespasses = self.rules.private_havens && self.owners[to.index()].is_some_and(|owner| owner != robot);
            ensure!(!trespasses, "{}, another robot's Haven", step());
            if let Some((seen, other)) = self.last_seen[to.index()].filter(|&(_, other)| other != robot) {
                ensure!(
                    seen + self.rules.clearance + u64::from(lane.ticks) <= tick,
                    "{} too close behind {}",
                    step(),
                    name(other)
                );
                ensure!(seen + 1 < tick || next[other] != body.node, "{}, through {}", step(), name(other));
            }
            moves += 1;
        }
        self.check_zones(next)?;
        for (robot, (body, &to)) in self.bodies.iter_mut().zip(next).enumerate() {
            if let Some((_, other)) =
                self.last_seen[to.index()].replace((tick, robot)).filter(|&(seen, _)| seen == tick)
            {
                bail!("tick {tick}: robots {} and {} collide at {}", name(other), name(robot), graph.name(to));
            }
            if body.node != to {
                body.node = to;
                body.free_since = tick;
                body.may_linger = false;
            }
        }
        Ok(moves)
    }

    /// A robot that arrives now has taken up its lane, and both ends, since it can last have set out.
    fn check_zones(&mut self, next: &[NodeId]) -> Result<()> {
        let tick = self.tick;
        let graph = &self.site.layout.graph;
        let robot_specs = &self.site.robots;
        if graph.zones().is_empty() {
            return Ok(());
        }
        for (robot, (body, &to)) in self.bodies.iter().zip(next).enumerate() {
            let since = tick - u64::from(graph.lane_ticks(body.node, to).unwrap_or(1));
            let places = [Place::Node(body.node), Place::lane(body.node, to), Place::Node(to)];
            let size = self.site.layout.vehicles.size(robot_specs[robot].vehicle);
            for zone in places.into_iter().flat_map(|place| graph.traffic_zones().taken_up(place, size)) {
                let last = self.last_inside[zone.index()].replace((tick, robot));
                if let Some((_, other)) = last.filter(|&(until, other)| other != robot && until > since) {
                    let zone = graph.traffic_zones().all()[zone.index()].describe(graph);
                    bail!(
                        "tick {tick}: robots {} and {} are too close ({zone})",
                        robot_specs[other].name,
                        robot_specs[robot].name
                    );
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::Scale;
    use crate::layout::testing::{layout, site};
    use crate::sim::jobs::testing::{A, B, HAVEN, LANE_CASES, task, tower, triangle};

    const LOOSE: Rules = Rules { clearance: 0, private_havens: true };

    /// Two robots in a corridor of nodes 0 to 4.
    fn drive(rules: Rules, steps: &[[u32; 2]]) -> Result<(), String> {
        let site = site(&["r...r"]);
        let mut checker = Checker::new(&site, rules);
        steps
            .iter()
            .try_for_each(|step| checker.advance(&step.map(NodeId)).map(drop))
            .map_err(|error| error.to_string())
    }

    #[test]
    fn each_kind_of_bad_move_is_caught() {
        let following = [[1, 3], [2, 3], [1, 2]];
        assert_eq!(drive(LOOSE, &following), Ok(()));
        for (rules, steps, cause) in [
            (Rules { clearance: 1, ..LOOSE }, &following[..], "too close behind r0"),
            (LOOSE, &[[1, 3], [2, 2]], "collide at 2,0"),
            (LOOSE, &[[1, 3], [2, 3], [3, 3]], "collide at 3,0"),
            (LOOSE, &[[1, 3], [2, 3], [3, 2]], "through r1"),
            (LOOSE, &[[2, 4]], "no lane"),
        ] {
            assert!(drive(rules, steps).unwrap_err().contains(cause), "{cause}");
        }
        let site = site(&["r.r", "@.@"]);
        let mut checker = Checker::new(&site, LOOSE);
        checker.advance(&[0, 1].map(NodeId)).unwrap();
        checker.advance(&[0, 3].map(NodeId)).unwrap();
        checker.advance(&[1, 3].map(NodeId)).unwrap();
        assert!(checker.advance(&[2, 3].map(NodeId)).unwrap_err().to_string().contains("another robot's Haven"));
    }

    #[test]
    fn two_robots_on_crossing_lanes_are_caught() {
        let text = "nodes: [{id: w, x: 0, y: 1}, {id: e, x: 2, y: 1}, {id: s, x: 1, y: 0}, {id: n, x: 1, y: 2}]
lanes: [{between: [w, e], ticks: 2}, {between: [s, n], ticks: 2}, {between: [e, n]}]";
        let site = Site::with_havens(Arc::new(layout(text)), &[NodeId(0), NodeId(2)]).unwrap();
        let second_arrives_at = |arrival: u64| {
            let mut checker = Checker::new(&site, LOOSE);
            let at = |tick| [NodeId(u32::from(tick >= 2)), NodeId(2 + u32::from(tick >= arrival))];
            (1..=4).try_for_each(|tick| checker.advance(&at(tick)).map(drop)).map_err(|error| error.to_string())
        };
        assert_eq!(second_arrives_at(4), Ok(()));
        for arrival in [2, 3] {
            assert!(second_arrives_at(arrival).unwrap_err().contains("lane w – e crosses lane s – n"));
        }
    }

    /// Each event in the tower is a tick, and a robot that arrives at a node or a device that is asked to open there.
    fn climb(events: &[(u64, &str, &str)], is_delayed: bool) -> Result<(), String> {
        let site = tower(&Scale::default());
        let mut checker = Checker::new(&site, LOOSE);
        let mut at: Vec<_> = site.robots.iter().map(|robot| robot.haven).collect();
        for tick in 1..50 {
            let mut commands = Vec::new();
            for &(_, who, node) in events.iter().filter(|event| event.0 == tick) {
                let node = site.layout.graph.find(node);
                match site.layout.devices.find(who) {
                    Some(device) => commands.push((device, DeviceState { is_open: true, cabin: node })),
                    None => at[usize::from(who == "r1")] = node.unwrap(),
                }
            }
            if is_delayed {
                checker.excuse(RobotId(0));
            }
            checker.advance(&at).map_err(|error| error.to_string())?;
            commands.into_iter().for_each(|(device, state)| checker.command_device(device, state));
        }
        Ok(())
    }

    #[test]
    fn each_misuse_of_a_door_or_lift_and_each_wait_where_none_is_allowed_is_caught() {
        let lift = [(2, "up", "low"), (8, "up", "high"), (25, "up", "low")];
        let first = [(4, "r0", "hall"), (8, "r0", "low"), (21, "r0", "high"), (25, "r0", "gate"), (29, "r0", "loft")];
        let all = [&lift[..], &first, &[(17, "hatch", ""), (12, "r1", "hall"), (41, "r1", "low")]].concat();
        let moved = |event: usize, tick| {
            let mut events = all.clone();
            events[event].0 = tick;
            events
        };
        assert_eq!(climb(&all, false), Ok(()));
        for (event, tick, cause) in [
            (0, 3, "to low, where lift up is not open"),
            (1, 7, "to low, where lift up is not open"),
            (1, 9, "to high, where lift up is not open"),
            (2, 24, "to gate, where lift up is not open"),
            (5, 20, "faster"),
            (7, 30, "where no robot may wait"),
            (8, 18, "door hatch is not open"),
            (10, 40, "to low, where lift up is not open"),
        ] {
            let error = climb(&moved(event, tick), false).unwrap_err();
            assert!(error.contains(cause), "{error}");
        }
        assert_eq!(climb(&moved(7, 30), true), Ok(()));
        let crowded = [&lift[..2], &first[..3], &[(12, "r1", "hall"), (21, "up", "low"), (37, "r1", "low")]].concat();
        assert!(climb(&crowded, false).unwrap_err().contains("while another robot has lift up"));
    }

    #[test]
    fn each_kind_of_false_claim_is_caught() {
        let site = site(&["r...r"]);
        let after = |claims: &[(u64, u32, usize)]| {
            let mut checker = Checker::new(&site, LOOSE);
            let mut slow = TaskSpec::transport("slow", NodeId(3), NodeId(2));
            slow.stops[0].dwell = 1;
            checker.release(Arc::new(TaskSpec::transport("a", NodeId(1), NodeId(3))));
            checker.release(Arc::new(slow));
            checker.advance(&[1, 3].map(NodeId)).unwrap();
            let claim =
                |&(task, robot, stops_done)| checker.claim(Claim { task, robot: RobotId(robot), stops_done }).map(drop);
            claims.iter().try_for_each(claim).map_err(|error| error.to_string())
        };
        assert_eq!(after(&[(0, 0, 0), (0, 0, 1)]), Ok(()));
        for (claims, cause) in [
            (&[(0, 1, 1)][..], "from elsewhere"),
            (&[(0, 1, 2)], "out of order"),
            (&[(0, 0, 1), (0, 1, 2)], "right load"),
            (&[(1, 1, 1)], "dwell"),
            (&[(2, 0, 1)], "not open"),
        ] {
            assert!(after(claims).unwrap_err().contains(cause), "{cause}");
        }
    }

    #[test]
    fn a_lane_that_is_barred_to_the_type_or_the_load_is_caught() {
        for (rule, served, is_open) in LANE_CASES {
            let site = triangle(rule, &Scale::default());
            let mut checker = Checker::new(&site, LOOSE);
            let drive = |checker: &mut Checker, from, to| {
                (0..8).for_each(|_| assert_eq!(checker.advance(&[from]).unwrap(), 0));
                checker.advance(&[to]).map_err(|error| error.to_string())
            };
            checker.release(task(&[A, A]));
            drive(&mut checker, HAVEN, A).unwrap();
            for stops_done in 0..=served {
                checker.claim(Claim { task: 0, robot: RobotId(0), stops_done }).unwrap();
            }
            let is_caught = drive(&mut checker, A, B).map_err(|error| error.contains("barred"));
            assert_eq!(is_caught, if is_open { Ok(1) } else { Err(true) }, "{rule}, {served} served");
        }
    }
}
