//! Faults around vehicles that speak VDA 5050, at random and in virtual time: messages that are lost, repeated or late,
//! restarts of every party, all that can happen to a vehicle, a door or a lift, and operators' calls.

use std::collections::BTreeMap;

use serde_json::json;

use super::broker::Network;
use super::plant::Plant;
use super::random_plant::{LONGEST_DELAY, random_plant};
use super::stage::json_of;
use crate::dispatch::tests::bodies::{BEATS, Clumsiness};
use crate::server::tests::in_virtual_time;
use crate::server::tests::operator::Call;
use crate::sim::vda5050::{Level, Mode};
use crate::testing::{panic_message, run_fault_seeds};

const STORM_TICKS: u32 = 160;
const SETTLING_TICKS: u32 = 1_200;
/// In seconds: longer than any message takes.
pub const REBOOT_TIME: f64 = 2.0 * LONGEST_DELAY + 0.25;

const COUNTED: [&str; 15] = [
    "tasks accounted for",
    "tasks failed in doubt",
    "orders",
    "lost messages",
    "restarts of vehicles",
    "restarts of the broker",
    "kills",
    "takeovers",
    "vehicles carried home",
    "rides",
    "beats in doorways",
    "beats on shared chargers",
    "recalls",
    "tasks for a station",
    "tasks after another",
];

pub struct Storm {
    pub plant: Plant,
    /// The vehicles that a person is driving, each with the time from which it may be handed back.
    pub in_manual_mode: BTreeMap<usize, f64>,
    reboots: usize,
    broker_restarts: usize,
    kills: usize,
    pub carried: usize,
    pub recalls: usize,
}

impl Storm {
    fn mishap_of_the_service(&mut self) {
        let (warehouse, broker) = (&mut self.plant.warehouse, &mut self.plant.broker);
        let instance = warehouse.rng.usize(..warehouse.instances.len());
        match warehouse.rng.u8(..200) {
            0 => warehouse.database.lock().is_down = true,
            1 | 2 => {
                warehouse.kill(instance);
                self.kills += 1;
            }
            3 | 4 => warehouse.instances[instance].iter_mut().for_each(|instance| instance.is_frozen = true),
            5 => {
                broker.crash();
                self.broker_restarts += 1;
            }
            6 => self.plant.sessions[instance].iter().flat_map(|it| it.connection()).for_each(|it| broker.cut(it)),
            7..=10 => warehouse.break_a_stream(),
            11..=50 => {
                warehouse.repair_the_service();
                broker.is_down = false;
            }
            _ => {}
        }
    }

    fn mishap_of_a_vehicle(&mut self) {
        let Plant { warehouse, agvs, broker, layout, now, .. } = &mut self.plant;
        let (rng, now) = (&mut warehouse.rng, *now);
        let robot = rng.usize(..agvs.len());
        let agv = &mut agvs[robot];
        match rng.u8(..200) {
            _ if !agv.is_on_floor => {}
            0..=2 => {
                agv.reboot(REBOOT_TIME, broker, now);
                self.reboots += 1;
                if agv.settings.quirks.omits_position {
                    agv.put_on(rng.choice(agv.nodes(layout, now)).unwrap(), layout, now);
                }
            }
            3 | 4 => {
                agv.disconnect_until(now + 4.0 * rng.f64(), broker);
                agv.greets = rng.bool();
            }
            5 => agv.set_emergency_stop(true, now),
            6 => agv.set_pause_button(true, now),
            7 | 8 => {
                let level = rng.choice([Level::Warning, Level::Urgent, Level::Critical, Level::Fatal]).unwrap();
                agv.raise_error(level, "driveFault", "A wheel is stuck", now);
            }
            9..=11 => agv.refuse_next_order(),
            12..=15 => agv.fail_next_action(),
            16 => agv.set_charge(15.0, now),
            17..=19 => {
                agv.set_mode(rng.choice([Mode::Manual, Mode::Service]).unwrap(), now);
                agv.has_forgotten = true;
                // Only onto a node that it takes up, so that no collision is the person's fault.
                if agv.settings.quirks.omits_position || rng.bool() {
                    agv.put_on(rng.choice(agv.nodes(layout, now)).unwrap(), layout, now);
                }
                self.in_manual_mode.insert(robot, now + REBOOT_TIME);
            }
            61 => agv.set_current(false),
            62 | 63 => agv.set_charge(15.0, now),
            20..=60 => self.repair(robot),
            _ => {}
        }
    }

    fn mishap_of_a_device(&mut self) {
        let (rng, building) = (&mut self.plant.warehouse.rng, &mut self.plant.warehouse.building);
        let Some(device) = rng.choice(&mut building.devices) else { return };
        match rng.u8(..200) {
            0 | 1 => device.controller.set_fault(Some("jammed".into()), building.now),
            2 | 3 => device.is_mute = true,
            4 | 5 => device.controller.set_pace(0.1),
            6..=20 => building.repair(),
            _ => {}
        }
    }

