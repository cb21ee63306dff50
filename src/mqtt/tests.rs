//! A broker's settings, and connections to a real Mosquitto.

use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

use super::url::Url;
use super::*;
use crate::testing::mosquitto::Mosquitto;

const STATE: &str = "uagv/v2/acme/one/state";
const CONNECTION: &str = "uagv/v2/acme/one/connection";
const SERVES_TLS: &str = "certfile broker.pem\nkeyfile broker.key\ncafile plant.pem\nallow_anonymous true";

/// The authority `plant` with `broker` and `client`, and the authority `other` with `stranger`.
fn certificates() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: String, text: String| std::fs::write(folder.path().join(name), text).unwrap();
    let named = |name: &str| {
        let mut params = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        params.distinguished_name.push(DnType::CommonName, name);
        params
    };
    for (authority, holders) in [("plant", &["broker", "client"][..]), ("other", &["stranger"])] {
        let mut params = named(authority);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        write(format!("{authority}.pem"), issuer.pem());
        for holder in holders {
            let key = KeyPair::generate().unwrap();
            write(format!("{holder}.pem"), named(holder).signed_by(&key, &issuer).unwrap().pem());
            write(format!("{holder}.key"), key.serialize_pem());
        }
    }
    folder
}

fn over_tls(server: &Mosquitto, authority: &str, holder: Option<&str>) -> Broker {
    let file = |name: &str, ending: &str| server.folder().join(format!("{name}.{ending}"));
    let files = BrokerFiles {
        password: None,
        authority: Some(file(authority, "pem")),
        certificate: holder.map(|holder| file(holder, "pem")),
        key: holder.map(|holder| file(holder, "key")),
    };
    Broker::new(&format!("mqtts://{}", server.address()), files).unwrap()
}

async fn connect(broker: &Broker, client_id: &str) -> anyhow::Result<Connection> {
    Connection::open(broker, client_id, &["uagv/v2/#".into()], None).await
}

/// The limit only keeps a fault from hanging the tests.
async fn next(connection: &mut Connection) -> anyhow::Result<Message> {
    tokio::time::timeout(Duration::from_secs(60), connection.next()).await.expect("nothing came")
}

async fn assert_carries_a_message(broker: &Broker) {
    let mut connection = connect(broker, "echo").await.unwrap();
    let message = Message::new(STATE.into(), b"{}".into());
    connection.publish(message.clone()).unwrap();
    assert_eq!(next(&mut connection).await.unwrap(), message);
}

async fn refusal(broker: &Broker) -> String {
    format!("{:#}", connect(broker, "refused").await.err().expect("it has connected"))
}

#[test]
fn a_url_gives_its_address_and_its_login_and_shows_only_the_address() {
    for (text, shown, user, password) in [
        ("mqtt://broker", "mqtt://broker:1883", None, None),
        ("MQTTS://broker.example/", "mqtts://broker.example:8883", None, None),
        ("mqtt://127.0.0.1:18830\n", "mqtt://127.0.0.1:18830", None, None),
        ("mqtt://[::1]", "mqtt://[::1]:1883", None, None),
        ("mqtts://ada@[::1]:7", "mqtts://[::1]:7", Some("ada"), None),
        ("mqtt://a%3Ada:s%40e%25c@broker", "mqtt://broker:1883", Some("a:da"), Some("s@e%c")),
        ("mqtt://ada:s:e/c?r#e@t@broker:1", "mqtt://broker:1", Some("ada"), Some("s:e/c?r#e@t")),
    ] {
        let url = Url::parse(text).unwrap();
        assert_eq!((url.user.as_deref(), url.password.as_deref()), (user, password.map(str::as_bytes)), "{text}");
        let broker = Broker::from_url(text).unwrap();
        assert_eq!([broker.to_string(), format!("{broker:?}")], [shown; 2]);
    }
}

#[test]
fn a_malformed_url_is_refused_without_being_quoted() {
    for (text, cause) in [
        ("ada:secret@broker", "must look like"),
        ("secret://broker", "must look like"),
        ("ws://ada:secret@broker", "must look like"),
        ("mqtt://ada:secret", "the port"),
        ("mqtt://ada:secret@broker:0", "the port"),
        ("mqtt://ada:secret@broker:65536", "the port"),
        ("mqtt://ada:secret@broker:", "the port"),
        ("mqtt://ada:secret@", "the host"),
        ("mqtt://ada:secret%40broker:1883", "the host"),
        ("mqtt://ada:secret@::1", "the host"),
        ("mqtt://[secret]:1883", "the host"),
        ("mqtt://broker?password=secret", "nothing after the port"),
        ("mqtt://:secret@broker", "the user name"),
        ("mqtt://%ff:secret@broker", "the user name"),
        (&format!("mqtt://ada:{}@broker", "secret".repeat(11_000)), "longer than the limit"),
    ] {
        let message = format!("{:#}", Broker::from_url(text).unwrap_err());
        assert!(message.contains(cause) && !message.contains("secret"), "{text}: {message}");
    }
}

