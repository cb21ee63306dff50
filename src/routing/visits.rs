//! A route's visits, kept so that what every robot needs on every tick takes constant time.

use std::ops::{Deref, DerefMut};

use super::Visit;

/// Reads as the slice of visits that are still ahead or underfoot. Stops may be taken off it from
/// the front, or all at once, but not added.
#[derive(Debug, Clone, Default)]
pub struct Visits {
    all: Vec<Visit>,
    passed: usize,
    /// Its place in `all`.
    last_stop: usize,
}

impl Visits {
    pub fn last_stop(&self) -> Option<usize> {
        self.last_stop.checked_sub(self.passed).filter(|&index| self.get(index).is_some_and(|visit| visit.stops > 0))
    }

    pub(super) fn pass_first(&mut self) -> Visit {
        self.passed += 1;
        self.all[self.passed - 1]
    }

    /// Replaces the visits from `index` on, and returns the old ones.
    pub(super) fn replace_from(&mut self, index: usize, mut new: Vec<Visit>) -> Vec<Visit> {
        new.splice(..0, self.all.drain(..self.passed + index).skip(self.passed));
        std::mem::replace(self, new.into()).all
    }
}

impl From<Vec<Visit>> for Visits {
    fn from(all: Vec<Visit>) -> Self {
        Self { last_stop: all.iter().rposition(|visit| visit.stops > 0).unwrap_or(0), passed: 0, all }
    }
}

impl Deref for Visits {
    type Target = [Visit];

    #[inline]
    fn deref(&self) -> &[Visit] {
        &self.all[self.passed..]
    }
}

impl DerefMut for Visits {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Visit] {
        &mut self.all[self.passed..]
    }
}

impl PartialEq for Visits {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Visits {}
