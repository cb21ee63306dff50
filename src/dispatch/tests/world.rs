//! A realtime engine among simulated controllers, a network and a disk, under virtual time.
//!
//! The robots' bodies are modelled here and owe nothing to the engine: a robot takes up both ends
//! of a lane from the moment it starts to move, and two on one node end the test.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use fastrand::Rng;

use super::invariant::assert_invariant;
use crate::dispatch::record::{Facts, Name, RobotRecord, RouteRecord, Saved, TaskRecord};
use crate::dispatch::*;
use crate::layout::{NodeId, RobotId, Site};
use crate::routing::{Clearance, Tick};

/// Robots and messages move this many times per tick.
const BEATS: u32 = 4;

/// The chance of each mishap: per message, per command, or per robot and beat.
#[derive(Debug, Clone, Copy, Default)]
pub struct Weather {
    pub lose: f32,
    pub repeat: f32,
    pub hold_back: f32,
    pub dawdle: f32,
    pub fumble: f32,
    /// Per write or message sent.
    pub crash: f32,
}

#[derive(Debug, Default)]
pub struct Body {
    pub node: Option<NodeId>,
    /// The command under way and the beats that it still takes.
    pub doing: Option<(Command, u32)>,
    pub queue: VecDeque<Command>,
    pub load: Option<Name>,
    pub completed: u64,
    pub failed: u64,
    pub reports: u64,
    pub stream: Option<StreamId>,
    pub attached: bool,
    /// Neither moves nor speaks.
    pub dead: bool,
    /// Speaks, but does nothing.
    pub frozen: bool,
    pub fault: Option<Name>,
    /// Fails this many pickups and deliveries in a row.
    pub fumbles: u32,
    /// Stays away until told otherwise.
    pub switched_off: bool,
    pub commands_received: u32,
}

#[derive(Debug, Default)]
pub struct Disk {
    saved: Saved,
    pub tasks: BTreeMap<Name, TaskRecord>,
    robots: BTreeMap<Name, RobotRecord>,
    routes: BTreeMap<Name, RouteRecord>,
}

pub struct World {
    pub site: Site,
    pub options: Options,
    pub engine: Engine,
    pub rng: Rng,
    pub weather: Weather,
    pub bodies: Vec<Body>,
    pub disk: Disk,
    pub alerts: Vec<Alert>,
    /// Per task, how often its load was put down at a delivery node.
    pub deliveries: BTreeMap<Name, u32>,
    /// The planted bug: the engine hears that a move is over as soon as it grants it.
    pub free_on_grant: bool,
    pub crashes: u32,
    /// Where each load lies while no robot has it.
    loads: BTreeMap<Name, NodeId>,
    reports: Vec<Report>,
    commands: Vec<Dispatch>,
    streams: u64,
}

impl Disk {
    fn write(&mut self, facts: Facts) {
        for (sequence, record) in facts.events {
            assert_eq!(sequence, self.saved.counters.last_event + 1, "events have no gaps");
            self.saved.counters.last_event = sequence;
            let before = self.tasks.insert(record.spec.id.clone(), record.clone());
            if let Some(before) = before {
                assert!(!before.progress.state.is_finished(), "a finished task stays finished");
                assert!(before.progress.stops_done == 0 || before.robot == record.robot, "a load stays with its robot");
            }
        }
        if facts.whole_fleet {
            (self.robots, self.routes) = Default::default();
        }
        self.saved.counters = facts.counters;
        self.robots.extend(facts.robots.into_iter().map(|record| (record.name.clone(), record)));
        self.routes.extend(facts.routes.into_iter().map(|record| (record.robot.clone(), record)));
    }

    pub fn read(&self) -> Saved {
        Saved {
            open_tasks: self.tasks.values().filter(|task| !task.progress.state.is_finished()).cloned().collect(),
            robots: self.robots.values().cloned().collect(),
            routes: self.routes.values().cloned().collect(),
            ..self.saved.clone()
        }
    }
}

