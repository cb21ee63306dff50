//! The standard health service, which follows the service's readiness. It leaves the broker out: clients choose their
//! instance by it, and need no broker.

use tonic_health::ServingStatus;
use tonic_health::server::HealthReporter;

use crate::proto::services::{
    device_service_server, fleet_service_server, robot_service_server, simulation_service_server, task_service_server,
};
use crate::server::runtime::Runtime;

/// Sets the present status before it returns, and keeps it current from then on.
pub async fn start(runtime: Runtime, reporter: HealthReporter) {
    let is_ready = runtime.published.outage.borrow().is_none();
    set_health(&reporter, is_ready).await;
    tokio::spawn(report_health(runtime, reporter));
}

async fn report_health(runtime: Runtime, reporter: HealthReporter) {
    let mut outage = runtime.published.outage.subscribe();
    while !runtime.stopping.is_cancelled() {
        let ready = outage.borrow_and_update().is_none();
        set_health(&reporter, ready).await;
        runtime.stopping.run_until_cancelled(outage.changed()).await;
    }
    set_health(&reporter, false).await;
}

async fn set_health(reporter: &HealthReporter, ready: bool) {
    let status = if ready { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in [
        "",
        task_service_server::SERVICE_NAME,
        robot_service_server::SERVICE_NAME,
        device_service_server::SERVICE_NAME,
        simulation_service_server::SERVICE_NAME,
        fleet_service_server::SERVICE_NAME,
    ] {
        reporter.set_service_status(service, status).await;
    }
}
