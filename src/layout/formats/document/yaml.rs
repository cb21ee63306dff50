//! YAML into a document.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser, ScalarStyle};

use super::{Document, Form, Kind, too_deep};
use crate::layout::formats::ParseError;

/// Values that aliases may repeat, since a few lines of them can stand for billions.
const MAX_REPEATED: usize = 2_000_000;

pub fn parse(text: &str) -> Result<Document, ParseError> {
    let mut document = Document::default();
    let mut anchors = HashMap::new();
    let mut repeated = 0;
    let mut has_key = false;
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| match error.info() {
            "recursion limit exceeded" => too_deep(error.marker().line()),
            cause => invalid(text, error.marker().line(), cause),
        })?;
        let line = span.start.line();
        let index = document.entries.len();
        let wants_key = !has_key && document.open.last().is_some_and(|&open| document.entries[open].kind == Kind::Map);
        has_key = false;
        let is_bare = matches!(event, Event::Scalar(_, ScalarStyle::Plain, _, None));
        let (kind, text, anchor) = match event {
            Event::Scalar(key, ..) if wants_key => {
                document.set_key(&key);
                has_key = true;
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                document.close();
                continue;
            }
            Event::DocumentStart(_) if index > 0 => {
                return Err(ParseError::at(line, "a second YAML document begins here"));
            }
            _ if wants_key => return Err(ParseError::at(line, "a key must be plain text")),
            Event::Alias(anchor) => {
                let start = anchors.get(&anchor).copied().filter(|start| !document.open.contains(start));
                let start =
                    start.ok_or_else(|| ParseError::at(line, "this alias refers to nothing that is complete"))?;
                repeated += repeat(&mut document, start);
                if repeated > MAX_REPEATED {
                    return Err(ParseError::at(
                        line,
                        format!("aliases repeat more than the limit of {MAX_REPEATED} values"),
                    ));
                }
                continue;
            }
            Event::Scalar(text, ScalarStyle::Plain, anchor, _) if matches!(&*text, "" | "~" | "null") => {
                (Kind::Null, "".into(), anchor)
            }
            Event::Scalar(text, _, anchor, _) => (Kind::Text, text, anchor),
            Event::SequenceStart(anchor, _) => (Kind::List, "".into(), anchor),
            Event::MappingStart(anchor, _) => (Kind::Map, "".into(), anchor),
            _ => continue,
        };
        document.push(kind, &text, line)?;
        if is_bare {
            document.set_form(Form::Bare);
        }
        if anchor != 0 {
            anchors.insert(anchor, index);
        }
    }
    Ok(document)
}

/// Text copied from a web page has no-break spaces, which the parser trips over only a line or so later.
fn invalid(text: &str, line: usize, cause: &str) -> ParseError {
    let is_suspect = |line: &str| line.contains(":\u{a0}") || line.trim_start_matches([' ', '-']).starts_with('\u{a0}');
    let advice = match text.lines().take(line).position(is_suspect) {
        Some(index) => format!("; line {} has a no-break space where YAML needs an ordinary one", index + 1),
        None => String::new(),
    };
    ParseError::at(line, format!("this is not valid YAML: {cause}{advice}"))
}

/// Copies the value at `start` to the end, and returns its size. A long text counts as many values.
fn repeat(document: &mut Document, start: usize) -> usize {
    const BYTES_PER_VALUE: usize = 64;
    let copy = document.entries.len();
    document.entries.extend_from_within(start..start + document.entries[start].size as usize);
    document.entries[copy].key = std::mem::take(&mut document.key);
    document.entries[copy..].iter().map(|entry| 1 + (entry.key.len() + entry.text.len()) / BYTES_PER_VALUE).sum()
}
