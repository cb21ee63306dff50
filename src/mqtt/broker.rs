//! Where a broker is, and how to log in to it.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rumqttc::{MqttOptions, TlsConfiguration, Transport};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, InconsistentKeys, RootCertStore};

use super::url::{MAX_LOGIN_BYTES, Url};
use crate::pem;

/// Those of the settings `mqtt_password_file`, `mqtt_ca`, `mqtt_cert` and `mqtt_key`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BrokerFiles {
    pub password: Option<PathBuf>,
    /// `None` for the system's.
    pub authority: Option<PathBuf>,
    pub certificate: Option<PathBuf>,
    pub key: Option<PathBuf>,
}

/// It shows only its address, so that no password reaches a log.
///
/// Its files are read anew for each connection, so a renewed password or certificate needs no restart.
#[derive(Clone)]
pub struct Broker {
    url: Url,
    files: BrokerFiles,
    /// Read once, since they are many. Empty unless they are needed.
    system_roots: Arc<RootCertStore>,
}

impl Broker {
    /// For a broker that needs no file.
    pub fn from_url(url: &str) -> Result<Self> {
        Self::new(url, BrokerFiles::default())
    }

    pub fn new(url: &str, files: BrokerFiles) -> Result<Self> {
        let url = Url::parse(url)?;
        if files.password.is_some() {
            ensure!(url.password.is_none(), "give the password in mqtt_url or in mqtt_password_file, not in both");
            ensure!(url.user.is_some(), "mqtt_password_file needs a user name in mqtt_url, as in mqtts://USER@HOST");
        }
        let has_tls_files = files.authority.is_some() || files.certificate.is_some() || files.key.is_some();
        ensure!(url.is_tls || !has_tls_files, "mqtt_ca, mqtt_cert and mqtt_key need an mqtt_url with mqtts://");
        ensure!(files.certificate.is_some() == files.key.is_some(), "mqtt_cert and mqtt_key go together");
        let mut system_roots = RootCertStore::empty();
        if url.is_tls && files.authority.is_none() {
            system_roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            ensure!(!system_roots.is_empty(), "the system trusts no authority: give the broker's as mqtt_ca");
        }
        let broker = Self { url, files, system_roots: system_roots.into() };
        // A file that cannot be used is to stop the start, and not each attempt to connect.
        broker.options("haven")?;
        Ok(broker)
    }

    pub(super) fn options(&self, client_id: &str) -> Result<MqttOptions> {
        let mut options = MqttOptions::new(client_id, (self.url.host.as_str(), self.url.port));
        let from_file = self.files.password.as_deref().map(read_password).transpose().context("mqtt_password_file")?;
        match (&self.url.user, from_file.or(self.url.password.clone())) {
            (Some(user), Some(password)) => options.set_credentials(user, password),
            (Some(user), None) => options.set_username(user),
            (None, _) => &mut options,
        };
        if self.url.is_tls {
            options.set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(self.tls()?.into())));
        }
        Ok(options)
    }

    fn tls(&self) -> Result<ClientConfig> {
        let roots = match &self.files.authority {
            Some(file) => pem::roots(file).context("mqtt_ca")?.into(),
            None => self.system_roots.clone(),
        };
        let builder = ClientConfig::builder_with_provider(pem::provider()).with_safe_default_protocol_versions()?;
        let builder = builder.with_root_certificates(roots);
        Ok(match self.files.certificate.as_ref().zip(self.files.key.as_ref()) {
            Some((certificate, key)) => {
                builder.with_client_cert_resolver(Arc::new(SingleCertAndKey::from(identity(certificate, key)?)))
            }
            None => builder.with_no_client_auth(),
        })
    }
}

/// Without the line end that editors add.
fn read_password(file: &Path) -> Result<Vec<u8>> {
    let mut password = pem::read(file)?;
    while password.pop_if(|byte| b"\r\n".contains(byte)).is_some() {}
    let fits = (1..=MAX_LOGIN_BYTES).contains(&password.len());
    ensure!(fits, "{} must hold a password of 1 to {MAX_LOGIN_BYTES} bytes", file.display());
    Ok(password)
}

fn identity(certificate: &Path, key: &Path) -> Result<CertifiedKey> {
    let chain = pem::certificates(certificate).context("mqtt_cert")?;
    let signer =
        pem::provider().key_provider.load_private_key(pem::key(key).context("mqtt_key")?).context("mqtt_key")?;
    let identity = CertifiedKey::new(chain, signer);
    // All else is for the broker to judge: rustls cannot read a certificate of version 1, which brokers accept.
    if identity.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        bail!("mqtt_key is not the key of the first certificate in mqtt_cert");
    }
    Ok(identity)
}

impl fmt::Display for Broker {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.url.fmt(out)
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
