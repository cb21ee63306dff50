//! Vehicles with mass, under an engine that runs as it does in the service: it grants moves, and hears reports at
//! their true times. Only the clock is virtual.

mod checker;
mod devices;

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use self::checker::BodyChecker;
use super::activity::Activity;
use super::body::{Body, Event, Step};
use super::delays::Delays;
use super::device::DeviceController;
use super::dispatcher::{Claim, Dispatcher};
use super::world::{BROKEN, Checked, Conditions, World};
use crate::dispatch::{Action, Engine, Instruction, OutgoingCommand, Policy, Report, StreamId, TaskSpec};
use crate::layout::{DeviceId, Direction, Heading, Layout, NodeId, RobotId, Site};
use crate::routing::{Effort, Tick};

pub struct PhysicalWorld<'a> {
    site: &'a Site,
    engine: Engine,
    checker: BodyChecker<'a>,
    delays: Delays,
    window: usize,
    tick: u64,
    tick_seconds: f64,
    robots: Vec<Robot>,
    at: Vec<NodeId>,
    devices: Vec<DeviceController>,
    /// When to look at what. The bits of a float that is not negative sort as it does.
    alarms: BinaryHeap<Reverse<(u64, Actor)>>,
    idle_ticks: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Actor {
    Robot(usize),
    Device(DeviceId),
}

struct Robot {
    body: Body,
    /// Its unfinished commands, by sequence number.
    commands: VecDeque<(u64, Instruction)>,
    received: u64,
    completed: u64,
}

impl<'a> PhysicalWorld<'a> {
    pub fn new(site: &'a Site, policy: Policy, conditions: &Conditions) -> Result<Self> {
        let (layout, tick_seconds) = (&site.layout, conditions.tick.as_secs_f64());
        let robots = site.robots.iter().map(|spec| Robot {
            body: Body::new(layout.vehicles.get(spec.vehicle).clone(), conditions.pace, parked(layout, spec.haven)),
            commands: VecDeque::new(),
            received: 0,
            completed: 0,
        });
        let controller = |device| DeviceController::of(layout.devices.get(device), tick_seconds);
        let mut world = Self {
            site,
            engine: Engine::new(site, conditions.realtime_options(policy)?),
            checker: BodyChecker::new(site, conditions),
            delays: Delays::new(conditions.delay_probability, conditions.longest_delay, 0, conditions.seed),
            window: conditions.window as usize,
            tick: 0,
            tick_seconds,
            devices: layout.devices.ids().map(controller).collect(),
            robots: robots.collect(),
            at: site.robots.iter().map(|spec| spec.haven).collect(),
            alarms: BinaryHeap::new(),
            idle_ticks: 0,
        };
        for robot in 0..site.robots.len() {
            world.engine.report(&Report { attaches: true, ..world.report_of(robot) });
        }
        world.attach_devices()?;
        Ok(world)
    }

    /// The seconds at the start of the current tick.
    fn now(&self) -> f64 {
        self.tick as f64 * self.tick_seconds
    }

    fn report_of(&self, robot: usize) -> Report {
        Report {
            robot: self.site.robots[robot].name.clone(),
            stream: StreamId(1),
            attaches: false,
            restarted: false,
            number: 0,
            node: Some(self.at[robot]),
            completed: self.robots[robot].completed,
            failed: 0,
            fault: None,
            findings: Default::default(),
            battery: None,
            window: self.window,
            heading: Some(self.robots[robot].body.heading()),
        }
    }

    /// Checks what the engine says of tasks, and hands its commands to the bodies and the devices.
    fn take_effects(&mut self, now: f64, checked: &mut Vec<Checked>) -> Result<()> {
        loop {
            let effects = self.engine.take_effects();
            for claim in effects.events.iter().filter_map(|event| Claim::about(&event.task)) {
                checked.push(Checked { claim, is_finished: self.checker.claim(claim, now)? });
            }
            for sent in effects.commands {
                let robot = self.engine.find_robot(&sent.robot).context("a command is for an unknown robot")?;
                self.receive(robot.index(), sent, now)?;
            }
            if effects.device_commands.is_empty() {
                return Ok(());
            }
            // A device may answer at once.
            effects.device_commands.iter().try_for_each(|command| self.command_device(command, now))?;
        }
    }

    fn receive(&mut self, index: usize, sent: OutgoingCommand, now: f64) -> Result<()> {
        let keeps_load = self.engine.keeps_load(&sent);
        let (sequence, instruction) = (sent.command.sequence, sent.command.instruction);
        let robot = &mut self.robots[index];
        if sequence <= robot.received {
            return Ok(());
        }
        let step = match instruction {
            Instruction::Move { from, to } if self.site.layout.devices.is_ride(from, to) => Step::Ride,
            Instruction::Move { from, to } => {
                let stall = self.delays.draw();
                if stall > 0 {
                    robot.body.push(Step::Stall(f64::from(stall) * self.tick_seconds), now);
                }
                Step::Drive(*self.checker.track(index, from, to, now)?)
            }
            Instruction::Handle { stop, .. } => Step::Handle {
                dwell: f64::from(stop.dwell) * self.tick_seconds,
                leaves_loaded: stop.action == Action::Pickup || keeps_load,
            },
        };
        robot.body.push(step, now);
        robot.received = sequence;
        robot.commands.push_back((sequence, instruction));
        self.set_alarm(index);
        Ok(())
    }

