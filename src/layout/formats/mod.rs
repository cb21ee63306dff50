//! Readers of layout files, one per format, and what they share.

pub mod kiva;
pub mod table;
pub mod text;

use super::Layout;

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

pub fn parse_layout(bytes: &[u8]) -> Result<Layout, ParseError> {
    kiva::parse_map(&text::decode(bytes)?)
}
