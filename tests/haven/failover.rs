//! A primary and its synchronous replica, while robots drive. Run these through `.ci/with-postgres`.

use std::net::TcpListener;

use tonic::Code;

use crate::harness::{KEPT_ADDRESS, Service, Workplace, assert_refused, eventually, spec};
use crate::postgres_server::Server;
use crate::relay::{Fault, Relay};
use crate::shift::{Shift, TREE};

fn serve(place: &Workplace, hosts: &[&str]) -> Service {
    let url = format!("postgres://haven@{}/postgres", hosts.join(","));
    place.serve_on(KEPT_ADDRESS, &format!("{TREE} --database-url {url} --site north"))
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn work_goes_on_when_the_primary_is_killed_and_its_replica_promoted() {
    let (place, primary) = (Workplace::new(), Server::new());
    let replica = primary.synchronous_replica();
    let start = || serve(&place, &[&replica.address(), &primary.address()]);
    let (leader, standby) = (start(), start());
    let mut shift = Shift::begin(&format!("{},{}", leader.address, standby.address)).await;
    primary.set("synchronous_commit", "off");
    shift.give_work().await;
    shift.give_work().await;
    primary.kill();
    replica.promote();
    shift.give_work().await;
    shift.end_well().await;
    assert_eq!(replica.sql("SELECT count(finished_by), count(*) FROM haven_tasks"), "12|12");
    leader.logs("no longer waits for a replica").await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn work_goes_on_when_the_primary_freezes_under_open_connections() {
    let (place, primary) = (Workplace::new(), Server::new());
    let replica = primary.synchronous_replica();
    let relay = Relay::start(primary.address()).await;
    let service = serve(&place, &[&relay.address, &replica.address()]);
    let mut shift = Shift::begin(&service.address).await;
    shift.give_work().await;
    relay.set(Some(Fault::Silence));
    replica.promote();
    service.logs(&format!("the database is now at {}", replica.address())).await;
    shift.give_work().await;
    shift.end_well().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn silent_hosts_are_tried_once_and_cost_no_lease() {
    let (place, server) = (Workplace::new(), Server::new());
    // Passing over both takes longer than the lease.
    let silent = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [first, second] = silent.each_ref().map(|listener| listener.local_addr().unwrap().to_string());
    let service = serve(&place, &[&first, &second, &server.address()]);
    let mut shift = Shift::begin(&service.address).await;
    shift.give_work().await;
    assert_eq!(server.sql("SELECT term FROM haven_sites"), "1");
    server.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'haven'");
    shift.give_work().await;
    shift.end_well().await;
    for listener in silent {
        listener.set_nonblocking(true).unwrap();
        assert_eq!(listener.incoming().map_while(Result::ok).count(), 1);
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs PostgreSQL"]
async fn a_task_whose_wait_for_the_replica_was_cancelled_is_not_acknowledged_until_it_is_replicated() {
    let (place, primary) = (Workplace::new(), Server::new());
    let replica = primary.synchronous_replica();
    // In lockstep and with this lease, nothing else writes meanwhile.
    let flags = format!("--layout corridor.map --mode lockstep --database-url {} --site north", primary.url());
    let mut command = place.command(&format!("serve --listen 127.0.0.1:0 --http-listen 127.0.0.1:0 {flags}"));
    let service = Service::start(command.env("HAVEN_LEASE", "5min"));
    let submit = async || service.submit([spec("doubtful", "1,0", "2,0")]).await;
    replica.kill();
    let refusal = std::thread::scope(|threads| {
        threads.spawn(|| primary.cancel_wait_for_replica());
        tokio::task::block_in_place(|| tokio::runtime::Handle::current().block_on(submit()))
    });
    assert_refused(refusal, Code::Unavailable, "replica");
    assert_eq!(primary.sql("SELECT id FROM haven_tasks"), "doubtful");
    // These are its attempts to begin a new term.
    for _ in 0..2 {
        primary.cancel_wait_for_replica();
        assert_refused(submit().await, Code::Unavailable, "storage has failed");
        assert_refused(service.task("doubtful").await, Code::Unavailable, "storage has failed");
    }
    replica.start();
    eventually("it leads", async || service.get("/readyz").0 == 200).await;
    submit().await.unwrap();
    primary.kill();
    replica.promote();
    assert_eq!(replica.sql("SELECT id FROM haven_tasks"), "doubtful");
}
