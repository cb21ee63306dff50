//! Where settings come from: flags over `HAVEN_*` variables over the file over the defaults.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use config::{Config, ConfigError, File, FileFormat, Map, Value, ValueKind};
use serde::Serialize;

use super::settings::Settings;
use super::vehicle_settings::VehicleSettings;
use crate::layout::builtin;
use crate::layout::formats::text::{self, closest, unknown_key};
use crate::sim::files;

#[derive(Debug, clap::Args)]
pub struct Sources {
    /// A TOML file of settings
    #[arg(long, value_name = "FILE", env = "HAVEN_CONFIG")]
    config: Option<PathBuf>,
}

/// For a command that has defaults of its own, which the variables meant for a service beside it must not change.
#[derive(Debug, clap::Args)]
pub struct SourcesOnRequest {
    /// A TOML file of settings, for the floor, the fleet and the planner
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
}

const PATHS: [&str; 10] = [
    "layout",
    "data_dir",
    "tokens_file",
    "tls_cert",
    "tls_key",
    "tls_client_ca",
    "mqtt_password_file",
    "mqtt_ca",
    "mqtt_cert",
    "mqtt_key",
];

const VEHICLE_TYPES: &str = "vehicle_types";
const ABOVE_ZERO: [&str; 4] = ["robot_speed", "robot_acceleration", "robot_turn_rate", "cell_size"];

/// A setting, its value, and where that was given.
type Entry = (String, Value, String);

impl SourcesOnRequest {
    /// Without a file, only the variables for the settings `always_read` count.
    pub fn load(&self, flags: &impl Serialize, always_read: &[&str]) -> Result<Settings> {
        let variables = |known: &[String]| match (&self.config, always_read) {
            (Some(_), _) => from_environment(known),
            (None, []) => Ok(Vec::new()),
            (None, keys) => {
                Ok(from_environment(known)?.into_iter().filter(|(key, ..)| keys.contains(&&**key)).collect())
            }
        };
        Sources { config: self.config.clone() }.merge(flags, variables)
    }
}

impl Sources {
    pub fn load(&self, flags: &impl Serialize) -> Result<Settings> {
        self.merge(flags, from_environment)
    }

    fn merge(
        &self,
        flags: &impl Serialize,
        variables: impl FnOnce(&[String]) -> Result<Vec<Entry>>,
    ) -> Result<Settings> {
        let mut known: Vec<String> = fields(&Settings::default())?.into_iter().map(|(key, _)| key).collect();
        known.push(VEHICLE_TYPES.into());
        let (mut entries, vehicles) =
            self.config.as_deref().map_or(Ok(Default::default()), |path| from_file(path, &known))?;
        entries.extend(variables(&known)?);
        for (key, value) in fields(flags)?.into_iter().filter(|(_, value)| !value.is_null()) {
            let flag = format!("--{}", key.replace('_', "-"));
            entries.push((key, value.as_str().map_or_else(|| value.to_string(), String::from).into(), flag));
        }
        let mut merged = Config::builder();
        for (key, value, place) in entries {
            ensure!(key != VEHICLE_TYPES, "{place}: vehicle types can only be given in a settings file or a site file");
            // One at a time, so that an error can say where the value came from.
            let value = match accepted(&key, value.clone()) {
                Ok(value) => value,
                Err(error) => as_whole_number(&key, &value).ok_or_else(|| anyhow!("{place}: {error}"))?,
            };
            let number = value.clone().into_float().ok().filter(|number| number.is_finite());
            if ABOVE_ZERO.contains(&key.as_str()) {
                ensure!(number > Some(0.0), "{place}: {key} must be a number above 0, not {value}");
            } else if key == "robot_size" {
                ensure!(number >= Some(0.0), "{place}: {key} must be a number of metres, 0 or more, not {value}");
            }
            merged = merged.set_override(key, value)?;
        }
        let mut settings = Settings { vehicle_types: vehicles.types, ..merged.build()?.try_deserialize()? };
        if let Some(path) = &self.config {
            for (robot, lines) in settings.fleet.iter_mut().zip(vehicles.robot_lines) {
                robot.type_place = format!("{}: line {}", path.display(), lines.vehicle_type);
                robot.serial_place = format!("{}: line {}", path.display(), lines.serial);
            }
        }
        Ok(settings)
    }
}

