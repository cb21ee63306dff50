//! The state as stored records, and back.

mod adopt;
mod facts;
mod restore;
mod stored_fleet;
