//! Readers of layout files, one per format, and what they share.

#[cfg(test)]
mod building_tests;
mod devices;
mod document;
#[cfg(test)]
mod fleet_tests;
mod grid;
mod kiva;
pub mod league;
mod lif;
mod model_building;
mod moving_ai;
mod nav2;
mod opentcs;
mod opentcs_vehicles;
mod rmf;
#[cfg(test)]
mod rule_tests;
#[cfg(test)]
mod safety_tests;
mod site;
mod site_building;
mod site_writer;
pub mod table;
#[cfg(test)]
mod tests;
pub mod text;
pub mod written;

use document::{Document, json, xml, yaml};
pub use site_writer::write_site;

use super::SiteModel;

/// What is wrong with a file, and where. The caller adds the file's name.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct ParseError {
    /// Counted from 1.
    pub line: usize,
    pub cause: String,
}

impl ParseError {
    pub fn at(line: usize, cause: impl Into<String>) -> Self {
        Self { line, cause: cause.into() }
    }
}

/// Gives the content of a file that another names, by the path that it has there.
pub type ReadBeside<'a> = &'a dyn Fn(&str) -> Result<Vec<u8>, String>;

/// For a file that names no other.
pub fn parse_model(bytes: &[u8]) -> Result<SiteModel, ParseError> {
    parse_model_beside(bytes, &|path| Err(format!("there is no file {}", text::quoted(path))))
}

/// Recognises the format from the content.
pub fn parse_model_beside(bytes: &[u8], beside: ReadBeside) -> Result<SiteModel, ParseError> {
    const YAML_KEYS: [&str; 4] = ["haven_site", "nodes", "lanes", "levels"];
    let text = text::decode(bytes)?;
    let (line, first) = text::filled_lines(&text).next().ok_or_else(|| ParseError::at(1, "the file is empty"))?;
    let has_yaml_key =
        |line: &str| line.split_once(':').is_some_and(|(key, _)| YAML_KEYS.contains(&key.trim_matches([' ', '"'])));
    let model = match first.chars().next() {
        Some('<') => interpret(&xml::parse(&text)?, beside),
        Some('{' | '[') => interpret(&json::parse(&text)?, beside),
        Some('/') if json::follows_comments(&text) => Err(json::comment_error(line)),
        Some('0'..='9') => kiva::parse(&text),
        _ if moving_ai::begins_with(first) => moving_ai::parse(&text),
        _ if text.lines().any(has_yaml_key) => interpret(&yaml::parse(&text)?, beside),
        // Not before YAML, which allows both a `#` comment and JSON's brackets.
        _ if json::follows_comments(&text) => Err(json::comment_error(line)),
        _ => Err(unrecognised(line)),
    }?;
    if model.builder.positions().is_empty() { Err(ParseError::at(line, "the layout has no nodes")) } else { Ok(model) }
}

fn interpret(document: &Document, beside: ReadBeside) -> Result<SiteModel, ParseError> {
    let root = document.root()?;
    let has = |key| root.get(key).is_some();
    let mut model = if root.key() == "model" {
        opentcs::read(root)
    } else if has("layouts") {
        lif::read(root)
    } else if has("levels") {
        rmf::read(root)
    } else if has("haven_site") || has("nodes") || has("lanes") {
        site::read(root)
    } else if has("features") {
        nav2::read(root)
    } else if has("mapFile") {
        league::read(root, beside)
    } else {
        Err(unrecognised(1))
    }?;
    model.warn("also not honoured", document.unread_keys());
    Ok(model)
}

fn unrecognised(line: usize) -> ParseError {
    let formats = "a site file, VDMA LIF, an openTCS plant model, an Open-RMF navigation graph, a Nav2 route graph, a \
                   Moving AI grid, a League of Robot Runners problem or a Kiva grid";
    ParseError::at(line, format!("this is none of the layout formats: {formats}"))
}
