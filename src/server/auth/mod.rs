//! The gate that every request passes, over gRPC and HTTP alike.

mod credentials;
pub mod origin;
mod roles;
pub mod tls;
pub mod tokens;

use std::net::SocketAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::ensure;
use axum::extract::Request;
use axum::http::header::AUTHORIZATION;
pub use credentials::Credentials;
use governor::{DefaultDirectRateLimiter, Quota, RateLimiter};
pub use roles::{Permission, Role};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};

use self::tls::{Protocol, TlsFiles};
use self::tokens::Rights;
use crate::layout::formats::text::quoted;
use crate::server::listener::Peer;
use crate::server::runtime::published::Published;
use crate::server::telemetry::metrics::RefusalReason;

#[derive(Debug, Clone, Default)]
pub struct Access {
    pub tokens_file: Option<PathBuf>,
    /// Those from the environment.
    pub tokens: Option<Vec<tokens::Entry>>,
    pub tls: Option<TlsFiles>,
    pub allow_unauthenticated: bool,
    /// Further names under which browsers reach the page.
    pub http_hosts: Vec<String>,
    /// For each token, or without tokens for all callers together. 0 is no limit.
    pub requests_per_second: u32,
}

impl Access {
    fn uses_tokens(&self) -> bool {
        self.tokens_file.is_some() || self.tokens.is_some()
    }

    fn uses_client_certificates(&self) -> bool {
        self.tls.as_ref().is_some_and(|tls| tls.client_ca.is_some())
    }

    pub fn check_exposure(&self, address: SocketAddr) -> anyhow::Result<()> {
        let is_open = !self.uses_tokens() && !self.uses_client_certificates();
        if address.ip().is_loopback() {
            return Ok(());
        }
        ensure!(
            !is_open || self.allow_unauthenticated,
            "whoever reaches {address} could command the fleet: give --tokens-file or --tls-client-ca, or else --allow-unauthenticated"
        );
        if is_open {
            tracing::warn!("there is no authentication: whoever reaches {address} can command the fleet");
        } else if self.tls.is_none() {
            tracing::warn!("there is no TLS: tokens sent to {address} can be read on the network");
        }
        Ok(())
    }
}

/// The holder of one token, or everybody where there are no tokens.
#[derive(Debug)]
pub struct Caller {
    rights: Option<Rights>,
    pace: Option<(NonZeroU32, DefaultDirectRateLimiter)>,
    pub revoked: CancellationToken,
}

impl Caller {
    fn new(rights: Option<Rights>, requests_per_second: u32) -> Arc<Self> {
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

    pub fn may_see(&self, robot: &str) -> bool {
        self.rights.as_ref().and_then(|rights| rights.robots.as_ref()).is_none_or(|robots| robots.contains(robot))
    }

    pub fn require_robot(&self, robot: &str) -> Result<(), Status> {
        let refusal = || Status::permission_denied(format!("robot_id: this token is not for robot {}", quoted(robot)));
        self.may_see(robot).then_some(()).ok_or_else(refusal)
    }
}

/// A request that has passed the gate carries this.
#[derive(Debug, Clone)]
pub struct Admission {
    pub caller: Arc<Caller>,
    address: SocketAddr,
}

impl Admission {
    pub fn of<T>(request: &tonic::Request<T>) -> Result<Self, Status> {
        request.extensions().get().cloned().ok_or_else(|| Status::internal("the request did not pass the gate"))
    }

    /// A commit that has failed may have been stored all the same.
    pub fn log(&self, Deed { what, robot, task }: &Deed, is_stored: bool) {
        let by = self.caller.rights.as_ref().map_or("anonymous", |rights| &rights.name);
        let (robot, task, has) = (robot.as_deref(), task.as_deref(), if is_stored { "has" } else { "may have" });
        tracing::info!(by, from = %self.address.ip(), robot, task, "{by} {has} {what}");
    }
}

/// A change, for the log.
#[derive(Debug, Default)]
pub struct Deed {
    pub what: String,
    pub robot: Option<Arc<str>>,
    pub task: Option<Arc<str>>,
}

#[derive(Clone)]
pub struct Gate {
    access: Arc<Access>,
    credentials: Arc<Credentials>,
    everybody: Arc<Caller>,
    published: Arc<Published>,
}

impl Gate {
    pub fn new(access: &Access, credentials: Arc<Credentials>, published: Arc<Published>) -> Self {
        Self {
            everybody: Caller::new(None, access.requests_per_second),
            access: access.clone().into(),
            credentials,
            published,
        }
    }

