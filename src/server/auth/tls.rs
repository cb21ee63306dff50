//! The service's side of TLS.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result};
use rustls::ServerConfig;
use rustls::server::WebPkiClientVerifier;
use tokio_rustls::TlsAcceptor;

use crate::pem;

#[derive(Debug, Clone)]
pub struct TlsFiles {
    pub certificate: PathBuf,
    pub key: PathBuf,
    /// Clients need a certificate from this authority.
    pub client_ca: Option<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Grpc,
    Http,
}

impl TlsFiles {
    pub fn acceptor(&self, protocol: Protocol) -> Result<TlsAcceptor> {
        let verifier = match &self.client_ca {
            None => WebPkiClientVerifier::no_client_auth(),
            Some(file) => {
                let verifier = WebPkiClientVerifier::builder_with_provider(pem::roots(file)?.into(), pem::provider());
                // Supervisors' probes have no certificate. The gate asks for one on every other route.
                if protocol == Protocol::Http { verifier.allow_unauthenticated() } else { verifier }.build()?
            }
        };
        let mut config = ServerConfig::builder_with_provider(pem::provider())
            .with_safe_default_protocol_versions()?
            .with_client_cert_verifier(verifier)
            .with_single_cert(pem::certificates(&self.certificate)?, pem::key(&self.key)?)
            .with_context(|| format!("{} is not the key of {}", self.key.display(), self.certificate.display()))?;
        config.alpn_protocols = vec![if protocol == Protocol::Grpc { "h2" } else { "http/1.1" }.into()];
        Ok(Arc::new(config).into())
    }
}
