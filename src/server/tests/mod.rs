//! Tests of the service in process.

mod building;
mod building_faults;
mod commissioning;
mod database;
mod device_gateways;
mod fault_simulation;
mod full_disk;
mod instance;
mod links;
mod operator;
mod vda5050;
mod warehouse;

use std::sync::LazyLock;
use std::time::Duration;

use super::Config;
use crate::dispatch::{Mode, Options, Policy};
use crate::layout::{DEFAULT_TICK, Site};
use crate::routing::Clearance;
use crate::store::{DEFAULT_LEASE, Database, Storage};

/// It only tells the loop that other instances may lead. Nothing connects to it.
static SHARED: LazyLock<Storage> = LazyLock::new(|| {
    Storage::Postgres(Database::new("postgres://localhost?sslmode=disable", "site", DEFAULT_LEASE).unwrap().into())
});

fn in_virtual_time<T>(test: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    // Tokio would otherwise interrupt the loop after a count of operations.
    runtime.block_on(tokio::task::coop::unconstrained(test))
}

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
