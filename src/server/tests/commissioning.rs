//! What operators are shown of a broker. The tests fill its view themselves, so they need none.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Duration;

use prost::Message;
use serde_json::{Value, json};
use tonic::transport::Channel;

use super::config;
use crate::client::{Client, SimulatedFleet};
use crate::layout::testing::site;
use crate::proto::services::fleet_service_client::FleetServiceClient;
use crate::proto::{ListRobotsRequest, TaskSpec};
use crate::server::auth::tokens;
use crate::server::limits::{MAX_MESSAGE_BYTES, MAX_PAGE_BYTES, MAX_TEXT_BYTES, MAX_UNKNOWN_VEHICLES};
use crate::server::runtime::commissioning::{BrokerView, Presence, Stranger, VehicleView, Whereabouts};
use crate::server::{Config, Server};

const OPERATOR: &str = "operator-0123456789";
const ROBOT: &str = "robot-0123456789ab";
const URL: &str = "mqtts://broker:8883";

fn start() -> Server {
    let http_listen = Some(([127, 0, 0, 1], 0).into());
    let mut config = Config { tick: Duration::from_millis(5), http_listen, ..config(site(&["r.....r"])) };
    config.options.silence_ticks = 9_999;
    config.access.tokens = Some(tokens::parse(&format!("operator o {OPERATOR}\nrobot r {ROBOT} *")).unwrap());
    Server::start(config).unwrap()
}

/// One that looks for the leader, as it does among several addresses.
async fn client(server: &Server, token: &str) -> Client {
    let builder = Client::builder(&server.address.to_string()).token(token);
    builder.retry_for(Duration::from_secs(30)).connect().await.unwrap()
}

fn get(address: Option<SocketAddr>, path: &str) -> (u16, String) {
    let mut stream = TcpStream::connect(address.unwrap()).unwrap();
    write!(stream, "GET {path} HTTP/1.0\r\nauthorization: Bearer {OPERATOR}\r\n\r\n").unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}