    fn repair(&mut self, robot: usize) {
        let (agv, now) = (&mut self.plant.agvs[robot], self.plant.now);
        agv.set_current(true);
        // Each switch makes a state, and one of them is enough.
        let mut switch_off = |switch: fn(&mut super::agv::Agv, f64)| {
            agv.take_messages();
            switch(agv, now);
        };
        switch_off(|agv, now| agv.set_emergency_stop(false, now));
        switch_off(|agv, now| agv.set_pause_button(false, now));
        switch_off(|agv, now| agv.clear_errors(now));
        if self.in_manual_mode.get(&robot).is_some_and(|&until| now >= until) {
            self.in_manual_mode.remove(&robot);
            agv.set_mode(Mode::Automatic, now);
        }
    }

    async fn tick(&mut self) {
        for _ in 0..BEATS {
            self.plant.beat().await;
        }
    }

    /// The faults have stopped.
    async fn settle(&mut self) {
        let Plant { warehouse, broker, operator, slow_commits, .. } = &mut self.plant;
        (warehouse.clumsiness, warehouse.lag, *slow_commits) = (Clumsiness::default(), 0.0, 0.0);
        (broker.network, broker.is_down) = (Network::default(), false);
        warehouse.database.lock().failure_rate = 0.0;
        warehouse.repair_the_service();
        warehouse.building.repair();
        operator.call(Call::ReopenAll);
        for spec in &warehouse.config.site.robots {
            operator.call(Call::Resume { robot: spec.name.clone(), unloaded: false });
        }
        (0..self.plant.agvs.len()).for_each(|robot| self.repair(robot));
        for tick in 0..SETTLING_TICKS {
            self.tick().await;
            if self.plant.is_at_rest() {
                return;
            }
            if tick % 8 == 0 && self.plant.operator.is_idle() {
                self.in_manual_mode.clone().into_keys().for_each(|robot| self.repair(robot));
                self.do_as_asked();
                // A recall ends only once it has brought everybody home.
                let is_over = self.plant.are_all_home();
                self.resume_the_fleet(if is_over { Call::SetRecalled(false) } else { Call::SetPaused(false) });
                if self.plant.warehouse.database.lock().disk.robots.is_empty() {
                    self.plant.operator.call(Call::Add(self.plant.agvs[0].spec.clone()));
                }
            }
        }
        panic!("the work never ends, {}", self.plant.describe());
    }

    async fn run(mut self) -> [usize; COUNTED.len()] {
        for tick in 0..STORM_TICKS {
            self.mishap_of_the_service();
            self.mishap_of_a_vehicle();
            self.mishap_of_a_device();
            if self.plant.operator.is_idle() {
                self.meddle(tick);
            }
            self.tick().await;
        }
        self.settle().await;
        let (plant, in_doubt) = (&self.plant, self.plant.assert_loads_match());
        let contents = plant.warehouse.database.lock();
        let constraints = || contents.disk.tasks.values().map(|task| &task.spec.constraints);
        let (tasks, orders, lost) = (contents.disk.tasks.len(), plant.orders_published, plant.broker.lost);
        [
            tasks,
            in_doubt,
            orders,
            lost,
            self.reboots,
            self.broker_restarts,
            self.kills,
            contents.takeovers,
            self.carried,
            plant.rides,
            plant.beats_in_doorways,
            plant.beats_on_chargers,
            self.recalls,
            constraints().filter(|it| !it.stations.is_empty()).count(),
            constraints().filter(|it| !it.after.is_empty()).count(),
        ]
    }
}

pub fn simulate(seed: u64, prepare: impl FnOnce(&mut Plant)) -> [usize; COUNTED.len()] {
    in_virtual_time(async {
        let mut plant = random_plant(seed);
        prepare(&mut plant);
        Storm {
            plant,
            in_manual_mode: BTreeMap::new(),
            reboots: 0,
            broker_restarts: 0,
            kills: 0,
            carried: 0,
            recalls: 0,
        }
        .run()
        .await
    })
}

#[test]
fn no_collision_and_no_lost_task_over_mqtt() {
    run_fault_seeds(COUNTED, |seed| simulate(seed, |_| {}));
}

#[test]
fn a_seed_repeats_exactly() {
    assert!((0..5).all(|seed| simulate(seed, |_| {}) == simulate(seed, |_| {})));
}

/// The planted bug: each state's position becomes that of its `lastNodeId`, which is what such a master would believe.
fn trust_the_last_node(plant: &mut Plant) {
    let layout = plant.layout.clone();
    plant.filter = Box::new(move |message| {
        let mut state = json_of(message);
        let node = state["lastNodeId"].as_str().and_then(|name| layout.graph.find(name));
        let key = ["agvPosition", "mobileRobotPosition"].into_iter().find(|key| state[key].is_object());
        if let Some((point, key)) = node.map(|node| layout.place_in_metres(node)).zip(key) {
            (state[key]["x"], state[key]["y"]) = (json!(point[0]), json!(point[1]));
            message.payload = state.to_string().into();
        }
        true
    });
}

#[test]
fn the_simulation_catches_a_master_that_trusts_the_last_node() {
    let is_caught = |seed| {
        let outcome = panic_message(|| simulate(seed, trust_the_last_node));
        outcome.is_err_and(|message| message.contains("the store does not hold") || message.contains("collision"))
    };
    assert!((0..10).filter(|&seed| is_caught(seed)).count() >= 5);
}
