//! The flags and settings that name an MQTT broker.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use serde::Serialize;

use super::settings::Settings;
use crate::dispatch::Mode;
use crate::layout::Layout;
use crate::layout::formats::text::{check_name, listed};
use crate::mqtt::{Broker, BrokerFiles};
use crate::server::MqttConfig;

pub const HEADING: &str = "MQTT broker";

#[derive(clap::Args, Serialize)]
pub struct BrokerFlags {
    /// The broker of the VDA 5050 vehicles, as mqtt://HOST:PORT or mqtts://USER@HOST:PORT
    #[arg(long, value_name = "URL", help_heading = HEADING)]
    mqtt_url: Option<String>,
    /// A file with that user's password, which keeps it out of the process list
    #[arg(long, value_name = "FILE", help_heading = HEADING)]
    mqtt_password_file: Option<PathBuf>,
    /// Trust this authority for the broker's certificate [default: the system's]
    #[arg(long, value_name = "PEM", help_heading = HEADING)]
    mqtt_ca: Option<PathBuf>,
    /// A certificate to show to the broker
    #[arg(long, value_name = "PEM", help_heading = HEADING)]
    mqtt_cert: Option<PathBuf>,
    /// Its key
    #[arg(long, value_name = "PEM", help_heading = HEADING)]
    mqtt_key: Option<PathBuf>,
}

impl BrokerFlags {
    /// `None` without a URL.
    pub fn broker(&self) -> Result<Option<Broker>> {
        let files = BrokerFiles {
            password: self.mqtt_password_file.clone(),
            authority: self.mqtt_ca.clone(),
            certificate: self.mqtt_cert.clone(),
            key: self.mqtt_key.clone(),
        };
        let has_files = files != BrokerFiles::default();
        ensure!(
            self.mqtt_url.is_some() || !has_files,
            "mqtt_password_file, mqtt_ca, mqtt_cert and mqtt_key need an mqtt_url"
        );
        self.mqtt_url.as_ref().map(|url| Broker::new(url, files)).transpose()
    }
}

/// The URL may hold a password.
impl fmt::Debug for BrokerFlags {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_struct("BrokerFlags").finish_non_exhaustive()
    }
}

impl Settings {
    pub fn mqtt(&self) -> Result<Option<MqttConfig>> {
        let given = BrokerFlags {
            mqtt_url: self.mqtt_url.clone(),
            mqtt_password_file: self.mqtt_password_file.clone(),
            mqtt_ca: self.mqtt_ca.clone(),
            mqtt_cert: self.mqtt_cert.clone(),
            mqtt_key: self.mqtt_key.clone(),
        };
        let Some(broker) = given.broker()? else { return Ok(None) };
        ensure!(
            self.mode == Mode::Realtime,
            "mqtt_url is refused in lockstep mode, where a simulator moves the robots"
        );
        let client_id = self.mqtt_client_id.clone().unwrap_or_else(|| default_client_id(self.site.as_deref()));
        check_name(&client_id).map_err(anyhow::Error::msg).context("mqtt_client_id")?;
        Ok(Some(MqttConfig { broker, client_id }))
    }
}

/// 23 letters and digits, which every broker must accept. Only a site in PostgreSQL has a name, and several instances.
fn default_client_id(site: Option<&str>) -> String {
    let source = site.map_or_else(|| fastrand::u128(..).to_string(), String::from);
    let digest = ring::digest::digest(&ring::digest::SHA256, source.as_bytes());
    digest.as_ref().iter().take(9).fold("haven".into(), |id, byte| format!("{id}{byte:02x}"))
}

/// By type, since the stored fleet may have robots that the settings do not name.
pub fn warn_of_missing_broker(layout: &Layout) {
    let types = layout.vehicles.ids().map(|vehicle| layout.vehicles.get(vehicle));
    if let Some(names) = listed(types.filter(|vehicle| vehicle.vda5050.is_some()).map(|vehicle| &vehicle.name)) {
        tracing::warn!("no mqtt_url is set, so the robots of these VDA 5050 types are only driven over gRPC: {names}");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn client_id(site: Option<&str>) -> String {
        let mqtt_url = Some("mqtt://127.0.0.1".into());
        Settings { mqtt_url, site: site.map(String::from), ..Settings::default() }.mqtt().unwrap().unwrap().client_id
    }

    #[test]
    fn the_instances_of_a_site_share_a_client_id_and_no_others_do() {
        // Instances of two releases run side by side in an upgrade, so this value must stay.
        assert_eq!(client_id(Some("abc")), "havenba7816bf8f01cfea41");
        assert_ne!(client_id(Some("abc")), client_id(Some("abd")));
        assert_ne!(client_id(None), client_id(None));
        for id in [client_id(None), client_id(Some("Halle Süd / 2"))] {
            assert!(id.len() == 23 && id.chars().all(|letter| letter.is_ascii_alphanumeric()), "{id}");
        }
    }
}
