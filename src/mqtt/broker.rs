//! Where a broker is, and how to log in to it.

use std::fmt;
use std::sync::Arc;

use anyhow::{Context, Result};
use rumqttc::{MqttOptions, TlsConfiguration, Transport};

/// It shows only its address, so that no password reaches a log.
#[derive(Clone)]
pub struct Broker {
    host: String,
    port: u16,
    login: Option<(String, Option<String>)>,
    tls: Option<Arc<rustls::ClientConfig>>,
}

impl Broker {
    /// From `mqtt://HOST:PORT`.
    pub fn from_url(url: &str) -> Result<Self> {
        let address = url.strip_prefix("mqtt://").and_then(|address| address.rsplit_once(':'));
        let (host, port) = address.context("mqtt_url must be like mqtt://HOST:PORT")?;
        Ok(Self { host: host.into(), port: port.parse().context("the port of mqtt_url")?, login: None, tls: None })
    }

    pub(super) fn options(&self, client_id: &str) -> Result<MqttOptions> {
        let mut options = MqttOptions::new(client_id, (self.host.as_str(), self.port));
        match &self.login {
            Some((user, Some(password))) => options.set_credentials(user, password.clone()),
            Some((user, None)) => options.set_username(user),
            None => &mut options,
        };
        if let Some(tls) = &self.tls {
            options.set_transport(Transport::tls_with_config(TlsConfiguration::Rustls(tls.clone())));
        }
        Ok(options)
    }
}

impl fmt::Display for Broker {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "mqtt{}://{}:{}", if self.tls.is_some() { "s" } else { "" }, self.host, self.port)
    }
}

impl fmt::Debug for Broker {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
