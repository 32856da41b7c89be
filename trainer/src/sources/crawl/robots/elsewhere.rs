//! The one request that a crawl may send to another origin: for a `robots.txt` that has moved there.

use std::net::{IpAddr, SocketAddr};

use url::Url;

use crate::{
    blocking::unblock,
    sources::{
        crawl::{
            fetch::{self, Answer, Failure, Want},
            origin::Origin,
        },
        response::{has_user, is_http},
    },
};

/// How far inside an address is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Zone {
    Internet,
    Private,
    Loopback,
    /// Link-local addresses, where clouds serve credentials, and those that name no host.
    Forbidden,
}

/// One try, with none of the origin's headers. It may not lead further inside than the origin itself is.
pub(super) async fn get(url: &Url, origin: &Origin) -> Result<Answer, Failure> {
    if !is_http(url) || has_user(url) {
        return Err(Failure::Connection("only an HTTP URL without a user name is followed".into()));
    }
    let named = url.clone();
    let found = unblock(move || named.socket_addrs(|| None)).await;
    // A name that we cannot look up may still be known to an HTTP proxy.
    let addresses = found.as_deref().unwrap_or_default();
    let home = if origin.socket.is_some() {
        Zone::Loopback
    } else {
        innermost(&origin.addresses().await.unwrap_or_default())
    };
    let zone = innermost(addresses);
    if !home.may_lead_to(zone) {
        return Err(Failure::Connection("that is an internal address".into()));
    }
    let mut builder = fetch::plain_client(url.scheme() == "https");
    if let Some(name) = url.domain() {
        // A second look-up could give another address.
        builder = builder.resolve_to_addrs(name, addresses);
    }
    if zone != Zone::Internet {
        builder = builder.no_proxy();
    }
    match (fetch::ask(&builder.build()?, url.clone(), url, Want::Robots).await, found) {
        (Err(Failure::Connection(_)), Err(error)) => Err(Failure::Connection(error.to_string())),
        (answer, _) => answer,
    }
}

fn innermost(addresses: &[SocketAddr]) -> Zone {
    addresses.iter().map(|address| Zone::of(address.ip())).max().unwrap_or(Zone::Internet)
}

impl Zone {
    fn of(address: IpAddr) -> Self {
        match address.to_canonical() {
            address if address.is_loopback() => Self::Loopback,
            address if address.is_unspecified() || address.is_multicast() => Self::Forbidden,
            IpAddr::V4(address) if address.is_link_local() || address.is_broadcast() => Self::Forbidden,
            IpAddr::V6(address) if address.is_unicast_link_local() => Self::Forbidden,
            // The second range is that of RFC 6598, which clusters and VPNs use.
            IpAddr::V4(address) if address.is_private() || matches!(address.octets(), [100, 64..128, ..]) => {
                Self::Private
            }
            IpAddr::V6(address) if address.is_unique_local() => Self::Private,
            _ => Self::Internet,
        }
    }

    fn may_lead_to(self, other: Self) -> bool {
        other <= self && other != Self::Forbidden
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_redirect_leads_no_further_inside() {
        let zone = |text: &str| Zone::of(text.parse().unwrap());
        for (from, to, is_allowed) in [
            ("192.0.2.1", "2001:db8::1", true),
            ("10.0.0.1", "192.168.0.1", true),
            ("127.0.0.1", "::1", true),
            ("127.0.0.1", "192.0.2.1", true),
            ("192.0.2.1", "::ffff:10.0.0.1", false),
            ("192.0.2.1", "100.64.0.1", false),
            ("192.0.2.1", "fd00::1", false),
            ("10.0.0.1", "127.0.0.1", false),
            ("127.0.0.1", "169.254.0.1", false),
            ("127.0.0.1", "0.0.0.0", false),
            ("fe80::1", "fe80::2", false),
        ] {
            assert_eq!(zone(from).may_lead_to(zone(to)), is_allowed, "{from} to {to}");
        }
    }
}
