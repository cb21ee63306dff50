//! Every tuning value, with its unit and the benchmark that judges it. The unit is in the name or at the start of
//! the comment. Limits that users can run into are not tuning values, and stand with what they limit.

pub mod building;
pub mod engine;
pub mod planner;
pub mod recovery;
pub mod service;
pub mod stepwise;
