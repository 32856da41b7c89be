//! The one origin that a crawl may ask, and the names that it goes by.

use std::{net::SocketAddr, path::PathBuf};

use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use url::{Host, Url};

use crate::{
    SourceOptions,
    blocking::unblock,
    sources::response::{is_http, path_and_query},
};

/// Set aside for documentation (RFC 5737), so it is in nobody's list of trusted addresses.
const OUTSIDE_CLIENT: &str = "203.0.113.1";

pub(super) struct Origin {
    /// Where requests go.
    address: Url,
    /// The site's root as the public knows it, if that was given.
    public: Option<Url>,
    outside_client: bool,
    pub(super) socket: Option<PathBuf>,
}

impl Origin {
    pub(super) fn new(address: &Url, options: &SourceOptions) -> Self {
        Self {
            address: root_of(address),
            public: options.host.as_ref().map(|host| host.root(address)),
            outside_client: options.outside_client,
            socket: options.socket.clone(),
        }
    }

    /// The public form of a URL of this origin, without a fragment or credentials. `None` for any other URL.
    pub(super) fn own(&self, url: &Url) -> Option<Url> {
        // Behind a proxy that ends TLS, an origin may name itself with either scheme, and with its own port.
        let is_public = |public: &Url| {
            public.host() == url.host() && [public.port(), self.address.port()].contains(&url.port())
        };
        let is_own = url.origin() == self.address.origin() || self.public.as_ref().is_some_and(is_public);
        // A `blob:` URL has the origin of the URL inside it.
        (is_own && is_http(url)).then(|| on(self.root(), path_and_query(url)))
    }

    /// Like [`own`](Self::own), with either scheme: a sitemap's generator seldom knows where TLS ends.
    pub(super) fn own_listed(&self, url: &Url) -> Option<Url> {
        let has_our_port = url.port() == self.address.port()
            || url.port_or_known_default() == self.address.port_or_known_default();
        let is_ours = is_http(url) && url.host() == self.address.host() && has_our_port;
        self.own(url).or_else(|| is_ours.then(|| on(self.root(), path_and_query(url))))
    }

    /// The site's root as the public knows it.
    pub(super) fn root(&self) -> &Url {
        self.public.as_ref().unwrap_or(&self.address)
    }

    /// What to request for a URL of this origin. Whatever the URL says, it leads to the origin's address.
    pub(super) fn target(&self, url: &Url) -> Url {
        let mut target = on(&self.address, path_and_query(url));
        if let Some(name) = self.certificate_name() {
            // The name was part of a valid URL.
            let _ = target.set_host(Some(name));
        }
        target
    }

    /// The public name, where TLS needs it. The client must resolve it to [`addresses`](Self::addresses).
    pub(super) fn certificate_name(&self) -> Option<&str> {
        self.public.as_ref()?.domain().filter(|_| self.is_https())
    }

    pub(super) async fn addresses(&self) -> std::io::Result<Vec<SocketAddr>> {
        let address = self.address.clone();
        unblock(move || address.socket_addrs(|| None)).await
    }

    /// What every request says of the site and the client.
    pub(super) fn headers(&self) -> HeaderMap {
        let (scheme, host) = (self.root().scheme(), self.root().authority());
        let mut headers = Vec::new();
        if self.public.is_some() {
            headers.push(("host", host.to_owned()));
        }
        if self.public.is_some() || self.outside_client {
            headers.extend([("x-forwarded-host", host.to_owned()), ("x-forwarded-proto", scheme.to_owned())]);
        }
        if self.outside_client {
            headers.extend([
                ("x-forwarded-for", OUTSIDE_CLIENT.to_owned()),
                ("x-real-ip", OUTSIDE_CLIENT.to_owned()),
                ("forwarded", format!("for={OUTSIDE_CLIENT};host=\"{host}\";proto={scheme}")),
            ]);
        }
        let field = |(name, value)| Some((HeaderName::from_static(name), HeaderValue::try_from(value).ok()?));
        headers.into_iter().filter_map(field).collect()
    }

    pub(super) fn is_private_address(&self) -> bool {
        self.public.is_some()
    }

    pub(super) fn is_https(&self) -> bool {
        self.address.scheme() == "https"
    }

    pub(super) fn is_loopback(&self) -> bool {
        match self.address.host() {
            Some(Host::Ipv4(address)) => address.is_loopback(),
            Some(Host::Ipv6(address)) => address.is_loopback(),
            host => host == Some(Host::Domain("localhost")),
        }
    }
}

pub(super) fn root_of(url: &Url) -> Url {
    on(url, "/")
}

/// Unlike `Url::join`, it does not take `//a/b` for another host.
fn on(site: &Url, path_and_query: &str) -> Url {
    let text = site.origin().ascii_serialization() + path_and_query;
    Url::parse(&text).expect("both parts come from valid HTTP URLs")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn origin(address: &str, host: Option<&str>) -> Origin {
        let options = SourceOptions { host: host.map(|host| host.parse().unwrap()), ..Default::default() };
        Origin::new(&address.parse().unwrap(), &options)
    }

    #[tokio::test]
    async fn tls_to_a_private_address_asks_for_the_public_name() {
        let origin = origin("https://192.0.2.1:8443/a", Some("site.test"));
        let url = origin.own(&"http://site.test/b?c#d".parse().unwrap()).unwrap();
        assert_eq!(url.as_str(), "https://site.test/b?c");
        assert_eq!(origin.target(&url).as_str(), "https://site.test:8443/b?c");
        assert_eq!(origin.own(&origin.target(&url)), Some(url));
        assert_eq!(origin.addresses().await.unwrap(), ["192.0.2.1:8443".parse().unwrap()]);
    }

    #[test]
    fn a_listed_url_may_have_the_other_scheme_but_no_other_port() {
        for (address, listed, is_own) in [
            ("https://site.test/", "http://site.test/a", true),
            ("https://site.test/", "http://site.test:443/a", true),
            ("http://site.test:81/", "https://site.test:81/a", true),
            ("https://site.test/", "http://site.test:81/a", false),
            ("https://site.test/", "http://www.site.test/a", false),
            ("https://site.test/", "ftp://site.test/a", false),
        ] {
            let own = origin(address, None).own_listed(&listed.parse().unwrap());
            assert_eq!(own.map(String::from), is_own.then(|| format!("{address}a")), "{listed}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn no_link_leads_to_another_address(
            start in "|//other.test/|//me:pw@site.test/|https://site.test/|//site.test:81/|blob:http://site.test/",
            rest in "[ab/?#@:.\\\\]{0,8}",
        ) {
            let origin = origin("http://site.test/", None);
            if let Ok(link) = origin.root().join(&(start + &rest)) {
                let is_own = link.scheme() == "http" && link.host_str() == Some("site.test") && link.port().is_none();
                prop_assert_eq!(origin.own(&link).is_some(), is_own);
                if let Some(url) = origin.own(&link) {
                    prop_assert!(origin.target(&url).as_str().starts_with("http://site.test/"));
                    prop_assert_eq!((url.path(), url.fragment()), (link.path(), None));
                }
            }
        }
    }
}
