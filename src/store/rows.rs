//! Records as JSON with a checksum: a database checks its own structure, but not the bytes in a row.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Result, StoreError};

#[derive(Clone)]
pub struct Checksummed {
    pub json: String,
    pub checksum: u32,
}

pub fn encode(record: &impl Serialize) -> Result<Checksummed> {
    let json = serde_json::to_string(record).map_err(|error| StoreError::Failed(error.to_string()))?;
    Ok(Checksummed { checksum: crc32fast::hash(json.as_bytes()), json })
}

pub fn decode<T: DeserializeOwned>(json: &[u8], checksum: u32) -> Result<T> {
    if crc32fast::hash(json) != checksum {
        return Err(StoreError::Damaged("a record does not match its checksum".into()));
    }
    serde_json::from_slice(json).map_err(|error| StoreError::Damaged(format!("a record is unreadable: {error}")))
}

/// The two tables that grow.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum History {
    Tasks,
    Events,
}

pub struct HistoryRow {
    /// A task's key, or an event's sequence number.
    pub number: i64,
    /// For a task, the event that finished it. For an event, when it was stored.
    pub mark: Option<i64>,
    pub id: String,
    pub checksummed: Checksummed,
}

pub fn signed(number: u64) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

pub fn milliseconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}
