//! Turning a file's bytes into lines and numbers, in the one place that every reader uses.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::ParseError;

/// Of a node, station, robot, task or capability.
pub const MAX_NAME_BYTES: usize = 256;

/// Decodes UTF-8, UTF-16 or a Windows code page, and makes every line end in `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, ParseError> {
    let (text, encoding, malformed) = encoding_of(bytes).decode(bytes);
    let mut text = text.into_owned();
    if text.contains('\r') {
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    }
    let fault = if malformed { text.find(char::REPLACEMENT_CHARACTER) } else { text.find('\0') };
    if let Some(at) = fault {
        let cause = format!("this is not valid {} text; save the file as UTF-8", encoding.name());
        return Err(ParseError::at(text[..at].matches('\n').count() + 1, cause));
    }
    Ok(text)
}

/// For a file without a byte-order mark.
fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    const EXAMINED: usize = 1 << 20;
    let Err(fault) = std::str::from_utf8(bytes) else {
        return unmarked_utf16(bytes).unwrap_or(UTF_8);
    };
    let mut sound = 0;
    let mut broken = 0;
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().chars().filter(|letter| !letter.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    let guess = || {
        // Mostly UTF-8 means damaged or pieced together, which a guess would garble without a word.
        if sound > broken {
            return UTF_8;
        }
        let from = fault.valid_up_to().saturating_sub(EXAMINED / 16);
        let from = bytes[..from].iter().rposition(|&byte| byte == b'\n').unwrap_or(0);
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(&bytes[from..bytes.len().min(from + EXAMINED)], bytes.len() <= from + EXAMINED);
        detector.guess(None, Utf8Detection::Deny)
    };
    unmarked_utf16(bytes).or_else(|| declared_in_xml(bytes)).unwrap_or_else(guess)
}

/// Every format begins with an ASCII character.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// An editor that saves in a code page leaves a declaration of UTF-8 standing, so that one is not believed.
fn declared_in_xml(bytes: &[u8]) -> Option<&'static Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let (_, value) = std::str::from_utf8(declaration).ok()?.split_once("encoding")?;
    Encoding::for_label(value.split(['"', '\'']).nth(1)?.as_bytes())
        .filter(|encoding| encoding.output_encoding() != UTF_8)
}

/// The lines that hold anything, trimmed, with their numbers.
pub fn filled_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

/// Reads `30`, or `30.0` or `3.0E+01` as spreadsheets write it. `what` names the value in the error.
pub fn whole_number(field: &str, what: &str, line: usize) -> Result<u64, ParseError> {
    let field = field.trim();
    let plain = plain_digits(field);
    // Three zeros could be a thousands separator, so `1.000` is not read as 1.
    let digits = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| plain.strip_suffix(zeros)).unwrap_or(&plain);
    let number = digits.parse().ok().or_else(|| from_exponent_form(&plain));
    number.ok_or_else(|| ParseError::at(line, format!("{what} must be a whole number, not {}", quoted(field))))
}

/// With ASCII in place of a typographic minus and of the wide digits of East Asian keyboards.
pub fn plain_digits(number: &str) -> Cow<'_, str> {
    let plain = |letter| match letter {
        '\u{2212}' => '-',
        '０'..='９' => char::from(b'0' + (letter as u32 - '０' as u32) as u8),
        _ => letter,
    };
    if number.is_ascii() { number.into() } else { number.chars().map(plain).collect() }
}

/// With a decimal point or comma. It works on the digits, since a float would round a fraction away.
fn from_exponent_form(field: &str) -> Option<u64> {
    let (mantissa, exponent) = field.split_once(['e', 'E'])?;
    let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits: u64 = format!("{whole}{fraction}").parse().ok()?;
    let shift = i64::from(exponent.parse::<i32>().ok()?) - fraction.len() as i64;
    let factor = 10u64.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
    if shift >= 0 { digits.checked_mul(factor) } else { digits.is_multiple_of(factor).then(|| digits / factor) }
}

/// The id `30`, if `name` is what a spreadsheet makes of it. That signs its exponents,
/// so `3E1` is more likely a bay, and `3,0` is a grid's cell.
pub fn numeric_id(name: &str) -> Option<String> {
    if name.contains(['e', 'E', ',']) && !name.contains('+') {
        return None;
    }
    whole_number(name, "", 0).ok().map(|number| number.to_string())
}

/// Shows a piece of input in a message, however long or unprintable it is.
pub fn quoted(input: &str) -> String {
    const SHOWN: usize = 60;
    let head: String = input.chars().take(SHOWN).collect();
    let ellipsis = if head.len() < input.len() { "…" } else { "" };
    format!("{head:?}{ellipsis}")
}

/// "1 robot", or "2 robots". The noun's plural must be regular.
pub fn counted(number: impl std::fmt::Display, noun: &str) -> String {
    let number = number.to_string();
    match noun.strip_suffix('y').filter(|stem| !stem.ends_with(['a', 'e', 'o', 'u'])) {
        _ if number == "1" => format!("1 {noun}"),
        Some(stem) => format!("{number} {stem}ies"),
        None => format!("{number} {noun}s"),
    }
}

/// The first few of `things`, for a message. `None` if there are none.
pub fn listed<T: AsRef<str>>(things: impl IntoIterator<Item = T>) -> Option<String> {
    const SHOWN: usize = 24;
    let mut things = things.into_iter();
    let show =
        |thing: T| check_name(thing.as_ref()).map_or_else(|_| quoted(thing.as_ref()), |()| thing.as_ref().into());
    let shown = things.by_ref().take(SHOWN).map(show).reduce(|list, thing| list + ", " + &thing)?;
    Some(match things.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    })
}

pub fn check_name(name: &str) -> Result<(), String> {
    let sound = (1..=MAX_NAME_BYTES).contains(&name.len()) && !name.contains(char::is_control);
    sound.then_some(()).ok_or_else(|| format!("a name has 1 to {MAX_NAME_BYTES} bytes and no control character"))
}

/// The one of `known` that `given` is most likely a misspelling of.
pub fn closest<'a, T: AsRef<str>>(given: &str, known: &'a [T], most_edits: usize) -> Option<&'a str> {
    let given = Some(given).filter(|given| given.len() <= MAX_NAME_BYTES)?.to_lowercase();
    let ranked = known.iter().map(|key| (strsim::osa_distance(&given, key.as_ref()), key.as_ref()));
    ranked.min().filter(|&(edits, key)| edits <= most_edits.min(key.len() / 2)).map(|(_, key)| key)
}

/// Says that there is no such `what`, and suggests the right one.
pub fn unknown_key<T: AsRef<str>>(what: &str, given: &str, known: &[T]) -> String {
    let all = || format!("the {what}s are {}", known.iter().map(T::as_ref).collect::<Vec<_>>().join(", "));
    let advice = closest(given, known, 3).map_or_else(all, |key| format!("did you mean `{key}`?"));
    format!("there is no {what} {}; {advice}", quoted(given))
}

/// Text that stays text between the tags of HTML or SVG.
pub fn escaped(text: &str) -> String {
    let is_forbidden = |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(is_forbidden, " ")
}

/// What to tell the user if [`decode`] has to guess.
pub fn encoding_warning(bytes: &[u8]) -> Option<String> {
    let is_marked = Encoding::for_bom(bytes).is_some() || declared_in_xml(bytes).is_some();
    let guess = (!is_marked).then(|| encoding_of(bytes)).filter(|guess| guess.output_encoding() != UTF_8)?;
    Some(format!("it is not UTF-8, and is read as {}; if names look wrong, save it as UTF-8", guess.name()))
}
