//! Turning a file's bytes into lines and numbers, in the one place that every reader uses.

use super::ParseError;

/// Decodes UTF-8, or UTF-16 behind a byte-order mark, and makes every line end in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, ParseError> {
    let (text, encoding, malformed) = encoding_rs::UTF_8.decode(bytes);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    if malformed {
        let line = text.lines().position(|line| line.contains(char::REPLACEMENT_CHARACTER));
        let cause = format!("this is not valid {} text; save the file as UTF-8", encoding.name());
        return Err(ParseError::at(line.unwrap_or(0) + 1, cause));
    }
    Ok(text)
}

/// The lines that hold anything, trimmed, with their numbers.
pub fn filled_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// Reads `3`, or `3.0` as spreadsheets write it. `what` names the value in the error.
pub fn whole_number(field: &str, what: &str, line: usize) -> Result<u64, ParseError> {
    let field = field.trim();
    // Three zeros could be a thousands separator, so `1.000` is not read as 1.
    let digits = field.strip_suffix(".0").or_else(|| field.strip_suffix(".00")).unwrap_or(field);
    digits.parse().map_err(|_| ParseError::at(line, format!("{what} must be a whole number, not {}", quoted(field))))
}

/// Shows a piece of input in a message, however long or unprintable it is.
pub fn quoted(input: &str) -> String {
    const SHOWN: usize = 60;
    let head: String = input.chars().take(SHOWN).collect();
    let ellipsis = if head.len() < input.len() { "…" } else { "" };
    format!("{head:?}{ellipsis}")
}
