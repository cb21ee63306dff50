//! Robots and loads as they really are, with controllers that follow the controller guide.
//!
//! They owe nothing to the engine: a robot takes up both ends of a lane from the moment it starts
//! to move, and two on one node or in one zone end the test. So does a robot on a lane that is barred to it.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;

use super::disk::Disk;
use crate::dispatch::record::Name;
use crate::dispatch::{Action, Command, Instruction, Report, StreamId, TaskState};
use crate::layout::{Graph, Heading, Layout, NodeId, Place, RobotSpec, VehicleId};

/// Robots and messages move this many times per tick.
pub const BEATS: u32 = 4;

#[derive(Debug, Default)]
pub struct Hall {
    pub bodies: Vec<Body>,
    /// Where each load lies while no robot has it.
    pub loads: BTreeMap<Name, NodeId>,
    /// The loads that a station hands out at any of these docks.
    pub stocks: BTreeMap<Name, Vec<NodeId>>,
    /// Per task, how often its load was put down at a delivery node.
    pub deliveries: BTreeMap<Name, u32>,
    /// The lanes on which something lies. Robots give up their moves there.
    pub pallets: Vec<Place>,
}

/// The chance that a command takes longer than planned, and that a pickup or delivery fails.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clumsiness {
    pub dawdle: f32,
    pub fumble: f32,
}

pub fn chance(rng: &mut Rng, probability: f32) -> bool {
    probability > 0.0 && rng.f32() < probability
}

#[derive(Debug, Default)]
pub struct Body {
    pub name: Name,
    pub vehicle: VehicleId,
    /// `None` while it is off the floor.
    pub node: Option<NodeId>,
    /// The command under way and the beats that it still takes.
    pub doing: Option<(Command, u32)>,
    pub queue: VecDeque<Command>,
    pub load: Option<Name>,
    pub completed: u64,
    pub failed: u64,
    pub reports: u64,
    /// The stream that it last reported on.
    pub stream: Option<StreamId>,
    /// Neither moves nor speaks.
    pub dead: bool,
    /// Speaks, but does nothing.
    pub frozen: bool,
    pub fault: Option<Name>,
    /// Stands still, and reports no node.
    pub lost: bool,
    /// Fails this many pickups and deliveries in a row.
    pub fumbles: u32,
    /// Stays away until told otherwise.
    pub switched_off: bool,
    pub commands_received: u32,
    pub battery: Option<u8>,
    pub window: usize,
    /// It reports a heading, which has nothing to do with its lanes: safety must not rest on it.
    pub has_compass: bool,
}

impl Body {
    pub fn repair(&mut self) {
        self.dead = false;
        self.frozen = false;
        self.lost = false;
        self.fault = None;
    }

    pub fn lift_off(&mut self) {
        self.node = None;
        self.doing = None;
        self.load = None;
        self.stream = None;
        self.queue.clear();
    }

    pub fn receive(&mut self, command: Command) {
        let known = self.queue.iter().chain(self.doing.iter().map(|(command, _)| command));
        let newest = known.map(|command| command.sequence).fold(self.completed, u64::max);
        self.commands_received += 1;
        self.queue.extend((command.sequence > newest).then_some(command));
    }

    pub fn report(&mut self, stream: StreamId) -> Report {
        self.reports += 1;
        Report {
            robot: self.name.clone(),
            stream,
            attaches: self.stream.replace(stream) != Some(stream),
            restarted: false,
            number: self.reports,
            node: self.node.filter(|_| !self.lost),
            completed: self.completed,
            failed: self.failed,
            fault: self.fault.clone(),
            battery: self.battery,
            window: self.window,
            findings: Default::default(),
            heading: self.has_compass.then(|| Heading::from_degrees((self.reports / 3 * 50) as f64)),
        }
    }

    /// The ends of the lane that it is on.
    pub fn lane(&self) -> Option<(NodeId, NodeId)> {
        match self.doing.as_ref()?.0.instruction {
            Instruction::Move { from, to } => Some((from, to)),
            Instruction::Handle { .. } => None,
        }
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> + use<> {
        self.node.into_iter().chain(self.lane().map(|(_, to)| to))
    }

    /// The node that it stands on, and while it moves, its lane and the node ahead.
    pub fn places(&self) -> Vec<Place> {
        self.nodes().map(Place::Node).chain(self.lane().map(|(from, to)| Place::lane(from, to))).collect()
    }
}

impl Hall {
    /// Each robot in its Haven.
    pub fn new(robot_specs: &[RobotSpec]) -> Self {
        let body = |robot_spec: &RobotSpec| Body {
            name: robot_spec.name.clone(),
            vehicle: robot_spec.vehicle,
            node: Some(robot_spec.haven),
            has_compass: robot_spec.haven.0 % 3 == 1,
            ..Body::default()
        };
        Self { bodies: robot_specs.iter().map(body).collect(), ..Self::default() }
    }

    /// The robots that have not been lifted off the floor.
    pub fn on_floor(&self) -> Vec<usize> {
        (0..self.bodies.len()).filter(|&robot| self.bodies[robot].node.is_some()).collect()
    }