fn accepted(key: &str, value: Value) -> Result<Value, ConfigError> {
    Config::builder().set_override(key, value.clone())?.build()?.try_deserialize::<Settings>()?;
    Ok(value)
}

/// Templating tools write a million as `1e+06`.
fn as_whole_number(key: &str, value: &Value) -> Option<Value> {
    let number = text::whole_number(&value.to_string(), key, 0).ok()?;
    accepted(key, number.to_string().into()).ok()
}

fn fields(of: &impl Serialize) -> Result<serde_json::Map<String, serde_json::Value>> {
    Ok(serde_json::from_value(serde_json::to_value(of)?)?)
}

fn from_file(path: &Path, known: &[String]) -> Result<(Vec<Entry>, VehicleSettings)> {
    let name = path.display().to_string();
    let text = text::decode(&files::read(path)?).context(name.clone())?;
    let parsed = Config::builder().add_source(File::from_str(&text, FileFormat::Toml)).build();
    let table: Map<String, Value> = parsed
        .and_then(Config::try_deserialize)
        .map_err(|error| anyhow!("{name}: {}", without_excerpt(&error.to_string())))?;
    let mut entries = Vec::new();
    for (key, mut value) in table.into_iter().filter(|(key, _)| key != VEHICLE_TYPES) {
        let line = text.lines().position(|line| line.trim_start().trim_start_matches(['[', '"']).starts_with(&key));
        let place = line.map_or(name.clone(), |line| format!("{name}: line {}", line + 1));
        if !known.contains(&key) {
            bail!("{place}: {}", unknown_key("setting", &key, known));
        }
        // A path in the file is relative to the file, so that it means the same from any directory.
        if PATHS.contains(&key.as_str())
            && let ValueKind::String(given) = &value.kind
        {
            let beside = path.with_file_name(given);
            if key != "layout" || beside.exists() || !builtin::names().contains(&given.as_str()) {
                value = beside.to_string_lossy().into_owned().into();
            }
        }
        // The library would round it to a whole number without a word.
        if let ValueKind::Float(number) = value.kind {
            value = number.to_string().into();
        }
        entries.push((key, value, place));
    }
    Ok((entries, VehicleSettings::read(&text).context(name)?))
}

/// The parser quotes the line at fault, which may hold a password.
fn without_excerpt(message: &str) -> String {
    let is_excerpt =
        |line: &&str| line.trim_start_matches(|letter: char| letter == ' ' || letter.is_ascii_digit()).starts_with('|');
    message.lines().filter(|line| !is_excerpt(line) && !line.is_empty()).collect::<Vec<_>>().join(": ")
}

/// Other `HAVEN_*` variables are left alone, since Kubernetes sets some, unless they look like a typo.
fn from_environment(known: &[String]) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for (name, value) in std::env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let name = name.to_string_lossy().into_owned();
        let Some(key) = name.strip_prefix("HAVEN_").map(str::to_lowercase) else { continue };
        if known.contains(&key) {
            let value = value.into_string().map_err(|_| anyhow!("{name} is not valid UTF-8"))?;
            entries.push((key, value.into(), name));
        } else if ["after_restore", "adopt_layout"].contains(&key.as_str()) {
            bail!("{name} is no setting: --{} is only a flag, since it is meant for one start", key.replace('_', "-"));
        } else if let Some(meant) = closest(&key, known, 1) {
            bail!("{name} is no setting; did you mean HAVEN_{}?", meant.to_uppercase());
        }
    }
    Ok(entries)
}
