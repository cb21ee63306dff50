//! Bearer tokens. Only their digests are kept, and no message quotes a line that may hold one.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use ring::digest::{SHA256, digest};
use subtle::ConstantTimeEq;

use super::{Caller, Role};
use crate::layout::formats::ParseError;
use crate::layout::formats::text::{check_name, filled_lines};

const TOKEN_BYTES: std::ops::RangeInclusive<usize> = 16..=512;
const MAX_TOKENS: usize = 25_000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rights {
    pub role: Role,
    pub name: String,
    /// For the roles `robot` and `device`: its robots, or its devices. `None` is all of them.
    pub ids: Option<BTreeSet<String>>,
}

pub type Entry = (Vec<u8>, Rights);

fn fingerprint(token: &[u8]) -> Vec<u8> {
    digest(&SHA256, token).as_ref().into()
}

/// Each line is `ROLE NAME TOKEN`, and for a robot's or a device's token then its ids between commas, or `*`.
pub fn parse(text: &str) -> Result<Vec<Entry>, ParseError> {
    let lines = filled_lines(text).filter(|(_, line)| !line.starts_with('#'));
    lines.map(|(number, line)| parse_line(line).map_err(|cause| ParseError::at(number, cause))).collect()
}

fn parse_line(mut rest: &str) -> Result<Entry, String> {
    let mut word = || {
        let word;
        (word, rest) = rest.trim_start().split_once(char::is_whitespace).unwrap_or((rest.trim_start(), ""));
        word
    };
    let role = word();
    let name = word();
    let token = word();
    let role = Role::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(role));
    let role =
        role.ok_or("expected `ROLE NAME TOKEN`, where the role is viewer, submitter, robot, device or operator")?;
    check_name(name)?;
    if !TOKEN_BYTES.contains(&token.len()) || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
        let (least, most) = TOKEN_BYTES.into_inner();
        return Err(format!("the third word must be a token of {least} to {most} ASCII characters"));
    }
    let ids = match (role.is_controller(), rest.trim()) {
        (true, "") => return Err(format!("after a {0}'s token come its {0} ids, between commas, or `*`", role.name())),
        (true, "*") | (false, "") => None,
        (true, ids) => Some(ids.split(',').map(|id| id.trim().into()).collect()),
        (false, _) => return Err("only the roles robot and device have anything after their token".into()),
    };
    Ok((fingerprint(token.as_bytes()), Rights { role, name: name.into(), ids }))
}

#[derive(Debug, Default)]
pub struct Tokens(Vec<(Vec<u8>, Arc<Caller>)>);

impl Tokens {
    /// Takes the same time whichever token matches, and however nearly.
    pub fn find(&self, token: &[u8]) -> Option<Arc<Caller>> {
        let given = fingerprint(token);
        let mut found = None;
        for (known, caller) in &self.0 {
            found = if bool::from(known.ct_eq(&given)) { Some(caller) } else { found };
        }
        found.cloned()
    }

    /// Ends the streams of every token that is gone or has changed.
    pub fn replace(&mut self, entries: Vec<Entry>, requests_per_second: u32) -> Result<(), String> {
        if entries.len() > MAX_TOKENS {
            return Err(format!("there are more than {MAX_TOKENS} tokens"));
        }
        let mut owners = HashMap::new();
        if let Some((first, second)) =
            entries.iter().find_map(|(digest, rights)| Some((owners.insert(digest, rights)?, rights)))
        {
            return Err(format!("{} and {} have the same token", first.name, second.name));
        }
        let mut old: HashMap<_, _> = self.0.drain(..).collect();
        for (digest, rights) in entries {
            let unchanged = old.get(&digest).is_some_and(|caller| caller.rights.as_ref() == Some(&rights));
            let kept = unchanged.then(|| old.remove(&digest)).flatten();
            self.0.push((digest, kept.unwrap_or_else(|| Caller::new(Some(rights), requests_per_second))));
        }
        old.values().for_each(|caller| caller.revoked.cancel());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECRET: &str = "0123456789abcdef";

    #[test]
    fn a_bad_line_is_named_and_never_quoted() {
        for (line, cause) in [
            (format!("{SECRET} ada viewer"), "where the role is"),
            (format!("viewer {SECRET}"), "the third word"),
            (format!("robot ada {SECRET}"), "its robot ids"),
            (format!("viewer ada {SECRET} {SECRET}"), "only the roles robot and device"),
            (format!("device ada {SECRET}"), "its device ids"),
        ] {
            let error = parse(&format!("# people\n{line}")).unwrap_err().to_string();
            assert!(error.starts_with("line 2: ") && error.contains(cause) && !error.contains(SECRET), "{error}");
        }
    }

    #[test]
    fn only_a_token_that_is_gone_or_changed_is_revoked() {
        let mut tokens = Tokens::default();
        let lines = |robots: &str| parse(&format!("viewer ada a{SECRET}\nrobot  gate\tb{SECRET}  {robots}")).unwrap();
        tokens.replace(lines("r0, tug 1"), 0).unwrap();
        let [ada, gate] = ["a", "b"].map(|first| tokens.find(format!("{first}{SECRET}").as_bytes()).unwrap());
        assert!(tokens.find(SECRET.as_bytes()).is_none() && gate.may_see("tug 1") && !gate.may_see("r1"));
        tokens.replace(lines("r0"), 0).unwrap();
        assert_eq!([ada, gate].map(|caller| caller.revoked.is_cancelled()), [false, true]);
        assert!(tokens.replace([lines("*"), lines("*")].concat(), 0).unwrap_err().contains("the same token"));
    }
}
