//! An item with the types of its values, for what is passed on to vehicles as it is.

use serde_json::Value;

use super::{Form, Item, Kind};
use crate::layout::formats::written::{Content, Written};

impl Item<'_> {
    pub fn written(self) -> Written {
        let content = match (self.kind(), self.verbatim()) {
            (Kind::List, _) => Content::List(self.children().map(Item::written).collect()),
            (Kind::Map, _) => Content::Table(self.children().map(|item| (item.key().into(), item.written())).collect()),
            (Kind::Null, _) => Content::Single(String::new(), Value::Null),
            (Kind::Text, (text, Form::Quoted)) => Content::Single(text.into(), text.into()),
            (Kind::Text, (text, Form::Fraction)) if !text.contains(['.', 'e']) => bare(format!("{text}.0")),
            (Kind::Text, (text, _)) => bare(text.into()),
        };
        Written { line: self.line(), content }
    }
}

fn bare(text: String) -> Content {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(&text);
    let is_digit = |letter: char| letter.is_ascii_digit();
    // As in a part number, whose zeros a number would lose.
    let is_padded = unsigned.strip_prefix('0').is_some_and(|rest| rest.starts_with(is_digit));
    let meaning = match unsigned.to_lowercase().as_str() {
        ".inf" | ".nan" => Value::Null,
        word @ ("true" | "false") if unsigned == text => Value::Bool(word == "true"),
        _ if is_padded || !unsigned.contains(is_digit) => text.as_str().into(),
        // Null if it is too long to be exact.
        _ if unsigned.chars().all(is_digit) => {
            text.parse::<i64>().map(Value::from).or(text.parse::<u64>().map(Value::from)).unwrap_or_default()
        }
        _ => text.parse::<f64>().map_or(text.as_str().into(), Value::from),
    };
    Content::Single(text, meaning)
}
