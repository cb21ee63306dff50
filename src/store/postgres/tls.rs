//! TLS to the database, with the meanings that libpq gives to its parameters.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, SupportedProtocolVersion};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::certificate::Certificate;
use super::url::Url;
use super::verifier::{Trust, Verifier};
use crate::pem;

/// In ascending order, which is also that of their names.
const VERSIONS: [&str; 4] = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"];

pub struct Tls {
    pub mode: SslMode,
    /// The handshake begins without asking the server first.
    pub is_direct: bool,
    config: ClientConfig,
    verifier: Verifier,
    revocation_file: Option<PathBuf>,
}

impl Tls {
    pub fn new(url: &Url) -> Result<Self> {
        let file = |name| url.filled(name).map(|given| PathBuf::from(given.value));
        let trusts_system = file("sslrootcert").is_some_and(|roots| roots == Path::new("system"));
        let roots = file("sslrootcert").filter(|_| !trusts_system);
        let (mode, trust) = match ssl_mode(url, trusts_system)? {
            "disable" => (SslMode::Disable, Trust::Anyone),
            "allow" | "prefer" => (SslMode::Prefer, Trust::Anyone),
            "require" if roots.is_none() => (SslMode::Require, Trust::Anyone),
            "require" | "verify-ca" => (SslMode::Require, Trust::Authority),
            _ => (SslMode::Require, Trust::AuthorityAndName),
        };
        ensure!(!trusts_system || trust == Trust::AuthorityAndName, "sslrootcert=system needs sslmode=verify-full");
        let is_direct = url.choice("sslnegotiation", &["postgres", "direct"])? == Some("direct");
        ensure!(!is_direct || mode != SslMode::Prefer, "sslnegotiation=direct needs sslmode=require or stricter");
        let revocation_file = file("sslcrl").filter(|_| mode != SslMode::Disable);
        if let Some(given) = url.filled("sslcrl").filter(|_| revocation_file.is_some() && trust == Trust::Anyone) {
            bail!("{} needs sslmode=verify-ca or verify-full", given.source);
        }

        let verifier = Verifier::new(trust, roots.as_deref())?;
        let builder = ClientConfig::builder_with_provider(pem::provider()).with_protocol_versions(&versions(url)?)?;
        let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier.clone()));
        let mut config = match identity(url)? {
            Some(identity) => builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity))),
            None => builder.with_no_client_auth(),
        };
        config.enable_sni = url.filled("sslsni").map_or(Ok("1"), |given| given.one_of(&["0", "1"]))? == "1";
        if is_direct {
            config.alpn_protocols = vec![b"postgresql".to_vec()];
        }
        let tls = Self { mode, is_direct, config, verifier, revocation_file };
        tls.client_config()?;
        Ok(tls)
    }

    pub fn connector(&self) -> Result<MakeRustlsConnect> {
        Ok(MakeRustlsConnect::new(self.client_config()?))
    }

    /// Revocation lists are read anew, since they expire while the service runs.
    pub(super) fn client_config(&self) -> Result<ClientConfig> {
        let mut config = self.config.clone();
        if let Some(file) = &self.revocation_file {
            let verifier = self.verifier.with_revocations(file).context("sslcrl")?;
            config.dangerous().set_certificate_verifier(Arc::new(verifier));
            // A resumed session would skip the check.
            config.resumption = rustls::client::Resumption::disabled();
        }
        Ok(config)
    }
}

fn ssl_mode(url: &Url, trusts_system: bool) -> Result<&'static str> {
    let mode = url.choice("sslmode", &["disable", "allow", "prefer", "require", "verify-ca", "verify-full"])?;
    // Two older ways to say `require`. Of these, the variable alone gives way to an sslmode.
    let requiressl = if mode.is_some() { url.parameter("requiressl") } else { url.get("requiressl") };
    let requiressl = requiressl.map(|given| given.one_of(&["0", "1"])).transpose()?;
    let is_required = url.choice("ssl", &["true"])?.is_some() || requiressl == Some("1");
    Ok(match mode {
        None if trusts_system => "verify-full",
        None | Some("disable" | "allow" | "prefer") if is_required => "require",
        _ => mode.unwrap_or("prefer"),
    })
}

fn versions(url: &Url) -> Result<Vec<&'static SupportedProtocolVersion>> {
    let bound = |name, default| url.filled(name).map_or(Ok(default), |given| given.one_of(&VERSIONS));
    let allowed = bound("ssl_min_protocol_version", "TLSv1.2")?..=bound("ssl_max_protocol_version", "TLSv1.3")?;
    let spoken = [("TLSv1.3", &TLS13), ("TLSv1.2", &TLS12)].into_iter();
    let versions: Vec<_> = spoken.filter(|(name, _)| allowed.contains(name)).map(|(_, version)| version).collect();
    ensure!(
        !versions.is_empty(),
        "ssl_max_protocol_version (or PGSSLMAXPROTOCOLVERSION) must be at least TLSv1.2 and ssl_min_protocol_version"
    );
    Ok(versions)
}

/// The client certificate with its key.
fn identity(url: &Url) -> Result<Option<CertifiedKey>> {
    if let Some(given) = url.get("sslcertmode") {
        match given.one_of(&["disable", "allow", "require"])? {
            "disable" => return Ok(None),
            "require" => return given.refuse("give allow, and insist on the certificate in the server's pg_hba.conf"),
            _ => {}
        }
    }
    let (certificate, key) = match (url.filled("sslcert"), url.filled("sslkey")) {
        (Some(certificate), Some(key)) => (certificate, key),
        (None, None) => return Ok(None),
        _ => bail!("database_url needs both sslcert and sslkey, or neither"),
    };
    let chain = pem::certificates(Path::new(&certificate.value)).context(certificate.source)?;
    let secret = pem::key(Path::new(&key.value)).context(key.source.clone())?;
    let signer = pem::provider().key_provider.load_private_key(secret).context(key.source)?;
    // Compared here, since rustls would refuse a certificate of version 1 on the way.
    if let (Some(expected), Ok(own)) = (signer.public_key(), Certificate::parse(&chain[0])) {
        ensure!(own.public_key()? == expected, "sslkey is not the key of the first certificate in sslcert");
    }
    Ok(Some(CertifiedKey::new(chain, signer)))
}
