//! Vehicle types as the settings and the site file give them. Both have the same keys, and refuse the same faults.

use std::sync::Arc;

use super::{DEFAULT_VEHICLE_NAME, MAX_VEHICLE_TYPES, Vda5050, VehicleId, VehicleType, Vehicles};
use crate::layout::formats::ParseError;
use crate::layout::formats::text::{check_name, plain_digits, quoted, unknown_key};
use crate::layout::formats::written::Written;

impl VehicleType {
    pub const KEYS: [&str; 8] =
        ["name", "speed", "loaded_speed", "acceleration", "turn_rate", "size", "handling_time", "vda5050"];

    /// A type that so far has only its name, to follow those that the same file has described.
    pub fn named(name: &str, earlier: &[VehicleType]) -> Result<Self, String> {
        check_name(name).map_err(|cause| format!("a vehicle type's `name`: {cause}"))?;
        if name == DEFAULT_VEHICLE_NAME {
            let remedy = "which the robot_… settings describe: choose another";
            return Err(format!("the `name` {} is kept for robots that name no type, {remedy}", quoted(name)));
        }
        if earlier.iter().any(|other| *other.name == *name) {
            return Err(format!("there is already a vehicle type with the `name` {}", quoted(name)));
        }
        if earlier.len() >= MAX_VEHICLE_TYPES {
            return Err(format!("`vehicle_types` has more than the limit of {MAX_VEHICLE_TYPES} entries"));
        }
        Ok(Self { name: name.into(), ..Self::default() })
    }

    /// Sets a measure, from its value as written.
    pub fn set(&mut self, key: &str, text: &str) -> Result<(), String> {
        let owner = format!("vehicle type {}", quoted(&self.name));
        let mut number = plain_digits(text).parse::<f64>().ok();
        let (field, expected) = match key {
            "speed" => (&mut self.speed, "a number of metres per second"),
            "loaded_speed" => (&mut self.loaded_speed, "a number of metres per second"),
            "acceleration" => (&mut self.acceleration, "a number of metres per second squared"),
            "turn_rate" => (&mut self.turn_rate, "a number of degrees per second"),
            "size" => (&mut self.size, "a number of metres"),
            "handling_time" => {
                number = number.or_else(|| Some(humantime::parse_duration(text).ok()?.as_secs_f64()));
                (&mut self.handling_time, "a number of seconds, or a time such as \"2s\",")
            }
            _ => return Err(format!("{owner}: {}", unknown_key("key", key, &Self::KEYS))),
        };
        let refusal = || format!("{owner}: `{key}` must be {expected} above 0, not {}", quoted(text));
        *field = Some(number.filter(|number| number.is_finite() && *number > 0.0).ok_or_else(refusal)?);
        Ok(())
    }

    pub fn set_vda5050(&mut self, table: &Written) -> Result<(), ParseError> {
        let with_owner =
            |ParseError { line, cause }| ParseError::at(line, format!("vehicle type {}: {cause}", quoted(&self.name)));
        self.vda5050 = Some(Vda5050::read(table).map_err(with_owner)?.into());
        Ok(())
    }

    /// The measures that it has, by key.
    pub fn measures(&self) -> impl Iterator<Item = (&'static str, f64)> {
        let values = [self.speed, self.loaded_speed, self.acceleration, self.turn_rate, self.size, self.handling_time];
        Self::KEYS.into_iter().skip(1).zip(values).filter_map(|(key, value)| Some((key, value?)))
    }
}

impl Vehicles {
    /// Fails with the names that there are.
    pub fn require(&self, name: &str) -> Result<VehicleId, String> {
        self.find(name).ok_or_else(|| {
            let known: Vec<_> = self.ids().map(|vehicle| &*self.get(vehicle).name).collect();
            format!("there is no vehicle type {}; the types are {}", quoted(name), known.join(", "))
        })
    }

    /// `None` for the default type, which files and records leave unsaid.
    pub fn stated_name(&self, vehicle: VehicleId) -> Option<&Arc<str>> {
        (vehicle != VehicleId::default()).then(|| &self.get(vehicle).name)
    }
}
