//! One instance's master, driven as `server/mqtt/session.rs` drives it, but a beat at a time.

use std::sync::Arc;

use futures_util::FutureExt;
use tokio::time::Instant;

use super::broker::{Broker, Connection};
use crate::mqtt::Message;
use crate::server::mqtt::Master;
use crate::server::runtime::commissioning::BrokerView;
use crate::server::runtime::{Itineraries, Link, Runtime};
use crate::server::tests::instance::at_once;

pub const CLIENT_ID: &str = "haven";

pub struct Session {
    runtime: Runtime,
    link: Link,
    itineraries: Arc<Itineraries>,
    connected: Option<(Master, Connection)>,
}

impl Session {
    /// `None` while the instance is not ready.
    pub fn open(runtime: &Runtime) -> Option<Self> {
        runtime.published.outage.borrow().is_none().then(|| {
            let (link, itineraries) = at_once(runtime.open_itinerary_link()).unwrap();
            Self { runtime: runtime.clone(), link, itineraries, connected: None }
        })
    }

    pub fn connection(&self) -> Option<Connection> {
        self.connected.as_ref().map(|(_, connection)| *connection)
    }

    /// Returns what it has to publish, or `None` if it has ended. `seed` is for a new master.
    pub fn run(&mut self, broker: &mut Broker, seed: u64) -> Option<Vec<Message>> {
        let now = Instant::now();
        if self.link.closed().now_or_never().is_some() {
            return None;
        }
        let news = self.itineraries.next().now_or_never();
        if self.connected.is_none() && news.is_some() {
            let connection = broker.connect(CLIENT_ID, Master::filters(&self.runtime.settings.site.layout), None)?;
            self.connected = Some((Master::new(&self.runtime, &self.link, seed), connection));
        }
        let Some((master, connection)) = &mut self.connected else { return Some(Vec::new()) };
        if !broker.is_open(*connection) {
            return None;
        }
        news.into_iter().for_each(|news| master.follow(news, now));
        if master.next_alarm().is_some_and(|alarm| alarm <= now) {
            master.wake(now);
        }
        while let Some(message) = broker.receive(*connection) {
            master.receive(&message, now);
        }
        Some(at_once(master.hand_over(&self.link)).expect("the link takes all that a master says"))
    }

    pub fn close(self, broker: &mut Broker) {
        self.connection().into_iter().for_each(|connection| broker.hang_up(connection));
        at_once(self.link.close());
    }

    pub fn view(&mut self) -> Option<BrokerView> {
        let mut view = BrokerView::default();
        self.connected.as_mut()?.0.show(&mut view, Instant::now());
        Some(view)
    }
}
