//! A random floor with a random fleet, for one seed of the fault simulation.
//!
//! The other simulations' floors have all nodes in a row, where a position could not tell one lane from another.

use std::sync::Arc;

use fastrand::Rng;

use super::agv::{Agv, InLifts};
use super::broker::Network;
use super::plant::Plant;
use super::random_building::building_model;
use crate::dispatch::Policy;
use crate::dispatch::tests::bodies::{Clumsiness, chance};
use crate::layout::testing::planar_model;
use crate::layout::{OptionalField, RobotSpec, Scale, Site, Vda5050, VehicleId, VehicleType, Version, draw_havens};
use crate::server::tests::{SHARED, config};
use crate::sim::vda5050::{Limits, Quirks, Settings};

/// In seconds: the longest that a message is late on each of its two connections.
pub const LONGEST_DELAY: f64 = 1.0;
/// The same where some vehicle does not list its answers. A question and its answer then take less than two resend
/// intervals, as the master must assume.
const SHORT_DELAY: f64 = 0.15;
const MOST_ROBOTS: u8 = 4;

pub fn random_plant(seed: u64) -> Plant {
    let mut rng = Rng::with_seed(seed);
    let mut config = config(site(&mut rng));
    let options = &mut config.options;
    options.policy = Policy::ALL[rng.usize(..Policy::ALL.len())];
    (options.silence_ticks, options.move_timeout_ticks, options.resend_ticks) = (12, 12, 2);
    options.charge_timeout_ticks = 40;
    options.handling_attempts = u32::MAX;
    if rng.bool() {
        config.storage = SHARED.clone();
    }
    let mut plant = Plant::new(config, rng.fork());
    for agv in &mut plant.agvs {
        *agv = Agv::new(&agv.spec, &plant.layout, |settings, start| {
            vary(settings, &mut rng);
            start.knows_node = settings.quirks.omits_position || rng.bool();
        });
        agv.fit_battery(20_000, 4);
        let dialect = agv.settings.vehicle.vda5050.clone().unwrap();
        let has_horizon = dialect.horizon > 0 && agv.settings.limits.order_nodes.is_none();
        agv.in_lifts = match rng.u8(..4) {
            _ if agv.settings.quirks.omits_position => InLifts::NoticesNothing,
            0 if dialect.init_position && has_horizon => InLifts::LosesItsBearings,
            1 | 2 if dialect.init_position => InLifts::NoticesNothing,
            _ => InLifts::SwitchesMap,
        };
    }
    let mut quirks = plant.agvs.iter().map(|agv| agv.settings.quirks);
    let is_timed = quirks.any(|quirks| quirks.hides_state_requests || quirks.ignores_state_requests);
    let longest_delay = if is_timed { SHORT_DELAY } else { LONGEST_DELAY };
    let mut up_to = |most: f32| rng.f32() * most;
    plant.broker.network = Network { loss: up_to(0.1), repeats: up_to(0.1), delays: up_to(0.1), longest_delay };
    plant.slow_commits = up_to(0.3);
    plant.warehouse.clumsiness = Clumsiness { dawdle: up_to(0.2), fumble: up_to(0.2) };
    plant.warehouse.lag = up_to(0.3);
    plant.warehouse.database.lock().failure_rate = up_to(0.01);
    plant.log = None;
    plant
}

/// Each vehicle has a type of its own. On every other site, some robots are of the default type and speak gRPC.
/// Every other site is a building.
fn site(rng: &mut Rng) -> Site {
    let vehicle_types = (1..=MOST_ROBOTS).map(|number| vehicle_type(number, rng)).collect();
    let scale = Scale {
        vehicle_types,
        robot_speed: Some(3.0),
        robot_size: Some(0.5),
        operates_devices: true,
        ..Scale::default()
    };
    let model = if rng.bool() { building_model(rng) } else { planar_model(rng) };
    let layout = Arc::new(model.build(&scale).unwrap());
    let Ok(havens) = draw_havens(&layout, rng.u8(2..=MOST_ROBOTS).into(), rng.u64(..)) else { return site(rng) };
    let is_mixed = rng.bool();
    let vehicle = |number| VehicleId(if number > 1 && is_mixed && rng.bool() { 0 } else { number });
    let vehicles: Vec<_> = (1..=MOST_ROBOTS).map(vehicle).collect();
    Site::new(layout, RobotSpec::typed(&havens, &vehicles)).unwrap()
}

fn vehicle_type(number: u8, rng: &mut Rng) -> VehicleType {
    let mut dialect = Vda5050::new(rng.choice(Version::ALL).unwrap(), "acme");
    dialect.horizon = rng.choice([0, 2, 32]).unwrap();
    dialect.window = rng.choice([None, None, Some(1), Some(4)]).unwrap();
    dialect.position_tolerance = rng.choice([0.05, 0.1, 0.2]).unwrap();
    dialect.map_id = chance(rng, 0.3).then(|| "site".into());
    dialect.init_position = chance(rng, 0.8);
    dialect.omit.extend(chance(rng, 0.2).then_some(OptionalField::Trajectory));
    VehicleType {
        name: format!("type{number}").into(),
        speed: rng.choice([2.0, 4.0]),
        acceleration: rng.choice([None, Some(3.0), Some(12.0)]).unwrap(),
        turn_rate: rng.choice([None, Some(720.0)]).unwrap(),
        handling_time: rng.choice([None, Some(0.25), Some(0.75)]).unwrap(),
        vda5050: Some(dialect.into()),
        ..VehicleType::default()
    }
}

fn vary(settings: &mut Settings, rng: &mut Rng) {
    let cancel_delay = rng.choice([0.0, 0.5, 4.0]).unwrap();
    let mut with = |probability| chance(rng, probability);
    settings.quirks = Quirks {
        cancel_delay,
        cancels_only_on_nodes: with(0.5),
        finishes_actions: with(0.5),
        drives_on_after_failure: with(0.5),
        refuses_orders_while_charging: with(0.5),
        reads_only_old_key: settings.version == Version::V2_0 && with(0.3),
        ignores_state_requests: with(0.05),
        hides_state_requests: with(0.1),
        omits_position: with(0.15),
        omits_loads: with(0.25),
        writes_sloppy_json: with(0.05),
        has_stale_sequence_id: with(0.2),
        repeats_stitching_actions: with(0.3),
        keeps_its_map: with(0.5),
        resets_sequence_id: with(0.3),
    };
    settings.quirks.keeps_its_map &= !settings.quirks.omits_position;
    settings.limits = Limits { order_nodes: with(0.1).then_some(3), ..Limits::default() };
    settings.visualization_interval = with(0.15).then_some(0.4);
    settings.state_interval = if settings.quirks.ignores_state_requests { 0.5 } else { 5.0 };
    settings.early_reports = rng.choice([0.0, 0.3, 1.0, 5.0]).unwrap();
    settings.pace = 0.7 + 0.6 * rng.f64();
    settings.locating_time = rng.choice([0.0, 0.5]).unwrap();
}
