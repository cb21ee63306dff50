//! Tests of the service in process.

mod commissioning;
mod database;
mod fault_simulation;
mod full_disk;
mod instance;
mod links;
mod operator;
mod warehouse;

use std::time::Duration;

use super::Config;
use crate::dispatch::{Mode, Options, Policy};
use crate::layout::{DEFAULT_TICK, Site};
use crate::routing::Clearance;
use crate::store::Storage;

fn config(site: Site) -> Config {
    Config {
        site,
        options: Options { mode: Mode::Realtime, clearance: Clearance::One, ..Options::lockstep(Policy::default()) },
        tick: DEFAULT_TICK,
        listen: ([127, 0, 0, 1], 0).into(),
        http_listen: None,
        mqtt: None,
        access: Default::default(),
        storage: Storage::Memory,
        advertise: None,
        after_restore: false,
        retention: Duration::MAX,
        adopt_layout: false,
    }
}
