//! A realtime engine among simulated controllers, a network and a disk, under virtual time.

use std::hash::Hash;
use std::sync::Arc;

use fastrand::Rng;

use super::bodies::{BEATS, Body, Clumsiness, Hall, chance};
use super::building::Building;
use super::disk::Disk;
use super::invariant::assert_invariant;
use crate::dispatch::record::TaskRecord;
use crate::dispatch::*;
use crate::layout::{NodeId, Place, RobotId, Site};
use crate::routing::{Clearance, Tick};

/// The chance of each mishap: per message, per command, or per robot and beat.
#[derive(Debug, Clone, Copy, Default)]
pub struct Weather {
    pub lose: f32,
    pub repeat: f32,
    pub hold_back: f32,
    pub clumsiness: Clumsiness,
    /// Per write or message sent.
    pub crash: f32,
}

pub struct World {
    pub site: Site,
    pub options: Options,
    pub engine: Engine,
    pub rng: Rng,
    pub weather: Weather,
    pub hall: Hall,
    pub building: Building,
    /// The fault simulation also uses and breaks the parts of a building.
    pub is_a_building: bool,
    pub disk: Disk,
    pub alerts: Vec<Alert>,
    /// The planted bug: the engine hears that a move is over as soon as it grants it.
    pub free_on_grant: bool,
    /// Another: it hears that a door or lift has obeyed as soon as it commands it.
    pub believes_devices: bool,
    pub crashes: u32,
    pub requests_granted: usize,
    pub reports: Vec<Report>,
    /// Each with the number of its body.
    commands: Vec<(usize, OutgoingCommand)>,
    pub device_reports: Vec<DeviceReport>,
    pub device_commands: Vec<DeviceCommand>,
    pub streams: u64,
    /// Of every command, event, alert and status so far.
    pub digest: crc32fast::Hasher,
}

impl World {
    pub fn new(site: Site, policy: Policy, seed: u64) -> Self {
        let options = Options { mode: Mode::Realtime, clearance: Clearance::One, ..Options::lockstep(policy) };
        Self {
            engine: Engine::new(&site, options.clone()),
            hall: Hall::new(&site.robots),
            building: Building::new(&site.layout),
            is_a_building: false,
            rng: Rng::with_seed(seed),
            weather: Weather::default(),
            disk: Disk::default(),
            alerts: Vec::new(),
            free_on_grant: false,
            believes_devices: false,
            crashes: 0,
            requests_granted: 0,
            reports: Vec::new(),
            commands: Vec::new(),
            device_reports: Vec::new(),
            device_commands: Vec::new(),
            streams: 0,
            digest: crc32fast::Hasher::new(),
            site,
            options,
        }
    }

    pub fn node(&self, name: &str) -> NodeId {
        self.site.layout.graph.find(name).unwrap()
    }

    pub fn status(&self, robot: usize) -> RobotStatus {
        self.engine.robot_status(self.id(robot))
    }

    /// The engine numbers its robots anew when it restarts without one that was removed.
    pub fn id(&self, robot: usize) -> RobotId {
        self.engine.find_robot(&self.site.robots[robot].name).unwrap()
    }

    pub fn task(&self, id: &str) -> &TaskRecord {
        &self.disk.tasks[id]
    }

    pub fn state(&self, id: &str) -> TaskState {
        self.task(id).progress.state
    }

    pub fn alerted(&self, robot: usize, kind: AlertKind) -> bool {
        self.alerts.iter().any(|alert| alert.robot == Some(RobotId(robot as u32)) && alert.kind == kind)
    }

    pub fn submit(&mut self, id: &str, pickup: &str, delivery: &str) {
        self.submit_spec(TaskSpec::transport(id, self.node(pickup), self.node(delivery)));
    }

