//! The floor of the scenarios, and the words in which they are told.

use std::sync::Arc;

use fastrand::Rng;
use serde_json::Value;

use super::agv::Agv;
use super::plant::Plant;
use crate::dispatch::{Options, TaskState};
use crate::layout::formats::parse_model;
use crate::layout::{Scale, Site, Vda5050, VehicleType, Version};
use crate::mqtt::{Message, Topic};
use crate::server::tests::operator::Call;
use crate::server::tests::{SHARED, config, in_virtual_time};
use crate::sim::vda5050::{Settings, Start};

pub const ADA: usize = 0;
pub const BOB: usize = 1;

/// In seconds that a scenario waits for anything.
const PATIENCE: f64 = 150.0;

/// A corridor of single lanes, with the Havens at one end and two dead ends at the other.
const CORRIDOR: &str = "
nodes:
  - {id: pa, x: 0, y: 2}
  - {id: pb, x: 0, y: -2}
  - {id: n0, x: 0, y: 0}
  - {id: n1, x: 2, y: 0}
  - {id: n2, x: 4, y: 0}
  - {id: n3, x: 6, y: 0}
  - {id: n4, x: 8, y: 0}
  - {id: dock, x: 8, y: 2}
  - {id: rack, x: 8, y: -2}
lanes:
  - {between: [pa, n0]}
  - {between: [pb, n0]}
  - {between: [n0, n1]}
  - {between: [n1, n2]}
  - {between: [n2, n3]}
  - {between: [n3, n4]}
  - {between: [n4, dock]}
  - {between: [n4, rack]}
robots:
  - {id: ada, haven: pa, type: agv}
  - {id: bob, haven: pb, type: agv}
";

pub struct Stage {
    pub site: String,
    pub vehicle: VehicleType,
    pub dialect: Vda5050,
    pub has_standby: bool,
    pub change_options: fn(&mut Options),
}

/// Plays a scenario on the usual stage, once for each version.
pub fn play(scenario: impl AsyncFn(&mut Plant)) {
    play_on(|_| {}, scenario);
}

/// The same on a stage that `change` has changed.
pub fn play_on(change: impl Fn(&mut Stage), scenario: impl AsyncFn(&mut Plant)) {
    for version in Version::ALL {
        println!("version {}", version.name());
        let mut stage = Stage::new(version);
        change(&mut stage);
        in_virtual_time(async { scenario(&mut stage.build()).await });
    }
}

impl Stage {
    fn new(version: Version) -> Self {
        let vehicle = VehicleType {
            name: "agv".into(),
            speed: Some(2.0),
            acceleration: Some(2.0),
            size: Some(0.8),
            handling_time: Some(1.0),
            ..VehicleType::default()
        };
        let dialect = Vda5050::new(version, "acme");
        Self { site: CORRIDOR.into(), vehicle, dialect, has_standby: false, change_options: |_| {} }
    }

    fn build(self) -> Plant {
        let vehicle_types = vec![VehicleType { vda5050: Some(self.dialect.into()), ..self.vehicle }];
        let model = parse_model(format!("haven_site: 1{}", self.site).as_bytes()).unwrap();
        let layout =
            Arc::new(model.build(&Scale { vehicle_types, operates_devices: true, ..Scale::default() }).unwrap());
        let mut config = config(Site::new(layout.clone(), layout.robots.clone()).unwrap());
        (self.change_options)(&mut config.options);
        if self.has_standby {
            config.storage = SHARED.clone();
        }
        Plant::new(config, Rng::with_seed(1))
    }
}

