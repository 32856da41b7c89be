//! What to take from the sources, and how to ask for it.

use std::{fmt, num::NonZeroUsize, path::PathBuf, str::FromStr, time::Duration};

use percent_encoding::percent_decode_str;
use regex::{Regex, RegexBuilder};
use url::Url;

use super::response::is_http;
use crate::{
    Invocation,
    samples::{LARGEST_PART, MAX_SAMPLE_BYTES},
};

/// How much to take from the sources. Reaching a limit is a warning, and training goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// The most samples from each crawl. The default is 2,000.
    pub pages: usize,
    /// Whether a crawl that follows links takes fewer when more would hardly help. By default it does.
    pub stops_early: bool,
    /// The most bytes of samples from all sources together. The default is 100 MB.
    pub bytes: usize,
    /// The longest that each crawl takes. The default is five minutes.
    pub time: Duration,
    /// After this time a crawl stops as soon as it has enough for a first dictionary.
    pub hurry_after: Option<Duration>,
    /// The most requests in flight in a crawl. The default is 4.
    pub connections: usize,
}

impl Limits {
    /// The defaults, except that a crawl goes on to any number of pages that the operator has chosen.
    pub fn with_pages(pages: Option<NonZeroUsize>) -> Self {
        let usual = Self::default();
        pages.map_or(usual, |pages| Self { pages: pages.get(), stops_early: false, ..usual })
    }

    /// Whether there is room for so few bytes that a long sample is cut shorter than usual.
    pub(crate) fn is_short_of_memory(&self) -> bool {
        self.bytes < LARGEST_PART * MAX_SAMPLE_BYTES
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            pages: 2000,
            stops_early: true,
            bytes: 100_000_000,
            time: Duration::from_secs(300),
            hurry_after: None,
            connections: 4,
        }
    }
}

/// What to take from the sources, and how a crawl presents itself.
#[derive(Clone, Debug, Default)]
pub struct SourceOptions {
    /// URLs that are neither fetched nor taken from a folder or an archive.
    pub exclude: Vec<Exclude>,
    /// The name under which the public knows the site, when a crawl is given the origin's private address.
    pub host: Option<PublicHost>,
    /// How a crawl checks the certificate of its origin, if not against the system's authorities.
    pub tls: Option<rustls::ClientConfig>,
    /// A Unix socket that a crawl connects to, whatever address its URLs have.
    pub socket: Option<PathBuf>,
    /// Whether to leave out what a folder's links lead to, where that is hidden or outside it.
    pub stay_in_folder: bool,
    /// Whether a crawl's forwarding headers name a client on the internet, for an origin that trusts our address.
    pub outside_client: bool,
    /// How fast a crawl may ask. The default is 20 requests a second, and no limit on a loopback address.
    pub rate: Option<Rate>,
    /// Whether to take responses to requests with credentials, and recorded ones that set a cookie or are `private`
    /// or `no-store`.
    pub allow_private: bool,
    /// Whether a crawl leaves out the pages that set a cookie or are `private` or `no-store`, as an archive does.
    pub skip_private: bool,
    /// In whose flags or keys a message names its remedy.
    pub invocation: Invocation,
    /// Where to save the samples as a WARC, from which training repeats offline. A name in `.gz` is gzipped.
    pub save: Option<PathBuf>,
}

impl SourceOptions {
    /// Takes a URL's path and query.
    pub(super) fn excludes(&self, path: &str) -> bool {
        // A server may take `//a/%62` for `/a/b`.
        let mut path: Vec<_> = percent_decode_str(path).collect();
        path.dedup_by(|a, b| *a == b'/' && *b == b'/');
        self.exclude.iter().any(|pattern| pattern.0.is_match(&String::from_utf8_lossy(&path)))
    }
}

/// A pattern as in `robots.txt`: it matches from the start of a URL's path and query, `*` stands for any text,
/// and a final `$` for the end. Letter case and percent-encoding make no difference.
#[derive(Clone, Debug)]
pub struct Exclude(Regex);

impl FromStr for Exclude {
    type Err = InvalidOption;

