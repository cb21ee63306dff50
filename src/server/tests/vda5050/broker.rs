//! An MQTT broker in memory. Messages may be lost, repeated or late, but on one connection they keep their order.

use std::collections::{BTreeMap, VecDeque};

use fastrand::Rng;

use crate::dispatch::tests::bodies::chance;
use crate::mqtt::{MAX_PAYLOAD_BYTES, Message};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Connection(u64);

/// What happens to a message on its way to the broker, and again on its way from there.
#[derive(Debug, Clone, Copy, Default)]
pub struct Network {
    pub loss: f32,
    pub repeats: f32,
    /// The chance that it is late, and by how many seconds at most.
    pub delays: f32,
    pub longest_delay: f64,
}

/// Each with the time at which it arrives.
type Queue = VecDeque<(f64, Message)>;

struct Client {
    id: String,
    filters: Vec<String>,
    will: Option<Message>,
    to_broker: Queue,
    from_broker: Queue,
    /// What it has sent may still arrive.
    has_hung_up: bool,
}

pub struct Broker {
    pub network: Network,
    pub is_down: bool,
    pub lost: usize,
    now: f64,
    clients: BTreeMap<Connection, Client>,
    connections_made: u64,
    retained: BTreeMap<String, Message>,
    rng: Rng,
}

impl Broker {
    pub fn new(seed: u64) -> Self {
        Self {
            network: Network::default(),
            is_down: false,
            lost: 0,
            now: 0.0,
            clients: BTreeMap::new(),
            connections_made: 0,
            retained: BTreeMap::new(),
            rng: Rng::with_seed(seed),
        }
    }

    /// It cuts off whoever has the same `id`. `None` while the broker is down.
    pub fn connect(&mut self, id: &str, filters: Vec<String>, will: Option<Message>) -> Option<Connection> {
        if self.is_down {
            return None;
        }
        if let Some((&earlier, _)) = self.clients.iter().find(|(_, client)| client.id == id) {
            self.cut(earlier);
        }
        let kept = self.retained.values().filter(|kept| filters.iter().any(|filter| matches(filter, &kept.topic)));
        let from_broker = kept.map(|kept| (self.now, kept.clone())).collect();
        let client = Client { id: id.into(), filters, will, to_broker: Queue::new(), from_broker, has_hung_up: false };
        self.connections_made += 1;
        self.clients.insert(Connection(self.connections_made), client);
        Some(Connection(self.connections_made))
    }

    pub fn is_open(&self, connection: Connection) -> bool {
        self.clients.contains_key(&connection)
    }

    pub fn hang_up(&mut self, connection: Connection) {
        self.clients.entry(connection).and_modify(|client| client.has_hung_up = true);
    }

    /// All that is on its way over the connection is lost.
    pub fn cut(&mut self, connection: Connection) {
        if let Some(will) = self.clients.remove(&connection).and_then(|client| client.will) {
            self.distribute(will);
        }
    }

    /// It publishes no will, and forgets what it has retained.
    pub fn crash(&mut self) {
        self.clients.clear();
        self.retained.clear();
        self.is_down = true;
    }

    /// Loses all that is on its way from or to the vehicle with this path.
    pub fn lose_all_of(&mut self, path: &str) {
        for queue in self.clients.values_mut().flat_map(|client| [&mut client.to_broker, &mut client.from_broker]) {
            queue.retain(|(_, message)| message.topic.rsplit_once('/').is_none_or(|(own, _)| own != path));
        }
    }

    pub fn publish(&mut self, connection: Connection, message: Message) {
        if let Some(client) = self.clients.get_mut(&connection) {
            self.lost += usize::from(!self.network.carry(message, &mut client.to_broker, self.now, &mut self.rng));
        }
    }

    /// Passes on all that has reached the broker by `now`.
    pub fn run(&mut self, now: f64) {
        self.now = now;
        let (mut arrived, mut gone) = (Vec::new(), Vec::new());
        for (&connection, client) in &mut self.clients {
            arrived.extend(std::iter::from_fn(|| take_due(&mut client.to_broker, now)));
            gone.extend((client.has_hung_up && client.to_broker.is_empty()).then_some(connection));
        }
        arrived.into_iter().for_each(|message| self.distribute(message));
        gone.into_iter().for_each(|connection| self.cut(connection));
    }

    /// As if a client had published it, and it had arrived.
    pub fn distribute(&mut self, mut message: Message) {
        if message.payload.len() > MAX_PAYLOAD_BYTES {
            (message.payload, message.is_oversized) = (Vec::new(), true);
        }
        if message.is_retained {
            self.retained.insert(message.topic.clone(), message.clone());
        }
        for client in self.clients.values_mut() {
            if client.filters.iter().any(|filter| matches(filter, &message.topic)) {
                let copy = Message { is_retained: false, ..message.clone() };
                self.lost += usize::from(!self.network.carry(copy, &mut client.from_broker, self.now, &mut self.rng));
            }
        }
    }

    pub fn receive(&mut self, connection: Connection) -> Option<Message> {
        take_due(&mut self.clients.get_mut(&connection)?.from_broker, self.now)
    }
}

impl Network {
    /// Returns false if it is lost.
    fn carry(self, message: Message, queue: &mut Queue, now: f64, rng: &mut Rng) -> bool {
        if chance(rng, self.loss) {
            return false;
        }
        let delay = if chance(rng, self.delays) { rng.f64() * self.longest_delay } else { 0.0 };
        if chance(rng, self.repeats) {
            queue.push_back((now + delay / 2.0, message.clone()));
        }
        queue.push_back((now + delay, message));
        true
    }
}

fn take_due(queue: &mut Queue, now: f64) -> Option<Message> {
    queue.pop_front_if(|(due, _)| *due <= now).map(|(_, message)| message)
}

/// The service uses no `#`.
fn matches(filter: &str, topic: &str) -> bool {
    let mut levels = topic.rsplit('/');
    filter.rsplit('/').all(|wanted| levels.next().is_some_and(|level| wanted == "+" || wanted == level))
        && levels.next().is_none()
}
