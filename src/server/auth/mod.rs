//! Who may do what: the settings, and the gate that every request passes, over gRPC and HTTP alike.

mod caller;
mod credentials;
mod gate;
pub mod origin;
mod roles;
pub mod tls;
pub mod tokens;

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::ensure;
pub use caller::{Admission, Caller};
pub use credentials::Credentials;
pub use gate::Gate;
pub use roles::{Permission, Role};

use self::tls::TlsFiles;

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
