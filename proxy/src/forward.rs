//! What an intermediary changes in the messages that it passes on (RFC 9110, section 7.6).

use argot_config::OriginUrl;
use http::{HeaderMap, HeaderValue, Version, header, request, response};
use hyper::upgrade::OnUpgrade;

use crate::{
    client::Client,
    failure::Failure,
    fields::{self, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PROTO},
    forwarded,
    route::{Route, Target},
};

/// A request that has passed this many Argots is going round in a circle.
const MAX_HOPS: usize = 8;

/// Turns a client's request head into the one for the origin.
pub(crate) fn request(
    head: &mut request::Parts,
    target: &Target,
    client: &Client,
    route: &Route,
) -> Result<(), Failure> {
    let headers = &mut head.headers;
    if has_unknown_transfer_coding(headers) {
        return Err(Failure::TransferCoding);
    }
    let hops = headers.get_all(header::VIA).iter().flat_map(fields::members);
    if hops.filter(|hop| hop.ends_with(b" argot")).count() >= MAX_HOPS {
        return Err(Failure::Loop);
    }
    let upgrade = (head.version == Version::HTTP_11).then(|| offered_upgrade(headers)).flatten();
    let takes_trailers = fields::lists(headers, header::TE, "trailers");

    remove_hop_fields(headers);
    if target.believed {
        // A proxy in front may have passed these on without noticing.
        fields::remove_where(headers, forwarded::is_lookalike);
        forwarded::append_peer(headers, client);
    } else {
        fields::remove_where(headers, forwarded::is_forgery);
        headers.insert(&X_FORWARDED_FOR, client.address.clone());
    }
    match head.version {
        Version::HTTP_2 => join_cookies(headers),
        Version::HTTP_10 => drop(headers.remove(header::EXPECT)),
        _ => {}
    }

    if let Some(protocols) = upgrade {
        set_upgrade(headers, protocols);
    }
    if takes_trailers {
        headers.insert(header::TE, HeaderValue::from_static("trailers"));
        headers.append(header::CONNECTION, HeaderValue::from_static("te"));
    }
    if let Some(host) = target.host.as_ref().or_else(|| route.origin.urls().next().map(OriginUrl::host)) {
        headers.insert(header::HOST, host.clone());
    }
    if let Some(host) = &target.host {
        headers.insert(&X_FORWARDED_HOST, host.clone());
    }
    headers.insert(&X_FORWARDED_PROTO, scheme(target.https));
    headers.append(header::VIA, via(head.version));

    head.uri = target.path.clone().into();
    head.version = Version::HTTP_11;
    Ok(())
}

/// The client's side of a tunnel, if [`request`] passed its offer of an upgrade on.
pub(crate) fn take_upgrade(head: &mut request::Parts) -> Option<OnUpgrade> {
    head.extensions.remove().filter(|_| head.headers.contains_key(header::UPGRADE))
}

/// Turns the origin's response head into the one for the client.
pub(crate) fn response(head: &mut response::Parts, target: &Target, route: &Route) -> Result<(), Failure> {
    let headers = &mut head.headers;
    if has_unknown_transfer_coding(headers) {
        return Err(Failure::BadResponse("it has a transfer coding other than chunked".into()));
    }
    if headers.contains_key(header::TRANSFER_ENCODING) {
        headers.remove(header::CONTENT_LENGTH);
    }
    let upgrade = (head.status == 101).then(|| headers.get(header::UPGRADE).cloned()).flatten();
    remove_hop_fields(headers);
    if let Some(protocol) = upgrade {
        set_upgrade(headers, protocol);
    }
    for url in route.origin.urls().filter(|url| url.is_https()) {
        if let Some(location) = headers.get_mut(header::LOCATION)
            && let Some(public) = public_location(location, url, target)
        {
            *location = public;
        }
    }
    head.version = Version::HTTP_11;
    Ok(())
}

fn scheme(tls: bool) -> HeaderValue {
    if tls { const { HeaderValue::from_static("https") } } else { const { HeaderValue::from_static("http") } }
}

fn via(version: Version) -> HeaderValue {
    match version {
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 argot") },
        Version::HTTP_2 => const { HeaderValue::from_static("2 argot") },
        _ => const { HeaderValue::from_static("1.1 argot") },
    }
}

fn remove_hop_fields(headers: &mut HeaderMap) {
    if let header::Entry::Occupied(connection) = headers.entry(header::CONNECTION) {
        if connection.iter().all(|line| line == "keep-alive" || line == "close") {
            connection.remove();
        } else {
            let lines: Vec<_> = connection.remove_entry_mult().1.collect();
            for name in lines.iter().flat_map(fields::members).filter_map(|name| str::from_utf8(name).ok()) {
                headers.remove(name);
            }
        }
    }
    fields::remove_where(headers, |name| {
        matches!(name, "keep-alive" | "te" | "transfer-encoding" | "upgrade" | "http2-settings")
            || matches!(name, "proxy-connection" | "proxy-authenticate" | "proxy-authorization")
    });
}

/// hyper undoes only `chunked`, and only once. Any other coding would be passed on as content.
fn has_unknown_transfer_coding(headers: &HeaderMap) -> bool {
    let mut codings = headers.get_all(header::TRANSFER_ENCODING).iter().flat_map(fields::members);
    codings.next().is_some_and(|first| !first.eq_ignore_ascii_case(b"chunked") || codings.next().is_some())
}

/// An upgrade to another version of HTTP is ignored, as later requests would pass unseen inside it.
fn offered_upgrade(headers: &HeaderMap) -> Option<HeaderValue> {
    let protocols = headers.get(header::UPGRADE)?;
    let carries_http = fields::members(protocols).any(|protocol| {
        let name = protocol.split(|&byte| byte == b'/').next().unwrap_or_default();
        ["h2c", "h2", "http", "tls"].iter().any(|refused| name.eq_ignore_ascii_case(refused.as_bytes()))
    });
    (!carries_http && fields::lists(headers, header::CONNECTION, "upgrade")).then(|| protocols.clone())
}

fn set_upgrade(headers: &mut HeaderMap, protocols: HeaderValue) {
    headers.insert(header::UPGRADE, protocols);
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
}

/// HTTP/2 may send each cookie as a field of its own; HTTP/1 must not (RFC 9113, section 8.2.3).
fn join_cookies(headers: &mut HeaderMap) {
    let cookies: Vec<_> = headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
    if cookies.len() > 1
        && let Ok(joined) = HeaderValue::try_from(cookies.join(&b"; "[..]))
    {
        headers.insert(header::COOKIE, joined);
    }
}

/// An origin that was addressed by its own name redirects to that name, and so past the proxy.
fn public_location(location: &HeaderValue, origin: &OriginUrl, target: &Target) -> Option<HeaderValue> {
    let rest = location.as_bytes().strip_prefix(b"https://")?.strip_prefix(origin.host().as_bytes())?;
    if !matches!(rest.first(), None | Some(b'/' | b'?' | b'#')) {
        return None;
    }
    [scheme(target.https).as_bytes(), b"://", target.host.as_ref()?.as_bytes(), rest].concat().try_into().ok()
}
