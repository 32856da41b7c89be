//! What an intermediary changes in the messages that it passes on (RFC 9110, section 7.6).

use argot_config::OriginUrl;
use http::{HeaderMap, HeaderName, HeaderValue, Request, Response, StatusCode, Version, header};

use super::{Origin, calls::Caller};
use crate::{
    http::{
        Body, Failure, Target,
        fields::{self, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PROTO, is_hop_field},
        forwarded,
    },
    listen::Peer,
};

/// A request that has passed this many Argots is going round in a circle.
const MAX_HOPS: usize = 8;
/// `Via` and the three `X-Forwarded` fields.
const ADDED_FIELDS: usize = 4;

impl Origin {
    /// Turns a client's request into the one for the origin.
    pub(crate) fn prepare(
        &self,
        request: &mut Request<Body>,
        target: &Target,
        peer: &Peer,
    ) -> Result<(), Failure> {
        let (version, headers) = (request.version(), request.headers_mut());
        // Most requests have neither kind, and one scan is quicker than looking each name up.
        let (mut has_hop_field, mut may_have_forgery) = (false, false);
        for name in headers.keys().map(HeaderName::as_str) {
            has_hop_field |= is_hop_field(name);
            may_have_forgery |= forwarded::is_forgery(name);
        }
        if has_hop_field {
            replace_hop_fields(headers, version)?;
        }
        if may_have_forgery {
            let is_unwanted = if target.believed { forwarded::is_lookalike } else { forwarded::is_forgery };
            fields::remove_where(headers, is_unwanted);
        }
        headers.reserve(ADDED_FIELDS);
        if target.believed {
            forwarded::append_peer(headers, peer.ip);
        } else {
            headers.insert(&X_FORWARDED_FOR, peer.address.clone());
        }
        match version {
            Version::HTTP_2 | Version::HTTP_3 => join_cookies(headers),
            Version::HTTP_10 => drop(headers.remove(header::EXPECT)),
            _ => {}
        }
        if let Some(host) = target.host.as_ref().or_else(|| self.shared.urls().next().map(OriginUrl::host)) {
            headers.insert(header::HOST, host.clone());
        }
        if let Some(host) = &target.host {
            headers.insert(&X_FORWARDED_HOST, host.clone());
        }
        headers.insert(&X_FORWARDED_PROTO, scheme(target.https));
        let own_hops =
            |headers| fields::list(headers, &header::VIA).filter(|hop| hop.ends_with(b" argot")).count();
        if headers.append(header::VIA, via(version)) && own_hops(headers) > MAX_HOPS {
            return Err(Failure::Loop);
        }

        if self.edge.is_some()
            && let Some(caller) = Caller::of(request, peer, self.policy)
        {
            request.extensions_mut().insert(caller);
        }

        (*request.uri_mut(), *request.version_mut()) = (target.path.clone().into(), Version::HTTP_11);
        Ok(())
    }
}

/// Turns the origin's response into the one for the client.
pub(super) fn finish(response: &mut Response<Body>) {
    let (status, headers) = (response.status(), response.headers_mut());
    settle_length(headers, status);
    let upgrade = (status == 101).then(|| headers.get(header::UPGRADE).cloned()).flatten();
    remove_hop_fields(headers);
    if let Some(protocol) = upgrade {
        set_upgrade(headers, protocol);
    }
    *response.version_mut() = Version::HTTP_11;
}

/// Leaves one number in `Content-Length`, or none. HTTP/2 clients take anything else as an error.
fn settle_length(response: &mut HeaderMap, status: StatusCode) {
    let is_sound = |line: &HeaderValue| fields::number(line.as_bytes()).is_some();
    if status != StatusCode::NO_CONTENT
        && fields::only(response, header::CONTENT_LENGTH).is_some_and(is_sound)
    {
        return;
    }
    // If it frames a body, hyper has seen that all of them agree.
    let length = fields::list(response, &header::CONTENT_LENGTH).next().and_then(fields::number);
    match length.filter(|_| status != StatusCode::NO_CONTENT) {
        Some(length) => response.insert(header::CONTENT_LENGTH, length.into()),
        None => response.remove(header::CONTENT_LENGTH),
    };
}

fn scheme(tls: bool) -> HeaderValue {
    if tls { const { HeaderValue::from_static("https") } } else { const { HeaderValue::from_static("http") } }
}

fn via(version: Version) -> HeaderValue {
    match version {
        Version::HTTP_10 => const { HeaderValue::from_static("1.0 argot") },
        Version::HTTP_2 => const { HeaderValue::from_static("2 argot") },
        Version::HTTP_3 => const { HeaderValue::from_static("3 argot") },
        _ => const { HeaderValue::from_static("1.1 argot") },
    }
}

/// Of a request's fields for the last hop, an offer of trailers or of an upgrade holds for the next too.
fn replace_hop_fields(headers: &mut HeaderMap, version: Version) -> Result<(), Failure> {
    if has_unknown_transfer_coding(headers) {
        return Err(Failure::TransferCoding);
    }
    let upgrade = (version == Version::HTTP_11).then(|| offered_upgrade(headers)).flatten();
    let takes_trailers = fields::lists(headers, header::TE, "trailers");
    remove_hop_fields(headers);
    if let Some(protocols) = upgrade {
        set_upgrade(headers, protocols);
    }
    if takes_trailers {
        headers.insert(header::TE, HeaderValue::from_static("trailers"));
        headers.append(header::CONNECTION, HeaderValue::from_static("te"));
    }
    Ok(())
}

pub(super) fn remove_hop_fields(headers: &mut HeaderMap) {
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
    fields::remove_where(headers, is_hop_field);
}

/// hyper undoes only `chunked`, and only once. Any other coding would be passed on as content.
fn has_unknown_transfer_coding(headers: &HeaderMap) -> bool {
    let mut codings = fields::list(headers, &header::TRANSFER_ENCODING);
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

/// HTTP/2 and 3 may send each cookie as a field of its own; HTTP/1 must not (RFC 9113, section 8.2.3).
fn join_cookies(headers: &mut HeaderMap) {
    let cookies: Vec<_> = headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
    if cookies.len() > 1 {
        let joined = cookies.join(&b"; "[..]);
        fields::set(headers, header::COOKIE, joined);
    }
}