impl World {
    pub fn new(site: Site, policy: Policy, seed: u64) -> Self {
        let options = Options { mode: Mode::Realtime, clearance: Clearance::One, ..Options::lockstep(policy) };
        Self {
            engine: Engine::new(&site, options.clone()),
            bodies: site.berths.iter().map(|berth| Body { node: Some(berth.haven), ..Body::default() }).collect(),
            rng: Rng::with_seed(seed),
            weather: Weather::default(),
            disk: Disk::default(),
            alerts: Vec::new(),
            deliveries: BTreeMap::new(),
            free_on_grant: false,
            crashes: 0,
            loads: BTreeMap::new(),
            reports: Vec::new(),
            commands: Vec::new(),
            streams: 0,
            site,
            options,
        }
    }

    pub fn node(&self, name: &str) -> NodeId {
        self.site.layout.graph.find(name).unwrap()
    }

    pub fn status(&self, robot: usize) -> RobotStatus {
        self.engine.robot_status(RobotId(robot as u32))
    }

    pub fn task(&self, id: &str) -> &TaskRecord {
        &self.disk.tasks[id]
    }

    pub fn state(&self, id: &str) -> TaskState {
        self.task(id).progress.state
    }

    pub fn alerted(&self, robot: usize, kind: AlertKind) -> bool {
        self.alerts.iter().any(|alert| alert.robot.index() == robot && alert.kind == kind)
    }

    pub fn submit(&mut self, id: &str, pickup: &str, delivery: &str) {
        self.submit_spec(TaskSpec::transport(id, self.node(pickup), self.node(delivery)));
    }

    /// Tries again, as a client would, until the task is stored.
    pub fn submit_spec(&mut self, spec: TaskSpec) {
        self.loads.insert(spec.id.clone(), spec.stops[0].node);
        while !self.disk.tasks.contains_key(&spec.id) {
            self.engine.submit(vec![Arc::new(spec.clone())]).unwrap();
            self.flush();
        }
    }

    pub fn run(&mut self, ticks: u32) {
        (0..ticks).for_each(|_| self.tick());
    }

    #[track_caller]
    pub fn run_until(&mut self, what: &str, done: impl Fn(&World) -> bool) {
        for _ in 0..5_000 {
            if done(self) {
                return;
            }
            self.tick();
        }
        let statuses: Vec<_> = (0..self.bodies.len()).map(|robot| self.status(robot)).collect();
        panic!("never happened: {what}\n{statuses:#?}\n{:#?}", self.disk.read().open_tasks);
    }

    pub fn all_finished(&self) -> bool {
        self.disk.tasks.values().all(|task| task.progress.state.is_finished())
    }

    pub fn is_at_rest(&self) -> bool {
        let home =
            |(body, berth): (&Body, &crate::layout::Berth)| body.node == Some(berth.haven) && body.doing.is_none();
        self.all_finished() && self.bodies.iter().zip(&self.site.berths).all(home)
    }

    pub fn tick(&mut self) {
        self.engine.begin_tick(self.engine.now() + 1);
        for beat in 0..BEATS {
            // Reports arrive between the pieces of planning, as they do in the service.
            let pieces = if beat + 1 == BEATS { u32::MAX } else { self.rng.u32(..8) };
            (0..pieces).take_while(|_| self.engine.work()).count();
            self.flush();
            self.deliver_commands();
            (0..self.bodies.len()).for_each(|robot| self.live(robot, beat == 0));
            self.deliver_reports();
        }
        assert_invariant(&self.engine);
    }

    /// Stores the engine's facts and sends its commands, unless it dies on the way.
    pub fn flush(&mut self) {
        let dies = self.chance(self.weather.crash);
        let disk = &mut self.disk;
        let stored = self.engine.take_unstored().store_with(|facts| (!dies).then(|| disk.write(facts)).ok_or(()));
        let Ok(effects) = stored else { return self.crash() };
        self.alerts.extend(effects.alerts);
        for dispatch in effects.commands {
            if self.chance(self.weather.crash) {
                return self.crash();
            }
            if let (true, Instruction::Move { to, .. }) = (self.free_on_grant, &dispatch.command.instruction) {
                self.engine.floor.observe(dispatch.robot, *to, dispatch.command.sequence, 0);
            }
            self.commands.push(dispatch);
        }
    }

