//! Taking a broker's URL apart. No error quotes any of it, since a password may have strayed into any part.

use std::fmt;
use std::net::Ipv6Addr;

use anyhow::{Context, Result, ensure};
use percent_encoding::percent_decode_str;

const FORM: &str = "mqtt_url must look like mqtt://HOST:PORT or mqtts://USER:PASSWORD@HOST:PORT";
/// MQTT's own limit, for a user name and for a password.
pub const MAX_LOGIN_BYTES: usize = u16::MAX as usize;

/// It shows only its address.
#[derive(Clone)]
pub struct Url {
    pub is_tls: bool,
    /// An IPv6 address is without its brackets.
    pub host: String,
    pub port: u16,
    pub user: Option<String>,
    pub password: Option<Vec<u8>>,
}

impl Url {
    pub fn parse(url: &str) -> Result<Self> {
        let (scheme, rest) = url.trim().split_once("://").context(FORM)?;
        let is_tls = scheme.eq_ignore_ascii_case("mqtts");
        ensure!(is_tls || scheme.eq_ignore_ascii_case("mqtt"), FORM);
        let (login, address) = rest.rsplit_once('@').map_or((None, rest), |(login, address)| (Some(login), address));
        let (host, port) = host_and_port(address.strip_suffix('/').unwrap_or(address))?;
        let (user, password) = match login.and_then(|login| login.split_once(':')) {
            Some((user, password)) => (Some(user), Some(Vec::from_iter(percent_decode_str(password)))),
            None => (login, None),
        };
        let fits = password.as_ref().is_none_or(|password| password.len() <= MAX_LOGIN_BYTES);
        ensure!(fits, "the password in mqtt_url is longer than the limit of {MAX_LOGIN_BYTES} bytes");
        let port = port.unwrap_or(if is_tls { 8883 } else { 1883 });
        Ok(Self { is_tls, host: host.into(), port, user: user.map(user_name).transpose()?, password })
    }
}

fn host_and_port(address: &str) -> Result<(&str, Option<u16>)> {
    ensure!(!address.contains(['/', '?', '#']), "{FORM}, with nothing after the port");
    let (host, port) = match address.rsplit_once(':') {
        Some((host, port)) if !address.ends_with(']') => (host, Some(port)),
        _ => (address, None),
    };
    let is_name = |name: &&str| {
        !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-._".contains(letter))
    };
    let host = match host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(inner) => inner.parse::<Ipv6Addr>().is_ok().then_some(inner),
        None => Some(host).filter(is_name),
    };
    let host = host.context("the host in mqtt_url must be a name, an IPv4 address, or an IPv6 address in brackets")?;
    let number = |port: &str| {
        let number = port.parse().ok().filter(|&number| number > 0 && !port.starts_with('+'));
        number.context("the port in mqtt_url must be a number from 1 to 65535")
    };
    Ok((host, port.map(number).transpose()?))
}

fn user_name(encoded: &str) -> Result<String> {
    let name = percent_decode_str(encoded).decode_utf8().ok();
    let name = name.filter(|name| (1..=MAX_LOGIN_BYTES).contains(&name.len()) && !name.contains(char::is_control));
    Ok(name.context("the user name in mqtt_url must be text in UTF-8, not empty and with no control character")?.into())
}

impl fmt::Display for Url {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { host, port, .. } = self;
        let scheme = if self.is_tls { "mqtts" } else { "mqtt" };
        if host.contains(':') {
            write!(out, "{scheme}://[{host}]:{port}")
        } else {
            write!(out, "{scheme}://{host}:{port}")
        }
    }
}
