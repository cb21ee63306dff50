//! Texts from robots, vehicles and devices, made fit to show.

use crate::server::limits::{MAX_FAULT_CHARS, MAX_TEXT_BYTES};

/// The start of a text that has come from outside.
pub fn printable(text: &str) -> String {
    let end = text.char_indices().nth(MAX_FAULT_CHARS).map_or(text.len(), |(end, _)| end);
    printable_within(&text[..end], MAX_TEXT_BYTES)
}

/// What would steer a terminal, reorder a line or not show is spelt out, since it may be the very typo that is sought.
pub fn printable_within(text: &str, most_bytes: usize) -> String {
    let is_unseen = |letter: char| {
        letter.is_control()
            || matches!(letter, '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{feff}')
    };
    let mut shown = String::new();
    for letter in text.chars() {
        if is_unseen(letter) {
            shown.extend(letter.escape_default())
        } else {
            shown.push(letter)
        }
        if shown.len() > most_bytes {
            shown.truncate(shown.floor_char_boundary(most_bytes - '…'.len_utf8()));
            return shown + "…";
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_would_not_show_is_spelt_out_once_however_often_it_passes() {
        let shown = printable("AGV\u{200b}7\u{1b}[2J\n");
        assert_eq!(shown, r"AGV\u{200b}7\u{1b}[2J\n");
        assert_eq!(printable_within(&shown, 100), shown);
        assert_eq!(printable(&"ü".repeat(9_000)).chars().count(), MAX_FAULT_CHARS);
        assert_eq!(printable(&"\u{200b}".repeat(9_000)).len(), MAX_TEXT_BYTES);
    }
}