    /// Whether the robot is at the place, or in a zone with it.
    pub fn occupies(&self, graph: &Graph, robot: usize, place: Place) -> bool {
        self.bodies[robot].places().into_iter().any(|own| graph.zones().clash(own, place))
    }

    /// Once all tasks have ended: each load was put down as often as its task's end says.
    pub fn assert_loads_match(&self, disk: &Disk) {
        let is_undelivered = |id: &Name| disk.tasks[id].progress.state != TaskState::Delivered;
        for (id, task) in &disk.tasks {
            let (progress, put_down) = (&task.progress, self.deliveries.get(id).copied().unwrap_or(0));
            match progress.state {
                TaskState::Delivered => assert_eq!(put_down, u32::from(task.spec.stops.len() > 1), "task {id}"),
                TaskState::Cancelled => assert_eq!(put_down, u32::from(progress.picked_up.is_some()), "task {id}"),
                _ if task.spec.constraints.after.iter().any(is_undelivered) => assert_eq!(put_down, 0, "task {id}"),
                _ => assert!(put_down <= 1 && progress.reason.as_ref().unwrap().contains("was removed"), "task {id}"),
            }
        }
        assert!(self.bodies.iter().all(|body| body.load.is_none()), "no load is left aboard");
    }

    /// One beat of a robot that is switched on. Returns whether it has closed a command.
    pub fn act(&mut self, layout: &Layout, robot: usize, rng: &mut Rng, clumsiness: Clumsiness) -> bool {
        let body = &self.bodies[robot];
        if body.frozen || body.lost || body.fault.is_some() {
            return false;
        }
        let has_refused = body.doing.is_none() && self.start(layout, robot, rng, clumsiness.dawdle);
        self.proceed(robot, chance(rng, clumsiness.fumble)) || has_refused
    }

    /// Returns whether a command was closed without being carried out.
    fn start(&mut self, layout: &Layout, robot: usize, rng: &mut Rng, dawdle: f32) -> bool {
        let graph = &layout.graph;
        let Some(command) = self.bodies[robot].queue.pop_front() else { return false };
        let here = self.bodies[robot].node;
        let ticks = match command.instruction {
            Instruction::Move { from, to } if here != Some(from) || self.pallets.contains(&Place::lane(from, to)) => {
                self.bodies[robot].completed = command.sequence;
                return true;
            }
            Instruction::Move { from, to } => {
                let size = |robot: usize| layout.vehicles.size(self.bodies[robot].vehicle);
                let in_the_way = |other: usize| {
                    let clashes =
                        |own, theirs| graph.traffic_zones().clash_between((own, size(robot)), (theirs, size(other)));
                    let places = self.bodies[other].places();
                    places
                        .into_iter()
                        .any(|theirs| clashes(Place::Node(to), theirs) || clashes(Place::lane(from, to), theirs))
                };
                let other = (0..self.bodies.len()).find(|&other| other != robot && in_the_way(other));
                assert_eq!(other, None, "collision: robot {robot} drives into another at {to:?}");
                let body = &self.bodies[robot];
                let profile = layout.vehicles.profile(body.vehicle, body.load.is_some());
                let may_use = layout.vehicles.may_use(profile, graph, from, to);
                assert!(may_use, "robot {robot} drives a barred lane to {to:?}, with the load {:?}", body.load);
                let ticks = graph.lane_ticks(from, to).expect("a move follows a lane");
                if layout.devices.is_ride(from, to) { 1 } else { ticks }
            }
            Instruction::Handle { stop, .. } => stop.dwell,
        };
        let extra = if chance(rng, dawdle) { rng.u32(..8 * BEATS) } else { 0 };
        let haste = if dawdle > 0.0 { rng.u32(..BEATS) } else { 0 };
        self.bodies[robot].doing = Some((command, (ticks * BEATS + extra).saturating_sub(haste + 1)));
        false
    }

    /// Returns whether the command under way has ended.
    fn proceed(&mut self, robot: usize, unlucky: bool) -> bool {
        let body = &mut self.bodies[robot];
        let Some((command, beats)) = body.doing.take() else { return false };
        if beats > 0 {
            body.doing = Some((command, beats - 1));
            return false;
        }
        body.completed = command.sequence;
        let (task, stop) = match command.instruction {
            Instruction::Move { to, .. } => {
                body.node = Some(to);
                return true;
            }
            Instruction::Handle { task, stop, .. } => (task, stop),
        };
        // After a restart the controller may be told again what it has already done.
        if (stop.action == Action::Pickup) == (body.load.as_ref() == Some(&task)) {
            return true;
        }
        if unlucky || body.fumbles > 0 || body.node != Some(stop.node) {
            (body.failed, body.fumbles) = (command.sequence, body.fumbles.saturating_sub(1));
        } else if stop.action == Action::Pickup {
            let docks = self.stocks.remove(&task).unwrap_or_else(|| Vec::from_iter(self.loads.remove(&task)));
            assert!(docks.contains(&stop.node), "the load of {task} is picked up where it lies");
            assert_eq!(body.load.replace(task), None, "a robot carries one load");
        } else {
            body.load = None;
            self.loads.insert(task.clone(), stop.node);
            *self.deliveries.entry(task).or_default() += 1;
        }
        true
    }
}
