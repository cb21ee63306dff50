//! Taking a connection URL apart. No error quotes a value, since a password may have strayed into any of them.

use std::collections::HashMap;

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;

const MALFORMED: &str = "database_url is malformed: it must look like postgres://USER:PASSWORD@HOST:PORT/DATABASE?NAME=VALUE, \
     and in a password @ : / ? & and % are written %40 %3A %2F %3F %26 and %25";

/// The parameters for which a variable stands in: the password, and all that can ask for protection.
/// Those that say where to connect are left out, so that a variable meant for `psql` cannot redirect a site.
const WITH_VARIABLE: [(&str, &str); 17] = [
    ("channel_binding", "PGCHANNELBINDING"),
    ("gssencmode", "PGGSSENCMODE"),
    ("password", "PGPASSWORD"),
    ("require_auth", "PGREQUIREAUTH"),
    ("requirepeer", "PGREQUIREPEER"),
    ("requiressl", "PGREQUIRESSL"),
    ("service", "PGSERVICE"),
    ("ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION"),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION"),
    ("sslcert", "PGSSLCERT"),
    ("sslcertmode", "PGSSLCERTMODE"),
    ("sslcrl", "PGSSLCRL"),
    ("sslcrldir", "PGSSLCRLDIR"),
    ("sslkey", "PGSSLKEY"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslsni", "PGSSLSNI"),
];
/// The rest of what libpq 17 knows, and `keepalives_retries`, which is our client library's name for `keepalives_count`.
const WITHOUT_VARIABLE: [&str; 27] = [
    "application_name",
    "client_encoding",
    "connect_timeout",
    "dbname",
    "fallback_application_name",
    "gssdelegation",
    "gsslib",
    "host",
    "hostaddr",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "keepalives_retries",
    "krbsrvname",
    "load_balance_hosts",
    "options",
    "passfile",
    "port",
    "replication",
    "ssl",
    "sslcompression",
    "sslnegotiation",
    "sslpassword",
    "target_session_attrs",
    "tcp_user_timeout",
    "user",
];

pub struct Url {
    /// What stands before the `?`.
    pub base: Config,
    parameters: Vec<(String, String)>,
    /// By the name of the parameter that each stands in for.
    variables: HashMap<&'static str, Setting>,
}

/// A parameter's value, with the words by which an error names it.
#[derive(Clone)]
pub struct Setting {
    pub value: String,
    pub source: String,
}

impl Url {
    pub fn parse(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let rest = url.strip_prefix("postgres://").or(url.strip_prefix("postgresql://"));
        let rest = rest.context("database_url must look like postgres://USER:PASSWORD@HOST/DATABASE")?;
        let (base, query) = rest.split_once('?').unwrap_or((rest, ""));
        let parameters: Option<Vec<_>> = query.split('&').filter(|pair| !pair.is_empty()).map(decode).collect();
        let parameters = parameters.context(MALFORMED)?;
        // The `?` may be a password's, and then so is all up to the `@`.
        let is_cut_short =
            query.contains('@') && !(base.contains('/') && parameters.iter().all(|(name, _)| is_known(name)));
        ensure!(base.matches('@').count() < 2 && !is_cut_short, MALFORMED);
        let base = format!("postgres://{base}").parse().ok().context(MALFORMED)?;

        let mut variables = HashMap::new();
        for (parameter, name) in WITH_VARIABLE {
            if let Some(value) = variable(name) {
                variables.insert(parameter, Setting { value, source: format!("{name} ({parameter})") });
            }
        }
        let url = Self { base, parameters, variables };
        url.refuse_unknown_parameters()?;
        Ok(url)
    }

    fn refuse_unknown_parameters(&self) -> Result<()> {
        let Some(place) = self.parameters.iter().position(|(name, _)| !is_known(name)) else { return Ok(()) };
        let name = &self.parameters[place].0;
        let follows_password = self.parameters[..place].iter().any(|(earlier, _)| earlier.ends_with("password"));
        let password = String::from_utf8_lossy(self.base.get_password().unwrap_or_default());
        if follows_password || password.contains(name) {
            bail!(
                "database_url has an unknown parameter, number {}: remove it, or write a password's & as %26",
                place + 1
            );
        }
        bail!("database_url has the unknown parameter {name:?}: remove it, or use libpq's name for it")
    }

    /// The last that the URL gives.
    pub fn parameter(&self, name: &str) -> Option<Setting> {
        let (_, value) = self.parameters.iter().rfind(|(given, _)| given == name)?;
        Some(Setting { value: value.clone(), source: format!("{name} in database_url") })
    }

    /// From the URL, or else from the variable.
    pub fn get(&self, name: &str) -> Option<Setting> {
        self.parameter(name).or_else(|| self.variables.get(name).cloned())
    }

    /// For the parameters that libpq takes as left out when they are empty.
    pub fn filled(&self, name: &str) -> Option<Setting> {
        self.parameter(name).filter(|given| !given.value.is_empty()).or_else(|| self.variables.get(name).cloned())
    }

    pub fn choice(&self, name: &str, choices: &[&'static str]) -> Result<Option<&'static str>> {
        self.get(name).map(|given| given.one_of(choices)).transpose()
    }

    /// To libpq, zero and less mean the default.
    pub fn positive(&self, name: &str) -> Result<Option<u32>> {
        let Some(given) = self.get(name) else { return Ok(None) };
        let number: i64 =
            given.value.trim().parse().with_context(|| format!("{} must be a whole number", given.source))?;
        Ok((number > 0).then(|| number.try_into().unwrap_or(u32::MAX)))
    }

    /// For the parameters that take a list, and may be repeated.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.parameters.iter().filter(|(given, _)| given == name).flat_map(|(_, value)| value.split(',')).collect()
    }
}

impl Setting {
    pub fn one_of(&self, choices: &[&'static str]) -> Result<&'static str> {
        let choice = choices.iter().find(|choice| choice.eq_ignore_ascii_case(&self.value));
        choice.copied().with_context(|| format!("{} must be one of {}", self.source, choices.join(", ")))
    }

    pub fn refuse<T>(&self, remedy: &str) -> Result<T> {
        bail!("{} is not supported: {remedy}", self.source)
    }
}

fn is_known(name: &str) -> bool {
    WITHOUT_VARIABLE.contains(&name) || WITH_VARIABLE.iter().any(|(parameter, _)| *parameter == name)
}

fn decode(pair: &str) -> Option<(String, String)> {
    let text = |encoded| Some(percent_decode_str(encoded).decode_utf8().ok()?.into_owned());
    let (name, value) = pair.split_once('=')?;
    Some((text(name)?, text(value)?))
}
