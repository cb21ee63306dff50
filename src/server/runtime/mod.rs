//! The thread that owns the engine, and the ways to reach it.

pub mod alerts;
pub mod checks;
pub mod concurrency;
pub mod engine_loop;
pub mod error;
pub mod handle;
mod jobs;
pub mod link;
pub mod link_registry;
pub mod lockstep;
pub mod operations;
mod pacer;
pub mod published;
pub mod settings;
pub mod stored_engine;
pub mod submissions;
mod takeover;
pub mod throughput;
pub mod ways;
