//! Cutting long lists to what a client with default settings can receive.

use prost::Message;

use crate::server::limits::MAX_PAGE_BYTES;
use crate::server::runtime::error::{ServiceError, foreign_page_token};

/// The most that an entry's tag and length add to it, in a message inside another.
const FRAMING_BYTES: usize = 6;

/// One page of the entries of an answer's lists, which count as one sequence. A token is a position in it.
pub struct Page {
    /// Entries of earlier pages that have yet to be passed over.
    to_skip: u64,
    start: u64,
    taken: u64,
    max_entries: u64,
    bytes_left: usize,
    is_full: bool,
}

impl Page {
    /// With neither a size nor a token, the page has no limit.
    pub fn new(size: u32, token: u64) -> Self {
        Self {
            to_skip: token,
            start: token,
            taken: 0,
            max_entries: if size == 0 { u64::MAX } else { size.into() },
            bytes_left: if size == 0 && token == 0 { usize::MAX } else { MAX_PAGE_BYTES },
            is_full: false,
        }
    }

    /// For a request with the field `truncate`.
    pub fn first_if(truncate: bool) -> Self {
        Self::new(if truncate { u32::MAX } else { 0 }, 0)
    }

    /// This page's part of the next list. Only what is on the page is converted.
    pub fn fill<T, M: Message>(&mut self, list: impl IntoIterator<Item = T>, convert: impl Fn(T) -> M) -> Vec<M> {
        let mut entries = Vec::new();
        for item in list {
            if self.is_full {
                break;
            }
            if self.to_skip > 0 {
                self.to_skip -= 1;
                continue;
            }
            let entry = convert(item);
            let bytes = entry.encoded_len() + FRAMING_BYTES;
            // A page has at least one entry, so that paging always ends.
            self.is_full = self.taken == self.max_entries || (bytes > self.bytes_left && self.taken > 0);
            if !self.is_full {
                self.bytes_left = self.bytes_left.saturating_sub(bytes);
                self.taken += 1;
                entries.push(entry);
            }
        }
        entries
    }

    /// Whether an entry has been left for a later page.
    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// Where the next page starts, or 0 after the last.
    pub fn next_token(&self) -> Result<u64, ServiceError> {
        if self.to_skip > 0 {
            return Err(foreign_page_token());
        }
        Ok(if self.is_full { self.start + self.taken } else { 0 })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many entries of each list a page has, and the next token.
    fn page_of(lists: [&[usize]; 2], size: u32, token: u64) -> ([usize; 2], u64) {
        let mut page = Page::new(size, token);
        (lists.map(|list| page.fill(list, |&bytes| "x".repeat(bytes)).len()), page.next_token().unwrap())
    }

    #[test]
    fn pages_run_on_from_one_list_into_the_next() {
        let lists: [&[usize]; 2] = [&[1; 3], &[1; 3]];
        assert_eq!([0, 2, 4].map(|token| page_of(lists, 2, token)), [([2, 0], 2), ([1, 1], 4), ([0, 2], 0)]);
        let mut beyond = Page::new(2, u64::MAX);
        assert_eq!(beyond.fill([1u32], |number| number), [0u32; 0]);
        assert!(beyond.next_token().unwrap_err().message.starts_with("page_token"));
    }

    #[test]
    fn a_page_ends_at_its_bytes_only_when_pages_are_asked_for() {
        let lists: [&[usize]; 2] = [&[2 << 20, 4 << 20], &[1]];
        assert_eq!(page_of(lists, 0, 0), ([2, 1], 0));
        assert_eq!([0, 1, 2].map(|token| page_of(lists, 9, token)), [([1, 0], 1), ([1, 0], 2), ([0, 1], 0)]);
    }
}
