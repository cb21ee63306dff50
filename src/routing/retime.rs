//! Shifting the plan's times to match what robots reported, keeping the order at each node and zone.

use super::gates::Gates;
use super::{Route, Table, Tick};
use crate::layout::{Graph, Motion, NodeId, Pose, RobotId, Start, is_corner};

/// Plays the whole plan forward: each robot moves as soon as it is ready and first in line at its
/// next node. A halted robot, and a move into a barred node, wait until [`Tick::someday`].
/// The work is linear in the number of visits.
#[derive(Debug, Clone)]
pub(super) struct Retimer {
    /// Per node, how many of its holds have ended in the replay. All zero between runs.
    passed: Vec<u32>,
}

/// Whether a robot's move, after so many stops of its route and from one node to the next, cannot be granted for now.
pub type IsBlocked<'a> = dyn Fn(RobotId, usize, NodeId, NodeId) -> bool + 'a;

/// What a replay goes by.
pub struct Ground<'a> {
    pub graph: &'a Graph,
    pub is_blocked: &'a IsBlocked<'a>,
    /// Per robot, whether it does not even finish the move that it is making.
    pub halted: &'a [bool],
    /// Per robot, the tick before which it cannot set out from its node, as for a door. Empty if that holds for none.
    pub held_until: &'a [Tick],
    /// Per robot, how it moves at first, and after each stop of its route. None for one that keeps the graph's times.
    pub motions: &'a [Vec<&'a Motion>],
    pub now: Tick,
}

struct Replay<'a> {
    routes: &'a mut [Route],
    table: &'a mut Table,
    ground: Ground<'a>,
    gates: Gates,
    passed: &'a mut [u32],
    /// Per robot, the visit that it has reached in the replay.
    reached: Vec<usize>,
    /// Per robot with a motion, how it is there.
    drives: Vec<Drive>,
    changed: Vec<bool>,
    awake: Vec<RobotId>,
    /// Per robot, those that wait at a gate for it to move on.
    held_up: Vec<Vec<RobotId>>,
}

#[derive(Clone, Copy)]
struct Drive {
    pose: Pose,
    /// On the visits before the one reached.
    stops_passed: usize,
}

/// What one move takes.
#[derive(Clone, Copy)]
struct Stride {
    start: Start,
    /// From departing to arriving.
    ticks: u32,
    pose_at_end: Pose,
}

/// The earliest times of one move.
#[derive(Clone, Copy)]
struct Move {
    depart: Tick,
    arrive: Tick,
    stride: Stride,
}

impl Drive {
    /// A robot with no move granted stands, unless it has only just arrived.
    fn at_first(route: &Route, now: Tick) -> Self {
        let rolls =
            route.visits.first().is_some_and(|here| here.is_rolling && (route.granted > 0 || here.arrive >= now));
        let pose = match route.heading {
            Some(heading) if rolls => Pose::Rolling { heading, ramp: None },
            heading => Pose::Standing(heading),
        };
        Self { pose, stops_passed: 0 }
    }
}

impl Stride {
    fn plain(ticks: u32) -> Self {
        Self { start: Start { delay: 0, lead: 0 }, ticks, pose_at_end: Pose::Standing(None) }
    }
}

impl Retimer {
    pub(super) fn new(nodes: usize) -> Self {
        Self { passed: vec![0; nodes] }
    }

    pub(super) fn run(
        &mut self,
        routes: &mut [Route],
        table: &mut Table,
        ground: Ground,
        gates: Gates,
    ) -> Vec<RobotId> {
        let (count, now) = (routes.len(), ground.now);
        let robots = || (0..count as u32).map(RobotId);
        let mut replay = Replay {
            reached: vec![0; count],
            drives: routes.iter().take(ground.motions.len()).map(|route| Drive::at_first(route, now)).collect(),
            changed: vec![false; count],
            awake: robots().collect(),
            held_up: vec![Vec::new(); count],
            passed: &mut self.passed,
            routes,
            table,
            ground,
            gates,
        };
        for here in replay.routes.iter_mut().filter_map(|route| route.visits.first_mut()) {
            here.arrive = here.arrive.min(now);
        }
        replay.drain();
        for robot in robots() {
            while replay.next_node(robot).is_some() && replay.rotate_from(robot) {
                replay.drain();
            }
        }
        for visit in replay.routes.iter().flat_map(|route| route.visits.iter()) {
            replay.passed[visit.node.index()] = 0;
        }
        robots().filter(|robot| replay.changed[robot.index()]).collect()
    }
}

