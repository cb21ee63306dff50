//! Two instances on a real PostgreSQL, while robots drive. Run these through `.ci/with-postgres`.

use std::process::Command;
use std::time::Duration;

use tokio::sync::MutexGuard;
use tonic::Code;

use crate::devices::{BUILDING, carry_a_load_upstairs, furnish};
use crate::harness::{DATABASE, KEPT_ADDRESS, Service, Workplace, assert_refused, eventually, spec};
use crate::proto::device_service_client::DeviceServiceClient;
use crate::relay::{Fault, Relay};
use crate::shift::{Shift, TREE};

/// A site of its own.
struct Site {
    place: Workplace,
    url: String,
    name: String,
    _turn: MutexGuard<'static, ()>,
}

fn provided(variable: &str) -> String {
    std::env::var(variable).expect("run this through .ci/with-postgres")
}

impl Site {
    async fn new() -> Self {
        let (url, name) = (provided("TEST_DATABASE_URL"), format!("site-{}", fastrand::u64(..)));
        Self { place: Workplace::new(), url, name, _turn: DATABASE.lock().await }
    }

    fn flags(&self, url: &str) -> String {
        format!("--database-url {url} --site {}", self.name)
    }

    fn serve(&self, address: &str, url: &str) -> Service {
        self.place.serve_on(address, &format!("{TREE} --http-listen 127.0.0.1:0 {}", self.flags(url)))
    }

    /// The leader, which has `url`, and its standby.
    async fn pair(&self, url: &str) -> (Service, Service, Shift) {
        let (leader, standby) = (self.serve(KEPT_ADDRESS, url), self.serve(KEPT_ADDRESS, &self.url));
        let shift = Shift::begin(&format!("{},{}", standby.address, leader.address)).await;
        (leader, standby, shift)
    }

    /// With the URL that leads through it, without TLS so that it can read along.
    async fn relay(&self) -> (Relay, String) {
        let server = self.url.split(['@', '/']).nth(3).unwrap();
        let relay = Relay::start(server.into()).await;
        let url = format!("{}?sslmode=disable", self.url.replace(server, &relay.address));
        (relay, url)
    }
}

async fn leads(service: &Service) {
    eventually("it leads", async || service.get("/readyz").0 == 200).await;
}

