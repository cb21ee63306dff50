//! What a settings file says of vehicle types. The library that merges settings forgets their lines, so these are read here.

use serde_json::Value;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::layout::VehicleType;
use crate::layout::formats::ParseError;
use crate::layout::formats::written::{Content, Written};

#[derive(Debug, Default)]
pub struct VehicleSettings {
    pub types: Vec<VehicleType>,
    /// For each robot of `fleet`.
    pub robot_lines: Vec<RobotLines>,
}

/// Where a robot's keys are. That of its `id` stands in for one that it lacks.
#[derive(Debug)]
pub struct RobotLines {
    pub vehicle_type: usize,
    pub serial: usize,
}

impl VehicleSettings {
    pub fn read(text: &str) -> Result<Self, ParseError> {
        let file = File::new(text);
        let root = DeTable::parse(text)
            .map_err(|error| ParseError::at(file.line_at(error.span().unwrap_or_default().start), error.message()))?;
        let mut settings = Self::default();
        if let Some(list) = root.get_ref().get("vehicle_types") {
            let not_a_list =
                || file.error(list, "`vehicle_types` must be a list: begin each type with [[vehicle_types]]");
            for entry in list.get_ref().as_array().ok_or_else(not_a_list)?.iter() {
                settings.types.push(file.vehicle_type(entry, &settings.types)?);
            }
        }
        if let Some(robots) = root.get_ref().get("fleet").and_then(|list| list.get_ref().as_array()) {
            settings.robot_lines = robots.iter().map(|robot| file.robot_lines(robot)).collect();
        }
        Ok(settings)
    }
}

struct File<'a> {
    text: &'a str,
    line_ends: Vec<usize>,
}

impl<'a> File<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, line_ends: text.match_indices('\n').map(|(offset, _)| offset).collect() }
    }

    fn line_at(&self, offset: usize) -> usize {
        self.line_ends.partition_point(|&end| end < offset) + 1
    }

    fn error<T>(&self, at: &Spanned<T>, cause: impl Into<String>) -> ParseError {
        ParseError::at(self.line_at(at.span().start), cause)
    }

    fn robot_lines(&self, robot: &Spanned<DeValue>) -> RobotLines {
        let keys = robot.get_ref();
        let line = |key: &str| self.line_at(keys.get(key).or(keys.get("id")).unwrap_or(robot).span().start);
        RobotLines { vehicle_type: line("type"), serial: line("serial") }
    }

    fn written(&self, value: &Spanned<DeValue>) -> Written {
        let spelt =
            |meaning| Content::Single(self.text.get(value.span()).unwrap_or_default().replace('_', ""), meaning);
        let content = match value.get_ref() {
            DeValue::String(text) => Content::Single(text.to_string(), text.as_ref().into()),
            DeValue::Integer(whole) => spelt(i64::from_str_radix(whole.as_str(), whole.radix()).ok().into()),
            DeValue::Float(number) => spelt(number.as_str().parse::<f64>().ok().into()),
            DeValue::Boolean(flag) => spelt(Value::Bool(*flag)),
            DeValue::Datetime(_) => spelt(Value::Null),
            DeValue::Array(items) => Content::List(items.iter().map(|item| self.written(item)).collect()),
            DeValue::Table(table) => Content::Table(
                table.iter().map(|(key, value)| (key.get_ref().to_string(), self.written(value))).collect(),
            ),
        };
        Written { line: self.line_at(value.span().start), content }
    }

    fn vehicle_type(&self, entry: &Spanned<DeValue>, earlier: &[VehicleType]) -> Result<VehicleType, ParseError> {
        let unnamed = || self.error(entry, "each of `vehicle_types` needs a `name`, in quotes");
        let table = entry.get_ref().as_table().ok_or_else(unnamed)?;
        let name = table.get("name").ok_or_else(unnamed)?;
        let mut vehicle = VehicleType::named(name.get_ref().as_str().ok_or_else(unnamed)?, earlier)
            .map_err(|cause| self.error(name, cause))?;
        for (key, value) in table.iter().filter(|(key, _)| key.get_ref() != "name") {
            if key.get_ref() == "vda5050" {
                vehicle.set_vda5050(&self.written(value))?;
                continue;
            }
            let written = match value.get_ref() {
                DeValue::String(text) => text.to_string(),
                _ => self.text.get(value.span()).unwrap_or_default().replace('_', ""),
            };
            vehicle.set(key.get_ref(), &written).map_err(|cause| self.error(key, cause))?;
        }
        Ok(vehicle)
    }
}