    /// Commands already on the wire still arrive.
    pub fn crash(&mut self) {
        self.crashes += 1;
        self.engine = Engine::restore(&self.site, self.options.clone(), &self.disk.read()).unwrap();
        self.reports.clear();
        self.deliver_commands();
        self.bodies.iter_mut().for_each(|body| body.stream = None);
    }

    /// The controller opens a new stream. The engine may not notice that the old one is gone.
    pub fn reconnect(&mut self, robot: usize) {
        if let Some(stream) = self.bodies[robot].stream.take()
            && self.rng.bool()
        {
            self.reports.retain(|report| report.stream != stream);
            self.engine.disconnect(stream);
        }
    }

    /// The controller restarts and forgets its numbers. Its robot finishes the lane that it is on.
    pub fn forget(&mut self, robot: usize) {
        let body = &mut self.bodies[robot];
        if let Some((Command { instruction: Instruction::Move { to, .. }, .. }, _)) = body.doing.take() {
            body.node = Some(to);
        }
        body.queue.clear();
        (body.completed, body.failed, body.reports) = (0, 0, 0);
        self.reconnect(robot);
    }

    /// Carries a robot to `node` by hand, and sees to it that the engine hears of it. Does nothing
    /// if another robot is there or has been sent there: no dispatcher could prevent that collision.
    pub fn carry(&mut self, robot: usize, node: NodeId) -> bool {
        self.carry_all(&[(robot, node)])
    }

    /// Lifts all of the robots before putting any down, so that two can change places.
    fn carry_all(&mut self, moves: &[(usize, NodeId)]) -> bool {
        let bystanders = || (0..self.bodies.len()).filter(|&other| moves.iter().all(|&(robot, _)| robot != other));
        let taken =
            |node| bystanders().any(|other| self.occupies(other, node) || self.status(other).held.contains(&node));
        if moves.iter().any(|&(robot, node)| taken(node) || self.bodies[robot].dead || self.bodies[robot].switched_off)
        {
            return false;
        }
        let weather = std::mem::take(&mut self.weather);
        for &(robot, node) in moves {
            let body = &mut self.bodies[robot];
            body.node = Some(node);
            if let Some((command, _)) = body.doing.take() {
                body.queue.push_front(command);
            }
            let report = self.compose(robot);
            self.engine.report(&report);
        }
        self.flush();
        self.weather = weather;
        true
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        probability > 0.0 && self.rng.f32() < probability
    }

    fn occupies(&self, robot: usize, node: NodeId) -> bool {
        let body = &self.bodies[robot];
        let entering =
            matches!(&body.doing, Some((Command { instruction: Instruction::Move { to, .. }, .. }, _)) if *to == node);
        entering || body.node == Some(node)
    }

    /// What the network lets through now, in any order, and what it keeps for later.
    fn transmit<T: Clone>(&mut self, mut messages: Vec<T>) -> (Vec<T>, Vec<T>) {
        messages.retain(|_| !self.chance(self.weather.lose));
        let (mut later, now): (Vec<T>, Vec<T>) =
            messages.into_iter().partition(|_| self.chance(self.weather.hold_back));
        later.extend(now.iter().filter(|_| self.chance(self.weather.repeat)).cloned());
        (now, later)
    }

    fn deliver_commands(&mut self) {
        let sent = std::mem::take(&mut self.commands);
        let (arriving, later) = self.transmit(sent);
        self.commands = later;
        for Dispatch { robot, stream, command, .. } in arriving {
            let body = &mut self.bodies[robot.index()];
            let known = body.queue.iter().chain(body.doing.iter().map(|(command, _)| command));
            let newest = known.map(|command| command.sequence).fold(body.completed, u64::max);
            if body.stream == Some(stream) && !body.dead {
                body.commands_received += 1;
                body.queue.extend((command.sequence > newest).then_some(command));
            }
        }
    }

    fn deliver_reports(&mut self) {
        let sent = std::mem::take(&mut self.reports);
        let (arriving, later) = self.transmit(sent);
        self.reports = later;
        let crashes = self.crashes;
        for report in arriving {
            if self.crashes == crashes {
                self.engine.report(&report);
                self.flush();
            }
        }
    }

