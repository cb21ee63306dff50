//! JSON, YAML and XML as one kind of tree, which knows each value's line and whether it has been read.
//!
//! The tree is one flat array, so that nothing recurses and its memory is linear in the file's size.

mod item;
pub mod json;
mod typed;
pub mod xml;
pub mod yaml;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::ops::Range;

pub use item::Item;

use super::ParseError;

/// Real files nest about ten deep.
pub const MAX_DEPTH: usize = 64;
/// The site file of a million-node grid has 12 million.
pub const MAX_VALUES: usize = 20_000_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Null,
    /// Numbers and truth values too: files quote them or not as they please.
    Text,
    List,
    /// Also an XML element, with its attributes and child elements.
    Map,
}

/// How a text was written, for the few values whose type matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Form {
    Quoted,
    Bare,
    /// A number of JSON with a point or an exponent. Its text has lost any `.0`.
    Fraction,
}

#[derive(Debug, Clone)]
struct Entry {
    key: Range<u32>,
    /// With any spaces around it.
    text: Range<u32>,
    line: u32,
    /// Itself and all below it, which follow it.
    size: u32,
    kind: Kind,
    form: Form,
    read: Cell<bool>,
}

#[derive(Debug, Default)]
pub struct Document {
    entries: Vec<Entry>,
    /// All keys and texts.
    strings: String,
    /// While parsing: the lists and maps that have not ended, and the key of the next value.
    open: Vec<usize>,
    key: Range<u32>,
}

impl Document {
    pub fn root(&self) -> Result<Item<'_>, ParseError> {
        let root = (!self.entries.is_empty()).then_some(Item::new(self, 0));
        root.ok_or_else(|| ParseError::at(1, "the file is empty"))
    }

    /// The keys that hold something and that nobody has asked for.
    pub fn unread_keys(&self) -> BTreeSet<&str> {
        let mut keys = BTreeSet::new();
        let mut index = 1;
        while let Some(entry) = self.entries.get(index) {
            let is_unread = !entry.key.is_empty() && !entry.read.get();
            // Without a plain space after the colon, YAML takes `mutex:A` for a key that has no value.
            if is_unread && (!Item::new(self, index).is_blank() || self.string(&entry.key).contains(':')) {
                keys.insert(self.string(&entry.key));
            }
            index += if is_unread { entry.size as usize } else { 1 };
        }
        keys
    }

    fn string(&self, range: &Range<u32>) -> &str {
        &self.strings[range.start as usize..range.end as usize]
    }

    fn keep(&mut self, text: &str) -> Range<u32> {
        let start = self.strings.len() as u32;
        self.strings.push_str(text);
        start..self.strings.len() as u32
    }

    fn set_key(&mut self, key: &str) {
        self.key = self.keep(key.trim());
    }

    /// A list or map takes the values that follow, until [`Self::close`].
    fn push(&mut self, kind: Kind, text: &str, line: usize) -> Result<(), ParseError> {
        if self.entries.len() >= MAX_VALUES {
            return Err(ParseError::at(line, format!("the file holds more than the limit of {MAX_VALUES} values")));
        }
        if matches!(kind, Kind::List | Kind::Map) {
            if self.open.len() >= MAX_DEPTH {
                return Err(too_deep(line));
            }
            self.open.push(self.entries.len());
        }
        let key = std::mem::take(&mut self.key);
        let text = self.keep(text);
        let form = Form::Quoted;
        self.entries.push(Entry { key, text, line: line as u32, size: 1, kind, form, read: Cell::new(false) });
        Ok(())
    }

    /// For the value that was pushed last.
    fn set_form(&mut self, form: Form) {
        if let Some(entry) = self.entries.last_mut() {
            entry.form = form;
        }
    }

    fn close(&mut self) {
        if let Some(start) = self.open.pop() {
            self.entries[start].size = (self.entries.len() - start) as u32;
        }
    }
}

fn too_deep(line: usize) -> ParseError {
    ParseError::at(line, format!("the file nests deeper than the limit of {MAX_DEPTH} levels"))
}
