//! Keeping other sites' web pages out. A browser lets any page send requests, to loopback too.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::header::{HOST, ORIGIN};
use axum::http::uri::Authority;

use crate::server::runtime::error::ServiceError;

fn header<'a>(request: &'a Request, name: &str) -> Option<&'a str> {
    request.headers().get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn is_listed(authority: &str, hosts: &[String]) -> bool {
    authority
        .parse::<Authority>()
        .is_ok_and(|authority| hosts.iter().any(|host| host.eq_ignore_ascii_case(authority.host())))
}

/// Browsers say where a request comes from, and a page cannot forge that.
pub fn check_origin(request: &Request, hosts: &[String]) -> Result<(), ServiceError> {
    let is_own = |origin: &str| {
        let authority = origin.split_once("://").map_or("", |(_, authority)| authority);
        header(request, HOST.as_str()) == Some(authority) || is_listed(authority, hosts)
    };
    let is_foreign = header(request, "sec-fetch-site").is_some_and(|site| !matches!(site, "same-origin" | "none"));
    if is_foreign || !header(request, ORIGIN.as_str()).is_none_or(is_own) {
        return Err(ServiceError::permission_denied("a web page from another origin may not use this service"));
    }
    Ok(())
}

/// A site can point its own name at our address, and so become our origin. It cannot choose the name in the request.
pub fn check_host(request: &Request, hosts: &[String]) -> Result<(), ServiceError> {
    let is_safe =
        |host: &str| host.eq_ignore_ascii_case("localhost") || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
    let is_known = |host: &str| {
        is_listed(host, hosts) || host.parse::<Authority>().is_ok_and(|authority| is_safe(authority.host()))
    };
    if header(request, HOST.as_str()).is_none_or(is_known) {
        return Ok(());
    }
    Err(ServiceError::permission_denied("without tokens, use an IP address, localhost, or a name in http_hosts"))
}