    fn from_str(text: &str) -> Result<Self, InvalidOption> {
        let text = text.trim();
        if !text.starts_with(['/', '*']) {
            return Err(InvalidOption::Exclude);
        }
        let (text, end) = text.strip_suffix('$').map_or((text, ""), |text| (text, "$"));
        let literal = |part| regex::escape(&percent_decode_str(part).decode_utf8_lossy()).replace("//", "/");
        let parts: Vec<_> = text.split('*').map(literal).collect();
        let regex =
            RegexBuilder::new(&format!("(?s)^{}{end}", parts.join(".*"))).case_insensitive(true).build();
        regex.map(Self).map_err(|_| InvalidOption::Exclude)
    }
}

/// A site's public name, such as `example.com`, `example.com:8080` or `https://example.com`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicHost {
    url: Url,
    has_scheme: bool,
}

impl PublicHost {
    /// The site's root. Without a scheme of its own it has that of `address`.
    pub(super) fn root(&self, address: &Url) -> Url {
        let mut root = self.url.clone();
        if !self.has_scheme {
            // It cannot fail between HTTP and HTTPS.
            let _ = root.set_scheme(address.scheme());
        }
        root
    }
}

impl FromStr for PublicHost {
    type Err = InvalidOption;

    fn from_str(text: &str) -> Result<Self, InvalidOption> {
        let has_scheme = text.contains("://");
        let url = Url::parse(&format!("{}{}", if has_scheme { "" } else { "http://" }, text.trim()));
        url.ok()
            .filter(|url| is_http(url) && !text.contains('*'))
            .filter(|url| url.as_str() == url.origin().ascii_serialization() + "/")
            .map(|url| Self { url, has_scheme })
            .ok_or(InvalidOption::Host)
    }
}

/// Requests a second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate(f64);

impl Rate {
    pub(super) const POLITE: Self = Self(20.0);

    /// This many requests a second, at least 0.001.
    pub fn new(requests: f64) -> Result<Self, InvalidOption> {
        (requests >= 0.001).then_some(Self(requests)).ok_or(InvalidOption::Rate)
    }

    pub(super) fn interval(self) -> Duration {
        Duration::from_secs_f64(self.0.recip())
    }
}

impl FromStr for Rate {
    type Err = InvalidOption;

    fn from_str(text: &str) -> Result<Self, InvalidOption> {
        Self::new(text.trim().parse().map_err(|_| InvalidOption::Rate)?)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A value that has no place in [`SourceOptions`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InvalidOption {
    /// Not an [`Exclude`].
    #[error("an exclude pattern starts with / or *, such as /admin/ or *?sort=")]
    Exclude,
    /// Not a [`PublicHost`].
    #[error("a public host is one name without a path, such as example.com or https://example.com")]
    Host,
    /// Not a [`Rate`].
    #[error("a rate is a number of requests a second, at least 0.001, such as 5 or 0.5")]
    Rate,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_however_a_url_is_spelt() {
        for (pattern, matched, unmatched) in [
            ("/admin", ["/Admin/users", "//%61dmin"], "/a/admin"),
            ("*?sort=", ["/a?sort=1", "/?sort="], "/a/sort="),
            ("/*.xml$", ["/a/b.xml", "/%0A.XML"], "/a.xml?b"),
            ("/caf%C3%A9/*", ["/café/", "/caf%c3%a9/a"], "/café"),
        ] {
            let options = SourceOptions { exclude: vec![pattern.parse().unwrap()], ..Default::default() };
            assert!(matched.iter().all(|path| options.excludes(path)), "{pattern}");
            assert!(!options.excludes(unmatched), "{pattern}");
        }
    }

    #[test]
    fn refuses_what_makes_no_sense() {
        assert!(["", "admin", "http://a/b"].iter().all(|text| text.parse::<Exclude>().is_err()));
        assert!(
            ["", "a/b", "ftp://a", "me@a", "*.a", "a b"]
                .iter()
                .all(|text| text.parse::<PublicHost>().is_err())
        );
        assert!(["", "0", "-1", "NaN", "fast"].iter().all(|text| text.parse::<Rate>().is_err()));
    }
}
