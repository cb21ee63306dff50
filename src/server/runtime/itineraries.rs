//! Robots' whole itineraries, for a transport that sends orders and not single commands. All of them are durable.
//!
//! Only each robot's latest is kept, so a transport that is slow holds nobody up and needs no more memory.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tokio::sync::Notify;

use super::stored_engine::StoredEffects;
use crate::dispatch::record::Name;
use crate::dispatch::{Engine, Itinerary, StreamId};

/// What has changed since the transport last looked.
#[derive(Debug, Default)]
pub struct News {
    /// Any robot that is not among these has left the fleet.
    pub is_whole_fleet: bool,
    pub itineraries: BTreeMap<Name, Itinerary>,
    /// By robot, the number of its own report that has led straight to its newest command.
    pub answered_reports: BTreeMap<Name, u64>,
}

#[derive(Debug, Default)]
pub struct Itineraries {
    unread: Mutex<Option<News>>,
    arrived: Notify,
}

impl Itineraries {
    /// The first has the whole fleet, and shows that this instance led after the link was opened. It is safe to cancel.
    pub async fn next(&self) -> News {
        loop {
            if let Some(news) = self.unread().take() {
                return news;
            }
            self.arrived.notified().await;
        }
    }

    fn unread(&self) -> MutexGuard<'_, Option<News>> {
        self.unread.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The loop's end of [`Itineraries`].
pub(super) struct Feed {
    pub link: StreamId,
    itineraries: Arc<Itineraries>,
    is_new: bool,
}

impl Feed {
    pub fn new(link: StreamId, itineraries: Arc<Itineraries>) -> Self {
        Self { link, itineraries, is_new: true }
    }

    /// The engine must be as it was when these effects were stored.
    pub fn post(&mut self, engine: &Engine, effects: &StoredEffects) {
        let is_whole_fleet = std::mem::take(&mut self.is_new) || effects.whole_fleet || effects.controls_changed;
        let changed: Vec<_> = match is_whole_fleet {
            true => engine.robot_ids().filter_map(|robot| engine.itinerary(robot)).collect(),
            false => effects.changed_robots.iter().filter_map(|&robot| engine.itinerary(robot)).collect(),
        };
        if changed.is_empty() && !is_whole_fleet {
            return;
        }
        let mut unread = self.itineraries.unread();
        let news = unread.get_or_insert_default();
        if is_whole_fleet {
            news.is_whole_fleet = true;
            news.itineraries.clear();
        }
        news.itineraries.extend(changed.into_iter().map(|itinerary| (itinerary.robot.clone(), itinerary)));
        let answers = effects.commands.iter().filter(|sent| sent.stream == self.link && sent.answers_report > 0);
        news.answered_reports.extend(answers.map(|sent| (sent.robot.clone(), sent.answers_report)));
        drop(unread);
        self.itineraries.arrived.notify_one();
    }
}