    /// Tries again, as a client would, until the task is stored.
    pub fn submit_spec(&mut self, spec: TaskSpec) {
        if !spec.constraints.after.is_empty() {
            self.flush();
        }
        if let Some(place) = spec.stops.iter().position(|stop| stop.action == Action::Pickup) {
            match spec.constraints.stations.get(&place).and_then(|name| self.site.layout.station(name)) {
                Some(station) => self.hall.stocks.extend([(spec.id.clone(), station.nodes.clone())]),
                None => self.hall.loads.extend([(spec.id.clone(), spec.stops[place].node)]),
            }
        }
        let ended = spec.constraints.after.iter().filter_map(|id| Some((id.clone(), self.disk.tasks.get(id)?)));
        let ended = ended.map(|(id, task)| (id, task.progress.state));
        let undelivered: Vec<_> =
            ended.filter(|(_, state)| matches!(state, TaskState::Failed | TaskState::Cancelled)).collect();
        while !self.disk.tasks.contains_key(&spec.id) {
            self.engine.submit_after(vec![Arc::new(spec.clone())], &undelivered).unwrap();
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
        let statuses: Vec<_> = self.hall.on_floor().into_iter().map(|robot| self.status(robot)).collect();
        let (devices, chargers) = (self.engine.device_statuses(), self.engine.charger_statuses());
        let tasks = self.disk.read().open_tasks;
        panic!("never happened: {what}\n{}{}{}{}", lines(&statuses), lines(&devices), lines(&chargers), lines(&tasks));
    }

    pub fn all_finished(&self) -> bool {
        self.disk.tasks.values().all(|task| task.progress.state.is_finished())
    }

    pub fn is_at_rest(&self) -> bool {
        self.all_finished() && self.is_all_home()
    }

    pub fn is_all_home(&self) -> bool {
        let home = |robot: usize| {
            self.hall.bodies[robot].node == Some(self.status(robot).haven) && self.hall.bodies[robot].doing.is_none()
        };
        self.hall.on_floor().into_iter().all(home)
    }

    pub fn tick(&mut self) {
        self.engine.begin_tick(self.engine.now() + 1);
        for beat in 0..BEATS {
            // Reports arrive between the pieces of planning, as they do in the service.
            let pieces = if beat + 1 == BEATS { u32::MAX } else { self.rng.u32(..8) };
            (0..pieces).take_while(|_| self.engine.work()).count();
            self.flush();
            self.run_building(beat == 0);
            self.deliver_commands();
            self.hall.on_floor().into_iter().for_each(|robot| self.live(robot, beat == 0));
            self.building.judge(&self.site.layout, &self.hall.bodies);
            self.deliver_reports();
        }
        assert_invariant(&self.engine);
        for robot in self.engine.robot_ids() {
            let RobotStatus { state, held, waits_for, must_move, .. } = self.engine.robot_status(robot);
            (state as u8, held, waits_for, must_move, self.engine.route(robot).end().0).hash(&mut self.digest);
        }
    }

    /// Stores the engine's facts and sends its commands, unless it dies on the way.
    pub fn flush(&mut self) {
        let dies = self.chance(self.weather.crash);
        self.engine.state.grant_what_is_due();
        self.assert_no_forbidden_command();
        let disk = &mut self.disk;
        let stored = self.engine.take_unstored().store_with(|facts| (!dies).then(|| disk.write(facts)).ok_or(()));
        let Ok(effects) = stored else { return self.crash() };
        effects.alerts.iter().for_each(|alert| alert.message.hash(&mut self.digest));
        for TaskEvent { task, .. } in &effects.events {
            (&task.spec.id, task.robot, task.progress.state.name(), &task.progress.reason).hash(&mut self.digest);
        }
        for sent in &effects.commands {
            (&sent.robot, sent.command.sequence, sent.command.due.0).hash(&mut self.digest);
        }
        self.alerts.extend(effects.alerts);
        for command in effects.device_commands {
            if self.chance(self.weather.crash) {
                return self.crash();
            }
            self.send_to_device(command);
        }
        for dispatch in effects.commands {
            if self.chance(self.weather.crash) {
                return self.crash();
            }
            if let (true, Instruction::Move { to, .. }) = (self.free_on_grant, &dispatch.command.instruction) {
                let robot = self.engine.find_robot(&dispatch.robot).unwrap();
                self.engine.state.observe(robot, *to, dispatch.command.sequence, None);
            }
            let body = self.site.robots.iter().position(|robot_spec| robot_spec.name == dispatch.robot).unwrap();
            self.commands.push((body, dispatch));
        }
    }

    fn assert_no_forbidden_command(&self) {
        let state = &self.engine.state;
        for OutgoingCommand { robot, command, .. } in state.outbox() {
            let is_paused = state.is_paused() || state.duty(state.find_robot(robot).unwrap()).paused;
            if self.disk.robots.get(robot).is_none_or(|stored| command.sequence > stored.ledger.issued) {
                assert!(!is_paused, "a command for a paused robot");
                if let Instruction::Move { from, to } = command.instruction {
                    assert!(
                        !state.closures().nodes().contains(&to) && !state.closures().lanes().contains(&(from, to)),
                        "a move into a closure"
                    );
                }
            }
        }
    }

    /// Commands already on the wire still arrive.
    pub fn crash(&mut self) {
        self.crashes += 1;
        self.engine = Engine::restore(&self.site, self.options.clone(), &self.disk.read()).unwrap();
        self.reports.clear();
        self.deliver_commands();
        self.hall.bodies.iter_mut().for_each(|body| body.stream = None);
        self.device_reports.clear();
        self.deliver_device_commands();
        self.building.fittings.iter_mut().for_each(|fitting| fitting.stream = None);
    }

    /// The controller opens a new stream. The engine may not notice that the old one is gone.
    pub fn reconnect(&mut self, robot: usize) {
        if let Some(stream) = self.hall.bodies[robot].stream.take()
            && self.rng.bool()
        {
            self.reports.retain(|report| report.stream != stream);
            self.engine.disconnect(stream);
        }
    }

    /// The controller restarts and forgets its numbers. Its robot finishes the lane that it is on.
    pub fn forget(&mut self, robot: usize) {
        let body = &mut self.hall.bodies[robot];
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
    pub fn carry_all(&mut self, moves: &[(usize, NodeId)]) -> bool {
        let claims = |other: usize, node| match moves.iter().find(|&&(robot, _)| robot == other) {
            // Put down where it already was, or was sent, a robot carries on with its commands.
            Some((_, own)) => self.status(other).held.contains(own) && self.engine.state.takes_up(self.id(other), node),
            None => {
                self.hall.occupies(&self.site.layout.graph, other, Place::Node(node))
                    || self.engine.state.takes_up(self.id(other), node)
            }
        };
        let taken = |robot, node| self.hall.on_floor().into_iter().any(|other| other != robot && claims(other, node));
        let cannot_tell = |body: &Body| body.dead || body.switched_off || body.lost;
        if moves.iter().any(|&(robot, node)| taken(robot, node) || cannot_tell(&self.hall.bodies[robot])) {
            return false;
        }
        let weather = std::mem::take(&mut self.weather);
        // As the runbook says, the fleet is paused until all have reported: nobody can know before where they stand.
        let was_paused = self.engine.is_paused();
        if moves.len() > 1 {
            self.engine.set_paused(true);
        }
        for &(robot, node) in moves {
            let body = &mut self.hall.bodies[robot];
            body.node = Some(node);
            if let Some((command, _)) = body.doing.take() {
                body.queue.push_front(command);
            }
            let report = self.compose(robot);
            self.engine.report(&report);
        }
        if moves.len() > 1 {
            self.engine.set_paused(was_paused);
        }
        self.flush();
        self.weather = weather;
        true
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        chance(&mut self.rng, probability)
    }

    /// One beat of a robot and its controller.
    fn live(&mut self, robot: usize, heartbeat: bool) {
        let body = &self.hall.bodies[robot];
        if body.dead || body.switched_off {
            return;
        }
        let is_due = heartbeat || body.stream.is_none();
        if self.hall.act(&self.site.layout, robot, &mut self.rng, self.weather.clumsiness) || is_due {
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

    /// The robot's next report, on a new stream if it has none.
    pub fn compose(&mut self, robot: usize) -> Report {
        self.streams += 1;
        let body = &mut self.hall.bodies[robot];
        body.report(body.stream.unwrap_or(StreamId(self.streams)))
    }

    /// What the network lets through now, in any order, and what it keeps for later.
    pub(super) fn transmit<T: Clone>(&mut self, mut messages: Vec<T>) -> (Vec<T>, Vec<T>) {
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
        for (robot, OutgoingCommand { stream, command, .. }) in arriving {
            let body = &mut self.hall.bodies[robot];
            if body.stream == Some(stream) && !body.dead {
                body.receive(command);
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

    /// Does what the engine asks of an operator.
    pub fn operate(&mut self) {
        for robot in self.hall.on_floor() {
            let status = self.status(robot);
            if status.state == RobotState::NeedsUnloading {
                self.hall.bodies[robot].load = None;
                self.engine.resume(self.id(robot), true);
            }
            let named = self
                .hall
                .on_floor()
                .into_iter()
                .filter(|&other| status.must_move.contains(&self.site.robots[other].name));
            let moves: Vec<_> = named.map(|other| (other, self.status(other).haven)).collect();
            self.carry_all(&moves);
        }
    }

    pub fn now(&self) -> Tick {
        self.engine.now()
    }
}

fn lines(items: &[impl std::fmt::Debug]) -> String {
    items.iter().map(|item| format!("{item:?}\n")).collect()
}
