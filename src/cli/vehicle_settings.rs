//! What a settings file says of vehicle types. The library that merges settings forgets their lines, so these are read here.

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::layout::VehicleType;
use crate::layout::formats::ParseError;

#[derive(Debug, Default)]
pub struct VehicleSettings {
    pub types: Vec<VehicleType>,
    /// For each robot of `fleet`, the line of its `type`, if it has one.
    pub robot_type_lines: Vec<Option<usize>>,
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
            let type_line = |robot: &Spanned<DeValue>| Some(file.line_at(robot.get_ref().get("type")?.span().start));
            settings.robot_type_lines = robots.iter().map(type_line).collect();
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

    fn vehicle_type(&self, entry: &Spanned<DeValue>, earlier: &[VehicleType]) -> Result<VehicleType, ParseError> {
        let unnamed = || self.error(entry, "each of `vehicle_types` needs a `name`, in quotes");
        let table = entry.get_ref().as_table().ok_or_else(unnamed)?;
        let name = table.get("name").ok_or_else(unnamed)?;
        let mut vehicle = VehicleType::named(name.get_ref().as_str().ok_or_else(unnamed)?, earlier)
            .map_err(|cause| self.error(name, cause))?;
        for (key, value) in table.iter().filter(|(key, _)| key.get_ref() != "name") {
            let written = match value.get_ref() {
                DeValue::String(text) => text.to_string(),
                _ => self.text.get(value.span()).unwrap_or_default().replace('_', ""),
            };
            vehicle.set(key.get_ref(), &written).map_err(|cause| self.error(key, cause))?;
        }
        Ok(vehicle)
    }
}
