//! The simulated fleet as VDA 5050 vehicles, on a real broker.

use haven_dispatch::client::{Client, SimulatedFleet};
use haven_dispatch::proto::TaskSpec;

use crate::harness::{Workplace, eventually};
use crate::mosquitto::Mosquitto;

const SERVE: &str = "--layout hall.map --config haven.toml --tick 10ms --cell-size 2";

/// `r0` drives over gRPC, and `r1` to `r3` each speak another version.
fn hall() -> Workplace {
    let place = Workplace::new();
    place.write("hall.map", "3,7\n6\n4\n0\nr.eee.r\n.......\nr.eee.r\n");
    let mut settings = "robot_speed = 40\nrobot_acceleration = 600\n[[fleet]]\nid = 'r0'\nhaven = '0,0'\n".to_owned();
    for (number, (version, haven)) in (1..).zip([("2.0.0", "6,0"), ("2.1.0", "0,2"), ("3.0.0", "6,2")]) {
        settings += &format!(
            "[[vehicle_types]]\nname = 't{number}'\n\
             [vehicle_types.vda5050]\nversion = '{version}'\nmanufacturer = 'acme'\n\
             [[fleet]]\nid = 'r{number}'\nhaven = '{haven}'\ntype = 't{number}'\nserial = 's{number}'\n"
        );
    }
    place.write("haven.toml", &settings);
    place
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn every_version_delivers_beside_a_grpc_robot_and_across_a_restart_of_the_broker() {
    let (place, mut broker) = (hall(), Mosquitto::open());
    let service = place.serve(&format!("{SERVE} --mqtt-url {}", broker.url()));
    let client = Client::connect(&service.address).await.unwrap();
    let fleet = SimulatedFleet::new(&client).mqtt_url(&broker.url()).unwrap().early_reports(1.5).start().await.unwrap();
    let task = |n: usize| {
        let mut task = TaskSpec::new("", format!("{},{}", 2 + n % 3, n % 2 * 2), format!("{},1", 1 + n % 5));
        task.robot_id = format!("r{}", n % 4);
        task
    };
    client.submit((0..16).map(task).collect()).await.unwrap();
    eventually("some tasks finish", async || fleet.tally().deliveries >= 6).await;
    broker.restart();
    eventually("all tasks finish", async || client.status().await.unwrap().open_tasks == 0).await;
    let tally = fleet.tally();
    assert_eq!((tally.deliveries, tally.collisions, tally.repeated_deliveries, tally.rejections), (16, 0, 0, 0));
    let warnings = client.robots().await.unwrap().into_iter().filter_map(|robot| Some(robot.vda5050?.warnings));
    assert_eq!(warnings.collect::<Vec<_>>(), [[""; 0]; 3], "their factsheets agree with their types");
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn without_the_broker_only_the_other_robots_are_played() {
    let (place, broker) = (hall(), Mosquitto::open());
    let service = place.serve(&format!("{SERVE} --mqtt-url {}", broker.url()));
    let client = Client::connect(&service.address).await.unwrap();
    let fleet = SimulatedFleet::new(&client).start().await.unwrap();
    client.submit(vec![TaskSpec::new("", "2,0", "4,2")]).await.unwrap();
    eventually("the task finishes", async || fleet.tally().deliveries == 1).await;
    let connected: Vec<_> = client.robots().await.unwrap().into_iter().filter(|robot| robot.connected).collect();
    assert_eq!((connected.len(), connected[0].id.as_str(), fleet.tally().disconnections), (1, "r0", 0));
}

#[test]
fn flags_that_cannot_work_are_refused() {
    let place = hall();
    let service = place.serve(SERVE);
    let simulate = |flags: &str| format!("robot simulate --server {} {flags}", service.address);
    place.fails_with(&simulate("--early-reports 0.3"), "--mqtt-url");
    let url = format!("--mqtt-url mqtt://{}", service.address);
    place.fails_with(&simulate(&url), "a broker is given, but the service has no mqtt_url");
    place.fails_with(&simulate(&format!("{url} --early-reports=-1")), "must be 0 metres or more, not -1");
}
