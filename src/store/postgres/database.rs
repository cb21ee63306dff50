//! Where a site's data is: a connection URL as libpq reads it, and the site's name.

use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::tls::{self, TlsOptions, Trust};
use crate::layout::formats::text::check_name;

pub const DEFAULT_LEASE: Duration = Duration::from_secs(3);
const LEASES: std::ops::RangeInclusive<Duration> = Duration::from_millis(500)..=Duration::from_secs(300);
const TLS_KEYS: [&str; 4] = ["sslmode", "sslrootcert", "sslcert", "sslkey"];
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Database {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    pub(super) site: String,
    pub lease: Duration,
}

impl Database {
    /// No error quotes the URL, which may hold a password.
    pub fn new(url: &str, site: &str, lease: Duration) -> Result<Self> {
        Self::with_variables(url, site, lease, |name| std::env::var(name).ok().filter(|value| !value.is_empty()))
    }

    fn with_variables(
        url: &str,
        site: &str,
        lease: Duration,
        variable: impl Fn(&str) -> Option<String>,
    ) -> Result<Self> {
        check_name(site).map_err(anyhow::Error::msg).context("site")?;
        ensure!(LEASES.contains(&lease), "lease must be from 500ms to 5min");
        let is_url = ["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme));
        ensure!(is_url, "database_url must look like postgres://USER:PASSWORD@HOST/DATABASE");
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (tls_parameters, others): (Vec<_>, Vec<_>) = query
            .split('&')
            .filter(|parameter| !parameter.is_empty())
            .partition(|parameter| parameter.split_once('=').is_some_and(|(key, _)| TLS_KEYS.contains(&key)));
        let [mode, roots, certificate, key] = TLS_KEYS.map(|key| {
            let given =
                tls_parameters.iter().rev().find_map(|parameter| parameter.strip_prefix(key)?.strip_prefix('='));
            let given = given.map(|value| percent_decode_str(value).decode_utf8_lossy().into_owned());
            given.or_else(|| variable(&format!("PG{}", key.to_uppercase())))
        });
        let trusts_system = roots.as_deref() == Some("system");
        let mode = mode.as_deref().unwrap_or(if trusts_system { "verify-full" } else { "prefer" });
        ensure!(!trusts_system || mode == "verify-full", "sslrootcert=system needs sslmode=verify-full");
        let [roots, certificate, key] =
            [roots.filter(|_| !trusts_system), certificate, key].map(|path| path.map(PathBuf::from));
        let mut options = TlsOptions { trust: Trust::default(), roots, certificate, key };
        let malformed = "database_url is malformed or has an unknown parameter; in a password, write @ : / ? and % as %40 %3A %2F %3F and %25";
        let mut config: Config = format!("{base}?{}", others.join("&"))
            .parse()
            .ok()
            .filter(|_| base.matches('@').count() < 2 && !query.contains('@'))
            .context(malformed)?;
        let ssl_mode;
        (ssl_mode, options.trust) = match mode {
            "disable" => (SslMode::Disable, Trust::Anyone),
            "allow" | "prefer" => (SslMode::Prefer, Trust::Anyone),
            "require" if options.roots.is_none() => (SslMode::Require, Trust::Anyone),
            "require" | "verify-ca" => (SslMode::Require, Trust::Authority),
            "verify-full" => (SslMode::Require, Trust::AuthorityAndName),
            _ => bail!("the sslmode in database_url must be disable, prefer, require, verify-ca or verify-full"),
        };
        config.ssl_mode(ssl_mode).target_session_attrs(TargetSessionAttrs::ReadWrite);
        config.connect_timeout(config.get_connect_timeout().copied().unwrap_or(CONNECT_TIMEOUT));
        config.application_name(config.get_application_name().unwrap_or("haven").to_owned());
        if let (None, Some(password)) = (config.get_password(), variable("PGPASSWORD")) {
            config.password(password);
        }
        Ok(Self { config, tls: tls::connector(&options)?, site: site.into(), lease })
    }
}

impl fmt::Display for Database {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = |host: &Host| match host {
            Host::Tcp(name) => name.clone(),
            #[cfg(unix)]
            Host::Unix(path) => path.display().to_string(),
        };
        let hosts: Vec<_> = self.config.get_hosts().iter().map(name).collect();
        let database = self.config.get_dbname().or(self.config.get_user()).unwrap_or_default();
        write!(out, "site {} of the database {database} on {}", self.site, hosts.join(", "))
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tls_that_is_asked_for_in_any_way_is_required_or_refused() {
        let mode = |url: &str, asked: Option<&str>| {
            let variable = |name: &str| asked.filter(|_| name == "PGSSLMODE").map(String::from);
            let database = Database::with_variables(&format!("postgres://{url}"), "north", DEFAULT_LEASE, variable);
            database.ok().map(|database| database.config.get_ssl_mode())
        };
        assert_eq!(mode("one/floors", None), Some(SslMode::Prefer));
        assert_eq!(mode("one/floors", Some("verify-full")), Some(SslMode::Require));
        assert_eq!(mode("one/floors?sslmode=disable", Some("require")), Some(SslMode::Disable));
        assert_eq!(mode("one/floors?sslrootcert=system", None), Some(SslMode::Require));
        assert_eq!(mode("one/floors?sslrootcert=system&sslmode=prefer", None), None);
        assert_eq!(mode("ada:a?b@one/floors?sslmode=require", None), None);
        assert_eq!(mode("ada:a%3Fb@one/floors?sslmode=require", None), Some(SslMode::Require));
    }

    #[test]
    fn the_password_is_never_shown() {
        let shown = |url: &str| {
            Database::new(url, "north", DEFAULT_LEASE).map_or_else(|error| format!("{error:#}"), |it| format!("{it:?}"))
        };
        for (url, words) in [
            (
                "postgres://ada:hunter2@one:5432,two/floors?sslmode=require",
                "site north of the database floors on one, two",
            ),
            ("postgres://ada:x@hunter2@one/floors", "%40"),
            ("postgres://ada:hunter2/x@one/floors?hunter2=1", "unknown parameter"),
            ("postgres://ada:hunter2@one/floors?sslmode=hunter2", "verify-full"),
            ("host=one password=hunter2", "must look like"),
        ] {
            assert!(shown(url).contains(words) && !shown(url).contains("hunter2"), "{}", shown(url));
        }
    }
}
