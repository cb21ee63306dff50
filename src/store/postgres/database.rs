//! Where a site's data is: a connection URL as libpq reads it, and the site's name.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use tokio_postgres::Config;
use tokio_postgres::config::{ChannelBinding, SslNegotiation, TargetSessionAttrs};

use super::hosts::Hosts;
use super::session::ServerDurability;
use super::tls::Tls;
use super::url::Url;
use crate::layout::formats::text::check_name;

pub const DEFAULT_LEASE: Duration = Duration::from_secs(3);
const LEASES: std::ops::RangeInclusive<Duration> = Duration::from_millis(500)..=Duration::from_secs(300);

/// Its clones share what they learn about the servers.
#[derive(Clone)]
pub struct Database {
    /// For any host, so it names none.
    pub(super) config: Config,
    pub(super) hosts: Arc<Hosts>,
    pub(super) tls: Arc<Tls>,
    pub(super) server_durability: Arc<ServerDurability>,
    pub(super) site: String,
    pub lease: Duration,
}

impl Database {
    /// No error quotes the URL, which may hold a password.
    pub fn new(url: &str, site: &str, lease: Duration) -> Result<Self> {
        // A value that is not UTF-8 still asks for something, so it must not pass for unset.
        let variable = |name: &str| std::env::var_os(name).map(|value| value.to_string_lossy().into_owned());
        Self::with_variables(url, site, lease, |name| variable(name).filter(|value| !value.is_empty()))
    }

    pub(super) fn with_variables(
        url: &str,
        site: &str,
        lease: Duration,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        check_name(site).map_err(anyhow::Error::msg).context("site")?;
        ensure!(LEASES.contains(&lease), "lease must be from 500ms to 5min");
        let url = Url::parse(url, variable)?;
        refuse_what_is_not_supported(&url)?;
        let hosts = Hosts::new(&url)?;
        let tls = Tls::new(&url)?;
        let mut config = Config::new();
        config.ssl_mode(tls.mode).target_session_attrs(TargetSessionAttrs::ReadWrite);
        if tls.is_direct {
            config.ssl_negotiation(SslNegotiation::Direct);
        }
        set_login(&mut config, &url);
        set_authentication(&mut config, &url)?;
        set_tcp(&mut config, &url)?;
        Ok(Self {
            config,
            hosts: hosts.into(),
            tls: tls.into(),
            server_durability: Arc::default(),
            site: site.into(),
            lease,
        })
    }
}

fn refuse_what_is_not_supported(url: &Url) -> Result<()> {
    for (name, remedy) in [
        ("service", "service files are not read, so write the service's parameters in database_url"),
        ("passfile", "give the password in PGPASSWORD or in database_url"),
        ("sslpassword", "decrypt the key with `openssl pkey`, and let only this service read it"),
        ("sslcrldir", "join the lists in one file, and give that as sslcrl"),
    ] {
        if let Some(given) = url.filled(name) {
            return given.refuse(remedy);
        }
    }
    if let Some(given) = url.get("gssencmode")
        && given.one_of(&["disable", "prefer", "require"])? == "require"
    {
        return given.refuse("there is no GSSAPI encryption, so use sslmode=verify-full in its place");
    }
    if let Some(given) = url.filled("replication")
        && given.one_of(&["0", "false", "no", "off"]).is_err()
    {
        return given.refuse("remove it, since the service needs an ordinary connection");
    }
    if let Some(given) = url.filled("client_encoding")
        && given.one_of(&["UTF8", "UTF-8", "UNICODE", "auto"]).is_err()
    {
        return given.refuse("the service speaks UTF8, so give that or remove it");
    }
    if let Some(given) = url.get("target_session_attrs") {
        match given.one_of(&["read-write", "primary", "any", "prefer-standby", "read-only", "standby"])? {
            "standby" => return given.refuse("the service must write, so give read-write or remove it"),
            // Not refused, since sites have been served with such URLs.
            "read-only" => tracing::warn!("target_session_attrs=read-only is ignored, since the service must write"),
            _ => {}
        }
    }
    Ok(())
}

fn set_login(config: &mut Config, url: &Url) {
    let given = |name| url.parameter(name).map(|given| given.value);
    if let Some(user) = given("user").as_deref().or(url.base.get_user()) {
        config.user(user);
    }
    if let Some(name) = given("dbname").as_deref().or(url.base.get_dbname()) {
        config.dbname(name);
    }
    let password = match (given("password"), url.base.get_password()) {
        (None, Some(password)) => Some(password.to_vec()),
        _ => url.get("password").map(|given| given.value.into_bytes()),
    };
    if let Some(password) = password {
        config.password(password);
    }
    if let Some(options) = given("options") {
        config.options(options);
    }
    config.application_name(given("application_name").or(given("fallback_application_name")).unwrap_or("haven".into()));
}

fn set_authentication(config: &mut Config, url: &Url) -> Result<()> {
    let binding = match url.choice("channel_binding", &["disable", "prefer", "require"])? {
        Some("disable") => ChannelBinding::Disable,
        Some("require") => ChannelBinding::Require,
        _ => ChannelBinding::Prefer,
    };
    config.channel_binding(binding);
    // The client library cannot be told which methods to answer, but with channel binding it answers only SCRAM.
    if let Some(given) = url.filled("require_auth") {
        let methods: Vec<_> = given.value.split(',').collect();
        let rules_out_others = |method: &&str| matches!(*method, "!password" | "!md5" | "!gss" | "!sspi" | "!none");
        let allows_scram = methods.contains(&"scram-sha-256") || methods.iter().all(rules_out_others);
        if !(allows_scram && binding == ChannelBinding::Require) {
            return given.refuse("the one method that can be insisted on is scram-sha-256, by channel_binding=require");
        }
    }
    Ok(())
}

fn set_tcp(config: &mut Config, url: &Url) -> Result<()> {
    if url.get("keepalives").is_some() {
        config.keepalives(url.positive("keepalives")?.is_some());
    }
    if let Some(seconds) = url.positive("keepalives_idle")? {
        config.keepalives_idle(Duration::from_secs(seconds.into()));
    }
    if let Some(seconds) = url.positive("keepalives_interval")? {
        config.keepalives_interval(Duration::from_secs(seconds.into()));
    }
    if let Some(count) = url.positive("keepalives_count")?.or(url.positive("keepalives_retries")?) {
        config.keepalives_retries(count);
    }
    if let Some(milliseconds) = url.positive("tcp_user_timeout")? {
        config.tcp_user_timeout(Duration::from_millis(milliseconds.into()));
    }
    Ok(())
}

impl fmt::Display for Database {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let database = self.config.get_dbname().or(self.config.get_user()).unwrap_or_default();
        write!(out, "site {} of the database {database} on {}", self.site, self.hosts)
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
