//! A type's `vda5050` as the settings and the site file give it.

use std::ops::RangeInclusive;
use std::sync::Arc;

use serde_json::{Value, json};

use super::parameters::{ActionParameters, check_parameters};
use super::topics::{check_level, check_prefix};
use super::{InstantActionsKey, OptionalField, Vda5050, Version};
use crate::layout::formats::ParseError;
use crate::layout::formats::text::{check_name, plain_digits, unknown_key};
use crate::layout::formats::written::Written;

const KEYS: [&str; 13] = [
    "version",
    "manufacturer",
    "topic_prefix",
    "map_id",
    "pick",
    "drop",
    "instant_actions_key",
    "omit",
    "horizon",
    "window",
    "position_tolerance",
    "start_charging",
    "init_position",
];
const INSTANT_ACTIONS_KEYS: [(&str, InstantActionsKey); 3] = [
    ("actions", InstantActionsKey::Actions),
    ("instantActions", InstantActionsKey::InstantActions),
    ("both", InstantActionsKey::Both),
];
const OPTIONAL_FIELDS: [(&str, OptionalField); 6] = [
    ("nodePosition", OptionalField::NodePosition),
    ("allowedDeviationXY", OptionalField::AllowedDeviation),
    ("maxSpeed", OptionalField::MaxSpeed),
    ("length", OptionalField::Length),
    ("trajectory", OptionalField::Trajectory),
    ("edgeDescription", OptionalField::EdgeDescription),
];
const HORIZONS: RangeInclusive<usize> = 0..=256;
const WINDOWS: RangeInclusive<usize> = 1..=16;

type Result<T> = std::result::Result<T, ParseError>;

impl Vda5050 {
    pub(super) fn read(table: &Written) -> Result<Self> {
        let entries = table.table("vda5050")?;
        if let Some((key, value)) = entries.iter().find(|(key, _)| !KEYS.contains(&key.as_str())) {
            return Err(value.error(format!("in `vda5050` {}", unknown_key("key", key, &KEYS))));
        }
        let required = |name: &str| {
            let value = entries.iter().find(|(key, _)| key == name).map(|(_, value)| value);
            value.ok_or_else(|| table.error(format!("`vda5050` needs a `{name}`")))
        };
        let versions = "\"2.0.0\", \"2.1.0\" or \"3.0.0\", with any patch number";
        let (version, full_version) = required("version")?.single("vda5050.version", versions, version)?;
        let manufacturer = name(required("manufacturer")?, "vda5050.manufacturer", check_level)?;
        let mut own = Self { full_version, ..Self::new(version, &manufacturer) };
        entries.iter().try_for_each(|(key, value)| own.set(key, value))?;
        Ok(own)
    }

    /// For the keys that have a default.
    fn set(&mut self, key: &str, value: &Written) -> Result<()> {
        let path = &format!("vda5050.{key}");
        match key {
            "topic_prefix" => self.topic_prefix = name(value, path, check_prefix)?,
            "map_id" => self.map_id = Some(name(value, path, check_name)?),
            "pick" => self.pick = parameters(value, path)?,
            "drop" => self.drop = parameters(value, path)?,
            "instant_actions_key" => self.instant_actions_key = choice(value, path, &INSTANT_ACTIONS_KEYS)?,
            "omit" => {
                let fields = value.list(path)?.iter().map(|field| choice(field, path, &OPTIONAL_FIELDS));
                self.omit = fields.collect::<Result<_>>()?;
            }
            "horizon" => self.horizon = count(value, path, HORIZONS)?,
            "window" => self.window = Some(count(value, path, WINDOWS)?),
            "position_tolerance" => {
                let metres = |text| number(text).filter(|&metres| metres > 0.0);
                self.position_tolerance = value.single(path, "a number of metres above 0", metres)?;
            }
            "start_charging" => self.start_charging = switch(value, path)?,
            "init_position" => self.init_position = switch(value, path)?,
            _ => {}
        }
        Ok(())
    }

    /// The keys that a file must have to mean this.
    pub fn stated_keys(&self) -> impl Iterator<Item = (&'static str, Value)> {
        let defaults = Self::new(self.version, &self.manufacturer).values();
        let keys = KEYS.into_iter().zip(self.values()).zip(defaults);
        keys.filter(|((key, own), default)| own != default || ["version", "manufacturer"].contains(key))
            .map(|(stated, _)| stated)
    }

    /// In the order of the keys.
    fn values(&self) -> [Value; KEYS.len()] {
        let instant_actions_key = INSTANT_ACTIONS_KEYS.iter().find(|(_, key)| *key == self.instant_actions_key);
        let omitted = OPTIONAL_FIELDS.iter().filter(|(_, field)| self.omit.contains(field));
        [
            json!(self.full_version),
            json!(self.manufacturer),
            json!(self.topic_prefix),
            json!(self.map_id),
            json!(self.pick),
            json!(self.drop),
            json!(instant_actions_key.map(|(word, _)| word)),
            omitted.map(|&(word, _)| word).collect(),
            json!(self.horizon),
            json!(self.window),
            json!(self.position_tolerance),
            json!(self.start_charging),
            json!(self.init_position),
        ]
    }
}

/// Also in full, with the patch number 0 if it has none.
fn version(text: &str) -> Option<(Version, Arc<str>)> {
    let full = if text.matches('.').count() == 1 { format!("{text}.0") } else { text.into() };
    let (release, patch) = full.rsplit_once('.')?;
    patch.parse::<u32>().ok().filter(|number| number.to_string() == patch)?;
    let version = Version::ALL.into_iter().find(|version| version.name().strip_suffix(".0") == Some(release))?;
    Some((version, full.into()))
}

fn name(value: &Written, key: &str, check: fn(&str) -> std::result::Result<(), String>) -> Result<Arc<str>> {
    let text = value.single(key, "text", Some)?;
    check(text).map(|()| text.into()).map_err(|cause| value.error(format!("`{key}`: {cause}")))
}

fn choice<T: Copy>(value: &Written, key: &str, choices: &[(&str, T)]) -> Result<T> {
    let words: Vec<_> = choices.iter().map(|&(word, _)| word).collect();
    let chosen = |text| choices.iter().find(|(word, _)| *word == text).map(|&(_, choice)| choice);
    value.single(key, &format!("one of {}", words.join(", ")), chosen)
}

fn switch(value: &Written, key: &str) -> Result<bool> {
    value.single(key, "true or false", |text| text.to_lowercase().parse().ok())
}

fn number(text: &str) -> Option<f64> {
    plain_digits(text).parse().ok().filter(|number: &f64| number.is_finite())
}

fn count(value: &Written, key: &str, range: RangeInclusive<usize>) -> Result<usize> {
    let whole = |text| number(text).filter(|&number| number >= 0.0 && number.fract() == 0.0);
    let within = |text| whole(text).map(|number| number as usize).filter(|number| range.contains(number));
    value.single(key, &format!("a whole number from {} to {}", range.start(), range.end()), within)
}

fn parameters(value: &Written, key: &str) -> Result<ActionParameters> {
    let Value::Object(members) = value.table(key).and_then(|_| value.to_json(key))? else {
        return Err(value.expected(key, "a set of keys"));
    };
    let parameters = members.into_iter().collect();
    check_parameters(&parameters).map_err(|cause| value.error(format!("`{key}`: {cause}")))?;
    Ok(parameters)
}
