//! The settings that a service starts with.

use std::net::SocketAddr;
use std::time::Duration;

use super::auth::Access;
use super::runtime::Settings;
use crate::dispatch::Options;
use crate::layout::Site;
use crate::mqtt::Broker;
use crate::store::Storage;

#[derive(Debug, Clone)]
pub struct Config {
    pub site: Site,
    pub options: Options,
    pub tick: Duration,
    pub listen: SocketAddr,
    pub http_listen: Option<SocketAddr>,
    pub mqtt: Option<MqttConfig>,
    pub access: Access,
    pub storage: Storage,
    /// Where clients reach this instance, for a standby to tell them.
    pub advertise: Option<String>,
    /// How long finished tasks and events are kept.
    pub retention: Duration,
    /// Whether stored tasks are taken over to a site that the stored routes do not fit.
    pub adopt_layout: bool,
    /// The store has been put back to an earlier state.
    pub after_restore: bool,
}

/// For vehicles that speak VDA 5050.
#[derive(Debug, Clone)]
pub struct MqttConfig {
    pub broker: Broker,
    /// The same for all instances of a site, so that the broker cuts off a former leader when the next one connects.
    pub client_id: String,
}

impl Config {
    pub(super) fn runtime_settings(&self, address: String) -> Settings {
        Settings {
            site: self.site.clone(),
            options: self.options.clone(),
            tick: self.tick,
            storage: self.storage.clone(),
            address,
            has_broker: self.mqtt.is_some(),
            retention: self.retention,
            adopt_layout: self.adopt_layout,
            after_restore: self.after_restore,
        }
    }
}