    /// Gives the request its [`Admission`], unless it needs none.
    pub fn admit(&self, request: &mut Request, protocol: Protocol) -> Result<(), Status> {
        let permission = Permission::of(request.uri().path());
        if permission != Permission::Nothing {
            let admission = match self.check(request, permission, protocol) {
                Ok(admission) => admission,
                Err(refusal) => {
                    self.count(&refusal);
                    return Err(refusal);
                }
            };
            request.extensions_mut().insert(admission);
            // The token goes no further, so that nothing behind the gate can log it.
            request.headers_mut().remove(AUTHORIZATION);
        }
        Ok(())
    }

    fn count(&self, refusal: &Status) {
        let reason = match refusal.code() {
            Code::Unauthenticated => RefusalReason::Unauthenticated,
            Code::PermissionDenied => RefusalReason::PermissionDenied,
            Code::ResourceExhausted => RefusalReason::RateLimit,
            Code::Unavailable => RefusalReason::NotLeader,
            _ => return,
        };
        self.published.metrics.count_refusal(reason);
    }

    fn check(&self, request: &Request, permission: Permission, protocol: Protocol) -> Result<Admission, Status> {
        let access = &self.access;
        origin::check_origin(request, &access.http_hosts)?;
        if protocol == Protocol::Http && !access.uses_tokens() && access.tls.is_none() {
            origin::check_host(request, &access.http_hosts)?;
        }
        let peer = request
            .extensions()
            .get::<Peer>()
            .filter(|peer| peer.has_certificate || !access.uses_client_certificates());
        let address = peer.ok_or_else(|| Status::unauthenticated("a client certificate is needed"))?.address;
        let caller = if access.uses_tokens() { self.holder(request)? } else { self.everybody.clone() };
        if let Some(role) = caller.role().filter(|role| !role.has(permission)) {
            return Err(Status::permission_denied(format!("the role {} may not do this", role.name())));
        }
        // A flood of other calls must not keep robots from connecting.
        if let Some((rate, _)) =
            caller.pace.as_ref().filter(|(_, pace)| permission != Permission::Drive && pace.check().is_err())
        {
            return Err(Status::resource_exhausted(format!(
                "the limit of {rate} requests per second is reached; try again"
            )));
        }
        match self.published.standby_refusal() {
            Some(refusal) if permission != Permission::Monitor => Err(refusal),
            _ => Ok(Admission { caller, address }),
        }
    }

    fn holder(&self, request: &Request) -> Result<Arc<Caller>, Status> {
        let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
        let header = header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer"));
        let (_, token) =
            header.ok_or_else(|| Status::unauthenticated("a token is needed, as `authorization: Bearer TOKEN`"))?;
        self.credentials
            .caller(token.trim().as_bytes())
            .ok_or_else(|| Status::unauthenticated("the token is not known"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_tokens_client_certificates_or_the_flag_open_other_addresses() {
        let tls = |client_ca| Some(TlsFiles { certificate: "a".into(), key: "b".into(), client_ca });
        let choices = [
            Access::default(),
            Access { tls: tls(None), ..Access::default() },
            Access { tls: tls(Some("c".into())), ..Access::default() },
            Access { tokens: Some(Vec::new()), ..Access::default() },
            Access { allow_unauthenticated: true, ..Access::default() },
        ];
        let is_allowed = |access: Access| access.check_exposure(([0, 0, 0, 0], 1).into()).is_ok();
        assert_eq!(choices.map(is_allowed), [false, false, true, true, true]);
    }
}
