//! A warehouse with a broker, a master on each instance, and vehicles that speak VDA 5050, a beat at a time.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use fastrand::Rng;

use super::agv::Agv;
use super::broker::Broker;
use super::session::{CLIENT_ID, Session};
use crate::dispatch::record::Name;
use crate::dispatch::tests::bodies::{BEATS, chance};
use crate::dispatch::{TaskSpec, TaskState};
use crate::layout::{Layout, NodeId};
use crate::mqtt::Message;
use crate::server::runtime::Published;
use crate::server::tests::operator::{Call, Operator};
use crate::server::tests::warehouse::Warehouse;
use crate::server::{Config, MqttConfig};

/// With this variable, every message is printed with the place where its vehicle truly is.
static IS_TRACED: LazyLock<bool> = LazyLock::new(|| std::env::var_os("HAVEN_TRACE_MQTT").is_some());

/// It may change a message, and returns whether that is to be sent at all.
type Filter = Box<dyn FnMut(&mut Message) -> bool>;

pub struct Plant {
    pub warehouse: Warehouse,
    pub operator: Operator,
    pub layout: Arc<Layout>,
    pub broker: Broker,
    pub agvs: Vec<Agv>,
    /// By instance.
    pub sessions: Vec<Option<Session>>,
    /// In seconds.
    pub now: f64,
    /// The chance per beat that a loop waits for its store, while its master goes on.
    pub slow_commits: f32,
    /// They have been waiting in this beat.
    pub are_loops_waiting: bool,
    /// For all that masters and vehicles publish.
    pub filter: Filter,
    /// All that they have published, each with its time. `None` if it is not kept.
    pub log: Option<Vec<(f64, Message)>>,
    pub orders_published: usize,
    pub rides: usize,
    /// Beats that vehicles have spent in doorways, and on chargers away from their Havens.
    pub beats_in_doorways: usize,
    pub beats_on_chargers: usize,
    /// Those at whose pickup or delivery a vehicle had forgotten its order, and had no `loads` or was carried off.
    pub doubtful_tasks: BTreeSet<Name>,
}

impl Plant {
    pub fn new(mut config: Config, mut rng: Rng) -> Self {
        // It only tells the loop that there is a broker. Nothing connects to it.
        let broker = crate::mqtt::Broker::from_url("mqtt://localhost").unwrap();
        config.mqtt = Some(MqttConfig { broker, client_id: CLIENT_ID.into() });
        let layout = config.site.layout.clone();
        let robots = config.site.robots.iter().filter(|robot| layout.vehicles.get(robot.vehicle).vda5050.is_some());
        let agvs = robots.map(|robot| Agv::new(robot, &layout, |_, _| {})).collect();
        let (broker, warehouse) = (Broker::new(rng.u64(..)), Warehouse::new(config, rng));
        Self {
            sessions: warehouse.instances.iter().map(|_| None).collect(),
            warehouse,
            operator: Operator::default(),
            layout,
            broker,
            agvs,
            now: 0.0,
            slow_commits: 0.0,
            are_loops_waiting: false,
            filter: Box::new(|_| true),
            log: Some(Vec::new()),
            orders_published: 0,
            rides: 0,
            beats_in_doorways: 0,
            beats_on_chargers: 0,
            doubtful_tasks: BTreeSet::new(),
        }
    }

    pub async fn beat(&mut self) {
        self.now += (self.warehouse.config.tick / BEATS).as_secs_f64();
        self.run_loops().await;
        self.follow_the_registry();
        self.run_vehicles();
        self.broker.run(self.now);
        (0..self.sessions.len()).for_each(|instance| self.run_session(instance));
        self.broker.run(self.now);
        self.run_vehicles();
        self.judge();
        self.operator.act(&mut self.warehouse);
    }

    async fn run_loops(&mut self) {
        let is_slow = chance(&mut self.warehouse.rng, self.slow_commits);
        self.are_loops_waiting = is_slow;
        let instances = self.warehouse.instances.iter_mut().flatten();
        let were_frozen: Vec<_> = instances.map(|it| (it.is_frozen, it.is_frozen |= is_slow).0).collect();
        self.warehouse.beat().await;
        self.warehouse.instances.iter_mut().flatten().zip(were_frozen).for_each(|(it, was)| it.is_frozen = was);
    }

    /// A vehicle leaves the floor, or is put in its Haven, at the moment when that is stored.
    fn follow_the_registry(&mut self) {
        let contents = self.warehouse.database.lock();
        for agv in &mut self.agvs {
            let haven = contents.disk.robots.get(&agv.spec.name).map(|record| &record.haven);
            if haven.is_some() != agv.is_on_floor {
                agv.is_on_floor = haven.is_some();
                agv.disconnect_until(self.now, &mut self.broker);
                self.broker.lose_all_of(&agv.settings.address.path());
                let node = haven.and_then(|haven| self.layout.graph.find(haven)).unwrap_or(agv.spec.haven);
                agv.put_on(node, &self.layout, self.now);
                agv.unload(self.now);
                (agv.load, agv.carried_to) = (None, None);
            }
        }
    }

    fn run_vehicles(&mut self) {
        for robot in 0..self.agvs.len() {
            let agv = &mut self.agvs[robot];
            agv.advance(self.now);
            if let Some(lift) = agv.cabin.and_then(|cabin| self.layout.devices.lift_at(cabin)) {
                let cabin = self.warehouse.building.devices[lift.index()].controller.state().cabin;
                agv.ride_along(cabin, &self.layout, self.now);
            }
            agv.connect_if_due(&mut self.broker, self.now);
            while let Some(message) = agv.connection.and_then(|connection| self.broker.receive(connection)) {
                agv.receive(&message, self.now);
            }
            let connection = agv.connection;
            for mut message in agv.take_messages() {
                if let Some(connection) = connection.filter(|_| self.admits(robot, &mut message)) {
                    self.broker.publish(connection, message);
                }
            }
            self.follow_loads(robot);
        }
    }

