//! One connection to a broker. It never reconnects, so nothing that it was given can be sent on a later one.

use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use rumqttc::{
    AsyncClient, ConnectionError, Event, EventLoop, LastWill, NetworkOptions, Packet, Publish, PublishOptions, QoS,
    SubscribeFilterInput, SubscribeReasonCode,
};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::{Broker, Topic};

/// A larger message arrives without its payload.
pub const MAX_PAYLOAD_BYTES: usize = 1 << 20;
/// MQTT's own limit. With a lower one, one vehicle's message would end the connection that all share.
const MAX_PACKET_BYTES: usize = 1 << 28;
/// Messages that wait to be read. Beyond this, the broker is not read until there is room.
const UNREAD_MESSAGES: usize = 256;
/// Messages that wait to be sent. Beyond this, the connection counts as broken.
const UNSENT_MESSAGES: usize = 65_536;
/// In packets that are read, or written, at one go.
const BATCH: usize = 64;
/// A broker that has gone silent is noticed after twice this long.
const KEEP_ALIVE_SECONDS: u16 = 5;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
    /// On the way in, the broker has kept it from before this connection. On the way out, the broker is to keep it.
    pub is_retained: bool,
    /// Its payload was above [`MAX_PAYLOAD_BYTES`], and has been dropped.
    pub is_oversized: bool,
}

impl Message {
    pub fn new(topic: String, payload: Vec<u8>) -> Self {
        Self { topic, payload, is_retained: false, is_oversized: false }
    }

    fn received(publish: Publish) -> Self {
        let is_oversized = publish.payload.len() > MAX_PAYLOAD_BYTES;
        Self {
            topic: String::from_utf8_lossy(&publish.topic).into(),
            payload: if is_oversized { Vec::new() } else { publish.payload.into() },
            is_retained: publish.retain,
            is_oversized,
        }
    }
}

/// Dropping it cuts the connection, and the broker then publishes its will.
pub struct Connection {
    client: AsyncClient,
    incoming: mpsc::Receiver<Result<Message>>,
    _reader: JoinSet<()>,
}

impl Connection {
    /// Returns once the broker has accepted the subscriptions. It ends any other connection that has this client id.
    pub async fn open(broker: &Broker, client_id: &str, filters: &[String], will: Option<Message>) -> Result<Self> {
        let mut options = broker.options(client_id)?;
        options.set_keep_alive(KEEP_ALIVE_SECONDS).set_max_packet_size(MAX_PACKET_BYTES, MAX_PACKET_BYTES);
        options.set_max_request_batch(BATCH).set_read_batch_size(BATCH);
        if let Some(will) = will {
            options.set_last_will(LastWill::new(&will.topic, will.payload, quality(&will.topic), will.is_retained));
        }
        let (client, mut events) = AsyncClient::builder(options).capacity(UNSENT_MESSAGES).try_build()?;
        let mut network = NetworkOptions::new();
        network.set_tcp_nodelay(true);
        events.set_network_options(network);
        client.try_subscribe_many(filters.iter().map(|filter| SubscribeFilterInput::new(filter, quality(filter))))?;
        let (sender, incoming) = mpsc::channel(UNREAD_MESSAGES);
        let subscribed = tokio::time::timeout(CONNECT_TIMEOUT, subscription(&mut events, filters, &sender)).await;
        subscribed.map_err(|_| anyhow!("it has not answered within {CONNECT_TIMEOUT:?}"))??;
        let mut reader = JoinSet::new();
        reader.spawn(read(events, sender));
        Ok(Self { client, incoming, _reader: reader })
    }

    /// Fails when the connection is lost. It is safe to cancel.
    pub async fn next(&mut self) -> Result<Message> {
        self.incoming.recv().await.unwrap_or_else(|| bail!("the connection has ended"))
    }

    pub fn publish(&self, message: Message) -> Result<()> {
        let options = PublishOptions::new(quality(&message.topic)).retain(message.is_retained);
        let queued = self.client.try_publish(message.topic, message.payload, options);
        queued.map_err(|_| anyhow!("it does not take what is sent to it"))
    }
}

fn quality(topic: &str) -> QoS {
    if matches!(Topic::split(topic), Some((_, Topic::Connection))) { QoS::AtLeastOnce } else { QoS::AtMostOnce }
}

async fn subscription(events: &mut EventLoop, filters: &[String], early: &mpsc::Sender<Result<Message>>) -> Result<()> {
    loop {
        match events.poll().await.map_err(in_words)? {
            Event::Incoming(Packet::SubAck(answer)) => {
                for (filter, code) in filters.iter().zip(answer.return_codes) {
                    ensure!(code != SubscribeReasonCode::Failure, "it refuses the subscription to {filter}");
                }
                return Ok(());
            }
            // A broker may send what it has retained before it answers.
            Event::Incoming(Packet::Publish(publish)) => drop(early.try_send(Ok(Message::received(publish)))),
            _ => {}
        }
    }
}

async fn read(mut events: EventLoop, sender: mpsc::Sender<Result<Message>>) {
    loop {
        let outcome = match events.poll().await {
            Ok(Event::Incoming(Packet::Publish(publish))) => Ok(Message::received(publish)),
            Ok(_) => continue,
            Err(error) => Err(in_words(error)),
        };
        let has_failed = outcome.is_err();
        if sender.send(outcome).await.is_err() || has_failed {
            return;
        }
    }
}

/// The library's message already holds its causes, which a chain would repeat.
fn in_words(error: ConnectionError) -> anyhow::Error {
    use rumqttc::ConnectReturnCode::{BadClientId, BadUserNamePassword, NotAuthorized};
    match error {
        ConnectionError::ConnectionRefused(BadUserNamePassword | NotAuthorized) => {
            anyhow!("it refuses the login: check the user name, and the password or certificate")
        }
        ConnectionError::ConnectionRefused(BadClientId) => anyhow!("it refuses the client id"),
        error => anyhow!("{error}"),
    }
}

/// The pauses between attempts to connect.
#[derive(Debug, Default)]
pub struct Backoff {
    failures: u32,
}

impl Backoff {
    const SHORTEST: Duration = Duration::from_millis(100);
    const LONGEST: Duration = Duration::from_secs(5);

    /// The pause after an attempt that lasted this long. It is partly random, so that clients do not come back in step.
    pub fn pause_after(&mut self, lasted: Duration) -> Duration {
        self.failures = if lasted > CONNECT_TIMEOUT + Self::LONGEST { 0 } else { self.failures };
        let pause = Self::SHORTEST.saturating_mul(1 << self.failures.min(16)).min(Self::LONGEST);
        self.failures = self.failures.saturating_add(1);
        pause.mul_f64(0.5 + fastrand::f64() / 2.0)
    }
}
