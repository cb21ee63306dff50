//! A value as a settings file or a site file has it, so that one reader serves both.

use serde_json::Value;

use super::ParseError;
use super::text::quoted;

#[derive(Debug, Clone)]
pub struct Written {
    pub line: usize,
    pub content: Content,
}

#[derive(Debug, Clone)]
pub enum Content {
    /// Its spelling, and its meaning. That is null for what JSON cannot hold, such as a date or an infinity.
    Single(String, Value),
    List(Vec<Written>),
    Table(Vec<(String, Written)>),
}

type Result<T> = std::result::Result<T, ParseError>;

impl Written {
    pub fn error(&self, cause: impl Into<String>) -> ParseError {
        ParseError::at(self.line, cause)
    }

    pub fn expected(&self, key: &str, what: &str) -> ParseError {
        let found = match &self.content {
            Content::Single(spelling, _) if spelling.is_empty() => "empty".into(),
            Content::Single(spelling, _) => quoted(spelling),
            Content::List(_) => "a list".into(),
            Content::Table(_) => "a set of keys".into(),
        };
        self.error(format!("`{key}` must be {what}, not {found}"))
    }

    /// What `read` makes of its spelling, whether that is quoted or not.
    pub fn single<'a, T>(&'a self, key: &str, what: &str, read: impl FnOnce(&'a str) -> Option<T>) -> Result<T> {
        match &self.content {
            Content::Single(spelling, _) => read(spelling),
            _ => None,
        }
        .ok_or_else(|| self.expected(key, what))
    }

    pub fn list(&self, key: &str) -> Result<&[Written]> {
        let Content::List(items) = &self.content else { return Err(self.expected(key, "a list")) };
        Ok(items)
    }

    /// No key comes twice in it.
    pub fn table(&self, key: &str) -> Result<&[(String, Written)]> {
        let Content::Table(entries) = &self.content else { return Err(self.expected(key, "a set of keys")) };
        let mut seen = std::collections::HashSet::new();
        match entries.iter().find(|(name, _)| !seen.insert(name)) {
            Some((name, value)) => Err(value.error(format!("the key {} comes twice in `{key}`", quoted(name)))),
            None => Ok(entries),
        }
    }

    pub fn to_json(&self, key: &str) -> Result<Value> {
        match &self.content {
            Content::Single(_, Value::Null) => {
                Err(self.expected(key, "text, a finite number, true, false, a list or a set of keys"))
            }
            Content::Single(_, meaning) => Ok(meaning.clone()),
            Content::List(items) => items.iter().map(|item| item.to_json(key)).collect(),
            Content::Table(_) => {
                let member = |(name, value): &(String, Written)| {
                    Ok((name.clone(), value.to_json(&format!("{key}.{}", name.escape_debug()))?))
                };
                self.table(key)?.iter().map(member).collect()
            }
        }
    }
}