impl Replay<'_> {
    fn next_node(&self, robot: RobotId) -> Option<NodeId> {
        let next = self.routes[robot.index()].visits.get(self.reached[robot.index()] + 1)?;
        Some(next.node)
    }

    fn first_in_line(&self, node: NodeId) -> Option<RobotId> {
        let hold = self.table.holds(node).get(self.passed[node.index()] as usize)?;
        Some(hold.robot)
    }

    /// The robot that has yet to leave a zone on this one's next move, or any later place of its next transit.
    fn in_the_way(&self, robot: RobotId) -> Option<RobotId> {
        let route = &self.routes[robot.index()];
        let targets = route.granted_with(self.reached[robot.index()]);
        let mut gates = targets.clone().flat_map(|index| self.gates.before(robot, index));
        let in_a_zone = gates.find(|gate| self.reached[gate.other.index()] < gate.other_index).map(|gate| gate.other);
        let on_the_node = |index: usize| self.first_in_line(route.visits[index].node).filter(|&first| first != robot);
        in_a_zone.or_else(|| targets.skip(1).find_map(on_the_node))
    }

    /// The last tick of the hold that has ended last on the node.
    fn held_last(&self, node: NodeId) -> Option<Tick> {
        Some(self.table.holds(node)[(self.passed[node.index()] as usize).checked_sub(1)?].end)
    }

    fn drain(&mut self) {
        while let Some(robot) = self.awake.pop() {
            while let Some(to) = self.next_node(robot).filter(|&to| self.first_in_line(to) == Some(robot)) {
                if let Some(other) = self.in_the_way(robot) {
                    self.held_up[other.index()].push(robot);
                    break;
                }
                let mut step = self.earliest(robot, to);
                if let Some(end) = self.held_last(to) {
                    let clear = end + self.table.clearance().ticks();
                    step.depart = step.depart.max(clear + step.stride.start.lead);
                    step.arrive = step.arrive.max(step.depart + step.stride.ticks);
                }
                self.leave(robot, step);
                self.enter(robot);
            }
        }
    }

    /// Without clearance, robots can go round a loop in one tick, each waiting for the next.
    /// Finds the loop that `robot` waits for and moves it as one.
    fn rotate_from(&mut self, robot: RobotId) -> bool {
        let mut chain = vec![robot];
        let start = loop {
            let last = chain[chain.len() - 1];
            // A wait for a zone takes time, so it may lead to a loop but is never part of one.
            let Some(ahead) = self.in_the_way(last).or_else(|| self.first_in_line(self.next_node(last)?)) else {
                return false;
            };
            match chain.iter().position(|&earlier| earlier == ahead) {
                Some(start) => break start,
                None => chain.push(ahead),
            }
        };
        let members = &chain[start..];
        let arrivals = members.iter().filter_map(|&robot| Some(self.earliest(robot, self.next_node(robot)?).arrive));
        let arrive = arrivals.max().unwrap_or(self.ground.now);
        members
            .iter()
            .for_each(|&robot| self.leave(robot, Move { depart: arrive - 1, arrive, stride: Stride::plain(1) }));
        members.iter().for_each(|&robot| self.enter(robot));
        self.awake.extend(members);
        true
    }

    /// When the robot could make its next move if nobody were in the way.
    fn earliest(&self, robot: RobotId, to: NodeId) -> Move {
        let route = &self.routes[robot.index()];
        let index = self.reached[robot.index()];
        let here = &route.visits[index];
        let stride = self.stride(robot, to);
        let (Start { delay, lead }, now) = (stride.start, self.ground.now);
        let held_until = self.ground.held_until.get(robot.index()).copied().filter(|_| index == 0).unwrap_or_default();
        if index == 0 && route.granted > 0 {
            let due = (route.moving_since.max(held_until) + delay + stride.ticks).max(now + 1);
            let arrive = if self.ground.halted[robot.index()] { now.someday() } else { due };
            return Move { depart: due - stride.ticks, arrive, stride };
        }
        let ready = if index == 0 { now.max(route.busy_until) } else { here.arrive };
        let (mut grant, mut is_blocked) = (here.stay_until.max(held_until), false);
        let served = self.drives.get(robot.index()).map_or(0, |drive| drive.stops_passed + usize::from(here.stops));
        for target in route.granted_with(index) {
            for gate in self.gates.before(robot, target) {
                let left = self.routes[gate.other.index()].visits.get(gate.other_index);
                grant = left.map_or(grant, |left| grant.max(left.arrive));
            }
            let (from, to) = (route.visits[target - 1].node, route.visits[target].node);
            if target > index + 1 {
                grant = self.held_last(to).map_or(grant, |end| grant.max(end + 1));
            }
            is_blocked |= index >= route.granted && (self.ground.is_blocked)(robot, served, from, to);
        }
        if is_blocked {
            grant = grant.max(now.someday());
        } else if index >= route.granted && index > 0 {
            grant = grant.max(now);
        }
        let dwell = if index == 0 { here.dwell_for_stops() } else { here.dwell };
        let depart = (ready + dwell + delay).max(grant + lead);
        Move { depart, arrive: depart + stride.ticks, stride }
    }

    #[inline]
    fn stride(&self, robot: RobotId, to: NodeId) -> Stride {
        let graph = self.ground.graph;
        match self.vehicle_stride(robot) {
            Some(stride) => stride,
            None if graph.has_unit_lanes() => Stride::plain(1),
            None => {
                let from = self.routes[robot.index()].visits[self.reached[robot.index()]].node;
                Stride::plain(graph.lane_ticks(from, to).unwrap_or(1))
            }
        }
    }

    /// A vehicle rolls through every node at which it need not stop, wait or turn.
    #[inline]
    fn vehicle_stride(&self, robot: RobotId) -> Option<Stride> {
        let Drive { pose, stops_passed } = *self.drives.get(robot.index())?;
        let visits = &self.routes[robot.index()].visits[self.reached[robot.index()]..];
        let [here, next, beyond @ ..] = visits else { return None };
        let motions = &self.ground.motions[robot.index()];
        let motion = motions.get(stops_passed + usize::from(here.stops)).or(motions.last())?;
        let lane = |from, to| Some(motion.lane(self.ground.graph.lane_number(from, to)?));
        let this = lane(here.node, next.node)?;
        let onward = beyond.first().and_then(|beyond| lane(next.node, beyond.node));
        let has_business = next.stops > 0 || next.dwell > 0 || next.stay_until > Tick::ZERO;
        let rolls_on = !has_business && onward.is_some_and(|onward| !is_corner(this.end, onward.start));
        let start = motion.start_anyhow(pose, this);
        Some(Stride { start, ticks: this.ticks(rolls_on), pose_at_end: this.pose_at_end(rolls_on) })
    }

    fn leave(&mut self, robot: RobotId, step: Move) {
        let index = self.reached[robot.index()];
        let visits = &mut self.routes[robot.index()].visits;
        self.changed[robot.index()] |= (visits[index].depart, visits[index + 1].arrive) != (step.depart, step.arrive);
        visits[index].depart = step.depart;
        visits[index + 1].arrive = step.arrive;
        if let Some(drive) = self.drives.get_mut(robot.index()) {
            visits[index].lead = step.stride.start.lead;
            visits[index].is_rolling = drive.pose.is_rolling();
            visits[index + 1].is_rolling = step.stride.pose_at_end.is_rolling();
            drive.pose = step.stride.pose_at_end;
            drive.stops_passed += usize::from(visits[index].stops);
        }
        let from = visits[index].node;
        let place = self.passed[from.index()] as usize;
        self.table.holds_mut(from)[place].end = step.arrive - 1;
        self.passed[from.index()] += 1;
        self.awake.extend(self.first_in_line(from));
    }

    fn enter(&mut self, robot: RobotId) {
        self.reached[robot.index()] += 1;
        self.awake.append(&mut self.held_up[robot.index()]);
        let (route, index) = (&self.routes[robot.index()], self.reached[robot.index()]);
        let node = route.visits[index].node;
        let start = route.hold(robot, index, self.table.clearance()).start;
        self.table.holds_mut(node)[self.passed[node.index()] as usize].start = start;
    }
}
