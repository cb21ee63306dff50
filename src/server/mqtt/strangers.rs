//! Vehicles that are heard on the broker but are not in the fleet, as after a typo in a serial number.

use std::collections::BTreeMap;
use std::ops::Bound;

use super::wire::read_presence;
use crate::dispatch::record::Name;
use crate::layout::formats::text::MAX_NAME_BYTES;
use crate::mqtt::{Address, Message, Topic};
use crate::server::limits::{MAX_STRANGERS, MQTT_MESSAGE_UNIT_BYTES};
use crate::server::runtime::commissioning::{Presence, Stranger};
use crate::server::runtime::printable;

/// In characters by which two topics may differ and still look alike.
const MOST_TYPOS: usize = 2;

/// In strangers that are compared with the fleet for one showing, since no message is read in the meantime.
const COMPARED_AT_ONCE: usize = 8;

#[derive(Debug, Default)]
pub struct Strangers {
    /// By the levels that their topics share.
    heard: BTreeMap<String, Stranger>,
    /// The last to have been compared with the fleet. They take turns.
    last_compared: String,
}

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
        if !self.heard.contains_key(path) {
            self.add(path);
        }
        if let Some(stranger) = self.heard.get_mut(path) {
            (stranger.presence, stranger.heard_unix_ms) = (presence, unix_ms);
        }
    }

    fn add(&mut self, path: &str) {
        let Some(Address { prefix, manufacturer, serial }) = Address::from_path(path) else { return };
        if self.heard.len() < MAX_STRANGERS {
            tracing::warn!("a vehicle at {} is heard on the broker, but is not in the fleet", printable(path));
        } else if let Some((oldest, _)) = self.heard.iter().min_by_key(|(_, stranger)| stranger.heard_unix_ms) {
            self.heard.remove(&oldest.clone());
        }
        let [prefix, manufacturer, serial] = [prefix, manufacturer, serial].map(|level| level.to_string());
        self.heard.insert(path.into(), Stranger { prefix, manufacturer, serial, ..Stranger::default() });
    }

    /// It has joined the fleet.
    pub fn forget(&mut self, path: &str) {
        self.heard.remove(path);
    }

    /// `unheard` are the robots of the fleet that one of these could be.
    pub fn list(&mut self, unheard: &[(&Name, &Address)]) -> Vec<Stranger> {
        let next = self.heard.range_mut::<str, _>((Bound::Excluded(&*self.last_compared), Bound::Unbounded));
        let mut turn = Vec::new();
        for (path, stranger) in next.take(COMPARED_AT_ONCE) {
            stranger.resembles = likeness(stranger, unheard);
            turn.push(path);
        }
        self.last_compared = turn.get(COMPARED_AT_ONCE - 1).map(|path| path.to_string()).unwrap_or_default();
        self.heard.values().cloned().collect()
    }
}

fn likeness(stranger: &Stranger, unheard: &[(&Name, &Address)]) -> Option<Name> {
    let its = stranger.serial.to_lowercase();
    let typos = unheard.iter().take(MAX_STRANGERS).map(|(robot, address)| {
        let (own, is_made_alike) =
            (address.serial.to_lowercase(), address.manufacturer.eq_ignore_ascii_case(&stranger.manufacturer));
        let is_comparable = own == its || (is_made_alike && own.len().abs_diff(its.len()) <= MOST_TYPOS);
        (if is_comparable { strsim::osa_distance(&own, &its) } else { usize::MAX }, *robot)
    });
    typos.filter(|(typos, _)| *typos <= MOST_TYPOS).min().map(|(_, robot)| robot.clone())
}
