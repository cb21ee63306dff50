//! The four map classes of the SHARP paper. All but `well-formed` are redrawn from its text.

use super::formats::parse_model;
use super::{Layout, Scale};

const MAPS: [(&str, &str); 4] = [
    ("well-formed", include_str!("builtin/well-formed.map")),
    ("narrow-bi", include_str!("builtin/narrow-bi.map")),
    ("narrow-bi-dead", include_str!("builtin/narrow-bi-dead.map")),
    ("tree", include_str!("builtin/tree.map")),
];

/// From the roomiest layout to the tightest.
pub fn names() -> [&'static str; 4] {
    MAPS.map(|(name, _)| name)
}

pub fn text(name: &str) -> Option<&'static str> {
    MAPS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

pub fn layout(name: &str) -> Option<Layout> {
    parse_model(text(name)?.as_bytes()).ok()?.build(&Scale::default()).ok()
}