    fn set_alarm(&mut self, robot: usize) {
        if let Some(time) = self.robots[robot].body.next_change() {
            self.set_alarm_at(time, Actor::Robot(robot));
        }
    }

    fn set_alarm_at(&mut self, time: f64, actor: Actor) {
        self.alarms.push(Reverse((time.to_bits(), actor)));
    }

    fn move_all(&mut self, until: f64, checked: &mut Vec<Checked>) -> Result<()> {
        while let Some(&Reverse((bits, actor))) = self.alarms.peek().filter(|alarm| alarm.0.0 <= until.to_bits()) {
            self.alarms.pop();
            let now = f64::from_bits(bits);
            match actor {
                Actor::Robot(robot) => self.move_body(robot, now, checked)?,
                Actor::Device(device) => {
                    self.change_device(device, now, |controller| controller.advance(now))?;
                    self.take_effects(now, checked)?;
                }
            }
        }
        Ok(())
    }

    fn move_body(&mut self, robot: usize, now: f64, checked: &mut Vec<Checked>) -> Result<()> {
        // A later grant has brought this change forward.
        if self.robots[robot].body.next_change() != Some(now) {
            return Ok(());
        }
        let event = self.robots[robot].body.advance(now);
        self.set_alarm(robot);
        match (event, self.robots[robot].commands.front()) {
            (Some(Event::SetOut), Some(&(_, Instruction::Move { from, to }))) => {
                self.checker.set_out(robot, from, to, now)
            }
            (Some(Event::Finished), _) => self.finish(robot, now, checked),
            _ => Ok(()),
        }
    }

    fn finish(&mut self, robot: usize, now: f64, checked: &mut Vec<Checked>) -> Result<()> {
        let (sequence, instruction) = self.robots[robot].commands.pop_front().context("a body had no command")?;
        self.robots[robot].completed = sequence;
        if let Instruction::Move { to, .. } = instruction {
            self.checker.arrive(robot, to, now)?;
            self.at[robot] = to;
        }
        self.engine.report(&self.report_of(robot));
        self.take_effects(now, checked)?;
        if self.robots[robot].commands.is_empty() { self.checker.halt(robot, now) } else { Ok(()) }
    }

    fn is_idle(&self, robot: usize) -> bool {
        self.robots[robot].body.is_at_rest() && self.engine.route(RobotId(robot as u32)).visits.len() == 1
    }
}

impl World for PhysicalWorld<'_> {
    fn positions(&self) -> &[NodeId] {
        &self.at
    }

    fn plan(&mut self, tasks: Vec<Arc<TaskSpec>>, checked: &mut Vec<Checked>) -> Result<Duration> {
        for spec in &tasks {
            self.checker.release(spec.clone(), self.now());
        }
        let started = Instant::now();
        self.engine.begin_tick(Tick(self.tick));
        self.engine.submit(tasks)?;
        while self.engine.work() {}
        self.take_effects(self.now(), checked).context(BROKEN)?;
        Ok(started.elapsed())
    }

    fn drive(&mut self, checked: &mut Vec<Checked>) -> Result<()> {
        self.idle_ticks += (0..self.robots.len()).filter(|&robot| self.is_idle(robot)).count() as u64;
        self.tick += 1;
        self.move_all(self.now(), checked).context(BROKEN)
    }

    fn is_settled(&self) -> bool {
        self.engine.is_parked()
    }

    fn work_done(&self) -> Effort {
        self.engine.effort()
    }

    fn activity(&self) -> Activity {
        let idle = Activity { idle: self.idle_ticks as f64 * self.tick_seconds, ..Activity::default() };
        self.robots.iter().fold(idle, |sum, robot| sum + robot.body.activity(self.now()))
    }

    fn seconds_worked(&self, robot: usize) -> f64 {
        self.robots[robot].body.activity(self.now()).worked()
    }

    fn waits_for_charger(&self, robot: RobotId) -> bool {
        self.engine.waits_for_charger(robot)
    }

    fn note_battery(&mut self, robot: RobotId, percent: u8) {
        self.engine.note_battery(robot, percent);
    }
}

/// How a robot faces that has driven into its Haven.
fn parked(layout: &Layout, haven: NodeId) -> Heading {
    let way_in = layout.graph.lanes(haven, Direction::Backward).first();
    way_in.and_then(|lane| layout.track(lane.node, haven)).map(|track| track.end).unwrap_or_default()
}
