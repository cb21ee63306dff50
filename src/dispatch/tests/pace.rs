//! The alert for a slow type, with carts that accelerate, brake and turn, and know nothing of the engine's model.

use std::collections::VecDeque;
use std::sync::Arc;

use fastrand::Rng;

use crate::dispatch::{
    Alert, AlertKind, Command, Engine, Instruction, Mode, Options, Policy, Report, StreamId, TaskSpec,
};
use crate::layout::formats::parse_model;
use crate::layout::{Graph, Heading, NodeId, Scale, Site};
use crate::routing::Clearance;

const SPEED: f64 = 1.5;
const ACCELERATION: f64 = 1.0;
const TURN_RATE: f64 = 90.0;
const STEPS_PER_TICK: u32 = 10;
const STEP_SECONDS: f64 = 0.025;
const HALL: &str = "5,10\n0\n8\n0\nr.r....r.r\n..........\n..@@@.@@..\n..........\nr.r....r.r\n";

#[derive(Default)]
struct Cart {
    commands: VecDeque<Command>,
    completed: u64,
    heading: Heading,
    degrees_turned: f64,
    speed: f64,
    metres_driven: f64,
}

impl Cart {
    /// Returns its node if it has finished a command. Lanes are a metre long.
    fn live(&mut self, graph: &Graph, seconds: f64) -> Option<NodeId> {
        let heading_of = |command: &Command| match command.instruction {
            Instruction::Move { from, to } => Some(Heading::from_to(graph.position(from), graph.position(to))),
            Instruction::Handle { .. } => None,
        };
        let command = self.commands.front()?;
        let to = match command.instruction {
            Instruction::Move { to, .. } => to,
            Instruction::Handle { stop, .. } => return self.finish(stop.node),
        };
        let heading = heading_of(command)?;
        if heading != self.heading {
            self.degrees_turned += TURN_RATE * seconds;
            if self.degrees_turned >= self.heading.degrees_to(heading) {
                self.heading = heading;
                self.degrees_turned = 0.0;
            }
            return None;
        }
        let straight = self.commands.iter().take_while(|command| heading_of(command) == Some(heading)).count();
        let stoppable = (2.0 * ACCELERATION * (straight as f64 - self.metres_driven)).sqrt();
        self.speed = (self.speed + ACCELERATION * seconds).min(SPEED).min(stoppable);
        self.metres_driven += self.speed * seconds;
        if self.metres_driven < 1.0 {
            return None;
        }
        self.metres_driven -= 1.0;
        if straight == 1 {
            self.speed = 0.0;
            self.metres_driven = 0.0;
        }
        self.finish(to)
    }

    fn finish(&mut self, node: NodeId) -> Option<NodeId> {
        self.completed = self.commands.pop_front()?.sequence;
        Some(node)
    }
}

/// Eight carts that always have work, on a small floor.
struct Shift {
    site: Site,
    engine: Engine,
    carts: Vec<Cart>,
    nodes: Vec<NodeId>,
    window: usize,
    rng: Rng,
    alerts: Vec<Alert>,
}

impl Shift {
    fn new(window: usize) -> Self {
        let scale = Scale {
            robot_speed: Some(SPEED),
            robot_acceleration: Some(ACCELERATION),
            robot_turn_rate: Some(TURN_RATE),
            ..Scale::default()
        };
        let layout = parse_model(HALL.as_bytes()).unwrap().build(&scale).unwrap();
        let nodes = layout.haven_candidates.clone();
        let site = Site::with_havens(Arc::new(layout), &nodes).unwrap();
        let options = Options { mode: Mode::Realtime, clearance: Clearance::One, ..Options::lockstep(Policy::Sharp) };
        let carts = nodes.iter().map(|_| Cart::default()).collect();
        Self {
            engine: Engine::new(&site, options),
            site,
            carts,
            nodes,
            window,
            rng: Rng::with_seed(1),
            alerts: Vec::new(),
        }
    }

    /// The carts do everything at this share of their declared pace. With a fault, they stand.
    fn run(&mut self, ticks: u32, pace: f64, fault: Option<&str>) {
        let stops = self.site.task_nodes();
        for _ in 0..ticks {
            if self.engine.open_task_count() < 2 * self.carts.len() {
                let [pickup, delivery] = [(); 2].map(|()| stops[self.rng.usize(..stops.len())]);
                let id = self.engine.now().0.to_string();
                self.engine.submit(vec![TaskSpec::transport(&id, pickup, delivery).into()]).unwrap();
            }
            self.engine.begin_tick(self.engine.now() + 1);
            while self.engine.work() {}
            for step in 0..STEPS_PER_TICK {
                self.step(pace * STEP_SECONDS, step == 0, fault);
            }
        }
    }

    fn step(&mut self, seconds: f64, is_heartbeat: bool, fault: Option<&str>) {
        for (number, cart) in self.carts.iter_mut().enumerate() {
            let reached = if fault.is_some() { None } else { cart.live(&self.site.layout.graph, seconds) };
            self.nodes[number] = reached.unwrap_or(self.nodes[number]);
            if reached.is_some() || is_heartbeat {
                self.engine.report(&Report {
                    robot: self.site.robots[number].name.clone(),
                    window: self.window,
                    fault: fault.map(Arc::from),
                    ..Report::plain(StreamId(1), self.nodes[number], cart.completed)
                });
            }
        }
        let effects = self.engine.take_effects();
        self.alerts.extend(effects.alerts.into_iter().filter(|alert| alert.robot.is_none()));
        for sent in effects.commands {
            let cart = &mut self.carts[self.engine.find_robot(&sent.robot).unwrap().index()];
            if sent.command.sequence > cart.commands.back().map_or(cart.completed, |last| last.sequence) {
                cart.commands.push_back(sent.command);
            }
        }
    }

    fn ratio(&self) -> f64 {
        self.engine.time_ratios()[0].1
    }

    fn alert_kinds(&self) -> Vec<AlertKind> {
        self.alerts.iter().map(|alert| alert.kind).collect()
    }
}

#[test]
fn a_type_that_drives_as_declared_raises_no_alert_in_dense_traffic_or_through_faults() {
    for window in [1, 2, 3, 16] {
        let mut shift = Shift::new(window);
        for _ in 0..40 {
            shift.run(40, 1.0, None);
            shift.run(30, 1.0, Some("bumper"));
        }
        println!("window {window}: {}", shift.ratio());
        assert!((0.8..1.1).contains(&shift.ratio()), "window {window}: {}", shift.ratio());
        assert_eq!(shift.alert_kinds(), []);
    }
}

#[test]
fn a_slow_type_raises_one_alert_and_one_more_when_it_recovers() {
    for window in [1, 16] {
        let mut shift = Shift::new(window);
        shift.run(3_000, 0.6, None);
        println!("window {window}, slow: {}", shift.ratio());
        assert!((1.35..1.8).contains(&shift.ratio()), "window {window}: {}", shift.ratio());
        assert_eq!(shift.alert_kinds(), [AlertKind::SlowType]);
        assert!(shift.alerts[0].message.starts_with("vehicle type default takes 1."));
        shift.run(2_000, 1.0, None);
        assert_eq!(shift.alert_kinds(), [AlertKind::SlowType, AlertKind::Recovered]);
    }
}
