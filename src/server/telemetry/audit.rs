//! The log of who has changed what.

use std::net::IpAddr;
use std::sync::Arc;

/// Who asks for a change.
#[derive(Debug, Clone)]
pub struct Actor {
    pub name: String,
    pub address: IpAddr,
    /// Only an operator's submissions are logged. A warehouse system's would flood the log.
    pub is_operator: bool,
}

#[derive(Debug)]
pub struct AuditEntry {
    pub by: Actor,
    /// It follows "has", as in "paused the fleet".
    pub what: String,
    pub robot: Option<Arc<str>>,
    pub task: Option<Arc<str>>,
}

impl AuditEntry {
    /// For a change to no robot or task in particular.
    pub fn new(by: Actor, what: String) -> Self {
        Self { by, what, robot: None, task: None }
    }

    /// A commit that has failed may have been stored all the same.
    pub fn log(&self, is_stored: bool) {
        let by = self.by.name.as_str();
        let has = if is_stored { "has" } else { "may have" };
        let what = &self.what;
        tracing::info!(by, from = %self.by.address, robot = self.robot.as_deref(), task = self.task.as_deref(), "{by} {has} {what}");
    }
}
