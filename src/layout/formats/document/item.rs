//! Reading values out of a document, with errors that name the key and the line.

use std::sync::Arc;

use super::{Document, Entry, Form, Kind};
use crate::layout::formats::ParseError;
use crate::layout::formats::text::{check_name, plain_digits, quoted, unknown_key};

/// Beyond any coordinate in millimetres, and small enough that products stay exact enough.
const LARGEST_NUMBER: f64 = 1e12;

#[derive(Debug, Clone, Copy)]
pub struct Item<'a> {
    document: &'a Document,
    index: usize,
    /// Its own, or that of the list that it is in.
    key: &'a str,
}

type Result<T> = std::result::Result<T, ParseError>;

impl<'a> Item<'a> {
    pub(super) fn new(document: &'a Document, index: usize) -> Self {
        Self { document, index, key: document.string(&document.entries[index].key) }
    }

    fn entry(self) -> &'a Entry {
        &self.document.entries[self.index]
    }

    /// Its text with any spaces around it, and how that was written.
    pub(super) fn verbatim(self) -> (&'a str, Form) {
        (self.document.string(&self.entry().text), self.entry().form)
    }

    fn trimmed(self) -> &'a str {
        self.verbatim().0.trim()
    }

    fn marked_as_read(self) -> Self {
        self.entry().read.set(true);
        self
    }

    pub fn key(self) -> &'a str {
        self.key
    }

    pub fn kind(self) -> Kind {
        self.entry().kind
    }

    pub fn line(self) -> usize {
        self.entry().line as usize
    }

    pub fn error(self, cause: impl Into<String>) -> ParseError {
        ParseError::at(self.line(), cause)
    }

    fn expected(self, what: &str) -> ParseError {
        let found = match self.kind() {
            Kind::Null => "empty".into(),
            Kind::Text => quoted(self.trimmed()),
            Kind::List => "a list".into(),
            Kind::Map => "a set of keys".into(),
        };
        self.error(format!("{} must be {what}, not {found}", quoted(self.key)))
    }

    /// Whether it says nothing. Files exported from Python write "None" for that.
    pub fn is_blank(self) -> bool {
        self.entry().size == 1 && matches!(self.trimmed(), "" | "None" | "NaN")
    }

    fn peek_children(self) -> impl Iterator<Item = Item<'a>> {
        let document = self.document;
        let end = self.index + self.entry().size as usize;
        let inside = move |index: usize| (index < end).then_some(index);
        let indices =
            std::iter::successors(inside(self.index + 1), move |&at| inside(at + document.entries[at].size as usize));
        let in_list = self.kind() == Kind::List;
        indices.map(move |index| if in_list { Item { index, ..self } } else { Item::new(document, index) })
    }

    /// The values of a list or a map.
    pub fn children(self) -> impl Iterator<Item = Item<'a>> {
        self.peek_children().map(Item::marked_as_read)
    }

    fn named(self, key: &str) -> impl Iterator<Item = Item<'a>> {
        self.peek_children()
            .filter(move |child| self.kind() == Kind::Map && child.key.eq_ignore_ascii_case(key))
            .map(Item::marked_as_read)
    }

    /// `None` if the key is missing or has no value.
    pub fn get(self, key: &str) -> Option<Item<'a>> {
        self.named(key)
            .find(|item| item.kind() != Kind::Null && !(item.kind() == Kind::Text && item.trimmed().is_empty()))
    }

    /// For a key that is not to be taken for missing if it has no value.
    pub fn get_even_if_empty(self, key: &str) -> Option<Item<'a>> {
        self.named(key).next()
    }

    pub fn require(self, key: &str) -> Result<Item<'a>> {
        match self.kind() {
            Kind::Map if self.key.is_empty() => self.get(key).ok_or_else(|| self.error(format!("`{key}` is missing"))),
            Kind::Map => self.get(key).ok_or_else(|| self.error(format!("`{key}` is missing in {}", quoted(self.key)))),
            _ => Err(self.expected(&format!("a set of keys with `{key}`"))),
        }
    }

    /// The entries of the list under `key`. A single value counts as a list of one, and so do repeated XML elements.
    pub fn all(self, key: &str) -> impl Iterator<Item = Item<'a>> {
        self.named(key).filter(|item| !item.is_blank()).flat_map(|item| {
            let is_list = item.kind() == Kind::List;
            item.children().take_while(move |_| is_list).chain((!is_list).then_some(item))
        })
    }

    /// Counts as read what has no bearing on how robots drive.
    pub fn ignore_keys(self, keys: &[&str]) {
        for item in keys.iter().flat_map(|key| self.named(key)) {
            let below = &self.document.entries[item.index..][..item.entry().size as usize];
            for entry in below {
                entry.read.set(true);
            }
        }
    }

    /// Refuses a key that is not among `known`, or that comes twice.
    pub fn allow_only_keys(self, known: &[&str]) -> Result<Self> {
        let mut seen = 0u64;
        for child in self.peek_children().filter(|_| self.kind() == Kind::Map) {
            let place = known.iter().position(|key| key.eq_ignore_ascii_case(child.key));
            let bit = 1 << place.ok_or_else(|| child.error(unknown_key("key", child.key, known)))?;
            if seen & bit != 0 {
                return Err(child.error(format!("the key {} comes twice", quoted(child.key))));
            }
            seen |= bit;
        }
        Ok(self)
    }

    pub fn text(self) -> Result<&'a str> {
        let text = self.trimmed();
        (self.kind() == Kind::Text).then_some(text).ok_or_else(|| self.expected("text"))
    }

    pub fn text_at(self, key: &str) -> Option<&'a str> {
        self.get(key)?.text().ok()
    }

    /// An id, or another name that can go into requests.
    pub fn name(self) -> Result<&'a str> {
        let text = self.text()?;
        check_name(text).map(|()| text).map_err(|cause| self.error(format!("{}: {cause}", quoted(self.key))))
    }

    pub fn names(self, key: &str) -> Result<Vec<Arc<str>>> {
        self.all(key).map(|item| item.name().map(Arc::from)).collect()
    }

    pub fn number(self) -> Result<f64> {
        let number = self.text().ok().and_then(|text| plain_digits(text).parse::<f64>().ok());
        number
            .filter(|number| number.abs() <= LARGEST_NUMBER)
            .ok_or_else(|| self.expected("a number such as 12.5, at most 1e12"))
    }

    pub fn number_at(self, key: &str) -> Result<Option<f64>> {
        self.get(key).filter(|item| !item.is_blank()).map(Item::number).transpose()
    }

    /// A length or a speed, in units of which `per_unit` make one. Other programs write 0 for "not set".
    pub fn measure_at(self, key: &str, per_unit: f64) -> Result<Option<f64>> {
        match self.number_at(key)? {
            Some(..0.0) => Err(self.require(key)?.expected("0 or more")),
            number => Ok(number.filter(|&number| number > 0.0).map(|number| number / per_unit)),
        }
    }

    pub fn whole_number(self, highest: usize) -> Result<usize> {
        let number =
            self.number().ok().filter(|number| number.fract() == 0.0 && (0.0..=highest as f64).contains(number));
        number
            .map(|number| number as usize)
            .ok_or_else(|| self.expected(&format!("a whole number from 0 to {highest}")))
    }

    pub fn point(self, [x, y]: [&str; 2]) -> Result<[f64; 2]> {
        Ok([self.require(x)?.number()?, self.require(y)?.number()?])
    }

    pub fn pair(self) -> Result<[Item<'a>; 2]> {
        let two = self.children().take(3).collect::<Vec<_>>().try_into().ok();
        two.filter(|_| self.kind() == Kind::List).ok_or_else(|| self.expected("a list of two"))
    }

    /// False if the key is missing.
    pub fn flag(self, key: &str) -> Result<bool> {
        let Some(item) = self.get(key) else { return Ok(false) };
        match item.text()?.to_lowercase().as_str() {
            "true" | "yes" | "1" => Ok(true),
            "false" | "no" | "0" => Ok(false),
            _ => Err(item.expected("true or false")),
        }
    }
}