    fn run_session(&mut self, number: usize) {
        let (instance, slot) = (&self.warehouse.instances[number], &mut self.sessions[number]);
        if instance.as_ref().is_some_and(|instance| instance.is_frozen) {
            return;
        }
        let Some(session) = slot else {
            *slot = instance.as_ref().and_then(|instance| Session::open(&instance.runtime));
            return;
        };
        let Some(messages) = session.run(&mut self.broker, self.warehouse.rng.u64(..)) else {
            return slot.take().unwrap().close(&mut self.broker);
        };
        let Some(connection) = session.connection() else { return };
        for mut message in messages {
            let path = message.topic.rsplit_once('/').unwrap().0;
            let robot = self.agvs.iter().position(|agv| path.rsplit('/').next() == Some(&agv.spec.name)).unwrap();
            self.judge_publication(number, robot, &message);
            if self.admits(robot, &mut message) {
                self.broker.publish(connection, message);
            }
        }
    }

    fn admits(&mut self, robot: usize, message: &mut Message) -> bool {
        #[cfg(feature = "schemas")]
        super::schemas::inspect(&self.agvs[robot].settings, message);
        if *IS_TRACED {
            let (place, text) = (self.agvs[robot].place(self.now), String::from_utf8_lossy(&message.payload));
            println!("{} s, {place:?}: {} {text}", self.now, message.topic);
        }
        if let Some(log) = &mut self.log {
            log.push((self.now, message.clone()));
        }
        (self.filter)(message)
    }

    /// What the instance that leads has published, unless that is not running or not ready.
    pub fn leader(&self) -> Option<(usize, &Published)> {
        let number = self.warehouse.database.lock().leader.strip_prefix("instance-")?.parse::<usize>().ok()?;
        let published = &*self.warehouse.instances[number].as_ref()?.runtime.published;
        published.outage.borrow().is_none().then_some((number, published))
    }

    /// Puts a load on the floor, and has the operator submit its task. Its `pick` names it.
    pub fn submit(&mut self, id: &str, [pickup, delivery]: [NodeId; 2], change: impl FnOnce(&mut TaskSpec)) {
        let mut spec = TaskSpec::transport(id, pickup, delivery);
        spec.constraints.stop_parameters.insert(0, [("loadId".into(), id.into())].into());
        change(&mut spec);
        self.warehouse.hall.loads.insert(spec.id.clone(), pickup);
        self.operator.call(Call::Submit(spec));
    }

    pub fn latest_task(&self) -> Option<Name> {
        self.warehouse.database.lock().disk.tasks.values().max_by_key(|task| task.key).map(|task| task.spec.id.clone())
    }

    pub fn task_state(&self, id: &str) -> Option<TaskState> {
        self.warehouse.database.lock().disk.tasks.get(id).map(|task| task.progress.state)
    }

    pub fn is_at_rest(&self) -> bool {
        let have_ended = self.warehouse.database.lock().disk.tasks.values().all(|it| it.progress.state.is_finished());
        self.operator.is_idle() && have_ended && self.are_all_home()
    }

    /// Every robot stands in its Haven, as the store knows.
    pub fn are_all_home(&self) -> bool {
        let (contents, graph) = (self.warehouse.database.lock(), &self.layout.graph);
        let is_home = |name: &Name, nodes: &[NodeId]| {
            contents.disk.robots.get(name).is_none_or(|record| {
                let is_known = record.node == record.haven && record.ledger.unfinished.is_empty();
                is_known && nodes == graph.find(&record.haven).as_slice()
            })
        };
        self.agvs.iter().all(|agv| is_home(&agv.spec.name, &agv.nodes(&self.layout, self.now)))
            && self.warehouse.hall.bodies.iter().all(|body| is_home(&body.name, body.node.as_slice()))
    }

    /// For a test that fails: the robots, their commands, the open tasks, and the latest alerts and messages.
    pub fn describe(&self) -> String {
        let statuses = self.leader().map(|(_, published)| published.view().robots.clone()).unwrap_or_default();
        let mut lines: Vec<_> = statuses.values().map(|status| format!("{status:?}")).collect();
        let devices = self.leader().map(|(_, published)| published.view().devices.clone()).unwrap_or_default();
        lines.extend(devices.iter().map(|status| format!("{status:?}")));
        let alerts = self.leader().map(|_| self.alerts()).unwrap_or_default();
        lines.extend_from_slice(&alerts[alerts.len().saturating_sub(8)..]);
        let saved = self.warehouse.database.lock().disk.read();
        lines.extend(saved.robots.iter().map(|robot| format!("{} {:?}", robot.name, robot.ledger)));
        lines.extend(saved.open_tasks.iter().map(|task| format!("{task:?}")));
        for agv in &self.agvs {
            let (name, place, settings) = (&agv.spec.name, agv.place(self.now), &agv.settings);
            lines.push(format!("{name} {place:?} {:?} {:?}", settings.quirks, agv.record.rejections.last()));
        }
        let log = self.log.as_deref().unwrap_or_default();
        for (time, message) in &log[log.len().saturating_sub(8)..] {
            lines.push(format!("{time} {} {}", message.topic, String::from_utf8_lossy(&message.payload)));
        }
        format!("after {} s:\n{}", self.now, lines.join("\n"))
    }
}
