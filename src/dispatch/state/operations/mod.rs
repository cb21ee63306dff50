//! What operators change.

mod duty;
mod registry;
