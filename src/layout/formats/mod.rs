//! Readers of layout files, one per format, and what they share.

mod devices;
mod document;
mod grid;
mod kiva;
mod lif;
mod model_building;
mod moving_ai;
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

/// Recognises the format from the content.
pub fn parse_model(bytes: &[u8]) -> Result<SiteModel, ParseError> {
    const YAML_KEYS: [&str; 4] = ["haven_site", "nodes", "lanes", "levels"];
    let text = text::decode(bytes)?;
    let (line, first) = text::filled_lines(&text).next().ok_or_else(|| ParseError::at(1, "the file is empty"))?;
    let has_yaml_key =
        |line: &str| line.split_once(':').is_some_and(|(key, _)| YAML_KEYS.contains(&key.trim_matches([' ', '"'])));
    let model = match first.chars().next() {
        Some('<') => interpret(&xml::parse(&text)?),
        Some('{' | '[') => interpret(&json::parse(&text)?),
        Some('/') if json::follows_comments(&text) => Err(json::comment_error(line)),
        Some('0'..='9') => kiva::parse(&text),
        _ if moving_ai::begins_with(first) => moving_ai::parse(&text),
        _ if text.lines().any(has_yaml_key) => interpret(&yaml::parse(&text)?),
        // Not before YAML, which allows both a `#` comment and JSON's brackets.
        _ if json::follows_comments(&text) => Err(json::comment_error(line)),
        _ => Err(unrecognised(line)),
    }?;
    if model.builder.positions().is_empty() { Err(ParseError::at(line, "the layout has no nodes")) } else { Ok(model) }
}

fn interpret(document: &Document) -> Result<SiteModel, ParseError> {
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
    } else if let Some(map) = root.text_at("mapFile") {
        Err(root.error(format!("this is a League of Robot Runners instance: give its map, {}", text::quoted(map))))
    } else {
        Err(unrecognised(1))
    }?;
    model.warn("also not honoured", document.unread_keys());
    Ok(model)
}

fn unrecognised(line: usize) -> ParseError {
    let formats =
        "a site file, VDMA LIF, an openTCS plant model, an Open-RMF navigation graph, a Moving AI grid or a Kiva grid";
    ParseError::at(line, format!("this is none of the layout formats: {formats}"))
}
