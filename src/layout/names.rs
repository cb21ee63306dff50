//! Looking things up by name, however an editor or a keyboard has spelt it.

use std::borrow::Cow;
use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use unicode_normalization::UnicodeNormalization;

/// Several times the longest name, and short enough that no request is slow to normalise.
const LONGEST_SPELLING: usize = 4_096;
const ZERO_WIDTH_SPACES: [char; 3] = ['\u{200b}', '\u{2060}', '\u{feff}'];

/// The form that all spellings of a name share: Unicode's NFKC, with ordinary spaces.
pub fn plain_spelling(name: &str) -> Cow<'_, str> {
    if name.is_ascii() || name.len() > LONGEST_SPELLING {
        return name.into();
    }
    let visible = name.chars().filter(|letter| !ZERO_WIDTH_SPACES.contains(letter));
    visible.nfkc().map(|letter| if letter.is_whitespace() { ' ' } else { letter }).collect()
}

/// One of each set of names that differ in their spelling alone.
pub fn look_alikes<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let mut spellings: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for name in names {
        spellings.entry(plain_spelling(name)).or_default().insert(name);
    }
    spellings.values().filter(|names| names.len() > 1).filter_map(|names| names.first().copied()).collect()
}

#[derive(Debug, Clone)]
pub struct Names<T> {
    exact: HashMap<Arc<str>, T>,
    /// The names that are not plain, by their plain spelling. `None` where that could mean several things.
    respelt: HashMap<String, Option<T>>,
}

impl<T> Default for Names<T> {
    fn default() -> Self {
        Self { exact: HashMap::new(), respelt: HashMap::new() }
    }
}

impl<T: Copy + PartialEq> Names<T> {
    /// Returns what the name stands for, which is not `thing` if this very spelling was taken.
    pub fn add(&mut self, name: Arc<str>, thing: T) -> T {
        let slot = match self.exact.entry(name) {
            Entry::Occupied(taken) => return *taken.get(),
            Entry::Vacant(slot) => slot,
        };
        let plain = plain_spelling(slot.key());
        if *plain != **slot.key() {
            let meaning = self.respelt.entry(plain.into_owned()).or_insert(Some(thing));
            if *meaning != Some(thing) {
                *meaning = None;
            }
        }
        *slot.insert(thing)
    }

    pub fn find_exact(&self, name: &str) -> Option<T> {
        self.exact.get(name).copied()
    }

    /// What has exactly this name, or else the one thing that has it in another spelling.
    pub fn find(&self, name: &str) -> Option<T> {
        self.find_exact(name).or_else(|| self.only_meaning(&plain_spelling(name)))
    }

    fn only_meaning(&self, plain: &str) -> Option<T> {
        match (self.find_exact(plain), self.respelt.get(plain)) {
            (thing, None) => thing,
            (None, Some(&other)) => other,
            (thing, Some(&other)) => thing.filter(|_| thing == other),
        }
    }

    /// The plain spellings that stand for several things, in order.
    pub fn ambiguous(&self) -> BTreeSet<&str> {
        self.respelt.keys().map(String::as_str).filter(|plain| self.only_meaning(plain).is_none()).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SPELLINGS: [&str; 5] =
        ["Büro 1", "Bu\u{308}ro 1", "Büro\u{a0}1", "Bu\u{308}ro\u{202f}1\u{200b}", "Büro\u{3000}\u{ff11}"];

    #[test]
    fn every_spelling_finds_every_other() {
        for defined in SPELLINGS {
            let mut names = Names::default();
            names.add(defined.into(), 7);
            assert_eq!(SPELLINGS.map(|name| names.find(name)), [Some(7); 5], "{defined:?}");
            assert_eq!(["Buro 1", "büro 1", "Büro1"].map(|name| names.find(name)), [None; 3]);
        }
    }

    #[test]
    fn the_exact_name_wins_and_nothing_is_guessed() {
        for [first, second, third] in [[0, 1, 2], [1, 0, 2], [1, 2, 0]].map(|order| order.map(|at| SPELLINGS[at])) {
            let mut names = Names::default();
            assert_eq!([names.add(first.into(), 1), names.add(second.into(), 2)], [1, 2]);
            assert_eq!([first, second, third].map(|name| names.find(name)), [Some(1), Some(2), None]);
            assert_eq!(names.ambiguous(), BTreeSet::from(["Büro 1"]));
        }
    }
}