fn show(server: &Server, view: BrokerView) {
    server.published.broker.send_replace(Some(BrokerView { url: URL.into(), ..view }));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_lost_broker_shows_and_shuts_no_grpc_robot_or_client_out() {
    let server = start();
    let get = |path| get(server.http_address, path);
    assert_eq!(client(&server, OPERATOR).await.status().await.unwrap().broker, None);
    assert!(!get("/metrics").1.contains("mqtt_connected"));

    show(&server, BrokerView { outage: Some("cannot read /etc/word".into()), ..BrokerView::default() });
    let operator = client(&server, OPERATOR).await;
    let status = operator.status().await.unwrap();
    assert_eq!(status.not_ready_reason, format!("the MQTT broker {URL} is not connected: cannot read /etc/word"));
    assert_eq!(
        (status.ready, status.broker.map(|broker| (broker.url, broker.connected))),
        (false, Some((URL.into(), false)))
    );
    for path in ["/readyz", "/readyz?exclude=store"] {
        assert_eq!(get(path), (503, "the MQTT broker is not connected\n".into()));
    }
    assert_eq!([get("/readyz?exclude=broker").0, get("/readyz?a=1&exclude=broker").0], [200; 2]);
    let metrics = get("/metrics").1;
    assert!(metrics.contains("\nhaven_mqtt_connected 0\n") && metrics.contains("\nhaven_ready 1\n"), "{metrics}");

    let robots = client(&server, ROBOT).await;
    let _fleet = SimulatedFleet::new(&robots).move_time(Duration::from_millis(5)).start().await.unwrap();
    let mut changes = operator.watch_tasks(0).await.unwrap();
    operator.submit(vec![TaskSpec::new("near", "1,0", "3,0")]).await.unwrap();
    let delivery = async { while changes.next().await.unwrap().unwrap().task.unwrap().delivered_tick.is_none() {} };
    tokio::time::timeout(Duration::from_secs(60), delivery).await.expect("it was never delivered");

    show(&server, BrokerView::default());
    let status = operator.status().await.unwrap();
    assert!(status.ready && status.not_ready_reason.is_empty() && status.broker.unwrap().connected);
    assert_eq!(get("/readyz").0, 200);
    assert!(get("/metrics").1.contains("\nhaven_mqtt_connected 1\n"));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_vehicle_is_shown_in_its_own_words_which_stay_text() {
    let server = start();
    let vehicle = VehicleView {
        topic: "uagv/v2/acme/r1".into(),
        presence: Presence::Hibernating,
        mode: "MAN\u{9b}UAL".into(),
        position: Some(Whereabouts { point: [1.5, -2.0], degrees: Some(90.0), map: "Süd\n".into() }),
        order_id: "7\u{202e}".into(),
        is_charging: true,
        loads: Some(1),
        last_error: Some("\u{1b}[2J\"bumper\"".into()),
        warnings: vec!["too\rwide".into()],
        last_state_unix_ms: Some(5),
    };
    show(&server, BrokerView { vehicles: [("r1".into(), vehicle)].into(), ..BrokerView::default() });
    let expected = json!({
        "topic": "uagv/v2/acme/r1",
        "connection": "hibernating",
        "mode": r"MAN\u{9b}UAL",
        "position": {"x": 1.5, "y": -2.0, "heading": 90.0, "map_id": r"Süd\n"},
        "order_id": r"7\u{202e}",
        "charging": true,
        "loads": 1,
        "last_error": r#"\u{1b}[2J"bumper""#,
        "warnings": [r"too\rwide"],
        "last_state_unix_ms": 5,
    });
    let listed = client(&server, OPERATOR).await.robots().await.unwrap();
    let shown = listed.iter().map(|robot| crate::json::robot(robot).get("vda5050").cloned());
    assert_eq!(shown.collect::<Vec<_>>(), [None, Some(expected.clone())]);
    let one: Value = serde_json::from_str(&get(server.http_address, "/api/robot?id=r1").1).unwrap();
    assert_eq!(one["vda5050"], expected);
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn strangers_are_listed_once_within_limits_and_not_to_a_robot() {
    let server = start();
    let long = "ü".repeat(5_000);
    let stranger =
        Stranger { prefix: long.clone(), manufacturer: long.clone(), serial: long.clone(), ..Stranger::default() };
    let mut strangers = vec![stranger; MAX_UNKNOWN_VEHICLES + 10];
    strangers.push(Stranger { serial: "r1\u{200b}".into(), resembles: Some("r1".into()), ..Stranger::default() });
    let vehicle = VehicleView { last_error: Some(long), ..VehicleView::default() };
    show(&server, BrokerView { strangers, vehicles: [("r0".into(), vehicle)].into(), ..BrokerView::default() });

    let operator = client(&server, OPERATOR).await;
    let all = operator.robots_and_unknown_vehicles().await.unwrap();
    assert_eq!(all.unknown_vehicles.len(), MAX_UNKNOWN_VEHICLES);
    assert_eq!([&all.unknown_vehicles[0].serial, &all.unknown_vehicles[0].resembles], [r"r1\u{200b}", "r1"]);
    assert!(all.encoded_len() < MAX_MESSAGE_BYTES - MAX_PAGE_BYTES);
    let error = &all.robots[0].vda5050.as_ref().unwrap().last_error;
    assert!(error.len() <= MAX_TEXT_BYTES && error.ends_with("ü…"));

    let channel = Channel::from_shared(format!("http://{}", server.address)).unwrap().connect_lazy();
    let page = async |page_token| {
        let mut request = tonic::Request::new(ListRobotsRequest { page_size: 1, page_token });
        request.metadata_mut().insert("authorization", format!("Bearer {OPERATOR}").parse().unwrap());
        FleetServiceClient::new(channel.clone()).list_robots(request).await.unwrap().into_inner()
    };
    let first = page(0).await;
    let second = page(first.next_page_token).await;
    assert_eq!([first.unknown_vehicles.len(), second.unknown_vehicles.len()], [MAX_UNKNOWN_VEHICLES, 0]);
    assert_eq!(client(&server, ROBOT).await.robots_and_unknown_vehicles().await.unwrap().unknown_vehicles, []);
}
