//! JSON into a document.

use std::cell::Cell;
use std::{fmt, io};

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess};

use super::{Document, Form, Kind};
use crate::layout::formats::ParseError;

pub fn parse(text: &str) -> Result<Document, ParseError> {
    let mut document = Document::default();
    let line = Cell::new(1);
    let mut source =
        serde_json::Deserializer::from_reader(LineCounter { rest: text.as_bytes(), line: &line, ended: false });
    Value { document: &mut document, line: &line }.deserialize(&mut source).and_then(|()| source.end()).map_err(
        |error| {
            match text_at(text, &error) {
                rest if after_comment(rest).is_some() => return comment_error(error.line()),
                rest if rest.starts_with("NaN") || rest.starts_with("Infinity") => {
                    return ParseError::at(error.line(), "JSON has no NaN or Infinity: write a number, or null");
                }
                _ => {}
            }
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            let kind = if error.is_data() { "" } else { "this is not valid JSON: " };
            ParseError::at(error.line(), format!("{kind}{cause} (column {})", error.column()))
        },
    )?;
    Ok(document)
}

pub fn comment_error(line: usize) -> ParseError {
    ParseError::at(line, "a comment begins here, and JSON allows none: remove it")
}

/// The rest of the line from where the syntax is wrong. Empty for any other error, and inside an escape.
fn text_at<'a>(text: &'a str, error: &serde_json::Error) -> &'a str {
    let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    match line.split_at_checked(error.column().saturating_sub(1)) {
        Some((before, rest)) if error.is_syntax() && !before.ends_with('\\') => rest,
        _ => "",
    }
}

/// Whether it would be JSON, but for the comments at its start.
pub fn follows_comments(text: &str) -> bool {
    let rests = std::iter::successors(after_comment(text.trim_start()), |rest| after_comment(rest));
    rests.last().is_some_and(|rest| rest.starts_with(['{', '[']))
}

/// What follows the comment that `text` begins with, if it does.
fn after_comment(text: &str) -> Option<&str> {
    let (_, end) = [("//", "\n"), ("#", "\n"), ("/*", "*/")].into_iter().find(|(start, _)| text.starts_with(start))?;
    Some(text.split_once(end).map_or("", |(_, rest)| rest.trim_start()))
}

/// The parser tells no positions, but takes one byte at a time.
struct LineCounter<'a> {
    rest: &'a [u8],
    line: &'a Cell<usize>,
    /// The last byte ended a line. It still counts to that line: the parser looks one byte past a number.
    ended: bool,
}

impl io::Read for LineCounter<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (Some((&byte, rest)), Some(slot)) = (self.rest.split_first(), buffer.first_mut()) else { return Ok(0) };
        self.line.set(self.line.get() + usize::from(self.ended));
        *slot = byte;
        self.rest = rest;
        self.ended = byte == b'\n';
        Ok(1)
    }
}

struct Value<'a> {
    document: &'a mut Document,
    line: &'a Cell<usize>,
}

impl Value<'_> {
    fn push<E: de::Error>(&mut self, kind: Kind, text: &str) -> Result<(), E> {
        self.document.push(kind, text, self.line.get()).map_err(|error| E::custom(error.cause))
    }

    fn push_unquoted<E: de::Error>(mut self, text: &str, form: Form) -> Result<(), E> {
        self.push(Kind::Text, text).map(|()| self.document.set_form(form))
    }

    fn inner(&mut self) -> Value<'_> {
        Value { document: self.document, line: self.line }
    }
}

impl<'de> DeserializeSeed<'de> for Value<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, source: D) -> Result<(), D::Error> {
        source.deserialize_any(self)
    }
}

impl<'de> de::Visitor<'de> for Value<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("any value")
    }

    fn visit_unit<E: de::Error>(mut self) -> Result<(), E> {
        self.push(Kind::Null, "")
    }

    fn visit_str<E: de::Error>(mut self, text: &str) -> Result<(), E> {
        self.push(Kind::Text, text)
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.push_unquoted(&value.to_string(), Form::Bare)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.push_unquoted(&value.to_string(), Form::Bare)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.push_unquoted(&value.to_string(), Form::Bare)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        // This form is short for any value, and a spreadsheet's 3.0 names the same node as 3.
        self.push_unquoted(format!("{value:?}").trim_end_matches(".0"), Form::Fraction)
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<(), A::Error> {
        self.push(Kind::List, "")?;
        while list.next_element_seed(self.inner())?.is_some() {}
        self.document.close();
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<(), A::Error> {
        self.push(Kind::Map, "")?;
        while let Some(key) = map.next_key::<String>()? {
            self.document.set_key(&key);
            map.next_value_seed(self.inner())?;
        }
        self.document.close();
        Ok(())
    }
}
