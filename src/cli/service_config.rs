//! From the settings to the service's configuration.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::settings::Settings;
use crate::dispatch::{MAX_EFFORT, Mode, Options};
use crate::layout::Site;
use crate::routing::Clearance;
use crate::server::Config;
use crate::server::auth::tls::TlsFiles;
use crate::server::auth::{Access, tokens};
use crate::store::{Database, Storage};
use crate::tuning::stepwise::SMALLEST_CROWD;

impl Settings {
    pub fn server_config(&self, site: Site) -> Result<Config> {
        Ok(Config {
            options: self.options()?,
            site,
            tick: self.tick,
            listen: address("listen", &self.listen)?,
            http_listen: self.http_listen.as_ref().map(|text| address("http_listen", text)).transpose()?,
            mqtt: self.mqtt()?,
            access: self.access()?,
            storage: self.storage()?,
            advertise: self.advertise.clone(),
            retention: self.retention,
            adopt_layout: false,
            after_restore: false,
        })
    }

    pub fn data_dir(&self) -> PathBuf {
        self.data_dir.clone().unwrap_or_else(|| "haven-data".into())
    }

    pub fn database(&self) -> Result<Option<Database>> {
        match (&self.database_url, &self.site) {
            (Some(url), Some(site)) => Database::new(url, site, self.lease).map(Some),
            (None, None) => Ok(None),
            _ => bail!("--database-url and --site go together"),
        }
    }

    fn storage(&self) -> Result<Storage> {
        Ok(match self.database()? {
            Some(_) if self.data_dir.is_some() => {
                bail!("give --data-dir or --database-url, not both; `haven migrate` moves the data")
            }
            Some(database) => Storage::Postgres(database.into()),
            None if self.mode == Mode::Lockstep && self.data_dir.is_none() => Storage::Memory,
            None => {
                Storage::Directory { path: self.data_dir(), max_bytes: self.max_database_mib.saturating_mul(1 << 20) }
            }
        })
    }

    fn access(&self) -> Result<Access> {
        let tls = match (self.tls_cert.clone(), self.tls_key.clone(), self.tls_client_ca.clone()) {
            (Some(certificate), Some(key), client_ca) => Some(TlsFiles { certificate, key, client_ca }),
            (None, None, None) => None,
            _ => bail!("TLS needs both --tls-cert and --tls-key"),
        };
        // Even an empty one turns tokens on: a secret that failed to arrive must not open the service.
        let listed =
            std::env::var_os("HAVEN_TOKENS").map(|lines| tokens::parse(&lines.to_string_lossy().replace(';', "\n")));
        Ok(Access {
            tokens_file: self.tokens_file.clone(),
            tokens: listed.transpose().context("HAVEN_TOKENS")?,
            tls,
            allow_unauthenticated: self.allow_unauthenticated,
            http_hosts: self
                .http_hosts
                .split(',')
                .map(str::trim)
                .filter(|host| !host.is_empty())
                .map(String::from)
                .collect(),
            requests_per_second: self.max_requests_per_second,
        })
    }

    fn options(&self) -> Result<Options> {
        let realtime = self.mode == Mode::Realtime;
        let clearance = Clearance::of(self.clearance.unwrap_or(realtime.into())).context("clearance must be 0 or 1")?;
        if realtime && clearance == Clearance::Zero {
            bail!("clearance 0 is refused in realtime mode: it is safe only for robots that move in perfect step");
        }
        ensure!(self.effort <= MAX_EFFORT, "effort must be from 0 to {MAX_EFFORT}");
        ensure!(self.handling_attempts > 0, "handling_attempts must be at least 1");
        ensure!(self.max_open_tasks > 0, "max_open_tasks must be at least 1");
        let charging = self.charging_rules()?;
        let ticks = |time: Duration| time.div_duration_f64(self.tick).ceil().max(1.0) as u32;
        Ok(Options {
            policy: self.policy.parse().map_err(anyhow::Error::msg)?,
            parking: self.parking,
            effort: self.effort,
            smallest_crowd: SMALLEST_CROWD,
            mode: self.mode,
            clearance,
            max_open_tasks: self.max_open_tasks,
            silence_ticks: ticks(self.silence_timeout),
            move_timeout_ticks: ticks(self.move_timeout),
            handling_timeout_ticks: ticks(self.handling_timeout),
            resend_ticks: ticks(self.resend_interval),
            handling_attempts: self.handling_attempts,
            charge_timeout_ticks: ticks(charging.timeout),
            battery_low: charging.low,
            battery_charged: charging.charged,
            tick_ms: self.tick.as_secs_f64() * 1e3,
            distance_cache_bytes: self.distance_cache_mib.saturating_mul(1 << 20),
        })
    }
}

pub fn address(setting: &str, text: &str) -> Result<SocketAddr> {
    let numeric = text.replacen("localhost:", "127.0.0.1:", 1);
    numeric.parse().ok().with_context(|| format!("{setting} must be an address like 127.0.0.1:50051, not {text:?}"))
}
