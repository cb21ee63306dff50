//! What operators are shown of a broker and the vehicles on it. Nothing here is stored, or decides anything.

use std::collections::BTreeMap;

use crate::dispatch::record::Name;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct BrokerView {
    /// Without any password.
    pub url: String,
    /// Why it is not connected.
    pub outage: Option<String>,
    /// By robot. One is missing until this instance has led with it in the fleet.
    pub vehicles: BTreeMap<Name, VehicleView>,
    /// Those that are heard, but are not in the fleet.
    pub strangers: Vec<Stranger>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Presence {
    /// Nothing has been heard of it on this connection.
    #[default]
    Unknown,
    Online,
    /// It has said goodbye.
    Offline,
    /// The broker has lost it.
    Broken,
    Hibernating,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct VehicleView {
    /// The levels that all of its topics share.
    pub topic: String,
    pub presence: Presence,
    /// Its operating mode, in its own word. Empty before its first state.
    pub mode: String,
    pub position: Option<Whereabouts>,
    pub order_id: String,
    pub is_charging: bool,
    /// How many loads it has, if it can tell.
    pub loads: Option<usize>,
    /// The latest of any level, in its own words. It stays after the vehicle has withdrawn it.
    pub last_error: Option<String>,
    /// What does not fit: a factsheet that disagrees with the type, or messages that cannot be used.
    pub warnings: Vec<String>,
    pub last_state_unix_ms: Option<u64>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Whereabouts {
    /// In metres.
    pub point: [f64; 2],
    /// From 0 to below 360.
    pub degrees: Option<f64>,
    pub map: String,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Stranger {
    pub prefix: String,
    pub manufacturer: String,
    pub serial: String,
    pub presence: Presence,
    pub heard_unix_ms: u64,
    /// A robot of the fleet that is not heard, and whose topic is much like this one's.
    pub resembles: Option<Name>,
}
