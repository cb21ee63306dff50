//! All vehicles on one connection to the broker. Messages, itineraries and the time come in, and outputs go out.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use tokio::time::Instant;

use super::driver::{Context, Driver, Output, Timeouts};
use super::floor::Floor;
use super::screening::Flaw;
use super::strangers::Strangers;
use crate::dispatch::record::Name;
use crate::dispatch::{Itinerary, StreamId};
use crate::layout::{Layout, Version};
use crate::mqtt::{Message, Topic};
use crate::server::runtime::commissioning::{BrokerView, Presence};
use crate::server::runtime::error::ServiceError;
use crate::server::runtime::{Link, News, Published, Runtime, unix_ms};

pub struct Master {
    floor: Floor,
    timeouts: Timeouts,
    link: StreamId,
    published: Arc<Published>,
    /// Each with its entry in `alarms`.
    drivers: BTreeMap<Name, (Driver, Instant)>,
    /// By the levels that a vehicle's topics share.
    robots_by_path: BTreeMap<String, Name>,
    alarms: BTreeSet<(Instant, Name)>,
    strangers: Strangers,
    outputs: Vec<Output>,
    rng: fastrand::Rng,
}

impl Master {
    /// It knows no vehicle until it has followed the link's first news. `seed` must differ from that of earlier masters.
    pub fn new(runtime: &Runtime, link: &Link, seed: u64) -> Self {
        for flaw in Flaw::ALL {
            runtime.published.metrics.mqtt_unusable.with_label_values(&[flaw.label()]);
        }
        Self {
            floor: Floor::new(runtime.settings.site.layout.clone()),
            timeouts: Timeouts::of(&runtime.settings),
            link: link.id(),
            published: runtime.published.clone(),
            drivers: BTreeMap::new(),
            robots_by_path: BTreeMap::new(),
            alarms: BTreeSet::new(),
            strangers: Strangers::default(),
            outputs: Vec::new(),
            rng: fastrand::Rng::with_seed(seed),
        }
    }

    /// What to subscribe to. The usual prefixes are among them, so that a vehicle of another version is noticed.
    pub fn filters(layout: &Layout) -> Vec<String> {
        let types = layout.vehicles.ids().filter_map(|vehicle| layout.vehicles.get(vehicle).vda5050.as_ref());
        let in_use: BTreeSet<&str> = types.map(|settings| &*settings.topic_prefix).collect();
        let usual = BTreeSet::from(Version::ALL.map(Version::topic_prefix));
        // A broker with prefixes of its own may refuse any others.
        let others = usual.difference(&in_use).filter(|_| in_use.is_subset(&usual));
        let topics = in_use.iter().flat_map(|prefix| Topic::FROM_VEHICLES.map(|topic| (prefix, topic)));
        let topics = topics.chain(others.map(|prefix| (prefix, Topic::Connection)));
        topics.map(|(prefix, topic)| format!("{prefix}/+/+/{}", topic.name())).collect()
    }

    pub fn follow(&mut self, news: News, now: Instant) {
        if news.is_whole_fleet {
            let has_left = |(robot, (driver, _)): &(&Name, &(Driver, Instant))| {
                news.itineraries.get(*robot).is_none_or(|itinerary| !driver.is_for(itinerary))
            };
            let gone: Vec<_> = self.drivers.iter().filter(has_left).map(|(robot, _)| robot.clone()).collect();
            gone.iter().for_each(|robot| self.remove(robot));
        }
        for (robot, itinerary) in news.itineraries {
            if !self.drivers.contains_key(&robot) {
                self.add(&itinerary, now);
            }
            let answered_report = news.answered_reports.get(&robot).copied();
            self.drive(&robot, now, |driver, context| driver.follow(itinerary, answered_report, context));
        }
    }

    fn add(&mut self, itinerary: &Itinerary, now: Instant) {
        let Some(driver) = Driver::new(itinerary, &self.floor.layout, self.rng.u32(..)) else { return };
        let path = driver.address().path();
        self.strangers.forget(&path);
        self.robots_by_path.insert(path, itinerary.robot.clone());
        self.drivers.insert(itinerary.robot.clone(), (driver, now));
    }

    fn remove(&mut self, robot: &Name) {
        if let Some((driver, alarm)) = self.drivers.remove(robot) {
            self.robots_by_path.remove(&driver.address().path());
            self.alarms.remove(&(alarm, robot.clone()));
        }
    }

    pub fn receive(&mut self, message: &Message, now: Instant) {
        self.published.metrics.mqtt_received.inc();
        let Some((path, topic)) = Topic::split(&message.topic) else { return };
        match self.robots_by_path.get(path).cloned() {
            Some(robot) => self.drive(&robot, now, |driver, context| driver.receive(topic, message, context)),
            None => self.strangers.hear(path, topic, message, unix_ms()),
        }
    }

    /// When [`Self::wake`] must next be called.
    pub fn next_alarm(&self) -> Option<Instant> {
        self.alarms.first().map(|(alarm, _)| *alarm)
    }

    pub fn wake(&mut self, now: Instant) {
        while let Some((_, robot)) = self.alarms.first().filter(|(alarm, _)| *alarm <= now).cloned() {
            self.drive(&robot, now, |_, _| {});
        }
    }

    /// Gives a driver an input, and then has it send what is due.
    fn drive(&mut self, robot: &Name, now: Instant, input: impl FnOnce(&mut Driver, &mut Context)) {
        let Some((driver, alarm)) = self.drivers.get_mut(robot) else { return };
        let (floor, metrics, outputs) = (&self.floor, &self.published.metrics, &mut self.outputs);
        let mut context = Context { floor, timeouts: self.timeouts, link: self.link, metrics, now, outputs };
        input(driver, &mut context);
        self.alarms.remove(&(*alarm, robot.clone()));
        *alarm = driver.act(&mut context);
        self.alarms.insert((*alarm, robot.clone()));
    }

    /// Passes what is for the engine to the link, and returns what is for the broker.
    pub async fn hand_over(&mut self, link: &Link) -> Result<Vec<Message>, ServiceError> {
        let mut messages = Vec::new();
        for output in self.outputs.drain(..) {
            match output {
                Output::Publish(message) => messages.push(message),
                Output::Report(report) => link.report(*report).await?,
                Output::Detach(robot) => link.detach(robot).await?,
                Output::Notice(robot, what) => link.tell_operator(robot, &what).await?,
            }
        }
        self.published.metrics.mqtt_published.inc_by(messages.len() as u64);
        Ok(messages)
    }

    pub fn show(&mut self, view: &mut BrokerView, now: Instant) {
        let shown = self.drivers.iter().map(|(robot, (driver, _))| (robot.clone(), driver.view(now)));
        view.vehicles = shown.collect();
        let unheard = self.drivers.iter().filter(|(robot, _)| view.vehicles[*robot].presence != Presence::Online);
        let unheard: Vec<_> = unheard.map(|(robot, (driver, _))| (robot, driver.address())).collect();
        view.strangers = self.strangers.list(&unheard);
    }
}
