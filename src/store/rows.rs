//! Records as JSON with a checksum: SQLite checks its own structure, but not the bytes in a row.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Result, StoreError};

pub struct Sealed {
    pub json: String,
    pub checksum: u32,
}

pub fn seal(record: &impl Serialize) -> Result<Sealed> {
    let json = serde_json::to_string(record).map_err(|error| StoreError::Failed(error.to_string()))?;
    Ok(Sealed { checksum: crc32fast::hash(json.as_bytes()), json })
}

pub fn unseal<T: DeserializeOwned>(json: &[u8], checksum: u32) -> Result<T> {
    if crc32fast::hash(json) != checksum {
        return Err(StoreError::Damaged("a record does not match its checksum".into()));
    }
    serde_json::from_slice(json).map_err(|error| StoreError::Damaged(format!("a record is unreadable: {error}")))
}
