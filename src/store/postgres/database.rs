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
const CONNECT_TIMEOUT: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Database {
    pub(super) config: Config,
    pub(super) tls: MakeRustlsConnect,
    pub(super) site: String,
    pub(super) lease: Duration,
}

impl Database {
    /// No error quotes the URL, which may hold a password.
    pub fn new(url: &str, site: &str, lease: Duration) -> Result<Self> {
        check_name(site).map_err(anyhow::Error::msg).context("site")?;
        ensure!(LEASES.contains(&lease), "lease must be from 500ms to 5min");
        let is_url = ["postgres://", "postgresql://"].iter().any(|scheme| url.starts_with(scheme));
        ensure!(is_url, "database_url must look like postgres://USER:PASSWORD@HOST/DATABASE");
        let (base, query) = url.split_once('?').unwrap_or((url, ""));
        let (mut options, mut mode, mut others) = (TlsOptions::default(), "prefer", Vec::new());
        for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
            let (key, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            let path = || Some(PathBuf::from(&*percent_decode_str(value).decode_utf8_lossy()));
            match key {
                "sslmode" => mode = value,
                "sslrootcert" => options.roots = path().filter(|_| value != "system"),
                "sslcert" => options.certificate = path(),
                "sslkey" => options.key = path(),
                _ => others.push(parameter),
            }
        }
        let malformed = "database_url is malformed or has an unknown parameter; in a password, write @ : / ? and % as %40 %3A %2F %3F and %25";
        let mut config: Config = format!("{base}?{}", others.join("&"))
            .parse()
            .ok()
            .filter(|_| base.matches('@').count() < 2)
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
        if let (None, Ok(password)) = (config.get_password(), std::env::var("PGPASSWORD")) {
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