#[test]
fn files_that_cannot_be_used_are_refused_at_the_start() {
    let folder = certificates();
    std::fs::write(folder.path().join("blank"), "\r\n").unwrap();
    for (url, names, cause) in [
        ("mqtt://ada:x@broker", ["blank", "", "", ""], "not in both"),
        ("mqtt://broker", ["blank", "", "", ""], "needs a user name"),
        ("mqtt://ada@broker", ["blank", "", "", ""], "must hold a password"),
        ("mqtt://ada@broker", ["missing", "", "", ""], "mqtt_password_file: cannot read"),
        ("mqtt://broker", ["", "plant.pem", "", ""], "need an mqtt_url with mqtts://"),
        ("mqtts://broker", ["", "client.key", "", ""], "holds no certificate"),
        ("mqtts://broker", ["", "plant.pem", "client.pem", ""], "go together"),
        ("mqtts://broker", ["", "plant.pem", "client.pem", "client.pem"], "holds no unencrypted private key"),
        ("mqtts://broker", ["", "plant.pem", "client.pem", "broker.key"], "mqtt_key is not the key"),
    ] {
        let [password, authority, certificate, key] =
            names.map(|name| (!name.is_empty()).then(|| folder.path().join(name)));
        let message =
            format!("{:#}", Broker::new(url, BrokerFiles { password, authority, certificate, key }).unwrap_err());
        assert!(message.contains(cause), "{names:?}: {message}");
    }
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn a_connection_ends_with_its_broker_and_the_next_one_works() {
    let mut server = Mosquitto::open();
    let broker = Broker::from_url(&server.url()).unwrap();
    assert_carries_a_message(&broker).await;
    let mut connection = connect(&broker, "one").await.unwrap();
    server.restart();
    assert!(next(&mut connection).await.is_err() && next(&mut connection).await.is_err());
    assert_carries_a_message(&broker).await;
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn only_the_right_password_is_let_in_and_its_file_is_read_for_each_connection() {
    let server = Mosquitto::for_user("ada", "se@cr/et");
    let url = |login: &str| format!("mqtt://{login}{}", server.address());
    assert_carries_a_message(&Broker::from_url(&url("ada:se%40cr%2Fet@")).unwrap()).await;
    for login in ["", "ada@", "ada:mistaken@"] {
        let message = refusal(&Broker::from_url(&url(login)).unwrap()).await;
        assert!(message.contains("refuses the login") && !message.contains("mistaken"), "{message}");
    }

    let file = server.folder().join("password");
    std::fs::write(&file, "outdated\n").unwrap();
    let broker = Broker::new(&url("ada@"), BrokerFiles { password: Some(file.clone()), ..Default::default() }).unwrap();
    assert!(refusal(&broker).await.contains("refuses the login"));
    std::fs::write(&file, "se@cr/et\r\n").unwrap();
    assert_carries_a_message(&broker).await;
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn a_broker_is_trusted_only_with_a_certificate_from_the_authority_for_its_name() {
    let server = Mosquitto::with(SERVES_TLS, certificates());
    assert_carries_a_message(&over_tls(&server, "plant", None)).await;
    let message = refusal(&over_tls(&server, "other", None)).await;
    assert!(message.contains("UnknownIssuer"), "{message}");

    let files = BrokerFiles { authority: Some(server.folder().join("plant.pem")), ..Default::default() };
    let message = refusal(&Broker::new(&format!("mqtts://localhost:{}", server.port), files).unwrap()).await;
    assert!(message.contains("not valid for name"), "{message}");
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn a_client_certificate_is_shown_to_a_broker_that_asks_for_one() {
    let server = Mosquitto::with(&format!("{SERVES_TLS}\nrequire_certificate true"), certificates());
    assert_carries_a_message(&over_tls(&server, "plant", Some("client"))).await;
    for holder in [None, Some("stranger")] {
        assert!(connect(&over_tls(&server, "plant", holder), "refused").await.is_err(), "{holder:?}");
    }
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn an_oversized_message_loses_its_payload_and_the_connection_goes_on() {
    let server = Mosquitto::open();
    let mut connection = connect(&Broker::from_url(&server.url()).unwrap(), "one").await.unwrap();
    for (sent, received) in [(MAX_PAYLOAD_BYTES + 1, 0), (8 << 20, 0), (MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES), (2, 2)] {
        connection.publish(Message::new(STATE.into(), vec![b' '; sent])).unwrap();
        let message = next(&mut connection).await.unwrap();
        assert_eq!((&*message.topic, message.payload.len(), message.is_oversized), (STATE, received, received == 0));
    }
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn only_a_message_from_before_the_connection_counts_as_retained() {
    let server = Mosquitto::open();
    let broker = Broker::from_url(&server.url()).unwrap();
    let mut early = connect(&broker, "early").await.unwrap();
    let kept = Message { is_retained: true, ..Message::new(CONNECTION.into(), b"online".into()) };
    early.publish(kept.clone()).unwrap();
    assert_eq!(next(&mut early).await.unwrap(), Message { is_retained: false, ..kept.clone() });
    assert_eq!(next(&mut connect(&broker, "late").await.unwrap()).await.unwrap(), kept);
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn the_will_of_a_dropped_connection_is_published() {
    let server = Mosquitto::open();
    let broker = Broker::from_url(&server.url()).unwrap();
    let mut master = connect(&broker, "master").await.unwrap();
    let will = Message::new(CONNECTION.into(), b"broken".into());
    drop(Connection::open(&broker, "vehicle", &[STATE.into()], Some(will.clone())).await.unwrap());
    assert_eq!(next(&mut master).await.unwrap(), will);
}

#[tokio::test]
#[ignore = "needs mosquitto"]
async fn a_second_connection_with_the_same_client_id_cuts_the_first_off() {
    let server = Mosquitto::open();
    let broker = Broker::from_url(&server.url()).unwrap();
    let mut former = connect(&broker, "site").await.unwrap();
    let mut leader = connect(&broker, "site").await.unwrap();
    former.publish(Message::new(STATE.into(), b"stale".into())).ok();
    assert!(next(&mut former).await.is_err());
    leader.publish(Message::new(STATE.into(), b"fresh".into())).unwrap();
    assert_eq!(next(&mut leader).await.unwrap().payload, b"fresh");
}
