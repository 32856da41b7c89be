//! What the proxies in front say of a request, in `X-Forwarded-*` and `Forwarded` (RFC 7239).

use std::net::{IpAddr, SocketAddr};

use argot_config::Network;
use http::{HeaderMap, HeaderName, HeaderValue, header::FORWARDED};

use super::fields::{self, X_FORWARDED_FOR, X_FORWARDED_HOST, X_FORWARDED_PROTO};

pub(crate) fn is_trusted(trusted_proxies: &[Network], peer: IpAddr) -> bool {
    trusted_proxies.iter().any(|network| network.contains(peer))
}

/// Whether an origin could take a client's field for one that the proxy vouches for.
pub(crate) fn is_forgery(name: &str) -> bool {
    let is_misspelt = |framing| fields::reads_as(name, framing) && name != framing;
    let start = name.get(.."x-forwarded-".len()).unwrap_or_default();
    name == "forwarded"
        || fields::reads_as(name, "x-real-ip")
        || fields::reads_as(start, "x-forwarded-")
        || is_misspelt("content-length")
        || is_misspelt("transfer-encoding")
}

/// Whether it is a forgery in another spelling, which a proxy in front may have passed on without noticing.
pub(crate) fn is_lookalike(name: &str) -> bool {
    is_forgery(name) && name.bytes().any(|byte| !byte.is_ascii_alphanumeric() && byte != b'-')
}

/// The host that the client asked for. If there are several, the last one is from the nearest proxy.
pub(crate) fn host(headers: &HeaderMap) -> Option<&[u8]> {
    fields::list(headers, &X_FORWARDED_HOST).last().or_else(|| parameters(headers, "host").last())
}

/// Whether the client connected by TLS, if that is said.
pub(crate) fn is_https(headers: &HeaderMap) -> Option<bool> {
    let scheme =
        fields::list(headers, &X_FORWARDED_PROTO).last().or_else(|| parameters(headers, "proto").last())?;
    Some(scheme.eq_ignore_ascii_case(b"https") || scheme.eq_ignore_ascii_case(b"wss"))
}

/// The nearest address that is not a trusted proxy's. Whatever lies beyond it may be made up.
pub(crate) fn client_address(headers: &HeaderMap, peer: IpAddr, trusted_proxies: &[Network]) -> IpAddr {
    let mut hops: Vec<_> = fields::list(headers, &X_FORWARDED_FOR).collect();
    if hops.is_empty() {
        hops.extend(parameters(headers, "for"));
    }
    let mut nearest = peer;
    while is_trusted(trusted_proxies, nearest)
        && let Some(address) = hops.pop().and_then(parse_node)
    {
        nearest = address;
    }
    nearest
}

/// Adds a trusted peer to the lists of those that have passed the request on.
pub(crate) fn append_peer(headers: &mut HeaderMap, peer: IpAddr) {
    if headers.contains_key(FORWARDED) {
        let element = match peer {
            IpAddr::V4(address) => format!("for={address}"),
            IpAddr::V6(address) => format!("for=\"[{address}]\""),
        };
        append(headers, &FORWARDED, element.as_bytes());
    }
    append(headers, &X_FORWARDED_FOR, peer.to_string().as_bytes());
}

/// The list is made one line, since many origins read no more.
fn append(headers: &mut HeaderMap, name: &HeaderName, member: &[u8]) {
    let lines: Vec<_> = headers.get_all(name).iter().map(HeaderValue::as_bytes).chain([member]).collect();
    fields::set(headers, name.clone(), lines.join(&b", "[..]));
}

/// The values of one parameter of `Forwarded`, without their quotes.
fn parameters<'a>(headers: &'a HeaderMap, wanted: &'static str) -> impl Iterator<Item = &'a [u8]> {
    let pairs = fields::list(headers, &FORWARDED).flat_map(|element| element.split(|&byte| byte == b';'));
    pairs.filter_map(move |pair| {
        let (name, value) = str::from_utf8(pair).ok()?.split_once('=')?;
        name.trim().eq_ignore_ascii_case(wanted).then(|| value.trim().trim_matches('"').as_bytes())
    })
}

fn parse_node(node: &[u8]) -> Option<IpAddr> {
    let node = str::from_utf8(node).ok()?;
    let with_port = node.parse().map(|address: SocketAddr| address.ip());
    with_port.or_else(|_| node.trim_matches(['[', ']']).parse()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_nearest_hop_that_is_not_trusted() {
        let trusted = ["10.0.0.0/8".parse().unwrap()];
        for (peer, headers, client) in [
            ("192.0.2.9", "x-forwarded-for: 192.0.2.1", "192.0.2.9"),
            ("10.0.0.1", "x-forwarded-for: 192.0.2.7, 192.0.2.1\nx-forwarded-for: 10.0.0.2", "192.0.2.1"),
            ("10.0.0.1", "forwarded: for=192.0.2.7, For=\"[2001:db8::1]:80\";proto=https", "2001:db8::1"),
            ("10.0.0.1", "x-forwarded-for: 192.0.2.7, unknown", "10.0.0.1"),
        ] {
            let found = client_address(&fields::parse(headers), peer.parse().unwrap(), &trusted);
            assert_eq!(found.to_string(), client, "{headers}");
        }
    }

    #[test]
    fn the_nearest_proxy_has_the_last_word() {
        let headers = fields::parse("forwarded: host=a;proto=http, Host=\"b:8443\"; proto=HTTPS, for=_x");
        assert_eq!((host(&headers), is_https(&headers)), (Some(&b"b:8443"[..]), Some(true)));
        assert_eq!(is_https(&fields::parse("x-forwarded-proto: https, http")), Some(false));
    }
}
