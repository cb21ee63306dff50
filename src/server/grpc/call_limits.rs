//! Limits on the calls in progress.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use tokio::sync::OwnedSemaphorePermit;

use crate::server::auth::Permission;
use crate::server::runtime::ConcurrencyLimit;
use crate::server::runtime::error::ServiceError;

/// Each kind of call has its own limit, so that a flood of one shuts out neither robots nor operators.
pub struct CallLimits {
    kinds: Mutex<HashMap<Permission, ConcurrencyLimit>>,
    limit: usize,
}

impl CallLimits {
    pub fn new(limit: usize) -> Self {
        Self { kinds: Mutex::default(), limit }
    }

    pub fn begin(&self, path: &str) -> Result<OwnedSemaphorePermit, ServiceError> {
        let mut kinds = self.kinds.lock().unwrap_or_else(PoisonError::into_inner);
        let new_limit = || ConcurrencyLimit::new(self.limit, "such calls in progress");
        kinds.entry(Permission::of(path)).or_insert_with(new_limit).take()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::server::runtime::error::ErrorKind;

    #[test]
    fn submissions_that_reach_their_limit_leave_robots_operators_and_health_checks_theirs() {
        let calls = CallLimits::new(1);
        let submit = "/haven.v1.TaskService/SubmitTasks";
        let waiting = calls.begin(submit).unwrap();
        assert_eq!(calls.begin(submit).unwrap_err().kind, ErrorKind::ResourceExhausted);
        for other in
            ["/haven.v1.RobotService/Drive", "/haven.v1.FleetService/PauseFleet", "/grpc.health.v1.Health/Check"]
        {
            assert!(calls.begin(other).is_ok(), "{other}");
        }
        drop(waiting);
        assert!(calls.begin(submit).is_ok());
    }
}
