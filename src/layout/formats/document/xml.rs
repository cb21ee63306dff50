//! XML into a document: elements and attributes. Entities of the file's own are never expanded.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Document, Kind};
use crate::layout::formats::ParseError;

/// The check for a repeated attribute takes quadratic time.
const MAX_ATTRIBUTES: usize = 256;

pub fn parse(text: &str) -> Result<Document, ParseError> {
    let mut document = Document::default();
    let mut reader = Reader::from_str(text);
    let mut line = 1;
    let mut counted = 0;
    loop {
        let start = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..start].iter().filter(|&&byte| byte == b'\n').count();
        counted = start;
        match reader.read_event().map_err(|error| invalid(line, error))? {
            Event::Start(element) => open(&mut document, &element, line)?,
            Event::Empty(element) => {
                open(&mut document, &element, line)?;
                document.close();
            }
            Event::End(_) => document.close(),
            Event::Eof if document.open.is_empty() => return Ok(document),
            Event::Eof => return Err(invalid(line, "the file ends inside an element")),
            _ => {}
        }
    }
}

fn open(document: &mut Document, element: &BytesStart, line: usize) -> Result<(), ParseError> {
    if document.open.is_empty() && !document.entries.is_empty() {
        return Err(invalid(line, "a second root element begins here"));
    }
    document.set_key(element.local_name().as_ref());
    document.push(Kind::Map, "", line)?;
    for (count, attribute) in element.attributes().enumerate() {
        if count == MAX_ATTRIBUTES {
            return Err(ParseError::at(line, format!("an element has at most {MAX_ATTRIBUTES} attributes")));
        }
        let attribute = attribute.map_err(|error| invalid(line, error))?;
        let value = attribute.normalized_value(XmlVersion::Explicit1_0).map_err(|error| invalid(line, error))?;
        document.set_key(attribute.key.as_ref());
        document.push(Kind::Text, &value, line)?;
    }
    Ok(())
}

fn invalid(line: usize, cause: impl ToString) -> ParseError {
    const SHOWN: usize = 200;
    let cause: String = cause.to_string().chars().filter(|letter| !letter.is_control()).take(SHOWN).collect();
    ParseError::at(line, format!("this is not valid XML: {cause}"))
}
