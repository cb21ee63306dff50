//! What the command line shows of a real broker and the vehicles on it.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::harness::{Service, Workplace, eventually};
use crate::mosquitto::Mosquitto;

const SETTINGS: &str = "layout = 'corridor.map'
vehicle_types = [{name = 'tug', vda5050 = {version = '2.0', manufacturer = 'acme'}}]
fleet = [{id = 'ada', haven = '0,0', type = 'tug', serial = 'SN-0017'}]
";

/// Just enough MQTT to leave a retained message, of under 100 bytes with its topic.
fn leave(broker: &Mosquitto, topic: &str, payload: &str) {
    let packet = |kind: u8, body: &[u8]| [&[kind, body.len() as u8], body].concat();
    let text = |text: &str| [&[0, text.len() as u8], text.as_bytes()].concat();
    let login = [text("MQTT"), vec![4, 0xc2, 0, 60], text("vehicle"), text("haven"), text("secret")].concat();
    let publication = [text(topic), payload.into()].concat();
    let mut stream = TcpStream::connect(broker.address()).unwrap();
    stream.write_all(&[packet(0x10, &login), packet(0x31, &publication), packet(0xe0, &[])].concat()).unwrap();
    stream.read_to_end(&mut Vec::new()).unwrap();
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs mosquitto"]
async fn a_typo_in_a_serial_number_and_a_lost_broker_are_seen_and_the_password_is_not() {
    let mut broker = Mosquitto::for_user("haven", "secret");
    let place = Workplace::new();
    place.write("haven.toml", SETTINGS);
    let mut serve = place.command("serve --listen 127.0.0.1:0 --http-listen 127.0.0.1:0 --config haven.toml");
    serve.env("HAVEN_MQTT_URL", format!("mqtt://haven:secret@{}", broker.address())).env("HAVEN_LOG", "trace");
    let service = Service::start(&mut serve);
    let at_service = |command: &str| format!("{command} --server {}", service.address);
    eventually("it is connected", async || service.status().await.ready).await;
    assert!(place.succeeds(&at_service("status")).contains(&format!("\nbroker   connected; {}", broker.url())));

    leave(&broker, "uagv/v2/acme/SN-0071/connection", r#"{"connectionState": "ONLINE"}"#);
    let unknown = || place.json(&at_service("robot list --unknown"));
    eventually("the stranger is listed", async || unknown()[0]["resembles"] == "ada").await;
    let listing = place.succeeds(&at_service("robot list"));
    assert!(listing.contains("ada  uagv/v2/acme/SN-0017  unheard"), "{listing}");
    assert!(listing.contains("\nuagv/v2/acme/SN-0071  online"), "{listing}");
    assert_eq!(place.json(&at_service("robot list")).as_array().unwrap().len(), 1);
    assert!(place.succeeds(&at_service("robot get ada")).contains("\ntopic: uagv/v2/acme/SN-0017\n"));

    broker.kill();
    eventually("the loss shows", async || service.get("/readyz").0 == 503).await;
    assert_eq!((service.get("/readyz?exclude=broker").0, service.metric("mqtt_connected")), (200, 0.0));
    place.fails_with(&at_service("status"), &format!("the MQTT broker {} is not connected: ", broker.url()));
    let status: Value =
        serde_json::from_slice(&place.command(&at_service("status --json")).output().unwrap().stdout).unwrap();
    assert_eq!(status["broker"], json!({"url": broker.url(), "connected": false}));
    broker.restart();
    eventually("it is connected again", async || service.metric("mqtt_connected") == 1.0).await;
    assert!(!service.log().contains("secret"));
}
