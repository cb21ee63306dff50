//! The four map classes of the SHARP paper, of which all but `well-formed` are redrawn from its text, and a building.

use super::formats::parse_model;
use super::{Layout, Scale};

const MAPS: [(&str, &str); 4] = [
    ("well-formed", include_str!("builtin/well-formed.map")),
    ("narrow-bi", include_str!("builtin/narrow-bi.map")),
    ("narrow-bi-dead", include_str!("builtin/narrow-bi-dead.map")),
    ("tree", include_str!("builtin/tree.map")),
];

const BUILDING: (&str, &str) = ("building", include_str!("../../examples/building.yaml"));

pub fn names() -> Vec<&'static str> {
    paper_names().into_iter().chain([BUILDING.0]).collect()
}

/// From the roomiest layout to the tightest.
pub fn paper_names() -> [&'static str; 4] {
    MAPS.map(|(name, _)| name)
}

pub fn text(name: &str) -> Option<&'static str> {
    MAPS.iter().chain([&BUILDING]).find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn layout(name: &str) -> Option<Layout> {
    parse_model(text(name)?.as_bytes()).ok()?.build(&Scale::default()).ok()
}
