//! Who is calling, once the gate has let a request in.

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::sync::Arc;

use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
use tokio_util::sync::CancellationToken;

use super::tokens::Rights;
use super::{Permission, Role};
use crate::layout::formats::text::quoted;
use crate::server::runtime::Runtime;
use crate::server::runtime::error::ServiceError;
use crate::server::telemetry::audit::Actor;

/// The holder of one token, or everybody where there are no tokens.
#[derive(Debug)]
pub struct Caller {
    pub(super) rights: Option<Rights>,
    pace: Option<(NonZeroU32, DefaultDirectRateLimiter)>,
    pub revoked: CancellationToken,
}

impl Caller {
    pub(super) fn new(rights: Option<Rights>, requests_per_second: u32) -> Arc<Self> {
        let pace =
            NonZeroU32::new(requests_per_second).map(|rate| (rate, RateLimiter::direct(Quota::per_second(rate))));
        Arc::new(Self { rights, pace, revoked: CancellationToken::new() })
    }

    pub fn role(&self) -> Option<Role> {
        self.rights.as_ref().map(|rights| rights.role)
    }

    pub fn has(&self, permission: Permission) -> bool {
        self.role().is_none_or(|role| role.has(permission))
    }

    /// Of a robot or a device. The gate has already kept the tokens of each from the calls about the other.
    pub fn may_see(&self, id: &str) -> bool {
        self.rights.as_ref().and_then(|rights| rights.ids.as_ref()).is_none_or(|ids| ids.contains(id))
    }

    pub fn require_robot(&self, id: &str) -> Result<(), ServiceError> {
        self.require("robot", id)
    }

    pub fn require_device(&self, id: &str) -> Result<(), ServiceError> {
        self.require("device", id)
    }

    fn require(&self, kind: &str, id: &str) -> Result<(), ServiceError> {
        if self.may_see(id) {
            return Ok(());
        }
        Err(ServiceError::permission_denied(format!("{kind}_id: this token is not for {kind} {}", quoted(id))))
    }

    /// Counts one request against the caller's rate.
    pub(super) fn keep_pace(&self) -> Result<(), ServiceError> {
        match &self.pace {
            Some((rate, limiter)) if limiter.check().is_err() => Err(ServiceError::resource_exhausted(format!(
                "the limit of {rate} requests per second is reached; try again"
            ))),
            _ => Ok(()),
        }
    }
}

/// A request that has passed the gate carries this.
#[derive(Debug, Clone)]
pub struct Admission {
    pub caller: Arc<Caller>,
    pub(super) address: SocketAddr,
}

impl Admission {
    pub fn actor(&self) -> Actor {
        Actor {
            name: self.caller.rights.as_ref().map_or("anonymous", |rights| &rights.name).into(),
            address: self.address.ip(),
            is_operator: self.caller.role() == Some(Role::Operator),
        }
    }

    /// Resolves when an open stream must end: its token is revoked, or this instance no longer leads.
    pub async fn dismissal(self, runtime: Runtime) -> ServiceError {
        let deposed = self.caller.revoked.run_until_cancelled(runtime.deposed()).await;
        deposed.unwrap_or_else(|| ServiceError::unauthenticated("the token has been revoked"))
    }
}
