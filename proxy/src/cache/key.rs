//! The keys and scopes of cached responses.

use std::{
    hash::RandomState,
    sync::{
        LazyLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use argot_store::{Purge, UrlHash};
use http::{HeaderValue, Uri};

use crate::http::target;

/// Seeded at random, so that no one can choose values that collide.
pub(super) static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::new);

/// A URL, as [`target::url`] spells it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Key {
    /// It stands for the URL, here and in the store.
    pub(super) hash: UrlHash,
    url: String,
}

/// The route and the host that a request went to. A response is used only within the scope that it was stored in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Scope {
    pub(super) partition: Partition,
    /// The host as the origin was told it, since it may answer another spelling differently.
    pub(super) host: Option<HeaderValue>,
}

/// One route's share of the cache, for as long as it has the same origin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Partition(u64);

impl Partition {
    /// One that differs from every other.
    pub(crate) fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

impl Key {
    pub(super) fn new(url: String) -> Self {
        Self { hash: UrlHash::of(&url), url }
    }

    /// Nothing unless `url` is an absolute http or https URL.
    pub(crate) fn parse(url: &str) -> Option<Self> {
        let url: Uri = url.parse().ok()?;
        let https = match url.scheme_str()? {
            "http" => false,
            "https" => true,
            _ => return None,
        };
        let host = url.authority()?.as_str();
        (!host.contains('@')).then_some(Self::new(target::url(
            https,
            host,
            &url.path_and_query()?.to_string(),
        )))
    }

    pub(crate) fn purge(&self) -> Purge {
        Purge::Url(self.hash)
    }

    /// For every URL that begins with this one.
    pub(crate) fn purge_under(&self) -> Purge {
        Purge::Prefix(self.url.clone())
    }

    pub(super) fn as_str(&self) -> &str {
        &self.url
    }

    /// Where a `Location` points, unless that is another site, whose responses are not this one's to remove.
    pub(super) fn resolve(&self, reference: &HeaderValue) -> Option<Self> {
        let base = url::Url::parse(&self.url).ok()?;
        let resolved =
            base.join(reference.to_str().ok()?).ok().filter(|url| url.origin() == base.origin())?;
        let site_ends = self.url.match_indices('/').nth(2)?.0;
        Self::parse(
            &[&self.url[..site_ends], &resolved[url::Position::BeforePath..url::Position::AfterQuery]]
                .concat(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings_of_a_site_are_one_key() {
        let key = Key::new(target::url(true, "Docs.Example:443", "/?Q"));
        assert_eq!(key.as_str(), "https://docs.example/?Q");
        assert_eq!(Key::parse("HTTPS://docs.example?Q#top"), Some(key));
        for url in ["/a", "docs.example", "ftp://docs.example/", "http://user@docs.example/", ""] {
            assert_eq!(Key::parse(url), None, "{url}");
        }
    }

    #[test]
    fn a_location_is_followed_only_on_the_same_site() {
        let key = Key::new("http://a.example/items/new?x".into());
        for (location, expected) in [
            ("7#top", Some("http://a.example/items/7")),
            ("../b?c", Some("http://a.example/b?c")),
            ("http://A.example:80/b", Some("http://a.example/b")),
            ("//b.example/b", None),
            ("http://a.example:81/b", None),
        ] {
            let resolved = key.resolve(&HeaderValue::from_static(location));
            assert_eq!(resolved.as_ref().map(Key::as_str), expected, "{location}");
        }
    }
}