async fn stands_by(service: &Service, leader: &Service) {
    eventually("it names the leader", async || service.get("/readyz").1.contains(&leader.address)).await;
    let refusal = service.submit([spec("", "3,1", "30,2")]).await.unwrap_err();
    assert_eq!(refusal.metadata().get("haven-leader").unwrap(), &leader.address);
    assert_refused(service.task("any").await, Code::Unavailable, &leader.address);
    assert_eq!((refusal.code(), service.get("/healthz").0, service.metric("ready")), (Code::Unavailable, 200, 0.0));
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn the_standby_takes_over_from_a_leader_that_is_killed_or_stopped() {
    let site = Site::new().await;
    let (mut leader, mut standby, mut shift) = site.pair(&site.url).await;
    for signal in ["KILL", "TERM", "KILL"] {
        stands_by(&standby, &leader).await;
        shift.give_work().await;
        leader.signal(signal);
        leader.process.wait().unwrap();
        let status = site.place.json(&format!("status --server {},{}", leader.address, standby.address));
        assert_eq!(status["ready"], true);
        let restarted = site.serve(&leader.address, &site.url);
        (leader, standby) = (standby, restarted);
    }
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_ride_goes_on_after_a_takeover_in_each_doorway_and_between_levels() {
    let site = Site::new().await;
    furnish(&site.place);
    let serve = || site.place.serve(&format!("{BUILDING} --http-listen 127.0.0.1:0 {}", site.flags(&site.url)));
    let take_over = async |leader: Service| {
        let standby = serve();
        stands_by(&standby, &leader).await;
        let refusal = DeviceServiceClient::new(standby.channel()).operate(tokio_stream::pending()).await;
        assert_refused(refusal, Code::Unavailable, &leader.address);
        drop(leader);
        leads(&standby).await;
        standby
    };
    carry_a_load_upstairs(serve(), take_over).await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_leader_that_is_frozen_past_its_lease_wakes_as_a_standby() {
    let site = Site::new().await;
    let (mut leader, mut standby, mut shift) = site.pair(&site.url).await;
    // It wakes once while robots are still on its streams or just leaving them, and once when they have driven on.
    for robots_move_on in [false, true] {
        shift.give_work().await;
        leader.signal("STOP");
        leads(&standby).await;
        if robots_move_on {
            shift.give_work().await;
        }
        leader.signal("CONT");
        stands_by(&leader, &standby).await;
        (leader, standby) = (standby, leader);
    }
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn while_the_database_is_down_nothing_moves_or_is_acknowledged_and_then_work_resumes() {
    let site = Site::new().await;
    let (leader, _standby, mut shift) = site.pair(&site.url).await;
    let control = |what| assert!(Command::new(provided("TEST_DATABASE_CONTROL")).arg(what).status().unwrap().success());
    shift.give_work().await;
    control("stop");
    let refusal = leader.submit([spec("refused", "3,1", "30,2")]).await;
    let before = shift.fleet.tally();
    tokio::time::sleep(Duration::from_secs(4)).await;
    let (after, readiness) = (shift.fleet.tally(), leader.get("/readyz").0);
    control("start");
    assert_refused(refusal, Code::Unavailable, "storage has failed");
    assert!(readiness == 503 && after.moves <= before.moves + 12 * 3, "only granted moves are finished");
    assert_eq!(shift.client.task("refused").await.unwrap_err().grpc_code(), Code::NotFound as i32);
    shift.give_work().await;
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_leader_that_is_cut_off_sends_its_robots_to_its_successor() {
    let site = Site::new().await;
    let (relay, url) = site.relay().await;
    let (leader, standby, mut shift) = site.pair(&url).await;
    shift.give_work().await;
    relay.set(Some(Fault::Silence));
    leads(&standby).await;
    shift.give_work().await;
    assert_eq!(leader.get("/readyz").0, 503);
    relay.set(None);
    stands_by(&leader, &standby).await;
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_commit_of_unknown_outcome_is_either_found_or_never_takes_effect() {
    let site = Site::new().await;
    let (relay, url) = site.relay().await;
    let service = site.serve(KEPT_ADDRESS, &url);
    let mut shift = Shift::begin(&service.address).await;
    // In quotes, an id is in a record: that is a commit, and no look-up.
    for (id, fault, is_stored) in
        [("found", Fault::LoseAnswer("\"found\""), true), ("fenced", Fault::HoldRequest("\"fenced\""), false)]
    {
        shift.give_work().await;
        relay.set(Some(fault));
        let mut task = spec(id, "3,1", "30,2");
        task.capabilities.push("wings".into());
        assert_refused(service.submit([task]).await, Code::Unavailable, "storage has failed");
        leads(&service).await;
        relay.set(None);
        shift.give_work().await;
        assert_eq!(shift.client.cancel(id, None).await.is_ok(), is_stored, "{id}");
    }
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_site_moves_from_sqlite_with_its_robots_in_mid_aisle() {
    let site = Site::new().await;
    let before = site.place.serve_on(KEPT_ADDRESS, TREE);
    let (address, migrate) = (before.address.clone(), format!("migrate {}", site.flags(&site.url)));
    let mut shift = Shift::begin(&address).await;
    shift.give_work().await;
    site.place.fails_with(&migrate, "another process is using it");
    drop(before);
    assert!(site.place.succeeds(&migrate).contains("4 tasks"));
    site.place.fails_with(&format!("serve --listen 127.0.0.1:0 {TREE}"), &site.name);
    let _after = site.serve(&address, &site.url);
    let other_layout = format!("serve --listen 127.0.0.1:0 --layout corridor.map {}", site.flags(&site.url));
    site.place.fails_with(&other_layout, "does not fit");
    site.place.fails_with(&format!("{other_layout} --adopt-layout"), "stop every instance");
    shift.give_work().await;
    shift.end_well().await;
}