pub fn json_of(message: &Message) -> Value {
    serde_json::from_slice(&message.payload).unwrap()
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The ids of an order's released nodes, or of its others.
pub fn nodes(order: &Value, released: bool) -> Vec<&str> {
    let nodes = list(&order["nodes"]).iter().filter(|node| node["released"] == released);
    nodes.map(|node| node["nodeId"].as_str().unwrap()).collect()
}

/// Before the first beat.
impl Plant {
    pub fn rebuild(&mut self, robot: usize, change: impl FnOnce(&mut Settings, &mut Start)) {
        self.agvs[robot] = Agv::new(&self.agvs[robot].spec, &self.layout, change);
    }
}

/// Letting time pass.
impl Plant {
    pub async fn wait(&mut self, seconds: f64) {
        self.hold(seconds, |_| true).await;
    }

    /// Asserts this after every beat.
    pub async fn hold(&mut self, seconds: f64, condition: impl Fn(&Plant) -> bool) {
        let end = self.now + seconds;
        while self.now < end {
            self.beat().await;
            assert!(condition(self), "it has ceased to hold {}", self.describe());
        }
    }

    pub async fn until(&mut self, what: &str, mut condition: impl FnMut(&Plant) -> bool) {
        let end = self.now + PATIENCE;
        while !condition(self) {
            assert!(self.now < end, "it never happens that {what}, {}", self.describe());
            self.beat().await;
        }
    }

    /// Until it is this far down the corridor. The nodes are at even numbers.
    pub async fn until_past(&mut self, robot: usize, x: f64) {
        self.until("it gets there", |plant| plant.x(robot) >= x).await;
    }

    pub async fn until_task_is(&mut self, id: &str, state: TaskState) {
        self.until(state.name(), |plant| plant.task_state(id) == Some(state)).await;
    }

    pub async fn until_detail_has(&mut self, robot: usize, words: &str) {
        self.until(words, |plant| plant.detail(robot).contains(words)).await;
    }

    /// Until its latest state shows this action running.
    pub async fn until_running(&mut self, robot: usize, kind: &str) {
        let is_running = |action: &Value| action["actionType"] == kind && action["actionStatus"] == "RUNNING";
        let shows_it = |state: Value| list(&state["actionStates"]).iter().any(is_running);
        self.until(kind, |plant| plant.latest(robot, Topic::State).is_some_and(shows_it)).await;
    }

    /// Until all is at rest. Every task must then be delivered.
    pub async fn finish(&mut self) {
        self.come_to_rest().await;
        for (id, task) in &self.warehouse.database.lock().disk.tasks {
            assert_eq!(task.progress.state, TaskState::Delivered, "task {id}: {:?}", task.progress.reason);
        }
    }

    /// The same, and no vehicle may have refused a message.
    pub async fn finish_cleanly(&mut self) {
        self.finish().await;
        self.agvs.iter().for_each(|agv| assert_eq!(agv.record.rejections, []));
    }

    pub async fn come_to_rest(&mut self) {
        self.until("all is at rest", Plant::is_at_rest).await;
        self.assert_loads_match();
    }
}

/// What people do.
impl Plant {
    pub async fn call(&mut self, call: Call) {
        self.operator.call(call);
        self.until("the call is answered", |plant| plant.operator.is_idle()).await;
        assert_eq!(self.operator.refusal.as_ref().map(|refusal| refusal.kind), None);
    }

    /// A task for this robot alone.
    pub fn give(&mut self, robot: usize, id: &str, stops: [&str; 2]) {
        let name = self.agvs[robot].spec.name.clone();
        self.submit(id, stops.map(|stop| self.node(stop)), |spec| spec.constraints.robot = Some(name));
    }

    pub async fn pause_and_resume(&mut self, robot: usize) {
        let robot = self.agvs[robot].spec.name.clone();
        self.call(Call::Pause(robot.clone())).await;
        self.call(Call::Resume { robot, unloaded: false }).await;
    }

    /// `kill -9`. Without a standby, the instance starts again at once.
    pub fn kill_the_leader(&mut self) {
        self.warehouse.kill(self.leader().unwrap().0);
        if self.sessions.len() == 1 {
            self.warehouse.start_instances();
        }
    }

    /// Loses the next messages for which this holds.
    pub fn lose(&mut self, mut count: usize, is_meant: impl Fn(&Message) -> bool + 'static) {
        self.filter = Box::new(move |message| {
            let is_lost = count > 0 && is_meant(message);
            count -= usize::from(is_lost);
            !is_lost
        });
    }

    /// Changes each of the vehicle's messages of this kind from now on.
    pub fn rewrite(&mut self, robot: usize, topic: Topic, mut change: impl FnMut(&mut Value) + 'static) {
        let topic = self.agvs[robot].topic(topic);
        self.filter = Box::new(move |message| {
            if message.topic == topic {
                let mut value = json_of(message);
                change(&mut value);
                message.payload = value.to_string().into();
            }
            true
        });
    }

    pub fn stop_meddling(&mut self) {
        self.filter = Box::new(|_| true);
    }

    /// Publishes on the vehicle's topic, as if from the vehicle.
    pub fn inject(&mut self, robot: usize, topic: Topic, payload: impl ToString) {
        self.broker.distribute(Message::new(self.agvs[robot].topic(topic), payload.to_string().into()));
    }
}