    /// One beat of a controller that follows the controller guide.
    fn live(&mut self, robot: usize, heartbeat: bool) {
        let body = &mut self.bodies[robot];
        if body.dead || body.switched_off {
            return;
        }
        let mut speaks = heartbeat || body.stream.is_none();
        if !body.frozen && body.fault.is_none() {
            if body.doing.is_none() {
                speaks |= self.start(robot);
            }
            speaks |= self.proceed(robot);
        }
        if speaks {
            let report = self.compose(robot);
            // A stream's first message cannot be lost or overtaken without the stream failing.
            if report.attaches {
                self.engine.report(&report);
                self.flush();
            } else {
                self.reports.push(report);
            }
        }
    }

    /// Returns whether a command was closed without being carried out.
    fn start(&mut self, robot: usize) -> bool {
        let Some(command) = self.bodies[robot].queue.pop_front() else { return false };
        let here = self.bodies[robot].node;
        let ticks = match command.instruction {
            Instruction::Move { from, .. } if here != Some(from) => {
                self.bodies[robot].completed = command.sequence;
                return true;
            }
            Instruction::Move { from, to } => {
                let other = (0..self.bodies.len()).find(|&other| other != robot && self.occupies(other, to));
                assert_eq!(other, None, "collision: robot {robot} drives into another at {to:?}");
                self.site.layout.graph.lane_ticks(from, to).expect("a move follows a lane")
            }
            Instruction::Handle { stop, .. } => stop.dwell,
        };
        let extra = if self.chance(self.weather.dawdle) { self.rng.u32(..8 * BEATS) } else { 0 };
        let haste = if self.weather.dawdle > 0.0 { self.rng.u32(..BEATS) } else { 0 };
        self.bodies[robot].doing = Some((command, (ticks * BEATS + extra).saturating_sub(haste + 1)));
        false
    }

    /// Returns whether the command under way has ended.
    fn proceed(&mut self, robot: usize) -> bool {
        let unlucky = self.chance(self.weather.fumble);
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
            Instruction::Handle { task, stop } => (task, stop),
        };
        // After a restart the controller may be told again what it has already done.
        if (stop.action == Action::Pickup) == (body.load.as_ref() == Some(&task)) {
            return true;
        }
        if unlucky || body.fumbles > 0 || body.node != Some(stop.node) {
            (body.failed, body.fumbles) = (command.sequence, body.fumbles.saturating_sub(1));
        } else if stop.action == Action::Pickup {
            assert_eq!(self.loads.remove(&task), Some(stop.node), "the load of {task} is picked up where it lies");
            assert_eq!(body.load.replace(task), None, "a robot carries one load");
        } else {
            body.load = None;
            self.loads.insert(task.clone(), stop.node);
            *self.deliveries.entry(task).or_default() += 1;
        }
        true
    }

    pub fn compose(&mut self, robot: usize) -> Report {
        let body = &mut self.bodies[robot];
        if body.stream.is_none() {
            self.streams += 1;
            (body.stream, body.attached) = (Some(StreamId(self.streams)), false);
        }
        body.reports += 1;
        Report {
            robot: RobotId(robot as u32),
            stream: body.stream.unwrap(),
            attaches: !std::mem::replace(&mut body.attached, true),
            restarted: false,
            number: body.reports,
            node: body.node.unwrap(),
            completed: body.completed,
            failed: body.failed,
            fault: body.fault.clone(),
        }
    }

    /// Does what the engine asks of an operator.
    pub fn operate(&mut self) {
        for robot in 0..self.bodies.len() {
            let status = self.status(robot);
            if status.state == RobotState::NeedsUnloading {
                self.bodies[robot].load = None;
                self.engine.resume(RobotId(robot as u32));
            }
            let ids = status.must_move.iter().map(|name| self.engine.find_robot(name).unwrap());
            let moves: Vec<_> = ids.map(|other| (other.index(), self.status(other.index()).haven)).collect();
            self.carry_all(&moves);
        }
    }

    pub fn now(&self) -> Tick {
        self.engine.now()
    }
}
