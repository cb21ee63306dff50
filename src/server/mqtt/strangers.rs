//! Vehicles that are heard on the broker but are not in the fleet, as after a typo in a serial number.

use std::collections::BTreeMap;

use super::wire::read_presence;
use crate::dispatch::record::Name;
use crate::layout::formats::text::MAX_NAME_BYTES;
use crate::mqtt::{Address, Message, Topic};
use crate::server::limits::{MAX_STRANGERS, MQTT_MESSAGE_UNIT_BYTES};
use crate::server::runtime::commissioning::{Presence, Stranger};
use crate::server::runtime::printable;

/// In characters by which two topics may differ and still look alike.
const MOST_TYPOS: usize = 2;

/// By the levels that their topics share.
#[derive(Debug, Default)]
pub struct Strangers(BTreeMap<String, Stranger>);

impl Strangers {
    pub fn hear(&mut self, path: &str, topic: Topic, message: &Message, unix_ms: u64) {
        let presence = match topic {
            Topic::Connection if message.payload.len() <= MQTT_MESSAGE_UNIT_BYTES => {
                read_presence(&message.payload).ok()
            }
            Topic::State if !message.is_retained => Some(Presence::Online),
            _ => None,
        };
        let Some(presence) = presence.filter(|_| path.len() <= 3 * MAX_NAME_BYTES) else { return };
        if !self.0.contains_key(path) {
            self.add(path);
        }
        if let Some(stranger) = self.0.get_mut(path) {
            (stranger.presence, stranger.heard_unix_ms) = (presence, unix_ms);
        }
    }

    fn add(&mut self, path: &str) {
        let Some(Address { prefix, manufacturer, serial }) = Address::from_path(path) else { return };
        if self.0.len() < MAX_STRANGERS {
            tracing::warn!("a vehicle at {} is heard on the broker, but is not in the fleet", printable(path));
        } else if let Some((oldest, _)) = self.0.iter().min_by_key(|(_, stranger)| stranger.heard_unix_ms) {
            self.0.remove(&oldest.clone());
        }
        let [prefix, manufacturer, serial] = [prefix, manufacturer, serial].map(|level| printable(&level));
        self.0.insert(path.into(), Stranger { prefix, manufacturer, serial, ..Stranger::default() });
    }

    /// It has joined the fleet.
    pub fn forget(&mut self, path: &str) {
        self.0.remove(path);
    }

    /// `unheard` are the robots of the fleet that one of these could be.
    pub fn list(&self, unheard: &[(&Name, &Address)]) -> Vec<Stranger> {
        let with_likeness = |stranger: &Stranger| {
            let typos = unheard.iter().take(MAX_STRANGERS).map(|(robot, address)| {
                let is_made_alike = address.manufacturer.eq_ignore_ascii_case(&stranger.manufacturer);
                let [own, its] = [&*address.serial, &stranger.serial].map(str::to_lowercase);
                let is_comparable = own == its || (is_made_alike && own.len().abs_diff(its.len()) <= MOST_TYPOS);
                (if is_comparable { strsim::osa_distance(&own, &its) } else { usize::MAX }, *robot)
            });
            let resembles = typos.filter(|(typos, _)| *typos <= MOST_TYPOS).min().map(|(_, robot)| robot.clone());
            Stranger { resembles, ..stranger.clone() }
        };
        self.0.values().map(with_likeness).collect()
    }
}
